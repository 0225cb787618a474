"""A grid of cells as the job columns of an instance."""

from collections.abc import Collection
from itertools import chain, repeat

from gmpy2 import mpq

from detsched.descriptions.table import Grouping, Holds
from detsched.files import one_unit
from detsched.files.cell_numbers import Numbers, decimal_mark, parse_column
from detsched.files.dashes import read_dashes
from detsched.files.dates_as_numbers import note_dates
from detsched.files.footer import footer_rows
from detsched.files.grid import SPARE_ROWS, Grid, Value
from detsched.files.labels import in_first_spelling, labels, require_distinct
from detsched.files.source import Source, listed
from detsched.files.stated_units import attach_units, take_row_of_units
from detsched.files.totals import totals_rows
from detsched.files.unknown_units import note_unread_units
from detsched.files.unread import report_columns
from detsched.problems import InputError
from detsched.problems.errors import quoted

Groups = list[dict[str, str | mpq]]

_NO_COUNT = "If the column does not count jobs, give --ignore-column HEADER"


def job_columns(
    grid: Grid, max_jobs: int, source: Source
) -> dict[str, list[str] | list[mpq] | Groups]:
    """The constructor's arguments that the table gives: a list for each field of its layout."""
    if len(grid.numbers) > max_jobs + SPARE_ROWS:
        raise InputError(f"more than {max_jobs:,} jobs, the limit for this problem")
    layout, grouping = grid.layout, grid.layout.grouping
    label_fields = [name for name in layout.holding(Holds.LABEL) if name in grid.cells]
    numeric = [name for name in grid.cells if name not in label_fields]
    of_jobs = [name for name in numeric if not (grouping and name == grouping.value)]
    take_row_of_units(grid, numeric)
    mark = decimal_mark(grid, numeric, source)
    columns = {name: parse_column(grid, name, mark) for name in numeric}
    read_dashes(grid, columns, source)
    attach_units(grid, columns, source)
    report_columns(grid, source)
    _keep_job_rows(grid, columns, of_jobs, source)

    names = {name: labels(grid, name) for name in label_fields}
    note_dates(grid, columns, source)
    note_unread_units(grid, numeric, source)
    one_unit.convert(grid, columns, source)
    numbers = {name: _numbers(grid, name, columns[name]) for name in of_jobs}
    require_distinct(grid, names.get("id", []))
    groups: Groups = []
    if grouping:
        names[grouping.member] = in_first_spelling(names[grouping.member], source)
        groups = _groups(grid, grouping, names[grouping.member], columns[grouping.value])
    for quantity in numbers.keys() & layout.holding(Holds.COUNT):
        counts = _counts(grid, quantity, numbers.pop(quantity), max_jobs, source)
        numbers = {name: _repeated(values, counts) for name, values in numbers.items()}
        names = {
            name: _copies(texts, counts) if name == "id" else _repeated(texts, counts)
            for name, texts in names.items()
        }
    if not grouping:
        return {**names, **numbers}
    # A quantity of 0 may have emptied a group.
    members = set(names[grouping.member])
    return {**names, **numbers, grouping.argument: [g for g in groups if g["id"] in members]}


def _keep_job_rows(
    grid: Grid, columns: dict[str, Numbers], summed: list[str], source: Source
) -> None:
    _drop(grid, columns, footer_rows(grid, list(columns.values()), source))
    comparable = [one_unit.comparable(grid, name, columns[name]) for name in summed]
    _drop(grid, columns, totals_rows(grid, comparable, source))
    if not grid.numbers:
        raise InputError("there are no jobs under the header row")
    if grid.hidden_rows and (hidden := [n for n in grid.numbers if n in grid.hidden_rows]):
        source.notice(
            f"read the hidden or filtered row{'s' * (len(hidden) > 1)} {listed(hidden)} too. "
            "Delete any row that is not to be scheduled"
        )


def _drop(grid: Grid, numbers: dict[str, Numbers], rows: Collection[int]) -> None:
    grid.drop(rows)
    for column in numbers.values():
        column.drop(rows)


def _numbers(grid: Grid, name: str, column: Numbers) -> list[mpq]:
    numbers = [value for value in column.values if type(value) is mpq]
    if len(numbers) < len(column.values):
        row = next(row for row, value in enumerate(column.values) if type(value) is not mpq)
        advice = f". {_NO_COUNT}" if column.holds is Holds.COUNT else ""
        raise InputError(f"{grid.place(row, name)} {column.values[row]}{advice}")
    return numbers


def _groups(grid: Grid, grouping: Grouping, members: list[str], column: Numbers) -> Groups:
    """A group's number may stand on each of its rows, or on one."""
    name, values = grouping.value, column.values
    found: dict[str, tuple[int, mpq]] = {}
    for row, (group, value) in enumerate(zip(members, values)):
        if type(value) is mpq:
            first, known = found.setdefault(group, (row, value))
            if known != value:
                raise InputError(
                    f"{grid.place(row, name)} differs from row {grid.numbers[first]}, "
                    f"and both are group {quoted(group)}"
                )
        elif str(grid.cells[name][row]).strip():
            raise InputError(f"{grid.place(row, name)} {value}")
    for row, group in enumerate(members):
        if group not in found:
            raise InputError(f"{grid.place(row, name)} is empty for group {quoted(group)}")
    return [{"id": group, name: found[group][1]} for group in dict.fromkeys(members)]


def _counts(grid: Grid, name: str, values: list[mpq], max_jobs: int, source: Source) -> list[int]:
    counts, title = list(map(int, values)), quoted(grid.title(grid.columns[name]))
    if counts != values:
        row = next(row for row, count in enumerate(counts) if count != values[row])
        raise InputError(f"{grid.place(row, name)} is not a whole number of jobs. {_NO_COUNT}")
    if not 0 < (total := sum(counts)) <= max_jobs:
        raise InputError(
            f"the column {title} makes {total:,} jobs, and this problem takes from 1 to "
            f"{max_jobs:,}. {_NO_COUNT}"
        )
    if set(counts) != {1}:
        none = [number for number, count in zip(grid.numbers, counts) if not count]
        source.notice(
            f"the quantities in the column {title} make {total:,} jobs of {len(counts):,} rows"
            + (f", and none of row {listed(none)}" if none else "")
            + "; --ignore-column reads one job a row"
        )
    return counts


def _repeated(values: list[Value], counts: list[int]) -> list[Value]:
    return list(chain.from_iterable(map(repeat, values, counts)))


def _copies(names: list[str], counts: list[int]) -> list[str]:
    """The copies of `door` are `door#1`, `door#2` and so on."""
    ids, taken = [], set(names)
    for name, count in zip(names, counts):
        if count == 1:
            ids.append(name)
            continue
        copies = [f"{name}#{copy}" for copy in range(1, count + 1)]
        if clashes := taken.intersection(copies):
            raise InputError(
                f"a copy of {quoted(name)} would have the id of {quoted(min(clashes))}. Rename one"
            )
        ids += copies
    return ids
