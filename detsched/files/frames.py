"""A pandas DataFrame as a table, so that its headers, units and totals are read as a file's are."""

from collections.abc import Mapping
from datetime import date, time, timedelta

from detsched.files.cells import Cell, Row
from detsched.files.grid import Grid, collect
from detsched.files.header_row import HeaderFinder
from detsched.problems.custom.columns import is_listed
from detsched.problems.records import as_list, as_rows, is_blank


def frame_grid(frame: object, finder: HeaderFinder) -> Grid:
    """The header counts as row 1. A cell may hold a whole list, or a list of predecessors."""
    layout, flagged = finder.layout, finder.source.columns
    fields = [*(column.field for column in layout.columns), *flagged.values()]
    jobs = [job for job in as_rows(frame, "the table", fields) if isinstance(job, Mapping)]
    lists = {column.field for column in layout.columns if column.is_list}
    columns: list[list[Cell]] = []
    for title in sorted(jobs[0] if jobs else (), key=lambda title: title != "id"):
        cells = [job[title] for job in jobs]
        if title in lists and any(map(is_listed, cells)):
            items = [as_list(cell, title) if is_listed(cell) else [cell] for cell in cells]
            columns += (
                [f"{title}{at + 1}", *(_cell(row[at]) if row[at:] else "" for row in items)]
                for at in range(max(map(len, items)))
            )
        else:
            columns.append([str(title), *map(_cell, cells)])
    rows: list[Row] = [list(row) for row in zip(*columns)]
    header = finder.match(rows[0] if rows else [])
    if not header.score:
        raise finder.missing(rows[:1])
    # As in a file with commas between its cells, a point is a decimal point.
    return collect(rows, header, 0, finder, ",")


def _cell(value: object) -> Cell:
    if is_blank(value):
        return ""
    if isinstance(value, str | date | time | timedelta):
        return value
    if is_listed(value) or isinstance(value, set | frozenset):
        return "; ".join(str(_cell(item)) for item in as_list(value, "a cell"))
    # One blank turns a column of whole numbers into floats, and 3.0 must still name the job 3.
    return str(value).removesuffix(".0")
