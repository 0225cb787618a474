"""Text that may be a unit of time, and that no rule reads as one."""

import re

from detsched.descriptions.table import Holds
from detsched.files.grid import Grid
from detsched.files.number_formats import format_text, format_unit
from detsched.files.source import Source
from detsched.files.stated_units import header_unit
from detsched.files.units import may_be_unit, mentions_time, plain_name, split_title, unknown_unit
from detsched.problems.errors import quoted


def note_unread_units(grid: Grid, fields: list[str], source: Source) -> None:
    """Note whatever may be a column's unit of time, and was not read as one."""
    for name in fields:
        column, at = grid.layout[name], grid.columns[name]
        if column.holds is Holds.COUNT or header_unit(grid, name):
            continue
        title, dimension = grid.title(at), column.dimension
        codes = sorted(code for code in set(grid.formats(at).values()) if not format_unit(code))
        texts = filter(may_be_unit, [unknown_unit(title) or "", *map(format_text, codes)])
        # "Base (p)" gives the field's symbol.
        text = next((text for text in texts if plain_name(text) not in column.names), None)
        if text and (dimension.affects_times or dimension.likely_power or mentions_time(text)):
            source.notice(
                f"under {quoted(title)}, {quoted(text.strip())} is no known unit, so the numbers "
                "were read as they stand. All the times must be in one unit"
            )
    for at, cell in enumerate(grid.header.above):
        unit = split_title(str(cell))[1] if re.search(r"[(\[]|\bin\b", str(cell)) else None
        below = [name for name in fields if grid.columns[name] >= at]
        bare = [name for name in below if not header_unit(grid, name)]
        if unit and unit.is_time and any(grid.layout[n].dimension.likely_power for n in bare):
            source.notice(
                f"the unit in {quoted(cell)}, above the header, was not read. If the table's times "
                "are not all in that unit, add each column's own to its header"
            )
