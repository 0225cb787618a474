"""A tree compiled to closures in exact arithmetic, for the inner loops of searches and of `check`.

Sums and multiples are first collected into a linear form. So `t + a + b*t`, specialised to a job,
costs one product and one sum with short numbers, however long the clock has grown. The commonest
closures test the digit limit in line, since a further call would cost as much as their arithmetic.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems.formulas.evaluating import ONE, ZERO, Closure, Compiler, Order, U, no_value
from detsched.problems.formulas.exact import EXACT, SAFE_BYTES, bits, given_value, within_limit
from detsched.problems.formulas.tree import (
    Aggregate,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    is_condition,
)

Compiled: TypeAlias = Closure[mpq]

# Longer constants are not multiplied out, so that compiling never meets the digit limit. An input
# number has at most 670 bits.
_LONGEST_COLLECTED_BITS = 1_024


def compile_tree(tree: Node, order: Order) -> Compiled:
    """A function that gives the tree's `value` from a tuple with one value for each of `order`.

    The values are `mpq` or `int`; None is undefined, and raises `Undefined` where it is read. A
    plain name that cancels, as in `x - x` or `0*x`, may never be read; an aggregate always is.
    The function does not pickle: send the tree.
    """
    return _ExactCompiler(EXACT, order).closure(tree)


class _ExactCompiler(Compiler[mpq]):
    undefined = ZERO  # Never given, since an undefined value raises.

    def variable(self, name: Name) -> Compiled:
        slot = self.slots[name.name]
        return lambda values: x if type(x := values[slot]) is mpq else given_value(x, name)

    def comparison(
        self, compare: Callable[[mpq, mpq], bool], left: Node, right: Node, outcomes: tuple[U, U, U]
    ) -> Callable[[Sequence[mpq]], U]:
        first, (yes, no, _) = self.closure(left), outcomes
        if isinstance(left, Name) and isinstance(right, Number):
            slot, mark = self.slots[left.name], right.value
            return lambda values: (
                yes if compare(first(values) if (x := values[slot]) is None else x, mark) else no
            )
        last = self.closure(right)
        return lambda values: yes if compare(first(values), last(values)) else no

    def shortcut(self, node: Operation) -> Compiled | None:
        if node.operator is Operator.ADD or _as_multiple(node):
            return self._linear(node)
        match node:
            case Operation(Operator.MAX, (Number(floor), operand)):
                inner = self.closure(operand)
                return lambda values: x if (x := inner(values)) > floor else floor
            case Operation(Operator.MIN, (Number(cap), operand)):
                inner = self.closure(operand)
                return lambda values: x if (x := inner(values)) < cap else cap
        return None

    def _linear(self, node: Operation) -> Compiled:
        form = _LinearForm()
        form.add(ONE, node)
        constant, source, parts = form.constant, node.source, []
        # The constant rides on the first line, or on a term that stands alone, which saves a call.
        for name, slope in form.slopes.values():
            if slope:
                parts.append(_line(constant, slope, name, self.slots[name.name], source))
                constant = ZERO
        if not parts and len(form.others) == 1:
            return self._scaled(constant, *form.others[0], source)
        if constant or not (parts or form.others):
            parts.append(self.constant(constant))
        parts += [self._scaled(ZERO, factor, inner, source) for factor, inner in form.others]
        return parts[0] if len(parts) == 1 else _total(parts, source)

    def _scaled(self, constant: mpq, factor: mpq, node: Node, source: str) -> Compiled:
        if is_condition(node):
            return self.step(node, constant + factor, constant)
        inner, is_shifted = self.closure(node), constant != 0

        def scaled(values: Sequence[mpq]) -> mpq:
            result = constant + factor * inner(values) if is_shifted else factor * inner(values)
            return result if result.__sizeof__() < SAFE_BYTES else within_limit(result, source)

        return scaled if is_shifted or factor != 1 else inner


@dataclass
class _LinearForm:
    """A constant, plus multiples of plain names, plus multiples of other trees."""

    constant: mpq = ZERO
    slopes: dict[str, tuple[Name, mpq]] = field(default_factory=dict)
    others: list[tuple[mpq, Node]] = field(default_factory=list)

    def add(self, factor: mpq, node: Node) -> None:
        if isinstance(node, Number) and _is_short(node):
            self.constant += factor * node.value
        elif isinstance(node, Name) and not isinstance(node, Aggregate):
            known = self.slopes.get(node.name)
            self.slopes[node.name] = node, known[1] + factor if known else factor
        elif isinstance(node, Operation) and node.operator is Operator.ADD:
            for term in node.operands:
                self.add(factor, term)
        elif multiple := _as_multiple(node):
            self.add(factor * multiple[0], multiple[1])
        else:
            self.others.append((factor, node))


def _is_short(number: Number) -> bool:
    return bits(number.value) <= _LONGEST_COLLECTED_BITS


def _as_multiple(node: Node) -> tuple[mpq, Node] | None:
    match node:
        case Operation(Operator.NEGATE, (inner,)):
            return -ONE, inner
        case Operation(Operator.MULTIPLY, (Number() as factor, inner)) if _is_short(factor):
            return factor.value, inner
        case Operation(Operator.DIVIDE, (inner, Number() as by)) if by.value and _is_short(by):
            return 1 / by.value, inner
    return None


def _line(intercept: mpq, slope: mpq, name: Name, slot: int, source: str) -> Compiled:
    """Arithmetic on None raises `TypeError`, and catching that is free while there is a value."""
    blamed = name, source  # As one, since each variable of a closure slows every call.

    def general(values: Sequence[mpq]) -> mpq:
        try:
            result = intercept + slope * values[slot]
        except TypeError:
            raise no_value(blamed[0]) from None
        return result if result.__sizeof__() < SAFE_BYTES else within_limit(result, blamed[1])

    def shifted(values: Sequence[mpq]) -> mpq:
        try:
            result = intercept + values[slot]
        except TypeError:
            raise no_value(blamed[0]) from None
        return result if result.__sizeof__() < SAFE_BYTES else within_limit(result, blamed[1])

    def proportional(values: Sequence[mpq]) -> mpq:
        try:
            result = slope * values[slot]
        except TypeError:
            raise no_value(blamed[0]) from None
        return result if result.__sizeof__() < SAFE_BYTES else within_limit(result, blamed[1])

    return shifted if slope == 1 else general if intercept else proportional


def _total(parts: list[Compiled], source: str) -> Compiled:
    first, rest = parts[0], parts[1:]

    def add(values: Sequence[mpq]) -> mpq:
        result = first(values)
        for part in rest:
            result = result + part(values)
            if result.__sizeof__() >= SAFE_BYTES:
                within_limit(result, source)
        return result

    return add
