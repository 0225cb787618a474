"""Interval arithmetic on arrays of doubles, rounded outwards: each result holds the true value.

An end that cannot be told is NaN or infinite. Callers make NumPy raise on underflow, since a
relative margin covers a rounding only while the result is in the normal range.

`enclosing` does the same in rationals, one interval at a time. On 10,000 intervals of
`a + b*max(0, t - 5)` this is over 1,000 times as fast.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from detsched.arrays import Floats
from detsched.problems.formulas import Items, Node, Operator, to_float
from detsched.problems.formulas.evaluating import Arithmetic, Evaluator

# An operation errs by at most 2^-53 of its result, and so does the widening itself.
ROUNDING = 2.0**-51
# NumPy's exp, log and power are within 4 units in the last place. This is 64 of them.
_LIBRARY_ERROR = 2.0**-46
# Covers a result of those functions that is too small for a double. A product of a few such
# numbers is still in the normal range.
_TINY = 1e-50

_Truths = NDArray[np.bool_]


class Span(NamedTuple):
    """An array of intervals."""

    low: Floats
    high: Floats


def span_of(node: Node, names: Mapping[str, Span]) -> Span:
    """Holds the tree's value wherever it has one, while each name stays within its span."""
    return Evaluator(_SPANS, names).value(node)


def around(numbers: Iterable[mpq]) -> Span:
    """The nearest doubles on either side of each number."""
    ends = np.array([(_below(number), -_below(-number)) for number in numbers])
    return Span(ends[:, 0].copy(), ends[:, 1].copy())


def _below(number: mpq) -> float:
    nearest = to_float(number)
    is_safe = np.isfinite(nearest) and mpq(nearest) <= number
    return nearest if is_safe else float(np.nextafter(nearest, -np.inf))


def widened(low: Floats, high: Floats, error: float = ROUNDING) -> Span:
    """Both ends moved outwards by a relative error."""
    return Span(low - np.abs(low) * error, high + np.abs(high) * error)


def add(left: Span, right: Span) -> Span:
    return widened(left.low + right.low, left.high + right.high)


def _multiply(left: Span, right: Span) -> Span:
    if left.low.min() >= 0 and right.low.min() >= 0:
        return widened(left.low * right.low, left.high * right.high)
    return widened(*_hull([one * other for one in left for other in right]))


def _divide(above: Span, below: Span) -> Span:
    quotients = widened(*_hull([one / other for one in above for other in below]))
    return _only_where((below.low > 0) | (below.high < 0), quotients)


def _exp(span: Span) -> Span:
    with np.errstate(under="ignore"):
        return _not_negative(np.exp(span.low), np.exp(span.high))


def _hull(values: list[Floats]) -> Span:
    return Span(reduce(np.minimum, values), reduce(np.maximum, values))


def _magnitude(span: Span) -> Span:
    low, high = span
    return Span(np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high))


def _only_where(is_known: _Truths, span: Span) -> Span:
    return Span(np.where(is_known, span.low, -np.inf), np.where(is_known, span.high, np.inf))


def _not_negative(low: Floats, high: Floats) -> Span:
    low, high = widened(low, high, _LIBRARY_ERROR)
    return Span(np.where(low < _TINY, 0, low), np.maximum(high, _TINY))


def _power(base: Span, exponent: Span) -> Span:
    size = _magnitude(base)
    with np.errstate(under="ignore"):
        # With a base that is not negative, a power is monotone in each of its operands.
        low, high = _not_negative(*_hull([one**other for one in size for other in exponent]))
    # To NumPy, NaN**0 and 1**NaN are 1.
    is_known = (size.low <= size.high) & (exponent.low <= exponent.high)
    is_even = (exponent.low == exponent.high) & (exponent.low % 2 == 0)
    return _only_where(is_known, Span(np.where((base.low >= 0) | is_even, low, -high), high))


def _truth(span: Span) -> tuple[_Truths, _Truths]:
    """Where the value is surely other than 0, and where it may be."""
    return (span.low > 0) | (span.high < 0), (span.low != 0) | (span.high != 0)


def _choice(condition: Span, chosen: Span, other: Span) -> Span:
    surely, possibly = _truth(condition)
    ends = zip(chosen, _hull([*chosen, *other]), other)
    return Span(*(np.where(surely, x, np.where(possibly, y, z)) for x, y, z in ends))


def _condition(surely: _Truths, possibly: _Truths) -> Span:
    """From where it surely holds, and where it may. No comparison with NaN decides anything."""
    return Span(np.asarray(surely, dtype=np.float64), np.asarray(possibly, dtype=np.float64))


def _less(x: Span, y: Span) -> Span:
    return _condition(x.high < y.low, ~(x.low >= y.high))


def _at_most(x: Span, y: Span) -> Span:
    return _condition(x.high <= y.low, ~(x.low > y.high))


def _equality(x: Span, y: Span) -> tuple[_Truths, _Truths]:
    return (x.high <= y.low) & (y.high <= x.low), ~((x.high < y.low) | (y.high < x.low))


def _negated(surely: _Truths, possibly: _Truths) -> tuple[_Truths, _Truths]:
    return ~possibly, ~surely


def _joined(combine: np.ufunc, truths: Iterable[tuple[_Truths, _Truths]]) -> Span:
    return _condition(*(reduce(combine, ends) for ends in zip(*truths)))


def _any_item(items: Items, _: Span) -> Span:
    return Span(np.asarray(_below(min(items.values))), np.asarray(-_below(-max(items.values))))


_SPANS = Arithmetic(
    number=lambda number: Span(np.asarray(_below(number)), np.asarray(-_below(-number))),
    operations={
        Operator.ADD: add,
        Operator.MULTIPLY: _multiply,
        Operator.DIVIDE: _divide,
        Operator.POWER: _power,
        Operator.MIN: lambda x, y: Span(*map(np.minimum, x, y)),
        Operator.MAX: lambda x, y: Span(*map(np.maximum, x, y)),
        Operator.NEGATE: lambda x: Span(-x.high, -x.low),
        Operator.ABS: _magnitude,
        Operator.FLOOR: lambda x: Span(*map(np.floor, x)),
        Operator.CEIL: lambda x: Span(*map(np.ceil, x)),
        Operator.SQRT: lambda x: widened(np.sqrt(np.maximum(x.low, 0)), np.sqrt(x.high)),
        Operator.EXP: _exp,
        Operator.LOG: lambda x: widened(
            np.log(np.maximum(x.low, 0)), np.log(x.high), _LIBRARY_ERROR
        ),
        Operator.ITEM: _any_item,
        Operator.IF: _choice,
        Operator.NOT: lambda x: _condition(*_negated(*_truth(x))),
        Operator.AND: lambda *parts: _joined(np.logical_and, map(_truth, parts)),
        Operator.OR: lambda *parts: _joined(np.logical_or, map(_truth, parts)),
        Operator.IMPLIES: lambda x, y: _joined(np.logical_or, [_negated(*_truth(x)), _truth(y)]),
        Operator.LESS: _less,
        Operator.LESS_EQUAL: _at_most,
        Operator.GREATER: lambda x, y: _less(y, x),
        Operator.GREATER_EQUAL: lambda x, y: _at_most(y, x),
        Operator.EQUAL: lambda x, y: _condition(*_equality(x, y)),
        Operator.NOT_EQUAL: lambda x, y: _condition(*_negated(*_equality(x, y))),
    },
)
