"""Turn a table's cells into the job columns of an instance.

In turn: parse the numbers, find their units, drop the rows that are no jobs, convert to one unit,
and then gather the lists and the groups, and repeat each row by its quantity.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain, repeat
from unicodedata import normalize

from gmpy2 import mpq

from detsched.descriptions.table import Holds
from detsched.files.cell_numbers import parse_numbers
from detsched.files.conversion import comparable, convert
from detsched.files.dates import note_dates
from detsched.files.grid import PAST_THE_END, SPARE_ROWS, Grid, Numbers, Value
from detsched.files.predecessors import predecessor_lists
from detsched.files.row_text import footer_rows
from detsched.files.source import Source
from detsched.files.stated_units import attach_units, note_unread_units, take_row_of_units
from detsched.files.totals import totals_rows
from detsched.files.unread import report_columns
from detsched.problems import InputError
from detsched.problems.custom.columns import group_key
from detsched.problems.display import first_few
from detsched.problems.errors import quoted

Groups = list[dict[str, str | mpq]]
Values = Sequence[str | mpq | list[mpq] | list[str]]

_DECIMAL_COMMA = re.compile(r"-?[0-9]+,[0-9]+")
_NO_COUNT = "If the column does not count jobs, give --ignore-column HEADER"


def job_columns(grid: Grid, max_jobs: int) -> Mapping[str, Values | Groups]:
    """The constructor's arguments that the table gives: a list for each field of its layout."""
    if len(grid.row_numbers) > max_jobs + SPARE_ROWS:
        raise InputError(f"more than {max_jobs:,} jobs, the limit for this problem")
    take_row_of_units(grid)
    columns = parse_numbers(grid)
    lists = {
        name: [column for item in items for column in columns if column.name == item]
        for name, items in grid.layout.lists.items()
    }
    for items in lists.values():
        _mark_ends(items)
    attach_units(grid, columns)
    report_columns(grid)
    grouping = grid.layout.grouping
    of_jobs = [column for column in columns if not (grouping and column.name == grouping.value)]
    _keep_job_rows(grid, columns, of_jobs)

    names = {name: grid.labels(name) for name in grid.label_fields}
    note_dates(columns)
    note_unread_units(grid, columns)
    convert(columns, grid.source)
    numbers = {c.name: _numbers(c) for c in of_jobs if c.name not in grid.layout.items}
    _require_distinct(grid, names.get("id", []))
    if (group := grid.layout.group) in names:
        names[group] = _exact_groups(names[group], grid)
    groups: Groups = []
    if grouping:
        names[grouping.member] = _in_first_spelling(names[grouping.member], grid.source)
        groups = _groups(names[grouping.member], next(c for c in columns if c not in of_jobs))
    quantity = next((column for column in of_jobs if column.holds is Holds.COUNT), None)
    counts = quantity and _counts(quantity, numbers.pop(quantity.name), max_jobs)
    found: dict[str, Values] = {**names, **numbers}
    found |= {name: _lists(items) for name, items in lists.items()}
    # A list stands where its first item does.
    firsts = {items[0].name: name for name, items in lists.items()}
    order = (name for field in grid.columns for name in (firsts.get(field, field), field))
    jobs = {name: found[name] for name in order if name in found}
    ids = names.get("id")
    if counts:
        jobs = {name: _repeated(values, counts) for name, values in jobs.items()}
        if ids:
            jobs["id"] = ids = _copies(ids, counts)
    if field := grid.predecessor_field:
        counts = counts or [1] * len(grid.row_numbers)
        jobs[field] = _repeated(predecessor_lists(grid, field, ids, counts), counts)
    if not grouping:
        return jobs
    # A quantity of 0 may have emptied a group.
    members = set(jobs[grouping.member])
    return {**jobs, grouping.argument: [g for g in groups if g["id"] in members]}


def _keep_job_rows(grid: Grid, columns: list[Numbers], summed: list[Numbers]) -> None:
    grid.drop(footer_rows(grid, columns), columns)
    grid.drop(totals_rows(grid, list(map(comparable, summed))), columns)
    if not grid.row_numbers:
        raise InputError("there are no jobs under the header row")
    if grid.hidden_rows and (hidden := [n for n in grid.row_numbers if n in grid.hidden_rows]):
        grid.source.notice(
            f"read the hidden or filtered row{'s' * (len(hidden) > 1)} {first_few(hidden)} too. "
            "Delete any row that is not to be scheduled"
        )


def _numbers(column: Numbers) -> list[mpq]:
    for row in column.gaps():
        advice = f". {_NO_COUNT}" if column.holds is Holds.COUNT else ""
        raise InputError(f"{column.place(row)} {column.values[row]}{advice}")
    return [value for value in column.values if type(value) is mpq]


def _mark_ends(items: list[Numbers]) -> None:
    """A list may end before its last column, though not before its first."""
    ended = set(range(len(items[0].values)))
    for column in reversed(items[1:]):
        if column.name not in column.grid.layout.items:
            return
        ended = {
            row for row in column.gaps() if row in ended and not str(column.cells[row]).strip()
        }
        for row in ended:
            column.reject(row, PAST_THE_END)


def _lists(items: list[Numbers]) -> list[list[mpq]]:
    for column in items:
        _numbers(column)
    rows = zip(*(column.values for column in items))
    lists = [[value for value in row if type(value) is mpq] for row in rows]
    if (machines := items[-1].grid.layout[items[-1].name].machines) and len(items) > machines:
        items[machines].notice(
            f"the numbers are not used, as there is no machine or stage {machines + 1}. "
            f"For {len(items)}, give --stages or --machines"
        )
    if short := [row for row, values in enumerate(lists) if len(values) < len(items)]:
        last = items[-1]
        last.notice(
            f"row {last.grid.numbered(short)} is empty, so '{last.item_of}' is shorter there"
        )
    return lists


def _exact_groups(groups: list[str], grid: Grid) -> list[str]:
    """A custom problem's groups agree as they do in JSON: texts exactly, and numbers by value."""
    has_commas = grid.source.decimal == "," or (not grid.source.decimal and grid.delimiter == ";")
    names = {
        name: name.replace(",", ".") if has_commas and _DECIMAL_COMMA.fullmatch(name) else name
        for name in groups
    }
    by_value: dict[Hashable, str] = {}
    by_look: dict[str, str] = {}
    joined, apart = [], []
    for name, text in names.items():
        if (first := by_value.setdefault(group_key(text), name)) != name:
            joined.append(f"{quoted(name)} as {quoted(first)}")
        elif (first := by_look.setdefault(_loosely(name), name)) != name:
            apart.append(f"{quoted(name)} apart from {quoted(first)}")
    if joined:
        grid.source.notice(f"read the group {first_few(joined)}: numbers are compared by value")
    if apart:
        grid.source.notice(
            f"kept the group {first_few(apart)}. If they are one group, spell them alike"
        )
    return [names[name] for name in groups]


def _require_distinct(grid: Grid, ids: list[str]) -> None:
    if len(set(ids)) < len(ids):
        seen: dict[str, int] = {}
        row = next(row for row, text in enumerate(ids) if seen.setdefault(text, row) != row)
        first = grid.row_numbers[seen[ids[row]]]
        raise InputError(f"{grid.place(row, 'id')}: the id {quoted(ids[row])} repeats row {first}")


def _loosely(name: str) -> str:
    """The same for names that differ only in case, in spacing or in how a letter is encoded."""
    return " ".join(normalize("NFC", name).casefold().split())


def _in_first_spelling(groups: list[str], source: Source) -> list[str]:
    """In the problem `groups`, names that look alike are one group."""
    firsts: dict[str, str] = {}
    spelling = {name: firsts.setdefault(_loosely(name), name) for name in dict.fromkeys(groups)}
    if respelt := [
        f"{quoted(name)} as {quoted(to)}" for name, to in spelling.items() if name != to
    ]:
        source.notice(f"read the group {first_few(respelt)}: they differ only in case or spacing")
    return [spelling[name] for name in groups]


def _groups(members: list[str], column: Numbers) -> Groups:
    """A group's number may stand on each of its rows, or on one."""
    found: dict[str, tuple[int, mpq]] = {}
    for row, (group, value) in enumerate(zip(members, column.values)):
        if type(value) is mpq:
            first, known = found.setdefault(group, (row, value))
            if known != value:
                raise InputError(
                    f"{column.place(row)} differs from row {column.grid.row_numbers[first]}, "
                    f"and both are group {quoted(group)}"
                )
        elif str(column.cells[row]).strip():
            raise InputError(f"{column.place(row)} {value}")
    for row, group in enumerate(members):
        if group not in found:
            raise InputError(f"{column.place(row)} is empty for group {quoted(group)}")
    return [{"id": group, column.name: found[group][1]} for group in dict.fromkeys(members)]


def _counts(column: Numbers, values: list[mpq], max_jobs: int) -> list[int]:
    counts, title = list(map(int, values)), quoted(column.title)
    if counts != values:
        row = next(row for row, count in enumerate(counts) if count != values[row])
        raise InputError(f"{column.place(row)} is not a whole number of jobs. {_NO_COUNT}")
    if not 0 < (total := sum(counts)) <= max_jobs:
        raise InputError(
            f"the column {title} makes {total:,} jobs, and this problem takes from 1 to "
            f"{max_jobs:,}. {_NO_COUNT}"
        )
    if set(counts) != {1}:
        none = [row for row, count in enumerate(counts) if not count]
        column.grid.source.notice(
            f"the quantities in the column {title} make {total:,} jobs of {len(counts):,} rows"
            + (f", and none of row {column.grid.numbered(none)}" if none else "")
            + "; --ignore-column reads one job a row"
        )
    return counts


def _repeated(values: Sequence[Value], counts: list[int]) -> list[Value]:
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
