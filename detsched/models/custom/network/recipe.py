"""Placing a job as a list of assignments, and which of their names vary continuously."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import DURATION, END, START
from detsched.problems.formulas import (
    Gather,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    variables,
    why_not_piecewise_linear,
)


class Role(Enum):
    """What it means if an assignment's value is undefined, negative or 0."""

    VALUE = auto()
    """It must be defined."""
    LENGTH = auto()
    """It must be defined and not negative."""
    GUARD = auto()
    """It must be defined, and the job cannot be placed where it is 0."""
    UPDATE = auto()
    """The next value of a state variable. It must be defined if it is ever read."""


class Assignment(NamedTuple):
    name: str
    tree: Node
    role: Role
    field: str
    """Where the user wrote it, for messages."""


def updated(name: str) -> str:
    """The name of a state variable's next value."""
    return f"the next {name}"


class Recipe:
    """A running total of the jobs' data alone is continuous too, which keeps the network small.

    Only if a formula is curved in one, as `(1 + sum_before(a))^0.5` is, are such totals discrete.
    The network then has a node for each value that they can take.
    """

    def __init__(self, system: TransitionSystem) -> None:
        self.system = system
        self.assignments = list(_assignments(system))
        self.of_job = cache(self._of_job)
        totals = [total.name for total in system.running if total.gather is not Gather.PREVIOUS]
        for continuous in ({*system.timed, *totals}, set(system.timed)):
            self.continuous = [name for name in system.state if name in continuous]
            """The state variables that the moves carry. The others tell the nodes apart."""
            self.varying = self._reached_from(continuous)
            """Those, and the names that are assigned from them."""
            self.objection = self._first_curve()
            """Why there is no model, naming the term. None if there is one."""
            if self.objection is None:
                break

    def _of_job(self, job: int) -> list[Assignment]:
        own = self.system.of_job
        return [each._replace(tree=own(each.tree, job)) for each in self.assignments]

    def _reached_from(self, names: Iterable[str]) -> set[str]:
        reached = set(names)
        for name, tree, _, _ in self.assignments:
            if not reached.isdisjoint(variables(tree)):
                reached.add(name)
        return reached

    def _first_curve(self) -> str | None:
        system = self.system
        for _, tree, _, field in self.assignments:
            # A job's own numbers may straighten a term, as p = 1 does in t^p.
            for job in system.jobs if why_not_piecewise_linear(tree, self.varying) else ():
                if reason := why_not_piecewise_linear(system.of_job(tree, job), self.varying):
                    return f"in its {field}, {reason}"
        reason = why_not_piecewise_linear(system.objective, system.costs)
        return reason and f"in its objective, {reason}"


def _assignments(system: TransitionSystem) -> Iterator[Assignment]:
    for name, tree in system.before.items():
        if span := system.spans.get(name):
            yield from _span(name, span.start, f"the length of {name}", span.length, span.kind)
        else:
            yield Assignment(name, tree, Role.VALUE, "duration")
    yield from _span(END, START, DURATION, system.duration, "duration")
    for number, guard in enumerate(system.guards):
        holds = Operation(Operator.NOT_EQUAL, (guard, Number(mpq(0))), source=guard.source)
        yield Assignment(f"guard {number}", holds, Role.GUARD, "requirements")
    for name, cost in system.costs.items():
        yield Assignment(name, cost.of_job, Role.VALUE, "objective")
    for name, variable in system.state.items():
        yield Assignment(updated(name), variable.after_job, Role.UPDATE, "running totals")


def _span(end: str, start: str, length: str, tree: Node, field: str) -> Iterator[Assignment]:
    yield Assignment(length, tree, Role.LENGTH, field)
    yield Assignment(end, Operation(Operator.ADD, (Name(start), Name(length))), Role.VALUE, field)
