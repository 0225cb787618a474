"""Bounds on a formula's real value, which the evaluator's differs from where it rounds.

This is interval arithmetic with outward rounding. A range holds the real value and the evaluator's.
It is a point if nothing was rounded, and otherwise mostly about 60 digits narrow.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from operator import add

from gmpy2 import mpq

from detsched.problems.formulas.enclosing import Encloser, operate
from detsched.problems.formulas.intervals import finite
from detsched.problems.formulas.powers import HALF, is_rational_power
from detsched.problems.formulas.ranges import ANYTHING, NEARLY_ONE, NOUGHT, UNIT, Range
from detsched.problems.formulas.tree import (
    Aggregate,
    Gather,
    Name,
    Node,
    Number,
    Operator,
    aggregates,
)

Names = Mapping[str, Range]


def point(number: mpq) -> Range:
    return Range(number, number)


def points(numbers: Mapping[str, mpq]) -> dict[str, Range]:
    return {name: point(number) for name, number in numbers.items()}


def real_range(tree: Node, names: Names) -> Range:
    """The tree must not be specialised, since `substitute` rounds.

    >>> from detsched.problems.formulas import parse
    >>> two = real_range(parse("sqrt(2)*sqrt(2)", "duration").tree, {})
    >>> two.low < 2 < two.high < two.low + mpq(1, 10**60)
    True
    """
    return _RealEncloser(names).values(tree)


def shared_ranges(
    trees: list[Node], parameters: Mapping[str, mpq], rows: Sequence[Mapping[str, mpq]]
) -> Names:
    """The parameters, `n`, and each `sum_all` of the trees."""
    shared, jobs = points({**parameters, "n": mpq(len(rows))}), list(map(points, rows))
    totals = (node for tree in trees for node in aggregates(tree) if node.gather is Gather.SUM_ALL)
    return shared | {total.name: _real_sum(total, shared, jobs) for total in totals}


def _real_sum(total: Aggregate, shared: Names, rows: Sequence[Names]) -> Range:
    return reduce(add, (real_range(total.term, {**shared, **row}) for row in rows))


def order_is_open(one: Node, its_names: Names, other: Node, others_names: Names) -> bool:
    """Whether rounding leaves it open which real value is the lesser, or whether they are equal."""
    first, second = real_range(one, its_names), real_range(other, others_names)
    if first.high < second.low or second.high < first.low:
        return False
    return _unrounded_form(one, its_names) != _unrounded_form(other, others_names)


def _unrounded_form(tree: Node, names: Names) -> Hashable:
    """The tree with its exact terms worked out. Equal forms have equal real values.

    So `sqrt(a*b)` is known to be the same for a, b = 1, 2 as for 2, 1.
    """
    encloser = _RealEncloser(names)

    def form(node: Node) -> Hashable:
        if (values := encloser.values(node)).is_point or isinstance(node, Number):
            return values
        if isinstance(node, Name):
            return node.name
        return node.operator, *map(form, node.operands)

    return form(tree)


class _RealEncloser(Encloser):
    def __init__(self, names: Names) -> None:
        super().__init__({})
        self._names = names

    def _enclose(self, node: Node) -> tuple[Range, bool]:
        if isinstance(node, Number):
            return point(node.value), False
        if isinstance(node, Name):
            return self._names.get(node.name, ANYTHING), False
        operands = [self.values(operand) for operand in self.reached(node)]
        values = operate(node.operator, operands)
        return values * NEARLY_ONE if _rounds(node.operator, operands) else values, False


def _rounds(operator: Operator, operands: list[Range]) -> bool:
    first = operands[0]
    if operator in (Operator.EXP, Operator.LOG):
        return first != (NOUGHT if operator is Operator.EXP else UNIT)
    if operator not in (Operator.POWER, Operator.SQRT) or first == UNIT:
        return False
    exponent = operands[-1] if operator is Operator.POWER else point(HALF)
    if not (first.is_point and exponent.is_point):
        return True
    base, power = finite(first.low), finite(exponent.low)
    return (base < 0 and power.denominator != 1) or not is_rational_power(base, power)
