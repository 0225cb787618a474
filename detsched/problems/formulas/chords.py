"""Interval bounds on the slopes of a formula's chords, and so whether it is monotone."""

import operator
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

from detsched.problems.formulas import intervals
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.enclosing import (
    Box,
    Encloser,
    has_whole_values,
    hull,
    items_within,
    point,
    truth_of,
)
from detsched.problems.formulas.exact import HALF
from detsched.problems.formulas.intervals import (
    ANYTHING,
    NEARLY_ONE,
    NOT_NEGATIVE,
    NOUGHT,
    UNIT,
    Range,
)
from detsched.problems.formulas.piecewise import slope_range
from detsched.problems.formulas.tree import (
    Items,
    Name,
    Node,
    Operation,
    Operator,
    variables,
)


def never_falls(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> bool:
    """True only if the tree is defined on the whole box and never falls as the variable rises.

    False means not shown. Rounding can make a rising function fall in its 62nd digit: `sqrt(t)`
    is exactly 1/3 at 1/9, and rounded on either side. So a fractional power of the variable gets
    a yes only `up_to_rounding`, which takes such functions at their true values. A comparison or
    a `floor` would magnify the slip, so their operands are always judged as rounded.
    """
    return slopes(tree, variable, box, up_to_rounding=up_to_rounding).low >= 0


def slopes(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> Range:
    """Holds the slope of every chord in one variable, wherever in the box the others stay.

    A jump is infinitely steep. If the tree may be undefined on the box, nothing is known.

    >>> from detsched.problems.formulas import Interval, parse
    >>> slopes(parse("t + max(0, 10 - t/2)", "duration").tree, "t", {"t": Interval(0)})
    Range(low=mpq(1,2), high=mpq(1,1))
    """
    encloser = Encloser(box)
    if encloser.term(tree).may_be_undefined:
        return ANYTHING
    return _Slopes(variable, encloser).of(tree, up_to_rounding)


@dataclass
class _Slopes:
    """Bounds on the slope (f(y) - f(x))/(y - x) of every chord, for x < y in one variable.

    The other variables are fixed anywhere in the box, and jumps have infinite slopes. Unlike a mere
    direction, this shows that `t + (a - t/2)/k` never falls, though its second term does. Only
    terms that are defined on the whole box are visited. `smooth` ignores their rounding.
    """

    variable: str
    encloser: Encloser
    _known: dict[tuple[int, bool], Range] = field(default_factory=dict)

    def of(self, node: Node, smooth: bool) -> Range:
        if (id(node), smooth) not in self._known:
            check_deadline()
            self._known[id(node), smooth] = self._find(node, smooth)
        return self._known[id(node), smooth]

    def _find(self, node: Node, smooth: bool) -> Range:
        if self.variable not in variables(node) or self.encloser.value(node).is_point:
            return NOUGHT
        if isinstance(node, Name):
            return UNIT
        assert isinstance(node, Operation)
        if pieces := self.encloser.term(node).pieces:
            return Range(*slope_range(pieces))
        first, last = node.operands[0], node.operands[-1]
        match node.operator:
            case Operator.IF:
                return self._choice(node, smooth)
            case Operator.ITEM:
                # Between whole indices, a chord's slope is a mean of successive differences.
                places, steps = self.encloser.value(last), []
                if isinstance(first, Items):
                    steps = [y - x for x, y in pairwise(items_within(first, places))]
                return self.of(last, smooth=False) * hull(steps)
            case Operator.AND | Operator.OR:
                return reduce(operator.or_, map(self._truth, self.encloser.reached(node)[0]))
            case Operator.NOT:
                return -self._truth(first)
            case Operator.IMPLIES:
                return -self._truth(first) | self._truth(last)
            case Operator.FLOOR | Operator.CEIL:
                return self.of(first, smooth=False) * NOT_NEGATIVE
            case Operator.GREATER | Operator.GREATER_EQUAL:
                return self._gap(first, last) * NOT_NEGATIVE
            case Operator.LESS | Operator.LESS_EQUAL:
                return self._gap(last, first) * NOT_NEGATIVE
            case Operator.EQUAL | Operator.NOT_EQUAL:
                return self._gap(first, last) * ANYTHING
        return self._arithmetic(node, smooth)

    def _gap(self, left: Node, right: Node) -> Range:
        return self.of(left, smooth=False) - self.of(right, smooth=False)

    def _truth(self, node: Node) -> Range:
        """The slopes of `node != 0`."""
        values = self.encloser.value(node)
        if truth_of(values) is not None:
            return NOUGHT
        return self.of(node, smooth=False) * _signs(values) * NOT_NEGATIVE

    def _choice(self, node: Operation, smooth: bool) -> Range:
        condition, *branches = self.encloser.reached(node)[0]
        within = reduce(operator.or_, (self.of(branch, smooth) for branch in branches))
        jump = self.encloser.value(branches[0]) - self.encloser.value(branches[-1])
        return within + self._truth(condition) * jump

    def _arithmetic(self, node: Operation, smooth: bool) -> Range:
        slopes = [self.of(operand, smooth) for operand in node.operands]
        values = [self.encloser.value(operand) for operand in node.operands]
        match node.operator:
            case Operator.ADD:
                return reduce(operator.add, slopes)
            case Operator.NEGATE:
                return -slopes[0]
            case Operator.ABS:
                return slopes[0] * _signs(values[0])
            case Operator.MIN | Operator.MAX:
                return reduce(operator.or_, slopes)
            case Operator.MULTIPLY:
                return _product_slopes(values, slopes)
            case Operator.DIVIDE:
                inverse = values[1].reciprocal()
                inverse_slopes = -slopes[1] * inverse * inverse
                return _product_slopes([values[0], inverse], [slopes[0], inverse_slopes])
            # A rounded `exp` or `log` never falls, but it moves in tiny steps.
            case Operator.EXP:
                return slopes[0] * (self.encloser.value(node) if smooth else NOT_NEGATIVE)
            case Operator.LOG:
                return slopes[0] * (values[0].reciprocal() if smooth else NOT_NEGATIVE)
            case Operator.SQRT:
                values, slopes = [*values, point(HALF)], [*slopes, NOUGHT]
                is_exact = False
            case Operator.POWER:
                is_exact = has_whole_values(node.operands[1], values[1])
            case _:
                raise NotImplementedError(f"no slopes for {node.operator}")
        if smooth or is_exact:
            return _power_slopes(values, slopes)
        return (slopes[0] | slopes[1]) * ANYTHING


def _signs(values: Range) -> Range:
    """The slopes of `abs` on these numbers."""
    return UNIT if values.low >= 0 else -UNIT if values.high <= 0 else -UNIT | UNIT


def _product_slopes(values: list[Range], slopes: list[Range]) -> Range:
    """The change in f·g is f(y) times the change in g, plus g(x) times the change in f."""
    product, product_slopes = values[0], slopes[0]
    for factor, factor_slopes in zip(values[1:], slopes[1:]):
        product_slopes = product * factor_slopes + factor * product_slopes
        product = product * factor
    return product_slopes


def _power_slopes(values: list[Range], slopes: list[Range]) -> Range:
    """By the mean value theorem, from the derivatives in the base and in the exponent."""
    (base, exponent), (base_slopes, exponent_slopes) = values, slopes
    through_base = exponent * intervals.power(base, exponent - UNIT) * base_slopes
    if exponent_slopes == NOUGHT:
        return through_base
    if base.low <= 0:
        return ANYTHING
    logarithm = intervals.log(base) * NEARLY_ONE
    return through_base + logarithm * intervals.power(base, exponent) * exponent_slopes
