"""The natural interval extension of a formula, as in Moore, "Interval Analysis" (1966).

It answers two questions, and a bound is never wrong:
- `enclose`: what values does the tree take while its variables range over a box? A term that is
  piecewise linear in one variable gets its exact range from its pieces.
- `real_range`: where is its real value, which the exact evaluator's differs from if that rounds?
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.problems.formulas import intervals
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.evaluating import (
    COMPARE,
    ONE,
    ZERO,
    Arithmetic,
    Evaluator,
    TooLarge,
    as_operand,
)
from detsched.problems.formulas.exact import EXACT, HALF, is_rounded
from detsched.problems.formulas.forms import has_steps, is_whole
from detsched.problems.formulas.intervals import (
    ANYTHING,
    NEARLY_ONE,
    NOUGHT,
    UNIT,
    Domain,
    End,
    Interval,
    Range,
    finite,
)
from detsched.problems.formulas.piecewise import (
    NotPiecewiseLinear,
    Piece,
    greatest,
    least,
    linear_pieces,
)
from detsched.problems.formulas.tree import (
    OVER_ALL,
    RATIONAL,
    TOTAL,
    Aggregate,
    Datum,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    aggregates,
    variables,
)

Box: TypeAlias = Mapping[str, Interval]
"""An interval for each name. One that is left out may be anything; an aggregate, undefined too."""
Names: TypeAlias = Mapping[str, Range | Items]

# Pieces give exact answers, but are tried on every term. Past this many, intervals are used.
_MOST_PIECES_TRIED = 100
# A calendar such as t - 24*floor(t/24) is slow to split, and is the same term for every job.
_TERMS_REMEMBERED = 256


@dataclass(frozen=True, slots=True)
class Enclosure:
    """Every value on the box lies from `low` to `high`. Either may be infinite."""

    low: End
    high: End
    may_be_undefined: bool
    """False means that `Undefined` is never raised on the box. `TooLarge` still may be."""


def enclose(tree: Node, box: Box) -> Enclosure:
    """Sound bounds, which are the tightest for a tree that is linear in a few pieces."""
    values, may_be_undefined, _ = Encloser(box).term(tree)
    return Enclosure(values.low, values.high, may_be_undefined)


def real_range(tree: Node, names: Names) -> Range:
    """Holds the real value and the exact evaluator's. The tree must not have been specialised.

    It is a point if nothing was rounded, and otherwise mostly about 60 digits narrow.

    >>> from detsched.problems.formulas import parse
    >>> two = real_range(parse("sqrt(2)*sqrt(2)", "duration").tree, {})
    >>> two.low < 2 < two.high < two.low + mpq(1, 10**60)
    True
    """
    return _RealEvaluator(_RANGES, names).value(tree)


def shared_ranges(
    trees: list[Node], parameters: Mapping[str, Datum], rows: Sequence[Mapping[str, Datum]]
) -> Names:
    """The parameters, `n`, and each `_all` term of the trees."""
    shared, jobs = points({**parameters, "n": mpq(len(rows))}), list(map(points, rows))
    totals = (node for tree in trees for node in aggregates(tree) if node.gather.is_overall)
    return shared | {total.name: _real_total(total, shared, jobs) for total in totals}


def _real_total(total: Aggregate, shared: Names, rows: Sequence[Names]) -> Range:
    terms = [real_range(total.term, {**shared, **row}) for row in rows]
    return operate(OVER_ALL[total.gather], terms)


def order_is_open(one: Node, its_names: Names, other: Node, others_names: Names) -> bool:
    """Whether rounding leaves it open which real value is the lesser, or whether they are equal."""
    first, second = real_range(one, its_names), real_range(other, others_names)
    if first.high < second.low or second.high < first.low:
        return False
    return _unrounded_form(one, its_names) != _unrounded_form(other, others_names)


def _unrounded_form(tree: Node, names: Names) -> Hashable:
    """The tree with its exact terms worked out. Equal forms have equal real values.

    So `sqrt(a*b)` is known to be the same for a, b = 1, 2 as for 2, 1.
    """
    evaluator = _RealEvaluator(_RANGES, names)

    def form(node: Node) -> Hashable:
        values = evaluator.value(node)
        if isinstance(values, Items) or values.is_point or isinstance(node, Number | Items):
            return values
        if isinstance(node, Name):
            return node.name
        return node.operator, *map(form, node.operands)

    return form(tree)


def point(number: mpq) -> Range:
    return Range(number, number)


def points(data: Mapping[str, Datum]) -> dict[str, Range | Items]:
    return {name: x if isinstance(x, Items) else point(x) for name, x in data.items()}


def operate(operation: Operator, operands: list[Range]) -> Range:
    """One operator in interval arithmetic."""
    return _RANGES.apply(operation, operands)


def truth_of(values: Range) -> bool | None:
    return False if values == NOUGHT else None if values.holds_zero else True


def _indicator(values: Range) -> Range:
    """Whether the numbers are other than 0, as 1 or 0."""
    truth = truth_of(values)
    return Range(ZERO, ONE) if truth is None else UNIT if truth else NOUGHT


def _some(*reached: Range) -> Range:
    """`or`."""
    return operate(Operator.MAX, list(map(_indicator, reached)))


def _comparison(sign: Operator) -> Callable[[Range, Range], Range]:
    def outcomes(left: Range, right: Range) -> Range:
        difference = left - right
        samples = [difference.low, difference.high, *([ZERO] if difference.holds_zero else [])]
        found = [ONE if COMPARE[sign](sample, ZERO) else ZERO for sample in samples]
        return Range(min(found), max(found))

    return outcomes


def items_within(items: Items, index: Range) -> Sequence[mpq]:
    first, last = max(ONE, index.low), min(mpq(len(items.values)), index.high)
    if first > last:
        return ()
    return items.values[math.ceil(finite(first)) - 1 : int(finite(last))]


def hull(numbers: Sequence[mpq]) -> Range:
    return Range(min(numbers), max(numbers)) if numbers else ANYTHING


_RANGES: Arithmetic[Range] = Arithmetic(
    number=point,
    truth=truth_of,
    operations={
        Operator.ADD: operator.add,
        Operator.MULTIPLY: operator.mul,
        Operator.DIVIDE: lambda x, y: x * y.reciprocal(),
        Operator.POWER: intervals.power,
        Operator.MIN: lambda x, y: Range(min(x.low, y.low), min(x.high, y.high)),
        Operator.MAX: lambda x, y: Range(max(x.low, y.low), max(x.high, y.high)),
        Operator.NEGATE: operator.neg,
        Operator.ABS: abs,
        Operator.FLOOR: lambda x: x.through(EXACT.operations[Operator.FLOOR]),
        Operator.CEIL: lambda x: x.through(EXACT.operations[Operator.CEIL]),
        Operator.SQRT: lambda x: intervals.power(x, point(HALF)),
        Operator.EXP: intervals.exp,
        Operator.LOG: intervals.log,
        Operator.ITEM: lambda items, index: hull(items_within(items, index)),
        Operator.IF: lambda _, *branches: reduce(operator.or_, branches),
        Operator.NOT: lambda x: UNIT - _indicator(x),
        Operator.AND: lambda *reached: operate(Operator.MIN, list(map(_indicator, reached))),
        Operator.OR: _some,
        Operator.IMPLIES: lambda premise, *rest: _some(UNIT - _indicator(premise), *rest),
        **{sign: _comparison(sign) for sign in COMPARE},
    },
)


class _RealEvaluator(Evaluator[Range]):
    """Widens each value that the exact evaluator would round."""

    def variable(self, name: Name) -> Range:
        return as_operand(self.names.get(name.name) or ANYTHING)

    def apply(self, node: Operation, operands: list[Range]) -> Range:
        check_deadline()
        values = super().apply(node, operands)
        if node.operator in RATIONAL:
            return values
        if all(operand.is_point for operand in operands):
            is_exact = not is_rounded(node.operator, [finite(x.low) for x in operands])
        else:
            is_exact = node.operator is Operator.POWER and operands[0] == UNIT
        return values if is_exact else values * NEARLY_ONE


class _Term(NamedTuple):
    values: Range
    may_be_undefined: bool = False
    pieces: tuple[Piece, ...] = ()
    """Only of a term that is piecewise linear in its one variable."""


class Encloser(Evaluator[Range]):
    """Encloses the terms of one tree, each once. The tree must outlive it."""

    def __init__(self, box: Box) -> None:
        super().__init__(_RANGES, {})
        self._box = box
        self._known: dict[int, _Term] = {}

    def value(self, node: Node) -> Range:
        return self.term(node).values

    def term(self, node: Node) -> _Term:
        if id(node) not in self._known:
            check_deadline()
            self._known[id(node)] = self._enclose(node)
        return self._known[id(node)]

    def _enclose(self, node: Node) -> _Term:
        if isinstance(node, Number):
            return _Term(point(node.value))
        if isinstance(node, Name):
            interval = self._box.get(node.name)
            if interval is None or interval.is_empty:
                return _Term(ANYTHING, isinstance(node, Aggregate))
            return _Term(Range(interval.low, interval.high))
        assert isinstance(node, Operation), "a list stands only before an index"
        if node.operator is Operator.ITEM:
            return self._item(*node.operands)
        if len(names := variables(node)) == 1 and names[0] in self._box:
            split = _remembered if has_steps(node) else _from_pieces
            if term := split(node, names[0], self._box[names[0]]):
                return term
        reached, operands = self.reached(node)
        inherited = any(self.term(operand).may_be_undefined for operand in reached)
        return _Term(self.apply(node, operands), inherited or _may_fail(node, operands))

    @cached_property
    def _whole_names(self) -> set[str]:
        return {name for name, x in self._box.items() if isinstance(x, Domain) and x.is_whole}

    def _item(self, listed: Node, index: Node) -> _Term:
        places, may_be_undefined, _ = self.term(index)
        if isinstance(listed, Items):
            values, length = hull(items_within(listed, places)), len(listed.values)
        else:
            domain = self._box.get(listed.name) if isinstance(listed, Name) else None
            values, length = self.value(listed), domain.length if isinstance(domain, Domain) else 0
        is_whole_index = has_whole_values(index, places) or is_whole(index, self._whole_names)
        fits = is_whole_index and places.low >= 1 and places.high <= length
        return _Term(values, may_be_undefined or not fits)


def _from_pieces(tree: Node, variable: str, interval: Interval) -> _Term | None:
    try:
        pieces = linear_pieces(tree, variable, interval, _MOST_PIECES_TRIED)
    except (NotPiecewiseLinear, TooLarge):
        return None
    if not pieces:
        return None
    values = Range(least(pieces), greatest(pieces))
    has_gaps = any(piece.line is None for piece in pieces)
    return _Term(ANYTHING if values.low == math.inf else values, has_gaps, pieces)


_remembered = lru_cache(_TERMS_REMEMBERED)(_from_pieces)


def _may_fail(node: Operation, operands: list[Range]) -> bool:
    first, last = operands[0], operands[-1]
    match node.operator:
        case Operator.DIVIDE:
            return last.holds_zero
        case Operator.SQRT:
            return first.low < 0
        case Operator.LOG:
            return first.low <= 0
        case Operator.POWER:
            whole = has_whole_values(node.operands[1], last)
            return (first.holds_zero and last.low < 0) or (first.low < 0 and not whole)
    return node.operator not in TOTAL


def has_whole_values(node: Node, values: Range) -> bool:
    return is_whole(node) or (values.is_point and values.low % 1 == 0)
