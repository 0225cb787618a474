"""From Python's syntax tree of a formula's shape to our own tree. Nothing is ever run."""

import ast
from bisect import bisect_left, bisect_right
from itertools import accumulate

from detsched.problems.errors import InputError, quoted
from detsched.problems.formulas.marking import marked, unknown_name
from detsched.problems.formulas.printing import to_text
from detsched.problems.formulas.spellings import CHOICE_HINT, function_hint
from detsched.problems.formulas.tokens import MAX_LEVELS, TOO_DEEP, tokens_of
from detsched.problems.formulas.tree import (
    Aggregate,
    Gather,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    walk,
)
from detsched.problems.numbers import exact

# A chained comparison holds each middle operand twice, so chains within chains double at every
# level. Without such nesting, no formula within the limit on characters comes near this.
_MOST_REPEATED_NODES = 10_000

_ONE_OPERAND = ("abs", "floor", "ceil", "sqrt", "exp", "log", *map(str, Gather))
_FUNCTIONS = ("min", "max", *_ONE_OPERAND, "implies")
_GATHERS = frozenset(map(str, Gather))
_COMPARISONS: dict[type[ast.cmpop], Operator] = {
    ast.Lt: Operator.LESS,
    ast.LtE: Operator.LESS_EQUAL,
    ast.Gt: Operator.GREATER,
    ast.GtE: Operator.GREATER_EQUAL,
    ast.Eq: Operator.EQUAL,
    ast.NotEq: Operator.NOT_EQUAL,
}


class Reader:
    """One text, its `syntax` as Python sees it, and the way back from there to the text."""

    def __init__(self, text: str, field: str) -> None:
        self._text, self._field = text, field
        self._tokens = tokens_of(text, field)
        shapes = [token.shape for token in self._tokens]
        self._columns = list(accumulate((len(shape) + 1 for shape in shapes[:-1]), initial=0))
        self._repeated_nodes = 0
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
                if source in _GATHERS:
                    raise self.refusal(syntax, f"{source} needs a term, as in {source}(a)")
                return Name(source, source=source, offset=offset)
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

    def _call(self, syntax: ast.Call, level: int) -> Node:
        name, count = self.source(syntax.func), len(syntax.args)
        if name not in _FUNCTIONS:
            arguments = list(map(self.line, syntax.args))
            raise self.refusal(syntax.func, _unknown_function(name, arguments))
        if name in _ONE_OPERAND and count != 1:
            hint = "; for another base write log(x)/log(base)" if name == "log" else ""
            raise self.refusal(syntax, f"{name} takes one value, not {count}{hint}")
        if name == "implies" and count != 2:
            raise self.refusal(syntax, f"implies takes two values, not {count}")
        if name in ("min", "max") and count < 2:
            raise self.refusal(syntax, f"{name} takes two or more values, not {count}")
        if name not in _GATHERS:
            return self._apply(Operator(name), syntax, syntax.args, level)
        term = self.tree(syntax.args[0], level + 1)
        source, offset = self.source(syntax), self._span(syntax)[0]
        text = f"{name}({to_text(term)})"
        return Aggregate(text, Gather(name), term, source=source, offset=offset)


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
    return sum(1 + _size(node.term) if isinstance(node, Aggregate) else 1 for node in walk(tree))


def _unknown_function(name: str, arguments: list[str]) -> str:
    if hint := function_hint(name, arguments, _FUNCTIONS):
        return f"unknown function {quoted(name)}; {hint}"
    product = quoted(f"{name}*(…)")
    return f"{unknown_name('function', name, _FUNCTIONS)}. For a product write {product}"
