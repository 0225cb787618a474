"""The variables and rows of the positional model.

A `Slot` is one position on a machine: which move it makes, and from which state. `Numbers` makes
times integer variables where they span few steps, which engines take exactly, and otherwise real
ones.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from gmpy2 import mpq

from detsched.models.custom.moves import NO_JOB, Move, Table
from detsched.models.custom.places import Holds
from detsched.models.custom.regions import CLOCK, ELAPSED, ONE, Affine, State
from detsched.models.formulation import Brief
from detsched.models.program import Number, Program, Terms, added, ones, scaled
from detsched.problems.arithmetic import common_unit

# CP-SAT is reliable on whole numbers of this size, with presolve too.
MOST_STEPS = 10_000
# An engine that compares no more than this works in doubles, and always gets real times. On whole
# ones CBC has called wrong values optimal, with coefficients below 100.
_LARGEST_MILP_WEIGHT = 10**5


def may_be_whole(brief: Brief) -> bool:
    """Whether the model's reader can be given times as whole numbers."""
    return brief.for_export or brief.largest_weight > _LARGEST_MILP_WEIGHT


def has_few_steps(table: Table, summed: bool, cost_unit: mpq) -> bool:
    """Whether everything that a row compares spans only a few thousand of its steps."""
    for earlier, moves in pairwise(table):
        for part, step in enumerate(moves[0].region.lattice):
            here = [(move, (CLOCK, ELAPSED)[part]) for move in moves]
            if _span(here + [(move, move.step[part]) for move in earlier]) > MOST_STEPS * step:
                return False
    every_move = list(chain.from_iterable(table))
    for move in every_move:
        for side in move.region.slanted:
            if _span([(move, side)]) > MOST_STEPS * side.unit(move.region.lattice):
                return False
    return summed or _span([(move, move.cost) for move in every_move]) <= MOST_STEPS * cost_unit


def _span(functions: Sequence[tuple[Move, Affine]]) -> mpq:
    """How far apart the values of these functions can be, each on its move's box."""
    values = [f.at(corner) for move, f in functions for corner in move.region.hull.corners]
    return max(values) - min(values)


class Numbers:
    """Adds the variables and rows that hold times and costs."""

    def __init__(self, program: Program, whole: bool) -> None:
        self.program, self.whole = program, whole

    def amount(self, name: str, most: mpq, step: mpq) -> tuple[int, mpq]:
        """A variable for a multiple of `step` from 0 to `most`, and the unit that it counts."""
        if self.whole:
            return self.program.integer(name, int(most // step)), step
        return self.program.real(name, most), ONE

    def not_negative(self, terms: Terms, leverage: Number = 0) -> None:
        if self.whole:
            self.program.at_least(_coprime(terms), 0)
        else:
            self.program.at_least(terms, 0, leverage)

    def zero(self, terms: Terms) -> None:
        if self.whole:
            self.program.equal(_coprime(terms), 0)
        else:
            self.program.at_least(terms, 0)
            self.program.at_most(terms, 0)


def _coprime(terms: Terms) -> Terms:
    unit = common_unit(list(map(mpq, terms.values())))
    return {variable: int(weight / unit) for variable, weight in terms.items()}


class Offset(NamedTuple):
    """A variable for how far one part of the state lies from a choice's corner."""

    variable: int
    part: int
    stride: mpq
    """What one unit of the variable adds to that part."""


class Choice(NamedTuple):
    """A move's variables. Its offsets are 0 unless it is `chosen`, which keeps products linear."""

    move: Move
    chosen: int
    corner: State
    """The cheapest corner of the move's box, so that no offset has a negative cost."""
    offsets: tuple[Offset, ...]

    def terms(self, function: Affine) -> Terms:
        """The function's value at the state if this move is chosen, and otherwise 0."""
        terms: Terms = {self.chosen: function.at(self.corner)}
        for variable, part, stride in self.offsets:
            terms[variable] = function.weights[part] * stride
        return {variable: weight for variable, weight in terms.items() if weight}

    def values(self, state: State) -> dict[int, Number]:
        return {self.chosen: 1} | {
            variable: (state[part] - self.corner[part]) / stride
            for variable, part, stride in self.offsets
        }


class Slot:
    def __init__(self, numbers: Numbers, name: str, moves: Sequence[Move]) -> None:
        self._numbers, self.program = numbers, numbers.program
        self.choices = [self._choice(f"{name}_{at}", move) for at, move in enumerate(moves)]
        self.program.equal(self.chosen(lambda _: True), 1)

    def _choice(self, name: str, move: Move) -> Choice:
        numbers, region = self._numbers, move.region
        box = region.hull
        chosen = self.program.integer(f"move_{name}")
        corner, offsets = [], []
        for part, part_name in enumerate(State._fields):
            low, high = box.low[part], box.high[part]
            falls = move.cost.weights[part] < 0
            corner.append(high if falls else low)
            if high > low:
                offset, unit = numbers.amount(f"{part_name}_{name}", high - low, box.lattice[part])
                numbers.not_negative({chosen: high - low, offset: -unit})
                offsets.append(Offset(offset, part, -unit if falls else unit))
        choice = Choice(move, chosen, State(*corner), tuple(offsets))
        for side in region.slanted:
            numbers.not_negative(choice.terms(side))
        return choice

    def chosen(self, wanted: Callable[[Move], bool]) -> Terms:
        """1 if the slot's move is one of those wanted, and otherwise 0."""
        return ones(choice.chosen for choice in self.choices if wanted(choice.move))

    @property
    def holds(self) -> Holds:
        holds = Holds({}, {})
        for choice in self.choices:
            if choice.move.kind != NO_JOB:
                holds.add(choice.chosen, choice.move.kind, opens=choice.move.place == 1)
        return holds

    @property
    def empty(self) -> Terms:
        return self.chosen(lambda move: move.kind == NO_JOB)

    def taken(self, values: Sequence[int]) -> Choice:
        return next(choice for choice in self.choices if values[choice.chosen])

    def fitting(self, kind: int, place: int, state: State) -> Choice | None:
        for choice in self.choices:
            move = choice.move
            if (move.kind, move.place) == (kind, place) and state in move.region:
                return choice
        return None

    def follow(self, earlier: "Slot") -> None:
        """Its state is exactly the one that the earlier slot leads to: no machine idles at will."""
        for link in self.links(earlier):
            self._numbers.zero(link)

    def links(self, earlier: "Slot") -> Iterator[Terms]:
        """For each part of the state, this slot's less what the earlier slot leads to."""
        for part, coordinate in enumerate((CLOCK, ELAPSED)):
            # Measured from the lowest state, so that small differences keep their digits.
            lowest = min(choice.move.region.hull.low[part] for choice in self.choices)
            here = (choice.terms(coordinate.shifted(-lowest)) for choice in self.choices)
            there = (
                choice.terms(choice.move.step[part].shifted(-lowest)) for choice in earlier.choices
            )
            if difference := added(here) | scaled(added(there), -1):
                yield difference
