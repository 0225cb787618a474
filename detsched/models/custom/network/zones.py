"""Linear forms in named variables, and zones: boxes with further linear inequalities.

These are to any number of variables what `regions` is to two. A polytope has too many corners to
keep, so a zone's extremes come from interval arithmetic, and may lie beyond the true ones. Each
variable is a whole multiple of its step. So a strict inequality is a closed one that is a step
further on, and the two sides of a cut never share a state.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.models.custom.regions import ONE, ZERO, lattice_ends
from detsched.problems.arithmetic import rational_gcd

Weights: TypeAlias = tuple[tuple[str, mpq], ...]
"""Sorted by name, and never 0."""
State: TypeAlias = Mapping[str, mpq]


class Form(NamedTuple):
    """A linear function of the continuous state."""

    weights: Weights
    constant: mpq

    @property
    def is_constant(self) -> bool:
        return not self.weights

    @property
    def names(self) -> set[str]:
        return {name for name, _ in self.weights}

    def at(self, state: State) -> mpq:
        return sum((weight * state[name] for name, weight in self.weights), self.constant)

    def plus(self, other: "Form") -> "Form":
        if not (self.weights and other.weights):
            return Form(self.weights or other.weights, self.constant + other.constant)
        total = dict(self.weights)
        for name, weight in other.weights:
            total[name] = total.get(name, ZERO) + weight
        weights = tuple(sorted(entry for entry in total.items() if entry[1]))
        return Form(weights, self.constant + other.constant)

    def minus(self, other: "Form") -> "Form":
        return self.plus(other.times(-ONE))

    def times(self, factor: mpq) -> "Form":
        weights = tuple((name, weight * factor) for name, weight in self.weights) if factor else ()
        return Form(weights, self.constant * factor)

    def shifted(self, amount: mpq) -> "Form":
        return Form(self.weights, self.constant + amount)

    def after(self, step: Mapping[str, "Form"]) -> "Form":
        """The same function of the state, with each variable replaced by its form in `step`."""
        total = constant(self.constant)
        for name, weight in self.weights:
            total = total.plus(step[name].times(weight))
        return total


def constant(value: mpq) -> Form:
    return Form((), value)


def variable(name: str) -> Form:
    return Form(((name, ONE),), ZERO)


class Extent(NamedTuple):
    """The multiples of `step` from `low` to `high`. Only 0 is a multiple of 0."""

    low: mpq
    high: mpq
    step: mpq


def hull(extents: Iterable[Extent]) -> Extent:
    lows, highs, steps = zip(*extents)
    step = rational_gcd(set(steps))
    return Extent(*lattice_ends(min(lows), max(highs), step), step)


@dataclass(frozen=True)
class Zone:
    box: Mapping[str, Extent]
    floors: Mapping[Weights, mpq] = field(default_factory=dict)
    """The least value of some sums of several variables, whose first weight is 1 or -1."""

    def __contains__(self, state: State) -> bool:
        in_box = all(low <= state[name] <= high for name, (low, high, _) in self.box.items())
        return in_box and all(side.at(state) >= 0 for side in self.sides())

    def sides(self) -> Iterator[Form]:
        """The zone is where these are not negative, within its box."""
        for weights, floor in self.floors.items():
            if self._least_in_box(weights) < floor:
                yield Form(weights, -floor)

    def _least_in_box(self, weights: Weights) -> mpq:
        return sum((weight * self.box[name][weight < 0] for name, weight in weights), ZERO)

    def least(self, function: Form) -> mpq:
        least = self._least_in_box(function.weights)
        if self.floors and len(function.weights) > 1:
            direction, size = _normalised(function)
            if direction in self.floors:
                least = max(least, self.floors[direction] * size)
        return least + function.constant

    def greatest(self, function: Form) -> mpq:
        return -self.least(function.times(-ONE))

    def unit(self, function: Form) -> mpq:
        """A number of which each of the function's values is a whole multiple."""
        steps = (weight * self.box[name].step for name, weight in function.weights)
        return rational_gcd([*steps, function.constant])

    def extent(self, function: Form) -> Extent:
        return Extent(self.least(function), self.greatest(function), self.unit(function))

    def above(self, function: Form, strictly: bool = False) -> "Zone | None":
        """The part where the function is at least 0, or above 0. None if there is plainly none."""
        least, greatest = self.least(function), self.greatest(function)
        if least > 0 or (least == 0 and not strictly):
            return self
        if greatest < 0 or (greatest == 0 and strictly):
            return None
        step = self.unit(Form(function.weights, ZERO))
        steps = -function.constant / step
        floor = step * (math.floor(steps) + 1 if strictly else math.ceil(steps))
        return self._cut(Form(function.weights, -floor))

    def below(self, function: Form, strictly: bool = False) -> "Zone | None":
        return self.above(function.times(-ONE), strictly)

    def _cut(self, side: Form) -> "Zone | None":
        """Bound propagation: no variable can use up more than the side has to spare."""
        spare = side.constant - self._least_in_box(side.times(-ONE).weights)
        if spare < 0:
            return None
        box, floors = dict(self.box), dict(self.floors)
        for name, weight in side.weights:
            low, high, step = box[name]
            if (reach := spare / abs(weight)) < high - low:
                reach = math.floor(reach / step) * step
                ends = (high - reach, high) if weight > 0 else (low, low + reach)
                box[name] = Extent(*ends, step)
        if len(side.weights) > 1:
            direction, size = _normalised(side)
            floors[direction] = -side.constant / size
        zone = Zone(box, floors)
        is_empty = any(zone.greatest(Form(weights, -low)) < 0 for weights, low in floors.items())
        return None if is_empty else zone


def _normalised(function: Form) -> tuple[Weights, mpq]:
    """Its weights as `Zone.floors` has them, and how many times as large its own are."""
    size = abs(function.weights[0][1])
    return function.times(1 / size).weights, size
