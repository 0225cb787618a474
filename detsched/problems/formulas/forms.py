"""What a tree's form alone shows, whatever values its names take.

Each test errs on the safe side: it may miss that `t*t/t` is linear, but never calls a curve a line.
"""

import math
from collections.abc import Container, Mapping

from detsched.problems.errors import quoted
from detsched.problems.formulas.scope import TIME_VARIABLES
from detsched.problems.formulas.tree import (
    BATCH,
    JUMPS,
    MACHINE,
    RATIONAL,
    STAIRS,
    TOTAL,
    Aggregate,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    operations,
    source_of,
    walk,
)

MAX_DEGREE = 8
"""Composing polynomials takes the square of the degree in time, and costs in use have 2 or 3."""
KEEP_MULTIPLES = frozenset(
    {Operator.ADD, Operator.NEGATE, Operator.MIN, Operator.MAX, Operator.ABS}
)
"""The operators whose value is a whole multiple of any unit that their operands share."""

# The operators that break a line into pieces, and the degree of those. An `if` has its branches'.
_KINKS = dict.fromkeys((Operator.MIN, Operator.MAX, Operator.ABS, Operator.IF), 1)
_ALL_BREAKS = _KINKS | dict.fromkeys(JUMPS, 0)
# A value that counts the stairs grows with the clock, though each stair is flat.
_RISING_STAIRS = _ALL_BREAKS | dict.fromkeys(STAIRS, 1)


def degree(tree: Node) -> float:
    """As a polynomial in the clock, between breakpoints that lines decide; infinite if it is none.

    A `floor` or `ceil` of a line counts as a line.
    """
    return _degree(tree, TIME_VARIABLES, _RISING_STAIRS)


def is_linear(tree: Node, clock: str) -> bool:
    """Whether it is one straight line in this variable, without breakpoints."""
    return _degree(tree, {clock}, {}) <= 1


def why_not_piecewise_linear(tree: Node, clocks: Container[str] = TIME_VARIABLES) -> str | None:
    """The first term that is not piecewise linear in these names, in a sentence."""
    if not isinstance(tree, Operation):
        return None
    reason = next(filter(None, (why_not_piecewise_linear(x, clocks) for x in tree.operands)), None)
    if reason is None and _degree(tree, clocks, _ALL_BREAKS) > 1:
        return f"{quoted(source_of(tree))} is not piecewise linear in time"
    return reason


def _degree(node: Node, clocks: Container[str], breaks: Mapping[Operator, int]) -> float:
    if not isinstance(node, Operation):
        return int(isinstance(node, Name) and node.name in clocks)
    degrees = [_degree(operand, clocks, breaks) for operand in node.operands]
    highest, found = max(degrees), math.inf
    if not highest:
        return 0
    match node.operator, node.operands[-1]:
        case Operator.ADD | Operator.NEGATE, _:
            found = highest
        case Operator.MULTIPLY, _:
            found = sum(degrees)
        case Operator.DIVIDE, _ if not degrees[1]:
            found = highest
        case Operator.POWER, Number(power) if power in range(1, MAX_DEGREE + 1):
            found = highest * int(power)
        case Operator.IF, _ if Operator.IF in breaks and degrees[0] <= 1:
            found = max(degrees[1:])
        case operator, _ if operator in breaks and highest <= 1:
            found = breaks[operator]
    return found if found <= MAX_DEGREE else math.inf


def has_steps(tree: Node) -> bool:
    """Whether it has a `floor` or a `ceil`, and so may have very many pieces."""
    return any(operations(tree, STAIRS))


def is_whole(tree: Node, whole_names: Container[str] = ()) -> bool:
    """Whether every value is an integer, as those of `k`, `n` and these names are."""
    if isinstance(tree, Number):
        return tree.value.denominator == 1
    if isinstance(tree, Items):
        return all(item.denominator == 1 for item in tree.values)
    if isinstance(tree, Name):
        return tree.name in ("k", "n", MACHINE, BATCH) or tree.name in whole_names
    if tree.operator is Operator.ITEM:
        return is_whole(tree.operands[0], whole_names)
    if tree.operator is Operator.IF:
        return all(is_whole(branch, whole_names) for branch in tree.operands[1:])
    if tree.operator in KEEP_MULTIPLES or tree.operator is Operator.MULTIPLY:
        return all(is_whole(operand, whole_names) for operand in tree.operands)
    return tree.operator in JUMPS


def may_round(tree: Node) -> bool:
    """Whether a value of this tree may rest on a rounded one. False means that all are exact.

    A specialised tree remembers the constants that were rounded on the way. The terms of its
    aggregates are trees of their own, to be asked separately.
    """
    return any(node.rounded or _may_be_irrational(node) for node in walk(tree))


def _may_be_irrational(node: Node) -> bool:
    if not isinstance(node, Operation):
        return False
    if node.operator is Operator.POWER:
        base, exponent = node.operands
        return not (is_whole(exponent) or (isinstance(base, Number) and base.value in (0, 1)))
    return node.operator not in RATIONAL


def is_always_defined(tree: Node) -> bool:
    """Whether it is defined for all values of its names. An aggregate may have no value."""
    return not any(map(_may_be_undefined, walk(tree)))


def _may_be_undefined(node: Node) -> bool:
    if not isinstance(node, Operation):
        return isinstance(node, Aggregate)
    last = node.operands[-1]
    if isinstance(last, Number):
        if node.operator is Operator.DIVIDE:
            return last.value == 0
        if node.operator is Operator.POWER:
            return last.value < 0 or last.value.denominator != 1
    return node.operator not in TOTAL
