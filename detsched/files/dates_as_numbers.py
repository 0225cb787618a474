"""Numbers that may be dates: 20260302, or a count of days or seconds from an epoch."""

import re
from collections.abc import Sequence
from datetime import datetime

from gmpy2 import mpq

from detsched.files.cell_numbers import Numbers
from detsched.files.dates import NO_DATES
from detsched.files.grid import Grid
from detsched.files.source import Source
from detsched.problems.errors import quoted
from detsched.problems.numbers import input_text

_YEARS = range(1990, 2060)
# By the number of digits. Few six-digit numbers are dates, so those need a header that says so.
_PACKED = {8: ("%Y%m%d",), 12: ("%Y%m%d%H%M",), 14: ("%Y%m%d%H%M%S",)}
_PACKED_UNDER_A_HEADER = {6: ("%y%m%d", "%Y%m"), 8: ("%Y%m%d", "%d%m%Y", "%m%d%Y")}
_DATE_HEADER = re.compile(r"date|datum|fecha|termin|timestamp|yymm|ddmm", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"\s*\d\d?/(?:\d\d?|20\d\d)\s*")
# Counts from an epoch: the count on 1 January 2000, and how much it grows in a day.
_EPOCHS = {
    "a spreadsheet's number for a date": (36_526, 1),
    "a Unix time": (946_684_800, 86_400),
    "a Unix time in milliseconds": (946_684_800_000, 86_400_000),
}
# The dates of one plan lie within two years of each other, and within 60 years of 2000.
_PLAN_DAYS, _EPOCH_DAYS = 2 * 365, 60 * 365
# A due date or release that is so many times all the other times together is no such time.
_FAR_BEYOND = 10


def note_dates(grid: Grid, columns: dict[str, Numbers], source: Source) -> None:
    """Note each column that may be one of times, and whose numbers all look like dates."""
    times = {
        name: filled
        for name, column in columns.items()
        if grid.layout[name].dimension.likely_power in (1, None)
        and (filled := [value for value in column.values if type(value) is mpq and value])
    }
    titles = {name: grid.title(grid.columns[name]) for name in times}
    packed = {name: _packed_date(values, titles[name]) for name, values in times.items()}
    counted = {name: _counted_date(values) for name, values in times.items()}
    for name, (first, *_) in times.items():
        if _DATE_HEADER.search(titles[name]):
            _note_day_and_month(grid, name, source)
        look = packed[name]
        if not look and counted[name] and grid.layout[name].dimension.likely_power == 1:
            others = (
                sum(map(abs, values), mpq(0))
                for other, values in times.items()
                if not (packed[other] or counted[other])
                and grid.layout[other].dimension.likely_power == 1
            )
            if _is_out_of_scale(first, titles[name], sum(others, mpq(0))):
                look = counted[name]
        if look:
            source.notice(
                f"under {quoted(titles[name])}, {input_text(first)} looks like {look}, but was "
                f"read as a plain number. {NO_DATES}"
            )


def _note_day_and_month(grid: Grid, name: str, source: Source) -> None:
    for cell in grid.cells[name]:
        if isinstance(cell, str) and _DAY_AND_MONTH.fullmatch(cell):
            source.notice(
                f"under {quoted(grid.title(grid.columns[name]))}, {cell.strip()} looks like a "
                f"date, but was read as a fraction. {NO_DATES}"
            )
            return


def _packed_date(values: Sequence[mpq], title: str) -> str | None:
    """What the numbers look like, if each is a date with its separators left out."""
    patterns = _PACKED | (_PACKED_UNDER_A_HEADER if _DATE_HEADER.search(title) else {})
    # As a number, 02032026 has lost its first digit.
    digits = len(str(values[0]))
    digits += digits == 7
    for pattern in patterns.get(digits, ()):
        if all(_is_packed(str(value).zfill(digits), pattern) for value in values):
            return "a date"
    return None


def _is_packed(text: str, pattern: str) -> bool:
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        return False
    return moment.year in _YEARS and moment.strftime(pattern) == text


def _counted_date(values: Sequence[mpq]) -> str | None:
    """What the numbers look like, if they are counts from an epoch that lie close together."""
    for name, (origin, day) in _EPOCHS.items():
        if origin <= values[0] <= origin + _EPOCH_DAYS * day:
            return name if max(values) - min(values) <= _PLAN_DAYS * day else None
    return None


def _is_out_of_scale(value: mpq, title: str, other_times: mpq) -> bool:
    """Whether a number that might be a date is unlikely to be a time."""
    return value > _FAR_BEYOND * other_times if other_times else bool(_DATE_HEADER.search(title))
