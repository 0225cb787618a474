"""A table's column of predecessors, such as "door; lid", as lists of the jobs' ids."""

import re
from collections.abc import Collection, Sequence
from itertools import islice

from detsched.files.grid import Grid
from detsched.problems import InputError
from detsched.problems.errors import quoted, unknown

_NONE = re.compile(r"[-–—−]+|none", re.IGNORECASE)


def predecessor_lists(
    grid: Grid, field: str, ids: Sequence[str] | None, counts: Sequence[int]
) -> list[list[str]]:
    """For each row, the jobs of the rows that it names. Each row makes `counts` of the `ids`."""
    cells = grid.labels(field)
    rows = grid.labels("id") if ids else [str(row + 1) for row in range(len(counts))]
    jobs = iter(ids or map(str, range(1, sum(counts) + 1)))
    jobs_of = {row: list(islice(jobs, count)) for row, count in zip(rows, counts)}
    # pandas writes a column of whole numbers as 1.0, 2.0 and so on if it has a blank.
    jobs_of = {f"{row}.0": each for row, each in jobs_of.items() if row.isdigit()} | jobs_of
    if not ids and any(cells):
        grid.source.notice(
            f"no column has ids, so the numbers under {quoted(grid.title(grid.columns[field]))} "
            "count the jobs' rows from 1; --column id=HEADER names one"
        )
    lists = []
    for row, cell in enumerate(cells):
        names = _names(cell, jobs_of)
        for name in names:
            if name not in jobs_of:
                raise InputError(f"{grid.place(row, field)}: {unknown('id', name, rows)}")
        lists.append([job for name in names for job in jobs_of[name]])
    return lists


def _names(
    text: str, ids: Collection[str], separators: Sequence[str] = (";", "\n", ",")
) -> list[str]:
    """An id may hold a separator, so text is split only as far as it is no id.

    >>> _names("a, b; c, d;", {"a, b", "c", "d"}), _names("-", {"a"})
    (['a, b', 'c', 'd'], [])
    """
    text = text.strip()
    if text in ids:
        return [text]
    if not text or _NONE.fullmatch(text):
        return []
    if not separators:
        return [text]
    return [
        name for part in text.split(separators[0]) for name in _names(part, ids, separators[1:])
    ]
