"""Instances of every field whose optima are known, and the errors for fields that are misused."""

import json
from fractions import Fraction

import pytest

import detsched
from detsched import Custom, InputError, Refusal
from detsched.problems.custom.growth import rounding_notes
from detsched.problems.custom.transitions.exact import ExactSteps
from tests.custom.field_oracle import Oracle, answer
from tests.support import ROOT, cases

CASES = list(map(json.loads, (ROOT / "tests/cases/small-field.jsonl").read_text().splitlines()))
# The oracle and the models take seconds for the larger ones. Every family has cases this small.
FEW_JOBS = [data for data in CASES if len(data["jobs"]) <= 4]


def known(data):
    optimum = data["meta"]["optimum"]
    return ("infeasible", None) if optimum is None else ("optimal", Fraction(optimum))


def test_the_oracle_gives_the_known_answers():
    for data in FEW_JOBS:
        assert answer(data)[:2] == known(data), data["name"]


@pytest.mark.parametrize("method", ["auto", "brute-force", "subset-dp"])
def test_a_search_gives_every_known_answer(method):
    assert len(CASES) == 102
    for data in CASES:
        result = detsched.solve(detsched.from_dict(data), method, time_limit=None)
        assert (result.status, result.objective) == known(data), data["name"]


@pytest.mark.parametrize("method", ["cpsat", "milp"])
def test_a_model_gives_the_known_answer_or_names_the_term(method):
    refusals = []
    for data in FEW_JOBS:
        try:
            result = detsched.solve(detsched.from_dict(data), method, time_limit=None)
        except Refusal as refusal:
            refusals.append(str(refusal))
        else:
            assert (result.status, result.objective) == known(data), data["name"]
    assert len(refusals) <= len(FEW_JOBS) / 5
    assert all("linear" in refusal for refusal in refusals)


def test_the_groups_problem_restated_has_its_optima():
    for groups, optimum in cases("small-groups"):
        setups = dict(groups.groups)
        restated = Custom(
            "base*(A + B*t)",
            [job._asdict() | {"s": setups[job.group]} for job in groups.jobs],
            parameters={"A": groups.constant, "B": groups.slope},
            start=groups.start,
            group="group",
            setup="s",
        )
        result = detsched.solve(restated, time_limit=None)
        assert (result.status, result.objective) == ("optimal", optimum), groups.name
        assert detsched.evaluate(groups, result.schedule).objective == optimum


JOBS = [
    {"id": "door", "a": 1, "p": [1, 2], "g": 1},
    {"id": "lid", "a": 2, "p": [3, 4], "g": 2},
    {"id": "pan", "a": 3, "p": [5, 6], "g": 1},
]
CYCLE = [["door", "lid"], ["lid", "pan"], ["pan", "door"]]
EXCLUSIVE = {
    "machines": 2,
    "stages": 2,
    "setup": 1,
    "group": "g",
    "precedence": [["door", "lid"]],
    "unavailable": [[1, 2]],
}


def error_for(**fields):
    with pytest.raises(InputError) as refusal:
        detsched.solve(
            detsched.from_dict({"problem": "custom", "duration": "a", "jobs": JOBS} | fields)
        )
    return str(refusal.value)


@pytest.mark.parametrize(
    "pair",
    [
        *(("machines", other) for other in ("stages", "setup", "group", "precedence")),
        *((one, other) for one in ("stages", "unavailable") for other in ("setup", "group")),
    ],
    ids=" and ".join,
)
def test_fields_that_exclude_each_other_are_both_named(pair):
    message = error_for(**{field: EXCLUSIVE[field] for field in pair})
    assert all(field in message for field in pair)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"duration": "p[machine]", "machines": 3}, ["p", "3"]),
        ({"duration": "p[machine]", "stages": 3}, ["p", "3"]),
        ({"duration": "p[k]"}, ["p", "3"]),
        ({"duration": "a*V[machine]", "machines": 2, "parameters": {"V": [1]}}, ["V", "2"]),
        ({"duration": "p[0]"}, ["p[0]"]),
        ({"duration": "p[1.5]"}, ["p[1.5]", "whole number"]),
        ({"duration": "p[sqrt(2)*sqrt(2)]"}, ["not exactly a whole number"]),
        ({"duration": "a*machine", "machines": 2}, ["square brackets", "p[machine]"]),
        ({"require": "max(C) <= 9"}, ["max_all(x)", "objective"]),
        ({"duration": "p"}, ["'p'", "index"]),
        ({"duration": "a[1]"}, ["'a'", "index"]),
        ({"duration": "p[1]", "jobs": [{"p": [1]}, {"p": 2}]}, ["'2'", "'p'"]),
        ({"duration": "p[1]", "jobs": [{"p": [1, "x"]}]}, ["'1'", "'p'"]),
        ({"precedence": CYCLE}, ["cycle", "door", "lid", "pan"]),
        ({"precedence": [["lid", "lid"]]}, ["precedence", "lid"]),
        ({"precedence": [["door", "lit"]]}, ["precedence", "'lit'"]),
        ({"precedence": [["door"]]}, ["precedence", "pair"]),
        ({"batches": 2}, ["batches", "setup"]),
        ({"batches": 0, "setup": 1}, ["batches"]),
        ({"batches": 2, "setup": 1, "group": "g"}, ["batches", "group"]),
        ({"stages": 1.5}, ["stages"]),
        ({"group": "h", "jobs": [{"a": 1, "g": "oak"}]}, ["group", "'h'"]),
        ({"group": "g", "jobs": [{"a": 1, "g": 1}, {"a": 1, "g": ""}]}, ["'2'", "'g'"]),
        ({"group": "g", "setup": "g", "jobs": [{"a": 1, "g": "oak"}]}, ["'g'", "oak"]),
        ({"unavailable": [[5, 2]]}, ["unavailable", "5"]),
        ({"unavailable": [5, 8]}, ["unavailable", "pair"]),
        ({"setup": "1 - a"}, ["setup", "negative"]),
        ({"rejection": "1/(a - 2)"}, ["'lid'", "1/(a - 2)"]),
        ({"require": ["C < 0", "1/(C - 6)"]}, ["1/(C - 6)"]),
    ],
    ids=str,
)
def test_bad_input_is_named(fields, words):
    message = error_for(**fields)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("field", "text", "place"),
    [
        ("duration", "a + C", "C"),
        ("duration", "a + machine", "machine"),
        ("duration", "previous(t, 0)", "t"),
        ("duration", "previous(a, t)", "t"),
        ("duration", "sum_all(p[machine])", "machine"),
        ("duration", "max_all(k)", "k"),
        ("duration", "a + sum(a)", "sum"),
        ("setup", "1 + C", "C"),
        ("setup", "sum_before(a)", "sum_before(a)"),
        ("setup", "previous(a, 0)", "previous(a, 0)"),
        ("release", "p[machine]", "machine"),
        ("rejection", "a*t", "t"),
        ("rejection", "p[batch]", "batch"),
        ("objective", "max(C) + a", "a"),
        ("objective", "sum(C) + C", "C"),
        ("objective", "sum(C - max(C))", "max(C)"),
        ("require", "C <= dew", "dew"),
    ],
)
def test_a_name_out_of_scope_is_marked(field, text, place):
    cause, shown, marks = error_for(**{field: text}).splitlines()
    assert field in cause
    assert shown[marks.index("^") : len(marks)] == place


@pytest.mark.parametrize("field", ["precedence", "unavailable"])
def test_one_pair_without_its_list_is_not_taken_for_a_column_of_another_length(field):
    with pytest.raises(InputError, match="list of pairs"):
        Custom("a", a=[1, 2, 3], **{field: (1, 2)})
    with pytest.raises(InputError, match="list of pairs"):
        Custom("a", a=[1, 2, 3]).replace(**{field: (1, 2)})


@pytest.mark.parametrize(
    ("fields", "is_noted"),
    [({"require": "C <= 5"}, True), ({"unavailable": [[5, 6]]}, True), ({"rejection": 9}, False)],
)
def test_a_tie_that_an_irrational_value_may_break_gets_a_note(fields, is_noted):
    result = detsched.solve(Custom("sqrt(a)*sqrt(a)", a=[2, 3], **fields))
    assert any("Irrational" in note for note in result.notes) == is_noted


def test_a_jump_of_the_whole_objective_with_a_rounded_clock_gets_a_note():
    instance = Custom("a + 1/(1 + t)", a=range(1, 31), objective="sum(C) + 9*(max(C) > 470)")
    assert "clock is rounded" in rounding_notes(instance.evaluator)[0]


def test_a_year_of_unavailable_nights_is_followed_as_the_oracle_does():
    nights = [[24 * day + 16, 24 * day + 24] for day in range(365)]
    instance = Custom("a + t/100", a=[9, 4, 7], unavailable=nights, stages=2)
    right = Oracle(instance.to_dict()).value([["3", "1", "2"]])
    assert ExactSteps(instance.transitions).value([[2, 0, 1]]) == right
