"""The nodes of a formula. They are frozen, hashable and picklable."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeAlias

from gmpy2 import mpq


class Operator(StrEnum):
    """What an `Operation` does. `a - b` is the sum of a and the negation of b."""

    # Two or more operands.
    ADD = "+"
    MULTIPLY = "*"
    MIN = "min"
    MAX = "max"
    AND = "and"
    OR = "or"
    # Two operands. `a < b < c` is `a < b and b < c`.
    DIVIDE = "/"
    POWER = "**"
    LESS = "<"
    LESS_EQUAL = "<="
    GREATER = ">"
    GREATER_EQUAL = ">="
    EQUAL = "=="
    NOT_EQUAL = "!="
    IMPLIES = "implies"
    # One operand.
    NEGATE = "-"
    NOT = "not"
    ABS = "abs"
    FLOOR = "floor"
    CEIL = "ceil"
    SQRT = "sqrt"
    EXP = "exp"
    LOG = "log"
    # The condition, the value if it is not 0, and the value if it is.
    IF = "if"


COMPARISONS = frozenset(map(Operator, ("<", "<=", ">", ">=", "==", "!=")))
CONNECTIVES = frozenset({Operator.AND, Operator.OR, Operator.NOT, Operator.IMPLIES})
CONDITIONS = COMPARISONS | CONNECTIVES
"""The operators that are worth 1 or 0."""
JUMPS = CONDITIONS | {Operator.FLOOR, Operator.CEIL}
"""The operators whose value changes by whole steps."""


class Gather(StrEnum):
    """How an `Aggregate` combines its term, and over which jobs."""

    SUM_ALL = "sum_all"
    SUM_BEFORE = "sum_before"
    PROD_BEFORE = "prod_before"


@dataclass(frozen=True, slots=True)
class _Written:
    """Where a node came from. None of this counts for equality."""

    source: str = field(default="", compare=False, repr=False, kw_only=True)
    """What the user wrote, for messages."""
    offset: int = field(default=0, compare=False, repr=False, kw_only=True)
    """Where that starts in the formula's text."""
    rounded: bool = field(default=False, compare=False, repr=False, kw_only=True)
    """Whether `substitute` rounded a value on its way to this node."""


@dataclass(frozen=True, slots=True)
class Number(_Written):
    value: mpq


@dataclass(frozen=True, slots=True)
class Name(_Written):
    """A variable, a parameter or a column. In an assumption, `i.a` is one name."""

    name: str


@dataclass(frozen=True, slots=True)
class Aggregate(Name):
    """A sum or product over jobs: a variable whose name is its text, such as `sum_before(g)`.

    Its term speaks of other jobs, so a value for this job's `g` must never reach it. That is why
    it is a leaf, with the term set aside.
    """

    gather: Gather
    term: "Node"


@dataclass(frozen=True, slots=True)
class Operation(_Written):
    operator: Operator
    operands: tuple["Node", ...]


Node: TypeAlias = Number | Name | Operation


def walk(tree: Node) -> Iterator[Node]:
    """Every node, each before its operands. The terms of aggregates are not entered."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Operation):
            waiting.extend(reversed(node.operands))


def variables(tree: Node) -> tuple[str, ...]:
    """The names that need a value before the tree has one, those of aggregates among them."""
    return tuple(dict.fromkeys(node.name for node in walk(tree) if isinstance(node, Name)))


def aggregates(tree: Node) -> tuple[Aggregate, ...]:
    """The distinct aggregates, in order of appearance."""
    return tuple(dict.fromkeys(node for node in walk(tree) if isinstance(node, Aggregate)))


def operations(tree: Node, operators: Container[Operator]) -> Iterator[Operation]:
    """The nodes with one of these operators, in the order of `walk`."""
    nodes = (node for node in walk(tree) if isinstance(node, Operation))
    return (node for node in nodes if node.operator in operators)


def conjuncts(tree: Node) -> Iterator[Node]:
    if isinstance(tree, Operation) and tree.operator is Operator.AND:
        for operand in tree.operands:
            yield from conjuncts(operand)
    else:
        yield tree


def read_by_jumps(tree: Node) -> Iterator[Node]:
    """The parts whose last digit can change the tree's value by a whole step."""
    for node in operations(tree, JUMPS | {Operator.IF}):
        yield from node.operands[:1] if node.operator is Operator.IF else node.operands


def is_condition(tree: Node) -> bool:
    return isinstance(tree, Operation) and tree.operator in CONDITIONS


@dataclass(frozen=True, slots=True)
class Formula:
    """A parsed formula, and the field that it was given for. Equal trees are equal formulas."""

    text: str = field(compare=False)
    tree: Node
    field: str = field(compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The plain names that it uses, also inside aggregates, in order of appearance."""
        return tuple(dict.fromkeys(_plain_names(self.tree)))

    def __str__(self) -> str:
        return self.text


def _plain_names(tree: Node) -> Iterator[str]:
    for node in walk(tree):
        if isinstance(node, Aggregate):
            yield from _plain_names(node.term)
        elif isinstance(node, Name):
            yield node.name
