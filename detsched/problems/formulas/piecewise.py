"""Piecewise-linear functions: splitting a formula into its linear pieces, exactly.

`Splitter` does that for any kind of domain and linear function. Here it splits an interval of one
variable into `Piece`s, from which extremes and slopes can be read. `models.custom.cells` uses
it to split a polygon of a machine's states.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise, starmap
from typing import Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

from gmpy2 import mpq

from detsched.problems.errors import InputError, Refusal, quoted
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.evaluating import COMPARE, ONE, ZERO, Undefined
from detsched.problems.formulas.exact import EXACT, item, within_limit
from detsched.problems.formulas.intervals import End, Interval, finite, is_infinite
from detsched.problems.formulas.tree import (
    LAZY,
    STAIRS,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    source_of,
)

MAX_PIECES = 2_000
# Terms may have many pieces that later merge. This bounds the work spent on all of them.
_STEPS_PER_PIECE = 100


class NotPiecewiseLinear(Refusal):
    """The message names the term that is curved, or has too many pieces."""


class Line(NamedTuple):
    slope: mpq
    intercept: mpq

    @property
    def constant(self) -> mpq:
        return self.intercept

    @property
    def is_constant(self) -> bool:
        return not self.slope

    def plus(self, other: "Line") -> "Line":
        return Line(self.slope + other.slope, self.intercept + other.intercept)

    def times(self, factor: mpq) -> "Line":
        return Line(factor * self.slope, factor * self.intercept)

    def at(self, place: End) -> mpq:
        return self.slope * finite(place) + self.intercept

    def towards(self, end: End) -> End:
        """The value at an end, or the limit if that is infinite."""
        if not is_infinite(end):
            return self.at(end)
        if not self.slope:
            return self.intercept
        return end if self.slope > 0 else -end


class Piece(NamedTuple):
    interval: Interval
    line: Line | None
    """None where the function is undefined. On a single point the slope is 0."""


def linear_pieces(
    tree: Node, variable: str, interval: Interval, max_pieces: int = MAX_PIECES
) -> tuple[Piece, ...]:
    """Pieces that cover the interval from left to right, without gaps or overlaps.

    Raises `NotPiecewiseLinear`, also for any other name, or `TooLarge`.
    """
    if interval.is_empty:
        return ()
    return tuple(starmap(Piece, _IntervalSplitter(variable, max_pieces).split(tree, interval)))


def least(pieces: Sequence[Piece]) -> End:
    """The infimum of the defined values, which an open end may not reach; `inf` if none is."""
    return min(_end_values(pieces), default=math.inf)


def greatest(pieces: Sequence[Piece]) -> End:
    """The supremum of the defined values, which an open end may not reach; `-inf` if none is."""
    return max(_end_values(pieces), default=-math.inf)


def _end_values(pieces: Sequence[Piece]) -> Iterable[End]:
    for interval, line in pieces:
        if line is not None:
            yield line.towards(interval.low)
            yield line.towards(interval.high)


def slope_range(pieces: Sequence[Piece]) -> tuple[End, End]:
    """Bounds on the slope of every chord. A jump is infinitely steep, and a gap may be anything."""
    lines = [piece.line for piece in pieces if piece.line is not None]
    if len(lines) < len(pieces):
        return -math.inf, math.inf
    slopes: list[End] = [line.slope for line in lines]
    for piece, (before, after) in zip(pieces, pairwise(lines)):
        if jump := after.at(piece.interval.high) - before.at(piece.interval.high):
            slopes.append(math.inf if jump > 0 else -math.inf)
    return min(slopes, default=mpq(0)), max(slopes, default=mpq(0))


class _Linear(Protocol):
    @property
    def constant(self) -> mpq: ...
    @property
    def is_constant(self) -> bool: ...
    def plus(self, other: Self) -> Self: ...
    def times(self, factor: mpq) -> Self: ...


_D = TypeVar("_D")
_F = TypeVar("_F", bound=_Linear)
Part: TypeAlias = tuple[_D, _F | None]
"""A part of a domain, and the linear function on it. None where the formula is undefined."""


class Splitter(ABC, Generic[_D, _F]):
    """Splits a domain `_D` into parts, on each of which a tree is one linear function `_F`.

    An operand is split only where evaluation reaches it, so a branch that is never taken may be
    undefined or curved. A subclass supplies the geometry.
    """

    variable: str
    """What a refusal says that a term is not linear in."""
    gaps: tuple[type[InputError], ...] = (Undefined,)
    """The errors of a constant term that make a part undefined. Others are raised."""

    @abstractmethod
    def level(self, height: mpq) -> _F:
        """A constant function."""

    @abstractmethod
    def named(self, name: Name) -> _F: ...

    @abstractmethod
    def compared(self, sign: Operator, domain: _D, left: _F, right: _F) -> Iterable[Part[_D, _F]]:
        """The parts on which a comparison is 1 or 0."""

    @abstractmethod
    def envelope(self, upper: bool, domain: _D, left: _F, right: _F) -> Iterable[Part[_D, _F]]:
        """The parts of the maximum if `upper`, and else of the minimum."""

    @abstractmethod
    def stairs(self, node: Operation, domain: _D, function: _F) -> Iterable[Part[_D, _F]]:
        """The parts of a `floor` or `ceil`."""

    @abstractmethod
    def collected(self, node: Node, whole: _D, parts: Iterable[Part[_D, _F]]) -> list[Part[_D, _F]]:
        """A term's parts, merged where they can be. It refuses too many."""

    def on(self, domain: _D, function: _F) -> _F:
        """The simplest function that agrees with this one on the domain."""
        return function

    def checked(self, node: Node, function: _F) -> _F:
        """A sum or multiple, unless its numbers are too long."""
        return function

    def refusal(self, node: Node, cause: str) -> NotPiecewiseLinear:
        return NotPiecewiseLinear(f"{quoted(source_of(node))} {cause}")

    def split(self, node: Node, domain: _D) -> list[Part[_D, _F]]:
        if isinstance(node, Number):
            return [(domain, self.level(node.value))]
        if isinstance(node, Name):
            return [(domain, self.on(domain, self.named(node)))]
        assert isinstance(node, Operation), "a list stands only before an index"
        if node.operator is Operator.ITEM:
            return self.collected(node, domain, self._items(node, domain))
        if node.operator is Operator.IF:
            return self.collected(node, domain, self._choice(node, domain))
        if node.operator in LAZY:
            return self._connective(node, domain)
        parts = self.split(node.operands[0], domain)
        if len(node.operands) == 1:
            return self.collected(node, domain, self._unary(node, parts))
        for operand in node.operands[1:]:
            parts = self.collected(node, domain, self._combined(node, parts, operand))
        return parts

    def _truths(self, node: Node, domain: _D, negated: bool = False) -> Iterator[Part[_D, _F]]:
        sign = Operator.EQUAL if negated else Operator.NOT_EQUAL
        for part, function in self.split(node, domain):
            if function is None:
                yield part, None
            else:
                yield from self.compared(sign, part, function, self.level(ZERO))

    def _choice(self, node: Operation, domain: _D) -> Iterator[Part[_D, _F]]:
        for part, truth in self._truths(node.operands[0], domain):
            if truth is None:
                yield part, None
            else:
                yield from self.split(node.operands[1 if truth.constant else 2], part)

    def _items(self, node: Operation, domain: _D) -> Iterator[Part[_D, _F]]:
        listed, index = node.operands
        for part, function in self.split(index, domain):
            if not isinstance(listed, Items) or not (function is None or function.is_constant):
                raise self._curved(node)
            try:
                yield (
                    part,
                    None if function is None else self.level(item(listed, function.constant)),
                )
            except Undefined:
                yield part, None

    def _connective(self, node: Operation, domain: _D) -> list[Part[_D, _F]]:
        undecided = self.level(ONE if node.operator is Operator.AND else ZERO)
        parts: list[Part[_D, _F]] = [(domain, undecided)]
        for place, operand in enumerate(node.operands):
            is_premise = node.operator is Operator.IMPLIES and place == 0
            further = (
                self._truths(operand, part, is_premise) if truth == undecided else [(part, truth)]
                for part, truth in parts
            )
            parts = self.collected(node, domain, chain.from_iterable(further))
        return parts

    def _unary(self, node: Operation, parts: list[Part[_D, _F]]) -> Iterator[Part[_D, _F]]:
        for part, function in parts:
            if function is None:
                yield part, None
            elif function.is_constant:
                yield part, self._constant(node, function)
            elif node.operator is Operator.NEGATE:
                yield part, function.times(-ONE)
            elif node.operator is Operator.ABS:
                yield from self.envelope(True, part, function, function.times(-ONE))
            elif node.operator is Operator.NOT:
                yield from self.compared(Operator.EQUAL, part, function, self.level(ZERO))
            elif node.operator in STAIRS:
                yield from self.stairs(node, part, function)
            else:
                raise self._curved(node)

    def _combined(
        self, node: Operation, parts: list[Part[_D, _F]], operand: Node
    ) -> Iterator[Part[_D, _F]]:
        for outer, left in parts:
            if left is None:
                yield outer, None
                continue
            for part, right in self.split(operand, outer):
                if right is None:
                    yield part, None
                else:
                    yield from self._binary(node, part, self.on(part, left), right)

    def _binary(self, node: Operation, part: _D, left: _F, right: _F) -> Iterable[Part[_D, _F]]:
        if left.is_constant and right.is_constant:
            return [(part, self._constant(node, left, right))]
        match node.operator:
            case Operator.ADD:
                function = left.plus(right)
            case Operator.MULTIPLY if left.is_constant:
                function = right.times(left.constant)
            case Operator.MULTIPLY if right.is_constant:
                function = left.times(right.constant)
            case sign if sign in COMPARE:
                return self.compared(sign, part, left, right)
            case Operator.MIN | Operator.MAX:
                return self.envelope(node.operator is Operator.MAX, part, left, right)
            case Operator.DIVIDE if right.is_constant:
                if not right.constant:
                    return [(part, None)]
                function = left.times(1 / right.constant)
            case Operator.POWER if right == self.level(ONE):
                function = left
            case Operator.POWER if right == self.level(ZERO) or left == self.level(ONE):
                function = self.level(ONE)
            case _:
                raise self._curved(node)
        return [(part, self.checked(node, function))]

    def _constant(self, node: Operation, *operands: _F) -> _F | None:
        numbers = [operand.constant for operand in operands]
        try:
            return self.level(EXACT.apply(node.operator, numbers, node.source))
        except self.gaps:
            return None

    def _curved(self, node: Node) -> NotPiecewiseLinear:
        return self.refusal(node, f"is not piecewise linear in {self.variable}")


_Stretch: TypeAlias = Part[Interval, Line]


class _IntervalSplitter(Splitter[Interval, Line]):
    """Its parts run from left to right."""

    def __init__(self, variable: str, max_pieces: int) -> None:
        self.variable, self._max_pieces = variable, max_pieces
        self._steps_left = max_pieces * _STEPS_PER_PIECE

    def level(self, height: mpq) -> Line:
        return Line(ZERO, height)

    def named(self, name: Name) -> Line:
        if name.name != self.variable:
            raise self.refusal(name, f"is not a function of {self.variable}")
        return Line(ONE, ZERO)

    def on(self, domain: Interval, function: Line) -> Line:
        return Line(ZERO, function.at(domain.low)) if domain.is_point else function

    def checked(self, node: Node, function: Line) -> Line:
        for number in function:
            within_limit(number, node.source)
        return function

    def compared(
        self, sign: Operator, domain: Interval, left: Line, right: Line
    ) -> Iterator[_Stretch]:
        for part, x, y in _uncrossed(domain, left, right):
            yield part, Line(ZERO, ONE if COMPARE[sign](x, y) else ZERO)

    def envelope(
        self, upper: bool, domain: Interval, left: Line, right: Line
    ) -> Iterator[_Stretch]:
        for part, x, y in _uncrossed(domain, left, right):
            yield part, self.on(part, left if (x > y) == upper else right)

    def stairs(self, node: Operation, domain: Interval, function: Line) -> Iterator[_Stretch]:
        if is_infinite(domain.low) or is_infinite(domain.high):
            raise self.refusal(node, f"has endless steps, since {self.variable} has no bound")
        ends = function.at(domain.low), function.at(domain.high)
        first, last = (int(EXACT.apply(node.operator, [end])) for end in ends)
        if abs(last - first) > self._max_pieces:
            raise self._too_many(node)
        slope, intercept = function
        direction = 1 if slope > 0 else -1
        for height in range(first, last + direction, direction):
            # A step is closed where the line meets its height, and open one unit away.
            closed_end = (height - intercept) / slope
            open_end = closed_end + (1 if node.operator is Operator.FLOOR else -1) / slope
            if closed_end < open_end:
                step = domain & Interval(closed_end, open_end, high_open=True)
            else:
                step = domain & Interval(open_end, closed_end, low_open=True)
            if not step.is_empty:
                yield step, Line(ZERO, mpq(height))

    def collected(self, node: Node, whole: Interval, parts: Iterable[_Stretch]) -> list[_Stretch]:
        """Neighbours are joined wherever one line serves both."""
        result: list[_Stretch] = []
        for part in parts:
            check_deadline()
            self._steps_left -= 1
            if self._steps_left < 0:
                raise self.refusal(node, "has too many pieces to list")
            while result and (joined := _joined(result[-1], part)):
                result.pop()
                part = joined
            result.append(part)
        if len(result) > self._max_pieces:
            raise self._too_many(node)
        return result

    def _too_many(self, node: Node) -> NotPiecewiseLinear:
        return self.refusal(node, f"has more than {self._max_pieces:,} pieces")


def _uncrossed(interval: Interval, left: Line, right: Line) -> list[tuple[Interval, mpq, mpq]]:
    """The parts on which two lines keep their order, each with values that show the order."""
    if left.slope == right.slope:
        return [(interval, left.intercept, right.intercept)]
    parts = interval.cut_at((right.intercept - left.intercept) / (left.slope - right.slope))
    return [(part, left.at(inside := part.inner_point()), right.at(inside)) for part in parts]


def _joined(left: _Stretch, right: _Stretch) -> _Stretch | None:
    (first, before), (last, after) = left, right
    if before == after or _agree_at(last, before, after):
        line = before
    elif _agree_at(first, before, after):
        line = after
    else:
        return None
    return Interval(first.low, last.high, first.low_open, last.high_open), line


def _agree_at(interval: Interval, one: Line | None, other: Line | None) -> bool:
    """Whether the interval is a single point, at which both lines have the same value."""
    if one is None or other is None or not interval.is_point:
        return False
    return one.at(interval.low) == other.at(interval.low)
