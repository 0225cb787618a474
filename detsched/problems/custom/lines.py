"""A formula's value as a line in a long clock, whose exact value is slow to get."""

from collections.abc import Mapping
from functools import reduce
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems.custom.long_clock import LongClock
from detsched.problems.custom.polynomials import Polynomial, added, multiplied
from detsched.problems.formulas import Line, Name, Node, Number, Operation, Operator, within_limit
from detsched.problems.formulas.evaluating import COMPARE, apply, divide, given_value

Value: TypeAlias = mpq | Line

_ZERO, _ONE = mpq(0), mpq(1)
NOW = Line(_ONE, _ZERO)


def as_line(value: Value) -> Line:
    return value if isinstance(value, Line) else Line(_ZERO, value)


def as_polynomial(value: Value) -> Polynomial:
    return (value.intercept, value.slope) if isinstance(value, Line) else (value, _ZERO)


def plus(left: Value, right: Value) -> Value:
    if not isinstance(left, Line) and not isinstance(right, Line):
        return left + right
    first, second = as_line(left), as_line(right)
    slope, intercept = first.slope + second.slope, first.intercept + second.intercept
    return Line(slope, intercept) if slope else intercept


def times(factor: mpq, value: Value) -> Value:
    if not isinstance(value, Line):
        return factor * value
    return Line(factor * value.slope, factor * value.intercept) if factor else _ZERO


def minus(left: Value, right: Value) -> Value:
    return plus(left, times(-_ONE, right))


class LineEvaluator:
    """Gives the same values as `formulas.value`. Where no line will do, it asks for the clock."""

    def __init__(self, clock: LongClock) -> None:
        self._clock = clock

    def sign(self, value: Value) -> int:
        return self._clock.sign(value) if isinstance(value, Line) else (value > 0) - (value < 0)

    def exact(self, value: Value) -> mpq:
        return value.at(self._clock.exact()) if isinstance(value, Line) else value

    def larger(self, left: Value, right: Value) -> Value:
        return left if self.sign(minus(left, right)) >= 0 else right

    def _smaller(self, left: Value, right: Value) -> Value:
        return left if self.sign(minus(left, right)) <= 0 else right

    def value(self, tree: Node, names: Mapping[str, Value | None]) -> Value:
        if isinstance(tree, Number):
            return tree.value
        if isinstance(tree, Name):
            given = names[tree.name]
            return given if isinstance(given, Line) else given_value(given, tree.source)

        def holds(condition: Node) -> bool:
            return self.sign(self.value(condition, names)) != 0

        operands = tree.operands
        match tree.operator:
            case Operator.IF:
                return self.value(operands[1] if holds(operands[0]) else operands[2], names)
            case Operator.AND:
                return mpq(all(map(holds, operands)))
            case Operator.OR:
                return mpq(any(map(holds, operands)))
            case Operator.IMPLIES:
                return mpq(not holds(operands[0]) or holds(operands[1]))
        values = [self.value(operand, names) for operand in operands]
        numbers = [value for value in values if not isinstance(value, Line)]
        if len(numbers) < len(values) and (line := self._line(tree, values, numbers)) is not None:
            for coefficient in as_line(line):
                within_limit(coefficient, tree.source)
            return line
        return apply(tree.operator, list(map(self.exact, values)), tree.source)

    def polynomial(self, tree: Node, names: Mapping[str, Value | None]) -> Polynomial:
        """For a tree whose `degree` is finite. A constant has one coefficient."""
        match tree:
            case Operation(Operator.IF, (condition, chosen, other)):
                holds = self.sign(self.value(condition, names))
                return self.polynomial(chosen if holds else other, names)
            case Operation(Operator.ADD | Operator.MULTIPLY as operator, operands):
                parts = [self.polynomial(operand, names) for operand in operands]
                return reduce(added if operator is Operator.ADD else multiplied, parts)
            case Operation(Operator.NEGATE, (inner,)):
                return tuple(-number for number in self.polynomial(inner, names))
            case Operation(Operator.DIVIDE, (above, below)):
                top, by = self.polynomial(above, names), self.exact(self.value(below, names))
                return tuple(divide(number, by, tree.source) for number in top)
            case Operation(Operator.POWER, (base, Number(power))):
                if len(factor := self.polynomial(base, names)) > 1:
                    return reduce(multiplied, [factor] * int(power))
                return (apply(Operator.POWER, [factor[0], power], tree.source),)
        value = self.value(tree, names)
        return as_polynomial(value) if isinstance(value, Line) else (value,)

    def _line(self, tree: Operation, values: list[Value], numbers: list[mpq]) -> Value | None:
        """An operation on at least one line. None if its value is no line."""
        first = values[0]
        match tree.operator:
            case Operator.ADD:
                return reduce(plus, values)
            case Operator.NEGATE:
                return times(-_ONE, first)
            case Operator.MULTIPLY if len(numbers) == len(values) - 1:
                line = next(value for value in values if isinstance(value, Line))
                return times(apply(tree.operator, numbers, tree.source), line)
            case Operator.DIVIDE if isinstance(first, Line) and numbers and numbers[0]:
                return times(1 / numbers[0], first)
            case Operator.MAX:
                return reduce(self.larger, values)
            case Operator.MIN:
                return reduce(self._smaller, values)
            case Operator.ABS:
                return times(mpq(self.sign(first)), first)
            case Operator.FLOOR | Operator.CEIL if isinstance(first, Line):
                value, error = map(mpq, self._clock.estimate(first))
                low, high = (apply(tree.operator, [x], "") for x in (value - error, value + error))
                return low if low == high else None
            case Operator.NOT:
                return mpq(self.sign(first) == 0)
            case comparison if comparison in COMPARE:
                return mpq(COMPARE[comparison](self.sign(minus(first, values[1])), 0))
        return None
