"""`prove_rule` as its callers see it: the saved proof, the time limit and Ctrl-C."""

import json
import os
import re
import time

import pytest
import z3

from detsched import InputError
from detsched.processes import Worker
from detsched.proofs import Outcome, deciding, prove_rule, proving
from tests.proofs.enumeration import attempt, rule_of

SMITH = rule_of("a/w", "a", "sum(w*C)")


def prove(rule, seconds=60):
    return prove_rule(rule.statement, rule.keys, seconds)


def replay(text):
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), text).split()


def test_a_proof_is_shown_saved_and_replayed():
    found = prove(rule_of("a", "a*k**-L + sum_before(a)", "sum(C)", parameters=["L"]))
    saved = json.loads(json.dumps(found.proof.to_dict()))
    assert [step["name"] for step in saved["steps"]] == [
        *("example", "bound on a term", "later start", "rising cost"),
        *("pair ends no later", "pair costs no more"),
    ]
    assert "a > 0; L > 0" in saved["claim"]
    assert "    t <= u implies end_i(t) <= end_i(u)" in found.lines()
    text = found.proof.smtlib()
    assert replay(text) == ["unsat"] * 5
    # It is each step's denial that has no solution, and not its premises.
    assert replay(re.sub(r"step is false\.\n.*", "", text)) == ["sat"] * 5


def test_a_step_that_needs_integers_is_replayed_with_them():
    text = attempt(rule_of("a", "a*(1 + 9*(3 < k < 4))", "sum(C)")).proof.smtlib()
    assert "QF_NIRA" in text and set(replay(text)) == {"unsat"}


def test_a_users_names_stay_harmless():
    names = ["start", "ite", "true", "α", "u", "earlier", "part_1", "Real", "i_first"]
    total = " + ".join(names)
    rule = rule_of(total, f"({total} +\n λ*t)", "sum(C)", parameters=["λ"])
    text = attempt(rule).proof.smtlib()
    assert text.isascii() and replay(text) == ["unsat"] * 4


def test_a_failure_is_explained():
    stopped = prove(rule_of("a", "a + b*t"))
    assert stopped.lines()[-1].startswith('No proof. The step "pair ends no later" fails')
    assert stopped.hints


def test_a_key_may_not_use_the_clock():
    with pytest.raises(InputError, match="only the duration"):
        prove_rule(SMITH.statement, [rule_of("a", "t").statement.definition.duration], 1)


def test_no_time_gives_no_proof():
    assert prove(SMITH, 0).proof is None
    assert deciding.decide(deciding.Script(), 0).outcome is Outcome.TIMED_OUT


def test_a_solver_that_ignores_its_timeout_is_ended(monkeypatch):
    def hanging(task, send):
        # In the worker nothing is patched, so this is the sound function.
        from detsched.proofs import argument
        from detsched.proofs.proving import _argue_in_worker as sound

        argument.first_opinion = lambda script, seconds: time.sleep(600)
        sound((task[0], time.monotonic() + 600), send)

    def receive(worker, timeout, sound=Worker.receive):
        """The deadline comes once the worker hangs, however slowly it started."""
        workers.append(worker)
        return sound(worker, 60 if len(workers) <= 2 else timeout)

    workers = []
    monkeypatch.setattr(proving, "_argue_in_worker", hanging)
    monkeypatch.setattr(Worker, "receive", receive)
    stopped = prove(SMITH, 0.01)
    assert (stopped.proof, stopped.reason) == (None, 'The step "later start" timed out.')
    assert not workers[0].alive


@pytest.mark.parametrize(
    "mishap", [lambda: time.sleep(600), lambda: os._exit(1)], ids=["hang", "exit"]
)
def test_a_finished_proof_outlives_a_second_opinion_that_never_answers(monkeypatch, mishap):
    def troubled(task, send):
        from detsched.proofs import argument
        from detsched.proofs.proving import _argue_in_worker as sound

        argument.second_opinion = lambda *question: mishap()
        sound((task[0], time.monotonic() + 600), send)

    def receive(worker, timeout, sound=Worker.receive):
        """The time is over a second after the last step, however slowly the worker started."""
        progress = sound(worker, 1 if finished else 60)
        if progress.attempt.proof:
            finished.append(worker)
        return progress

    finished = []
    monkeypatch.setattr(proving, "_argue_in_worker", troubled)
    monkeypatch.setattr(Worker, "receive", receive)
    assert prove(SMITH).proof
    assert not finished[0].alive


def test_ctrl_c_ends_the_worker(monkeypatch):
    def interrupted(worker, timeout):
        workers.append(worker)
        raise KeyboardInterrupt

    workers = []
    monkeypatch.setattr(Worker, "receive", interrupted)
    with pytest.raises(KeyboardInterrupt):
        prove(SMITH)
    assert not workers[0].alive
