"""Ask the SMT solver z3 whether assumptions can be met, where repairs have failed to meet them."""

import time

from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import bare_name, parse
from detsched.processes import Send, Worker, WorkerDied
from detsched.proofs import Outcome
from detsched.proofs.deciding import decide
from detsched.proofs.example import Example, find_example
from detsched.proofs.rule import Rule
from detsched.proofs.situation import Situation
from detsched.sampling import Sampling

_SECONDS = 3
# z3 may ignore its time limit, so it runs in a worker, which also needs time to start.
_SECONDS_TO_WAIT = 6


Answer = tuple[Example | None, bool]
"""Numbers that meet the assumptions, and whether it is proved that no two jobs or more do."""


def consult(sampling: Sampling, deadline: float) -> Answer:
    """What z3 finds out about the sampling's assumptions by the deadline."""
    worker: Worker[Answer] = Worker()
    try:
        worker.submit(_solve, _about_numbers_alone(sampling))
        return worker.receive(min(_SECONDS_TO_WAIT, deadline - time.monotonic()))
    except (TimeoutError, WorkerDied):
        return None, False
    finally:
        worker.kill()


def _about_numbers_alone(sampling: Sampling) -> Rule:
    """A claim with the sampling's signs and assumptions, about jobs that all take 1.

    Those on lists are left out. So a contradiction is still one, and an example is only a start.
    """
    lists = sampling.skeleton.lengths.keys()
    kept = [each for each in sampling.assumptions if lists.isdisjoint(map(bare_name, each.names))]
    named = {bare_name(name) for each in kept for name in each.names}
    fields = [name for name in sampling.fields if name not in lists]
    numbers = [*fields, *(name for name in (*sampling.columns, *sampling.labels) if name in named)]
    signed = [name for name in numbers if name not in sampling.positive]
    assume = [each.text for each in kept]
    assume += [f"{name} >= 0" for name in signed if name not in sampling.signed]
    fixed = {name: value for name, value in sampling.fixed.items() if name not in lists}
    parameters = {**dict.fromkeys(fields), **fixed}
    stated = {"duration": "1", "parameters": parameters, "assume": assume, "signed": signed}
    return Rule.of(Statement.parse(stated), [parse("1", "rule")])


def _solve(rule: Rule, send: Send[Answer]) -> None:
    deadline = time.monotonic() + _SECONDS
    if decide(Situation(rule, ["i", "j"]).script, _SECONDS / 2).outcome is Outcome.PROVED:
        send((None, True))
    else:
        send((find_example(rule, deadline), False))
