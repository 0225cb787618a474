"""The natural interval extension of a formula, as in Moore, "Interval Analysis" (1966).

It answers these questions, and a bound or a yes is never wrong:
- `enclose`: what values does the tree take while its variables range over a box? A term that is
  piecewise linear in one variable gets its exact range from its pieces.
- `slopes` and `never_falls`: how steep is it in one variable, and is it nondecreasing?
- `real_range`: where is its real value, which the exact evaluator's differs from if that rounds?
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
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
    NOT_NEGATIVE,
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
    slope_range,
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
    values, may_be_undefined, _ = _Encloser(box).term(tree)
    return Enclosure(values.low, values.high, may_be_undefined)


def never_falls(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> bool:
    """True only if the tree is defined on the whole box and never falls as the variable rises.

    False means not shown. Rounding can make a rising function fall in its 62nd digit: `sqrt(t)`
    is exactly 1/3 at 1/9, and rounded on either side. So a fractional power of the variable gets
    a yes only `up_to_rounding`, which takes such functions at their true values. A comparison or
    a `floor` would magnify the slip, so their operands are always judged as rounded.
    """
    return slopes(tree, variable, box, up_to_rounding=up_to_rounding).low >= 0


def slopes(tree: Node, variable: str, box: Box, *, up_to_rounding: bool = False) -> Range:
    """Holds the slope of every chord in one variable, wherever in the box the others stay.

    A jump is infinitely steep. If the tree may be undefined on the box, nothing is known.

    >>> from detsched.problems.formulas import parse
    >>> slopes(parse("t + max(0, 10 - t/2)", "duration").tree, "t", {"t": Interval(0)})
    Range(low=mpq(1,2), high=mpq(1,1))
    """
    encloser = _Encloser(box)
    if encloser.term(tree).may_be_undefined:
        return ANYTHING
    return _Slopes(variable, encloser).of(tree, up_to_rounding)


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


def _truth(values: Range) -> bool | None:
    return False if values == NOUGHT else None if values.holds_zero else True


def _indicator(values: Range) -> Range:
    """Whether the numbers are other than 0, as 1 or 0."""
    truth = _truth(values)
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


def _items_within(items: Items, index: Range) -> Sequence[mpq]:
    first, last = max(ONE, index.low), min(mpq(len(items.values)), index.high)
    if first > last:
        return ()
    return items.values[math.ceil(finite(first)) - 1 : int(finite(last))]


def _hull(numbers: Sequence[mpq]) -> Range:
    return Range(min(numbers), max(numbers)) if numbers else ANYTHING


_RANGES: Arithmetic[Range] = Arithmetic(
    number=point,
    truth=_truth,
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
        Operator.ITEM: lambda items, index: _hull(_items_within(items, index)),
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


class _Encloser(Evaluator[Range]):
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
            values, length = _hull(_items_within(listed, places)), len(listed.values)
        else:
            domain = self._box.get(listed.name) if isinstance(listed, Name) else None
            values, length = self.value(listed), domain.length if isinstance(domain, Domain) else 0
        is_whole_index = _has_whole_values(index, places) or is_whole(index, self._whole_names)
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
            whole = _has_whole_values(node.operands[1], last)
            return (first.holds_zero and last.low < 0) or (first.low < 0 and not whole)
    return node.operator not in TOTAL


def _has_whole_values(node: Node, values: Range) -> bool:
    return is_whole(node) or (values.is_point and values.low % 1 == 0)


@dataclass
class _Slopes:
    """Bounds on the slope (f(y) - f(x))/(y - x) of every chord, for x < y in one variable.

    The other variables are fixed anywhere in the box, and jumps have infinite slopes. Unlike a mere
    direction, this shows that `t + (a - t/2)/k` never falls, though its second term does. Only
    terms that are defined on the whole box are visited. `smooth` ignores their rounding.
    """

    variable: str
    encloser: _Encloser
    _known: dict[tuple[int, bool], Range] = field(default_factory=dict)

    def of(self, node: Node, smooth: bool) -> Range:
        if (id(node), smooth) not in self._known:
            check_deadline()
            self._known[id(node), smooth] = self._find(node, smooth)
        return self._known[id(node), smooth]

    def _find(self, node: Node, smooth: bool) -> Range:
        if self.variable not in variables(node) or self.encloser.value(node).is_point:
            return NOUGHT
        if isinstance(node, Name):
            return UNIT
        assert isinstance(node, Operation)
        if pieces := self.encloser.term(node).pieces:
            return Range(*slope_range(pieces))
        first, last = node.operands[0], node.operands[-1]
        match node.operator:
            case Operator.IF:
                return self._choice(node, smooth)
            case Operator.ITEM:
                # Between whole indices, a chord's slope is a mean of successive differences.
                places, steps = self.encloser.value(last), []
                if isinstance(first, Items):
                    steps = [y - x for x, y in pairwise(_items_within(first, places))]
                return self.of(last, smooth=False) * _hull(steps)
            case Operator.AND | Operator.OR:
                return reduce(operator.or_, map(self._truth, self.encloser.reached(node)[0]))
            case Operator.NOT:
                return -self._truth(first)
            case Operator.IMPLIES:
                return -self._truth(first) | self._truth(last)
            case Operator.FLOOR | Operator.CEIL:
                return self.of(first, smooth=False) * NOT_NEGATIVE
            case Operator.GREATER | Operator.GREATER_EQUAL:
                return self._gap(first, last) * NOT_NEGATIVE
            case Operator.LESS | Operator.LESS_EQUAL:
                return self._gap(last, first) * NOT_NEGATIVE
            case Operator.EQUAL | Operator.NOT_EQUAL:
                return self._gap(first, last) * ANYTHING
        return self._arithmetic(node, smooth)

    def _gap(self, left: Node, right: Node) -> Range:
        return self.of(left, smooth=False) - self.of(right, smooth=False)

    def _truth(self, node: Node) -> Range:
        """The slopes of `node != 0`."""
        values = self.encloser.value(node)
        if _truth(values) is not None:
            return NOUGHT
        return self.of(node, smooth=False) * _signs(values) * NOT_NEGATIVE

    def _choice(self, node: Operation, smooth: bool) -> Range:
        condition, *branches = self.encloser.reached(node)[0]
        within = reduce(operator.or_, (self.of(branch, smooth) for branch in branches))
        jump = self.encloser.value(branches[0]) - self.encloser.value(branches[-1])
        return within + self._truth(condition) * jump

    def _arithmetic(self, node: Operation, smooth: bool) -> Range:
        slopes = [self.of(operand, smooth) for operand in node.operands]
        values = [self.encloser.value(operand) for operand in node.operands]
        match node.operator:
            case Operator.ADD:
                return reduce(operator.add, slopes)
            case Operator.NEGATE:
                return -slopes[0]
            case Operator.ABS:
                return slopes[0] * _signs(values[0])
            case Operator.MIN | Operator.MAX:
                return reduce(operator.or_, slopes)
            case Operator.MULTIPLY:
                return _product_slopes(values, slopes)
            case Operator.DIVIDE:
                inverse = values[1].reciprocal()
                inverse_slopes = -slopes[1] * inverse * inverse
                return _product_slopes([values[0], inverse], [slopes[0], inverse_slopes])
            # A rounded `exp` or `log` never falls, but it moves in tiny steps.
            case Operator.EXP:
                return slopes[0] * (self.encloser.value(node) if smooth else NOT_NEGATIVE)
            case Operator.LOG:
                return slopes[0] * (values[0].reciprocal() if smooth else NOT_NEGATIVE)
            case Operator.SQRT:
                values, slopes = [*values, point(HALF)], [*slopes, NOUGHT]
                is_exact = False
            case Operator.POWER:
                is_exact = _has_whole_values(node.operands[1], values[1])
            case _:
                raise NotImplementedError(f"no slopes for {node.operator}")
        if smooth or is_exact:
            return _power_slopes(values, slopes)
        return (slopes[0] | slopes[1]) * ANYTHING


def _signs(values: Range) -> Range:
    """The slopes of `abs` on these numbers."""
    return UNIT if values.low >= 0 else -UNIT if values.high <= 0 else -UNIT | UNIT


def _product_slopes(values: list[Range], slopes: list[Range]) -> Range:
    """The change in f·g is f(y) times the change in g, plus g(x) times the change in f."""
    product, product_slopes = values[0], slopes[0]
    for factor, factor_slopes in zip(values[1:], slopes[1:]):
        product_slopes = product * factor_slopes + factor * product_slopes
        product = product * factor
    return product_slopes


def _power_slopes(values: list[Range], slopes: list[Range]) -> Range:
    """By the mean value theorem, from the derivatives in the base and in the exponent."""
    (base, exponent), (base_slopes, exponent_slopes) = values, slopes
    through_base = exponent * intervals.power(base, exponent - UNIT) * base_slopes
    if exponent_slopes == NOUGHT:
        return through_base
    if base.low <= 0:
        return ANYTHING
    logarithm = intervals.log(base) * NEARLY_ONE
    return through_base + logarithm * intervals.power(base, exponent) * exponent_slopes
