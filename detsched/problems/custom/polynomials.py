"""Costs that are polynomials in the clock, summed along a long run without following each job."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeAlias, TypeVar

from gmpy2 import lcm, mpq, mpz

from detsched.problems.arithmetic import common_denominator, fold
from detsched.problems.formulas import Line
from detsched.problems.formulas.deadline import check_deadline

Polynomial: TypeAlias = tuple[mpq, ...]
"""The coefficients, with the constant first."""
MAX_DEGREE = 8
"""Composing takes the square of the degree in time, and costs in use have a degree of 2 or 3."""

_Coefficient = TypeVar("_Coefficient", mpq, mpz)


def added(left: Polynomial, right: Polynomial) -> Polynomial:
    return tuple(x + y for x, y in zip_longest(left, right, fillvalue=mpq(0)))


def multiplied(
    left: Sequence[_Coefficient], right: Sequence[_Coefficient]
) -> tuple[_Coefficient, ...]:
    result = [left[0] * 0] * (len(left) + len(right) - 1)
    for power, x in enumerate(left):
        for place, y in enumerate(right, power):
            result[place] += x * y
    return tuple(result)


def value_at(polynomial: Sequence[mpq | mpz], place: mpq) -> mpq:
    result = mpq(polynomial[-1])
    for coefficient in polynomial[-2::-1]:
        result = result * place + coefficient
    return result


class _Stretch(NamedTuple):
    """Some jobs, in the clock x before them. Whole numbers spare a long gcd at every join."""

    slope: mpz
    offset: mpz
    scale: mpz
    """They end at (slope·x + offset)/scale."""
    costs: tuple[mpz, ...]
    unit: mpz
    """They cost this polynomial in x, over unit·scale^degree."""


def chain_of_costs(start: mpq, steps: Iterable[tuple[Line, Polynomial]]) -> tuple[mpq, mpq]:
    """The last end and the sum of the costs, for each job's end and its cost in that end.

    >>> chain_of_costs(mpq(0), [(Line(mpq(2), mpq(1)), (mpq(0), mpq(0), mpq(1, 2)))] * 3)
    (mpq(7,1), mpq(59,2))
    """
    steps = list(steps)
    size = max(len(cost) for _, cost in steps)
    stretches = [_of_job(end, added(cost, (mpq(0),) * size)) for end, cost in steps]
    slope, offset, scale, costs, unit = fold(stretches, _joined, stretches[0])
    return (slope * start + offset) / scale, value_at(costs, start) / (unit * scale ** (size - 1))


def _of_job(end: Line, cost: Polynomial) -> _Stretch:
    scale, unit = common_denominator(end), common_denominator(cost)
    slope, offset = ((number * scale).numerator for number in end)
    whole = [(number * unit).numerator for number in cost]
    return _Stretch(slope, offset, scale, _composed(whole, slope, offset, scale), unit)


def _composed(costs: Sequence[mpz], slope: mpz, offset: mpz, scale: mpz) -> tuple[mpz, ...]:
    """The polynomial at (slope·x + offset)/scale, times scale^degree, by Horner's rule."""
    result: tuple[mpz, ...] = (costs[-1],)
    factor = mpz(1)
    for coefficient in costs[-2::-1]:
        factor *= scale
        constant, *others = multiplied(result, (offset, slope))
        result = (constant + coefficient * factor, *others)
    return result


def _joined(first: _Stretch, second: _Stretch) -> _Stretch:
    check_deadline()
    unit = lcm(first.unit, second.unit)
    earlier = second.scale ** (len(first.costs) - 1) * (unit // first.unit)
    later = _composed(second.costs, first.slope, first.offset, first.scale)
    return _Stretch(
        second.slope * first.slope,
        second.slope * first.offset + second.offset * first.scale,
        first.scale * second.scale,
        tuple(x * earlier + y * (unit // second.unit) for x, y in zip(first.costs, later)),
        unit,
    )
