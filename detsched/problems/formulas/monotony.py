"""Whether a tree never falls, or never rises, in one variable. A yes is never wrong.

For each term we bound the slope of every chord: (f(y) - f(x))/(y - x) for x < y, with the other
variables fixed anywhere in the box. Jumps have infinite slopes. Unlike a mere direction, this
shows that `t + (a - t/2)/k` never falls, though its second term does.
"""

import operator
from dataclasses import dataclass, field
from functools import reduce

from detsched.problems.formulas import ranges
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.enclosing import Box, Encloser, has_whole_values, truths
from detsched.problems.formulas.piecewise import slope_range
from detsched.problems.formulas.powers import HALF
from detsched.problems.formulas.ranges import ANYTHING, NOT_NEGATIVE, NOUGHT, UNIT, Range
from detsched.problems.formulas.tree import Name, Node, Operation, Operator, variables


def never_falls(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> bool:
    """True only if the tree is defined on the whole box and never falls as the variable rises.

    False means not shown. Rounding can make a rising function fall in its 62nd digit: `sqrt(t)`
    is exactly 1/3 at 1/9, and rounded on either side. So a fractional power of the variable gets
    a yes only `up_to_rounding`, which takes such functions at their true values. A comparison or
    a `floor` would magnify the slip, so their operands are always judged as rounded.
    """
    return _chord_slopes(tree, variable, box, up_to_rounding).low >= 0


def never_rises(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> bool:
    """The mirror image of `never_falls`."""
    return _chord_slopes(tree, variable, box, up_to_rounding).high <= 0


def _chord_slopes(tree: Node, variable: str, box: Box, up_to_rounding: bool) -> Range:
    encloser = Encloser(box)
    if encloser.may_be_undefined(tree):
        return ANYTHING
    return _Slopes(variable, encloser).of(tree, smooth=up_to_rounding)


@dataclass
class _Slopes:
    """Visits only terms that are defined on the whole box. `smooth` ignores their rounding."""

    variable: str
    encloser: Encloser
    _known: dict[tuple[int, bool], Range] = field(default_factory=dict)

    def of(self, node: Node, smooth: bool) -> Range:
        if (id(node), smooth) not in self._known:
            check_deadline()
            self._known[id(node), smooth] = self._find(node, smooth)
        return self._known[id(node), smooth]

    def _find(self, node: Node, smooth: bool) -> Range:
        if self.variable not in variables(node) or self.encloser.values(node).is_point:
            return NOUGHT
        if isinstance(node, Name):
            return UNIT
        assert isinstance(node, Operation)
        if pieces := self.encloser.pieces(node):
            return Range(*slope_range(pieces))
        first, last = node.operands[0], node.operands[-1]
        match node.operator:
            case Operator.IF:
                return self._choice(node, smooth)
            case Operator.AND | Operator.OR:
                return reduce(operator.or_, map(self._truth, self.encloser.reached(node)))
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
        values = self.encloser.values(node)
        if truths(values).is_point:
            return NOUGHT
        return self.of(node, smooth=False) * _signs(values) * NOT_NEGATIVE

    def _choice(self, node: Operation, smooth: bool) -> Range:
        condition, *branches = self.encloser.reached(node)
        within = reduce(operator.or_, (self.of(branch, smooth) for branch in branches))
        jump = self.encloser.values(branches[0]) - self.encloser.values(branches[-1])
        return within + self._truth(condition) * jump

    def _arithmetic(self, node: Operation, smooth: bool) -> Range:
        slopes = [self.of(operand, smooth) for operand in node.operands]
        values = [self.encloser.values(operand) for operand in node.operands]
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
                return slopes[0] * (self.encloser.values(node) if smooth else NOT_NEGATIVE)
            case Operator.LOG:
                return slopes[0] * (values[0].reciprocal() if smooth else NOT_NEGATIVE)
            case Operator.SQRT:
                values, slopes = [*values, Range(HALF, HALF)], [*slopes, NOUGHT]
                is_exact = False
            case _:
                is_exact = has_whole_values(node.operands[1], values[1])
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
    through_base = exponent * ranges.power(base, exponent - UNIT) * base_slopes
    if exponent_slopes == NOUGHT:
        return through_base
    if base.low <= 0:
        return ANYTHING
    logarithm = ranges.log(base) * ranges.NEARLY_ONE
    return through_base + logarithm * ranges.power(base, exponent) * exponent_slopes
