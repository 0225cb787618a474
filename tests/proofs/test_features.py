"""A feature that the exchange argument does not cover gets no proof, and is named."""

import pytest

from detsched.problems.custom.transitions import features
from detsched.proofs.argument import _SUPPORTED, obstacle
from tests.custom.dispatching import dispatched
from tests.custom.field_oracle import Oracle, answer
from tests.proofs.enumeration import attempt, instance_of, is_optimal, rule_of

SPT = {"duration": "a", "objective": "sum(C)"}
JOBS = [
    {"a": 1, "x": 9, "g": 1, "p": [1, 9]},
    {"a": 2, "x": 2, "g": 2, "p": [2, 1]},
    {"a": 3, "x": 9, "g": 1, "p": [3, 1]},
]
BREAK_SPT = [
    ({"duration": "p[1 + (k < 3)]"}, "lists"),
    ({"objective": "sum(p[2]*C*x**-2)"}, "lists"),
    ({"release": "p[2]"}, "lists"),
    ({"duration": "a + previous(x**2, 0)"}, "`previous`"),
    ({"duration": "a + 99*sum_before((C < 2)*k)"}, "in a running total"),
    ({"duration": "a + sum_before(9*k*(4 - a))"}, "in a running total"),
    ({"objective": "sum(C - 3*t)"}, "more than `C`"),
    ({"objective": "sum(C*(k == 3) + a*k)"}, "more than `C`"),
    ({"objective": "sum(C - 3*waited)"}, "more than `C`"),
    ({"objective": "sum(C - 3*sum_before(a))"}, "more than `C`"),
    ({"objective": "sum(C + previous(9*(4 - a), 0))"}, "`previous`"),
    ({"objective": "-sum(C)"}, "other than one sum or maximum"),
    ({"objective": "sum(C) + 9*max(C - x)"}, "other than one sum or maximum"),
    ({"objective": "sum(C) - sum(2*C)"}, "other than one sum or maximum"),
    ({"require": "C <= x"}, "`require`"),
    ({"precedence": [["3", "1"], ["1", "2"]]}, "`precedence`"),
    ({"rejection": "x/9"}, "`rejection`"),
    ({"duration": "p[machine]", "machines": 2, "objective": "max(C)"}, "machines that differ"),
    ({"duration": "p[machine]", "stages": 2}, "`stages`"),
    ({"duration": "a + x*waited", "stages": 2}, "`stages`"),
    ({"group": "g", "setup": "9/g**3"}, "a setup that varies"),
    ({"duration": "a*x", "group": "g"}, "`group`"),
    ({"duration": "a + waited", "setup": 0, "batches": 2}, "`batches`"),
    ({"duration": "a*R[batch]", "setup": 0, "parameters": {"R": [9, 1, 1]}}, "number of a batch"),
    ({"unavailable": [[2, 99]]}, "`unavailable`"),
    ({"machines": 2, "objective": "max(C)"}, "one machine only"),
    ({"duration": "a + x*waited", "release": "0*a"}, "changes `waited`"),
]


def sorting_is_optimal(fields):
    data = fields | {"jobs": JOBS}
    oracle = Oracle(data)
    [schedule] = dispatched(data, ["a"]) if oracle.machines > 1 else [[["1", "2", "3"]]]
    return oracle.allows(schedule) and oracle.value(schedule) == answer(data).optimum


def test_the_rule_is_proved_without_them():
    assert attempt(rule_of("a", **SPT)).proof and sorting_is_optimal(SPT)


@pytest.mark.parametrize(("fields", "named"), BREAK_SPT, ids=str)
def test_a_feature_that_breaks_a_true_rule_is_named(fields, named):
    assert answer(SPT | fields | {"jobs": JOBS}).status == "optimal"
    assert not sorting_is_optimal(SPT | fields)
    stopped = attempt(rule_of("a", **SPT | fields))
    assert (stopped.proof, stopped.steps) == (None, ())
    assert named in stopped.reason


def test_those_cases_have_every_feature_that_is_not_covered():
    rules = [rule_of("a", **SPT | fields) for fields, _ in BREAK_SPT]
    met = {feature for rule in rules for feature in rule.transition.features}
    assert met | _SUPPORTED == set(features.FEATURES)


@pytest.mark.parametrize(
    ("key", "fields", "named"),
    [
        ("p[1]", {}, "lists"),
        ("a, sum_all(p[1])", {}, "lists"),
        ("a", {"assume": "i.p[1] <= j.p[2]"}, "lists"),
        ("a", {"start": "V[1]", "parameters": ["V"]}, "lists"),
        ("a", {"parameters": {"V": [1, 2]}}, "lists"),
        ("a", {"precedence": "after"}, "`precedence`"),
        ("a", {"rejection": 0}, "`rejection`"),
        ("a", {"objective": "sum_all(a)"}, "an objective other than one sum or maximum"),
        ("a", {"group": "g"}, "a `group`"),
        ("a", {"require": "C <= x", "stages": 2}, "`require`, nor a flow shop's `stages`"),
    ],
)
def test_a_feature_is_seen_wherever_it_stands(key, fields, named):
    reason = obstacle(rule_of(key, **SPT | fields))
    assert reason.startswith("The exchange argument does not cover") and named in reason
    assert "setup" not in reason


def test_fields_that_change_nothing_leave_the_proof():
    assert attempt(rule_of("a", **SPT, require=[], precedence=[], stages=1, unavailable=[])).proof


@pytest.mark.parametrize(
    ("key", "fields"),
    [
        ("a", {"duration": "a + t*min_all(b)"}),
        ("a/max_all(a)", {}),
        ("a*(1 + max_all(b) - b)", {"objective": "sum(C/(1 + max_all(b) - b))"}),
        ("a", {"assume": "min_all(w) == max_all(w)", "objective": "sum(w*C)"}),
        ("a", {"start": "max_all(r)", "release": "r"}),
        ("a", {"assume": "min_all(a) == 17.5"}),
    ],
)
def test_extremes_are_constants_of_a_proof(key, fields):
    assert attempt(rule_of(key, **SPT | fields)).proof


@pytest.mark.parametrize(
    ("key", "fields", "columns"),
    [
        # Each would be true if the extreme were that of the swapped pair, or the other extreme.
        ("a*(a == max_all(a))", {"assume": "i.a != j.a"}, {"a": [1, 2, 3]}),
        ("-a*(a == min_all(a))", {"assume": "i.a != j.a"}, {"a": [1, 2, 3]}),
        ("a", {"start": "min_all(r)", "release": "r"}, {"a": [1, 2], "r": [9, 1]}),
        ("a*max_all(b)", {"signed": ["b"]}, {"a": [1, 2], "b": [-1, -1]}),
        ("a*(min_all(b) - b + 1)", {}, {"a": [1, 2], "b": [1, 3]}),
        ("a*(2*max_all(b) - sum_all(b))", {}, {"a": [1, 2, 3], "b": [1, 1, 1]}),
    ],
)
def test_extremes_prove_no_false_rule(key, fields, columns):
    rule = rule_of(key, **SPT | fields)
    assert is_optimal(rule, instance_of(rule, **columns)) is False
    assert attempt(rule).proof is None
