"""The syntax tree of a formula, ways to walk it, and its text.

Nodes are frozen, hashable and picklable.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum, auto
from functools import cached_property
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems.numbers import input_text

# These names have a space, so that no column or parameter can be one of them.
MACHINE, BATCH = "the machine", "the batch"
"""What `machine` and `batch` mean inside square brackets."""
HAS_BEGUN = "the run has begun"
"""0 for the first job of a run, and 1 for the others. `previous` chooses by it."""
IN_BRACKETS = {"machine": MACHINE, "batch": BATCH}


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
    # A list, and an index that counts from 1.
    ITEM = "[]"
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
CONDITIONS = COMPARISONS | {Operator.AND, Operator.OR, Operator.NOT, Operator.IMPLIES}
"""The operators that are worth 1 or 0."""
STAIRS = frozenset({Operator.FLOOR, Operator.CEIL})
JUMPS = CONDITIONS | STAIRS
"""The operators whose value changes by whole steps."""
LAZY = frozenset({Operator.IF, Operator.AND, Operator.OR, Operator.IMPLIES})
"""The operators that may leave an operand unevaluated."""
ASSOCIATIVE = frozenset({Operator.ADD, Operator.MULTIPLY, Operator.MIN, Operator.MAX})
"""The operators whose operands may be grouped and ordered in any way."""

# These list what is safe, so that a new operator is taken to be undefined somewhere, rounded and
# discontinuous until it is entered here.
_SAFE_IN_EVERY_WAY = frozenset(map(Operator, ("+", "-", "*", "min", "max", "abs")))
TOTAL = _SAFE_IN_EVERY_WAY | JUMPS | {Operator.IF, Operator.EXP}
"""The operators that are defined for all operands."""
RATIONAL = _SAFE_IN_EVERY_WAY | JUMPS | {Operator.IF, Operator.DIVIDE, Operator.ITEM}
"""The operators whose value is never rounded."""
_CONTINUOUS = _SAFE_IN_EVERY_WAY | set(map(Operator, ("/", "**", "sqrt", "exp", "log")))


class Gather(StrEnum):
    """How an `Aggregate` combines its term, and over which jobs."""

    SUM_ALL = "sum_all"
    MAX_ALL = "max_all"
    MIN_ALL = "min_all"
    SUM_BEFORE = "sum_before"
    PROD_BEFORE = "prod_before"
    PREVIOUS = "previous"
    """`previous(x, y)` is an `if` on `HAS_BEGUN`, with this aggregate of x and then y."""
    # The terms of an objective, over the scheduled jobs.
    SUM = "sum"
    MAX = "max"

    @property
    def is_overall(self) -> bool:
        """Whether it is over all jobs, and so is a constant of the instance."""
        return self in OVER_ALL

    @property
    def is_running(self) -> bool:
        """Whether it is over the earlier jobs of a run."""
        return self in (Gather.SUM_BEFORE, Gather.PROD_BEFORE, Gather.PREVIOUS)


OVER_ALL = {
    Gather.SUM_ALL: Operator.ADD,
    Gather.MAX_ALL: Operator.MAX,
    Gather.MIN_ALL: Operator.MIN,
}
"""What joins the terms of each aggregate over all jobs."""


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
class ListName(Name):
    """The `p` of `p[i]`. It stands only as the first operand of an `ITEM`."""


@dataclass(frozen=True, slots=True)
class Items(_Written):
    """The value of a `ListName`, in a row of data or, after `substitute`, in a tree."""

    values: tuple[mpq, ...]


Datum: TypeAlias = mpq | Items
"""The value of a parameter, or of a column for one job."""


@dataclass(frozen=True, slots=True)
class Aggregate(Name):
    """A sum, product or extreme over jobs: a variable named by its text, such as `sum_before(g)`.

    Its term speaks of other jobs, so a value for this job's `g` must never reach it. That is why
    it is a leaf, with the term set aside.
    """

    gather: Gather
    term: "Node"


@dataclass(frozen=True, slots=True)
class Operation(_Written):
    operator: Operator
    operands: tuple["Node", ...]


Node: TypeAlias = Number | Name | Items | Operation


def walk(tree: Node) -> Iterator[Node]:
    """Every node, each before its operands. The terms of aggregates are not entered."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Operation):
            waiting.extend(reversed(node.operands))


def walk_deep(tree: Node) -> Iterator[Node]:
    """As `walk`, with the nodes of each aggregate's term after it."""
    for node in walk(tree):
        yield node
        if isinstance(node, Aggregate):
            yield from walk_deep(node.term)


def variables(tree: Node) -> tuple[str, ...]:
    """The names that need a value before the tree has one, those of aggregates among them."""
    if not isinstance(tree, Operation):
        return (tree.name,) if isinstance(tree, Name) else ()
    return tuple({node.name: None for node in walk(tree) if isinstance(node, Name)})


def aggregates(tree: Node) -> tuple[Aggregate, ...]:
    """The distinct aggregates, in order of appearance."""
    return tuple(dict.fromkeys(node for node in walk(tree) if isinstance(node, Aggregate)))


def operations(tree: Node, operators: Container[Operator]) -> Iterator[Operation]:
    """The nodes with one of these operators, in the order of `walk`."""
    nodes = (node for node in walk(tree) if isinstance(node, Operation))
    return (node for node in nodes if node.operator in operators)


def conjuncts(tree: Node) -> Iterator[Node]:
    """The parts that `and` joins, or else the tree itself."""
    if isinstance(tree, Operation) and tree.operator is Operator.AND:
        for operand in tree.operands:
            yield from conjuncts(operand)
    else:
        yield tree


def read_by_jumps(tree: Node) -> Iterator[Node]:
    """The parts whose last digit can change the tree's value by a whole step."""
    for node in walk(tree):
        if isinstance(node, Operation) and node.operator not in _CONTINUOUS:
            yield from node.operands[:1] if node.operator is Operator.IF else node.operands


def previous_terms(node: Node) -> tuple[Node, Node] | None:
    """x and y, if the node is `previous(x, y)`."""
    match node:
        case Operation(Operator.IF, (Name(), Aggregate(_, Gather.PREVIOUS, of_earlier), of_own)):
            return of_earlier, of_own
    return None


def is_condition(tree: Node) -> bool:
    return isinstance(tree, Operation) and tree.operator in CONDITIONS


@dataclass(frozen=True)
class Formula:
    """A parsed formula, and the field that it was given for. Equal trees are equal formulas."""

    text: str = field(compare=False)
    tree: Node
    field: str = field(compare=False)

    @cached_property
    def nodes(self) -> tuple[Node, ...]:
        """All of `walk_deep`. They are kept, as `check` builds thousands of instances from them."""
        return tuple(walk_deep(self.tree))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The plain names that it uses, also inside aggregates, in order of appearance."""
        nodes = (node for node in self.nodes if not isinstance(node, Aggregate))
        names = (node.name for node in nodes if isinstance(node, Name))
        return tuple({name: None for name in names if name not in (MACHINE, BATCH, HAS_BEGUN)})

    def reads(self, name: str) -> bool:
        """Whether it uses a name such as `MACHINE`, also inside an aggregate."""
        return Name(name) in self.nodes

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, so that equal formulas pickle alike."""
        return {"text": self.text, "tree": self.tree, "field": self.field}

    def __str__(self) -> str:
        return self.text


class _Binding(IntEnum):
    """How tightly a piece of text holds together, loosest first."""

    CHOICE = auto()
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGN = auto()
    POWER = auto()
    ATOM = auto()


def to_text(tree: Node) -> str:
    """The tree in the syntax of formulas."""
    return _written(tree)[0]


def source_of(node: Node) -> str:
    """The term for a message: as the user wrote it, or as it prints if it was built here."""
    return node.source or to_text(node)


def _operand(node: Node, needed: _Binding) -> str:
    text, binding = _written(node)
    return text if binding >= needed else f"({text})"


def _written(node: Node) -> tuple[str, _Binding]:
    if isinstance(node, Name):
        return node.name, _Binding.ATOM
    if isinstance(node, Items):
        return f"[{', '.join(map(input_text, node.values))}]", _Binding.ATOM
    if isinstance(node, Number):
        digits = input_text(abs(node.value))
        text, binding = (f"-{digits}", _Binding.SIGN) if node.value < 0 else (digits, _Binding.ATOM)
        return text, _Binding.PRODUCT if "/" in digits else binding
    operator, operands = node.operator, node.operands
    first, last = operands[0], operands[-1]
    match operator:
        case Operator.ADD:
            rest = "".join(map(_signed_term, operands[1:]))
            return _operand(first, _Binding.SUM) + rest, _Binding.SUM
        case Operator.MULTIPLY | Operator.DIVIDE:
            factors = [_operand(factor, _Binding.SIGN) for factor in operands[1:]]
            return operator.join([_operand(first, _Binding.PRODUCT), *factors]), _Binding.PRODUCT
        case Operator.POWER:
            base, exponent = _operand(first, _Binding.ATOM), _operand(last, _Binding.SIGN)
            return f"{base}**{exponent}", _Binding.POWER
        case Operator.NEGATE:
            return f"-{_operand(first, _Binding.SIGN)}", _Binding.SIGN
        case Operator.NOT:
            return f"not {_operand(first, _Binding.NOT)}", _Binding.NOT
        case Operator.AND:
            return " and ".join(_operand(part, _Binding.NOT) for part in operands), _Binding.AND
        case Operator.OR:
            return " or ".join(_operand(part, _Binding.AND) for part in operands), _Binding.OR
        case Operator.ITEM:
            index = to_text(last)
            for word, name in IN_BRACKETS.items():
                index = index.replace(name, word)
            return f"{to_text(first)}[{index}]", _Binding.ATOM
        case Operator.IF if previous := previous_terms(node):
            return f"previous({', '.join(map(to_text, previous))})", _Binding.ATOM
        case Operator.IF:
            condition, chosen = (_operand(part, _Binding.OR) for part in operands[:2])
            return f"{chosen} if {condition} else {to_text(last)}", _Binding.CHOICE
    if operator in COMPARISONS:
        sides = (_operand(side, _Binding.SUM) for side in operands)
        return f" {operator} ".join(sides), _Binding.COMPARISON
    return f"{operator}({', '.join(map(to_text, operands))})", _Binding.ATOM


def _signed_term(term: Node) -> str:
    if isinstance(term, Operation) and term.operator is Operator.NEGATE:
        return f" - {_operand(term.operands[0], _Binding.PRODUCT)}"
    if isinstance(term, Number) and term.value < 0:
        return f" - {input_text(-term.value)}"
    return f" + {_operand(term, _Binding.PRODUCT)}"
