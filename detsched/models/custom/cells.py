"""A formula's linear cells: the parts of a region of states on which it is one linear function."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Protocol, Self, TypeVar

from gmpy2 import mpq

from detsched.models.custom.regions import ONE
from detsched.problems.formulas import Name, Node, Operation, Operator, TooLarge, Undefined
from detsched.problems.formulas.evaluating import COMPARE
from detsched.problems.formulas.piecewise import Part, Splitter

# Each cell is a binary variable, for one job at one position.
MOST_CELLS = 1_000
# Terms may have many cells that later merge. This bounds the work on all of a model's formulas.
_MOST_CUTS = 1_000_000


class _Function(Protocol):
    @property
    def constant(self) -> mpq: ...
    @property
    def is_constant(self) -> bool: ...
    def plus(self, other: Self) -> Self: ...
    def minus(self, other: Self) -> Self: ...
    def times(self, factor: mpq) -> Self: ...
    def shifted(self, amount: mpq) -> Self: ...


_F = TypeVar("_F", bound=_Function)
_In = TypeVar("_In", contravariant=True)


class _Region(Protocol[_In]):
    def least(self, function: _In) -> mpq: ...
    def greatest(self, function: _In) -> mpq: ...
    def above(self, function: _In, strictly: bool = False) -> Self | None: ...
    def below(self, function: _In, strictly: bool = False) -> Self | None: ...


_R = TypeVar("_R", bound=_Region)  # type: ignore[type-arg]  # A bound cannot name `_F`.


class Cutter(Splitter[_R, _F]):
    """Cuts regions into cells, on each of which a formula is one linear function of the state."""

    variable, gaps = "time", (Undefined, TooLarge)

    def __init__(self, constant: Callable[[mpq], _F]) -> None:
        self._constant_function, self._cuts_left = constant, _MOST_CUTS
        self._names: Mapping[str, _F] = {}

    def cells(self, tree: Node, names: Mapping[str, _F], region: _R) -> list[Part[_R, _F]]:
        """Cells that hold each of the region's lattice states once."""
        self._names = names
        return self.split(tree, region)

    def level(self, height: mpq) -> _F:
        return self._constant_function(height)

    def named(self, name: Name) -> _F:
        return self._names[name.name]

    def compared(self, sign: Operator, domain: _R, left: _F, right: _F) -> list[Part[_R, _F]]:
        lead = left.minus(right)
        below, at, above = (self.level(mpq(COMPARE[sign](side, 0))) for side in (-1, 0, 1))
        return _present(
            (domain.below(lead, strictly=at != below), below),
            (None if at in (below, above) else _where_zero(domain, lead), at),
            (domain.above(lead, strictly=at != above), above),
        )

    def envelope(self, upper: bool, domain: _R, left: _F, right: _F) -> list[Part[_R, _F]]:
        lead = left.minus(right) if upper else right.minus(left)
        # Lines that only touch at the region's edge need no cell there.
        if domain.greatest(lead) <= 0:
            return [(domain, right)]
        return _present((domain.above(lead), left), (domain.below(lead, strictly=True), right))

    def stairs(self, node: Operation, domain: _R, function: _F) -> Iterator[Part[_R, _F]]:
        sign = ONE if node.operator is Operator.FLOOR else -ONE  # ceil(x) is -floor(-x).
        function = function.times(sign)
        rest: _R | None = domain
        while rest:
            height = mpq(math.floor(rest.least(function)))
            past_step = function.shifted(-height - 1)
            yield from _present((rest.below(past_step, strictly=True), self.level(sign * height)))
            rest = rest.above(past_step)

    def collected(self, node: Node, whole: _R, parts: Iterable[Part[_R, _F]]) -> list[Part[_R, _F]]:
        found = []
        for cell in parts:
            found.append(cell)
            self._cuts_left -= 1
            if len(found) > MOST_CELLS:
                raise self.refusal(node, f"has more than {MOST_CELLS:,} pieces")
            if self._cuts_left < 0:
                raise self.refusal(node, "has too many pieces to list for every job and position")
        if len(found) > 1 and all(function == found[0][1] for _, function in found):
            return [(whole, found[0][1])]
        return found


def _where_zero(region: _R, function: _F) -> _R | None:
    upper_part = region.above(function)
    return upper_part and upper_part.below(function)


def _present(*parts: tuple[_R | None, _F]) -> list[Part[_R, _F]]:
    return [(region, function) for region, function in parts if region]
