"""Dominance rules: which labels of `subset-dp` may go, as another does as well in every future.

The labels that are compared hold the same jobs, and agree in the untimed state variables.

`DelayRule` is the idea of `Sensitivity` for the basic features, narrowed to the jobs that remain.
Let two labels differ only in their clocks, and give both the same future. Each job multiplies the
gap between the clocks by a slope of its end time, its growth, and pays a slope of its cost for the
new gap. Ranges for those slopes show that a unit of delay costs the remaining jobs between some
`low` and `high`, whatever their order. A label then dominates another if both cost + low·clock and
cost + high·clock are no larger. The usual rule, an earlier clock and no higher cost, is the case
from 0 to infinity. With that rule in its place, `subset-dp` takes 4 times as long on 13 jobs with
weights, and 20 times on 9 jobs with earliness.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.transition import ELAPSED, END, START, WAITED
from detsched.problems.formulas import variables
from detsched.problems.formulas.intervals import End, finite
from detsched.problems.formulas.piecewise import slope_range
from detsched.search.dp.labelling import pareto_front
from detsched.search.dp.labels import Amount, Extender, Label, LinearPieces, Pieces

Rule: TypeAlias = Callable[[list[Label], list[int]], list[Label]]
"""The labels to keep, given the jobs that remain."""
_Range: TypeAlias = tuple[float, float]
_Scored: TypeAlias = tuple[Amount, Amount, Label]
"""A label behind its scores at the two ends of the cost of delay."""

_UNKNOWN: _Range = (-math.inf, math.inf)
_NOT_NEGATIVE: _Range = (0.0, math.inf)
# The cost of delay is rounded outwards to whole multiples of 1 over this.
_DELAY_COST_SCALE = 2**24
# Slopes are widened to lie within these sizes, so that no product of 30 leaves the doubles' range.
_SMALLEST, _LARGEST = 1e-9, 1e9
# Far more than the relative error of the few dozen roundings in a sum of such products.
_MARGIN = 1e-12


def cheapest_of_equals(labels: list[Label], remaining: list[int]) -> list[Label]:
    """The rule for a single cost and no resource."""
    dearest_first = sorted(labels, key=lambda label: label[1], reverse=True)
    return list({(label[0], label[2]): label for label in dearest_first}.values())


class DelayRule:
    """For the basic features, and an instance that is always defined."""

    def __init__(self, analysis: Analysis, pieces: LinearPieces, extender: Extender) -> None:
        self._analysis, self._pieces, self._extender = analysis, pieces, extender
        self._system = system = analysis.system
        self._waits = ELAPSED in system.state
        # Then the last job's cost is the objective, and those so far do not count.
        self._only_end_counts = (
            not system.summed
            and variables(system.cost) == (END,)
            and system.machines == 1
            and analysis.costs_never_fall
        )
        # The answer is not used in other cases, and takes time.
        has_use = self._waits or self._only_end_counts
        self._earlier_is_better = has_use and analysis.earlier_is_never_worse

    @cached_property
    def _delay_costs(self) -> "_DelayCosts":
        return _DelayCosts(self._analysis, self._pieces, self._extender)

    def __call__(self, labels: list[Label], remaining: list[int]) -> list[Label]:
        if self._earlier_is_better and not self._waits:
            return [min(labels)]
        delay_cost = self._delay_costs.range(remaining, min(labels)[0])
        if delay_cost == _UNKNOWN:
            return cheapest_of_equals(labels, remaining)
        if not self._waits:
            return pareto_front(self._scored(labels, delay_cost))
        if self._earlier_is_better:
            return _front_with_waits(self._scored(labels, delay_cost))
        # With no releases, a batch goes on from its elapsed time, whenever it began.
        by_elapsed = self._system.releases is None
        if by_elapsed and START in self._system.uses:
            # Equal waits would drift apart, and a longer one is not known to be worse.
            return cheapest_of_equals(labels, remaining)
        alike: defaultdict[Amount, list[_Scored]] = defaultdict(list)
        for scored in self._scored(labels, delay_cost):
            clock, _, (elapsed,), _ = scored[2]
            alike[elapsed if by_elapsed else clock - elapsed].append(scored)
        return [label for group in alike.values() for label in pareto_front(group)]

    def _scored(self, labels: list[Label], delay_cost: _Range) -> list[_Scored]:
        if self._only_end_counts:
            return [(label[0], label[0], label) for label in labels]
        low_weight, low = _weights(delay_cost[0])
        high_weight, high = _weights(-delay_cost[1])
        return [
            (
                (cost := label[1]) * low_weight + (clock := label[0]) * low,
                cost * high_weight - clock * high,
                label,
            )
            for label in labels
        ]


def _weights(least_delay_cost: float) -> tuple[int, int]:
    """Those of the cost and of the clock, in a score. The delay cost is rounded down."""
    scaled = least_delay_cost * _DELAY_COST_SCALE
    return (_DELAY_COST_SCALE, math.floor(scaled)) if math.isfinite(scaled) else (0, -1)


def _front_with_waits(scored: list[_Scored]) -> list[Label]:
    """As `pareto_front`, where the better label must also have no more elapsed time."""
    kept = []
    # A staircase of the labels kept so far: rising elapsed times, with falling second scores.
    waits: list[Amount] = []
    scores: list[Amount] = []
    for _, second, label in sorted(scored):
        (wait,) = label[2]
        at = end = bisect_right(waits, wait)
        if at and scores[at - 1] <= second:
            continue
        while end < len(scores) and scores[end] >= second:
            end += 1
        waits[at:end], scores[at:end] = [wait], [second]
        kept.append(label)
    return kept


class _Slopes(NamedTuple):
    """Ranges for a function's slope, which narrow as the clock passes its breakpoints."""

    breakpoints: list[Amount]
    ranges: list[_Range]
    """For all clocks, and then for those after each breakpoint."""


class _DelayCosts:
    """The range from `low` to `high`, for labels that `DelayRule` compares.

    Where `waited` matters, those have the same elapsed time if no job has a release date, unless
    less of it is known to be better. With release dates, their runs began at the same time.
    """

    def __init__(self, analysis: Analysis, pieces: LinearPieces, extender: Extender) -> None:
        self._system, self._analysis, self._scaled = analysis.system, analysis, extender.scaled
        self._waits_in_batches = WAITED in self._system.uses and self._system.has_batches
        self._growths = [self._growth(pieces, job) for job in self._system.jobs]
        if pieces.costs is None:
            unsplit = _NOT_NEGATIVE if analysis.costs_never_fall else _UNKNOWN
            self._costs = [_Slopes([], [unsplit])] * len(self._growths)
        else:
            self._costs = [self._of_pieces([cost], added=0) for cost in pieces.costs]

    def _growth(self, pieces: LinearPieces, job: int) -> _Slopes:
        if self._system.rounding.clock:
            growth = _Slopes([], [self._rounded_growth()])
        elif pieces.durations is not None and pieces.variable == START:
            growth = self._of_pieces(pieces.durations[job], added=1)
        else:
            growth = _Slopes([], [self._growth_by_form()])
        if self._system.releases is None:
            return growth
        # Until its release, a job may absorb the whole delay.
        release = self._scaled(self._system.releases[job])
        at = bisect_left(growth.breakpoints, release)
        absorbing = [(min(low, 0.0), high) for low, high in growth.ranges[: at + 1]]
        breakpoints = [*growth.breakpoints[:at], release, *growth.breakpoints[at:]]
        return _Slopes(breakpoints, absorbing + growth.ranges[at:])

    def _rounded_growth(self) -> _Range:
        """Rounding keeps two clocks in order, but may close or widen the gap between them.

        It also moves the waits in batches that begin at different times, in either direction.
        """
        keeps_order = not self._waits_in_batches and self._growth_by_form()[0] >= 0
        return _NOT_NEGATIVE if keeps_order else _UNKNOWN

    def _growth_by_form(self) -> _Range:
        system, analysis = self._system, self._analysis
        if self._waits_in_batches:
            # The two labels open their later batches at different times, so a release can make
            # either of them wait longer.
            if system.releases is not None:
                return _UNKNOWN
            if START not in system.uses:
                return 1.0, 1.0
            return (1.0, math.inf) if analysis.durations_never_fall else _UNKNOWN
        if system.uses.isdisjoint({START, WAITED}):
            return 1.0, 1.0
        if analysis.durations_never_fall:
            return 1.0, math.inf
        return _NOT_NEGATIVE if analysis.later_never_ends_sooner else _UNKNOWN

    def _of_pieces(self, functions: Sequence[Pieces], added: int) -> _Slopes:
        """The slopes that any of the functions can have, plus a constant."""

        def after(time: End) -> _Range:
            tails = ([p for p in pieces if p.interval.high > time] for pieces in functions)
            lows, highs = zip(*map(slope_range, tails))
            return _widened_down(min(lows) + added), -_widened_down(-max(highs) - added)

        times = sorted({finite(p.interval.high) for pieces in functions for p in pieces[:-1]})
        return _Slopes(list(map(self._scaled, times)), [after(-math.inf), *map(after, times)])

    def range(self, remaining: list[int], earliest: Amount) -> _Range:
        """The least and most that a unit of delay adds to the objective, from this clock on.

        For an objective that is a maximum, the least is 0 or unknown.
        """
        growths = map(self._growths.__getitem__, remaining)
        shrinking, growing = zip(*[ranges[bisect_left(at, earliest)] for at, ranges in growths])
        if min(shrinking) < 0:
            return _UNKNOWN
        costs = map(self._costs.__getitem__, remaining)
        lows, highs = zip(*[ranges[bisect_left(at, earliest)] for at, ranges in costs])
        if not self._system.summed:
            return _NOT_NEGATIVE if min(lows) >= 0 else _UNKNOWN
        # The remaining jobs may all go to other machines, where the delay does not reach them.
        may_vanish = self._system.machines > 1
        least_gaps = [0.0] * len(remaining) if may_vanish else _least_gaps(shrinking)
        most_gaps = _most_gaps(growing)
        mirrored = [-high for high in highs]
        return (
            _least_delay_cost(lows, least_gaps, most_gaps),
            -_least_delay_cost(mirrored, least_gaps, most_gaps),
        )


def _widened_down(slope: End) -> float:
    if slope < 0:
        return -math.inf if slope < -_LARGEST else min(float(slope), -_SMALLEST)
    return 0.0 if slope < _SMALLEST else _LARGEST if slope > _LARGEST else float(slope)


def _least_gaps(growths: Sequence[float]) -> list[float]:
    """Rising numbers that a gap of 1 is at least, after each number of jobs."""
    rising = sorted(growths)
    gap = math.prod(growth for growth in rising if growth < 1)
    return [gap if growth < 1 else (gap := gap * growth) for growth in rising]


def _most_gaps(growths: Sequence[float]) -> list[float]:
    """Falling numbers that a gap of 1 is at most, after all the jobs, all but one, and so on."""
    gap = 1.0
    return [gap := gap * growth if growth > 1 else gap for growth in sorted(growths)[::-1]][::-1]


def _least_delay_cost(
    slopes: Sequence[float], least_gaps: list[float], most_gaps: list[float]
) -> float:
    """The steepest rises meet the smallest gaps, and the steepest falls the largest."""
    rising = sorted(slopes)
    paid = sum([slope * gap for slope, gap in zip(reversed(rising), least_gaps) if slope > 0])
    saved = sum([slope * gap for slope, gap in zip(rising, most_gaps) if slope < 0])
    return paid * (1 - _MARGIN) + saved * (1 + _MARGIN)
