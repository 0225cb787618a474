"""The numbers by which formulas scale a column. One may convert its unit, as 60 does in b*t/60."""

from collections.abc import Iterator, Mapping, Sequence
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
    aggregates,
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
    Operator.IF,
)
_POWERS = (Operator.POWER, Operator.SQRT)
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
        for name, scales in _uses(formula.tree, Scales(), statement.parameters):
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


def _uses(tree: Node, around: Scales, parameters: _Parameters) -> Iterator[tuple[str, Scales]]:
    """Each use of a name in the tree. `around` are the numbers that scale the whole tree."""
    product = list(factors(tree))
    plain = around.plain | _each_and_all(_numbers(product, {}))
    constants, clocks = _numbers(product, parameters), list(_clock_scales(product, parameters))
    for factor, side in product:
        # A factor that reads the clock itself is not multiplied by a scaled one.
        numbers = constants if _is_timed(factor) else constants + clocks
        # In `60*floor(t/60)` the numbers cancel, so neither converts anything.
        with_clock = around.with_clock | _each_and_all(numbers if prod(numbers) != 1 else [])
        own = Scales(*(frozenset(x**side for x in each) for each in (plain, with_clock)))
        if isinstance(factor, Aggregate):
            yield from _uses(factor.term, own, parameters)
        elif isinstance(factor, Name):
            yield factor.name, own
        elif isinstance(factor, Operation) and factor.operator not in CONDITIONS:
            for operand in _amounts(factor):
                yield from _uses(operand, _passed_on(own, factor, operand, parameters), parameters)


def _passed_on(scales: Scales, node: Operation, operand: Node, parameters: _Parameters) -> Scales:
    """Those of the node's scales that count for one of its operands."""
    if node.operator is Operator.POWER and not _is_timed(operand):
        # In `(1 + b)**(t/60)` the rate compounds by the hour.
        return Scales(with_clock=frozenset(_clock_scales([(node, 1)], parameters)) - {mpq(1)})
    if node.operator not in _KEEP_THE_UNIT:
        return Scales()
    if node.operator is not Operator.ADD:
        return scales
    others = [term for term in node.operands if term is not operand]
    plain = frozenset(x for x in scales.plain if all(_undoes(term, x) for term in others))
    return Scales(plain, scales.with_clock)


def _amounts(node: Operation) -> Sequence[Node]:
    """The operands, less the condition of a choice."""
    return node.operands[1:] if node.operator is Operator.IF else node.operands


def _is_timed(node: Node) -> bool:
    """A running sum stands in for the clock, as in `sum_before(a)/60`."""
    return bool(aggregates(node)) or not TIME_VARIABLES.isdisjoint(variables(node))


def _undoes(term: Node, scale: mpq) -> bool:
    """In `(60*a + b*t)/60` the first term undoes the division, which is thus for b alone."""
    is_zero = isinstance(term, Number) and not term.value
    return is_zero or 1 / scale in _numbers(list(factors(term)), {})


def _clock_scales(product: _Product, parameters: _Parameters) -> Iterator[mpq]:
    """What the clock is multiplied by inside each factor, as by 1/60 in `max(0, t/60 - 2)`."""
    for factor, side in product:
        inner: Sequence[Node] = ()
        if isinstance(factor, Aggregate):
            inner = [factor.term]
        elif isinstance(factor, Operation) and factor.operator in (*_KEEP_THE_UNIT, *_POWERS):
            inner = list(filter(_is_timed, _amounts(factor)))
        scales = {
            prod([*_numbers(each, parameters), *_clock_scales(each, parameters)], start=mpq(1))
            for each in (list(factors(operand)) for operand in inner)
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
