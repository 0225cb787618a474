"""Say what the columns that were not read may mean for the answer."""

import re
import shlex
from datetime import date
from difflib import get_close_matches

from detsched.descriptions.table import Column, Holds
from detsched.files.cells import Cell, column_letters
from detsched.files.grid import Grid
from detsched.files.units import plain_name, split_title
from detsched.problems import InputError
from detsched.problems.display import first_few
from detsched.problems.errors import quoted

# Columns that would change the schedule in a problem that had them, by their plain names.
_CONSTRAINTS = {
    "due dates": r"^due|due(?:date|time)?$|deadline|^d[ij]?$|deliver(?:y|by)|needby|fällig|termin$"
    r"|échéance|vencimiento|entrega|scadenza",
    "release times": r"release|^ready|arriv|^availab|earliest|notbefore|^r[ij]?$|freigabe",
    "weights": r"weight|priorit|^prio$|importance|^w[tij]?$|gewicht|poids|^peso|priorid",
    "precedence": r"predecessor|preceden|^preds?$|^after$|dependson|vorgänger|prédécesseur",
}
_MAY_COUNT = re.compile(r"qty|quantit|menge|^(?:units|amount|lots?|lotsize|batchsize|times)$")
_LIKE_A_MISSPELLING = 0.7


def report_columns(grid: Grid) -> None:
    """Note each guess and each column left out. Refuse one that looks like a misspelt field."""
    unread, source = sorted(grid.unread), grid.source
    for name in grid.header.guessed:
        title = quoted(grid.title(grid.columns[name]))
        source.notice(f"read the column {title} as '{name}'; --column {name}=HEADER names another")
    numeric = [at for at in unread if _is_numeric(grid, at)]
    for column in grid.layout.columns:
        if column.field in grid.columns:
            continue
        if column.default is not None:
            _report_default(grid, column, numeric)
        elif column.holds is Holds.COUNT:
            for at in numeric:
                if _MAY_COUNT.search(plain_name(grid.title(at))):
                    source.notice(
                        f"each row is one job. If {_name(grid, at)} counts jobs, give "
                        f"--column {column.field}=HEADER"
                    )
    for at, name in _shadowed_columns(grid).items():
        source.notice(
            f"ignored the column {_name(grid, at)}: in the formulas, {name} is "
            f"{grid.layout.reserved[name]}. To use the column, write my_{name} in them and give "
            f"--column {shlex.quote(f'my_{name}={grid.title(at)}')}"
        )
        unread.remove(at)
    for meaning, pattern in _CONSTRAINTS.items():
        if found := [at for at in unread if re.search(pattern, plain_name(grid.title(at)))]:
            source.notice(f"ignored {_names(grid, found)}: this problem ignores {meaning}")
            unread = [at for at in unread if at not in found]
    if unread:
        source.notice(f"ignored {_names(grid, unread)}")


def _shadowed_columns(grid: Grid) -> dict[int, str]:
    """The unread columns whose headers mean something else in the formulas."""
    return {
        at: name
        for at in sorted(grid.unread)
        for name in grid.layout.reserved
        # A header may be in any case, but a column c is seldom meant by the C of every objective.
        if split_title(grid.title(at))[0] == plain_name(name)
        and (name.islower() or grid.title(at).startswith(name))
    }


def _report_default(grid: Grid, column: Column, numeric: list[int]) -> None:
    name = column.field
    for at in sorted(grid.unread) if not column.exact_first else ():
        plain = plain_name(grid.title(at))
        if name in plain or get_close_matches(plain, [name], cutoff=_LIKE_A_MISSPELLING):
            raise InputError(
                f"the column {_name(grid, at)} may mean '{name}'. "
                f"Give --column {name}=HEADER to read it, or --ignore-column HEADER"
            )
    if numeric:
        grid.source.notice(
            f"every job's {name} is {column.default}, as no column is named '{name}', and the "
            f"numbers in {_names(grid, numeric)} went unread. To read one, give "
            f"--column {name}=HEADER"
        )


def _is_numeric(grid: Grid, column: int) -> bool:
    cells = [row[column] for row in grid.sample if column < len(row) and str(row[column]).strip()]
    return bool(cells) and 2 * sum(map(_is_number, cells)) >= len(cells)


def _is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(re.match(r"[\s'+.,-]*\d", cell))
    return not isinstance(cell, bool | date)


def _name(grid: Grid, column: int) -> str:
    return quoted(grid.title(column)) if grid.title(column) else column_letters(column)


def _names(grid: Grid, columns: list[int]) -> str:
    return f"the column{'s' * (len(columns) > 1)} {first_few([_name(grid, at) for at in columns])}"
