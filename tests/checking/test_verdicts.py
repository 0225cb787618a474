"""No counterexample is dropped, and neither rounding nor one stall makes one."""

import os
import signal
import time
from fractions import Fraction
from functools import partial

import pytest

import detsched
from detsched.checking.budget import SECONDS_TO_FINISH
from tests.support import command


def test_a_witness_past_seven_jobs_stands_with_what_was_not_shown():
    claim = {"duration": "a", "objective": "sum((C-a)**1.5)", "rule": "-a", "trials": 1}
    for jobs in (8, 12):
        result = detsched.check(**claim, assume=f"n == {jobs}")
        witness = result.witness
        assert len(witness.instance) == jobs
        better = detsched.evaluate(witness.instance, witness.optimal_schedule)
        assert detsched.evaluate(witness.instance, witness.schedule).objective > better.objective
    assert result.warnings == [witness.not_shown] == [result.to_dict()["witness"]["not_shown"]]


def test_a_rule_that_fails_only_on_many_jobs_is_refuted():
    stated = {"duration": "a*k**0.1", "objective": "sum((C-a)**1.001)"}
    instance = detsched.Custom(**stated, a=[1] + [2] * 19)
    assert detsched.check(**stated, rule="a", generator=[instance]).verdict == "refuted"


@pytest.mark.parametrize(
    ("duration", "objective", "rule"),
    [
        ("a", "sum(C)", "exp(-exp(-a))"),
        ("a", "sum(C)", "sqrt(a + 1e80)"),
        ("log(1+a/(1+sum_before(a)))", "max(C - log(1+sum_all(a)))", "a"),
        ("sqrt(a + sum_before(a)) - sqrt(sum_before(a))", "max(C - sqrt(sum_all(a)))", "a"),
    ],
)
def test_rounding_refutes_no_true_rule(duration, objective, rule):
    claim = {"duration": duration, "objective": objective, "rule": rule}
    assert detsched.check(**claim, trials=150, max_jobs=4).verdict != "refuted"


def test_a_rounded_problem_still_refutes_a_false_rule():
    claim = {"duration": "log(1 + a)", "objective": "sum(C)", "max_jobs": 4}
    assert detsched.check(**claim, rule="exp(-a)").verdict == "refuted"


def test_keys_that_may_tie_leave_no_false_rule_holding():
    claim = {"duration": "p", "objective": "sum(C)", "rule": "log(p) - log(w)", "max_jobs": 4}
    result = detsched.check(**claim, assume="w == 2*p", trials=30)
    assert (result.verdict, "if they are equal" in result.reason) == ("inconclusive", True)


def test_a_rule_that_fails_only_on_rare_ties_in_doubt_gets_a_warning():
    claim = {"duration": "a + b", "objective": "sum(C)", "rule": "log(a) - log(b)"}
    clear, tied = ({"a": [1, 4], "b": [2, last]} for last in (1, 8))
    instances = [detsched.Custom("a + b", jobs, "sum(C)") for jobs in (clear, clear, tied)]
    result = detsched.check(**claim, generator=instances)
    assert (result.verdict, "if they are equal" in result.warnings[-1]) == ("holds", True)


def test_an_assumption_that_holds_only_on_rounded_values_gives_no_witness():
    claim = {"duration": "a", "objective": "sum(w*C)", "rule": "a"}
    agreeable = "implies(exp(-exp(-i.a)) < exp(-exp(-j.a)), i.w >= j.w)"
    instance = detsched.Custom("a", {"a": [149, 179], "w": [1, 2]}, "sum(w*C)")
    result = detsched.check(**claim, assume=agreeable, generator=[instance])
    assert (result.verdict, "the assumptions hold" in result.reason) == ("inconclusive", True)
    assert detsched.check(**claim, assume="sqrt(i.a) < 2*sqrt(j.a)").verdict == "refuted"
    assert detsched.check(**claim | {"rule": "-a"}, assume="w == exp(-a)").verdict == "refuted"


def test_an_equation_in_a_premise_that_rounding_breaks_gives_no_witness():
    alike = "implies(log(i.a) - log(i.v) == log(j.a) - log(j.v), i.w == j.w)"
    instance = detsched.Custom("a", {"a": [4, 5], "w": [1, 2], "v": [8, 10]}, "sum(w*C)")
    claim = {"duration": "a", "objective": "sum(w*C)", "rule": "a", "assume": alike}
    assert detsched.check(**claim, generator=[instance]).verdict == "inconclusive"


@pytest.mark.parametrize("call_timeout", [1.5, 100])
def test_a_hang_that_outlasts_the_time_limit_does_not_hold(monkeypatch, call_timeout):
    def hangs(instance):
        time.sleep(1000 * (len(instance) > 2))
        return [instance.ids]

    monkeypatch.setattr("detsched.checking.budget._SECONDS_FOR_A_LAST_CALL", 0.5)
    instances = [detsched.Custom("a", a=range(1, jobs + 1)) for jobs in (2, 3)]
    result = detsched.check(
        hangs, duration="a", generator=instances, time_limit=2, call_timeout=call_timeout
    )
    assert (result.verdict, "had not answered" in result.reason) == ("inconclusive", True)


def misbehaves_once(mishap, marker, instance):
    if len(instance) > 2 and not marker.exists():
        marker.touch()
        mishap()
    return [instance.ids]


@pytest.mark.parametrize(
    "mishap",
    [lambda: time.sleep(1000), lambda: os.kill(os.getpid(), signal.SIGKILL)],
    ids=["stall", "kill"],
)
def test_one_mishap_refutes_nothing(tmp_path, mishap):
    algorithm = partial(misbehaves_once, mishap, tmp_path / "marker")
    result = detsched.check(algorithm, duration="a", trials=40, max_jobs=4, call_timeout=2)
    assert (tmp_path / "marker").exists()
    assert result.verdict == "holds"


def test_an_idle_machine_may_have_an_empty_list():
    claim = {"duration": "a", "machines": 3, "trials": 30, "max_jobs": 4, "ratio": 3}
    assert detsched.check(lambda instance: [[], instance.ids, []], **claim).verdict == "holds"


def test_a_trial_with_endless_numbers_is_cut_short_and_the_next_one_refutes():
    claim = {"duration": "p/(1+t)**A", "parameters": ["A"], "rule": "p"}
    witness = detsched.check(**claim, trials=400, max_jobs=4).witness
    assert witness.objective > witness.optimum


def test_a_trial_that_is_cut_short_decides_nothing(monkeypatch):
    monkeypatch.setattr("detsched.checking.budget._MOST_FOR_A_TRIAL", -1)
    claim = {"duration": "a + b*t", "objective": "sum(C)", "shape": "v", "by": "b"}
    result = detsched.check(**claim, time_limit=Fraction(1, 2))
    assert (result.verdict, result.trials) == ("inconclusive", 0)
    assert list(result.passed_over) == ["the trial was cut short to keep the time limit"]


def test_the_help_names_the_time_for_shrinking():
    words = command("check", "--help").stdout.replace("│", " ").split()
    assert f"up to {SECONDS_TO_FINISH} seconds more" in " ".join(words)
