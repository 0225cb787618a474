"""A `Draft` is an instance's numbers in editable form.

Instances are immutable and checked, so random draws, mutation and shrinking all work on drafts.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache
from itertools import chain, product
from typing import NamedTuple

from gmpy2 import mpfr, mpq

from detsched.problems.formulas import Datum, Items

JSON_DIGITS = 15
"""A number of at most so many significant digits survives as a plain JSON number."""
# Well above the 50 bits that those digits need, so that only the decimal rounding shows.
_ROUNDING_BITS = 80

Values = dict[str, Datum]
"""The parameters, or one job's row."""


class Cell(NamedTuple):
    """The place of one number in a draft."""

    name: str
    job: int | None = None
    """None for a field, which all jobs share."""
    item: int | None = None
    """Its place in a list, from 0."""


@dataclass
class Draft:
    """Numbers that may or may not make an instance. `Sampling.instance` finds out."""

    fields: dict[str, mpq]
    columns: dict[str, list[mpq]]
    choices: dict[str, str] = field(default_factory=dict)
    """The fields that are words, such as the objective."""
    _: KW_ONLY
    list_fields: dict[str, Items] = field(default_factory=dict)
    list_columns: dict[str, list[Items]] = field(default_factory=dict)
    arcs: frozenset[tuple[int, int]] = frozenset()
    """The pairs of jobs in a precedence graph that is drawn."""
    ids: Sequence[str] = ()
    """The jobs' ids, where the problem names some. Otherwise they count from 1."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def keeping(self, jobs: Sequence[int]) -> "Draft":
        """A copy with these jobs, in this order. Its lists keep their lengths."""
        draft = self.copy()
        for column in draft.columns.values():
            column[:] = [column[job] for job in jobs]
        for lists in draft.list_columns.values():
            lists[:] = [lists[job] for job in jobs]
        if self.arcs:
            places = defaultdict(list)
            for place, job in enumerate(jobs):
                places[job].append(place)
            pairs = (product(places[first], places[second]) for first, second in self.arcs)
            draft.arcs = frozenset(chain.from_iterable(pairs))
        draft.ids = self.ids and [self.ids[job] for job in jobs]
        return draft

    def copy(self) -> "Draft":
        return Draft(
            dict(self.fields),
            {name: list(column) for name, column in self.columns.items()},
            dict(self.choices),
            list_fields=dict(self.list_fields),
            list_columns={name: list(column) for name, column in self.list_columns.items()},
            arcs=self.arcs,
            ids=self.ids,
        )

    def become(self, other: "Draft") -> None:
        vars(self).update(vars(other.copy()))

    def rounded(self, digits: int) -> "Draft":
        """A copy with so many significant digits in each number."""
        draft = self.copy()
        for cell in self.cells():
            draft[cell] = to_digits(self[cell], digits)
        return draft

    def parameters(self) -> Values:
        """A copy of the numbers that all jobs share."""
        return {**self.fields, **self.list_fields}

    def rows(self) -> list[Values]:
        """A copy of each job's numbers."""
        columns: dict[str, Sequence[Datum]] = {**self.columns, **self.list_columns}
        return [dict(zip(columns, row)) for row in zip(*columns.values())]

    def put(self, parameters: Mapping[str, Datum], rows: Sequence[Mapping[str, Datum]]) -> None:
        """The reverse of `parameters` and `rows`, for the names that the draft has."""
        self.fields = {name: number_in(parameters[name]) for name in self.fields}
        self.list_fields = {name: _as_items(parameters[name]) for name in self.list_fields}
        for name in self.columns.keys() & rows[0].keys():
            self.columns[name] = [number_in(row[name]) for row in rows]
        for name in self.list_columns:
            self.list_columns[name] = [_as_items(row[name]) for row in rows]

    def cells(self) -> list[Cell]:
        cells = list(_cells(tuple(self.fields), tuple(self.columns), len(self)))
        for name, job, items in self._lists():
            cells += (Cell(name, job, item) for item in range(len(items.values)))
        return cells

    def numbers(self) -> list[mpq]:
        """The value of each of `cells`."""
        lists = (items.values for _, _, items in self._lists())
        return list(chain(self.fields.values(), *self.columns.values(), *lists))

    def numbers_of(self, name: str) -> Sequence[mpq]:
        if name in self.fields:
            return [self.fields[name]]
        if name in self.columns:
            return self.columns[name]
        return [x for each, _, items in self._lists() if each == name for x in items.values]

    def cells_of(self, name: str) -> list[Cell]:
        if name in self.columns:
            return [Cell(name, job) for job in range(len(self))]
        return [cell for cell in self.cells() if cell.name == name]

    def change_lists(self, name: str, change: Callable[[Items], Items]) -> None:
        if name in self.list_fields:
            self.list_fields[name] = change(self.list_fields[name])
        else:
            self.list_columns[name] = list(map(change, self.list_columns[name]))

    def _lists(self) -> list[tuple[str, int | None, Items]]:
        lists: list[tuple[str, int | None, Items]] = []
        for name, items in self.list_fields.items():
            lists.append((name, None, items))
        for name, column in self.list_columns.items():
            lists += ((name, job, items) for job, items in enumerate(column))
        return lists

    def __getitem__(self, cell: Cell) -> mpq:
        name, job, item = cell
        if item is None:
            return self.fields[name] if job is None else self.columns[name][job]
        return (self.list_fields[name] if job is None else self.list_columns[name][job]).values[
            item
        ]

    def __setitem__(self, cell: Cell, value: mpq) -> None:
        name, job, item = cell
        if item is None and job is None:
            self.fields[name] = value
        elif job is None:
            self.list_fields[name] = _as_items(with_number(self.list_fields[name], item, value))
        elif item is None:
            self.columns[name][job] = value
        else:
            column = self.list_columns[name]
            column[job] = _as_items(with_number(column[job], item, value))


@lru_cache
def _cells(fields: tuple[str, ...], columns: tuple[str, ...], jobs: int) -> tuple[Cell, ...]:
    return (*map(Cell, fields), *(Cell(name, job) for name in columns for job in range(jobs)))


def items_of(datum: Datum) -> Sequence[int | None]:
    """The `item` of each of its numbers."""
    return range(len(datum.values)) if isinstance(datum, Items) else [None]


def number_in(datum: Datum, item: int | None = None) -> mpq:
    """The number itself, or an item of a list."""
    return datum.values[item or 0] if isinstance(datum, Items) else datum


def with_number(datum: Datum, item: int | None, number: mpq) -> Datum:
    """What takes the datum's place when `number_in` is to give this number."""
    if item is None:
        return number
    values = _as_items(datum).values
    return Items((*values[:item], number, *values[item + 1 :]))


def _as_items(datum: Datum) -> Items:
    assert isinstance(datum, Items)
    return datum


def to_digits(value: mpq | mpfr, digits: int) -> mpq:
    """Round to significant digits.

    >>> to_digits(mpq(-200, 3), 2)
    mpq(-67,1)
    """
    return mpq(f"{mpfr(value, _ROUNDING_BITS):.{digits - 1}e}") if value else mpq(0)
