"""The windows of `hybrid` on problems in formulas, against enumeration."""

from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.incumbent import Search
from detsched.search.lns.custom import of_custom
from tests.custom.field_oracle import Oracle, answer, random_mixture
from tests.custom.mixtures import LAYOUTS


def improved(instance, runs, size, windows):
    search, rng, parts = Search(instance), Random(0), of_custom(None)
    search.offer(runs)
    for _ in range(windows):
        parts.improve(search, size, rng)
    return search


@pytest.mark.parametrize("layout", sorted(set(LAYOUTS)))
def test_windows_lead_from_the_worst_schedule_to_the_best(layout):
    """A window may miss a gain, as it drops labels freely. On so few jobs that is rare."""
    tried = missed = 0
    for seed in range(14):
        data = random_mixture(seed, 4, layout=layout)
        # A window spans two machines, and on three it can be stuck.
        data |= {"machines": 2} if layout == "machines" else {}
        if (best := answer(data)).status != "optimal":
            continue
        oracle, instance = Oracle(data), detsched.from_dict(data)
        worst = max(filter(oracle.allows, oracle.schedules()), key=oracle.value)
        runs = detsched.evaluate(instance, worst).runs
        for size in (2, 3, 4):
            search = improved(instance, runs, size, windows=4)
            schedule = instance.named(search.runs)
            assert oracle.allows(schedule) and oracle.value(schedule) == search.value, seed
        tried, missed = tried + 1, missed + (search.value != best.optimum)
    assert tried >= 8 and missed <= 1


def test_windows_accept_and_reject_jobs_far_apart():
    penalties = [0, 100] * 10
    instance = Custom("1", objective="sum(C)", rejection="e", e=penalties)
    search = improved(instance, [list(range(0, 20, 2))], size=4, windows=150)
    assert sorted(search.runs[0]) == list(range(1, 20, 2))
    assert improved(instance, [], size=4, windows=50).value == search.value


def test_windows_move_groups_that_are_longer_than_they_are():
    instance = Custom("1", objective="sum(g*C)", group="g", g=[1] * 6 + [2] * 6 + [3] * 6)
    search = improved(instance, instance.any_runs(), size=4, windows=20)
    assert search.runs == instance.any_runs()[::-1]


def test_windows_reach_an_idle_machine_that_differs():
    instance = Custom("p[machine]", machines=4, p=[[9, 9, 9, 1]] * 5)
    assert improved(instance, [list(range(5))], size=4, windows=60).value == 5


@pytest.mark.parametrize("warm_start", [None, "none"])
def test_hybrid_finds_its_own_first_schedule(warm_start):
    # Only the reverse order is feasible, and no rule sorts by `slot`.
    instance = Custom("1", objective="sum(C)", require="k == slot", slot=range(8, 0, -1))
    result = detsched.solve(instance, "hybrid", warm_start=warm_start, time_limit=None)
    assert (result.status, result.schedule) == ("optimal", [list("87654321")])
