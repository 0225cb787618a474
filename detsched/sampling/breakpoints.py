"""Breakpoints: where a comparison, a minimum, a maximum or an absolute value changes branch.

`switches` gives the expressions whose zeros those are, and `roots` solves one for a single number.
The roots only steer random instances, so they need be neither exact nor complete.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

from gmpy2 import mpq

from detsched.problems.formulas import (
    COMPARISONS,
    Datum,
    ListName,
    Name,
    Node,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    value,
    variables,
    walk,
)

Curve = Callable[[mpq], mpq]
"""A formula as a function of one number. It may raise `Undefined` or `TooLarge`."""

# Where no exact root is found, a change of sign is looked for at these multiples of the number.
_MULTIPLES = [mpq(10) ** power for power in (-6, -3, -2, -1, 0, 1, 2, 3, 6)]
_HALVINGS = 24


def difference(left: Node, right: Node) -> Node:
    return Operation(Operator.ADD, (left, Operation(Operator.NEGATE, (right,))))


def switches(tree: Node) -> Iterator[Node]:
    """The expressions that are 0 at the tree's breakpoints."""
    for node in walk(tree):
        if not isinstance(node, Operation):
            continue
        if node.operator in COMPARISONS or node.operator in (Operator.MIN, Operator.MAX):
            yield from (difference(left, right) for left, right in pairwise(node.operands))
        elif node.operator is Operator.ABS:
            yield node.operands[0]


def read_items(tree: Node, known: Mapping[str, Datum | None]) -> list[tuple[str, int | None]]:
    """Each name in the tree, and for a list the item that these values make it read, from 0."""
    read: dict[tuple[str, int | None], None] = {}
    for node in walk(tree):
        match node:
            case Operation(Operator.ITEM, (Name(name), index)) if known.keys() >= {
                *variables(node)
            }:
                with suppress(Undefined, TooLarge):
                    value(node, known)
                    read[name, int(value(index, known)) - 1] = None
            case Name(name) if not isinstance(node, ListName):
                read[name, None] = None
    return list(read)


def roots(curve: Curve, near: mpq) -> list[mpq]:
    """Where the curve is 0: exactly if it is a line or a ratio of lines, and otherwise nearly.

    >>> roots(lambda x: 3 / (1 + x) - 2, mpq(5))
    [mpq(1,2)]
    """
    size = abs(near) if near else mpq(1)
    points = [(x, y) for x in (size, 2 * size, 3 * size) if (y := _at(curve, x)) is not None]
    if len(points) == 3 and (root := _interpolated(points)) is not None and _at(curve, root) == 0:
        return [root]
    points = [(x, y) for times in _MULTIPLES if (y := _at(curve, x := size * times)) is not None]
    return [x for x, y in points if y == 0] + [
        _bisected(curve, low, high, rising=above > 0)
        for (low, below), (high, above) in pairwise(points)
        if below * above < 0
    ]


def _at(curve: Curve, x: mpq) -> mpq | None:
    try:
        return curve(x)
    except (Undefined, TooLarge):
        return None


def _interpolated(points: list[tuple[mpq, mpq]]) -> mpq | None:
    """The root of the ratio of lines through three points. Such a map keeps cross-ratios."""
    (x1, y1), (x2, y2), (x3, y3) = points
    first, second = y1 * (y2 - y3) * (x2 - x1), y3 * (y2 - y1) * (x2 - x3)
    return None if first == second else (first * x3 - second * x1) / (first - second)


def _bisected(curve: Curve, low: mpq, high: mpq, rising: bool) -> mpq:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if not (y := _at(curve, middle)):
            return middle
        low, high = (low, middle) if (y > 0) == rising else (middle, high)
    return high
