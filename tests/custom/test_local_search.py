"""The transition in doubles and the local search, on every field, against enumeration."""

import math
from fractions import Fraction
from itertools import accumulate
from random import Random

import pytest

import detsched
from benchmarks.families import field
from detsched import Custom
from detsched.heuristics.custom.rules import by_every_rule
from detsched.incumbent import Search, Settings
from detsched.problems import OutsideProblem
from detsched.problems.custom.transitions.estimates import Estimator, list_schedule
from detsched.search.local_search.annealing import Annealer
from detsched.search.local_search.custom import Improver
from detsched.search.local_search.moves import Moves
from detsched.search.local_search.repair import repaired
from tests.custom.field_oracle import Oracle, Outside, answer, random_mixture


def mixtures(seeds, jobs):
    """Each instance that can be built, with its oracle."""
    for seed in seeds:
        data = random_mixture(seed, jobs)
        try:
            yield Random(seed), detsched.from_dict(data), Oracle(data)
        except OutsideProblem:
            continue


def test_doubles_agree_with_the_definition():
    agreed = []
    for rng, instance, oracle in mixtures(range(300), 4):
        estimator, candidates = Estimator(instance.transitions), list(instance.candidates())
        for runs in rng.sample(candidates, min(3, len(candidates))):
            schedule, (shortfall, value) = instance.named(runs), estimator.score(runs)
            try:
                expected = oracle.allows(schedule), pytest.approx(float(oracle.value(schedule)))
            except Outside:
                continue
            agreed.append((not shortfall, value) == expected)
    # A third of a time may still fall on the other side of a step.
    assert len(agreed) > 600
    assert agreed.count(False) <= 3


def test_list_schedules_and_moves_keep_to_the_structure():
    for rng, instance, oracle in mixtures(range(200), 9):
        if instance.structure.any_runs() is None:
            continue
        estimator = Estimator(instance.transitions)
        runs = list_schedule(estimator, rng.sample(range(9), 9))
        assert oracle.is_schedule(instance.named(runs))
        moves = Moves(estimator, rng, runs)
        for _ in range(60):
            moves.lists = moves.changed(moves.draw(estimator.idles))
            assert oracle.is_schedule(instance.named(moves.runs(moves.lists)))
            assert sorted(job for jobs in moves.lists for job in jobs if job >= 0) == [*range(9)]


@pytest.mark.parametrize(
    ("duration", "fields", "runs"),
    [
        ("a", {"precedence": [("3", "1")]}, [[1, 2, 0]]),
        ("a", {"group": "g"}, [[0, 2], [1]]),
        ("a", {"group": "g", "precedence": [("2", "3")]}, [[1], [0, 2]]),
        ("a", {"group": "g", "precedence": [("1", "2"), ("2", "3")], "rejection": 99}, [[0], [1]]),
        ("a*k**3", {"setup": 1, "batches": 2}, [[0, 1], [2]]),
        ("a*V[machine]", {"machines": 2, "parameters": {"V": [9, 1]}}, [[], [0, 1, 2]]),
        ("a", {"rejection": 2.5}, [[1, 2]]),
        ("a", {"rejection": 99, "require": "C <= 4"}, [[0, 1]]),
        ("a", {"setup": 1, "require": "k <= 2"}, [[0, 1], [2]]),
    ],
)
def test_a_list_schedule_bends_the_order_to_the_fields(duration, fields, runs):
    instance = Custom(duration, a=[3, 1, 2], g=[1, 2, 1], **fields)
    assert list_schedule(Estimator(instance.transitions), [0, 1, 2]) == runs


def improved(instance, patience):
    improver = Improver(search := Search(instance))
    improver.offer_best_rule(by_every_rule)
    improver.improve(patience)
    return search


def test_the_local_search_finds_the_optimum_of_small_mixtures():
    found = []
    for _, instance, oracle in mixtures(range(40), 4):
        if (expected := answer(oracle.data)).status == "outside":
            continue
        search = improved(instance, patience=3)
        assert (search.runs is None) == (expected.status == "infeasible")
        if search.runs is not None:
            assert oracle.allows(instance.named(search.runs))
            found.append(search.value == pytest.approx(expected.optimum))
    assert len(found) > 25
    assert found.count(False) <= 1


def test_an_objective_that_needs_every_job_is_not_taken_of_a_few():
    instance = Custom("a", objective="sum(C)/(sum(a) - 3)", a=[3, 2, 1])
    search = Search(instance)
    search.offer(instance.any_runs())
    Improver(search).improve(patience=1)
    assert search.runs == [[2, 1, 0]]


@pytest.mark.parametrize("speeds", [[4, 9, 9, 9, 9, 9, 9, 3], [9, 9, 9, 9, 9, 9, 9, 1]])
@pytest.mark.parametrize("bases", [[2], [2, 5]])
def test_auto_proves_a_few_jobs_on_many_machines_that_differ(speeds, bases):
    instance = Custom("a*V[machine]", {"a": bases}, "sum(C)", {"V": speeds}, machines=8)
    result = detsched.solve(instance)
    assert (result.status, result.objective) == ("optimal", answer(instance.to_dict()).optimum)


def test_with_no_schedule_found_the_status_is_unknown():
    result = detsched.solve(Custom("a", require="C <= 5", a=[1, 2, 3]), "local-search")
    assert (result.status, result.schedule) == ("unknown", None)


@pytest.mark.parametrize(
    ("condition", "shortfall"),
    [
        ("C <= 1", 3),
        ("C < 3", 1),
        ("C == 7", 5),
        ("C != 3 or t > 4", 1),
        ("C >= 4 and t >= 2", 5),
        ("not 1 < C < 4", 2),
        ("implies(C > 0, C > 4)", 2),
        ("C <= 2 if a > 1 else 1/t", 2),
        ("t > 0 and 1/t", 1),
        ("t == 0 or 1/t", 0),
        ("1/t", math.inf),
    ],
)
def test_a_shortfall_counts_each_miss_and_its_size(condition, shortfall):
    estimator = Estimator(Custom("a", require=condition, a=[3]).transitions)
    assert estimator.score([[0]])[0] == shortfall


@pytest.mark.parametrize("condition", ["C <= due", "C - due <= 0", "not C > due", "C == due"])
def test_deadlines_that_are_met_exactly_are_met(condition):
    rng = Random(1)
    lengths = [Fraction(rng.randint(1, 99), 70) for _ in range(40)]
    jobs = [{"a": a, "due": due} for a, due in zip(lengths, accumulate(lengths))]
    instance = Custom("a", rng.sample(jobs, 40), "sum(C)", require=condition)
    assert improved(instance, patience=1).value == sum(accumulate(lengths))


def test_a_miss_that_doubles_cannot_see_does_not_hide_the_optimum():
    dues = [99, 3 - Fraction(1, 10**20), 99, 99]
    instance = Custom("a", objective="sum(C)", require="C <= due", a=[1, 2, 4, 3], due=dues)
    search = Search(instance)
    search.offer([[1, 2, 3, 0]])
    Improver(search).improve(patience=3)
    assert search.runs == [[1, 0, 3, 2]]


def test_a_job_may_end_exactly_as_a_period_closes():
    periods = [(0.3, 5), (1, 2), (5.1, 6), (7, 8)]
    instance = Custom("a", unavailable=periods, a=[0.1, 0.2, 0.4])
    assert Estimator(instance.transitions).value([[0, 1, 2]]) == 6.4


def test_a_job_may_end_exactly_as_a_period_closes_in_thirds():
    lengths = [Fraction(x, 3) for x in (1, 7, 2, 5, 11, 4, 8, 10, 13)]
    for count in range(2, len(lengths)):
        end = sum(lengths[:count])
        instance = Custom("a", unavailable=[(end, 99)], a=lengths[:count])
        assert Estimator(instance.transitions).value([[*range(count)]]) == pytest.approx(float(end))


@pytest.mark.parametrize(
    "fields",
    [
        {"require": "k == x"},
        {"require": "previous(x, n) >= x"},
        {"require": "previous(c, c) == c", "setup": 1, "batches": 3},
    ],
)
def test_a_requirement_that_a_sort_meets_needs_no_search(fields):
    rng = Random(3)
    jobs = {"a": rng.choices(range(1, 20), k=90), "x": rng.sample(range(1, 91), 90)}
    instance = Custom("a*k", jobs | {"c": rng.choices(range(3), k=90)}, **fields)
    Improver(search := Search(instance)).offer_best_rule(by_every_rule)
    assert Oracle(instance.to_dict()).allows(instance.named(search.runs))


def test_long_after_the_deadline_no_further_rule_is_tried():
    def rules(instance, estimator):
        yield next(by_every_rule(instance, estimator))
        pytest.fail("a second rule was asked for")

    search = Search(Custom("a", require="C <= 1", a=[1, 2]), Settings(deadline=-math.inf))
    Improver(search).offer_best_rule(rules)
    assert search.runs is None


@pytest.mark.parametrize(("machines", "each", "slack"), [(2, 9, 6), (1, 150, 25)])
def test_narrow_windows_around_a_hidden_schedule_are_met(machines, each, slack):
    rng, jobs = Random(2), []
    for _ in range(machines):
        bases = rng.choices(range(1, 20), k=each)
        for a, end in zip(bases, accumulate(bases)):
            jobs.append(
                {"a": a, "r": end - a - rng.randint(0, slack), "d": end + rng.randint(0, slack)}
            )
    rng.shuffle(jobs)
    instance = Custom("a", jobs, machines=machines, require=["t >= r", "C <= d"])
    improver = Improver(search := Search(instance, Settings(any_schedule=True)))
    improver.offer_best_rule(by_every_rule)
    assert search.runs is None
    improver.improve(patience=6)
    assert Oracle(instance.to_dict()).allows(instance.named(search.runs))


def test_late_misses_are_mended_by_time_gained_at_the_front():
    # The first two jobs are due in the order that ends at 12, and the last needs the other, 11.
    jobs = {"a": [10, 1] + [0] * 98, "b": [0, 0.1] + [1] * 98}
    jobs["due"] = [12 * 2**at for at in range(99)] + [11 * 2**98]
    instance = Custom("a + b*t", jobs, require="C <= due")
    runs = repaired(Estimator(instance.transitions), Random(0), [[*range(100)]], math.inf)
    assert Oracle(instance.to_dict()).allows(instance.named(runs))


@pytest.mark.parametrize("family", ["mixed", "unrelated", "precedence", "rejection", "groups"])
def test_the_descent_takes_a_long_schedule_past_the_best_rule(family):
    instance = field.instance(family, 70, 0)
    estimator = Estimator(instance.transitions)
    rule = min(value for _, value, _ in by_every_rule(instance, estimator))
    (_, value), runs = Annealer(estimator, Random(0), False).descend(instance.any_runs(), math.inf)
    assert value == pytest.approx(float(Oracle(instance.to_dict()).value(instance.named(runs))))
    assert instance.allows(runs)
    assert value < 1.02 * rule


def test_a_list_schedule_samples_many_machines_yet_finds_the_only_one_allowed(monkeypatch):
    jobs, machines, tried, after = 400, 300, [], Estimator.after
    monkeypatch.setattr(Estimator, "after", lambda *given: tried.append(1) or after(*given))
    instance = Custom(
        "1",
        machines=machines,
        parameters={"M": list(range(1, machines + 1))},
        require="only == 0 or only == M[machine]",
        only=[7, 150, 299] + [0] * (jobs - 3),
    )
    runs = list_schedule(Estimator(instance.transitions), list(range(jobs)))
    assert instance.allows(runs) and len(tried) < jobs * machines / 3
