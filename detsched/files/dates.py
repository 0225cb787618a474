"""Dates, which are no times until somebody says when the schedule starts."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from gmpy2 import mpq

from detsched.files.cells import Cell
from detsched.problems import InputError
from detsched.problems.errors import quoted

NO_DATES = (
    "Dates are not read: give the time since the start of the schedule, as a number. "
    "In a spreadsheet, (date - start)*24 is that time in hours"
)

_MONTH = r"(?:jan|feb|mar|mär|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[^\W\d]{0,6}\.?"
_TYPED = re.compile(
    r"[\s']*(?:[^\W\d]{2,9},? )?(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- ]{_MONTH}|{_MONTH}[- ]\d\d?)(?!\d)",
    re.IGNORECASE,
)
# A spreadsheet's calendar starts in this year, so a length of 30 hours may come as a date in it.
_FIRST_YEAR = 1900
# So many days are a date after 1927, or else a length of 27 years, which no clock time is.
_DAYS_OF_A_DATE = 10_000
_YEARS = range(1990, 2060)
# By the number of digits. Few six-digit numbers are dates, so those need a header that says so.
_PACKED = {8: ("%Y%m%d",), 12: ("%Y%m%d%H%M",), 14: ("%Y%m%d%H%M%S",)}
_PACKED_UNDER_A_HEADER = {6: ("%y%m%d", "%Y%m"), 8: ("%Y%m%d", "%d%m%Y", "%m%d%Y")}
_DATE_HEADER = re.compile(r"date|datum|fecha|termin|timestamp|yymm|ddmm", re.IGNORECASE)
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


def is_date(cell: Cell) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(_TYPED.match(cell)))


def refuse_date(cell: Cell) -> None:
    if isinstance(cell, date) and cell.year == _FIRST_YEAR:
        raise InputError(
            f"holds {cell}, a date. If it is a length of a day or more, format it as [h]:mm"
        )
    if is_date(cell):
        raise InputError(f"holds a date ({quoted(str(cell).strip())}). {NO_DATES}")


def refuse_date_shown_as_time(days: mpq) -> None:
    """A spreadsheet holds a date as the days since 1900, and the format hh:mm hides them."""
    if days >= _DAYS_OF_A_DATE:
        raise InputError(f"holds a date that is shown as a time. {NO_DATES}")


def packed_date(values: Sequence[mpq], title: str) -> str | None:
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


def counted_date(values: Sequence[mpq]) -> str | None:
    """What the numbers look like, if they are counts from an epoch that lie close together."""
    for name, (origin, day) in _EPOCHS.items():
        if origin <= values[0] <= origin + _EPOCH_DAYS * day:
            return name if max(values) - min(values) <= _PLAN_DAYS * day else None
    return None


def is_out_of_scale(value: mpq, title: str, other_times: mpq) -> bool:
    """Whether a number that might be a date is unlikely to be a time."""
    return value > _FAR_BEYOND * other_times if other_times else bool(_DATE_HEADER.search(title))
