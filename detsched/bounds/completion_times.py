"""Lower bounds on the completion times and the costs of a problem in formulas.

Each duration is replaced by a line in the start time that is nowhere above it, and each cost by
such a `Hinge`. For linear durations, sorting gives a lower bound on the first completion time, the
second, and so on. The arithmetic is exact, or rounded down where numbers grow long.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.incumbent import Search
from detsched.problems import Custom
from detsched.problems.arithmetic import chain, least_makespan_order
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.transition import CLOCK, START, Span
from detsched.problems.formulas import (
    Box,
    Interval,
    Line,
    Node,
    NotPiecewiseLinear,
    Number,
    Operation,
    Operator,
    Piece,
    TooLarge,
    enclose,
    least,
    linear_pieces,
    variables,
)
from detsched.problems.formulas.exact import bits
from detsched.problems.formulas.intervals import finite, is_infinite

# A formula with more pieces is slow to split, and is bounded by its least value alone.
_MOST_PIECES = 50

# Numbers stay exact up to this length, so that a short schedule can meet its bound exactly.
_EXACT_BITS, _ROUNDED_BITS = 1500, 128
# An exact least makespan is worked out only if its factors together are no longer than this.
_LONGEST_CHAIN_BITS = 1_000_000
_ZERO, _ONE = mpq(0), mpq(1)


class Hinge(NamedTuple):
    """A cost is at least `floor + slope*max(0, C - knee) + jump*(C > knee)`."""

    floor: mpq
    knee: mpq
    slope: mpq = _ZERO
    jump: mpq = _ZERO


def below(tree: Node, variable: str, box: Box) -> Node:
    """A tree that is nowhere above this one on the box, with no other variable if that can be.

    >>> from detsched.problems.formulas import parse, to_text
    >>> box = {"k": Interval(2, 4), "t": Interval(0)}
    >>> to_text(below(parse("(k + t)/k", "duration").tree, "t", box))
    '(2 + t)*0.25'
    """
    names = set(variables(tree))
    if names <= {variable}:
        return tree
    if variable in names and isinstance(tree, Operation):
        operator, operands = tree.operator, tree.operands
        if operator is Operator.DIVIDE and variable not in variables(operands[1]):
            inverse = Operation(Operator.DIVIDE, (Number(_ONE), operands[1]))
            operator, operands = Operator.MULTIPLY, (operands[0], inverse)
        if operator in (Operator.ADD, Operator.MIN, Operator.MAX, Operator.MULTIPLY):
            parts = tuple(below(operand, variable, box) for operand in operands)
            if operator is not Operator.MULTIPLY or all(enclose(x, box).low >= 0 for x in parts):
                return Operation(operator, parts)
    lowest = enclose(tree, box).low
    return tree if is_infinite(lowest) else Number(finite(lowest))


def _line_below(duration: Node, start: str, starts: Interval) -> tuple[mpq, mpq] | None:
    """A duration's least value, and how steeply a line from it at the earliest start may rise
    under the duration. Neither is negative. None if the duration's form gives no such line.
    """
    pieces = _pieces(duration, start, starts)
    if not pieces or (lowest := least(pieces)) < 0:
        return None
    floor, earliest = finite(lowest), finite(starts.low)
    slopes = [
        (height - floor) / (at - earliest) for at, height in _corners(pieces) if at > earliest
    ]
    if is_infinite(starts.high):
        slopes.append(_line_of(pieces[-1]).slope)
    return floor, min(slopes, default=_ZERO)


def hinge(cost: Node, completions: Interval) -> Hinge | None:
    """A hinge that is nowhere above the cost. None if the cost has no known least value."""
    earliest = finite(completions.low)
    pieces = _pieces(cost, "C", completions)
    lowest = least(pieces) if pieces else enclose(cost, {"C": completions}).low
    if is_infinite(lowest):
        return None
    floor = finite(lowest)
    if not pieces:
        return Hinge(floor, earliest)
    last = _line_of(pieces[-1])
    if last.slope > 0:
        knee = max(at - (height - floor) / last.slope for at, height in _corners(pieces))
        return Hinge(floor, knee, slope=last.slope)
    if last.slope == 0:
        return Hinge(floor, finite(pieces[-1].interval.low), jump=last.intercept - floor)
    return Hinge(floor, earliest)


def _pieces(tree: Node, variable: str, interval: Interval) -> tuple[Piece, ...]:
    """None at all, unless the tree is defined throughout and linear in a few pieces."""
    if not set(variables(tree)) <= {variable}:
        return ()
    try:
        pieces = linear_pieces(tree, variable, interval, _MOST_PIECES)
    except (NotPiecewiseLinear, TooLarge):
        return ()
    return pieces if all(piece.line is not None for piece in pieces) else ()


def _line_of(piece: Piece) -> Line:
    assert piece.line is not None
    return piece.line


def _corners(pieces: tuple[Piece, ...]) -> Iterator[tuple[mpq, mpq]]:
    """The finite ends of each piece, with its values there."""
    for piece in pieces:
        for end in (piece.interval.low, piece.interval.high):
            if not is_infinite(end):
                yield finite(end), _line_of(piece).at(end)


def rounded_down(number: mpq) -> mpq:
    """The number or, if it is long, a shorter one just below it."""
    if number.denominator.bit_length() <= _EXACT_BITS:
        return number
    with gmpy2.context(precision=_ROUNDED_BITS, round=gmpy2.RoundDown):
        return mpq(mpfr(number))


class LinearDuration(NamedTuple):
    """A job that starts x after the earliest time takes at least `length + rate*x`."""

    length: mpq
    rate: mpq
    release: mpq
    """The least x."""

    @property
    def end(self) -> mpq:
        return self.release + self.length + self.rate * self.release


def linear_durations(
    search: Search[Custom], analysis: Analysis
) -> Iterator[tuple[mpq, list[LinearDuration]]]:
    """For each stage, its earliest time and a line for each job, of which no part is negative.

    They hold in every schedule whose durations are valid. A job's release for a later stage is its
    least end on the one before.
    """
    system, earliest = analysis.system, analysis.system.initial[CLOCK]
    arrivals = system.releases or [earliest] * len(system.rows)
    for span in (*map(system.spans.__getitem__, system.stage_ends), Span(START, system.duration)):
        starts = Interval(earliest, analysis.box.get(span.start, Interval()).high)
        box, names = {**analysis.box, span.start: starts}, system.columns_in(span.length)
        known: dict[Hashable, tuple[mpq, mpq]] = {}
        durations = []
        for job, row in enumerate(system.rows):
            search.check_time()
            if (kind := tuple(row[name] for name in names)) not in known:
                tree = system.of_job(span.length, job)
                tree = tree if system.is_basic else below(tree, span.start, box)
                line = _line_below(tree, span.start, starts)
                length, rate = line or (finite(max(_ZERO, enclose(tree, box).low)), _ZERO)
                known[kind] = rounded_down(length), rounded_down(rate)
            durations.append(LinearDuration(*known[kind], max(_ZERO, arrivals[job] - earliest)))
        yield earliest, durations
        arrivals = [rounded_down(earliest + duration.end) for duration in durations]
        earliest = min(arrivals)


def with_setups(
    search: Search[Custom], analysis: Analysis, durations: list[LinearDuration]
) -> list[LinearDuration]:
    """The least that each job adds to the clock in batches, setups included. It either opens a
    batch, and so follows a setup, or has waited for another job. Release dates are relaxed.
    """
    system, box = analysis.system, analysis.box
    shortest = min(duration.length for duration in durations)
    as_first = {**box, "k": Interval(1, 1), "waited": Interval(0, 0)}
    longest_wait = max(shortest, box.get("waited", Interval()).high)
    as_later = {**box, "k": Interval(2, len(durations)), "waited": Interval(shortest, longest_wait)}
    charged = []
    for job, duration in enumerate(durations):
        search.check_time()
        first, later = (
            finite(max(duration.length, enclose(system.job_duration(job), place).low))
            for place in (as_first, as_later)
        )
        charged.append(LinearDuration(rounded_down(min(system.setup + first, later)), _ZERO, _ZERO))
    return charged


def completion_bounds(jobs: Sequence[LinearDuration], machines: int) -> list[mpq]:
    """For each r, a time before which r of these jobs cannot have ended, from the earliest time."""
    lengths = sorted(job.length for job in jobs)
    alone = list(_on_one_machine(lengths, sorted(job.rate for job in jobs)))
    own = sorted(job.end for job in jobs)
    # Of any r jobs, some machine runs at least its share.
    ends = [
        max(own[rank], alone[rank // machines], work / machines)
        for rank, work in enumerate(accumulate(lengths))
    ]
    ends[-1] = max(ends[-1], _last_end_by_release(jobs, machines))
    if machines == 1:
        ends[-1] = max(ends[-1], _last_end_by_ratio(jobs))
    elif any(job.rate for job in jobs):
        ends = list(map(max, ends, _by_shared_growth(jobs, machines)))
    return ends


def _on_one_machine(lengths: list[mpq], rates: list[mpq]) -> Iterator[mpq]:
    """Bounds on the r-th completion time, from lengths and rates that are sorted separately.

    That time is a sum of r lengths, each multiplied by 1 + rate for every later job. Write each
    length as the shortest of all plus an excess. The shortest parts sum to least with the smallest
    rates last. The excesses are each multiplied at least by the smallest rate's factor.
    """
    shortest, factor = lengths[0], 1 + rates[0]
    growth, growths, excess = _ONE, _ZERO, _ZERO
    for length, rate in zip(lengths, rates):
        growths, growth = rounded_down(growths + growth), rounded_down(growth * (1 + rate))
        excess = rounded_down(excess * factor + length - shortest)
        yield shortest * growths + excess


def _by_shared_growth(jobs: Sequence[LinearDuration], machines: int) -> Iterator[mpq]:
    """Let c be the least ratio of length to rate. Then each job multiplies (clock + c) on its
    machine by at least 1 + rate, and on some machine the product is at least the m-th root of all.
    """
    offset = min(job.length / job.rate for job in jobs if job.rate)
    product = _ONE
    for rate in sorted(job.rate for job in jobs):
        product = rounded_down(product * (1 + rate))
        with gmpy2.context(precision=_ROUNDED_BITS, round=gmpy2.RoundDown):
            share = mpq(gmpy2.root(mpfr(product), machines))
        yield offset * (share - 1)


def _last_end_by_release(jobs: Sequence[LinearDuration], machines: int) -> mpq:
    """The jobs that are released at some time or later all run after it."""
    end, work = _ZERO, _ZERO
    for job in sorted(jobs, key=lambda job: job.release, reverse=True):
        work += job.end - job.release
        end = max(end, job.release + work / machines)
    return end


def _last_end_by_ratio(jobs: Sequence[LinearDuration]) -> mpq:
    lengths, rates = [job.length for job in jobs], [job.rate for job in jobs]
    steps = [(1 + rates[job], lengths[job]) for job in least_makespan_order(lengths, rates)]
    first_release = min(job.release for job in jobs)
    if sum(bits(factor) + bits(length) for factor, length in steps) > _LONGEST_CHAIN_BITS:
        return first_release
    return chain(first_release, steps)[0]
