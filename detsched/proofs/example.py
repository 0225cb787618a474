"""A check against vacuous proofs: contradictory assumptions would prove any rule.

So a proof begins with an example that meets them. The steps see the other jobs only through sums,
and cannot tell that `a < sum_all(a)/n` is impossible. The example is therefore a whole instance,
and the kit's own evaluator has to accept it.
"""

import time
from collections.abc import Iterable, Iterator
from itertools import permutations
from math import ceil
from random import Random
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.custom.assumptions import all_hold
from detsched.problems.custom.evaluator import ScheduleEvaluator
from detsched.problems.errors import InputError
from detsched.problems.formulas import value
from detsched.problems.numbers import short_text
from detsched.proofs.deciding import decide, first_opinion
from detsched.proofs.results import Outcome, Step
from detsched.proofs.rule import Rule
from detsched.proofs.script import ONE, call, numeral
from detsched.proofs.situation import Situation
from detsched.proofs.steps import both_orders

STEP = Step("example", "Some instance of two jobs or more meets the assumptions.", "none was found")

# A guess costs far less than a question to z3, and so many come first at each size.
_GUESSES = 40
_PLAIN_VALUES = tuple(map(mpq, ("1", "2", "3", "1/2", "5", "1/10", "10", "100")))
_SIZES = (2, 3, 4, 5, 6, 12, 100)
_MOST_JOBS_GUESSED, _MOST_JOBS_SOLVED_FOR, _MOST_JOBS_IN_EVERY_ORDER = 1000, 30, 5
_MOST_JOBS_SHOWN = 4
# One hard size must leave time for the others.
_SHARE_OF_ONE_QUESTION = 1 / 3


class Example(NamedTuple):
    """An instance: the parameters, and a row of columns for each job."""

    parameters: dict[str, mpq]
    rows: list[dict[str, mpq]]

    def __str__(self) -> str:
        shown = [f"({_listed(row)})" for row in self.rows[:_MOST_JOBS_SHOWN] if row]
        rest = ["..."] if shown and len(self.rows) > _MOST_JOBS_SHOWN else []
        given = [f"with {_listed(self.parameters)}"] if self.parameters else []
        return " ".join([f"{len(self.rows)} jobs", *shown, *rest, *given])


def _listed(values: dict[str, mpq]) -> str:
    return ", ".join(f"{name} = {short_text(number)}" for name, number in values.items())


def find_example(rule: Rule, deadline: float) -> Example | None:
    """An instance that the claim covers, by guessing and then by z3. None if none is found."""
    for example in _candidates(rule, deadline):
        if time.monotonic() > deadline:
            break
        if _is_covered(rule, example):
            return example
    return None


def _candidates(rule: Rule, deadline: float) -> Iterator[Example]:
    def seconds() -> float:
        return (deadline - time.monotonic()) * _SHARE_OF_ONE_QUESTION

    yield from _guesses(rule, 2)
    any_size = decide(_opening(rule, 2).script, seconds())
    if any_size.outcome is Outcome.PROVED:
        return
    suggested = int(ceil(any_size.model["n"])) if "n" in any_size.model else 2
    for jobs in dict.fromkeys([2, suggested, *_SIZES] if rule.counts_jobs else [2]):
        if jobs <= _MOST_JOBS_GUESSED:
            yield from _guesses(rule, jobs)
        if jobs <= _MOST_JOBS_SOLVED_FOR:
            situation = _opening(rule, jobs)
            if rule.counts_jobs:
                situation.script.require(call("=", "n", numeral(jobs)))
            # Nothing follows from an unsat here, so it needs no second opinion.
            if model := first_opinion(situation.script, seconds()).model:
                yield Example(situation.parameters_in(model), situation.rows_in(model))


def _guesses(rule: Rule, jobs: int) -> Iterator[Example]:
    """Plain numbers. Every other guess has equal jobs, which meet most assumptions on pairs."""
    random = Random(jobs)

    def drawn(names: Iterable[str]) -> dict[str, mpq]:
        return {name: random.choice(_PLAIN_VALUES) for name in names}

    for guess in range(_GUESSES):
        parameters = rule.values(drawn(rule.statement.free_parameters))
        rows = [drawn(rule.columns) for _ in range(jobs)]
        yield Example(parameters, rows[:1] * jobs if guess % 2 else rows)


def _opening(rule: Rule, jobs: int) -> Situation:
    """The first jobs of a schedule, of which two can begin it in either order."""
    names = [f"job{number}" for number in range(jobs)]
    situation = Situation(rule, names)
    situation.script.require(call("=", "t", "start"))
    if rule.counts_jobs:
        situation.script.require(call("=", "k", ONE))
    for name in names:
        situation.keys(name)
    both_orders(situation, *names[:2])
    return situation


def _is_covered(rule: Rule, example: Example) -> bool:
    """Whether the claim speaks of this instance. A large one is run in only two orders."""
    statement, (parameters, rows) = rule.statement, example
    free = {name: parameters[name] for name in statement.free_parameters}
    numbers = [pair for values in (free, *rows) for pair in values.items()]
    if any(number <= 0 and name not in statement.signed for name, number in numbers):
        return False
    if not all_hold(statement.assumptions, parameters, rows):
        return False
    jobs = tuple(range(len(rows)))
    orders = permutations(jobs) if len(rows) <= _MOST_JOBS_IN_EVERY_ORDER else [jobs, jobs[::-1]]
    try:
        evaluator = ScheduleEvaluator(statement.definition, parameters, list(map(str, jobs)), rows)
        for key in map(evaluator.shared, rule.keys):
            for row in rows:
                value(key, row)
        for order in orders:
            evaluator.value([list(order)])
    except InputError:
        return False
    return True
