"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from detsched.files.grid import Grid, collect
from detsched.files.header_row import HEADER_WITHIN, HeaderFinder
from detsched.files.plain_text import layout_fault
from detsched.problems import InputError

_DELIMITERS = ",;\t|"
# No text holds this, so a file of one column keeps its decimal commas.
_NO_DELIMITER = "\uffff"
_LONGEST_LINE = 2**20
_LINE_BREAK = re.compile(rb"[\r\n]")


def delimited_grid(text: str, finder: HeaderFinder) -> Grid:
    """The delimiter is the one that a `sep=` line names, or the one that reveals a header."""
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE)
    data = text[declared.end() if declared else 0 :].encode(errors="surrogatepass")
    tried = []
    heads = []
    for delimiter in declared[1] if declared else _NO_DELIMITER + _DELIMITERS:
        head: list[list[str]] = []
        with suppress(InputError):
            head.extend(islice(_rows(data[: 4 * _LONGEST_LINE], delimiter), HEADER_WITHIN))
        header, at = finder.best(head)
        tried.append((header, at, delimiter))
        heads += head
    header, at, delimiter = max(tried, key=lambda each: (each[0].score, len(each[0].titles)))
    if not header.score:
        # A damaged line before the header is the better thing to report.
        if not heads:
            next(_rows(data, _NO_DELIMITER), None)
        lines = text[:_LONGEST_LINE].splitlines()[:HEADER_WITHIN]
        raise layout_fault(lines, finder.needed_titles()) or finder.missing(heads)
    rows = _rows(data, delimiter)
    return collect(rows, header, at, finder.layout, delimiter.strip(_NO_DELIMITER) or None)


def _rows(data: bytes, delimiter: str) -> Iterator[list[str]]:
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="")

    def lines() -> Iterator[str]:
        while line := stream.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise csv.Error(f"a line is longer than {_LONGEST_LINE:,} characters")
            yield line

    # With a line break in every half of the limit, no line needs measuring.
    half = _LONGEST_LINE // 2
    halves = range(0, len(data) - half, half)
    short_lines = all(_LINE_BREAK.search(data, start, start + half) for start in halves)
    checked = stream if short_lines else lines()
    number = 0
    try:
        for row in csv.reader(checked, delimiter=delimiter, skipinitialspace=True, strict=True):
            number += 1
            yield row
    except (csv.Error, ValueError, TypeError) as error:
        cause = "a quote is never closed" if "end of data" in str(error) else error
        raise InputError(f"row {number + 1}: {cause}") from None
