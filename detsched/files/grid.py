"""The cells under a header row, from a text file or a workbook, and their columns of numbers."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache
from itertools import islice
from operator import itemgetter
from typing import TypeVar

from gmpy2 import mpq

from detsched.descriptions.table import Dimension, Holds, Table
from detsched.files.cells import Cell, Formats, Merge, Row, column_letters, format_digits
from detsched.files.header_row import Header, HeaderFinder
from detsched.files.source import Source
from detsched.files.units import Unit, mentions_money, plain_name, split_title
from detsched.problems import InputError, Instance
from detsched.problems.display import first_few
from detsched.problems.errors import quoted

_BLOCK = 1000
_MAX_ROWS = 4 * Instance.max_jobs
# Room for the totals and remarks of a table that is at the limit for jobs.
SPARE_ROWS = 1000
# A row's label stands near its left edge, and a wide table must not fill the memory.
_OTHERS_KEPT = 8
_UNIT_TITLE = re.compile(
    "(.*?)(?:units?|uom|unitsof(?:measure|time)|unitof(?:measure|measurement|time)|einheit|unité"
    "|unidade?|unità|eenheid|enhet|jednostka|единица|单位|単位)"
)

Value = TypeVar("Value")
PAST_THE_END = InputError("is empty")
"""Stands for the blank items after a list's last, which are no fault."""


@dataclass
class Grid:
    """A table's cells, by column. A `row` is counted from 0 among those that were kept."""

    source: Source
    layout: Table
    header: Header
    delimiter: str | None
    """None in a workbook, and in a file of one column."""
    sheet: str | None = None
    row_numbers: list[int] = field(default_factory=list)
    """Of each row kept, as a spreadsheet shows them."""
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    unread: set[int] = field(default_factory=set)
    """The columns that hold no field, other than those that the user said to ignore."""
    others: dict[int, list[Cell]] = field(default_factory=dict)
    """The cells of the first few columns that hold no field, and of any column of units."""
    sample: list[Row] = field(default_factory=list)
    """The first rows, whole."""
    formats: Formats = lambda column: {}
    hidden_rows: Collection[int] = ()
    """By row number."""

    @property
    def columns(self) -> dict[str, int]:
        return self.header.columns

    @property
    def label_fields(self) -> list[str]:
        """The fields that the table has, and that hold names."""
        return [name for name in self.columns if self.layout[name].holds is Holds.LABEL]

    @property
    def number_fields(self) -> list[str]:
        texts = (Holds.LABEL, Holds.PREDECESSORS)
        return [name for name in self.columns if self.layout[name].holds not in texts]

    @property
    def predecessor_field(self) -> str | None:
        return next((n for n in self.columns if self.layout[n].holds is Holds.PREDECESSORS), None)

    def title(self, column: int) -> str:
        titles = self.header.titles
        return str(titles[column]).strip() if column < len(titles) else ""

    def place(self, row: int, name: str) -> str:
        """Where a field's cell is, for a message."""
        sheet = f"sheet {quoted(self.sheet)}, " if self.sheet else ""
        column = self.columns[name]
        return (
            f"{sheet}row {self.row_numbers[row]}, column {column_letters(column)} "
            f"({quoted(self.title(column), 30)})"
        )

    def numbered(self, rows: Iterable[int]) -> str:
        """The row numbers of the first few of these rows, for a message."""
        return first_few([self.row_numbers[row] for row in rows])

    def texts(self, row: int) -> dict[int, str]:
        """The row's filled cells, by column."""
        cells = {at: str(column[row]).strip() for at, column in sorted(self._kept().items())}
        return {at: text for at, text in cells.items() if text}

    def labels(self, name: str) -> list[str]:
        """A column of names, as the spreadsheet shows them. Only predecessors may be blank."""
        cells = self.cells[name]
        texts = [cell.strip() for cell in cells if type(cell) is str]
        if len(texts) < len(cells):
            formats = self.formats(self.columns[name])
            texts = [_shown(cell, formats.get(n, "")) for cell, n in zip(cells, self.row_numbers)]
        if not all(texts) and name != self.predecessor_field:
            raise InputError(f"{self.place(texts.index(''), name)} is empty")
        return texts

    def stands_apart(self, row: int) -> bool:
        """Whether more empty rows lie above the row than between the first two."""
        numbers = self.row_numbers
        usual = numbers[1] - numbers[0] if row > 1 else 1
        return row > 0 and numbers[row] - numbers[row - 1] > usual

    def rows_apart(self) -> list[int]:
        if self.row_numbers[-1] - self.row_numbers[0] < len(self.row_numbers):
            return []
        return list(filter(self.stands_apart, range(len(self.row_numbers))))

    def drop(self, rows: Collection[int], parsed: Iterable["Numbers"] = ()) -> None:
        """Delete these rows, from the columns that have been `parsed` too."""
        for cells in self._kept().values():
            _drop_rows(cells, rows)
        for column in parsed:
            _drop_rows(column.values, rows)
            _drop_rows(column.units, rows)
        _drop_rows(self.row_numbers, rows)

    def fill_down(self, merges: Sequence[Merge]) -> None:
        """Give a merged cell's value and format to each row that it spans."""
        kept, own_formats, numbers = self._kept(), self.formats, self.row_numbers
        filled: dict[int, dict[int, int]] = {}
        for column, top, bottom in merges:
            first, end = bisect_left(numbers, top), bisect_right(numbers, bottom)
            if column in kept and first < end and numbers[first] == top:
                kept[column][first:end] = [kept[column][first]] * (end - first)
                filled.setdefault(column, {}).update(dict.fromkeys(numbers[first:end], top))

        @cache
        def formats(column: int) -> dict[int, str]:
            own, tops = own_formats(column), filled.get(column, {})
            return own | {number: own[top] for number, top in tops.items() if top in own}

        self.formats = formats

    def _kept(self) -> dict[int, list[Cell]]:
        return self.others | {self.columns[name]: cells for name, cells in self.cells.items()}


class Numbers:
    """A field's column of numbers, with all that is known of their units."""

    def __init__(self, grid: Grid, name: str) -> None:
        self.grid, self.name, self.at, self.cells = grid, name, grid.columns[name], grid.cells[name]
        self.holds, self.dimension = grid.layout[name].holds, grid.layout[name].dimension
        self.title = grid.title(self.at)
        known = self.dimension
        is_guess = known.affects_choice and known.power is None and not known.affects_times
        if is_guess and any(map(mentions_money, {self.title, *self.formats.values()})):
            # A penalty that is added to a time was taken for one, but the table knows better.
            self.dimension = Dimension(scales=known.scales)
        self.item_of = next(
            (key for key, items in grid.layout.lists.items() if name in items), None
        )
        """The list of which it is an item."""
        self.values: list[mpq | InputError] = []
        """Each cell's number, or the error that says why it has none."""
        self.may_have_gaps = True
        """False spares a search of the column, and saves 2% of the work to read a clean CSV."""
        self.units: list[Unit | None] = []
        """Each cell's own unit. Empty if no cell has one."""
        self.has_typed_units = False
        """Whether some of those were typed into the cells."""
        self.header_unit = unit = split_title(self.title)[1]
        if unit and unit.counts_time and self.dimension.power == 1:
            # "Base (h/week)" is in hours, as "Base (h/piece)" is.
            self.header_unit = Unit(unit.amount)
        elif unit and not self.takes(unit):
            self.header_unit = None

    def takes(self, unit: Unit) -> bool:
        """A mass says nothing about a column of times, as in "Base (kg)"."""
        if self.holds in (Holds.AMOUNT, Holds.NUMBER):
            return True
        return (unit.counts_time or bool(unit.per)) and self.holds is not Holds.COUNT

    @property
    def takes_percentages(self) -> bool:
        return self.holds in (Holds.RATE, Holds.NUMBER)

    @property
    def formats(self) -> dict[int, str]:
        return self.grid.formats(self.at)

    def has_number(self, row: int) -> bool:
        return type(self.values[row]) is mpq

    def gaps(self) -> list[int]:
        """The rows that lack their number."""
        values = self.values if self.may_have_gaps else []
        return [row for row, v in enumerate(values) if type(v) is not mpq and v is not PAST_THE_END]

    def reject(self, row: int, error: InputError) -> None:
        self.values[row], self.may_have_gaps = error, True

    def place(self, row: int) -> str:
        return self.grid.place(row, self.name)

    def notice(self, message: str) -> None:
        self.grid.source.notice(f"under {quoted(self.title)}, {message}")


def _shown(cell: Cell, number_format: str) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float | int):
        digits = format_digits(number_format)
        return f"{cell:.15g}".zfill(0 if digits.strip("0") else len(digits))
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell).strip()


def _drop_rows(values: list[Value], rows: Collection[int]) -> None:
    """Delete these positions, in one pass over what follows the first of them."""
    if rows:
        first, gone = min(rows), set(rows)
        values[first:] = [v for row, v in enumerate(values[first:], first) if row not in gone]


def unit_column_subject(title: str) -> str | None:
    """For a header such as "Base unit", the plain name before "unit". None for other headers."""
    match = _UNIT_TITLE.fullmatch(plain_name(title))
    return match[1] if match else None


def collect(
    rows: Iterable[Row], header: Header, header_at: int, finder: HeaderFinder, delimiter: str | None
) -> Grid:
    """The rows after the header. Those with nothing in the known columns are passed over."""
    if header.faults:
        raise InputError(f"row {header_at + 1}: {header.faults[0]}")
    rest = islice(rows, header_at + 1, None)
    grid, width = Grid(finder.source, header.layout, header, delimiter), len(header.titles)
    grid.cells = {name: [] for name in grid.columns}
    spare = [at for at in range(width) if at not in grid.columns.values()]
    unnamed = [at for at in spare if not grid.title(at)]
    grid.unread = set(spare) - {*unnamed, *header.ignored}
    units = [at for at in spare if unit_column_subject(grid.title(at)) is not None]
    grid.others = {at: [] for at in (*spare[:_OTHERS_KEPT], *units[:_OTHERS_KEPT])}
    first = header_at + 2
    while block := list(islice(rest, _BLOCK)):
        if first > _MAX_ROWS or len(grid.row_numbers) > Instance.max_jobs + SPARE_ROWS:
            raise InputError(f"more than {Instance.max_jobs:,} jobs, the limit")
        numbers: Sequence[int] = range(first, first := first + len(block))
        _refuse_split_predecessors(grid, numbers, block)
        if unnamed or not _is_regular(block, header.titles, max(grid.columns.values())):
            pairs = zip(numbers, (_padded(row, width) for row in block))
            kept = {number: row for number, row in pairs if _keep(grid, number, row, unnamed)}
            numbers, block = list(kept), list(kept.values())
        if not grid.sample:
            grid.sample = block
        grid.row_numbers += numbers
        for name, column in grid.columns.items():
            grid.cells[name] += map(itemgetter(column), block)
        for column, cells in grid.others.items():
            cells += map(itemgetter(column), block)
    return grid


def _refuse_split_predecessors(grid: Grid, numbers: Sequence[int], block: list[Row]) -> None:
    """Without quotes, "door; lid" is two cells. A blank at the row's end would hide that."""
    if (name := grid.predecessor_field) and grid.delimiter in (",", ";"):
        at = grid.columns[name]
        usual = max(len(grid.header.titles), min(map(len, filter(any, block)), default=0))
        for number, row in zip(numbers, block):
            is_split = len(row) > usual and row[at] and row[at + 1]
            if is_split and not (grid.number_fields and _is_prose(grid, row)):
                raise InputError(
                    f"row {number} has more cells than the header. Put quotes around "
                    f"predecessors that are separated by {quoted(grid.delimiter)}"
                )


def _is_regular(block: list[Row], titles: Row, column: int) -> bool:
    """Whether every row is as wide as the header, and is neither empty nor the header again."""
    if set(map(len, block)) != {len(titles)}:
        return False
    cells = set(map(itemgetter(column), block))
    texts = [cell for cell in cells if type(cell) is str]
    return titles[column] not in cells and all(map(str.strip, texts))


def _padded(row: Row, width: int) -> Row:
    return row if len(row) >= width else [*row, *[""] * (width - len(row))]


def _keep(grid: Grid, number: int, row: Row, unnamed: list[int]) -> bool:
    titles = grid.header.titles
    if row == titles or not any(str(row[at]).strip() for at in grid.columns.values()):
        return False
    width = len(titles)
    for at in (*unnamed, *range(width, len(row))):
        if cell := str(row[at]).strip():
            # Past the named columns, a cell may be the rest of a number with a decimal comma.
            may_be_decimals = at >= width or (cell.isdigit() and not any(titles[at:]))
            if grid.delimiter and may_be_decimals and not _is_prose(grid, row):
                raise InputError(
                    f"row {number}, column {column_letters(at)}: {quoted(cell)} lies past the "
                    "header's last column. Put quotes around any cell that holds "
                    f"{quoted(grid.delimiter)}"
                )
            grid.unread.add(at)
    return True


def _is_prose(grid: Grid, row: Row) -> bool:
    """Whether the row may be a sentence with commas in it. No such row can pass for a job."""
    return all(str(row[grid.columns[name]]).strip()[:1].isalpha() for name in grid.number_fields)
