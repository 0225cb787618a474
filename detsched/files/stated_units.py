"""Find the unit that a table states for each of its numbers, and which of them are percentages.

A number's unit is the first of these: the one typed in its cell, its format's, its row's in a
column of units, its header's. The header may have a row of units under it. Text that may be a unit,
and that none of these rules reads, gets a note.
"""

import re
from collections.abc import Mapping, Sequence

from gmpy2 import mpq

from detsched.descriptions.table import Holds
from detsched.files.cell_numbers import no_percentage
from detsched.files.cells import format_digits, format_text, format_unit
from detsched.files.grid import Grid, Numbers, unit_column_subject
from detsched.files.units import (
    Unit,
    is_measure,
    may_be_unit,
    mentions_time,
    parse_unit,
    parts_in_whole,
    plain_name,
    split_title,
    unknown_unit,
)
from detsched.problems import InputError
from detsched.problems.errors import quoted

# In "95th pct" and "0.05 = 5 percent" the word is about that number, and not about the column.
_NUMBER_AND_WORD = re.compile(r"\d(?:th|st|nd|rd)? (?:per ?cent|pct)", re.IGNORECASE)
# In "OEE 85%" the sign belongs to that number, and not to a column.
_A_PERCENTAGE = re.compile(r"\d ?%")


def take_row_of_units(grid: Grid) -> None:
    """A row of units under the header becomes part of it."""
    if len(grid.row_numbers) < 2:
        return
    measured = [name for name in grid.number_fields if grid.layout[name].holds is not Holds.COUNT]
    texts = {grid.columns[name]: str(grid.cells[name][0]).strip(" ()[]-") for name in measured}
    units = {at: text for at, text in texts.items() if text}
    if units and all(map(is_measure, units.values())):
        grid.header.titles = [
            f"{title} ({units[at]})" if at in units else title
            for at, title in enumerate(grid.header.titles)
        ]
        grid.drop([0])


def attach_units(grid: Grid, columns: Sequence[Numbers]) -> None:
    """Give the cells that have no typed unit that of their format, or else that of their row.

    Percentages become fractions.
    """
    for column in columns:
        if formats := column.formats:
            shown = [format_unit(formats.get(number, "")) for number in grid.row_numbers]
            _fill(column, [unit if unit and column.takes(unit) else None for unit in shown])
    parts: dict[Numbers, dict[int, int]] = {}
    for at in sorted(grid.unread.intersection(grid.others)):
        subject = unit_column_subject(grid.title(at)) if grid.title(at) else ""
        if subject is not None:
            parts |= _read_unit_column(grid, columns, at, subject)
    for column in columns:
        _divide_percentages(column, parts.get(column, {}))


def _fill(column: Numbers, units: list[Unit | None]) -> None:
    if any(units):
        column.units = [own or new for own, new in zip(column.units or units, units)]


def _read_unit_column(
    grid: Grid, columns: Sequence[Numbers], at: int, subject: str
) -> dict[Numbers, dict[int, int]]:
    """Returns, for each column that it describes, the parts in a whole by row: 100 for "%"."""
    cells = grid.others[at]
    texts = {cell: text for cell in set(cells) if (text := str(cell).strip())}
    units = {cell: unit for cell, text in texts.items() if (unit := parse_unit(text))}
    parts = {cell: count for cell, text in texts.items() if (count := parts_in_whole(text)) > 1}
    parts = {cell: count for cell, count in parts.items() if is_measure(texts[cell])}
    strays = texts.keys() - units.keys() - parts.keys()
    # A factory has units too, such as A, B, C and D, and the last is no day.
    spelt_out = any(len(texts[cell]) > 1 for cell in units)
    if not (units or parts) or (strays and not (spelt_out and grid.title(at))):
        return {}
    described = _described(grid, columns, at, subject, set(units.values()))
    for column in described:
        _fill(column, list(map(units.get, cells)))
        grid.unread.discard(at)
        for row, cell in enumerate(cells if strays else ()):
            if cell in strays and column.has_number(row):
                fault = f"has the unknown unit {quoted(cell)}. Correct it, or give --ignore-column"
                column.reject(row, InputError(fault))
    by_row = {row: parts[cell] for row, cell in enumerate(cells) if cell in parts}
    return dict.fromkeys(described, by_row)


def _described(
    grid: Grid, columns: Sequence[Numbers], at: int, subject: str, units: set[Unit]
) -> list[Numbers]:
    """The columns that a column of units is about. With no `units`, it holds percent signs."""
    fit = [c for c in columns if (any(map(c.takes, units)) if units else c.takes_percentages)]
    named = [c for c in fit if subject in (c.name, c.item_of, split_title(c.title)[0])]
    if subject and named:
        return named
    if subject not in ("", "time", "zeit"):
        return []
    several = sum(unit_column_subject(grid.title(other)) == subject for other in grid.others) > 1
    if several or not grid.title(at):
        return [c for c in fit if c.at == at - 1]
    if not units or any(unit.per for unit in units):
        fit = [c for c in fit if c.dimension.is_rate]
    else:
        times = [c for c in fit if c.dimension.likely_power == 1]
        fit = times or [c for c in fit if c.dimension.is_undetermined]
    return [c for c in fit if not c.header_unit] or fit


# Percentages.


def _parts_by_header(column: Numbers) -> int:
    """100 if the header makes its column one of per cent, 1000 of per mille, and otherwise 1."""
    # A formula that names its column `scrap_pct` takes it as it stands.
    if parts_in_whole(column.name) > 1 and "%" not in column.title:
        return 1
    return parts_in_whole(_NUMBER_AND_WORD.sub("", column.title))


def _divide_percentages(column: Numbers, by_row: Mapping[int, int]) -> None:
    """Divide each percentage once. `by_row` has the parts in a whole, from a column of units."""
    formats, by_header, scales = column.formats, _parts_by_header(column), column.dimension.scales
    by_format = {code: parts_in_whole(format_text(code)) for code in set(formats.values())}
    maybe_scaled = scales.plain | scales.with_clock
    is_divided = not maybe_scaled.isdisjoint({mpq(1, 100), mpq(1, 1000)})
    if by_header == 1 and not (by_row or is_divided) and set(by_format.values()) <= {1}:
        return
    notes: dict[str, None] = {}
    for row, (cell, value) in enumerate(zip(column.cells, column.values)):
        # A cell that is typed or formatted as a percentage already holds the fraction.
        if isinstance(cell, str):
            code, own = "", parts_in_whole(cell)
        else:
            code = formats.get(column.grid.row_numbers[row], "")
            own = 100 if "%" in format_digits(code) else 1
        parts = max(own, by_header, by_format.get(code, 1), by_row.get(row, 1))
        if parts == 1 or type(value) is not mpq:
            continue
        formulas_divide = f"the formulas divide '{column.name}' by {parts}"
        if not column.takes_percentages:
            column.reject(row, no_percentage(cell))
        elif own == 1 and mpq(1, parts) in scales.plain:
            notes[f"{formulas_divide}, so they were not divided again"] = None
        else:
            column.values[row] = value / parts if own == 1 else value
            if mpq(1, parts) in maybe_scaled:
                notes[f"they were read as fractions, and {formulas_divide} as well"] = None
    if by_header > 1 and not notes and not re.search("[%％‰]", column.title):
        notes[f"they were divided by {by_header}"] = None
    for note in notes:
        column.grid.source.notice(f"the column {quoted(column.title)} holds percentages: {note}")


# What was not read as a unit.


def note_unread_units(grid: Grid, columns: Sequence[Numbers]) -> None:
    """Note whatever may be a column's unit of time, and was not read as one."""
    for column in columns:
        title, unit, dimension = column.title, column.header_unit, column.dimension
        if unit and unit != split_title(title)[1]:
            grid.source.notice(f"{quoted(title)} is used as a time, so it was read as in {unit}")
        is_percentage = _parts_by_header(column) > 1 and not mentions_time(title)
        if unit or is_percentage or column.holds is Holds.COUNT:
            continue
        codes = sorted(code for code in set(column.formats.values()) if not format_unit(code))
        texts = filter(may_be_unit, [unknown_unit(title) or "", *map(format_text, codes)])
        # "Base (p)" gives the field's symbol.
        symbols = grid.layout[column.name].names
        text = next((text for text in texts if plain_name(text) not in symbols), None)
        if text and (dimension.affects_times or dimension.likely_power or mentions_time(text)):
            column.notice(
                f"{quoted(text.strip())} is no known unit, so it was not converted. "
                "All the times must be in one unit"
            )
    _note_units_above(grid, columns)


def _note_units_above(grid: Grid, columns: Sequence[Numbers]) -> None:
    """A cell above the header may speak of all the columns up to the next one with a unit."""
    bare = [c for c in columns if not c.header_unit and parts_in_whole(c.title) == 1]
    # A lone cell is the table's title, which may end in a word such as "Day" by chance.
    is_title = sum(cell != "" for cell in grid.header.above) == 1
    stating = {
        at: text
        for at, text in enumerate(map(str, grid.header.above))
        if (not is_title or re.search(r"[(\[]|\bin\b", text))
        and (split_title(text)[1] or parts_in_whole(_A_PERCENTAGE.sub("", text)) > 1)
    }
    for at, text in stating.items():
        under = [c for c in bare if c.at >= at and not any(at < other <= c.at for other in stating)]
        unit = split_title(text)[1]
        if unit and unit.is_time:
            matters = any(column.dimension.likely_power for column in under)
        else:
            matters = bool(under) and bool(not unit or unit.per or parts_in_whole(text) > 1)
        if matters:
            grid.source.notice(
                f"the unit in {quoted(text)}, above the header, was not read. If the columns "
                "differ in their units, or hold percentages, say so in each one's own header"
            )
