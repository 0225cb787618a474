"""Numbers that a header, a format or a column of units makes percentages."""

from collections.abc import Mapping

from gmpy2 import mpq

from detsched.files.cell_numbers import MAY_BE_PERCENT, Numbers, no_percentage
from detsched.files.grid import Grid
from detsched.files.number_formats import format_digits, format_text
from detsched.files.source import Source
from detsched.files.units import parts_in_whole
from detsched.problems.errors import quoted


def apply_percentages(
    grid: Grid, name: str, column: Numbers, by_row: Mapping[int, int], source: Source
) -> None:
    """Divide each such number once. `by_row` has the parts in a whole, from a column of units."""
    title, formats = grid.title(grid.columns[name]), grid.formats(grid.columns[name])
    # A formula that names its column `scrap_pct` takes it as it stands.
    is_named_so = parts_in_whole(name) > 1 and "%" not in title
    by_header = 1 if is_named_so else parts_in_whole(title)
    by_format = {code: parts_in_whole(format_text(code)) for code in set(formats.values())}
    if by_header == 1 and not by_row and set(by_format.values()) <= {1}:
        return
    scales, left_to_formulas = grid.layout[name].dimension.scales, set()
    for row, (number, cell, value) in enumerate(zip(grid.numbers, grid.cells[name], column.values)):
        code = "" if isinstance(cell, str) else formats.get(number, "")
        parts = max(by_header, by_format.get(code, 1), by_row.get(row, 1))
        if parts == 1 or type(value) is not mpq:
            continue
        # A cell that is typed or formatted as a percentage already holds the fraction.
        divided = parts_in_whole(cell if isinstance(cell, str) else format_digits(code))
        if column.holds not in MAY_BE_PERCENT:
            column.values[row], column.complete = no_percentage(cell), False
        elif mpq(1, parts) in scales:
            column.values[row] = value * divided
            left_to_formulas.add(parts)
        elif divided == 1:
            column.values[row] = value / parts
    for parts in left_to_formulas:
        source.notice(
            f"the formulas divide '{name}' by {parts}, so the column {quoted(title)} was read as "
            f"it shows, and not divided again"
        )
