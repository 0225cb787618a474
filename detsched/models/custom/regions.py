"""Convex polygons of a machine's states, and linear functions on them.

All numbers are exact. A polygon is cut by one half-plane at a time, as in Sutherland and Hodgman,
"Reentrant polygon clipping" (1974). Every state that a schedule can reach at one position lies on a
lattice. So a strict inequality is a closed one that is a step further on, and regions never share a
state.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.arithmetic import rational_gcd

ZERO, ONE = mpq(0), mpq(1)


class State(NamedTuple):
    clock: mpq
    """When the machine is free."""
    elapsed: mpq
    """The clock less the start of the run's first job. 0 where the clock alone tells `waited`."""


class Affine(NamedTuple):
    """A linear function of the state: a weight for each of its parts, and a constant."""

    clock: mpq
    elapsed: mpq
    constant: mpq

    @property
    def weights(self) -> tuple[mpq, mpq]:
        return self.clock, self.elapsed

    @property
    def is_constant(self) -> bool:
        return not (self.clock or self.elapsed)

    def at(self, state: State) -> mpq:
        return self.clock * state.clock + self.elapsed * state.elapsed + self.constant

    def plus(self, other: "Affine") -> "Affine":
        return Affine(
            self.clock + other.clock, self.elapsed + other.elapsed, self.constant + other.constant
        )

    def minus(self, other: "Affine") -> "Affine":
        return self.plus(other.times(-ONE))

    def times(self, factor: mpq) -> "Affine":
        return Affine(self.clock * factor, self.elapsed * factor, self.constant * factor)

    def shifted(self, amount: mpq) -> "Affine":
        return Affine(self.clock, self.elapsed, self.constant + amount)

    def unit(self, lattice: State) -> mpq:
        """A number of which every value on the lattice is a whole multiple."""
        return rational_gcd(
            [self.clock * lattice.clock, self.elapsed * lattice.elapsed, self.constant]
        )


CLOCK, ELAPSED = Affine(ONE, ZERO, ZERO), Affine(ZERO, ONE, ZERO)


def constant(value: mpq) -> Affine:
    return Affine(ZERO, ZERO, value)


def lattice_ends(low: mpq, high: mpq, step: mpq) -> tuple[mpq, mpq]:
    """The first and the last multiple of `step` in a range. If it has none, the next one up."""
    if not step:
        return low, high
    first = math.ceil(low / step)
    return first * step, max(first, math.floor(high / step)) * step


@dataclass(frozen=True)
class Region:
    """A polygon, which may be a segment or a point."""

    corners: tuple[State, ...]
    lattice: State
    """Each part of a reachable state is a whole multiple of its part of this."""
    slanted: tuple[Affine, ...] = ()
    """The region is where these are not negative, within the box from `low` to `high`."""

    @classmethod
    def box(cls, low: State, high: State, lattice: State) -> "Region":
        """Shrunk to the lattice. Where it holds none of that, it moves up to the next state."""
        ends = [lattice_ends(*part) for part in zip(low, high, lattice)]
        low, high = (State(*end) for end in zip(*ends))
        corners = low, State(high.clock, low.elapsed), high, State(low.clock, high.elapsed)
        return cls(tuple(dict.fromkeys(corners)), lattice)

    @cached_property
    def low(self) -> State:
        return State(*map(min, zip(*self.corners)))

    @cached_property
    def high(self) -> State:
        return State(*map(max, zip(*self.corners)))

    @cached_property
    def hull(self) -> "Region":
        """The box around its lattice states."""
        return Region.box(self.low, self.high, self.lattice)

    def __contains__(self, state: State) -> bool:
        in_box = all(low <= part <= high for low, part, high in zip(self.low, state, self.high))
        return in_box and all(side.at(state) >= 0 for side in self.slanted)

    def least(self, function: Affine) -> mpq:
        return min(map(function.at, self.corners))

    def greatest(self, function: Affine) -> mpq:
        return max(map(function.at, self.corners))

    def above(self, function: Affine, strictly: bool = False) -> "Region | None":
        """The part where the function is at least 0, or above 0. None if there is none."""
        inside = [value > 0 if strictly else value >= 0 for value in map(function.at, self.corners)]
        if all(inside) or not any(inside):
            return self if inside[0] else None
        step = function._replace(constant=ZERO).unit(self.lattice)
        steps = -function.constant / step
        first = math.floor(steps) + 1 if strictly else math.ceil(steps)
        return self._clipped(function._replace(constant=-first * step))

    def below(self, function: Affine, strictly: bool = False) -> "Region | None":
        return self.above(function.times(-ONE), strictly)

    def between(self, function: Affine, low: mpq, high: mpq) -> "Region | None":
        upper_part = self.above(function.shifted(-low))
        return upper_part and upper_part.below(function.shifted(-high))

    def _clipped(self, side: Affine) -> "Region | None":
        kept = []
        for corner, following in zip(self.corners, (*self.corners[1:], self.corners[0])):
            here, there = side.at(corner), side.at(following)
            if here >= 0:
                kept.append(corner)
            if here < 0 < there or there < 0 < here:
                share = here / (here - there)
                kept.append(State(*(a + share * (b - a) for a, b in zip(corner, following))))
        if not kept:
            return None
        slanted = (*self.slanted, side) if all(side.weights) else self.slanted
        return Region(tuple(dict.fromkeys(kept)), self.lattice, slanted)
