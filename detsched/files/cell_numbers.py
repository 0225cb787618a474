"""Numbers as people type them: decimal commas, thousands separators, exponents, %, units."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from gmpy2 import mpq

from detsched.descriptions.table import Holds
from detsched.files.cells import Cell
from detsched.files.clock import clock_seconds
from detsched.files.dates import refuse_date, refuse_date_shown_as_time
from detsched.files.grid import Grid, drop_rows
from detsched.files.source import Source
from detsched.files.units import CLOCK, SECONDS, Unit, parse_unit, parts_in_whole
from detsched.problems import InputError
from detsched.problems.errors import quoted
from detsched.problems.numbers import exact


@dataclass
class Numbers:
    """A column of numbers, before its units are applied."""

    holds: Holds
    values: list[mpq | InputError]
    """Each cell's number, or the error that says why it has none."""
    complete: bool
    """If true, every cell has a number."""
    units: list[Unit | None] | None = None
    """Each cell's own unit, if any cell has one."""
    typed_units: bool = False
    """Whether some of those were typed into the cells."""

    def drop(self, rows: Collection[int]) -> None:
        drop_rows(self.values, rows)
        if self.units:
            drop_rows(self.units, rows)


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{2,3}}){{0,40}}[{thousands} '’]\d{{3}}"
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:[{decimal}](\d*))?([eE][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
# Nearly every cell is like this, and far within the limit on digits.
_PLAIN = re.compile(r"\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SUFFIXED = re.compile(r"(.*[0-9][.,]?)\s*([^0-9.,\s][^0-9]{0,40})")
_PIECES = re.compile(
    r"(?<=[0-9]) ?(?:x|×|pcs?\.?|pieces?|off|ea|stk\.?)\s*$|^[x×] ?", re.IGNORECASE
)
_MARK_NAMES = {".": "point", ",": "comma"}

MAY_BE_PERCENT = (Holds.RATE, Holds.NUMBER)


def no_percentage(cell: Cell) -> InputError:
    return InputError(f"holds a percentage ({quoted(cell)}), and only a rate can be one")


def _split(cell: str) -> tuple[str, Unit | None]:
    """The number and its unit, less spaces, a percent sign, or the apostrophe that forces text."""
    if not cell.isascii():
        cell = "".join(c if c in "²³¹" else unicodedata.normalize("NFKC", c) for c in cell[:500])
    text = cell.strip().lstrip("'").replace("−", "-").removesuffix("%").removesuffix("‰").strip()
    match = None if text[-1:].isdigit() else _SUFFIXED.fullmatch(text[:500])
    if match and (unit := parse_unit(match[2])):
        return match[1], unit
    return text, None


def decimal_mark(grid: Grid, fields: Iterable[str], source: Source) -> str:
    """One mark for the whole table, from the cells that can be read in only one way."""
    if source.decimal:
        return source.decimal
    clear: dict[str, str] = {}
    open_cell, beside_whole = None, False
    for name in fields:
        texts = [cell for cell in dict.fromkeys(grid.cells[name]) if type(cell) is str]
        if "." in clear and "," not in "".join(texts) and all(t.count(".") < 2 for t in texts):
            continue
        for cell in texts:
            if "," not in cell and ("." not in cell or ("." in clear and cell.count(".") == 1)):
                continue
            text, _ = _split(cell)
            marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(marks) == 1 and marks[0] not in clear:
                clear[marks[0]] = (
                    f"{grid.place(grid.cells[name].index(cell), name)} has {quoted(cell)}"
                )
            elif not open_cell and _EITHER.fullmatch(text):
                open_cell, beside_whole = (name, cell), any(t.strip().isdigit() for t in texts)
    if len(clear) == 2:
        raise InputError(
            f"{clear['.']}, with a decimal point, but {clear[',']}, with a decimal comma. "
            "Correct one of them, or give --decimal"
        )
    if clear or not open_cell:
        return next(iter(clear), ".")
    name, cell = open_cell
    mark = "," if "," in cell else "."
    place = f"{grid.place(grid.cells[name].index(cell), name)}: {quoted(cell)}"
    if (mark, grid.delimiter) == (".", ","):
        return mark
    # Semicolons separate the cells where the comma is taken.
    if (mark == ",") == (grid.delimiter == ";") and not beside_whole:
        source.notice(f"{place} was read with a decimal {_MARK_NAMES[mark]}; --decimal overrides")
        return mark
    raise InputError(
        f"{place} could hold a decimal {_MARK_NAMES[mark]} or a thousands separator. "
        "Name the decimal mark with --decimal . or --decimal ,"
    )


def _from_text(cell: str, mark: str, signed: bool) -> tuple[mpq, Unit | None]:
    if not cell.strip():
        raise InputError("is empty")
    if cell.startswith("="):
        raise InputError(
            "holds a formula with no value: open the file in a spreadsheet and save it"
        )
    text, unit = _split(cell)
    if (match := _SPELLINGS[mark].fullmatch(text)) and (match[2] or match[3]):
        sign, whole, decimals, exponent = match.groups("")
        text = f"{sign}{re.sub('[^0-9]', '', whole)}.{decimals}{exponent}"
    elif "." in text or "," in text or not text:
        raise InputError(f"holds {quoted(cell)}, not a number with a decimal {_MARK_NAMES[mark]}")
    return _exact(text, signed), unit


def _exact(text: str, signed: bool) -> mpq:
    return -exact(text[1:]) if signed and re.match("-[0-9.]", text) else exact(text)


def _is_bare(cell: Cell) -> bool:
    """Digits and at most one comma, which spares most cells the search for dates and signs."""
    return type(cell) is str and cell.replace(",", "", 1).isdigit()


def _from_cell(cell: Cell, mark: str, holds: Holds, title: str) -> tuple[mpq, Unit | None]:
    signed = holds is Holds.NUMBER
    if isinstance(cell, float | int) and not isinstance(cell, bool):
        if 0 <= cell < 2**53 and cell == int(cell):
            return mpq(int(cell)), None
        # A spreadsheet keeps 15 digits, so the sum that it shows as 0.3 is three tenths.
        return _exact(f"{cell:.15g}" if isinstance(cell, float) else str(cell), signed), None
    if holds not in (Holds.RATE, Holds.COUNT) and not _is_bare(cell):
        refuse_date(cell)
        seconds = clock_seconds(cell, title)
        if seconds is not None:
            refuse_date_shown_as_time(seconds / SECONDS["d"])
            return seconds, CLOCK
    if not isinstance(cell, str):
        raise InputError(f"holds {cell}, which is not a number")
    return _from_text(_PIECES.sub("", cell) if holds is Holds.COUNT else cell, mark, signed)


def parse_column(grid: Grid, name: str, mark: str) -> Numbers:
    cells, column, holds = grid.cells[name], grid.columns[name], grid.layout[name].holds
    title = grid.title(column)
    units: dict[Cell, Unit] = {}

    def parse(cell: Cell) -> mpq | InputError:
        try:
            parts = parts_in_whole(cell) if type(cell) is str and not _is_bare(cell) else 1
            if parts > 1 and holds not in MAY_BE_PERCENT:
                raise no_percentage(cell)
            number, unit = _from_cell(cell, mark, holds, title)
        except InputError as error:
            return error.with_traceback(None)
        if unit:
            units[cell] = unit
        return number if parts == 1 else number / parts

    distinct = set(cells)
    parsed: dict[Cell, mpq | InputError] = {}
    if mark == ".":
        parsed = {c: mpq(c) for c in distinct if type(c) is str and _PLAIN.fullmatch(c)}
    parsed |= {cell: parse(cell) for cell in distinct.difference(parsed)}
    complete = InputError not in set(map(type, parsed.values()))
    if grid.sheet is not None and bool in set(map(type, cells)):
        # True equals 1, so neither may be looked up.
        values, complete = list(map(parse, cells)), False
    else:
        values = list(map(parsed.__getitem__, cells))
    own_units = list(map(units.get, cells)) if units else None
    return Numbers(holds, values, complete, own_units, bool(units))
