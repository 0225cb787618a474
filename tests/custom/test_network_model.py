"""The network model, on every field and formula, held against the oracle's enumeration."""

import json
from fractions import Fraction
from random import Random

import highspy
import pytest
from ortools.sat.python import cp_model

import detsched
from detsched import Custom
from detsched.incumbent import Infeasible, Search
from detsched.models.custom.linearity import why_no_model
from detsched.models.custom.network.model import NetworkModel
from detsched.models.formulation import Brief
from detsched.models.program import activity
from detsched.problems import OutsideProblem, Refusal
from detsched.search.lns.constrained import ConstrainedSearch
from tests.custom.field_oracle import Oracle, answer, random_mixture
from tests.custom.test_models import ENGINES, searched
from tests.support import ROOT


def mixtures(seeds, jobs):
    """(seed, instance, oracle, answer). Those outside their problem must be refused."""
    for seed in seeds:
        data = random_mixture(seed, jobs, linear=True)
        known = answer(data)
        if known.status != "outside":
            yield seed, detsched.from_dict(data), Oracle(data), known
            continue
        with pytest.raises(detsched.InputError):
            NetworkModel(detsched.from_dict(data), Brief("plain"))


def schedules(instance, oracle):
    """Each with its value, which is None if it breaks a requirement."""
    named = ((runs, instance.named(runs)) for runs in instance.candidates())
    return [(runs, oracle.value(ids) if oracle.allows(ids) else None) for runs, ids in named]


def check_holds_just_the_feasible_schedules(instance, every_schedule):
    model = NetworkModel(instance, Brief("unreduced", largest_weight=2**36))
    program = model.program
    for runs, value in every_schedule:
        values = model.hint(runs)
        assert (values is None) == (value is None), runs
        if values is not None:
            assert all(x % 1 == 0 for x, own in zip(values, program.variables) if own.integer)
            assert program.constant + activity(program.objective, values) == value
            assert model.round_up(value) == value
            assert model.decode(values) == runs


def check_ceiling_and_cuts_keep_better_schedules(instance, every_schedule, rng):
    """Every schedule's cut is tried on every other schedule."""
    feasible = [(runs, value) for runs, value in every_schedule if value is not None]
    if not feasible:
        return
    for ceiling in (rng.choice(feasible)[1], None):
        model = NetworkModel(instance, Brief("strong", ceiling))
        solutions = [(model.hint(runs), value) for runs, value in feasible]
        assert all(values or value > ceiling for values, value in solutions)
    cuts = []
    model.program.forbid = cuts.append
    for values, cut_value in solutions:
        model.tighten(values)
        assert is_excluded(values, cuts[-1])
        assert not any(is_excluded(x, cuts[-1]) for x, value in solutions if value < cut_value)


def is_excluded(values, conditions):
    return all(activity(terms, values) >= floor for terms, floor in conditions)


def check_false_moves_are_cut(instance, every_schedule, rng):
    """An engine's tolerance is played by taking the wrong piece of a job's formulas."""
    model = NetworkModel(instance, Brief("plain"))
    feasible = [(runs, value) for runs, value in every_schedule if value is not None]
    if not feasible:
        return
    values = model.hint(rng.choice(feasible)[0])
    for flow in model._flows:
        for true, _ in flow.taken(values):
            same = (true.target, true.kind, true.opens)
            false = rng.choice(
                [m for m in true.source.moves if (m.target, m.kind, m.opens) == same]
            )
            values[flow.choices[true].chosen], values[flow.choices[false].chosen] = 0, 1
    runs, first_cut = model.decode(values), len(model.program.rows)
    model.tighten(values)
    for other, value in feasible:
        assert model.hint(other) or (runs is not None and value >= instance.value(runs))
    del model.program.rows[:first_cut]
    assert model.program.complete(dict(enumerate(values))) is None


@pytest.mark.parametrize("branches", [1, 8])
def test_the_exact_program_is_the_feasible_schedules_and_cuts_lose_no_better_one(
    branches, monkeypatch
):
    monkeypatch.setattr("detsched.models.custom.network.graph._MOST_BRANCHES", branches)
    for seed, instance, oracle, _ in mixtures(range(100 * branches, 100 * branches + 20), 3):
        every_schedule = schedules(instance, oracle)
        check_holds_just_the_feasible_schedules(instance, every_schedule)
        check_ceiling_and_cuts_keep_better_schedules(instance, every_schedule, Random(seed))
        check_false_moves_are_cut(instance, every_schedule, Random(seed))


def test_cutting_off_the_empty_schedule_keeps_those_with_a_negative_maximum():
    data = {
        "duration": "a",
        "objective": "max(C - 9)",
        "rejection": 0,
        "jobs": [{"a": 1}, {"a": 2}],
    }
    instance = detsched.from_dict({"problem": "custom", **data})
    every_schedule = schedules(instance, Oracle(data))
    check_ceiling_and_cuts_keep_better_schedules(instance, every_schedule, Random(0))


def check_solved(instance, optimum, engine, start=None):
    if optimum is None:
        with pytest.raises(Infeasible) as proof:
            searched(instance, engine)
        assert proof.value.rests_on == engine
    else:
        search = searched(instance, engine, start=start)
        assert search.bound == search.value == optimum, instance.name


def test_results_and_bounds_agree_with_enumeration():
    for seed, instance, _, known in mixtures(range(24), 3):
        allowed = [runs for runs in instance.candidates() if instance.allows(runs)]
        start = Random(seed).choice(allowed) if allowed and seed % 2 else None
        check_solved(instance, known.optimum, ENGINES[seed % 3], start)


LINES = (ROOT / "tests" / "cases" / "small-field.jsonl").read_text().splitlines()
STORED = [data for data in map(json.loads, LINES) if len(data["jobs"]) in (3, 4)]


@pytest.mark.parametrize("at", range(len(STORED)), ids=[data["name"] for data in STORED])
def test_a_stored_case_of_each_family_is_proved(at):
    optimum = STORED[at]["meta"]["optimum"]
    optimum = None if optimum == "infeasible" else optimum and Fraction(optimum)
    check_solved(detsched.from_dict(STORED[at]), optimum, ENGINES[at % 3])


HAIR = Fraction(1, 10**12)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("require", "due", "optimum"),
    [
        ("C <= d", "4.685", "12.685"),
        ("C < d", "4.685", "14.411"),
        ("C <= d", Fraction("4.685") - HAIR, "14.411"),
        ("C <= d", 3 - HAIR, None),
        ("C == d or a == 1", Fraction("4.685") + HAIR, None),
    ],
)
def test_a_deadline_holds_to_its_last_digit(engine, require, due, optimum):
    """After the short job, the long one ends at 4.685."""
    instance = Custom(
        "a + 0.685*t*(a == 3) + 0.137*t*(a == 1)", objective="sum(C) + 7", require=require,
        a=[1, 3], d=[99, due],
    )  # fmt: skip
    check_solved(instance, optimum and Fraction(optimum), engine)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"duration": "a - 9*(t == 5)", "require": "k == a"}, "negative duration"),
        ({"duration": "a - 9*(t == 5)", "unavailable": [[5, 7]], "start": 3}, "negative dur"),
        ({"duration": "a", "require": ["k == a", "1/(C != 5)"]}, "no value for 'require'"),
        ({"duration": "a", "setup": "1 - 9*(waited == 5)"}, "negative setup"),
        ({"duration": "a - 9*(t == 5)*V[machine]", "machines": 2}, "negative duration"),
        ({"duration": "a + V[k]", "rejection": 0}, "no duration"),
        ({"duration": "a + sum_before(1/(C != 5))"}, "no duration"),
        ({"duration": "a", "objective": "sum(C)/(sum(C) != 13)"}, "objective"),
    ],
)
def test_a_fault_that_only_bad_or_forbidden_schedules_reach_prevents_a_proof(fields, cause):
    parameters = {"V": [0, 1]} if "V" in fields["duration"] else {}
    with pytest.raises(OutsideProblem, match=cause):
        NetworkModel(Custom(**fields, parameters=parameters, a=[1, 2, 3]), Brief("strong", 10))


@pytest.mark.parametrize(
    "fields",
    [
        {"duration": "a - 9*(t == 5)", "precedence": [["1", "3"]]},
        {"duration": "a + (sum_before(1/(C != 3)) if t < 3 else 0)"},
        {"duration": "a/abs(a - previous(a, 0))"},
        {"duration": "a*(1 + sum_before(a))^2 + t*prod_before(a)"},
    ],
)
def test_what_only_looks_faulty_or_curved_is_solved(fields):
    instance = Custom(**fields, objective="sum(C)", a=[1, 2, 3])
    check_solved(instance, detsched.solve(instance, "brute-force").objective, "highs")


def test_a_maximum_that_has_one_value_is_stated_in_whole_numbers():
    instance = Custom("a", objective="max(w) + sum(C)/(sum(C) != 8)", a=[1, 4], w=[1, 1])
    check_solved(instance, 7, "cpsat")


def test_a_fault_that_cannot_be_settled_is_refused(monkeypatch):
    monkeypatch.setattr("detsched.models.custom.faults._MOST_STEPS", 10)
    instance = Custom("a - 99*(t == 6)", require="C > 0", a=[1, 2, 8, 16])
    with pytest.raises(Refusal, match="may have a negative duration, and there are too many"):
        NetworkModel(instance, Brief("plain"))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"setup": "1 + waited^2"}, "in its setup, 'waited^2' is not"),
        ({"require": "C*t <= 9"}, "in its requirements, 'C*t' is not"),
        ({"objective": "sum((C - t)*C)", "stages": 2}, "in its objective, '(C - t)*C' is not"),
        ({"duration": "sqrt(waited)", "stages": 2}, "in its duration, 'sqrt(waited)' is not"),
        ({"duration": "t^2", "unavailable": [[1, 2]]}, "in its duration, 't^2' is not"),
        ({"duration": "V[t]", "parameters": {"V": [1, 1]}, "start": 1}, "in its duration, 'V[t]'"),
    ],
)
def test_a_curved_term_is_named(fields, reason):
    assert why_no_model(Custom(**{"duration": "a + t"} | fields, a=[1, 2])).startswith(reason)


RATES = [0.137, 0.291, 0.353, 0.471, 0.519]


@pytest.mark.parametrize(
    "instance",
    [
        Custom("b*t", objective="-max(C)", b=RATES, start=1),
        Custom("b*t", b=RATES, start=1, rejection="9*b"),
        Custom("1 + b*V[machine]*t", parameters={"V": [1, 0]}, b=RATES, machines=2),
        Custom("b + 0.137*t", objective="max(C - d) + 0*sum(C)", b=RATES, d=[-99, 0, 0, 0, 0]),
        Custom("b/1001", objective="sum(C - t) + max(C)", b=RATES, require="C < 9"),
    ],
)
def test_equivalent_schedules_are_not_listed(instance, monkeypatch):
    monkeypatch.setattr("detsched.models.exactness._MAX_NEAR_TIES", 5)
    assert searched(instance, "highs").done


# Side constraints and export.


def check_side_constraints(instance, oracle, method, rng):
    """Two random constraints, against the best of the schedules that meet them."""
    model, tests = detsched.models.build(instance, "cpsat" if method == "hybrid" else method), []
    in_runs = oracle.in_batches or oracle.machines > 1
    for _ in range(2):
        one, other = rng.sample(instance.ids, 2)
        kind = rng.choice(["before", "index", "kept", *(["together", "apart"] * in_runs)])
        tests.append((kind, one, other))
        if kind == "index":
            model.add(model.index[one] >= 1)
        elif kind == "kept":
            model.add(model.rejected[one] + model.rejected[other] <= 0)
        else:
            getattr(model, kind)(one, other)

    def meets(schedule, kind, one, other):
        order = [job for run in schedule for job in run]
        run_of = {job: at for at, run in enumerate(schedule) for job in run}
        both = one in order and other in order
        return {
            "before": not both or order.index(one) < order.index(other),
            "index": one in order and (run_of[one] if in_runs else order.index(one)) >= 1,
            "kept": both,
            "together": run_of.get(one) == run_of.get(other),
            "apart": not both or run_of[one] != run_of[other],
        }[kind]

    named = map(instance.named, instance.candidates())
    allowed = [s for s in named if oracle.allows(s) and all(meets(s, *test) for test in tests)]
    start = {"warm_start": rng.choice(allowed)} if allowed and rng.random() < 0.5 else {}
    result = detsched.solve(model, method, time_limit=60, **start)
    if not allowed:
        assert result.status == "infeasible"
        return
    assert (result.status, result.objective) == ("optimal", min(map(oracle.value, allowed)))
    assert result.schedule in allowed


def test_side_constraints():
    for seed, instance, oracle, _ in mixtures(range(200, 206), 3):
        check_side_constraints(
            instance, oracle, ("cpsat", "milp", "hybrid")[seed % 3], Random(seed)
        )


@pytest.mark.parametrize("layout", [{}, {"machines": 2}, {"setup": 1}])
def test_a_part_of_hybrid_can_take_rejected_jobs_back(layout):
    instance = Custom("a", objective="sum(C)", rejection=99, a=[3, 1, 2], **layout)
    model = detsched.models.build(instance, "milp")
    model.add(model.rejected["3"] == 1)
    search = Search(instance)
    parts = ConstrainedSearch(search, model._addition())
    parts.start_from([[0]])
    assert search.runs == [[0]]
    parts._improve_part(search, 3, Random(0))
    assert instance.rejected(search.runs) == [2]


@pytest.mark.parametrize("junk", [-1, 0, 1])
def test_values_that_are_no_solution_are_not_decoded(junk):
    model = detsched.models.build(Custom("a", require="C < 9", a=[1, 2]), "milp")
    with pytest.raises(detsched.InputError, match="no solution of the model"):
        model.decode(lambda variable: 1 if variable.name == "always" else junk)


def optimum_of_file(path):
    """By a solver that is given nothing but the file. None if it has no solution."""
    if path.suffix == ".pbtxt":
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        model.proto.parse_text_format(path.read_text())
        solver.parameters.absolute_gap_limit = 0
        return None if solver.solve(model) == cp_model.INFEASIBLE else solver.objective_value
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    solver.readModel(str(path))
    solver.run()
    is_empty = solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return None if is_empty else solver.getInfo().objective_function_value


def check_export(instance, optimum, path):
    export = detsched.export(instance, path)
    found = optimum_of_file(path)
    if optimum is None:
        assert found is None or export.error is None
    else:
        shortfall, noise = optimum - found * export.scale, 1e-6 * (1 + abs(optimum))
        assert shortfall >= -noise
        assert export.error is None or shortfall <= export.error + noise
    return export


def test_exported_files_keep_their_word(tmp_path):
    for seed, instance, _, known in mixtures(range(300, 315), 3):
        suffix = (".lp", ".mps", ".pbtxt")[seed % 3]
        check_export(instance, known.optimum, tmp_path / f"model{suffix}")


@pytest.mark.parametrize(
    ("duration", "note"),
    [
        ("a + 2*(t > 3)", "exact"),
        ("a + 0.137*t", "a relaxation, whose optimum is at most 0.0"),
        ("a + 0.137*t + 2*(t > 3)", "a relaxation with rounded numbers"),
    ],
)
def test_an_export_says_how_exact_it_is_and_what_each_variable_means(duration, note, tmp_path):
    instance = Custom(duration, objective="sum(C) - 2*max(C)", rejection="a", a=[1, 2, 3, 5])
    path = tmp_path / "model.lp"
    optimum = detsched.solve(instance, "brute-force").objective
    assert check_export(instance, optimum, path).note.startswith(note)
    comments = [line for line in path.read_text().splitlines() if line.startswith("\\")]
    explained = {line[2:].split(":")[0].split("_")[0] for line in comments}
    variables = detsched.models.build(instance, "milp").engine.formulation.program.variables
    assert {each.name.split("_")[0] for each in variables} - explained == {"placed", "rank"}
    assert '\\ V 0: "the clock"' in comments
