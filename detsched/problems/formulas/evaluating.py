"""One walk of a tree, and one compilation of it, for every kind of number.

A kind of number is an `Arithmetic`: a table with a function for each operator. Those of the kit are
in `exact`, `doubles` (plain and in arrays), `enclosing` (intervals) and `spans` (arrays of
intervals). A new operator needs an entry in each, and a table without one cannot be built.

`if`, `and`, `or` and `implies` short-circuit: an operand that is not reached may be undefined. That
order of evaluation is written here, and in no table.

`Evaluator` interprets a tree. `Compiler` turns it into nested closures, as in Feeley and Lapalme,
"Using closures for code generation" (1987), so no text is ever generated or run. On
`3 + 0.1*max(0, t - 5)` in exact numbers, the closures are 7 times as fast as the interpreter.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Generic, TypeAlias, TypeVar

from gmpy2 import mpq

from detsched.problems.errors import InputError, quoted
from detsched.problems.formulas.tree import (
    ASSOCIATIVE,
    CONDITIONS,
    LAZY,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
)

T = TypeVar("T")
U = TypeVar("U")
Closure: TypeAlias = Callable[[Sequence[T]], T]

ZERO, ONE = mpq(0), mpq(1)
COMPARE: Mapping[Operator, Callable[..., bool]] = {
    Operator.LESS: operator.lt,
    Operator.LESS_EQUAL: operator.le,
    Operator.GREATER: operator.gt,
    Operator.GREATER_EQUAL: operator.ge,
    Operator.EQUAL: operator.eq,
    Operator.NOT_EQUAL: operator.ne,
}
# The truth of an operand after which no other is evaluated.
_DECIDING = {Operator.AND: False, Operator.IMPLIES: False, Operator.OR: True}
_OPERATORS = frozenset(Operator)


class Undefined(InputError):
    """A formula has no value here. The message names the term and the cause."""


class TooLarge(InputError):
    """A value's numerator or denominator would have more than `MAX_VALUE_DIGITS` digits."""


def naming(source: str, error: InputError) -> InputError:
    """An operation's error gives only the cause ("divides by zero"). This adds the term."""
    return type(error)(f"{quoted(source)} {error}")


@dataclass(frozen=True)
class Arithmetic(Generic[T]):
    """A kind of number.

    An `ASSOCIATIVE` operator's function takes two operands, and is folded over more. A `LAZY`
    one's takes those that are reached, so `if` takes both branches only if `truth` cannot decide.
    That of `ITEM` takes the list as `Items`, in every arithmetic.
    """

    number: Callable[[mpq], T]
    operations: Mapping[Operator, Callable[..., T]]
    truth: Callable[[T], bool | None] = lambda _: None
    """Whether a value is other than 0. None if it may be either, as an array or interval may."""
    only_compiled: bool = False
    """A `Compiler` needs no function for `if` or a condition."""

    def __post_init__(self) -> None:
        spared = CONDITIONS | LAZY if self.only_compiled else frozenset()
        if missing := _OPERATORS - self.operations.keys() - spared:
            raise NotImplementedError(f"this arithmetic lacks {', '.join(sorted(missing))}")

    def apply(self, operator: Operator, operands: Sequence[T], source: str = "") -> T:
        """The operator's value. `source` is the term to name if there is none."""
        function = self.operations[operator]
        try:
            return reduce(function, operands) if operator in ASSOCIATIVE else function(*operands)
        except (Undefined, TooLarge) as error:
            raise naming(source, error) from None


class Evaluator(Generic[T]):
    """The values of trees in one arithmetic, given those of their names."""

    def __init__(self, arithmetic: Arithmetic[T], names: Mapping[str, T | Items | None]) -> None:
        self.arithmetic, self.names = arithmetic, names

    def value(self, node: Node) -> T:
        if isinstance(node, Name):
            return self.variable(node)
        if isinstance(node, Number):
            return self.arithmetic.number(node.value)
        if isinstance(node, Items):
            return as_operand(node)
        if node.operator in LAZY:
            return self.apply(node, self.reached(node)[1])
        return self.apply(node, [self.value(operand) for operand in node.operands])

    def variable(self, name: Name) -> T:
        given = self.names[name.name]
        if given is None:
            raise no_value(name)
        return as_operand(given)

    def apply(self, node: Operation, operands: list[T]) -> T:
        return self.arithmetic.apply(node.operator, operands, node.source)

    def reached(self, node: Operation) -> tuple[Sequence[Node], list[T]]:
        """The operands that are evaluated, and their values."""
        truth, operands = self.arithmetic.truth, node.operands
        values = [self.value(operands[0])]
        if node.operator is Operator.IF and (holds := truth(values[0])) is not None:
            operands = operands[0], operands[1 if holds else 2]
        deciding = _DECIDING.get(node.operator)
        for operand in operands[1:]:
            if deciding is not None and truth(values[-1]) == deciding:
                return operands[: len(values)], values
            values.append(self.value(operand))
        return operands, values


def as_operand(given: T | Items) -> T:
    """A list travels as a number does. The parser sees to it that only an `ITEM` gets one."""
    return given  # type: ignore[return-value]


def no_value(name: Name) -> InputError:
    """The error for reading a name whose value is None: an aggregate with an undefined term."""
    return naming(name.source, Undefined("has a term that is undefined for one of its jobs"))


Order: TypeAlias = Sequence[str] | dict[str, int]
"""Names in order, or each one's place, which is quicker where many trees share many names."""


class Compiler(ABC, Generic[T]):
    """Turns trees into functions of a tuple with one value for each name of `order`."""

    undefined: T
    """The value of a condition on an undefined value, if reading that has not raised."""

    def __init__(self, arithmetic: Arithmetic[T], order: Order) -> None:
        self.arithmetic = arithmetic
        self.slots = order if isinstance(order, dict) else {x: at for at, x in enumerate(order)}

    @abstractmethod
    def variable(self, name: Name) -> Closure[T]: ...

    @abstractmethod
    def comparison(
        self, compare: Callable[[T, T], bool], left: Node, right: Node, outcomes: tuple[U, U, U]
    ) -> Callable[[Sequence[T]], U]:
        """It gives one of three outcomes: for true, false and undefined."""

    @abstractmethod
    def shortcut(self, node: Operation) -> Closure[T] | None:
        """One closure that does the work of several, if the node has a common shape."""

    def closure(self, node: Node) -> Closure[T]:
        if isinstance(node, Name):
            return self.variable(node)
        if isinstance(node, Number):
            return self.constant(node.value)
        if isinstance(node, Items):
            return lambda _: as_operand(node)
        if node.operator in CONDITIONS:
            return self.step(node, ONE, ZERO)
        if node.operator is Operator.IF:
            return self._choice(*node.operands)
        if shortcut := self.shortcut(node):
            return shortcut
        parts = list(map(self.closure, node.operands))
        if len(parts) == 1 and node.operator in ASSOCIATIVE:
            return parts[0]
        call = _unary if len(parts) == 1 else _binary if len(parts) == 2 else _folded
        return call(self.arithmetic.operations[node.operator], parts, node.source)

    def constant(self, number: mpq) -> Closure[T]:
        value = self.arithmetic.number(number)
        return lambda _: value

    def step(self, condition: Node, chosen: mpq, other: mpq) -> Closure[T]:
        """One of two numbers."""
        number = self.arithmetic.number
        return self._decision(condition, number(chosen), number(other), self.undefined)

    def _choice(self, condition: Node, chosen: Node, other: Node) -> Closure[T]:
        if isinstance(chosen, Number) and isinstance(other, Number):
            return self.step(condition, chosen.value, other.value)
        test = self._decision(condition, True, False, None)
        yes, no = self.closure(chosen), self.closure(other)

        def choose(values: Sequence[T]) -> T:
            if holds := test(values):
                return yes(values)
            return self.undefined if holds is None else no(values)

        return choose

    def _decision(self, node: Node, yes: U, no: U, undefined: U) -> Callable[[Sequence[T]], U]:
        """It gives `yes` where the node is other than 0."""
        if not isinstance(node, Operation) or node.operator not in CONDITIONS:
            return self.comparison(operator.ne, node, Number(ZERO), (yes, no, undefined))
        sign, operands = node.operator, node.operands
        if sign in COMPARE:
            return self.comparison(COMPARE[sign], operands[0], operands[1], (yes, no, undefined))
        if sign is Operator.NOT:
            return self._decision(operands[0], no, yes, undefined)
        if len(operands) == 1:
            return self._decision(operands[0], yes, no, undefined)
        # In halves, so that a long `and` does not nest deeply.
        middle = len(operands) // 2
        first, rest = (
            Operation(sign, half) if len(half) > 1 else half[0]
            for half in (operands[:middle], operands[middle:])
        )
        goes_on = self._decision(first, not _DECIDING[sign], _DECIDING[sign], None)
        further = self._decision(rest, yes, no, undefined)
        decided = no if sign is Operator.AND else yes
        return lambda values: (
            further(values) if (on := goes_on(values)) else undefined if on is None else decided
        )


def _unary(function: Callable[[T], T], parts: list[Closure[T]], source: str) -> Closure[T]:
    (part,) = parts

    def call(values: Sequence[T]) -> T:
        operand = part(values)
        try:
            return function(operand)
        except (Undefined, TooLarge) as error:
            raise naming(source, error) from None

    return call


def _binary(function: Callable[[T, T], T], parts: list[Closure[T]], source: str) -> Closure[T]:
    first, last = parts

    def call(values: Sequence[T]) -> T:
        left, right = first(values), last(values)
        try:
            return function(left, right)
        except (Undefined, TooLarge) as error:
            raise naming(source, error) from None

    return call


def _folded(function: Callable[[T, T], T], parts: list[Closure[T]], source: str) -> Closure[T]:
    first, *rest = parts

    def call(values: Sequence[T]) -> T:
        result = first(values)
        for part in rest:
            operand = part(values)
            try:
                result = function(result, operand)
            except (Undefined, TooLarge) as error:
                raise naming(source, error) from None
        return result

    return call
