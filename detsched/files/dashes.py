"""A dash in place of a number."""

import re

from gmpy2 import mpq

from detsched.files.cell_numbers import Numbers
from detsched.files.grid import Grid
from detsched.files.source import Source, listed
from detsched.problems import InputError
from detsched.problems.errors import quoted

_DASH = re.compile(r"\s*[-–—−]\s*")
_PADDED_DASH = re.compile(r"\s*[-–—−]\s+")


def _is_in_accounting_format(grid: Grid, name: str, column: Numbers) -> bool:
    """That format puts one space after each number. Padding to align a column varies."""
    cells = (str(c) for c, value in zip(grid.cells[name], column.values) if type(value) is mpq)
    return all(len(cell) == len(cell.rstrip()) + 1 for cell in cells)


def read_dashes(grid: Grid, columns: dict[str, Numbers], source: Source) -> None:
    """The accounting format shows 0 as a padded dash. A bare one may mean "none" or "unknown"."""
    zeros: dict[str, list[int]] = {}
    for name, column in columns.items():
        if column.complete:
            continue
        is_accounting = grid.delimiter != "|" and _is_in_accounting_format(grid, name, column)
        for row, cell in enumerate(grid.cells[name]):
            is_dash = isinstance(cell, str) and _DASH.fullmatch(cell)
            # A row of dashes is a rule across the page.
            if not is_dash or not any(type(each.values[row]) is mpq for each in columns.values()):
                continue
            if is_accounting and _PADDED_DASH.fullmatch(str(cell)):
                zeros.setdefault(name, []).append(row)
            else:
                column.values[row] = InputError("holds a dash. If that means 0, write 0")
    for name, rows in zeros.items():
        column = columns[name]
        for row in rows:
            column.values[row] = mpq(0)
        column.complete = all(type(value) is mpq for value in column.values)
        source.notice(
            f"under {quoted(grid.title(grid.columns[name]))}, read the dash in row "
            f"{listed([grid.numbers[row] for row in rows])} as 0"
        )
