"""The transition system against the evaluator, and features that are made up for it."""

from contextlib import suppress
from itertools import permutations
from random import Random

import pytest
from gmpy2 import mpq

import detsched
from detsched import Custom, Refusal
from detsched.incumbent import EngineFault, Search
from detsched.problems import OutsideProblem
from detsched.problems.custom.definition import Definition
from detsched.problems.custom.statement import Statement
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.estimates import Estimator
from detsched.problems.custom.transitions.exact import ExactSteps
from detsched.problems.custom.transitions.features import BASIC_FEATURES, FEATURES
from detsched.problems.custom.transitions.idle_time import idle_time_notes
from detsched.problems.custom.transitions.transition import (
    CLOCK,
    COST,
    DURATION,
    ELAPSED,
    HAS_BEGUN,
    START,
    Feature,
    Transition,
)
from detsched.problems.evaluation import to_runs
from detsched.problems.formulas import Combine, Name, Operation, Operator, parse
from detsched.search.dp.custom import subset_dp
from tests.custom import oracle
from tests.custom.test_exact import usual_instance

GENERAL = {"subset-dp", "local-search"}
LAYOUTS = [{}, {"machines": 2}, {"setup": 2}, {"release": "d/4"}]


def tree(text):
    return parse(text, "duration").tree


@pytest.fixture
def add_feature():
    """The one place: the list of features."""
    known = list(FEATURES)
    yield lambda amend: FEATURES.insert(0, Feature("a made-up feature", amend))
    FEATURES[:] = known


@pytest.mark.parametrize("draw", [oracle.random_instance, usual_instance])
def test_each_interpreter_agrees_with_the_definition(draw):
    agreed = 0
    for seed in range(150):
        instance = draw(seed, 4)
        runs = Random(seed).choice(list(instance.candidates()))
        steps = ExactSteps(instance.transitions)
        try:
            value = instance.evaluator.value(runs)
        except OutsideProblem:
            with pytest.raises(OutsideProblem):
                steps.value(runs)
            continue
        low, high = instance.real_bounds(runs)
        assert low <= steps.value(runs) == value == oracle.objective(instance, runs) <= high
        # Doubles may fall on the other side of a step.
        agreed += Estimator(instance.transitions).value(runs) == pytest.approx(float(value))
    assert agreed > 75


@pytest.mark.parametrize("fields", [{"start": "sqrt(2)"}, {"release": "sqrt(2)"}])
def test_an_irrational_clock_leaves_the_time_waited_exact(fields):
    """A wider interval would have `check` put a real counterexample down to rounding."""
    low, high = Custom("a + ceil(waited)", a=[1, 2, 3], **fields).real_bounds([[0, 1, 2]])
    assert low <= high < low + mpq(1, 10**50)
    assert float(low) == pytest.approx(11 + 2**0.5)


def test_every_field_of_a_problem_reaches_the_transition():
    """A field that only the evaluator knew would be ignored by all methods, and refused by none."""
    plain = {"duration": "a", "objective": "sum(C)"}
    changes = {"duration": "b", "objective": "sum(2*C)", "release": "r", "start": 1}
    changes |= {"machines": 2, "setup": 1, "require": "C < 9", "precedence": [["1", "2"]]}
    changes |= {"rejection": 1, "stages": 2, "batches": 2, "group": "g", "unavailable": [[1, 2]]}
    assert set(changes) == set(Definition.__dataclass_fields__)

    def described(**fields):
        transition = Transition(Definition.parse(**plain | fields), FEATURES)
        return list(transition.trees()), transition.state, transition.features

    for field, value in changes.items():
        needed = {"setup": 1} if field == "batches" else {}
        assert described(**needed, **{field: value}) != described(**needed)


def test_every_field_of_a_problem_reaches_its_files_and_the_instances_of_check():
    """One that was left out would have `check` say "holds" of another problem."""
    fields = {"duration": "a*B", "objective": "sum(C)", "parameters": {"B": 2}}
    fields |= {"release": "a", "start": 1, "require": ["C < 9", "t > 0"], "rejection": "2*a"}
    layouts = [{"machines": 2}, {"setup": 1, "batches": 2, "precedence": [["2", "1"]]}]
    layouts += [{"group": "a"}, {"stages": 2, "unavailable": [[1, 2.5]]}]
    assert set(fields).union(*layouts) == set(Custom.fields)
    for layout in layouts:
        instance = Custom(**fields, **layout, a=[1, 2])
        statement = Statement.parse(Statement.parse(fields | layout).to_dict())
        assert statement.instance({}, {"a": [1, 2]}, 2) == instance
        assert detsched.from_dict(instance.to_dict()) == instance


@pytest.mark.parametrize(
    "fields",
    [
        *({"objective": f"sum({cost})"} for cost in ("t", "k*C", "waited", "sum_before(a)")),
        *({"duration": f"a + sum_before({term})"} for term in ("t", "k", "waited", "C")),
        *({field: name} for field in ("setup", "release") for name in ("t", "k", "waited")),
        {"setup": "a"},
    ],
)
def test_a_formula_that_reads_more_is_not_taken_for_a_basic_one(fields):
    """Whoever allows one of these must add a feature for it, or every method will take it."""
    with suppress(detsched.InputError):
        instance = Custom(**{"duration": "a"} | fields, a=[1, 2])
        assert not instance.transitions.has_only(BASIC_FEATURES)


def jobs(seed, count):
    rng = Random(seed)
    tops = {"a": 9, "b": 3, "w": 5, "d": 40, "hot": 1}
    return {name: [rng.randint(0, top) for _ in range(count)] for name, top in tops.items()}


def cooling(transition):
    """A second clock and a guard: a hot job may not start within 6 of the end of the last one."""
    transition.track("cool", tree("0"), tree("C + 6 if hot else cool"), in_next_batch=Name("cool"))
    transition.require(tree("not hot or t >= cool"))
    return True


def lets_it_cool(instance, runs):
    hot, cool = instance.column("hot"), {}
    machine = {
        job: at if instance.machines > 1 else 0 for at, run in enumerate(runs) for job in run
    }
    for job, start, end in oracle.completions(instance, runs):
        if hot[job]:
            if start < cool.get(machine[job], 0):
                return False
            cool[machine[job]] = end + 6
    return True


@pytest.mark.parametrize("fields", LAYOUTS)
def test_the_general_methods_honour_a_made_up_feature(add_feature, monkeypatch, fields):
    add_feature(cooling)
    monkeypatch.setattr(Custom, "allows", lets_it_cool)
    changed = matched = 0
    for seed in range(5):
        # The hot jobs weigh most, and so would run first. Five of them leave no schedule.
        hot = [job < (2 if "machines" not in fields else 3) or not seed for job in range(5)]
        columns = jobs(seed, 5) | {"hot": list(map(int, hot))}
        instance = Custom("a + b*waited/4", columns, "sum((w + 9*hot)*C)", **fields)
        values = {
            (oracle.objective(instance, runs), lets_it_cool(instance, runs))
            for runs in instance.candidates()
        }
        feasible = [value for value, is_feasible in values if is_feasible]
        if not feasible:
            statuses = [detsched.solve(instance, x).status for x in ("subset-dp", "local-search")]
            assert statuses == ["infeasible", "unknown"]
            continue
        changed += min(feasible) > min(values)[0]
        exact, found = (detsched.solve(instance, name) for name in ("subset-dp", "local-search"))
        assert (exact.status, exact.objective) == ("optimal", min(feasible))
        assert found.status == "feasible"
        matched += found.objective == min(feasible)
        for result in (exact, found):
            assert lets_it_cool(instance, to_runs(instance, result.schedule))
    assert changed >= 2
    assert matched >= 3


def test_every_other_method_refuses_it(add_feature, tmp_path):
    fields = {"duration": "a + b*t", "jobs": jobs(1, 5), "objective": "sum(C)"}
    names = {method.name for method in detsched.methods.for_problem("custom")}
    assert {method.name for method in detsched.methods.applicable(Custom(**fields))} == names
    add_feature(cooling)
    instance = Custom(**fields)
    assert {method.name for method in detsched.methods.applicable(instance)} == GENERAL
    for name in names - GENERAL | {"rule:a"}:
        with pytest.raises(Refusal, match="does not support a made-up feature"):
            detsched.solve(instance, name)
    for model in (detsched.models.build, lambda x: detsched.export(x, tmp_path / "model.lp")):
        with pytest.raises(Refusal, match="does not support a made-up feature"):
            model(instance)
    rules = detsched.heuristics.custom
    for rule in (rules.spt, lambda x: rules.in_order(x, range(5))):
        with pytest.raises(Refusal, match="does not support a made-up feature"):
            rule(instance)


def test_the_prover_refuses_it(add_feature):
    from detsched.proofs.argument import obstacle
    from detsched.proofs.rule import Rule

    def reason():
        statement = Statement.parse({"duration": "a", "objective": "sum(C)"})
        return obstacle(Rule.of(statement, [parse("a", "rule")]))

    assert reason() is None
    add_feature(cooling)
    assert "does not cover a made-up feature" in reason()


def crane(transition):
    """A second clock that delays the start, and a second cost in the objective."""
    transition.track("crane", tree("0"), tree("t + 3*b"), in_next_batch=Name("crane"))
    transition.define(START, Operation(Operator.MAX, (transition.before[START], Name("crane"))))
    transition.charge("late", tree("C - d"), Combine.MAX)
    transition.objective = Operation(Operator.ADD, (Name(COST), tree("5*late")))
    return True


def with_crane(instance, runs):
    """The evaluator's side of `crane`, for the duration `a + b*t/4` and the cost `w*C`."""
    a, b, w, d = map(instance.column, "abwd")
    clock, free, total, lateness = 0, 0, 0, []
    for run in runs:
        clock, free = (clock + 2, free) if instance.setup else (0, 0)
        for job in run:
            start = max(clock, free, d[job] / 4 if instance.release else 0)
            clock, free = start + a[job] + b[job] * start / 4, start + 3 * b[job]
            total += w[job] * clock
            lateness.append(clock - d[job])
    return mpq(total + 5 * max(lateness))


@pytest.mark.parametrize("fields", LAYOUTS)
def test_several_clocks_and_a_vector_of_costs(add_feature, monkeypatch, fields):
    add_feature(crane)
    monkeypatch.setattr(Custom, "value", with_crane)
    for seed in range(3):
        instance = Custom("a + b*t/4", jobs(seed, 5), "sum(w*C)", **fields)
        assert Analysis(instance.transitions).resources == {CLOCK, "crane"}
        optimum = min(with_crane(instance, runs) for runs in instance.candidates())
        for method in GENERAL:
            result = detsched.solve(instance, method)
            assert result.objective == optimum, result.message


def test_a_feature_that_the_evaluator_lacks_proves_nothing(add_feature):
    add_feature(crane)
    search = Search(Custom("a + b*t/4", jobs(0, 5), "sum(w*C)"))
    with pytest.raises(EngineFault, match="disagree"):
        subset_dp(search)
    assert search.bound is None


@pytest.mark.parametrize(
    ("guard", "resources"),
    [("C <= d", {CLOCK}), ("t >= d/4", set()), ("k != 2 or hot", {CLOCK}), ("t != d", set())],
)
def test_a_guard_decides_whether_an_earlier_clock_dominates(add_feature, guard, resources):
    add_feature(lambda transition: transition.require(tree(guard)) or True)
    system = Custom("a + b*t", jobs(2, 5), "sum(C)").transitions
    assert Analysis(system).resources == resources


@pytest.mark.parametrize(("guard", "notes"), [("C <= d", 0), ("t >= d/4", 1)])
def test_a_guard_that_waiting_could_meet_gets_a_note(add_feature, guard, notes):
    add_feature(lambda transition: transition.require(tree(guard)) or True)
    assert len(idle_time_notes(Custom("a + b*t", jobs(2, 5), "sum(C)").transitions)) == notes


def test_a_batch_that_may_have_no_state_is_not_always_defined(add_feature):
    def amend(transition):
        transition.track("x", tree("0"), tree("b"), in_next_batch=tree("1/(x - 1)"))
        return True

    add_feature(amend)
    assert not Analysis(Custom("a", jobs(2, 5), setup=1).transitions).is_always_defined


def test_jobs_that_only_a_new_feature_tells_apart_are_not_identical(add_feature):
    fields = {"duration": "a", "objective": "sum(C)", "a": [7] * 5, "hot": [1, 1, 0, 0, 0]}
    assert Custom(**fields).transitions.identical_jobs == [[0, 1, 2, 3, 4]]
    add_feature(cooling)
    instance = Custom(**fields)
    assert instance.transitions.identical_jobs == [[0, 1], [2, 3, 4]]
    runs = to_runs(instance, detsched.solve(instance, "subset-dp").schedule)
    assert lets_it_cool(instance, runs)
    assert not all(lets_it_cool(instance, [order]) for order in permutations(range(5)))


@pytest.mark.parametrize("header", [CLOCK, DURATION, ELAPSED, HAS_BEGUN, "sum_before(a)"])
@pytest.mark.parametrize("count", [4, 6])
def test_an_unused_column_is_no_state_variable(header, count):
    columns = {"a": [5, 1, 4, 2, 3, 7], "b": [1, 3, 0, 2, 1, 2], "r": [0, 3, 9, 1, 20, 2]}
    columns = {name: xs[:count] for name, xs in (columns | {header: [9, 0, 30, 1, 7, 2]}).items()}
    instance = Custom("a + b*waited^2/50 + sum_before(a)", columns, "sum(C)", release="r")
    assert detsched.solve(instance, "subset-dp").objective == oracle.optimum(instance)
