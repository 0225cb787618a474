"""`subset-dp` past the basic features: the labels that it drops never hold the only optimum."""

import math
from itertools import permutations

import pytest
from gmpy2 import mpq

import detsched
from detsched import Custom
from detsched.incumbent import Infeasible, Search
from detsched.problems import OutsideProblem
from detsched.problems.custom import growth
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import ExactSteps
from detsched.problems.custom.transitions.sensitivity import Sensitivity
from detsched.problems.formulas.intervals import NOT_NEGATIVE
from detsched.search import brute_force
from detsched.search.dp import general, labelling
from detsched.search.dp.custom import subset_dp
from tests.custom.field_oracle import random_mixture

JOBS = {"a": [7, 2, 9, 4, 1, 6], "b": [0.5, 0.1, 0, 0.8, 0.3, 0.2], "r": [0, 0, 0, 0, 0, 50]}


def outcome(method, instance):
    search = Search(instance)
    try:
        method(search)
    except (Infeasible, OutsideProblem) as error:
        return type(error)
    assert search.bound == search.value
    return search.value


def mixtures(seeds, jobs):
    for seed in seeds:
        try:
            instance = detsched.from_dict(random_mixture(seed, jobs))
        except OutsideProblem:
            continue
        if not instance.transitions.is_basic:
            yield instance


@pytest.mark.parametrize(
    "fields",
    [
        {"objective": "-max(C)"},
        {"objective": "sum(C)", "require": "t >= r"},
        {"objective": "sum((2*k - n - 1)*C) - 9*max(C)"},
    ],
)
def test_an_earlier_clock_is_not_always_better(monkeypatch, fields):
    instance = Custom("a + b*t", JOBS, **fields)
    optimum = outcome(brute_force.for_custom, instance)
    assert outcome(subset_dp, instance) == optimum != Infeasible
    usual = [NOT_NEGATIVE] * (1 + len(instance.transitions.costs))
    monkeypatch.setattr(Sensitivity, "after", lambda self, placed: usual)
    assert outcome(subset_dp, instance) != optimum


def test_the_ranges_hold_the_difference_between_any_two_futures():
    compared = 0
    for instance in mixtures(range(150), 4):
        system, analysis = instance.transitions, Analysis(instance.transitions)
        if system.guards or not analysis.is_always_defined:
            continue
        steps, timed = ExactSteps(system), len(system.timed)
        ranges, labels = Sensitivity(analysis).after(2), []
        for order in ([0, 1], [1, 0]):
            state, totals = steps.initial, ()
            for job in order:
                state, costs = steps.place(state, job)
                totals = steps.totals(totals, costs)
            labels.append((state[timed:], (*state[:timed], *totals)))
        (untimed, one), (other_untimed, other) = labels
        futures = [[[0, 1, *rest]] for rest in permutations([2, 3])]
        if untimed != other_untimed or None in one or any(map(system.structure.fault, futures)):
            continue
        moved = [(x - y, each) for x, y, each in zip(one, other, ranges) if x != y]
        ends = [
            sorted(gap * end if math.isfinite(end) else float(gap) * end for end in (x.low, x.high))
            for gap, x in moved
        ]
        for ((first, second, *rest),) in futures:
            gain = instance.value([[first, second, *rest]]) - instance.value([[1, 0, *rest]])
            slack = mpq(1, 10**40) * instance.is_rounded
            assert sum(x for x, _ in ends) - slack <= gain <= sum(x for _, x in ends) + slack
            compared += gain != 0
    assert compared > 20


@pytest.mark.parametrize("is_rounded", [False, True])
def test_it_agrees_with_brute_force_where_it_drops_labels(monkeypatch, is_rounded):
    monkeypatch.setattr(general, "UNEXAMINED_JOBS", 0)
    monkeypatch.setattr(labelling, "_LABELS_COMPARED_AT_ONCE", 3)
    if is_rounded:
        monkeypatch.setattr(growth, "_FEW_JOBS", 0)
        monkeypatch.setattr(growth, "_MOST_PLAIN_EFFORT", -1)
    rounded = 0
    for instance in mixtures(range(1000, 1080), 4):
        # Seventeenths are no decimals, and the clock's grid knows only the data's own denominators.
        instance = instance.replace(duration=f"({instance.duration})*(1 + 1/(16 + k))")
        assert outcome(subset_dp, instance) == outcome(brute_force.for_custom, instance), instance
        rounded += instance.has_rounded_clock
    assert rounded > 50 if is_rounded else not rounded


@pytest.mark.parametrize("jobs", [3, 6])
@pytest.mark.parametrize("method", [subset_dp, brute_force.for_custom])
def test_a_value_counts_behind_a_broken_requirement_but_not_a_broken_precedence(method, jobs):
    """The first job has no duration in the last place."""
    fields = {"duration": "1/(n - k) if first else 1", "first": [1] + [0] * (jobs - 1)}
    assert outcome(method, Custom(**fields, require="k == 1 or not first")) is OutsideProblem
    assert outcome(method, Custom(**fields, precedence=[[1, 2]])) == jobs - 1 + mpq(1, jobs - 1)
