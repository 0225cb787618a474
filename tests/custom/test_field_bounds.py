"""The simple bounds past the basic features, against enumeration."""

from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.bounds.custom import rule_out, simple_bounds
from detsched.incumbent import Infeasible, Search
from detsched.problems.custom.transitions.analysis import Analysis
from tests.custom.field_oracle import answer, random_mixture

REGULAR = ("makespan", "sum(C)", "sum(w*C)", "max(C - d)", "2*max(C) + sum(C > d)", "sum(C - t)")


def bounds(instance):
    return list(simple_bounds(Search(instance), Analysis(instance.transitions)))


def regular_mixture(seed, jobs):
    """With an objective on which the bounds are tight, so that an excess would show."""
    data, rng = random_mixture(seed, jobs), Random(seed)
    rows = [{"w": rng.randint(0, 4), "d": rng.randint(0, 15)} | job for job in data["jobs"]]
    return data | {"objective": rng.choice(REGULAR), "jobs": rows}


@pytest.mark.parametrize("draw", [random_mixture, regular_mixture])
def test_no_bound_passes_the_optimum(draw):
    tight = 0
    for seed in range(200):
        data = draw(seed, 2 + seed % 3)
        best = answer(data)
        try:
            instance = detsched.from_dict(data)
        except detsched.InputError:
            assert best.status == "outside"
            continue
        found = bounds(instance)
        if best.status == "outside":
            assert instance.transitions.is_basic or not found, seed
        elif best.status == "optimal" and found:
            assert max(found) <= best.optimum, seed
            tight += max(found) == best.optimum
    assert tight > 20


def is_ruled_out(instance):
    try:
        rule_out(Search(instance), Analysis(instance.transitions))
    except Infeasible:
        return True
    return False


def test_only_an_instance_with_no_schedule_is_ruled_out():
    mixtures = (random_mixture(seed, 2 + seed % 3) for seed in range(400))
    found = [x for x in mixtures if "require" in x and is_ruled_out(detsched.from_dict(x))]
    assert [answer(data).status for data in found] == ["infeasible"] * len(found) and found[10:]


def test_deadlines_are_ruled_out_as_the_earliest_due_date_rule_would():
    instance = Custom("a", require="t >= 0 and due >= C", a=[5, 1, 1], due=[5, 6, 7])
    assert not is_ruled_out(instance) and is_ruled_out(instance.replace(due=[5, 5.5, 7]))


@pytest.mark.parametrize(
    ("duration", "fields", "bound"),
    [
        # 1 + 3 + 6, whatever the requirement and the precedence cost.
        ("a", {"objective": "sum(C)", "require": "C <= 9", "precedence": [[3, 1]]}, 10),
        ("a", {"objective": "2*max(C) + sum(C)"}, 2 * 6 + 10),
        # The last stage has work of 12, and its first job arrives at 1.
        ("a*V[machine]", {"stages": 2, "parameters": {"V": [1, 2]}}, 1 + 12),
        # The first stage has work of 12, and its last job needs 1 more.
        ("a*V[machine]", {"stages": 2, "parameters": {"V": [2, 1]}}, 12 + 1),
        # At the speed of the faster machine, the work is 3 for the two.
        ("a/V[machine]", {"machines": 2, "parameters": {"V": [1, 2]}}, 1.5),
        # The durations are at least 1 + t, 2 + t and 3 + t, and the ends 1, 4 and 11.
        ("a + t + previous(a, 0)", {}, 11),
        # It is cheapest to keep two jobs, which end at 1 and 3.
        ("a", {"objective": "sum(C)", "rejection": 4}, 1 + 3 + 4),
        ("a", {"objective": "sum(C)", "rejection": "100*(a == 3)"}, 3),
    ],
)
def test_what_a_relaxation_keeps(duration, fields, bound):
    assert max(bounds(Custom(duration, a=[1, 2, 3], **fields))) == bound
