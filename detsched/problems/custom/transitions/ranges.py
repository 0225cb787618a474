"""Intervals that hold every state that an instance's schedules can reach.

They hold for each schedule up to and including its first negative or undefined duration. So if no
duration is negative or undefined within them, none is in any schedule.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from gmpy2 import mpq

from detsched.problems.custom.rounding import DRIFT
from detsched.problems.custom.transitions.features import BASIC_FEATURES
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
    Box,
    Gather,
    Interval,
    Node,
    TooLarge,
    Undefined,
    enclose,
    value,
)
from detsched.problems.formulas.forms import has_steps
from detsched.problems.formulas.intervals import End, finite, is_infinite

# Up to this many jobs the latest clock is followed job by job, in some hundredths of a second.
_FOLLOWED_JOBS = 100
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
        # Only for these features is it known how the clocks and the running totals grow.
        self._is_basic = system.has_only(BASIC_FEATURES)

    @cached_property
    def endless(self) -> Box:
        """It is quick to find, and has no latest time."""
        return self._box(math.inf, math.inf) if self._is_basic else self._by_induction()

    @cached_property
    def tight(self) -> Box:
        return self._box(*self._latest()) if self._is_basic else self.endless

    def _by_induction(self) -> Box:
        """For any transition: a floor under each state variable, which no decision takes it below.

        Each floor starts at the initial value, and drops to 0 and then away while one breaks it.
        """
        system = self._system
        floors: dict[str, End] = dict(system.initial)
        columns = {n: x for tree in system.trees() for n, x in column_ranges(system, tree).items()}
        while True:
            box = {name: Interval(low) for name, low in floors.items()}
            try:
                for name, tree in system.before.items():
                    box[name] = Interval(enclose(tree, box | columns).low)
                box |= {DURATION: Interval(0), END: box[START]}
                afterwards = [
                    (name, enclose(tree, box | columns))
                    for name in floors
                    for tree in (system.state[name].after_job, system.state[name].in_next_batch)
                ]
            except TooLarge:
                return {START: Interval(-math.inf), END: Interval(-math.inf)}
            for name, values in afterwards:
                if values.may_be_undefined:
                    del floors[name]
                    break
                if values.low < floors[name]:
                    floors[name] = _ZERO if floors[name] > 0 else -math.inf
                    break
            else:
                return box

    @cached_property
    def _untimed(self) -> dict[str, Interval]:
        system = self._system
        box = {POSITION: Interval(1, len(system.rows)), HAS_BEGUN: Interval(0, 1)}
        for total, term in system.running.items():
            try:
                terms = [value(term, row) for row in system.rows]
            except (Undefined, TooLarge):
                # To `enclose`, a running total that a box leaves out may be undefined.
                continue
            reached = (_products if total.gather is Gather.PROD_BEFORE else _sums)(terms)
            box[total.name] = _with_drift(reached) if system.rounding.running else reached
        return box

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
