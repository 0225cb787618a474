"""The named dispatching rules, on problems with any of the fields."""

from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.heuristics import custom as rules
from detsched.heuristics.custom.rules import by_every_rule
from detsched.problems.custom.transitions.estimates import Estimator
from tests.custom.field_oracle import Oracle, answer, random_mixture

NAMED = [rules.spt, rules.wspt, rules.edd, rules.release_order, rules.growth_ratio]


def starts(instance):
    return list(by_every_rule(instance, Estimator(instance.transitions)))


@pytest.mark.filterwarnings("error")
def test_every_rule_keeps_to_all_but_the_requirements():
    for seed in range(100):
        data = random_mixture(seed, 3)
        oracle = Oracle(data)
        if answer(data).status == "outside" or not list(oracle.schedules()):
            continue
        instance = detsched.from_dict(data)
        schedules = [rule(instance) for rule in NAMED]
        schedules += [instance.named(runs) for _, _, runs in starts(instance)]
        assert all(map(oracle.is_schedule, schedules)), seed


@pytest.mark.parametrize(
    ("rule", "fields"),
    [
        (rules.spt, {"duration": "p[machine]", "stages": 2, "p": [[1, 9], [3, 1], [4, 4]]}),
        (rules.spt, {"duration": "q[k]", "q": [[3, 1, 1], [1, 9, 9], [2, 5, 5]]}),
        (rules.spt, {"x": [1, 2, 3], "duration": "x", "precedence": [["3", "1"]]}),
        (rules.wspt, {"objective": "max(C) + sum(x*C)", "x": [1, 9, 5]}),
        (rules.wspt, {"objective": "sum(x*t)", "x": [1, 9, 5]}),
        (rules.wspt, {"objective": "sum(p[2]*C)", "p": [[9, 1], [1, 9], [1, 5]]}),
        (rules.edd, {"require": "C <= 1000*x", "x": [7, 5, 6]}),
        (rules.edd, {"require": "0 <= t <= x", "x": [9, 6, 5]}),
        (rules.edd, {"require": "x == 0 or C <= 4*x", "x": [0, 1, 2]}),
        (rules.edd, {"require": "C <= 9*x", "x": [2, 1, 1], "due": [1, 2, 3]}),
        (rules.edd, {"require": "C <= x", "x": [8, 9, 7], "precedence": [["2", "3"]]}),
        (rules.release_order, {"require": "t >= x", "x": [4, 0, 1]}),
        (rules.growth_ratio, {"duration": "a + p[1]*t", "p": [[0.1], [5], [2]]}),
    ],
)
def test_a_rule_reads_its_quantities_off_any_formula(rule, fields):
    assert rule(Custom(**{"duration": "a", "a": [1, 2, 4]} | fields)) == [["2", "3", "1"]]


@pytest.mark.parametrize("seed", range(5))
def test_the_best_start_is_optimal_on_two_stages(seed):
    rng = Random(seed)
    jobs = [{"p": [rng.randint(1, 30), rng.randint(1, 30)]} for _ in range(5)]
    data = {"problem": "custom", "duration": "p[machine]", "stages": 2, "jobs": jobs}
    assert min(value for _, value, _ in starts(detsched.from_dict(data))) == answer(data).optimum


def test_an_infeasible_start_does_not_slow_the_estimates():
    instance = Custom("a", require="C <= 1", a=[1, 2])
    estimator = Estimator(instance.transitions)
    assert all(value == float("inf") for _, value, _ in by_every_rule(instance, estimator))
    assert not estimator.is_wide


@pytest.mark.parametrize("method", ["spt", "rule:a"])
def test_groups_that_wait_for_each_other_leave_a_rule_no_schedule(method):
    cycle = [["1", "2"], ["2", "3"]]
    result = detsched.solve(
        Custom("a", group="g", precedence=cycle, a=[1] * 3, g=[1, 2, 1]), method
    )
    assert (result.status, result.stopped) == ("unknown", "finished")
    assert "cycle" in result.message
