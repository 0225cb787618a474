"""Dates, which are no times until somebody says when the schedule starts."""

import re
from datetime import date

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
    rf"|\d\d?\.?[- ]{_MONTH}|{_MONTH}[- ]\d\d?"
    # No fraction is written with a leading zero, as 02/03 and 15/03 are.
    r"|0\d/(?:\d{4}|\d\d?)|\d\d?/0\d)(?!\d)",
    re.IGNORECASE,
)
# A spreadsheet's calendar starts in this year, so a length of 30 hours may come as a date in it.
_FIRST_YEAR = 1900
# So many days are a date after 1927, or else a length of 27 years, which no clock time is.
_DAYS_OF_A_DATE = 10_000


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
