"""Bounds on a tree's value while its variables range over a box."""

import math
import operator
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import TypeAlias

from detsched.problems.formulas import ranges
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.evaluating import COMPARE, FUNCTIONS, is_whole
from detsched.problems.formulas.intervals import End, Interval
from detsched.problems.formulas.limits import TooLarge
from detsched.problems.formulas.piecewise import Piece, greatest, least
from detsched.problems.formulas.powers import HALF, ONE, ZERO
from detsched.problems.formulas.ranges import ANYTHING, NOUGHT, UNIT, Range
from detsched.problems.formulas.splitting import NotPiecewiseLinear, linear_pieces
from detsched.problems.formulas.tree import (
    Aggregate,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    operations,
    variables,
)

Box: TypeAlias = Mapping[str, Interval]
"""An interval for each name. One that is left out may be anything; an aggregate, undefined too."""

EITHER_TRUTH = Range(ZERO, ONE)
# Pieces give exact answers, but are tried on every term. Past this many, the form decides.
_MOST_PIECES_TRIED = 100
# A calendar such as t - 24*floor(t/24) is slow to split, and is the same term for every job.
_STEPS = frozenset({Operator.FLOOR, Operator.CEIL})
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
    encloser = Encloser(box)
    values = encloser.values(tree)
    return Enclosure(values.low, values.high, encloser.may_be_undefined(tree))


def truths(values: Range) -> Range:
    """Whether the numbers are other than 0, as 1 or 0."""
    return NOUGHT if values == NOUGHT else EITHER_TRUTH if values.holds_zero else UNIT


def has_steps(tree: Node) -> bool:
    """Whether it has a `floor` or a `ceil`, and so may have very many pieces."""
    return any(operations(tree, _STEPS))


@dataclass
class _Split:
    """A term's pieces, or none if it is not piecewise linear in one variable."""

    pieces: tuple[Piece, ...] = ()

    @cached_property
    def enclosure(self) -> tuple[Range, bool]:
        values = Range(least(self.pieces), greatest(self.pieces))
        has_gaps = any(piece.line is None for piece in self.pieces)
        return ANYTHING if values.low == math.inf else values, has_gaps


def _split(tree: Node, variable: str, interval: Interval) -> _Split:
    with suppress(NotPiecewiseLinear, TooLarge):
        return _Split(linear_pieces(tree, variable, interval, _MOST_PIECES_TRIED))
    return _UNSPLIT


_UNSPLIT = _Split()
_remembered_split = lru_cache(_TERMS_REMEMBERED)(_split)


class Encloser:
    """Encloses the terms of one tree, each once. The tree must outlive it."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._known: dict[int, tuple[Range, bool]] = {}
        self._splits: dict[int, _Split] = {}

    def values(self, node: Node) -> Range:
        return self._enclosed(node)[0]

    def may_be_undefined(self, node: Node) -> bool:
        return self._enclosed(node)[1]

    def pieces(self, node: Node) -> tuple[Piece, ...]:
        """The pieces of a term that is piecewise linear in its one variable, or else none."""
        return self._split_of(node).pieces

    def _split_of(self, node: Node) -> _Split:
        if id(node) not in self._splits:
            names, found = variables(node), _UNSPLIT
            if len(names) == 1 and names[0] in self._box:
                split = _remembered_split if has_steps(node) else _split
                found = split(node, names[0], self._box[names[0]])
            self._splits[id(node)] = found
        return self._splits[id(node)]

    def reached(self, node: Operation) -> list[Node]:
        """The operands that an evaluation on the box may reach."""
        first, operands = node.operands[0], list(node.operands)
        if node.operator is Operator.IF and (truth := truths(self.values(first))).is_point:
            return [first, operands[1 if truth == UNIT else 2]]
        if node.operator in (Operator.AND, Operator.OR, Operator.IMPLIES):
            deciding = UNIT if node.operator is Operator.OR else NOUGHT
            for place, operand in enumerate(operands):
                if truths(self.values(operand)) == deciding:
                    return operands[: place + 1]
        return operands

    def _enclosed(self, node: Node) -> tuple[Range, bool]:
        if id(node) not in self._known:
            check_deadline()
            self._known[id(node)] = self._enclose(node)
        return self._known[id(node)]

    def _enclose(self, node: Node) -> tuple[Range, bool]:
        if isinstance(node, Number):
            return Range(node.value, node.value), False
        if isinstance(node, Name):
            interval = self._box.get(node.name)
            if interval is None or interval.is_empty:
                return ANYTHING, isinstance(node, Aggregate)
            return Range(interval.low, interval.high), False
        if (split := self._split_of(node)).pieces:
            return split.enclosure
        reached = self.reached(node)
        operands = [self.values(operand) for operand in reached]
        inherited = any(map(self.may_be_undefined, reached))
        return operate(node.operator, operands), inherited or _may_fail(node, operands)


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
    return False


def has_whole_values(node: Node, values: Range) -> bool:
    return is_whole(node) or (values.is_point and values.low % 1 == 0)


def operate(operation: Operator, operands: list[Range]) -> Range:
    first, last = operands[0], operands[-1]
    match operation:
        case Operator.ADD:
            return reduce(operator.add, operands)
        case Operator.MULTIPLY:
            return reduce(operator.mul, operands)
        case Operator.DIVIDE:
            return first * last.reciprocal()
        case Operator.POWER:
            return ranges.power(first, last)
        case Operator.SQRT:
            return ranges.power(first, Range(HALF, HALF))
        case Operator.EXP:
            return ranges.exp(first)
        case Operator.LOG:
            return ranges.log(first)
        case Operator.NEGATE:
            return -first
        case Operator.ABS:
            return abs(first)
        case Operator.FLOOR | Operator.CEIL:
            return first.through(FUNCTIONS[operation])
        case Operator.MIN | Operator.MAX:
            choose = min if operation is Operator.MIN else max
            return Range(choose(x.low for x in operands), choose(x.high for x in operands))
        case Operator.IF:
            return reduce(operator.or_, operands[1:])
        case Operator.NOT:
            return UNIT - truths(first)
        case Operator.AND:
            return operate(Operator.MIN, list(map(truths, operands)))
        case Operator.OR:
            return operate(Operator.MAX, list(map(truths, operands)))
        case Operator.IMPLIES:
            return operate(Operator.OR, [UNIT - truths(first), *operands[1:]])
    difference = first - last
    samples = [difference.low, difference.high, *([ZERO] if difference.holds_zero else [])]
    outcomes = [ONE if COMPARE[operation](sample, ZERO) else ZERO for sample in samples]
    return Range(min(outcomes), max(outcomes))
