"""Intervals that hold every state that an instance's schedules can reach.

They hold for each schedule up to and including its first negative or undefined duration. So if no
duration is negative or undefined within them, none is in any schedule.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from gmpy2 import mpq

from detsched.problems.custom.rounding import DRIFT
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import (
    CLOCK,
    DURATION,
    ELAPSED,
    END,
    HAS_BEGUN,
    POSITION,
    START,
    WAITED,
)
from detsched.problems.formulas import (
    BATCH,
    MACHINE,
    Box,
    Domain,
    Enclosure,
    Gather,
    Interval,
    Name,
    Node,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    enclose,
    value,
    variables,
)
from detsched.problems.formulas.forms import has_steps, is_whole
from detsched.problems.formulas.intervals import End, finite, is_infinite

# Up to this many jobs the latest clock is followed job by job, in some hundredths of a second.
_FOLLOWED_JOBS = 100
# The same for other features, as a number of trees enclosed.
_MOST_ENCLOSURES = 600
# A formula with `floor` or `ceil` is slow to enclose. Past so many jobs, one enclosure serves until
# the clock has gone on by this share of the time so far.
_STEPPED_JOBS, _STRIDE = 12, mpq(1, 4)
# Each round of tightening gains less than the one before.
_TIGHTENINGS = 2
# Limits only have to be safe, so they are rounded up to this length, and given up past the other.
_LIMIT_BITS, _LARGEST_LIMIT_BITS = 64, 1000
_ZERO, _ONE = mpq(0), mpq(1)


def column_ranges(system: TransitionSystem, tree: Node) -> dict[str, Interval]:
    """An interval that holds each column of the tree, so that one question covers all jobs."""
    return {name: system.domain(name) for name in system.columns_in(tree)}


class Ranges:
    """Boxes for the names of a transition. One that a box leaves out may be anything."""

    def __init__(self, system: TransitionSystem) -> None:
        self._system, self._earliest = system, system.initial[CLOCK]

    @cached_property
    def endless(self) -> Box:
        """It is quick to find, and has no latest time."""
        return self._box(math.inf, math.inf) if self._system.is_basic else self._by_widening()

    @cached_property
    def tight(self) -> Box:
        system = self._system
        if system.is_basic:
            return self._box(*self._latest())
        steps = len(system.rows) * sum(1 for _ in system.trees())
        if steps > _MOST_ENCLOSURES or system.rounding.clock:
            return self.endless
        states = self._first_states
        for _ in system.jobs[1:]:
            states = self._with_next(states)
        return self._placing(states)

    # For any transition, by following it in intervals.

    def _by_widening(self) -> Box:
        """Until no decision leaves the box. An end that moves goes to 0 first, and then away."""
        states = self._first_states
        while (reached := self._with_next(states)) != states:
            for name, (low, high) in ((name, (x.low, x.high)) for name, x in reached.items()):
                if low < states[name].low:
                    low = _ZERO if low >= 0 else -math.inf
                reached[name] = Interval(low, high if high == states[name].high else math.inf)
            states = reached
        return self._placing(states)

    @property
    def _first_states(self) -> dict[str, Interval]:
        """The state variables whose range has to be followed."""
        initial = self._system.initial.items()
        return {name: Interval(x, x) for name, x in initial if name not in self._untimed}

    @cached_property
    def _columns(self) -> Box:
        system = self._system
        return {n: x for tree in system.trees() for n, x in column_ranges(system, tree).items()}

    def _enclosure(self, tree: Node, box: Box) -> Enclosure:
        try:
            return enclose(
                tree, {**self._columns, **{x: box[x] for x in variables(tree) if x in box}}
            )
        except TooLarge:
            return Enclosure(-math.inf, math.inf, True)

    def _placing(self, states: Box) -> dict[str, Interval]:
        """Every name, when a job is placed from one of these states."""
        system, box = self._system, {**self._untimed, **states}
        is_rounded = system.rounding.clock

        def values(tree: Node, least: End = -math.inf, has_top: bool = True) -> Interval:
            found = self._enclosure(tree, box)
            low = max(least, found.low)
            return Interval(low, max(low, _shortened(found.high)) if has_top else math.inf)

        for name, tree in system.before.items():
            if span := system.spans.get(name):
                box[name] = values(tree, box[span.start].low, not is_rounded)
            else:
                box[name] = values(tree, _ZERO if name == WAITED else -math.inf)
        end = Operation(Operator.ADD, (Name(START), system.duration))
        box[END] = values(end, box[START].low, not is_rounded)
        box[DURATION] = values(system.duration, _ZERO, not is_rounded)
        return box

    def _with_next(self, states: Box) -> dict[str, Interval]:
        """These states, and those after one more job and perhaps a new batch."""
        system, box, reached = self._system, self._placing(states), dict(states)
        totals = {total.name for total in system.running}
        for opens in (False, True) if system.has_batches else (False,):
            for name, held in list(reached.items()):
                variable = system.state[name]
                found = self._enclosure(
                    variable.in_next_batch if opens else variable.after_job, box
                )
                if found.may_be_undefined and name in totals:
                    # To `enclose`, a running total that a box leaves out may be undefined.
                    del reached[name]
                else:
                    high = max(held.high, _shortened(found.high))
                    reached[name] = Interval(min(held.low, found.low), high)
            box = {**self._untimed, **reached}
        return reached

    @cached_property
    def _untimed(self) -> dict[str, Interval]:
        """The state variables whose range the jobs' columns give."""
        system, structure = self._system, self._system.structure
        box = {POSITION: Interval(1, structure.longest_run), HAS_BEGUN: Interval(0, 1)}
        if not system.is_basic:
            box |= {MACHINE: Interval(1, system.machines), BATCH: Interval(1, structure.most_runs)}
        for total, term in system.running.items():
            if total.gather is Gather.PREVIOUS:
                # Its value before a run's first job is never read.
                found = self._enclosure(term, box)
                if not found.may_be_undefined:
                    whole = [x for x in system.columns_in(term) if system.domain(x).is_whole]
                    box[total.name] = Domain(found.low, found.high, is_whole=is_whole(term, whole))
            elif set(variables(term)) <= system.rows[0].keys():
                with suppress(Undefined, TooLarge):
                    terms = [value(term, row) for row in system.rows]
                    reached = (_products if total.gather is Gather.PROD_BEFORE else _sums)(terms)
                    reached = _with_drift(reached) if system.rounding.running else reached
                    are_whole = not system.rounding.running and all(x % 1 == 0 for x in terms)
                    box[total.name] = Domain(reached.low, reached.high, is_whole=are_whole)
        return box

    # For the basic features, of which it is known how they move the clock.

    def _box(self, latest_start: End, latest_end: End) -> Box:
        return self._untimed | {
            START: Interval(self._earliest, latest_start),
            END: Interval(self._earliest, latest_end),
            WAITED: Interval(0, _total([latest_start, -self._earliest])),
            CLOCK: Interval(self._earliest),
            ELAPSED: Interval(0),
            DURATION: Interval(0),
        }

    def _latest(self) -> tuple[End, End]:
        """No job starts after the first of these, or ends after the second."""
        system, jobs, setup = self._system, len(self._system.rows), self._system.setup
        columns = column_ranges(system, system.duration)
        by_column = {name: system.evaluator.numbers(name) for name in columns}
        all_released = max([self._earliest, *(system.releases or ())])

        def longest(tree: Node, latest_start: End, numbers: Box = columns) -> End:
            box = {**self._box(latest_start, math.inf), **numbers}
            return _shortened(max(_ZERO, enclose(tree, box).high))

        def longest_of(job: int, latest_start: End) -> End:
            if not is_stepped:
                return longest(system.job_duration(job), latest_start)
            # The shared tree's steps are then split once for all the jobs.
            own = {name: Interval(xs[job], xs[job]) for name, xs in by_column.items()}
            return longest(system.duration, latest_start, own)

        start: End = all_released
        if jobs > _FOLLOWED_JOBS:
            each = longest(system.duration, math.inf)
            start = self._clock([all_released, *[setup, each] * (jobs - 1)])
            return start, self._clock([start, each])
        is_stepped = jobs > _STEPPED_JOBS and has_steps(system.duration)
        horizon: End = -math.inf
        for _ in range(jobs - 1):
            if start > horizon:
                horizon = self._ahead_of(start) if is_stepped else start
                each = longest(system.duration, horizon)
            start = self._clock([start, setup, each])
        for _ in range(_TIGHTENINGS):
            lengths = sorted(longest_of(job, start) for job in range(jobs))
            start = min(start, self._clock([all_released, setup * (jobs - 1), *lengths[1:]]))
        all_lengths = self._clock([all_released, setup * (jobs - 1), *lengths])
        return start, min(all_lengths, self._clock([start, lengths[-1]]))

    def _ahead_of(self, start: End) -> End:
        if is_infinite(start):
            return start
        return finite(start) + (finite(start) - self._earliest) * _STRIDE

    def _clock(self, limits: Sequence[End]) -> End:
        """A limit on a clock that is the sum of so much, and of what rounding adds on the way."""
        total = _total(limits)
        if not self._system.rounding.clock:
            return total
        return _with_drift(Interval(self._earliest, total)).high


def _with_drift(values: Interval) -> Interval:
    """Holds the same values if each step to them is rounded up, also before a change of sign."""
    if is_infinite(values.low) or is_infinite(values.high):
        return Interval(values.low)
    low, high = finite(values.low), finite(values.high)
    drift = DRIFT * max(abs(low), abs(high))
    return Interval(low - drift if low < 0 else low, _total([high, drift]))


def _total(limits: Sequence[End]) -> End:
    if any(map(is_infinite, limits)):
        return math.inf
    return _shortened(sum(map(finite, limits), _ZERO))


def _shortened(limit: End) -> End:
    """An upper limit that is at least this one, and quick to work with."""
    if is_infinite(limit) or limit > 2**_LARGEST_LIMIT_BITS:
        return math.inf
    if finite(limit).denominator.bit_length() <= _LIMIT_BITS:
        return limit
    return mpq(math.ceil(finite(limit) * 2**_LIMIT_BITS), 2**_LIMIT_BITS)


def _sums(terms: list[mpq]) -> Interval:
    """Holds the sum of any of the terms."""
    below = _total([-term for term in terms if term < 0])
    return Interval(-below, _total([term for term in terms if term > 0]))


def _products(terms: list[mpq]) -> Interval:
    """Holds the product of any of the terms."""
    largest = _product([abs(term) for term in terms if abs(term) > 1])
    if min(terms) < 0:
        return Interval(-largest, largest)
    shrinking = math.inf if min(terms) == 0 else _product([1 / term for term in terms if term < 1])
    return Interval(_ZERO if is_infinite(shrinking) else 1 / shrinking, largest)


def _product(factors: list[mpq]) -> End:
    product: End = _ONE
    for factor in factors:
        if is_infinite(product := _shortened(finite(product) * factor)):
            break
    return product
