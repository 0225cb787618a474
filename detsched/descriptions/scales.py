"""The numbers by which formulas scale a column. One may convert its unit, as 60 does in b*t/60."""

from collections.abc import Iterator, Mapping
from math import prod

from gmpy2 import mpq

from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import Aggregate, Name, Node, Number, Operation, Operator

_PRODUCTS = (Operator.MULTIPLY, Operator.DIVIDE, Operator.NEGATE)
_Parameters = Mapping[str, mpq | None]


def written_scales(statement: Statement) -> dict[str, frozenset[mpq]]:
    """For each name, the numbers that scale it wherever it is used.

    They stand in a product around it, or inside another factor of such a product.

    >>> found = written_scales(Statement.parse({"duration": "(3*a + b*floor(t/60))/2"}))
    >>> sorted(map(str, found["a"])), sorted(map(str, found["b"]))
    (['1/2', '3'], ['1/2', '1/60'])
    """
    found: dict[str, frozenset[mpq]] = {}
    for formula, _ in statement.definition.formulas():
        for name, scales in _uses(formula.tree, frozenset(), statement.parameters):
            found[name] = scales & found.get(name, scales)
    return found


def factors(tree: Node, side: int = 1) -> Iterator[tuple[Node, int]]:
    """The factors of a product, each with 1 if it multiplies and -1 if it divides."""
    if isinstance(tree, Operation) and tree.operator in _PRODUCTS:
        for at, operand in enumerate(tree.operands):
            yield from factors(operand, -side if at and tree.operator is Operator.DIVIDE else side)
    else:
        yield tree, side


def _uses(
    tree: Node, around: frozenset[mpq], parameters: _Parameters
) -> Iterator[tuple[str, frozenset[mpq]]]:
    """Each use of a name in the tree, with its scales. `around` are those of the whole tree."""
    product = list(factors(tree))
    own = around | _multipliers(product, parameters)
    inner = [_inner_multipliers(factor, side, parameters) for factor, side in product]
    for at, (factor, side) in enumerate(product):
        scales = frozenset(x**side for x in own.union(*inner[:at], *inner[at + 1 :]))
        if isinstance(factor, Name):
            yield factor.name, scales
        for operand in _operands(factor):
            yield from _uses(operand, scales, parameters)


def _inner_multipliers(factor: Node, side: int, parameters: _Parameters) -> set[mpq]:
    found: set[mpq] = set()
    for operand in _operands(factor):
        product = list(factors(operand, side))
        found |= _multipliers(product, parameters)
        found = found.union(*(_inner_multipliers(*each, parameters) for each in product))
    return found


def _multipliers(product: list[tuple[Node, int]], parameters: _Parameters) -> set[mpq]:
    """Each number of a product, and all of them together. A number alone scales nothing."""
    numbers = [x**side for factor, side in product if (x := _value(factor, parameters))]
    return {*numbers, prod(numbers, start=mpq(1))} - {mpq(1)} if len(product) > 1 else set()


def _value(node: Node, parameters: _Parameters) -> mpq | None:
    if isinstance(node, Number):
        return node.value
    return parameters.get(node.name) if isinstance(node, Name) else None


def _operands(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Aggregate):
        return (node.term,)
    return tuple(node.operands) if isinstance(node, Operation) else ()
