"""Scaling a formula to integers, on which arithmetic in doubles is exact."""

import math
from collections.abc import Mapping

from gmpy2 import mpq

from detsched.problems.arithmetic import rational_gcd
from detsched.problems.formulas import (
    COMPARISONS,
    CONDITIONS,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    to_float,
    walk,
)
from detsched.problems.formulas.forms import KEEP_MULTIPLES
from detsched.problems.formulas.tree import JUMPS, STAIRS

EXACT_BELOW = 2.0**52
"""Doubles hold every whole number up to twice this, which leaves room for one more sum."""

_ONE = mpq(1)


def in_units(number: mpq, unit: mpq) -> mpq:
    """How many of the unit make the number. Only 0 is a multiple of a unit of 0."""
    return number / unit if number else number


def unit_of(node: Node, units: Mapping[str, mpq]) -> mpq | None:
    """A number of which every value is a whole multiple, given those of some of the names."""
    if isinstance(node, Number):
        return abs(node.value)
    if isinstance(node, Name):
        return units.get(node.name)
    assert isinstance(node, Operation), "lists are no basic feature"
    operator = node.operator
    if operator in JUMPS:
        return _ONE
    operands = node.operands[1:] if operator is Operator.IF else node.operands
    parts = [unit for operand in operands if (unit := unit_of(operand, units)) is not None]
    if len(parts) < len(operands):
        return None
    if operator is Operator.MULTIPLY:
        return math.prod(parts, start=_ONE)
    return rational_gcd(parts) if operator in KEEP_MULTIPLES or operator is Operator.IF else None


def can_be_counted(tree: Node) -> bool:
    """Whether `counted` takes it, once all its names have units."""
    known = KEEP_MULTIPLES | JUMPS | {Operator.MULTIPLY, Operator.IF}
    return all(node.operator in known for node in walk(tree) if isinstance(node, Operation))


def counted(node: Node, units: Mapping[str, mpq], unit: mpq) -> Node:
    """A tree for the value in `unit`, which divides its own, from each name's value in its unit."""
    own = _known_unit(node, units)
    if isinstance(node, Number):
        return Number(in_units(node.value, unit))
    if isinstance(node, Operation) and node.operator in STAIRS:
        # A quotient of whole numbers below `EXACT_BELOW` is never rounded to the next whole one.
        (operand,) = node.operands
        part = rational_gcd([_known_unit(operand, units), _ONE])
        quotient = Operation(Operator.DIVIDE, (counted(operand, units, part), Number(1 / part)))
        node = Operation(node.operator, (quotient,))
    elif isinstance(node, Operation):
        parts = [_known_unit(operand, units) for operand in node.operands]
        if node.operator in KEEP_MULTIPLES or node.operator in COMPARISONS:
            parts = [rational_gcd(parts)] * len(parts)
        elif node.operator is Operator.IF:
            parts[1:] = own, own
        operands = (counted(operand, units, part) for operand, part in zip(node.operands, parts))
        node = Operation(node.operator, tuple(operands))
    factor = in_units(own, unit)
    return node if factor == 1 else Operation(Operator.MULTIPLY, (Number(factor), node))


def _known_unit(node: Node, units: Mapping[str, mpq]) -> mpq:
    unit = unit_of(node, units)
    assert unit is not None
    return unit


def largest_term(tree: Node, sizes: Mapping[str, float]) -> float:
    """Nothing that is computed for a `counted` tree is larger, while no name passes its size."""

    def size(node: Node) -> float:
        if isinstance(node, Number):
            return max(1.0, abs(to_float(node.value)))
        if isinstance(node, Name):
            return max(1.0, sizes[node.name])
        assert isinstance(node, Operation), "lists are no basic feature"
        if node.operator in CONDITIONS:
            return 1.0
        parts = map(size, node.operands)
        if node.operator is Operator.MULTIPLY:
            return math.prod(parts)
        return sum(parts) if node.operator is Operator.ADD else max(parts)

    return max(map(size, walk(tree)))
