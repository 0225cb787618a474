"""Which names each kind of formula may use."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from detsched.problems.errors import InputError, quoted
from detsched.problems.formulas.diagnostics import marked, unknown_name
from detsched.problems.formulas.tree import (
    BATCH,
    HAS_BEGUN,
    IN_BRACKETS,
    MACHINE,
    Aggregate,
    Formula,
    Gather,
    Items,
    ListName,
    Name,
    Node,
    previous_terms,
    walk,
)


class Scope(Enum):
    """A kind of formula. Each may use the parameters, `n` and the `_all` functions."""

    INSTANCE = auto()
    """`start`: nothing more."""
    OBJECTIVE = auto()
    """The terms `sum(f)` and `max(f)`. Each f is checked by itself, as a `COST`."""
    JOB = auto()
    """`release`, `rejection` and keys: the job's columns."""
    SETUP = auto()
    """Columns, `t`, `k` and `waited`, and in brackets `machine` and `batch`."""
    DURATION = auto()
    """Those, and `sum_before`, `prod_before` and `previous`."""
    COST = auto()
    """The f of an objective, and `require`: those, and `C`."""
    ASSUMPTION = auto()
    """Columns: either all plain, or all as `i.a` and `j.a`."""


_IN_A_RUN = (Scope.DURATION, Scope.COST)
_ON_THE_CLOCK = (Scope.SETUP, *_IN_A_RUN)
_VARIABLES = {
    "t": ("the job's start time", _ON_THE_CLOCK),
    "k": ("the job's position", _ON_THE_CLOCK),
    "waited": ("the time since the run began", _ON_THE_CLOCK),
    "C": ("the job's completion time", (Scope.COST,)),
    MACHINE: ("the number of the job's machine or stage", _ON_THE_CLOCK),
    BATCH: ("the number of the job's batch", _ON_THE_CLOCK),
}
_PLACES = {
    _ON_THE_CLOCK: "the duration, the setup, 'require' and the objective's f",
    _IN_A_RUN: "the duration, 'require' and the objective's f",
    (Scope.COST,): "the objective, inside sum(…) or max(…), and 'require'",
}
TIME_VARIABLES = frozenset({"t", "waited", "C"})
"""Those that are read from the clock."""
RESERVED_NAMES = {
    **{name: meaning for name, (meaning, _) in _VARIABLES.items() if name not in (MACHINE, BATCH)},
    "n": "the number of jobs",
}
"""The names that never mean a column or a parameter, and what they do mean."""


def check_scope(
    formula: Formula,
    scope: Scope,
    parameters: Collection[str],
    columns: Collection[str] | None = None,
    lists: Iterable[str] = (),
) -> tuple[str, ...]:
    """Refuse a name that the formula may not use, and return the columns that it does use.

    Without `columns`, every name that means nothing else is a column. A list needs an index, and a
    number takes none. Which is which shows in the values, if `parameters` or `columns` map to any,
    and otherwise in `lists`.
    """
    is_list = dict.fromkeys(lists, True)
    for data in (columns, parameters):
        if isinstance(data, Mapping):
            is_list |= {name: isinstance(x, Items) for name, x in data.items() if x is not None}
    checker = _Checker(formula, scope, parameters, columns, is_list)
    return tuple(dict.fromkeys(checker.columns_used()))


def bare_name(name: str) -> str:
    """Without the `i.` or `j.` of an assumption on pairs."""
    return name.rpartition(".")[2]


def is_about_pairs(formula: Formula) -> bool:
    """Whether an assumption speaks of two jobs, `i` and `j`."""
    return any("." in name for name in formula.names)


@dataclass(frozen=True)
class _Checker:
    formula: Formula
    scope: Scope
    parameters: Collection[str]
    columns: Collection[str] | None
    is_list: Mapping[str, bool]

    def columns_used(self) -> Iterator[str]:
        for node in walk(self.formula.tree):
            if previous := previous_terms(node):
                self._allow(node, "previous is about the job before", _IN_A_RUN)
                for term in previous:
                    yield from self._term_columns(Gather.PREVIOUS, term)
            elif isinstance(node, Aggregate):
                if node.gather.is_running:
                    self._allow(node, f"{node.gather} is about the earlier jobs", _IN_A_RUN)
                if node.gather.is_running or node.gather.is_overall:
                    yield from self._term_columns(node.gather, node.term)
            elif isinstance(node, Name) and (column := self._column(node)):
                yield column
        for node in self.formula.nodes:
            if isinstance(node, Name) and not isinstance(node, Aggregate):
                self._check_index(node)

    def _allow(self, node: Node, what: str, scopes: tuple[Scope, ...]) -> None:
        if self.scope not in scopes:
            raise self._refusal(node, f"{what}; only {_PLACES[scopes]} may use it")

    def _column(self, node: Name) -> str | None:
        """The column that a name outside any aggregate stands for, if it is one."""
        name = node.name
        if name in _VARIABLES:
            meaning, scopes = _VARIABLES[name]
            self._allow(node, f"{node.source} is {meaning}", scopes)
            return None
        if self._is_shared(name) or name == HAS_BEGUN:
            return None
        if "." in name:
            return self._pair_column(node)
        if self.scope in (Scope.INSTANCE, Scope.OBJECTIVE):
            cause = unknown_name("parameter", name, [*self.parameters, "n"])
            homes = "sum_all(…)" if self.scope is Scope.INSTANCE else "sum(…), max(…) or sum_all(…)"
            raise self._refusal(node, f"{cause}. A column can stand only inside {homes} here")
        if self.scope is Scope.ASSUMPTION and is_about_pairs(self.formula):
            raise self._refusal(node, f"say whose {quoted(name)} this is: i.{name} or j.{name}")
        own = [x for x in RESERVED_NAMES if x == "n" or self.scope in _VARIABLES[x][1]]
        return self._known_column(node, name, [*self.parameters, *own])

    def _term_columns(self, gather: Gather, term: Node) -> Iterator[str]:
        allowed: Collection[str] = _VARIABLES
        takes = "columns, parameters, n, t, k, waited and C"
        if gather.is_overall or gather is Gather.PREVIOUS:
            allowed = () if gather.is_overall else (MACHINE, BATCH)
            takes = "columns, parameters and n"
        for node in walk(term):
            if not isinstance(node, Name) or node.name in (*allowed, HAS_BEGUN):
                continue
            if isinstance(node, Aggregate) or node.name in _VARIABLES or "." in node.name:
                raise self._refusal(node, f"{gather} takes a formula in {takes} alone")
            if not self._is_shared(node.name):
                yield self._known_column(node, node.name, [*self.parameters, "n"])

    def _check_index(self, node: Name) -> None:
        name, is_indexed = bare_name(node.name), isinstance(node, ListName)
        is_list = name not in RESERVED_NAMES and self.is_list.get(name, is_indexed)
        if is_list and not is_indexed:
            cause = f"{quoted(name)} is a list, so it needs an index, as in {node.name}[1]"
            hint = ". A number has a decimal point, and no comma" * (name in self.parameters)
            raise self._refusal(node, cause + hint)
        if is_indexed and not is_list:
            hint = f". A list of one is written {name}=[3]" * (name in self.parameters)
            raise self._refusal(node, f"{quoted(name)} is one number, so it takes no index{hint}")

    def _is_shared(self, name: str) -> bool:
        return name == "n" or (name in self.parameters and name not in _VARIABLES)

    def _pair_column(self, node: Name) -> str:
        column = node.name.partition(".")[2]
        if self.scope is not Scope.ASSUMPTION:
            raise self._refusal(node, f"only an assumption may use i. and j.; write {column}")
        if column in RESERVED_NAMES or column in self.parameters:
            raise self._refusal(node, f"i. and j. go before a column, and {column} is not one")
        return self._known_column(node, column, [])

    def _known_column(self, node: Name, column: str, others: list[str]) -> str:
        if self.columns is not None and column not in self.columns:
            cause = unknown_name("name", column, [*others, *self.columns])
            if column in IN_BRACKETS:
                meaning = _VARIABLES[IN_BRACKETS[column]][0]
                cause += f". Only in square brackets, as in p[{column}], is it {meaning}"
            raise self._refusal(node, cause)
        return column

    def _refusal(self, node: Node, cause: str) -> InputError:
        end = node.offset + len(node.source)
        return marked(self.formula.field, self.formula.text, node.offset, end, cause)
