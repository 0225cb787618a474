"""By how much a guard is missed, in doubles, which leads a search towards a feasible schedule."""

import math
from collections.abc import Callable, Collection
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems.custom.transitions.transition import END
from detsched.problems.formulas import (
    COMPARISONS,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    variables,
)

Function: TypeAlias = Callable[[list[float]], float]

# Two sides that differ by less than this share of their size may well be equal.
_TIE = 1e-13
_OPPOSITE = {
    Operator.LESS: Operator.GREATER_EQUAL,
    Operator.LESS_EQUAL: Operator.GREATER,
    Operator.EQUAL: Operator.NOT_EQUAL,
}
_OPPOSITE |= {sign: other for other, sign in _OPPOSITE.items()}


class Shortfalls:
    """A shortfall is 0 if the guard holds, and NaN if it is undefined. Otherwise it is 1 for each
    comparison that must change, plus the distance between its sides.
    """

    def __init__(self, compiled: Callable[[Node], Function], timed: Collection[str]) -> None:
        self._compiled, self._timed = compiled, timed
        self.trusts_ties = True
        """Whether times that doubles cannot tell apart count as equal, so that a deadline may be
        met exactly. Otherwise they count as a miss.
        """

    def of(self, guard: Node, holds: bool = True) -> Function:
        """The shortfall of the guard or, if it is not to hold, of its negation."""
        match guard:
            case Operation(Operator.NOT, (operand,)):
                return self.of(operand, not holds)
            case Operation(Operator.IMPLIES, (condition, consequence)):
                parts = [self.of(condition, not holds), self.of(consequence, holds)]
                return _one_of(parts) if holds else _all_of(parts)
            case Operation(Operator.AND | Operator.OR as word, operands):
                parts = [self.of(operand, holds) for operand in operands]
                return _all_of(parts) if (word is Operator.AND) == holds else _one_of(parts)
            case Operation(Operator.IF, (condition, chosen, other)):
                test, yes, no = self.of(condition), self.of(chosen, holds), self.of(other, holds)
                return lambda values: no(values) if test(values) else yes(values)
            case Operation(sign, (left, right)) if sign in COMPARISONS:
                return self._comparison(sign if holds else _OPPOSITE[sign], left, right)
        return self.of(Operation(Operator.NOT_EQUAL, (guard, Number(mpq(0)))), holds)

    def _comparison(self, sign: Operator, left: Node, right: Node) -> Function:
        if sign in (Operator.GREATER, Operator.GREATER_EQUAL):
            left, right = right, left
        first, last, end = map(self._compiled, (left, right, Name(END)))
        is_timed = any(name in self._timed for name in (*variables(left), *variables(right)))
        allows_tie = sign in (Operator.LESS_EQUAL, Operator.GREATER_EQUAL, Operator.EQUAL)
        allows_less, allows_more = sign is not Operator.EQUAL, sign is Operator.NOT_EQUAL

        def shortfall(values: list[float]) -> float:
            x, y = first(values), last(values)
            # In `C - due <= 0` the sides are small, and still carry the rounding of the clock.
            size = abs(x) + abs(y) + (abs(end(values)) if is_timed else 0.0)
            if abs(x - y) <= _TIE * size < math.inf:
                return 0.0 if allows_tie and (self.trusts_ties or not is_timed) else 1.0
            return 0.0 if (allows_less and x < y) or (allows_more and x > y) else 1 + abs(x - y)

        return shortfall


def _all_of(parts: list[Function]) -> Function:
    def shortfall(values: list[float]) -> float:
        total = 0.0
        for part in parts:
            # After a part that fails, the formula itself reads no further.
            if (missed := part(values)) == missed or not total:
                total += missed
        return total

    return parts[0] if len(parts) == 1 else shortfall


def _one_of(parts: list[Function]) -> Function:
    def shortfall(values: list[float]) -> float:
        least = math.inf
        for part in parts:
            if not (missed := part(values)) > 0:
                return missed
            least = min(least, missed)
        return least

    return shortfall
