"""A mixed-integer linear program in exact numbers, which belongs to no engine."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems import Refusal

Number = int | mpq
Terms = dict[int, Number]
"""The coefficient of each variable, by its index."""
Sum = Mapping[int, Number]
"""Terms that are only read."""
Condition = tuple[Sum, int]
"""(terms, floor): a sum of integer variables is at least the floor."""

# The most coefficients in a model. Each is an exact number, built and scaled in Python.
MAX_ENTRIES = 1_000_000


class Variable(NamedTuple):
    name: str
    lower: Number
    upper: Number
    integer: bool


class Row(NamedTuple):
    """terms ≥ floor, or terms = floor if `equal`."""

    terms: Sum
    floor: Number
    equal: bool
    leverage: Number
    """How far the objective can fall for each unit by which the row is violated."""


class Program:
    """Minimise `constant` + `objective`. Variables are bounded. Any number may be negative."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.objective: Terms = {}
        self.constant = mpq(0)
        self._flags: dict[tuple[frozenset[tuple[int, Number]], int], int] = {}
        """The variable that stands for each condition."""

    def integer(self, name: str, upper: int = 1, lower: int = 0) -> int:
        """Add an integer variable, by default a binary one, and return its index."""
        self.variables.append(Variable(name, lower, upper, True))
        return len(self.variables) - 1

    def real(self, name: str, upper: Number, lower: Number = 0) -> int:
        """Add a continuous variable, and return its index."""
        self.variables.append(Variable(name, mpq(lower), mpq(upper), False))
        return len(self.variables) - 1

    def at_least(self, terms: Sum, floor: Number, leverage: Number = 0) -> None:
        self.rows.append(Row(terms, floor, False, leverage))

    def at_most(self, terms: Sum, ceiling: Number, leverage: Number = 0) -> None:
        self.at_least({at: -weight for at, weight in terms.items()}, -ceiling, leverage)

    def equal(self, terms: Sum, value: int) -> None:
        """Only for whole coefficients on integer variables, which no engine has to round."""
        self.rows.append(Row(terms, value, True, 0))

    def reaches(self, terms: Sum, floor: int) -> int:
        """An indicator: a binary that is 1 exactly when the integer sum `terms` is ≥ `floor`."""
        key = (frozenset(terms.items()), floor)
        if key not in self._flags:
            ends = [
                sorted((weight * self.variables[at].lower, weight * self.variables[at].upper))
                for at, weight in terms.items()
            ]
            least, most = sum(end[0] for end in ends), sum(end[1] for end in ends)
            flag = self._flags[key] = self.integer(f"flag_{len(self._flags)}")
            self.at_most({**terms, flag: -max(most - floor + 1, 0)}, floor - 1)
            self.at_least({**terms, flag: -max(floor - least, 0)}, least)
        return self._flags[key]

    def forbid(self, conditions: Sequence[Condition]) -> None:
        """A no-good cut: exclude every solution in which each of these sums reaches its floor."""
        flags = {self.reaches(terms, floor) for terms, floor in conditions}
        self.at_most(dict.fromkeys(flags, 1), len(flags) - 1)

    def complete(self, given: Mapping[int, Number]) -> list[Number] | None:
        """A value for every variable, or None if these values break a bound or a row."""
        values = [given.get(at, variable.lower) for at, variable in enumerate(self.variables)]
        for (terms, floor), flag in self._flags.items():
            values[flag] = int(activity(dict(terms), values) >= floor)
        for value, variable in zip(values, self.variables):
            if not variable.lower <= value <= variable.upper:
                return None
        for row in self.rows:
            level = activity(row.terms, values)
            if level < row.floor or (row.equal and level > row.floor):
                return None
        return values


def activity(terms: Sum, values: Sequence[Number]) -> Number:
    """The value of a linear sum in a solution."""
    return sum([weight * values[at] for at, weight in terms.items()])


def ones(variables: Iterable[int]) -> Terms:
    """The sum of these variables."""
    return dict.fromkeys(variables, 1)


def added(sums: Iterable[Sum]) -> Terms:
    total: Terms = {}
    for terms in sums:
        for variable, weight in terms.items():
            total[variable] = total.get(variable, 0) + weight
    return total


def scaled(terms: Sum, factor: Number) -> Terms:
    return {variable: weight * factor for variable, weight in terms.items()}


def check_size(entries: int) -> None:
    """Refuse a model that would have too many coefficients, before it is built.

    `entries` may count only the part that is listed so far, so the message does not give it.
    """
    if entries > MAX_ENTRIES:
        raise Refusal(f"its model would pass the limit of {MAX_ENTRIES:,} coefficients")
