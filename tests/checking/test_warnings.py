"""A verdict on a problem that the user may not have meant comes with a warning."""

import json
import re
from random import Random

import pytest

import detsched
from tests.support import ROOT, command

CLAIMS = list(map(json.loads, (ROOT / "tests/cases/rules.jsonl").read_text().splitlines()))
SLIPS = [
    ("duration", r"\*t\b", ["t", "_t"]),
    ("duration", r"\bt\b", ["s", "S", "S_j", "T", "t_j", "tj", "start", "time", "x"]),
    ("duration", r"\*k\b", ["k"]),
    ("duration", r"\bk\b", ["r", "i", "j", "K", "pos", "k_j"]),
    ("objective", r"\*C\b", ["C"]),
    ("objective", r"\bC\b", ["c", "C_j", "Cj", "C_i", "F"]),
]
"""The formula, a pattern in it, and what may be written instead."""


def quick(**claim):
    return detsched.check(trials=10, max_jobs=4, **claim)


def with_a_slip(problem):
    return [
        problem | {field: re.sub(pattern, slip, problem[field], count=1)}
        for field, pattern, slips in SLIPS
        if re.search(pattern, problem[field])
        for slip in slips
    ]


def keys_of(claim):
    return {name: claim.get(name) for name in ("rule", "shape", "by")}


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim["name"])
def test_a_known_claim_warns_only_with_a_slip(claim):
    assert quick(problem=claim["problem"], **keys_of(claim)).warnings == []
    for problem in Random(claim["name"]).sample(with_a_slip(claim["problem"]), 3):
        result = quick(problem=problem, **keys_of(claim))
        assert result.warnings or not result.proof, problem


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"duration": "a+bt", "rule": "a"}, "'bt' is read as a column. Did you mean b*t?"),
        ({"duration": "1+bt", "rule": "bt"}, "every order that was tried cost the same"),
        ({"duration": "a+b*s", "rule": "b"}, "A job's start is t, and its position is k"),
        ({"duration": "p*r^(-0.3)", "rule": "-p"}, "same wherever the job runs"),
        ({"duration": "p*r^(-0.3)", "rule": "-p"}, "Did you mean k, the job's position?"),
        ({"duration": "a*e^t", "rule": "a"}, "exp(x)"),
        ({"duration": "p_j", "objective": "sum(w_j*C_j)", "rule": "-p_j"}, "Did you mean C,"),
        ({"duration": "p_j", "objective": "sum(w_j*C_j)", "rule": "-p_j"}, "costs the same"),
        ({"duration": "p", "objective": "sum(weight*C)", "rule": "p/w"}, "Did you mean 'weight'?"),
        ({"duration": "p_j + p*t", "rule": "p"}, "two different numbers"),
        ({"duration": "p", "objective": "sum(w*C + v*T_j)", "rule": "p/w"}, "job's tardiness"),
        ({"duration": "p", "objective": "sum(C + U)", "rule": "p"}, "(C > due)"),
        ({"duration": "p", "objective": "sum(C-r)", "rule": "p"}, "--release r"),
        (
            {"duration": "p", "objective": "sum(C-r)", "rule": "p", "ranges": {"r": [0, 9]}},
            "--release r",
        ),
        ({"duration": "p*k + b*s", "rule": "p", "assume": "s >= 1"}, "Did you mean t,"),
        ({"duration": "a", "rule": "-a"}, "trivially true"),
        ({"duration": "b*t", "start": 1, "rule": "b"}, "trivially true"),
        ({"problem": {"duration": "a + b*t", "parameters": ["B"]}, "rule": "a/b"}, "'B'"),
        (
            {"duration": "a", "objective": "sum(C)", "rule": "-a", "assume": "i.a<=j.a"},
            "makes all jobs equal in a",
        ),
        *(
            ({"duration": "a + B*t", "parameters": ["B"], "rule": "a", "assume": x}, "--signed B")
            for x in ("B > -1", "B > -1/n", "B + 1 > 0", "abs(B) < 1", "-1 < B < 1")
        ),
    ],
)
def test_a_slip_is_named(claim, words):
    assert words in " ".join(quick(**claim).warnings)


@pytest.mark.parametrize(
    "claim",
    [
        {"duration": "pt", "objective": "sum(wt*C)", "rule": "pt/wt"},
        {"duration": "p_j", "objective": "sum(w_j*C)", "rule": "p_j/w_j"},
        {"duration": "time", "objective": "max(C - due)", "rule": "due"},
        {"duration": "a + b*t", "rule": "a/b", "assume": ["a > 0", "b >= 0", "b < 1", "a + b > 0"]},
        {"duration": "p", "objective": "sum(w*C)", "rule": "sqrt(p)/sqrt(w)"},
        {"duration": "p", "objective": "sum(w*C - r)", "rule": "p/w", "assume": "w != 0"},
        {"duration": "base + r*t", "rule": "base/r"},
        {"duration": "a", "machines": 2, "rule": "-a", "ratio": "7/6"},
        {"problem": "sequencing", "objective": "makespan", "rule": "base/rate"},
    ],
)
def test_an_ordinary_claim_has_no_warning(claim):
    result = quick(**claim)
    assert (result.verdict, result.warnings) == ("holds", [])


def test_the_warnings_and_the_reading_stand_beside_the_verdict():
    claim = ["--duration", "a+bt*A", "--set", "A=2", "--objective", "sum(C)", "--rule", "a+bt*A"]
    lines = command("check", *claim, "--trials", 5).stdout.splitlines()
    assert lines[1:3] == [
        "proved for every number of jobs",
        "warning: The duration is the same wherever the job runs, since it has only columns and "
        "parameters. A job's start is t, and its position is k.",
    ]
    assert lines[3:7] == [
        "columns, a number for each job: a > 0, bt > 0",
        "parameters, shared by all jobs: A = 2",
        "a job's duration is the same wherever it runs, and the objective is sum(C)",
        "one machine, free from 0, with no release times",
    ]


def test_the_reading_is_in_the_json():
    result = quick(duration="a*k + B*t", parameters=["B"], signed=["B"], rule="a").to_dict()
    assert result["reading"] == {
        "columns": ["a"],
        "parameters": {"B": None},
        "signed": ["B"],
        "duration_depends_on": ["t", "k"],
        "objective": "max(C)",
        "machines": 1,
        "start": "0",
        "release": None,
        "setup": None,
    }


def test_a_range_that_contradicts_the_sign_is_refused():
    claim = {"duration": "a+B*t", "parameters": ["B"], "ranges": {"B": [-0.5, -0.1]}, "rule": "a"}
    with pytest.raises(detsched.InputError, match="--signed B"):
        detsched.check(**claim)
    assert detsched.check(**claim, signed=["B"], assume="-0.5 <= B <= -0.1").verdict == "refuted"


def test_a_cost_that_can_fall_gets_the_note_on_idle_time():
    assert "idle" in " ".join(quick(duration="a", objective="sum(abs(C - d))", rule="d").notes)
    assert quick(duration="a", objective="sum(max(0, C - d))", rule="d").notes == []


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({"duration": "p[m]", "stages": 2}, "Did you mean machine,"),
        ({"duration": "a*machine + b*t", "machines": 2}, "only inside square brackets"),
        ({"duration": "p[machine]", "objective": "sum(C)"}, "only one machine"),
        ({"duration": "a*R[batch]", "objective": "sum(C)"}, "only one batch"),
        ({"duration": "a", "require": "c <= due"}, "Did you mean C,"),
        ({"duration": "a", "require": ["C <= 9", "a <= due"]}, "rules out all schedules or none"),
        ({"duration": "a", "objective": "max(C) + sum(wC)"}, "Did you mean w*C?"),
        ({"duration": "a", "objective": "max(C) + sum(C - r)"}, "--release r"),
        ({"duration": "a", "objective": "sum_all(a)"}, "every order costs the same"),
        ({"duration": "a", "require": "C > 0", "precedence": "after"}, "trivially true"),
        ({"duration": "p[k]", "assume": "p[1] > -1"}, "--signed p"),
    ],
)
def test_a_slip_in_any_field_is_named(claim, words):
    assert words in " ".join(quick(rule="1", **claim).warnings)


@pytest.mark.parametrize(
    "problem",
    [
        {"duration": "a + s[previous(no, no)]"},
        {"duration": "a/V[machine]", "machines": 2, "parameters": {"V": [1, 2]}},
        {"duration": "a*R[batch]", "setup": "S*(k > 1)", "batches": 2, "parameters": ["R", "S"]},
        {"duration": "a", "objective": "sum(c*t)"},
        {"duration": "a", "objective": "sum(w) + max(C - d)"},
        {"duration": "a", "objective": "sum(C - r)", "require": ["C >= r", "C <= T"]},
        {"duration": "a", "objective": "sum(C)", "group": "g", "setup": "s"},
        {"duration": "a", "rejection": "e", "require": "a <= Q", "parameters": ["Q"]},
        {"duration": "p[machine]", "stages": 2, "assume": "p[1] <= max_all(p[2])"},
    ],
)
def test_an_ordinary_problem_with_any_field_has_no_warning(problem):
    result = detsched.check("brute-force", trials=30, max_jobs=3, **problem)
    assert (result.verdict, result.warnings) == ("holds", [])


@pytest.mark.parametrize(
    ("problem", "entries", "lines"),
    [
        (
            {
                **{"duration": "p[machine] + V[g]*previous(a, 0)", "stages": 2},
                **{"objective": "max(C) + sum(C)/n", "parameters": {"V": [1, 0.5]}},
                **{"require": "C <= d", "precedence": [["1", "2"]], "unavailable": [[1, 2.5]]},
            },
            {
                **{"objective": "max(C) + sum(C)/n", "parameters": {"V": ["1", "0.5"]}},
                **{"stages": 2, "lists": {"p": "2"}, "whole": ["g"], "require": ["C <= d"]},
                **{"precedence": [["1", "2"]], "unavailable": [["1", "2.5"]]},
            },
            [
                *("p > 0 (a list of length 2), g > 0 (whole)", "V = [1, 0.5]"),
                "depends on its machine and the job before it",
                *("objective is max(C) + sum(C)/n", "a permutation flow shop of 2 stages"),
                *("from 1 to 2.5", "must meet C <= d", "1 before 2"),
            ],
        ),
        (
            {"duration": "p[machine]", "machines": 2, "rejection": "e"},
            {"machines_differ": True, "rejection": "e"},
            ["2 machines that differ", "may be rejected, which adds e"],
        ),
        (
            {"duration": "a", "group": "g", "precedence": "after"},
            {"group": "g", "precedence": "after"},
            ["one batch for each value of g, with no setup", "precedence constraints"],
        ),
        (
            {"duration": "a", "setup": "s*k", "batches": 2},
            {"setup": "s*k", "batches": 2},
            ["at most 2 batches with the setup s*k"],
        ),
    ],
)
def test_the_reading_shows_every_field(problem, entries, lines):
    result = detsched.check("brute-force", trials=0, **problem)
    reading = json.loads(json.dumps(result.to_dict()))["reading"]
    assert {name: reading[name] for name in entries} == entries
    assert [line for line in lines if line not in "\n".join(result.remarks())] == []
