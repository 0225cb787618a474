"""The labels of `subset-dp` for the basic features, and their extension by one job."""

import math
import operator
from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq, mpz

from detsched.problems import Runs
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import ExactSteps, State
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import (
    ELAPSED,
    END,
    HAS_BEGUN,
    POSITION,
    START,
    WAITED,
)
from detsched.problems.formulas import (
    Line,
    Node,
    NotPiecewiseLinear,
    Piece,
    TooLarge,
    linear_pieces,
    substitute,
)
from detsched.problems.formulas.intervals import finite

Amount: TypeAlias = mpq | mpz | int
"""A time or a cost, in the unit of the `Extender` that made it."""
Label: TypeAlias = tuple[Amount, Amount, tuple[Amount, ...], int]
"""The clock, the total of the costs, the other timed state variables, and the path.

The path has a digit for each decision. These are plain tuples because millions are made.
"""
Pieces: TypeAlias = tuple[Piece, ...]

# More pieces than this take longer to prepare than they save.
_MOST_PIECES = 40
# Past this length of the scale, fractions in their lowest terms are no slower.
_LONGEST_SCALE_BITS = 20_000


class Extender:
    """Interprets the transition system, in fractions.

    The state variables that are not timed are the same for many labels, and are kept beside them.
    """

    def __init__(self, system: TransitionSystem) -> None:
        self.system, self.steps = system, ExactSteps(system)
        self._timed = len(system.timed)
        self._next_run, self._path_base = len(system.rows) + 1, len(system.rows) + 2

    def scaled(self, number: mpq) -> Amount:
        """A time or a cost in the labels' unit, rounded down if no label can hold it."""
        return number

    def unscaled(self, amount: Amount) -> mpq:
        return mpq(amount)

    def cost(self, job: int, end: Amount) -> Amount:
        return self.steps.cost(job, mpq(end))

    def first(self) -> tuple[State, Label]:
        """The untimed variables and the label of an empty schedule."""
        initial = self.steps.initial
        clock, *others = map(self.scaled, initial[: self._timed])
        return initial[self._timed :], (clock, self.scaled(mpq(0)), tuple(others), 0)

    def extended(self, labels: list[Label], untimed: State, job: int) -> list[Label]:
        """Each label with the job placed next."""
        place, timed = self.steps.place, self._timed
        combine = operator.add if self.system.summed else max
        result: list[Label] = []
        for clock, cost, others, path in labels:
            # In this class every amount is a fraction.
            placed = place((clock, *others, *untimed), job)  # type: ignore[arg-type]
            assert placed is not None, "no basic feature has a guard"
            state, (own,) = placed
            total = combine(cost, own) if path else own
            result.append((state[0], total, state[1:timed], path * self._path_base + job + 1))
        return result

    def in_next_run(self, labels: list[Label], untimed: State) -> tuple[State, list[Label]]:
        """The same after opening a batch."""
        timed, result = self._timed, list[Label]()
        for clock, cost, others, path in labels:
            state = self.steps.next_run((*map(mpq, (clock, *others)), *untimed))
            result.append((state[0], cost, state[1:timed], path * self._path_base + self._next_run))
        return state[timed:], result

    def runs(self, label: Label) -> Runs:
        runs: Runs = [[]]
        path = label[3]
        while path:
            path, digit = divmod(path, self._path_base)
            if digit == self._next_run:
                runs.insert(0, [])
            else:
                runs[0].insert(0, digit - 1)
        return runs


class LinearPieces:
    """Each job's duration and cost as linear pieces on the reachable times, if they have few.

    For the basic features, and an instance that is always defined.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._system, self._box = analysis.system, analysis.box
        self.variable = WAITED if WAITED in self._system.uses else START
        """What the pieces of the durations are linear in."""

    @cached_property
    def durations(self) -> list[list[Pieces]] | None:
        """By job, and then by position. There is one position if `k` is not used."""
        system, by_job = self._system, []
        for job in system.jobs:
            trees = [tree := system.job_duration(job)]
            if POSITION in system.uses:
                trees = [substitute(tree, {POSITION: mpq(placed + 1)}) for placed in system.jobs]
            if (by_position := self._split(trees, self.variable)) is None:
                return None
            by_job.append(by_position)
        return by_job

    @cached_property
    def costs(self) -> list[Pieces] | None:
        """By job."""
        return self._split(list(map(self._system.job_cost, self._system.jobs)), END)

    def _split(self, trees: list[Node], name: str) -> list[Pieces] | None:
        try:
            return [linear_pieces(tree, name, self._box[name], _MOST_PIECES) for tree in trees]
        except (NotPiecewiseLinear, TooLarge):
            return None


class _Lookup(NamedTuple):
    """A piecewise-linear function of a whole number."""

    breakpoints: list[int]
    """Where each piece but the last ends."""
    lines: list[tuple[int, int, int]]
    """Each piece's intercept, and its slope's numerator and denominator."""


class IntegerExtender(Extender):
    """For the basic features and piecewise-linear formulas. Amounts count units of 1/`scale`.

    This states the transition a second time. It is kept because `subset-dp` runs 1.5 to 2.2 times
    as fast with it, on eight families of the benchmark `custom`.
    """

    def __init__(
        self,
        system: TransitionSystem,
        scale: int,
        durations: list[list[Pieces]],
        costs: list[Pieces],
    ) -> None:
        super().__init__(system)
        self._scale = scale
        self._durations = [list(map(self._lookup, by_position)) for by_position in durations]
        self._costs = list(map(self._lookup, costs))
        self._releases = [self.scaled(release) for release in system.releases or ()]
        self._setup, self._waits = self.scaled(system.setup), ELAPSED in system.state
        untimed = self.steps.names[self._timed :]
        self._position, self._has_begun = (
            untimed.index(name) if name in untimed else None for name in (POSITION, HAS_BEGUN)
        )

    def _lookup(self, pieces: Pieces) -> _Lookup:
        ends = [(finite(piece.interval.high), piece.interval.high_open) for piece in pieces[:-1]]
        return _Lookup(
            [-self.scaled(-end) - 1 if is_open else self.scaled(end) for end, is_open in ends],
            [
                (self.scaled(intercept), int(slope.numerator), int(slope.denominator))
                for slope, intercept in _lines([pieces])
            ],
        )

    def scaled(self, number: mpq) -> int:
        return int(number.numerator * self._scale // number.denominator)

    def unscaled(self, amount: Amount) -> mpq:
        return mpq(amount) / self._scale

    def cost(self, job: int, end: Amount) -> Amount:
        breakpoints, lines = self._costs[job]
        intercept, rise, run = lines[bisect_left(breakpoints, end)]
        return intercept + rise * end // run

    def extended(self, labels: list[Label], untimed: State, job: int) -> list[Label]:
        placed = 0 if self._position is None else int(untimed[self._position]) - 1
        duration_breakpoints, duration_lines = self._durations[job][placed]
        cost_breakpoints, cost_lines = self._costs[job]
        if self._releases:
            labels = self._released(labels, untimed, job)
        summed, waits, base, digit = self.system.summed, self._waits, self._path_base, job + 1
        result: list[Label] = []
        for start, cost, others, path in labels:
            time = others[0] if waits else start
            intercept, rise, run = duration_lines[bisect_left(duration_breakpoints, time)]
            end = start + (length := intercept + rise * time // run)
            intercept, rise, run = cost_lines[bisect_left(cost_breakpoints, end)]
            own = intercept + rise * end // run
            total = cost + own if summed else cost if path and cost > own else own
            result.append((end, total, (time + length,) if waits else (), path * base + digit))
        return result

    def _released(self, labels: list[Label], untimed: State, job: int) -> list[Label]:
        """The labels once the machine has waited for the job."""
        release = self._releases[job]
        counts = self._has_begun is not None and untimed[self._has_begun]
        return [
            (release, cost, (others[0] + release - clock,) if counts else others, path)
            if clock < release
            else (clock, cost, others, path)
            for clock, cost, others, path in labels
        ]

    def in_next_run(self, labels: list[Label], untimed: State) -> tuple[State, list[Label]]:
        setup, base, digit = self._setup, self._path_base, self._next_run
        others = (0,) if self._waits else ()
        fresh = [
            (clock + setup, cost, others, path * base + digit) for clock, cost, _, path in labels
        ]
        return self.steps.initial[self._timed :], list[Label](fresh)


def quickest_extender(system: TransitionSystem, pieces: LinearPieces) -> Extender:
    durations, costs = pieces.durations, pieces.costs
    if durations is not None and costs is not None and not system.rounding.clock:
        scale = _scale(system, durations, costs)
        if scale.bit_length() <= _LONGEST_SCALE_BITS:
            return IntegerExtender(system, scale, durations, costs)
    return Extender(system)


def _scale(system: TransitionSystem, durations: list[list[Pieces]], costs: list[Pieces]) -> int:
    """A multiple of the denominator of every clock and cost, which makes each division exact.

    Each job can multiply the clock's denominator by that of one of its slopes.
    """
    lines = _lines(pieces for by_position in durations for pieces in by_position)
    constants = [system.start, system.setup, *(system.releases or ())]
    constants += [line.intercept for line in (*lines, *_lines(costs))]
    # A job is placed once. So is a position, unless every batch has it again.
    growth = math.prod(_denominator(line.slope for line in _lines(job)) for job in durations)
    if POSITION in system.uses and not system.has_batches:
        positions = (_denominator(line.slope for line in _lines(at)) for at in zip(*durations))
        growth = math.gcd(growth, math.prod(positions))
    return _denominator(constants) * growth * _denominator(line.slope for line in _lines(costs))


def _lines(functions: Iterable[Pieces]) -> list[Line]:
    return [piece.line for pieces in functions for piece in pieces if piece.line is not None]


def _denominator(numbers: Iterable[mpq]) -> int:
    return math.lcm(*(int(number.denominator) for number in numbers))
