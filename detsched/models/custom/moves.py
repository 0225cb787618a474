"""The moves of the positional model: each job at each position, on each region where it is linear.

The states that can be reached are propagated from one position to the next, as a box. Given a known
schedule, `trimmed` then drops the moves that only worse schedules can make.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.models.custom.cells import Cutter
from detsched.models.custom.faults import FaultSearch
from detsched.models.custom.regions import (
    CLOCK,
    ELAPSED,
    ZERO,
    Affine,
    Region,
    State,
    constant,
)
from detsched.models.program import check_size
from detsched.problems import Layout, Refusal
from detsched.problems.arithmetic import rational_gcd
from detsched.problems.custom.transitions import transition
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.errors import quoted
from detsched.problems.formulas import Line, Node, TooLarge, within_limit
from detsched.problems.numbers import short_text

ENTRIES_A_MOVE = 10
"""About how many coefficients a move adds to the model."""
NO_JOB = -1
"""The kind of the move that leaves a machine's slot empty."""

_Names: TypeAlias = dict[str, Affine]


class Step(NamedTuple):
    """The next state, as a function of this one."""

    clock: Affine
    elapsed: Affine

    def at(self, state: State) -> State:
        return State(self.clock.at(state), self.elapsed.at(state))

    def after(self, earlier: "Step") -> "Step":
        return Step(
            *(
                earlier.clock.times(part.clock)
                .plus(earlier.elapsed.times(part.elapsed))
                .shifted(part.constant)
                for part in self
            )
        )


@dataclass(frozen=True)
class Move:
    """From any state in `region`, a job of this kind takes `step`, and costs `cost_line` at its
    end.
    """

    kind: int
    place: int
    """The job's k. In batches whose formula ignores k, 2 stands for every place but the first."""
    region: Region
    step: Step
    cost_line: Line

    @cached_property
    def cost(self) -> Affine:
        """As a function of the state before the job."""
        return self.step.clock.times(self.cost_line.slope).shifted(self.cost_line.intercept)


def states_after(moves: Sequence[Move]) -> Region:
    """A box that holds whatever these moves lead to."""
    ends = [move.step.at(corner) for move in moves for corner in move.region.corners]
    low, high = (State(*map(choose, zip(*ends))) for choose in (min, max))
    lattice = moves[0].region.lattice
    parts = zip(*(move.step for move in moves))
    units = State(*(rational_gcd(part.unit(lattice) for part in set(column)) for column in parts))
    try:
        for number in (*units, *low, *high):
            within_limit(number, "the clock")
    except TooLarge as error:
        raise Refusal(str(error)) from None
    return Region.box(low, high, units)


def list_moves(system: TransitionSystem, kinds: Sequence[Sequence[int]]) -> list[list[Move]]:
    """The moves at each position of a machine. Each schedule makes just one of them there.

    `kinds` are the classes of identical jobs. Raises `OutsideProblem` if some schedule has a
    negative or undefined duration or cost, and `Refusal` if that cannot be settled.
    """
    return _Lister(system, kinds).table()


class _Lister:
    def __init__(self, system: TransitionSystem, kinds: Sequence[Sequence[int]]) -> None:
        self._system, self._kinds = system, kinds
        self._batched = system.layout is Layout.BATCHES
        self._cutter = Cutter[Region, Affine](constant)
        self._faults = FaultSearch(system, kinds)
        # The least and the most that each kind can take, at the positions listed so far.
        self._shortest: dict[int, mpq] = {}
        self._longest: dict[int, mpq] = {}

    def table(self) -> list[list[Move]]:
        first = State(self._system.start, ZERO)
        states = Region.box(first, first, State(abs(first.clock), ZERO))
        table: list[list[Move]] = []
        jobs, listed = len(self._system.rows), 0
        for position in range(jobs):
            moves: list[Move] = []
            for kind, region in enumerate(self._reachable(states, position)):
                for place in self._places(position):
                    moves += self._moves(kind, place, region) if region else ()
                    check_size(ENTRIES_A_MOVE * (listed + len(moves)))
            # Later positions seldom have fewer moves, so a model that is too large shows early.
            check_size(ENTRIES_A_MOVE * (listed + len(moves) * (jobs - position)))
            table.append(moves)
            listed += len(moves)
            states = states_after(moves)
        return table

    def _places(self, position: int) -> range:
        if not self._batched:
            return range(position + 1, position + 2)
        return range(1, (position + 1 if "k" in self._system.uses else min(position + 1, 2)) + 1)

    def _reachable(self, states: Region, position: int) -> list[Region | None]:
        """The states that each kind can meet. The box alone lets one job fill every position."""
        if position == 0:
            return [states] * len(self._kinds)
        system = self._system
        earliest = system.start + system.setup
        latest = max([system.start, *(system.releases or ())]) + position * system.setup
        shortest = self._sums_of_others(self._shortest, position, largest=False)
        longest = self._sums_of_others(self._longest, position, largest=True)
        return [
            states.between(CLOCK, earliest + least, latest + most)
            for least, most in zip(shortest, longest)
        ]

    def _sums_of_others(self, lengths: dict[int, mpq], count: int, largest: bool) -> list[mpq]:
        """For each kind, the extreme total of `count` jobs other than one of its own."""
        ranked = sorted(
            (lengths[kind] for kind, jobs in enumerate(self._kinds) for _ in jobs), reverse=largest
        )
        total, choose = sum(ranked[: count + 1], ZERO), max if largest else min
        return [total - choose(lengths[kind], ranked[count]) for kind in range(len(self._kinds))]

    def _moves(self, kind: int, place: int, states: Region) -> Iterator[Move]:
        """The transition on linear functions of the state, region by region."""
        job, updates = self._kinds[kind][0], self._system.updates
        for region, names in self._at_start(job, place, states):
            for part, length in self._lengths(kind, names, region):
                elapsed = constant(ZERO)
                if transition.ELAPSED in updates:
                    with_length = names | {transition.DURATION: length}
                    elapsed = self._line(updates[transition.ELAPSED], with_length, part)
                step = Step(names[transition.START].plus(length), elapsed)
                for cell, cost_line in self._cost_lines(job, step.clock, part):
                    yield Move(kind, place, cell, step, cost_line)

    def _at_start(self, job: int, place: int, states: Region) -> list[tuple[Region, _Names]]:
        """The state and what is known when the job starts, on regions where those are linear."""
        system = self._system
        names = {
            transition.CLOCK: CLOCK,
            transition.ELAPSED: ELAPSED,
            transition.POSITION: constant(mpq(place)),
            transition.HAS_BEGUN: constant(mpq(place > 1)),
        }
        # The model has no move for opening a batch: its first job does that.
        if place == 1 and system.has_batches:
            timed = ((name, system.state[name].in_next_batch) for name in system.timed)
            names |= {name: self._line(tree, names, states) for name, tree in timed}
        found = [(states, names)]
        for name, tree in system.before.items():
            own = system.of_job(tree, job)
            found = [
                (part, known | {name: line})
                for region, known in found
                for part, line in self._cutter.cells(own, known, region)
                if line is not None
            ]
        return found

    def _line(self, tree: Node, names: _Names, region: Region) -> Affine:
        """For a tree that is linear throughout."""
        ((_, line),) = self._cutter.cells(tree, names, region)
        assert line is not None
        return line

    def _lengths(
        self, kind: int, names: dict[str, Affine], region: Region
    ) -> Iterator[tuple[Region, Affine]]:
        job = self._kinds[kind][0]
        for part, length in self._cutter.cells(self._system.job_duration(job), names, region):
            if length is None:
                self._suspect(job, "no duration if it starts", part.least(names["t"]))
                continue
            if negative := part.below(length, strictly=True):
                self._suspect(job, "a negative duration if it starts", negative.least(names["t"]))
            if sound := part.above(length):
                least, most = sound.least(length), sound.greatest(length)
                self._shortest[kind] = min(least, self._shortest.get(kind, least))
                self._longest[kind] = max(most, self._longest.get(kind, most))
                yield sound, length

    def _cost_lines(self, job: int, end: Affine, region: Region) -> Iterator[tuple[Region, Line]]:
        for part, cost in self._cutter.cells(self._system.job_cost(job), {"C": end}, region):
            if cost is None:
                self._suspect(job, "no cost if it ends", part.least(end))
            else:
                slope = next((c / e for c, e in zip(cost.weights, end.weights) if e), ZERO)
                yield part, Line(slope, cost.constant - slope * end.constant)

    def _suspect(self, job: int, fault: str, time: mpq) -> None:
        """The ranges hold a state that would put the instance outside its problem."""
        job_id = quoted(self._system.evaluator.ids[job])
        self._faults.about_a_job(f"job {job_id} has {fault} at {short_text(time)}")


def _within(move: Move, states: Region, most_cost: mpq) -> Move | None:
    """The move, kept to a box of states and to a cost. None if nothing is left of it."""
    region: Region | None = move.region
    for part, low, high in zip((CLOCK, ELAPSED), states.low, states.high):
        region = region and region.between(part, low, high)
    region = region and region.below(move.cost.shifted(-most_cost))
    return None if region is None else replace(move, region=region)


Table = Sequence[Sequence[Move]]
"""The moves at each position."""


def least_by_kind(table: Table) -> dict[int, mpq]:
    """The least that a job of each kind can cost."""
    least: dict[int, mpq] = {}
    for moves in table:
        for move in moves:
            cost = move.region.least(move.cost)
            least[move.kind] = min(cost, least.get(move.kind, cost))
    return least


def least_by_position(table: Table) -> list[mpq]:
    return [min(move.region.least(move.cost) for move in moves) for moves in table]


def trimmed(table: Table, system: TransitionSystem, counts: Sequence[int], ceiling: mpq) -> Table:
    """Keeps every schedule of at most `ceiling`. On several machines, the last positions may go."""
    by_kind, by_position = least_by_kind(table), least_by_position(table)
    spare_over_kinds = ceiling - sum((by_kind[kind] * n for kind, n in enumerate(counts)), ZERO)
    spare_over_positions = ceiling - sum(by_position, ZERO)

    def most_cost(kind: int, position: int) -> mpq:
        if not system.summed:
            return ceiling
        most = by_kind[kind] + spare_over_kinds
        if system.layout is Layout.MACHINES:
            return most
        return min(most, by_position[position] + spare_over_positions)

    result = []
    states = table[0][0].region
    for position, moves in enumerate(table):
        parts = (_within(move, states, most_cost(move.kind, position)) for move in moves)
        if not (kept := [move for move in parts if move]):
            break
        result.append(kept)
        states = states_after(kept)
    return result
