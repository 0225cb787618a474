"""Monotonicity and dominance, derived from an instance's transition system by interval arithmetic.

True is never wrong. False only means "not shown". Each answer is worked out when it is first read.

>>> from detsched.problems import Custom
>>> falling = Analysis(Custom("a - b*t", objective="sum(C)", a=[9, 8], b=[0.5, 0.25]).transitions)
>>> falling.is_always_defined, falling.earlier_is_never_worse, falling.durations_never_fall
(True, True, False)
>>> Analysis(Custom("a + 9*(t < 3)", a=[2, 4]).transitions).resources
set()
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems.custom.transitions.ranges import Ranges, column_ranges
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import DURATION, END, START, WAITED
from detsched.problems.formulas import (
    JUMPS,
    Box,
    Combine,
    Interval,
    Name,
    Node,
    Operation,
    Operator,
    TooLarge,
    enclose,
    never_falls,
    operations,
    substitute,
    variables,
)
from detsched.problems.formulas.forms import is_always_defined
from detsched.problems.formulas.intervals import is_infinite

_Question: TypeAlias = Callable[[Node, Box], bool]
_Effect: TypeAlias = int | None
"""What raising a state variable can do to a value: raise it (1), lower it (-1), nothing (0), or
either (None).
"""

# Asking about one job takes a fraction of a millisecond. Past this many different jobs, only what
# the ranges of the columns show is established.
_MOST_JOBS_ASKED = 2000


class Analysis:
    """Every answer about monotonicity includes `durations_are_valid`, on which the ranges rest."""

    def __init__(self, system: TransitionSystem) -> None:
        self.system, self._ranges = system, Ranges(system)
        self.up_to_rounding = False
        """Whether an answer so far took irrational functions at their true values. A bound that
        rests on it may be too high in about its 60th digit."""
        self._shown_to_rise: dict[tuple[Node, str], bool] = {}

    @property
    def box(self) -> Box:
        """Holds every value that a name of the transition takes. Upper ends may be infinite."""
        return self._ranges.tight

    @property
    def starts(self) -> Interval:
        return self.box[START]

    @property
    def completions(self) -> Interval:
        return self.box[END]

    def least_duration(self, job: int) -> mpq:
        """No valid schedule gives the job less."""
        low = enclose(self.system.job_duration(job), self.box).low
        return low if isinstance(low, mpq) and low > 0 else mpq(0)

    @cached_property
    def durations_are_valid(self) -> bool:
        """In every schedule, every duration and setup is defined and not negative."""

        def is_valid(tree: Node, box: Box) -> bool:
            values = enclose(tree, box)
            return not values.may_be_undefined and values.low >= 0

        return all(self._holds(is_valid, tree) for tree in self._lengths)

    @property
    def _lengths(self) -> list[Node]:
        return [self.system.duration, *(span.length for span in self.system.spans.values())]

    @cached_property
    def totals(self) -> Box:
        """Holds each cost's total, in every whole schedule."""
        system, box = self.system, {}
        for name, (tree, combine) in system.costs.items():
            try:
                each = enclose(tree, {**self.box, **column_ranges(system, tree)})
            except TooLarge:
                continue
            count = len(system.rows) if combine is Combine.SUM else 1
            low, high = (end if is_infinite(end) else end * count for end in (each.low, each.high))
            if system.penalties is not None:
                low, high = min(low, mpq(0)), max(high, mpq(0))
            box[name] = Interval(low, math.inf if system.rounding.costs else high)
        return box

    @cached_property
    def is_always_defined(self) -> bool:
        """No schedule puts the instance outside its problem."""
        system = self.system
        # A running total that has no value does harm only where another tree reads it.
        updates = (system.state[total.name].after_job for total in system.running)
        ends = (system.before[end] for end in system.spans)
        skipped = set(map(id, (system.duration, *ends, *updates)))
        return (
            self.durations_are_valid
            and all(self._holds(_is_defined, x) for x in system.trees() if id(x) not in skipped)
            and (is_always_defined(system.objective) or self._objective_is(_is_defined))
        )

    def _objective_is(self, question: _Question) -> bool:
        try:
            return question(self.system.objective, self.totals)
        except TooLarge:
            return False

    @cached_property
    def costs_never_fall(self) -> bool:
        """A job's first cost is defined, and never falls as C rises: the objective is regular."""
        return self.durations_are_valid and self._rises(self.system.cost, END)

    @cached_property
    def durations_never_fall(self) -> bool:
        """No duration falls as `t` rises, or as `waited` does, with all else fixed."""
        return self.durations_are_valid and all(map(self._duration_rises, (START, WAITED)))

    @cached_property
    def later_never_ends_sooner(self) -> bool:
        """A job that starts later never ends sooner, in a run that began at the same time, at the
        same `k` and with the same running totals. This is often called the FIFO property.
        """
        duration = self.system.duration
        # If both `t` and `waited` rise, the delay itself can make up for a fall in only one.
        return self.durations_are_valid and any(
            self._duration_rises(other) and self._rises(_plus(delayed, duration), delayed)
            for delayed, other in ((START, WAITED), (WAITED, START))
            if delayed == START or WAITED in self.system.uses
        )

    def _duration_rises(self, name: str) -> bool:
        return name not in self.system.uses or self._rises(self.system.duration, name)

    # Dominance.

    @cached_property
    def objective_is_monotone(self) -> bool:
        """The objective never falls as the total of a cost rises."""
        return isinstance(self.system.objective, Name) or self._objective_is(
            lambda tree, box: all(never_falls(tree, name, box) for name in self.system.costs)
        )

    @cached_property
    def resources(self) -> set[str]:
        """The timed state variables of which less is never worse.

        Let one state have no more of each of these than another, and agree with it in the rest.
        Then any decision that is feasible from the other is feasible from it, costs no more, and
        leads to two states that are so related again. By induction it dominates the other. The
        largest such set is found by striking out each variable that breaks this, until none does.
        """
        if not (self.is_always_defined and self.objective_is_monotone):
            return set()
        resources = set(self.system.timed)
        while harmful := {name for name in resources if not self._more_is_worse(name, resources)}:
            resources -= harmful
        return resources

    @property
    def earlier_is_never_worse(self) -> bool:
        """The usual dominance: keep the state that is behind on every clock."""
        return self.resources == set(self.system.timed)

    def _more_is_worse(self, raised: str, resources: set[str]) -> bool:
        """Follows a rise in one state variable through the transition, by the chain rule."""
        system = self.system
        effects: dict[str, _Effect] = {raised: 1}
        for name, tree in system.before.items():
            effects[name] = self._effect(tree, effects)
        effects[END] = self._effect(_plus(START, system.duration), effects)
        if system.mentions(DURATION):
            # What rounding the clock adds to a duration goes up and down with the end.
            is_erratic = system.rounding.clock and effects[END] != 0
            effects[DURATION] = None if is_erratic else self._effect(system.duration, effects)
        return (
            all(self._effect(cost.of_job, effects) in (0, 1) for cost in system.costs.values())
            # Asked this way round, a guard that always holds does no harm.
            and all(self._effect(_falsity(guard), effects) in (0, 1) for guard in system.guards)
            and all(
                self._effect(tree, effects) in ((0, 1) if name in resources else (0,))
                for name, variable in system.state.items()
                for tree in (variable.after_job, variable.in_next_batch)
            )
        )

    def _effect(self, tree: Node, effects: Mapping[str, _Effect]) -> _Effect:
        found = set()
        for name in variables(tree):
            if (effect := effects.get(name, 0)) is None:
                return None
            if effect and self._rises(tree, name):
                found.add(effect)
            elif effect and self._rises(Operation(Operator.NEGATE, (tree,)), name):
                found.add(-effect)
            elif effect:
                return None
        return None if len(found) > 1 else sum(found)

    # Questions about one tree.

    def _rises(self, tree: Node, name: str) -> bool:
        """Whether it is defined, and never falls as this name rises and the others stay."""

        def question(tree: Node, box: Box) -> bool:
            if never_falls(tree, name, box):
                return True
            shown = self.may_ignore_rounding and never_falls(tree, name, box, up_to_rounding=True)
            self.up_to_rounding |= shown
            return shown

        if (tree, name) not in self._shown_to_rise:
            self._shown_to_rise[tree, name] = tree == Name(name) or self._holds(question, tree)
        return self._shown_to_rise[tree, name]

    @cached_property
    def may_ignore_rounding(self) -> bool:
        """Not if some formula jumps at a time, since a rounded last digit could tip that jump."""
        system = self.system
        clocks = {*system.timed, *system.before, DURATION, END, *system.costs}
        # The rounding of a `waited` that the features define cannot decide whether a run has begun.
        trees = (tree for tree in system.trees() if tree is not system.before.get(WAITED))
        return system.evaluator.is_rounded and not any(
            not clocks.isdisjoint(variables(node))
            for tree in (*trees, *map(_falsity, system.guards), system.objective)
            for node in operations(tree, JUMPS | {Operator.IF})
        )

    def _holds(self, question: _Question, tree: Node) -> bool:
        """Whether it holds for every job. The cheaper ways to show that come first."""
        columns = column_ranges(self.system, tree)
        try:
            if question(tree, {**self._ranges.endless, **columns}):
                return True
            if question(tree, {**self.box, **columns}):
                return True
            kinds = {tuple(row[name] for name in columns) for row in self.system.rows}
            return len(kinds) <= _MOST_JOBS_ASKED and all(
                question(substitute(tree, dict(zip(columns, kind))), self.box) for kind in kinds
            )
        except TooLarge:
            return False


def _is_defined(tree: Node, box: Box) -> bool:
    return not enclose(tree, box).may_be_undefined


def _plus(name: str, tree: Node) -> Node:
    return Operation(Operator.ADD, (Name(name), tree))


def _falsity(guard: Node) -> Node:
    return Operation(Operator.NOT, (guard,))
