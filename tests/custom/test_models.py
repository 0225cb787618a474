"""The models that are compiled from formulas, held against enumeration."""

import time
from contextlib import suppress
from fractions import Fraction
from itertools import product
from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.descriptions.catalogue import formulate
from detsched.incumbent import PrecisionReached, Search, Settings
from detsched.models.custom.linearity import why_no_model
from detsched.models.custom.model import PositionalModel
from detsched.models.exactness import load_engine, solve_model
from detsched.models.formulation import Brief
from detsched.models.program import activity
from detsched.problems import OutsideProblem, Refusal
from tests.custom import oracle
from tests.formulas.random_formulas import PIECEWISE_LINEAR, STAIRS
from tests.support import cases

ENGINES = ("cpsat", "highs", "cbc")
CLOCKS = (["t"], ["t"], ["t", "k"], ["waited"], ["t", "waited"], ["t", "waited", "k"])
DURATIONS = (
    *("a + b*(t > h)", "a + b*(t >= h)", "a + b*(t < h)", "a + b*(t <= h)", "a + b*(t == h)"),
    *("a + b*(waited >= h)", "a + b*(waited + t < h)", "a + g*t", "a + g*waited", "g*t"),
    *("a + g*min(t, h)", "a + g*abs(t - h)", "max(0, a - g*t)", "a/k + g*max(0, waited - h)"),
    *("a + (g*waited if t > h else b)", "a + b*floor(k/2)"),
)
OBJECTIVES = (
    *("makespan", "sum(C)", "sum(w*C)", "max(C - d)", "sum(C > d)", "sum(w*(C >= d))"),
    *("sum(w*abs(C - d))", "sum(w*max(0, C - d))", "sum(-w*C)", "max(d - C)", "max(w*(C != d))"),
)


def from_grammar(seed, jobs):
    return oracle.random_instance(seed, jobs, (*PIECEWISE_LINEAR, *STAIRS), CLOCKS)


def awkward(seed, jobs):
    """Ties at the break points, twins, near-ties, and magnitudes from 1e-9 to 1e15."""
    rng = Random(f"compiled/{seed}")
    style = rng.choice(["ties", "ties", "near", "scaled", "scaled", "wild"])
    scale = Fraction(10) ** rng.randint(-9, 15) if style == "scaled" else 1

    def moment(top):
        if style == "wild":
            return rng.randint(1, 9) * Fraction(10) ** rng.randint(-9, 14)
        return rng.randint(0, top) * scale + Fraction(rng.randint(0, 2), 10**12) * (style == "near")

    tops = {"a": 3, "b": 3, "h": 6, "d": 9, "r": 5}
    kinds = [
        {name: moment(top) for name, top in tops.items()}
        | {"g": rng.choice([0, 1, 2, "0.5", "0.137"]), "w": rng.randint(0, 3)}
        for _ in range(jobs)
    ]
    rows = rng.choices(kinds, k=jobs) if rng.random() < 0.3 else kinds
    fields = rng.choice([{}, {}, {"machines": rng.randint(2, 3)}, {"setup": moment(2)}])
    fields |= rng.choice([{}, {}, {"release": "r"}]) | rng.choice([{}, {"start": moment(2)}])
    return Custom(rng.choice(DURATIONS), rows, rng.choice(OBJECTIVES), **fields)


def searched(instance, engine, level="strong", start=None, seconds=60):
    """The search checks each bound against its own best schedule, and the tests against theirs."""
    solver = "cbc" if engine == "cbc" else "highs"
    settings = Settings(time.monotonic() + seconds, solver=solver, formulation=level)
    search = Search(instance, settings)
    if start is not None:
        search.offer(start)
    with suppress(PrecisionReached):
        solve_model(search, formulate, "cpsat" if engine == "cpsat" else "milp")
    return search


def check_holds_every_schedule(instance):
    """Each schedule is a solution at its own value, and decodes to itself."""
    model = PositionalModel(instance, Brief("unreduced", largest_weight=2**36))
    program = model.program
    for runs in instance.candidates():
        values = program.complete(model.encode(runs))
        value = oracle.objective(instance, runs)
        assert all(v % 1 == 0 for v, variable in zip(values, program.variables) if variable.integer)
        assert program.constant + activity(program.objective, values) == value
        assert model.round_up(value) == value
        assert model.decode(values) == runs


def check_cuts_keep_better_schedules(instance, rng):
    model = PositionalModel(instance, Brief("strong"))
    values = [(runs, oracle.objective(instance, runs)) for runs in instance.candidates()]
    cut, cut_value = rng.choice(values)
    model.tighten(model.program.complete(model.encode(cut)))
    assert model.program.complete(model.encode(cut)) is None
    for runs, value in values:
        assert value >= cut_value or model.program.complete(model.encode(runs))


def check_false_moves_are_cut(instance, rng):
    """An engine's tolerance is played by putting jobs in the wrong pieces of their formulas."""
    model = PositionalModel(instance, Brief("plain"))
    program, runs = model.program, rng.choice(list(instance.candidates()))
    values = program.complete(model.encode(runs))
    for slot in model._slots:
        true = slot.taken(values)
        job = true.move.kind, true.move.place
        false = rng.choice([c for c in slot.choices if (c.move.kind, c.move.place) == job])
        values[true.chosen], values[false.chosen] = 0, 1
    first_cut = len(program.rows)
    model.tighten(values)
    for other in instance.candidates():
        kept = program.complete(model.encode(other))
        assert kept or instance.value(other) >= instance.value(runs)
    del program.rows[:first_cut]
    assert program.complete(dict(enumerate(values))) is None


def in_class(draw, seeds, jobs):
    """(seed, instance, optimum). Those outside their problem must be refused."""
    for seed in seeds:
        instance = draw(seed, jobs)
        if why_no_model(instance):
            continue
        if (best := oracle.optimum(instance)) is None:
            with pytest.raises(OutsideProblem):
                PositionalModel(instance, Brief("plain"))
        else:
            yield seed, instance, best


@pytest.mark.parametrize("draw", [from_grammar, awkward])
def test_the_exact_program_holds_every_schedule_and_cuts_lose_no_better_one(draw):
    for seed, instance, _ in in_class(draw, range(30), 3):
        check_holds_every_schedule(instance)
        check_cuts_keep_better_schedules(instance, Random(seed))
        check_false_moves_are_cut(instance, Random(seed))


@pytest.mark.parametrize("draw", [from_grammar, awkward])
def test_results_and_bounds_agree_with_enumeration(draw):
    for seed, instance, best in in_class(draw, range(100, 115), 4):
        start = instance.any_runs() if seed % 4 else None
        search = searched(instance, ENGINES[seed % 3], ("strong", "plain")[seed % 2], start)
        assert search.bound == search.value == best, seed


SAMPLE = [case for case in cases("small-custom") if case[0].name.endswith("-5")]


@pytest.mark.parametrize(
    ("at", "case"), list(enumerate(SAMPLE)), ids=[case[0].name for case in SAMPLE]
)
def test_a_stored_case_of_each_family_is_proved(at, case):
    instance, best = case
    search = searched(instance, ENGINES[at % 3])
    assert search.bound == search.value
    assert abs(search.value - best) <= (abs(best) / 10**40 if instance.is_rounded else 0)


@pytest.mark.parametrize(
    ("duration", "objective", "term"),
    [
        ("a + t^2", "makespan", "in its duration, 't^2' is not"),
        ("a + t*waited", "makespan", "'t*waited' is not"),
        ("a/(1 + t)", "makespan", "'a/(1 + t)' is not"),
        ("1 + (sqrt(t) > a)", "makespan", "'sqrt(t)' is not"),
        ("1 + t^a", "makespan", "'t^a' is not"),
        ("1 + t*sum_before(C)", "makespan", "'t*sum_before(C)' is not"),
        ("1 + prod_before(C)", "makespan", "in its running totals, 'prod_before(C)' is not"),
        ("a", "max(C)*sum(C)", "in its objective, 'max(C)*sum(C)' is not"),
        ("a", "sum((C - a)^2)", "in its objective, '(C - a)^2' is not"),
        ("a + floor(1000*t/7)", "makespan", "'floor(1000*t/7)' has more than 1,000 pieces"),
    ],
)
def test_a_formula_outside_the_class_is_refused_by_its_term(duration, objective, term, tmp_path):
    instance = Custom(duration, objective=objective, a=[1, 2, 30])
    with pytest.raises(Refusal, match=r"Methods that apply: .*brute-force") as refusal:
        detsched.export(instance, tmp_path / "model.lp")
    assert term in str(refusal.value)


@pytest.mark.parametrize(
    "duration",
    ["1 + t^min(a, 1)", "a*2^(t > 2)", "(a + t)/k^0.3", "a + ceil(t/2)^2", "a + t/(1 + (t > 1))"],
)
def test_terms_that_only_look_curved_are_taken(duration):
    instance = Custom(duration, objective="sum(C)", a=[1, 2, 3])
    assert why_no_model(instance) is None
    check_holds_every_schedule(instance)


@pytest.mark.parametrize(
    ("duration", "objective", "cause"),
    [
        ("a - 9*(t == 5)", "sum(C)", "negative duration"),
        ("a/(t != 5)", "sum(C)", "no duration"),
        ("a", "sum(C/(C != 5))", "no cost"),
    ],
)
def test_a_fault_that_only_bad_schedules_reach_prevents_a_proof(duration, objective, cause):
    instance = Custom(duration, objective=objective, a=[1, 2, 3])
    with pytest.raises(OutsideProblem, match=cause):
        searched(instance, "highs", start=[[0, 1, 2]])


def test_the_work_on_pieces_that_merge_again_is_bounded(monkeypatch):
    monkeypatch.setattr("detsched.models.custom.cells._MOST_CUTS", 1000)
    instance = Custom("a + floor(t/100) + (floor(t) > -1)", a=[1, 2, 4000])
    with pytest.raises(Refusal, match="too many pieces to list"):
        PositionalModel(instance, Brief("plain"))


def test_a_fault_that_no_schedule_reaches_does_not():
    instance = Custom("a - 99*(t == 6)", objective="sum(C)", a=[1, 2, 8, 16])
    assert searched(instance, "highs").bound == 1 + 3 + 11 + 27


def test_a_fault_that_cannot_be_settled_is_refused(monkeypatch):
    monkeypatch.setattr("detsched.models.custom.faults._MOST_STEPS", 10)
    with pytest.raises(Refusal, match="negative duration if it starts at 6, and there are too"):
        PositionalModel(Custom("a - 99*(t == 6)", a=[1, 2, 8, 16]), Brief("plain"))


def test_shrinking_jobs_need_no_search_where_the_other_jobs_cannot_take_long_enough(monkeypatch):
    monkeypatch.setattr("detsched.models.custom.faults._MOST_STEPS", 0)
    bases = range(1, 13)
    PositionalModel(Custom("a - t*a/(sum_all(a) - a)", a=bases), Brief("plain"))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_machine_never_idles_at_will(engine):
    """Waiting would make the second job short, and every job punctual."""
    instance = Custom("1 + 9*(t < 12)", objective="sum(abs(C - d))", d=[13, 30], release=0)
    assert searched(instance, engine).bound == 3 + 10


@pytest.mark.parametrize(
    "instance",
    [
        Custom("a + 0.137*t", objective="sum(C)", a=["1.01"] * 8, machines=4),
        Custom("a + 0.137*t", a=[1.01, 2.03, 3.07, 4.01, 5.03], machines=5),
        Custom("a*t", a=[0.137, 0.291, 0.353, 0.471, 0.519], start=1),
        Custom("a + 9.137*waited", a=[1.011, 2.003, 3.007, 4.001, 5.003], setup="0.1"),
        Custom("a + 0.137*t", objective="max(C - d)", a=[1.01, 2, 3, 4, 5], d=[-99, 0, 0, 0, 0]),
    ],
)
def test_equivalent_schedules_are_not_listed(instance, monkeypatch):
    monkeypatch.setattr("detsched.models.exactness._MAX_NEAR_TIES", 2)
    assert searched(instance, "highs").done


def test_rounded_rows_on_binaries_alone_are_not_trusted_to_presolve():
    """Every move here has a single state, and those are too far apart for whole steps."""
    instance = Custom("a", objective="sum(C > 5)", a=[1e-6, 1])
    assert load_engine(PositionalModel, instance, "cpsat", "strong", None).delicate


@pytest.mark.parametrize("layout", [{}, {"machines": 2}, {"setup": 1}])
@pytest.mark.parametrize("rate", [1, "0.137"])
def test_the_hint_meets_the_engines_own_rows(layout, rate):
    instance = Custom(
        "a + g*max(0, waited - 1)", None, "max(C - r)", {"g": rate}, release="r",
        a=[3, 1, 3, 2], r=[0, 5, 0, 2], **layout,
    )  # fmt: skip
    start = [[3], [2, 1, 0]] if layout else [[3, 2, 1, 0]]
    for method in ("cpsat", "milp"):
        engine = load_engine(PositionalModel, instance, method, "strong", start)
        program = engine.formulation.program
        hint = engine.scaling.values(program.complete(engine.formulation.encode(start)))
        for terms, floor in map(engine.scaling.row, program.rows):
            assert activity(terms, hint) >= floor


def check_side_constraints(instance, method, rng):
    """Two random constraints, against the best of the schedules that meet them."""
    model, tests = detsched.models.build(instance, method), []
    in_runs = instance.setup is not None or instance.machines > 1

    def index(runs, job):
        return next(at if in_runs else run.index(job) for at, run in enumerate(runs) if job in run)

    def rank(runs, job):
        return [each for run in runs for each in run].index(job)

    for _ in range(2):
        one, other = rng.sample(range(len(instance)), 2)
        ids = instance.ids[one], instance.ids[other]
        kind = rng.choice(["before", "index", "placed", *(["together", "apart"] * in_runs)])
        tests.append((kind, one, other))
        if kind == "index":
            model.add(model.index[ids[0]] >= 1)
        elif kind == "placed":
            model.add(model.placed[ids[0]][0] == 1)
        else:
            {"before": model.before, "together": model.together, "apart": model.apart}[kind](*ids)

    def meets(runs, kind, one, other):
        return {
            "before": rank(runs, one) < rank(runs, other),
            "index": index(runs, one) >= 1,
            "placed": index(runs, one) == 0,
            "together": index(runs, one) == index(runs, other),
            "apart": index(runs, one) != index(runs, other),
        }[kind]

    allowed = [runs for runs in instance.candidates() if all(meets(runs, *test) for test in tests)]
    result = detsched.solve(model, time_limit=60)
    if not allowed:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == min(oracle.objective(instance, runs) for runs in allowed)
    assert result.schedule in map(instance.named, allowed)


@pytest.mark.parametrize(
    ("method", "layout"), list(product(["cpsat", "milp"], [{}, {"machines": 3}, {"setup": 2}]))
)
def test_side_constraints(method, layout):
    duration = "a + 0.137*waited" if method == "milp" else "a + 4*(t < 3) + k"
    instance = Custom(duration, objective="sum(abs(C - d))", a=[1, 1, 3], d=[6, 6, 2], **layout)
    check_side_constraints(instance, method, Random(f"{method}/{layout}"))


def test_cbc_gets_real_times_since_it_lost_this_optimum_on_whole_ones():
    jobs = {"a": [27, 6, 14, 2], "b": [14, 22, 18, 30], "h": [35, 15, 46, 9], "w": [3, 6, 0, 7]}
    instance = Custom("a + b*(waited >= h)", jobs, "sum(-w*C)")
    assert searched(instance, "cbc", start=instance.any_runs()).bound == -1273
