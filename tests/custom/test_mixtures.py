"""Every way to a value, a schedule or a bound, against the oracle on random mixtures of the fields.

`make sweep` draws many more than the suite does.
"""

from functools import cache
from random import Random

import pytest

import detsched
from detsched.bounds.custom import simple_bounds
from detsched.incumbent import Search
from detsched.methods import METHODS
from detsched.problems import OutsideProblem
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import ExactSteps
from tests.custom.field_oracle import Oracle, Outside, answer, random_mixture

CUSTOM_METHODS = {row.name: row for row in METHODS if row.problem == "custom"}
EXACT = {"auto", "brute-force", "subset-dp"}
SLOW = {"cpsat", "milp", "hybrid", "local-search"}
"""These take far longer for each instance, and so get fewer."""
SCHEDULES_TRIED = 8
# `subset-dp` has little to dominate with fewer jobs, and the oracle takes seconds with more.
SIZES = (4, 3, 4, 5, 4, 2, 4, 3, 4, 1)


@cache
def mixture(seed, linear=False):
    data = random_mixture(seed, SIZES[seed % len(SIZES)], linear)
    return data, answer(data)


@pytest.fixture
def seeds(request):
    return range(request.config.getoption("mixtures"))


def load(data, expected):
    """None if the kit sees at once that the instance is outside its problem."""
    try:
        return detsched.from_dict(data)
    except OutsideProblem:
        assert expected.status == "outside", data
        return None


def shuffled_schedule(rng, oracle):
    """Any runs of any jobs, which need not be a schedule."""
    jobs = rng.sample(oracle.ids, len(oracle.ids) - (rng.random() < 0.2))
    cuts = sorted(rng.choices(range(len(jobs) + 1), k=rng.choice([0, 0, 1, 2]))) if jobs else None
    return [] if cuts is None else [jobs[a:b] for a, b in zip([0, *cuts], [*cuts, len(jobs)])]


def test_each_interpreter_gives_the_oracles_value(seeds):
    for seed in seeds:
        data, expected = mixture(seed)
        if (instance := load(data, expected)) is None:
            continue
        assert detsched.from_dict(instance.to_dict()) == instance
        oracle, steps = Oracle(data), ExactSteps(instance.transitions)
        schedules = list(oracle.schedules())
        for schedule in Random(seed).sample(schedules, min(len(schedules), SCHEDULES_TRIED)):
            runs = instance.tidy([list(map(oracle.ids.index, run)) for run in schedule])
            try:
                right, is_feasible = oracle.value(schedule), oracle.allows(schedule)
            except Outside:
                with pytest.raises(detsched.InputError):
                    detsched.evaluate(instance, schedule)
                continue
            low, high = instance.real_bounds(runs)
            assert low <= instance.value(runs) == right <= high, (data, schedule)
            assert instance.allows(runs) == is_feasible, (data, schedule)
            if not is_feasible:
                continue
            assert steps.value(runs) == right, (data, schedule)
            evaluation = detsched.evaluate(instance, schedule)
            assert evaluation.objective == right, (data, schedule)
            times = [t for job in oracle.times(schedule).values() for span in job for t in span]
            shown = [t for job in evaluation.jobs for t in (job.start, job.end)]
            assert shown == pytest.approx(list(map(float, times))), (data, schedule)


def test_evaluate_takes_exactly_the_oracles_schedules(seeds):
    for seed in seeds:
        data, expected = mixture(seed)
        if expected.status == "outside":
            continue
        rng, instance, oracle = Random(seed), detsched.from_dict(data), Oracle(data)
        for schedule in (shuffled_schedule(rng, oracle) for _ in range(SCHEDULES_TRIED)):
            if oracle.allows(schedule):
                found = detsched.evaluate(instance, schedule).objective
                assert found == oracle.value(schedule), (data, schedule)
            else:
                with pytest.raises(detsched.InputError):
                    detsched.evaluate(instance, schedule)


def test_no_bound_passes_the_optimum_and_no_fault_is_overlooked(seeds):
    for seed in seeds:
        data, expected = mixture(seed)
        if (instance := load(data, expected)) is None:
            continue
        analysis = Analysis(instance.transitions)
        assert not (analysis.is_always_defined and expected.status == "outside"), data
        if expected.status == "optimal":
            bounds = simple_bounds(Search(instance), analysis)
            assert all(bound <= expected.optimum for bound in bounds), data


def hold_against_the_oracle(method, data, expected):
    """Whether the method took the instance."""
    if (instance := load(data, expected)) is None or CUSTOM_METHODS[method].why_not(instance):
        assert method not in EXACT or instance is None, data
        return False
    try:
        result = detsched.solve(instance, method, time_limit=None if method in EXACT else 20)
    except OutsideProblem:
        assert expected.status == "outside", data
        return True
    except detsched.Refusal:
        assert method not in EXACT, data
        return False
    assert result.stopped != "engine-fault", (data, result.message)
    if result.schedule is not None:
        oracle = Oracle(data)
        assert oracle.allows(result.schedule), (data, result.schedule)
        assert oracle.value(result.schedule) == result.objective, (data, result.schedule)
    if method in EXACT or result.status in ("optimal", "infeasible"):
        assert (result.status, result.objective) == (expected.status, expected.optimum), data
    if result.lower_bound is not None and expected.status == "optimal":
        assert result.lower_bound <= expected.optimum, data
    return True


@pytest.mark.parametrize("method", sorted(CUSTOM_METHODS.keys() - SLOW))
def test_no_method_contradicts_the_oracle(method, seeds):
    for seed in seeds:
        hold_against_the_oracle(method, *mixture(seed))


@pytest.mark.parametrize("method", sorted(SLOW))
def test_no_slow_method_contradicts_the_oracle(method, seeds):
    linear = method in ("cpsat", "milp")
    taken = [hold_against_the_oracle(method, *mixture(seed, linear)) for seed in seeds[::7]]
    assert sum(taken) > len(taken) / 2


def test_auto_agrees_with_brute_force_where_it_runs_all_its_stages(seeds):
    """From seven jobs on, an incumbent and a bound prune the search. The oracle is too slow."""
    for seed in seeds[::12]:
        data = random_mixture(seed, 7, layout=Random(seed).choice(["sequence", "stages", "group"]))
        try:
            instance = detsched.from_dict(data)
            known = detsched.solve(instance, "brute-force", time_limit=None)
        except OutsideProblem:
            continue
        result = detsched.solve(instance, time_limit=None)
        assert (result.status, result.objective) == (known.status, known.objective), data
