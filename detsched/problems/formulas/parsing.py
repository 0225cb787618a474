"""From a formula's text to its tree. Nothing is ever run.

Python's `ast` supplies the grammar. But Python's own tokenizer would fold Unicode names, round
literals, reserve `lambda` and print warnings. So the text is cut by `tokens`, and `ast` is
shown only their shape, in which every name is `x` and every number `0`.
"""

import ast
import numbers
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import accumulate
from typing import NamedTuple

from detsched.problems.errors import InputError, quoted
from detsched.problems.formulas.diagnostics import (
    CHOICE_HINT,
    in_small_letters,
    marked,
    objective_hint,
    unknown_function,
    unknown_name,
)
from detsched.problems.formulas.tokens import MAX_LEVELS, TOO_DEEP, tokens_of
from detsched.problems.formulas.tree import (
    HAS_BEGUN,
    IN_BRACKETS,
    Aggregate,
    Formula,
    Gather,
    ListName,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    to_text,
    walk_deep,
)
from detsched.problems.numbers import exact, input_text

NAMED_OBJECTIVES = {
    "makespan": "max(C)",
    "total-completion": "sum(C)",
    "weighted-completion": "sum(weight*C)",
    "max-lateness": "max(C - due)",
    "total-tardiness": "sum(max(0, C - due))",
    "weighted-tardiness": "sum(weight*max(0, C - due))",
    "tardy-jobs": "sum(C > due)",
}
# A chained comparison holds each middle operand twice, so chains within chains double at every
# level. Without such nesting, no formula within the limit on characters comes near this.
_MOST_REPEATED_NODES = 10_000

_LIKE_A_NAME = re.compile(r"[A-Za-z][A-Za-z_ -]{3,40}")
# The other functions' names are free for columns and parameters.
_NEVER_NAMES = ("sum_all", "sum_before", "prod_before")
_GATHERS = (*_NEVER_NAMES, "max_all", "min_all")
_ONE_OPERAND = ("abs", "floor", "ceil", "sqrt", "exp", "log", *_GATHERS)
_TWO_OPERANDS = ("implies", "previous")
_FUNCTIONS = ("min", "max", *_ONE_OPERAND, *_TWO_OPERANDS)
_COMPARISONS: dict[type[ast.cmpop], Operator] = {
    ast.Lt: Operator.LESS,
    ast.LtE: Operator.LESS_EQUAL,
    ast.Gt: Operator.GREATER,
    ast.GtE: Operator.GREATER_EQUAL,
    ast.Eq: Operator.EQUAL,
    ast.NotEq: Operator.NOT_EQUAL,
}


class Combine(StrEnum):
    """How the jobs' costs make the objective."""

    SUM = "sum"
    MAX = "max"


class Term(NamedTuple):
    """A `sum(f)` or `max(f)` over the scheduled jobs."""

    name: str
    """The variable that stands for it in the objective's formula."""
    combine: Combine
    cost: Formula
    """f, the cost of one job."""


@dataclass(frozen=True, slots=True)
class Objective:
    text: str = field(compare=False)
    """As it was given: a name or a formula."""
    formula: Formula
    terms: tuple[Term, ...]
    """There is at least one. A formula that has none gets `sum(0)`, which it does not read."""

    @property
    def is_plain(self) -> bool:
        """Whether it is one `sum(f)` or `max(f)` and no more."""
        tree = self.formula.tree
        return isinstance(tree, Aggregate) and tree.name == self.terms[0].name

    @property
    def combine(self) -> Combine:
        """Of the first term."""
        return self.terms[0].combine

    @property
    def cost(self) -> Formula:
        """Of the first term."""
        return self.terms[0].cost

    def __str__(self) -> str:
        return self.text


def parse(text: object, field: str) -> Formula:
    """The formula in a text, or a plain number. `field` begins every message about it.

    >>> parse("a + b·t^2", "duration").names
    ('a', 'b', 't')
    """
    text = _as_text(text, field)
    reader = _Reader(text, field)
    return Formula(text, reader.tree(reader.syntax), field)


def parse_keys(text: object, field: str) -> tuple[Formula, ...]:
    """Formulas with commas between them.

    >>> [key.text for key in parse_keys("max(a, b), -w", "rule")]
    ['max(a, b)', '-w']
    """
    reader = _Reader(_as_text(text, field), field)
    syntax = reader.syntax
    keys = syntax.elts if isinstance(syntax, ast.Tuple) and syntax.elts else [syntax]
    return tuple(_part(reader, key, field) for key in keys)


def parse_objective(text: object, field: str = "objective") -> Objective:
    """One of `NAMED_OBJECTIVES`, or a formula with terms `sum(f)` and `max(f)`.

    >>> objective = parse_objective("max-lateness")
    >>> objective.combine.value, objective.cost.text
    ('max', 'C - due')
    >>> [term.name for term in parse_objective("X*max(C) + sum(w*C)/n").terms]
    ['max(C)', 'sum(w*C)']
    """
    given = _as_text(text, field)
    spelled_out = NAMED_OBJECTIVES.get(given.strip(), given)
    if hint := objective_hint(spelled_out):
        raise marked(field, given, 0, len(given), f"unknown objective {quoted(given)}; {hint}")
    if _LIKE_A_NAME.fullmatch(spelled_out.strip()):
        cause = unknown_name("objective", given.strip(), [*NAMED_OBJECTIVES, "sum(f)", "max(f)"])
        raise marked(field, given, 0, len(given), cause)
    reader = _Reader(spelled_out, field)
    terms: dict[str, Term] = {}
    reader.terms = terms
    whole = Formula(spelled_out, reader.tree(reader.syntax), field)
    if not terms:
        terms["sum(0)"] = Term("sum(0)", Combine.SUM, parse(0, field))
    return Objective(given, whole, tuple(terms.values()))


def _part(reader: "_Reader", syntax: ast.expr, field: str) -> Formula:
    """A part of a text as a formula of its own. A refusal shows the whole text."""
    reader.tree(syntax)
    return parse(reader.source(syntax), field)


def _as_text(given: object, field: str) -> str:
    if isinstance(given, str):
        return str(given)
    if isinstance(given, bool) or not isinstance(given, numbers.Number):
        raise InputError(f"{field} must be a formula or a number, not {quoted(given)}")
    try:
        return input_text(exact(given, signed=True))
    except InputError as error:
        raise InputError(f"{field} {error}") from None


class _Reader:
    """One text, its `syntax` as Python sees it, and the way back from there to the text."""

    def __init__(self, text: str, field: str) -> None:
        self._text, self._field = text, field
        self._tokens = tokens_of(text, field)
        shapes = [token.shape for token in self._tokens]
        self._columns = list(accumulate((len(shape) + 1 for shape in shapes[:-1]), initial=0))
        self._repeated_nodes = self._open_brackets = 0
        self.terms: dict[str, Term] | None = None
        """Collects each `sum(f)` and `max(f)`. None where they may not stand."""
        self.syntax = self._read(" ".join(shapes))

    def _read(self, shape: str) -> ast.expr:
        try:
            return ast.parse(shape, mode="eval").body
        except (RecursionError, MemoryError):  # How Python says that its parser's stack is full.
            raise marked(self._field, self._text, 0, len(self._text), TOO_DEEP) from None
        except SyntaxError as error:
            column = error.offset - 1 if error.offset else len(shape)
            token = self._tokens[bisect_right(self._columns, column) - 1]
            if "'else'" in error.msg:
                cause = f"an 'if' needs an 'else': {CHOICE_HINT}"
            elif token.shape == "if":
                cause = f"'if' cannot stand here; {CHOICE_HINT}"
            elif token is self._tokens[-1]:
                cause = "the formula cannot end like this"
            else:
                cause = f"{quoted(self._text[token.start : token.end])} cannot stand here"
            raise marked(self._field, self._text, token.start, token.end, cause) from None

    def _span(self, syntax: ast.expr) -> tuple[int, int]:
        assert syntax.end_col_offset is not None
        first = bisect_left(self._columns, syntax.col_offset)
        last = bisect_left(self._columns, syntax.end_col_offset) - 1
        return self._tokens[first].start, self._tokens[last].end

    def source(self, syntax: ast.expr) -> str:
        return self._text[slice(*self._span(syntax))]

    def line(self, syntax: ast.expr) -> str:
        """The source without line breaks, for a message."""
        return " ".join(self.source(syntax).split())

    def refusal(self, syntax: ast.expr, cause: str) -> InputError:
        return marked(self._field, self._text, *self._span(syntax), cause)

    def tree(self, syntax: ast.expr, level: int = 0) -> Node:
        """Our tree for `syntax`, which stands inside `level` operations."""
        source, offset = self.source(syntax), self._span(syntax)[0]
        if level > MAX_LEVELS:
            raise self.refusal(syntax, TOO_DEEP)
        match syntax:
            case ast.Constant():
                try:
                    return Number(exact(source.replace("_", "")), source=source, offset=offset)
                except InputError as error:
                    raise self.refusal(syntax, f"this number {error}") from None
            case ast.Name():
                if source in _NEVER_NAMES:
                    raise self.refusal(syntax, f"{source} needs a term, as in {source}(a)")
                name = IN_BRACKETS.get(source, source) if self._open_brackets else source
                return Name(name, source=source, offset=offset)
            case ast.Subscript():
                return self._item(syntax, level)
            case ast.List():
                raise self.refusal(syntax, "square brackets index a list, as in p[k]; use ( )")
            case ast.UnaryOp(op=ast.UAdd()):
                return self.tree(syntax.operand, level + 1)
            case ast.UnaryOp(op=ast.USub()):
                return self._apply(Operator.NEGATE, syntax, [syntax.operand], level)
            case ast.UnaryOp(op=ast.Not()):
                return self._apply(Operator.NOT, syntax, [syntax.operand], level)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(syntax, level)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self._product(syntax, level)
            case ast.BinOp(op=ast.Pow()):
                return self._apply(Operator.POWER, syntax, [syntax.left, syntax.right], level)
            case ast.BoolOp():
                operator = Operator.AND if isinstance(syntax.op, ast.And) else Operator.OR
                return self._apply(operator, syntax, syntax.values, level)
            case ast.IfExp():
                parts = [syntax.test, syntax.body, syntax.orelse]
                return self._apply(Operator.IF, syntax, parts, level)
            case ast.Compare():
                return self._comparison(syntax, level)
            case ast.Call(func=ast.Name(), keywords=[]):
                return self._call(syntax, level)
            case ast.Call(keywords=[]):
                raise self.refusal(syntax, "an operator is missing; for a product write *")
            case ast.Tuple(elts=[_, *_]):
                raise self.refusal(syntax, "one value is needed here; decimals take a point: 0.5")
        raise self.refusal(syntax, f"{quoted(source)} is not part of a formula")

    def _node(self, operator: Operator, syntax: ast.expr, operands: list[Node]) -> Operation:
        start, end = self._span(syntax)
        return Operation(operator, tuple(operands), source=self._text[start:end], offset=start)

    def _joined(self, operator: Operator, syntax: ast.expr, operands: list[Node]) -> Node:
        return operands[0] if len(operands) == 1 else self._node(operator, syntax, operands)

    def _apply(
        self, operator: Operator, syntax: ast.expr, parts: list[ast.expr], level: int
    ) -> Operation:
        return self._node(operator, syntax, [self.tree(part, level + 1) for part in parts])

    def _sum(self, syntax: ast.expr, level: int) -> Node:
        terms = []
        for part, subtracted in _chain(syntax, ast.Add, ast.Sub):
            term = self.tree(part, level + 1)
            terms.append(self._node(Operator.NEGATE, part, [term]) if subtracted else term)
        return self._node(Operator.ADD, syntax, terms)

    def _product(self, syntax: ast.expr, level: int) -> Node:
        above: list[Node] = []
        below: list[Node] = []
        for part, divides in _chain(syntax, ast.Mult, ast.Div):
            (below if divides else above).append(self.tree(part, level + 1))
        sides = [self._joined(Operator.MULTIPLY, syntax, side) for side in (above, below) if side]
        return self._joined(Operator.DIVIDE, syntax, sides)

    def _comparison(self, syntax: ast.Compare, level: int) -> Node:
        sides = [self.tree(side, level + 1) for side in (syntax.left, *syntax.comparators)]
        self._repeated_nodes += sum(_size(side) for side in sides[1:-1])
        if self._repeated_nodes > _MOST_REPEATED_NODES:
            raise self.refusal(syntax, "too many chained comparisons stand inside each other")
        links: list[Node] = [
            self._node(_COMPARISONS[type(sign)], syntax, [left, right])
            for sign, left, right in zip(syntax.ops, sides, sides[1:])
        ]
        return self._joined(Operator.AND, syntax, links)

    def _item(self, syntax: ast.Subscript, level: int) -> Node:
        listed = self.tree(syntax.value, level + 1) if type(syntax.value) is ast.Name else None
        if not isinstance(listed, Name) or isinstance(syntax.slice, ast.Tuple):
            raise self.refusal(syntax, "only a column or a parameter takes an index, and only one")
        self._open_brackets += 1
        index = self.tree(syntax.slice, level + 1)
        self._open_brackets -= 1
        name = ListName(listed.source, source=listed.source, offset=listed.offset)
        return self._node(Operator.ITEM, syntax, [name, index])

    def _aggregate(self, gather: Gather, syntax: ast.Call, level: int) -> Aggregate:
        terms, self.terms = self.terms, None
        term = self.tree(syntax.args[0], level + 1)
        self.terms = terms
        source, offset = self.source(syntax), self._span(syntax)[0]
        return Aggregate(f"{gather}({to_text(term)})", gather, term, source=source, offset=offset)

    def _objective_term(self, terms: dict[str, Term], syntax: ast.Call, level: int) -> Node:
        name, argument = self.source(syntax.func), syntax.args[0]
        if name == "min":
            raise self.refusal(syntax, f"write -max(-({self.line(argument)})) for the least")
        if name != name.lower():
            raise self.refusal(syntax.func, in_small_letters(name, [self.line(argument)]))
        total = self._aggregate(Gather(name), syntax, level - 1)
        # Inside square brackets the text alone would read differently.
        if self._open_brackets:
            cost = Formula(self._text, total.term, self._field)
        else:
            cost = parse(self.source(argument), self._field)
        terms.setdefault(total.name, Term(total.name, Combine(name), cost))
        return total

    def _call(self, syntax: ast.Call, level: int) -> Node:
        name, count = self.source(syntax.func), len(syntax.args)
        if self.terms is not None and count == 1 and name.lower() in ("sum", "max", "min"):
            return self._objective_term(self.terms, syntax, level)
        if name not in _FUNCTIONS:
            arguments = list(map(self.line, syntax.args))
            raise self.refusal(syntax.func, unknown_function(name, arguments, _FUNCTIONS))
        if name in _ONE_OPERAND and count != 1:
            hint = "; for another base write log(x)/log(base)" if name == "log" else ""
            raise self.refusal(syntax, f"{name} takes one value, not {count}{hint}")
        if name in _TWO_OPERANDS and count != 2:
            hint = "; the second is for a run's first job" if name == "previous" else ""
            raise self.refusal(syntax, f"{name} takes two values, not {count}{hint}")
        if name in ("min", "max") and count < 2:
            hint = f"; over the jobs, write {name}_all(x), or max(f) as a term of the objective"
            raise self.refusal(syntax, f"{name} takes two or more values, not {count}{hint}")
        if name in _GATHERS:
            return self._aggregate(Gather(name), syntax, level)
        if name == "previous":
            earlier = self._aggregate(Gather.PREVIOUS, syntax, level)
            own = self.tree(syntax.args[1], level + 1)
            return self._node(Operator.IF, syntax, [Name(HAS_BEGUN), earlier, own])
        return self._apply(Operator(name), syntax, syntax.args, level)


def _chain(
    syntax: ast.expr, plain: type[ast.operator], inverse: type[ast.operator]
) -> list[tuple[ast.expr, bool]]:
    """The operands of `a + b - c`, which Python nests, and whether each follows `inverse`."""
    parts = []
    while isinstance(syntax, ast.BinOp) and isinstance(syntax.op, plain | inverse):
        parts.append((syntax.right, isinstance(syntax.op, inverse)))
        syntax = syntax.left
    return [(syntax, False), *reversed(parts)]


def _size(tree: Node) -> int:
    return sum(1 for _ in walk_deep(tree))
