"""Rules and shapes, as claims and as methods, on problems with any of the fields."""

import json
from itertools import pairwise
from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.checking.claims import tie_orders
from detsched.problems.custom.statement import Statement
from tests.custom.dispatching import dispatched, failure
from tests.custom.field_oracle import Oracle, answer, random_mixture

F2 = {"duration": "p[machine]", "stages": 2}
JOHNSON = "p[1] >= p[2], p[1] if p[1] < p[2] else -p[2]"
DEADLINES = {"duration": "a", "objective": "max(C - d)", "require": "C <= d + 5"}
ANY_GRAPH = {"duration": "a", "objective": "sum(C)", "precedence": "after"}


def as_data(instance):
    return json.loads(json.dumps(instance.to_dict()))


def test_the_claim_and_the_method_dispatch_as_the_manual_says():
    compared = 0
    for seed in range(80):
        data, rng = random_mixture(seed, 4), Random(seed)
        data.pop("rejection", None)
        data["jobs"] = [job | {"key": rng.randint(1, 2)} for job in data["jobs"]]
        if ("setup" in data and "group" not in data) or answer(data).status == "outside":
            continue
        instance, expected = detsched.from_dict(data), dispatched(data, ["key"])
        result, oracle = detsched.solve(instance, "rule:key"), Oracle(data)
        if expected and oracle.allows(expected[0]):
            assert result.schedule == expected[0], seed
        else:
            assert (result.status, result.stopped) == ("unknown", "finished"), seed
        if answer(data).status == "optimal":
            problem = {
                name: x for name, x in data.items() if name not in ("problem", "jobs", "name")
            }
            problem["signed"] = ["key", *Statement.parse(problem).columns]
            witness = detsched.check(
                rule="key", problem=problem, generator=[instance], time_limit=None
            ).witness
            assert (witness and witness.reason) == failure(data, ["key"]), seed
            assert not witness or witness.schedule in expected, seed
            compared += 1
    assert compared >= 35


@pytest.mark.parametrize(
    ("key", "problem"),
    [
        (JOHNSON, F2),
        ("d", DEADLINES),
        ("d", {"duration": "a", "objective": "0", "require": "C <= d"}),
        ("a", {"duration": "a", "objective": "sum(C) + sum(t)/n + max(C)"}),
        ("a", {"duration": "a + B*sum_before(C - t)", "parameters": ["B"]}),
        ("x", {"duration": "abs(x - previous(x, x))"}),
        ("r", {"duration": "a", "release": "r", "precedence": "after"}),
    ],
)
def test_a_known_rule_holds_with_no_proof_and_no_warning(key, problem):
    result = detsched.check(rule=key, trials=150, max_jobs=5, **problem)
    assert (result.verdict, result.proof, result.warnings) == ("holds", None, [])
    assert "does not cover" in result.to_dict()["unproved"]


@pytest.mark.parametrize(
    ("key", "problem", "reason"),
    [
        ("p[1] - p[2]", F2, "ratio"),
        ("a", {"duration": "a", "require": "C <= d"}, "invalid-schedule"),
        ("a", ANY_GRAPH, "ratio"),
        ("a", {"duration": "a", "objective": "sum(C)", "group": "g"}, "ratio"),
        ("a", {"duration": "a", "objective": "sum(C)", "unavailable": [[4, 6]]}, "ratio"),
        ("p[1]", {"duration": "p[machine]", "machines": 2, "objective": "sum(C)"}, "ratio"),
    ],
)
def test_a_wrong_rule_is_refuted(key, problem, reason):
    result = detsched.check(rule=key, max_jobs=5, **problem)
    data = as_data(result.witness.instance)
    assert result.witness.reason == reason == failure(data, [key])
    assert result.witness.optimum == answer(data).optimum
    assert len(data["jobs"]) <= 4 and result.keys


@pytest.mark.parametrize(
    "fields", [{"precedence": [["1", "3"]]}, {"group": "g", "g": ["oak", "ash", "oak"]}]
)
def test_jobs_with_equal_numbers_may_still_differ(fields):
    instance = Custom("a", objective="sum(w*C)", a=[1, 1, 1], w=[1, 1, 9], **fields)
    ranks, rows = [(1,), (1,), (0,)], instance.evaluator.rows
    assert len(tie_orders(ranks, rows)) == 1
    assert len(tie_orders(ranks, rows, instance.transitions.identical_jobs)) == 2


def test_many_ties_are_broken_by_lists_too():
    instance = Custom(**F2, p=[[job, 8 - job] for job in range(1, 8)])
    witness = detsched.check(rule="0", generator=[instance], **F2).witness
    assert witness.schedule == [list("7654321")]


def is_v_shaped(keys):
    slopes = [after > before for before, after in pairwise(keys) if after != before]
    return slopes == sorted(slopes)


@pytest.mark.parametrize(
    "problem",
    [{"duration": "a", "require": "C <= d"}, ANY_GRAPH, F2 | {"duration": "a + p[machine]"}],
)
def test_a_shape_is_as_good_as_its_best_feasible_order(problem):
    witness = detsched.check(shape="v", by="a", max_jobs=4, **problem).witness
    data = as_data(witness.instance)
    oracle = Oracle(data)
    values = [
        oracle.value(schedule)
        for schedule in filter(oracle.allows, oracle.schedules())
        if is_v_shaped([oracle.job[job].names["a"] for job in schedule[0]])
    ]
    assert witness.reason == ("ratio" if values else "invalid-schedule")
    assert witness.objective == min(values, default=None) != answer(data).optimum
    assert len(data["jobs"]) == 3


def test_the_variation_of_completion_times_has_a_v_shaped_optimum():
    problem = {"duration": "a", "objective": "sum((2*k - n - 1)*C)"}
    result = detsched.check(shape="v", by="a", trials=100, max_jobs=5, **problem)
    assert (result.verdict, result.warnings) == ("holds", [])


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"rule": "a", "rejection": "e"}, "no 'rejection'"),
        ({"rule": "a", "setup": "s", "batches": 2}, "no 'setup' without a 'group'"),
        ({"shape": "v", "by": "a", "rejection": "e"}, "no 'rejection'"),
        ({"shape": "v", "by": "a", "group": "g"}, "no 'group'"),
        ({"rule": "p", **F2}, "needs an index"),
        ({"rule": "p[machine]", **F2}, "only the duration"),
        ({"rule": "previous(a, 0)"}, "only the duration"),
    ],
)
def test_a_claim_that_no_order_settles_is_refused(claim, words):
    with pytest.raises(detsched.InputError, match=words):
        detsched.check(**{"duration": "a"} | claim)


@pytest.mark.parametrize(
    ("key", "fields", "words"),
    [
        ("a", {"rejection": "a"}, "no 'rejection'"),
        ("g", {"group": "g", "g": ["oak", "ash"]}, "holds text"),
        ("p", {"p": [[1], [2]]}, "needs an index"),
        ("a[1]", {}, "takes no index"),
        ("p[2]", {"p": [[1, 2], [2]]}, "job '2' has no value"),
    ],
)
def test_a_rule_that_does_not_fit_the_instance_is_refused(key, fields, words):
    with pytest.raises(detsched.InputError, match=words):
        detsched.solve(Custom("a", a=[1, 2], **fields), f"rule:{key}")


def test_a_column_of_sequencing_takes_no_index():
    with pytest.raises(detsched.InputError, match="rule: 'base' is one number"):
        detsched.check(problem="sequencing", rule="base[1]")


def test_keys_may_use_lists_and_extremes():
    instance = Custom("a", parameters={"V": [3, 1]}, a=[1, 2, 6], g=[2, 1, 1])
    key = "rule:V[g], sqrt(abs(2*a - max_all(a) - min_all(a)))"
    assert detsched.solve(instance, key).schedule == [["1", "2", "3"]]
    assert detsched.solve(instance, "rule:-V[g], min_all(a) - a").schedule == [["3", "2", "1"]]
