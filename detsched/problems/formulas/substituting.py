"""Partial evaluation, which specialises a formula to one instance or one job by folding constants.

Aggregates get their values here too: the `_all` ones once, and the others along a run.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from gmpy2 import mpq

from detsched.problems.arithmetic import fold
from detsched.problems.formulas.evaluating import ONE, ZERO, TooLarge, Undefined
from detsched.problems.formulas.exact import EXACT, given_value, is_rounded, item, within_limit
from detsched.problems.formulas.forms import is_always_defined
from detsched.problems.formulas.tree import (
    ASSOCIATIVE,
    OVER_ALL,
    Aggregate,
    Datum,
    Gather,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    aggregates,
    is_condition,
)

_CONSTANTS = Number, Items
_NEUTRAL = {Operator.ADD: ZERO, Operator.MULTIPLY: ONE}
# Terms are added in a balanced tree, which is quick, but long ones must not pile up first.
_MOST_BYTES_HELD = 2**21


def substitute(tree: Node, values: Mapping[str, mpq | Node]) -> Node:
    """The tree with numbers, or other trees, for some names; constants are folded.

    The result has the same value as the tree, and is undefined where the tree is. So this never
    raises: a constant such as 1/0 stays as it is, and fails if an evaluation reaches it.
    """
    return _Folder(values).specialised(tree)


def shared_values(
    tree: Node, parameters: Mapping[str, Datum], jobs: Sequence[Mapping[str, Datum]]
) -> dict[str, mpq | Node]:
    """What to `substitute` for the whole instance: the parameters, `n` and each `_all` term.

    A sum with an undefined term becomes that term, so it fails only where it is evaluated.
    A sum that passes the digit limit raises `TooLarge` here.
    """
    shared: dict[str, mpq | Node] = {**parameters, "n": mpq(len(jobs))}
    totals = {
        aggregate.name: _over_all(aggregate, shared, jobs)
        for aggregate in aggregates(tree)
        if aggregate.gather.is_overall
    }
    return shared | totals


def empty_value(aggregate: Aggregate) -> mpq:
    """A running aggregate's value for the first job of a run."""
    return ONE if aggregate.gather is Gather.PROD_BEFORE else ZERO


def extended(aggregate: Aggregate, running: mpq | None, term: mpq | None) -> mpq | None:
    """A running aggregate's value after one more job. None stands for an undefined value."""
    if aggregate.gather is Gather.PREVIOUS:
        return term
    if running is None or term is None:
        return None
    is_product = aggregate.gather is Gather.PROD_BEFORE
    return within_limit(running * term if is_product else running + term, aggregate.source)


def _over_all(
    aggregate: Aggregate, shared: Mapping[str, mpq | Node], jobs: Sequence[Mapping[str, Datum]]
) -> Node:
    common = substitute(aggregate.term, shared)
    terms: list[mpq] = []
    rounded, memory = False, 0
    for job in jobs:
        term = substitute(common, job)
        if not isinstance(term, Number):
            return term
        terms.append(term.value)
        rounded |= term.rounded
        memory += term.value.__sizeof__()
        if memory > _MOST_BYTES_HELD:
            terms, memory = [_total(terms, aggregate)], 0
    total = _total(terms, aggregate)
    return Number(total, source=aggregate.source, offset=aggregate.offset, rounded=rounded)


def _total(terms: list[mpq], aggregate: Aggregate) -> mpq:
    operator = OVER_ALL[aggregate.gather]
    return fold(terms, lambda *pair: EXACT.apply(operator, pair, aggregate.source), ZERO)


def _number(number: mpq, origin: Node) -> Number:
    return Number(number, source=origin.source, offset=origin.offset)


def _operation(operator: Operator, operands: Sequence[Node], origin: Node) -> Operation:
    return Operation(operator, tuple(operands), source=origin.source, offset=origin.offset)


class _Folder:
    def __init__(self, values: Mapping[str, mpq | Node]) -> None:
        self._values = values
        self._rounded = False

    def specialised(self, tree: Node) -> Node:
        """A rounded constant may vanish into a decided condition, so the root keeps the note."""
        folded = self._fold(tree)
        return replace(folded, rounded=True) if self._rounded else folded

    def _fold(self, node: Node) -> Node:
        self._rounded |= node.rounded
        if isinstance(node, _CONSTANTS):
            return node
        if isinstance(node, Name):
            return self._look_up(node)
        match node.operator:
            case Operator.IF:
                return self._choice(node)
            case Operator.AND | Operator.OR:
                return self._connective(node)
            case Operator.IMPLIES:
                return self._implication(node)
            case Operator.ITEM:
                return self._item(node)
        operands = [self._fold(operand) for operand in node.operands]
        numbers = [operand.value for operand in operands if isinstance(operand, Number)]
        try:
            if len(numbers) == len(operands):
                result = EXACT.apply(node.operator, numbers)
                self._rounded |= is_rounded(node.operator, numbers)
                return _number(result, node)
            if numbers and node.operator in ASSOCIATIVE:
                return _merged(node, operands, EXACT.apply(node.operator, numbers))
        except (Undefined, TooLarge):
            return _operation(node.operator, operands, node)
        if node.operator is Operator.POWER and isinstance(exponent := operands[1], Number):
            if exponent.value == 1:
                return operands[0]
            if exponent.value == 0 and is_always_defined(operands[0]):
                return _number(ONE, node)
        return _operation(node.operator, operands, node)

    def _look_up(self, node: Name) -> Node:
        if node.name not in self._values:
            return node
        given = self._values[node.name]
        if isinstance(given, Node):
            self._rounded |= given.rounded
            return given
        return _number(given if type(given) is mpq else given_value(given, node), node)

    def _item(self, node: Operation) -> Node:
        listed, index = map(self._fold, node.operands)
        if isinstance(listed, Items) and isinstance(index, Number):
            with suppress(Undefined):
                return _number(item(listed, index.value), node)
        return _operation(Operator.ITEM, [listed, index], node)

    def _choice(self, node: Operation) -> Node:
        condition = self._fold(node.operands[0])
        if isinstance(condition, Number):
            return self._fold(node.operands[1 if condition.value else 2])
        return _operation(Operator.IF, [condition, *map(self._fold, node.operands[1:])], node)

    def _connective(self, node: Operation) -> Node:
        deciding = node.operator is Operator.OR
        kept: list[Node] = []
        for operand in map(self._fold, node.operands):
            if not isinstance(operand, Number):
                kept.append(operand)
            elif bool(operand.value) == deciding:
                if all(map(is_always_defined, kept)):
                    return _number(mpq(deciding), node)
                kept.append(operand)
                break
        if not kept:
            return _number(mpq(not deciding), node)
        return _truth(kept[0], node) if len(kept) == 1 else _operation(node.operator, kept, node)

    def _implication(self, node: Operation) -> Node:
        premise = self._fold(node.operands[0])
        if not isinstance(premise, Number):
            return _operation(Operator.IMPLIES, [premise, self._fold(node.operands[1])], node)
        return _truth(self._fold(node.operands[1]), node) if premise.value else _number(ONE, node)


def _truth(node: Node, origin: Node) -> Node:
    """1 where the node is not 0."""
    if isinstance(node, Number):
        return _number(ONE if node.value else ZERO, origin)
    if is_condition(node):
        return node
    return _operation(Operator.NOT_EQUAL, [node, _number(ZERO, origin)], origin)


def _merged(node: Operation, operands: list[Node], constant: mpq) -> Node:
    """A sum, product, minimum or maximum with its numbers as one, which comes first."""
    rest: list[Node] = [operand for operand in operands if not isinstance(operand, Number)]
    if node.operator is Operator.MULTIPLY and constant == 0 and all(map(is_always_defined, rest)):
        return _number(ZERO, node)
    if constant != _NEUTRAL.get(node.operator):
        rest.insert(0, _number(constant, node))
    return rest[0] if len(rest) == 1 else _operation(node.operator, rest, node)
