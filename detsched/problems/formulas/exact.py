"""Exact arithmetic: the definition of a formula's value, which every other kind of number follows.

Values are rationals of at most `MAX_VALUE_DIGITS` digits. A power, root, `exp` or `log` is exact
where it is rational, and otherwise correctly rounded: it is the nearest number of `PRECISION` bits.
That is found as in Ziv, "Fast evaluation of elementary mathematical functions with correctly
rounded last bit" (1991). The value is bracketed at rising precision until both ends round alike, so
it depends on nothing but the operands.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.evaluating import (
    COMPARE,
    ONE,
    ZERO,
    Arithmetic,
    Evaluator,
    TooLarge,
    Undefined,
    as_operand,
    naming,
    no_value,
)
from detsched.problems.formulas.tree import RATIONAL, Datum, Items, Name, Node, Operator
from detsched.problems.numbers import rational, short_text

# Every job adds the digits of its rate to the clock: over 10,000 jobs, 40,000 digits for rates of
# four decimals, and 700,000 for a rounded factor such as k**-0.322.
MAX_VALUE_DIGITS = 1_000_000
MAX_BITS = math.ceil(MAX_VALUE_DIGITS * math.log2(10))
# A number that takes less memory than this is within the limit, and an operation on it takes
# microseconds. Asking for its memory is several times quicker than measuring its terms.
SAFE_BYTES = 1024
PRECISION = 208
"""Bits in a rounded value: 62 decimal digits."""
HALF = mpq(1, 2)

_PAST_LIMIT = f"needs more than {MAX_VALUE_DIGITS:,} digits, the limit"
_FIRST_PRECISION = PRECISION + 48
# Only a value built to lie next to a halfway point needs more, and could then take minutes.
_LAST_PRECISION = 2**15
# e to this power is just past the digit limit: log(2) is below 0.7.
_LARGEST_LOGARITHM = MAX_BITS * 7 // 10
# Searches ask for the same few values, such as k**-0.322, millions of times. Only short operands
# are remembered, so that the memory stays small.
_REMEMBERED, _LONGEST_REMEMBERED_BITS = 2**14, 512
_LARGEST_REMEMBERED_EXPONENT = 16
_RATIONAL_ONLY_AT = {Operator.EXP: ZERO, Operator.LOG: ONE}

_Bracket = tuple[mpfr, mpfr]
_Real = TypeVar("_Real", mpq, mpfr)


def value(tree: Node, names: Mapping[str, Datum | None]) -> mpq:
    """The tree's value, or `Undefined` or `TooLarge`. None stands for an undefined aggregate."""
    return _ExactEvaluator(EXACT, names).value(tree)


class _ExactEvaluator(Evaluator[mpq]):
    def variable(self, name: Name) -> mpq:
        given = self.names[name.name]
        return given if type(given) is mpq else given_value(given, name)


def given_value(given: Datum | None, name: Name) -> mpq:
    """A caller's value for a name as a rational, so that `k/n` of two ints is no float."""
    if given is None:
        raise no_value(name)
    return as_operand(given) if isinstance(given, Items) else rational(given)


def bits(number: mpq) -> int:
    """The length of the longer of a number's two terms."""
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def within_limit(number: mpq, source: str | None = None) -> mpq:
    """The number, unless it passes the limit on digits. The error names the `source`, if given.

    One sum or product of numbers within the limit is at most twice as long, and may cancel, so
    it is measured afterwards. Powers are measured beforehand.
    """
    if (size := number.__sizeof__()) >= SAFE_BYTES:
        check_deadline()
        if size > MAX_BITS // 8 and bits(number) > MAX_BITS:
            error = TooLarge(_PAST_LIMIT)
            raise error if source is None else naming(source, error)
    return number


def is_rounded(operation: Operator, numbers: Sequence[mpq]) -> bool:
    """Whether the operator's value on these operands is irrational."""
    if operation in RATIONAL:
        return False
    if operation is Operator.POWER:
        return not is_rational_power(*numbers)
    if operation is Operator.SQRT:
        return not is_rational_power(numbers[0], HALF)
    return numbers[0] != _RATIONAL_ONLY_AT.get(operation)


def _multiply(left: mpq, right: mpq) -> mpq:
    result = left * right
    return result if result.__sizeof__() < SAFE_BYTES else within_limit(result)


def _divide(above: mpq, below: mpq) -> mpq:
    if not below:
        raise Undefined("divides by zero")
    result = above / below
    return result if result.__sizeof__() < SAFE_BYTES else within_limit(result)


def item(items: Items, index: mpq) -> mpq:
    if index.denominator != 1:
        raise Undefined(f"has an index that is not exactly a whole number ({short_text(index)})")
    if not 1 <= index <= len(items.values):
        raise Undefined(f"asks for item {short_text(index)} of a list of {len(items.values)}")
    return items.values[int(index) - 1]


def _comparison(holds: Callable[[mpq, mpq], bool]) -> Callable[[mpq, mpq], mpq]:
    return lambda left, right: ONE if holds(left, right) else ZERO


def power(base: mpq, exponent: mpq) -> mpq:
    if exponent.denominator == 1:
        return _whole_power(base, exponent)
    short = max(bits(base), bits(exponent)) <= _LONGEST_REMEMBERED_BITS
    if short and abs(exponent) <= _LARGEST_REMEMBERED_EXPONENT:
        return _remembered_power(base, exponent)
    return _fractional_power(base, exponent)


def _sqrt(number: mpq) -> mpq:
    if number < 0:
        raise Undefined("takes the root of a negative number")
    return power(number, HALF)


def exp(number: mpq) -> mpq:
    if number == 0:
        return ONE
    return _nearest(lambda precision: _exp_bracket(_bracket(number, precision), precision))


def log(number: mpq) -> mpq:
    if number <= 0:
        raise Undefined("takes the logarithm of a number that is not positive")
    if number == 1:
        return ZERO
    return _nearest(lambda precision: _log_bracket(number, precision))


def is_rational_power(base: mpq, exponent: mpq) -> bool:
    """Whether a power needs no rounding."""
    root = int(exponent.denominator)
    return root == 1 or (base >= 0 and _exact_root(base, root) is not None)


def _whole_power(base: mpq, exponent: mpq) -> mpq:
    if base == 0 and exponent < 0:
        raise Undefined("raises 0 to a negative power")
    if exponent == 0:
        return ONE
    length = bits(base)
    if length == 1:  # The base is 0, 1 or -1, so the exponent may be of any size.
        return base if exponent.numerator % 2 else abs(base)
    if (length - 1) * abs(exponent) > MAX_BITS:
        raise TooLarge(_PAST_LIMIT)
    return within_limit(base ** int(exponent))


def _fractional_power(base: mpq, exponent: mpq) -> mpq:
    if base < 0:
        raise Undefined("raises a negative number to a fractional power")
    root = _exact_root(base, int(exponent.denominator))
    if root is not None:
        return _whole_power(root, mpq(exponent.numerator))
    return _nearest(lambda precision: _power_bracket(base, exponent, precision))


_remembered_power = lru_cache(_REMEMBERED)(_fractional_power)


def _exact_root(number: mpq, degree: int) -> mpq | None:
    if number in (0, 1):
        return number
    if degree >= bits(number):
        return None
    above, above_is_exact = gmpy2.iroot(number.numerator, degree)
    below, below_is_exact = gmpy2.iroot(number.denominator, degree)
    return mpq(above, below) if above_is_exact and below_is_exact else None


def _nearest(bracket: Callable[[int], _Bracket]) -> mpq:
    """An irrational value is never halfway between two rounded ones, so precision decides."""
    precision = _FIRST_PRECISION
    while precision <= _LAST_PRECISION:
        check_deadline()
        ends = bracket(precision)
        with gmpy2.context(precision=PRECISION):
            low, high = (mpfr(end, PRECISION) for end in ends)
            if low == high:
                return within_limit(mpq(low))
        precision *= 2
    raise TooLarge("needs too many digits to be rounded correctly")


def _outwards(
    function: Callable[[_Real], mpfr], ends: tuple[_Real, _Real], precision: int
) -> _Bracket:
    """A rising function of both ends, rounded apart. The caller's context has no say."""
    with gmpy2.context(precision=precision, round=gmpy2.RoundDown):
        low = function(ends[0])
    with gmpy2.context(precision=precision, round=gmpy2.RoundUp):
        return low, function(ends[1])


def _bracket(number: mpq, precision: int) -> _Bracket:
    return _outwards(mpfr, (number, number), precision)


def _log_bracket(number: mpq, precision: int) -> _Bracket:
    if HALF < number < 2:  # Rounding a number near 1 would lose the digits that count.
        return _outwards(gmpy2.log1p, _bracket(number - 1, precision), precision)
    return _outwards(gmpy2.log, _bracket(number, precision), precision)


def _exp_bracket(ends: _Bracket, precision: int) -> _Bracket:
    if ends[0] > _LARGEST_LOGARITHM or ends[1] < -_LARGEST_LOGARITHM:
        raise TooLarge(_PAST_LIMIT)
    return _outwards(gmpy2.exp, ends, precision)


def _power_bracket(base: mpq, exponent: mpq, precision: int) -> _Bracket:
    if exponent == HALF:
        return _outwards(gmpy2.sqrt, _bracket(base, precision), precision)
    low, high = sorted(mpq(end) * exponent for end in _log_bracket(base, precision))
    return _exp_bracket(_outwards(mpfr, (low, high), precision), precision)


EXACT: Arithmetic[mpq] = Arithmetic(
    number=lambda number: number,
    truth=bool,
    operations={
        Operator.ADD: lambda x, y: within_limit(x + y),
        Operator.MULTIPLY: _multiply,
        Operator.DIVIDE: _divide,
        Operator.POWER: power,
        Operator.MIN: lambda x, y: y if y < x else x,
        Operator.MAX: lambda x, y: y if y > x else x,
        Operator.NEGATE: operator.neg,
        Operator.ABS: abs,
        Operator.FLOOR: lambda x: mpq(x.numerator // x.denominator),
        Operator.CEIL: lambda x: mpq(-(-x.numerator // x.denominator)),
        Operator.SQRT: _sqrt,
        Operator.EXP: exp,
        Operator.LOG: log,
        Operator.ITEM: item,
        Operator.IF: lambda _, chosen: chosen,
        Operator.NOT: lambda x: ZERO if x else ONE,
        Operator.AND: lambda *reached: ONE if all(reached) else ZERO,
        Operator.OR: lambda *reached: ONE if any(reached) else ZERO,
        Operator.IMPLIES: lambda *reached: ONE if not reached[0] or reached[1] else ZERO,
        **{sign: _comparison(holds) for sign, holds in COMPARE.items()},
    },
)
