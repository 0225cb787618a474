"""Lines of text under a table, such as the date of printing."""

import re
from collections.abc import Sequence

from gmpy2 import mpq

from detsched.descriptions.table import Holds
from detsched.files.cell_numbers import Numbers
from detsched.files.dates import is_date
from detsched.files.grid import Grid
from detsched.files.source import Source, listed
from detsched.files.total_words import label_of

# A sentence has at least three words, and clearly more than any job's name.
_SENTENCE_WORDS, _WORDS_BEYOND_A_NAME = 3, 2
_REMARK = re.compile(r"^[*(©]|^# |\w:(?:\s|$)")
# What a spoilt number looks like: "12 or so", "#DIV/0!", "=A2".
_SPOILT = re.compile(r"[-+.,]?[0-9]|=|#\S")


def footer_rows(grid: Grid, columns: Sequence[Numbers], source: Source) -> range:
    """The last rows, from the first that has no number and cannot be a job that lacks its own."""
    count = first = len(grid.numbers)
    while first > 1 and not any(type(column.values[first - 1]) is mpq for column in columns):
        first -= 1
    start = next((row for row in range(first, count) if _is_remark(grid, row, first)), count)
    if numbers := grid.numbers[start:]:
        source.notice(f"ignored the text under the table, in row {listed(numbers)}")
    last = start - 1
    if last == first - 1 and grid.stands_apart(last) and _reads_as_sentence(grid, last, last):
        # A comma may have split a date: "Printed on Dec 21, 2026".
        source.notice(
            f"row {grid.numbers[last]} stands apart and looks like a remark, but has a number, "
            "so it was read as a job. Delete it if it is none"
        )
    return range(start, count)


def _is_remark(grid: Grid, row: int, jobs: int) -> bool:
    """Text below a gap is a remark. Without a gap, it must read as a sentence and not as a name."""
    texts = grid.texts(row)
    labels = grid.layout.holding(Holds.LABEL)
    number_columns = [at for name, at in grid.columns.items() if name not in labels]
    (column, text), *others = texts.items()
    if grid.stands_apart(row) and _is_date_line(list(texts.values())):
        return True
    if column in number_columns and _SPOILT.match(text):
        return False
    if grid.stands_apart(row):
        lone_name = not others and column not in number_columns
        return lone_name or len(text.split()) > 1 or bool(_REMARK.search(text))
    return (not others or bool(_REMARK.search(text))) and _reads_as_sentence(grid, row, jobs)


def _is_date_line(texts: list[str]) -> bool:
    """A date alone, or after one label such as "Printed"."""
    return len(texts) <= 2 and is_date(texts[-1])


def _reads_as_sentence(grid: Grid, row: int, jobs: int) -> bool:
    """Whether the row's first text is unlike that of the jobs, in its punctuation or its length."""
    column, text = next(iter(grid.texts(row).items()))
    names = [str(cells[column]) for cells in grid.sample[:jobs] if column < len(cells)]
    names = [name for name in names if not label_of(name)]
    if _REMARK.search(text) and not any(map(_REMARK.search, names)):
        return True
    longest = max((len(name.split()) for name in names), default=0)
    return len(text.split()) >= max(_SENTENCE_WORDS, longest + _WORDS_BEYOND_A_NAME)
