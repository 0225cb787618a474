"""The two ways in which a formula can fail to have a value."""

import math

from gmpy2 import mpq

from detsched.problems.errors import InputError, quoted
from detsched.problems.formulas.deadline import check_deadline

# Every job adds the digits of its rate to the clock: over 10,000 jobs, 40,000 digits for rates of
# four decimals, and 700,000 for a rounded factor such as k**-0.322.
MAX_VALUE_DIGITS = 1_000_000
MAX_BITS = math.ceil(MAX_VALUE_DIGITS * math.log2(10))
# A number that takes less memory than this is within the limit, and an operation on it takes
# microseconds. Asking for its memory is several times quicker than measuring its terms.
SAFE_BYTES = 1024


class Undefined(InputError):
    """A formula has no value here. The message names the term and the cause."""


class TooLarge(InputError):
    """A value's numerator or denominator would have more than `MAX_VALUE_DIGITS` digits."""


def undefined(source: str, cause: str) -> Undefined:
    return Undefined(f"{quoted(source)} {cause}")


def too_large(source: str) -> TooLarge:
    return TooLarge(f"{quoted(source)} needs more than {MAX_VALUE_DIGITS:,} digits, the limit")


def bits(number: mpq) -> int:
    """The length of the longer of a number's two terms."""
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def within_limit(number: mpq, source: str) -> mpq:
    """The number, unless it passes the limit.

    One sum or product of numbers within the limit is at most twice as long, and may cancel, so
    it is measured afterwards. Powers are measured beforehand.
    """
    if (size := number.__sizeof__()) >= SAFE_BYTES:
        check_deadline()
        if size > MAX_BITS // 8 and bits(number) > MAX_BITS:
            raise too_large(source)
    return number
