"""Intervals of rationals, and interval arithmetic on them.

An `Interval` is a domain: its ends may be open, and it may be empty. A `Range` is a closed bound on
values, with the arithmetic of Moore, "Interval Analysis" (1966). The result of an operation on
ranges holds every result of that operation on their numbers, as `exact` rounds it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.problems.formulas import exact
from detsched.problems.formulas.evaluating import ONE, ZERO, TooLarge
from detsched.problems.formulas.exact import MAX_BITS, PRECISION, bits
from detsched.problems.numbers import rational

End: TypeAlias = mpq | float
"""A rational, or `math.inf` with either sign. No other float is ever an end."""

# Longer ends are rounded outwards, so that nested products stay quick.
_LONGEST_EXACT_BITS = 10_000
# A few units in the last place of a rounded value.
_ROUNDING_MARGIN = mpq(1, 2 ** (PRECISION - 2))


def is_infinite(end: End) -> bool:
    return isinstance(end, float) and math.isinf(end)


def finite(end: End) -> mpq:
    """An end that is known not to be infinite."""
    assert not isinstance(end, float)
    return end


@dataclass(frozen=True, slots=True)
class Interval:
    """`Interval(0)` is every number from 0 on, and `Interval(3, 3)` is one point."""

    low: End = -math.inf
    high: End = math.inf
    low_open: bool = False
    high_open: bool = False

    def __post_init__(self) -> None:
        if is_infinite(self.low):
            object.__setattr__(self, "low_open", True)
        else:
            object.__setattr__(self, "low", rational(self.low))
        if is_infinite(self.high):
            object.__setattr__(self, "high_open", True)
        else:
            object.__setattr__(self, "high", rational(self.high))

    @property
    def is_empty(self) -> bool:
        return self.low > self.high or (self.low == self.high and (self.low_open or self.high_open))

    @property
    def is_point(self) -> bool:
        return self.low == self.high and not self.is_empty

    def __contains__(self, number: mpq) -> bool:
        above = self.low < number if self.low_open else self.low <= number
        return above and (number < self.high if self.high_open else number <= self.high)

    def __and__(self, other: "Interval") -> "Interval":
        """The numbers in both, which may be none."""
        low, low_open = max((self.low, self.low_open), (other.low, other.low_open))
        high, high_closed = min((self.high, not self.high_open), (other.high, not other.high_open))
        return Interval(low, high, low_open, not high_closed)

    def inner_point(self) -> mpq:
        """A number in the interval, and off its ends unless it is a point."""
        if is_infinite(self.low):
            return mpq(0) if is_infinite(self.high) else finite(self.high) - 1
        low = finite(self.low)
        return low + 1 if is_infinite(self.high) else (low + finite(self.high)) / 2

    def cut_at(self, number: mpq) -> list["Interval"]:
        """The parts below, at and above a number, without the empty ones."""
        below, above = Interval(high=number, high_open=True), Interval(number, low_open=True)
        parts = (self & below, self & Interval(number, number), self & above)
        return [part for part in parts if not part.is_empty]


@dataclass(frozen=True, slots=True)
class Domain(Interval):
    """An interval in a box, with what else is known of its name. An index needs both."""

    is_whole: bool = False
    length: int = 0
    """For a list, whose items the interval holds: it has at least so many."""


@dataclass(frozen=True, slots=True)
class Range:
    """The finite numbers from `low` to `high`. It is never empty."""

    low: End
    high: End

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __add__(self, other: "Range") -> "Range":
        return _shortened(_plus(self.low, other.low), _plus(self.high, other.high))

    def __sub__(self, other: "Range") -> "Range":
        return self + -other

    def __mul__(self, other: "Range") -> "Range":
        corners = [_times(x, y) for x in (self.low, self.high) for y in (other.low, other.high)]
        return _shortened(min(corners), max(corners))

    def __or__(self, other: "Range") -> "Range":
        """The least range that holds both."""
        return Range(min(self.low, other.low), max(self.high, other.high))

    def __abs__(self) -> "Range":
        return Range(max(ZERO, self.low, -self.high), max(self.high, -self.low))

    def reciprocal(self) -> "Range":
        """Of the numbers other than 0."""
        if self.low < 0 < self.high or self == NOUGHT:
            return ANYTHING
        if self.low < 0:
            return -(-self).reciprocal()
        low = ZERO if is_infinite(self.high) else 1 / self.high
        return Range(low, 1 / self.low if self.low else math.inf)

    def through(self, rising: Callable[[mpq], mpq]) -> "Range":
        """The image under a function that never falls, with no bound at an infinite end."""
        return Range(*(x if is_infinite(x) else rising(finite(x)) for x in (self.low, self.high)))


ANYTHING = Range(-math.inf, math.inf)
NOT_NEGATIVE = Range(ZERO, math.inf)
NOUGHT = Range(ZERO, ZERO)
UNIT = Range(ONE, ONE)
NEARLY_ONE = Range(1 - _ROUNDING_MARGIN, 1 + _ROUNDING_MARGIN)
"""A factor that widens a rounded value to hold the true one."""


def _plus(left: End, right: End) -> End:
    if is_infinite(left) or is_infinite(right):
        return left if is_infinite(left) else right
    return finite(left) + finite(right)


def _times(left: End, right: End) -> End:
    if left == 0 or right == 0:  # An infinite end stands for finite numbers.
        return ZERO
    if is_infinite(left) or is_infinite(right):
        return math.inf if (left > 0) == (right > 0) else -math.inf
    return finite(left) * finite(right)


def _shortened(low: End, high: End) -> Range:
    return Range(_short_below(low), -_short_below(-high))


def _short_below(end: End) -> End:
    if is_infinite(end) or bits(finite(end)) <= _LONGEST_EXACT_BITS:
        return end
    with gmpy2.context(precision=PRECISION, round=gmpy2.RoundDown):
        below = mpq(mpfr(end))
    if bits(below) <= MAX_BITS:
        return below
    return ZERO if end > 0 else -math.inf


def exp(operand: Range) -> Range:
    def at(end: End, otherwise: End) -> End:
        try:
            return otherwise if is_infinite(end) else exact.exp(finite(end))
        except TooLarge:
            return otherwise

    low = at(operand.low, ZERO)
    return Range(low, at(operand.high, ONE if operand.high < 0 else math.inf))


def log(operand: Range) -> Range:
    """Of the positive numbers."""
    if operand.high <= 0:
        return ANYTHING
    positive = Range(operand.low if operand.low > 0 else -math.inf, operand.high)
    try:
        return positive.through(exact.log)
    except TooLarge:
        return ANYTHING


def power(base: Range, exponent: Range) -> Range:
    """Of the pairs for which it is defined."""
    if base.low >= 0:
        return _power_of_not_negative(base, exponent)
    magnitude = _power_of_not_negative(abs(base), exponent)
    if not exponent.is_point:
        return magnitude | -magnitude
    whole, fraction = divmod(exponent.low, 1)
    if fraction:
        return _power_of_not_negative(Range(ZERO, max(ZERO, base.high)), exponent)
    if whole % 2 == 0:
        return magnitude
    below = -_power_of_not_negative(Range(max(ZERO, -base.high), -base.low), exponent)
    if base.high < 0:
        return below
    return below | _power_of_not_negative(Range(ZERO, base.high), exponent)


def _power_of_not_negative(base: Range, exponent: Range) -> Range:
    """The power is monotone in each operand, so its extremes are at the corners."""
    is_exact = exponent.is_point and (base.is_point or exponent.low % 1 == 0)
    corners = [
        _corner(x, y, is_exact)
        for x in {base.low, base.high}
        for y in {exponent.low, exponent.high}
    ]
    low = min(corner.low for corner in corners)
    # A corner at infinity is a limit, and no value to bound the others from below.
    return _shortened(ZERO if is_infinite(low) else low, max(corner.high for corner in corners))


def _corner(base: End, exponent: End, is_exact: bool) -> Range:
    if base == 1 or exponent == 0:
        return UNIT
    grows = (base > 1) == (exponent > 0)
    if base == 0 or is_infinite(base) or is_infinite(exponent):
        return Range(math.inf, math.inf) if grows else NOUGHT
    base, exponent = finite(base), finite(exponent)
    try:
        result = exact.power(base, exponent)
    except TooLarge:
        return Range(ONE, math.inf) if grows else Range(ZERO, ONE)
    if is_exact or (exact.is_rational_power(base, exponent) and _survives_rounding(result)):
        return Range(result, result)
    # Rational powers are exact and their neighbours are rounded, so those may be out of order.
    return Range(result, result) * NEARLY_ONE


def _survives_rounding(number: mpq) -> bool:
    return bits(number) <= PRECISION and int(number.denominator).bit_count() == 1
