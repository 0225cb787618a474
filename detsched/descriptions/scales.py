"""The numbers by which formulas scale a column. One may convert its unit, as 60 does in b*t/60."""

from collections.abc import Iterator, Mapping
from math import prod

from gmpy2 import mpq

from detsched.descriptions.table import Scales
from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import (
    CONDITIONS,
    TIME_VARIABLES,
    Aggregate,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    variables,
)

_PRODUCTS = (Operator.MULTIPLY, Operator.DIVIDE, Operator.NEGATE)
_KEEP_THE_UNIT = (
    Operator.ADD,
    Operator.MIN,
    Operator.MAX,
    Operator.ABS,
    Operator.FLOOR,
    Operator.CEIL,
)
_Parameters = Mapping[str, mpq | None]
_Product = list[tuple[Node, int]]


def written_scales(statement: Statement) -> dict[str, Scales]:
    """For each name, the numbers that scale it wherever it is used outside a condition.

    >>> found = written_scales(Statement.parse({"duration": "3*a + b*floor(t/60)"}))
    >>> print(*found["a"].plain, *found["b"].plain, *found["b"].with_clock)
    3 1/60
    """
    found: dict[str, Scales] = {}
    for formula, _ in statement.definition.formulas():
        for name, scales in _uses(formula.tree, frozenset(), statement.parameters):
            earlier = found.get(name, scales)
            found[name] = Scales(
                scales.plain & earlier.plain, scales.with_clock & earlier.with_clock
            )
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
) -> Iterator[tuple[str, Scales]]:
    """Each use of a name in the tree. `around` are the numbers that scale the whole tree."""
    product = list(factors(tree))
    plain = around | _each_and_all(_numbers(product, {}))
    numbers = [*_numbers(product, parameters), *_clock_scales(product, parameters)]
    # In `60*floor(t/60)` the numbers cancel, so neither converts anything.
    with_clock = around | (_each_and_all(numbers) if prod(numbers) != 1 else frozenset())
    for factor, side in product:
        own = Scales(*(frozenset(x**side for x in each) for each in (plain, with_clock)))
        if isinstance(factor, Name):
            yield factor.name, own
        elif isinstance(factor, Aggregate):
            yield from _uses(factor.term, own.plain, parameters)
        elif isinstance(factor, Operation) and factor.operator not in CONDITIONS:
            outer = own.plain if factor.operator in _KEEP_THE_UNIT else frozenset()
            for at, operand in enumerate(factor.operands):
                others = [*factor.operands[:at], *factor.operands[at + 1 :]]
                alone = frozenset(x for x in outer if all(_undoes(y, x) for y in others))
                yield from _uses(operand, alone, parameters)


def _undoes(term: Node, scale: mpq) -> bool:
    """In `(60*a + b*t)/60` the first term undoes the division, which is thus for b alone."""
    is_zero = isinstance(term, Number) and not term.value
    return is_zero or 1 / scale in _numbers(list(factors(term)), {})


def _clock_scales(product: _Product, parameters: _Parameters) -> Iterator[mpq]:
    """What the clock is multiplied by inside each factor, as by 1/60 in `max(0, t/60 - 2)`."""
    for factor, side in product:
        if isinstance(factor, Operation) and factor.operator in (*_KEEP_THE_UNIT, Operator.POWER):
            timed = [list(factors(x)) for x in factor.operands if TIME_VARIABLES & {*variables(x)}]
            scales = {
                prod([*_numbers(each, parameters), *_clock_scales(each, parameters)], start=mpq(1))
                for each in timed
            }
            if len(scales) == 1:
                yield scales.pop() ** side


def _numbers(product: _Product, parameters: _Parameters) -> list[mpq]:
    return [abs(x) ** side for factor, side in product if (x := _value(factor, parameters))]


def _each_and_all(numbers: list[mpq]) -> frozenset[mpq]:
    return frozenset({*numbers, prod(numbers, start=mpq(1))} - {mpq(1)})


def _value(node: Node, parameters: _Parameters) -> mpq | None:
    if isinstance(node, Number):
        return node.value
    return parameters.get(node.name) if isinstance(node, Name) else None
