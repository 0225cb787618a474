"""Formulas in doubles, plain or in NumPy arrays. They guide heuristics, and decide nothing.

An undefined value is NaN, and one past a double's range is infinite. Nothing raises or warns.
NumPy is slow on single numbers, so those have a table of their own: on `a + b*max(0, t - 5)` it is
40 times as fast.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import TYPE_CHECKING

from gmpy2 import mpq

from detsched.problems.formulas.evaluating import (
    COMPARE,
    ONE,
    ZERO,
    Arithmetic,
    Closure,
    Compiler,
    Evaluator,
    Order,
    U,
)
from detsched.problems.formulas.tree import Items, Name, Node, Number, Operation, Operator
from detsched.problems.numbers import nearest_float

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from detsched.arrays import Floats


def to_float(number: mpq) -> float:
    """The nearest double, or an infinity past their range."""
    nearest = nearest_float(number)
    if nearest is None:
        return math.inf if number > 0 else -math.inf
    return nearest


def compile_floats(tree: Node, order: Order) -> Closure[float]:
    """A function that gives the tree's value from a tuple with one float for each of `order`."""
    return _FloatCompiler(_DOUBLES, order).closure(tree)


def array_value(tree: Node, names: Mapping[str, ArrayLike]) -> Floats:
    """The tree's values, in a new array of the shape to which all of `names` broadcast.

    A column of lists is an array of objects, which are its `Items`.
    """
    import numpy as np

    arrays = {
        name: np.asarray(given, None if getattr(given, "dtype", None) == "O" else np.float64)
        for name, given in names.items()
    }
    result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays.values())))
    with np.errstate(all="ignore"):
        result[...] = Evaluator(_arrays(), arrays).value(tree)
    return result


class _FloatCompiler(Compiler[float]):
    undefined = math.nan

    def variable(self, name: Name) -> Closure[float]:
        return operator.itemgetter(self.slots[name.name])

    def comparison(
        self,
        compare: Callable[[float, float], bool],
        left: Node,
        right: Node,
        outcomes: tuple[U, U, U],
    ) -> Callable[[Sequence[float]], U]:
        first, last, (yes, no, undefined) = self.closure(left), self.closure(right), outcomes

        def decide(values: Sequence[float]) -> U:
            x, y = first(values), last(values)
            return undefined if x != x or y != y else yes if compare(x, y) else no  # NaN != NaN.

        return decide

    def shortcut(self, node: Operation) -> Closure[float] | None:
        match node:
            case Operation(Operator.MULTIPLY, (Number(slope), Name(name))):
                return self._line(ZERO, slope, name)
            case Operation(Operator.ADD, (Number(constant), Name(name))):
                return self._line(constant, ONE, name)
            case Operation(
                Operator.ADD,
                (Number(constant), Operation(Operator.MULTIPLY, (Number(slope), Name(name)))),
            ):
                return self._line(constant, slope, name)
            case Operation(Operator.ADD, (Name(left), Name(right))):
                one, other = self.slots[left], self.slots[right]
                return lambda values: values[one] + values[other]
            case Operation(Operator.MULTIPLY, (Name(left), Name(right))):
                one, other = self.slots[left], self.slots[right]
                return lambda values: values[one] * values[other]
            case Operation(Operator.ADD, (Name(left), Operation(Operator.NEGATE, (Name(right),)))):
                one, other = self.slots[left], self.slots[right]
                return lambda values: values[one] - values[other]
            case Operation(Operator.ADD, (Name(left), term)):
                one, last = self.slots[left], self.closure(term)
                return lambda values: values[one] + last(values)
            case Operation(Operator.ADD, (_, _)):
                first, last = map(self.closure, node.operands)
                return lambda values: first(values) + last(values)
            case Operation(Operator.MULTIPLY, (_, _)):
                first, last = map(self.closure, node.operands)
                return lambda values: first(values) * last(values)
            case Operation(Operator.NEGATE, (operand,)):
                inner = self.closure(operand)
                return lambda values: -inner(values)
        return None

    def _line(self, constant: mpq, factor: mpq, name: str) -> Closure[float]:
        intercept, slope, slot = to_float(constant), to_float(factor), self.slots[name]
        return lambda values: intercept + slope * values[slot]


def _exp(number: float) -> float:
    try:
        return math.exp(number)
    except OverflowError:
        return math.inf


def _power(base: float, exponent: float) -> float:
    if math.isnan(base) or math.isnan(exponent):  # To C, NaN**0 and 1**NaN are 1.
        return math.nan
    try:
        return math.pow(base, exponent)
    except ValueError:
        return math.nan
    except OverflowError:
        return -math.inf if base < 0 and exponent % 2 else math.inf


def _item(items: Items, index: float) -> float:
    is_within = 1 <= index <= len(items.values) and index % 1 == 0
    return float(items.values[int(index) - 1]) if is_within else math.nan


_DOUBLES = Arithmetic(
    number=to_float,
    only_compiled=True,
    operations={
        Operator.ADD: operator.add,
        Operator.MULTIPLY: operator.mul,
        Operator.DIVIDE: lambda x, y: x / y if y else math.nan,
        Operator.POWER: _power,
        # Python's own `min` and `max` may drop a NaN.
        Operator.MIN: lambda x, y: x if x <= y else y if y < x else math.nan,
        Operator.MAX: lambda x, y: x if x >= y else y if y > x else math.nan,
        Operator.NEGATE: operator.neg,
        Operator.ABS: abs,
        Operator.FLOOR: lambda x: float(math.floor(x)) if math.isfinite(x) else x,
        Operator.CEIL: lambda x: float(math.ceil(x)) if math.isfinite(x) else x,
        Operator.SQRT: lambda x: math.sqrt(x) if x >= 0 else math.nan,
        Operator.EXP: _exp,
        Operator.ITEM: _item,
        Operator.LOG: lambda x: math.log(x) if x > 0 else math.nan,
    },
)


@cache
def _arrays() -> Arithmetic[Floats]:
    """Built on first use, so that importing formulas does not import NumPy."""
    import numpy as np

    def choice(condition: Floats, chosen: Floats | float, other: Floats | float) -> Floats:
        """Both sides were computed, but a NaN on the side that is not chosen goes no further."""
        return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, other))

    def comparison(sign: Operator) -> Callable[[Floats, Floats], Floats]:
        return lambda x, y: np.where(np.isnan(x) | np.isnan(y), np.nan, COMPARE[sign](x, y))

    def power(base: Floats, exponent: Floats) -> Floats:
        undefined = np.isnan(base) | np.isnan(exponent) | ((base == 0) & (exponent < 0))
        return np.where(undefined, np.nan, np.power(base, exponent))

    def every(*parts: Floats) -> Floats:
        return reduce(lambda rest, part: choice(part, rest, 0.0), parts[::-1], np.ones(()))

    def some(*parts: Floats) -> Floats:
        return reduce(lambda rest, part: choice(part, 1.0, rest), parts[::-1], np.zeros(()))

    return Arithmetic(
        number=lambda number: np.asarray(to_float(number)),
        operations={
            Operator.ADD: np.add,
            Operator.MULTIPLY: np.multiply,
            Operator.DIVIDE: lambda x, y: np.where(y == 0, np.nan, x / y),
            Operator.POWER: power,
            Operator.MIN: np.minimum,
            Operator.MAX: np.maximum,
            Operator.NEGATE: np.negative,
            Operator.ABS: np.abs,
            Operator.FLOOR: np.floor,
            Operator.CEIL: np.ceil,
            Operator.SQRT: np.sqrt,
            Operator.EXP: np.exp,
            Operator.LOG: lambda x: np.where(x > 0, np.log(x), np.nan),
            Operator.ITEM: np.vectorize(_item, otypes=[np.float64]),
            Operator.IF: choice,
            Operator.NOT: lambda x: choice(x, 0.0, 1.0),
            Operator.AND: every,
            Operator.OR: some,
            Operator.IMPLIES: lambda x, y: choice(x, choice(y, 1.0, 0.0), 1.0),
            **{sign: comparison(sign) for sign in COMPARE},
        },
    )
