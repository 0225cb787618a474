"""What its text says of a row that may be no job: a label such as "Total", or a closing remark.

A label only marks its row. `totals` then decides by the numbers.
"""

import re
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

from detsched.files.cells import Cell
from detsched.files.dates import is_date
from detsched.files.grid import Grid, Numbers
from detsched.files.units import parse_unit

_TOTALS = (
    "total totals totale totali totales totaux totaal totalt totais subtotal subtotals subtotale "
    "subtotaal grandtotal ttl sum sums subsum somme somma soma suma summa summe zwischensumme "
    "tagessumme wochensumme endsumme gesamtsumme teilsumme delsumma gesamt insgesamt ergebnis "
    "teilergebnis gesamtergebnis eindtotaal sammanlagt samlet kokku kopā viso razem ogółem celkem "
    "součet spolu összesen ukupno skupaj toplam jumlah tổng σύνολο итого итог всего сумма разом "
    "всього общо укупно المجموع σ ∑"
)
# These scripts put no spaces between words.
_UNSPACED = "合計 合计 小計 小计 総計 总计 總計 集計 汇总 합계 소계 총계 รวม"
_AVERAGES = ("average", "avg", "mean", "mittelwert", "durchschnitt", "moyenne", "promedio")
# These label a row only as its last word: "Monday Result", but not "Result sheet".
_AS_LAST_WORD = ("result", "overall", *_AVERAGES)
# These are common in names, so they label a row only when they stand alone.
_STATISTICS = "median min minimum max maximum count"

_WORDS = [*_TOTALS.casefold().split(), *_AS_LAST_WORD]
_WORD = re.compile(
    rf"(?<![^\W\d_])(?:{'|'.join(_WORDS)})(?![^\W\d_])|{'|'.join(_UNSPACED.split())}"
)
_ALONE = re.compile(
    rf"\W*(?:(?:grand|sub|sous|ara)\W*)?(?:{_WORD.pattern}|{'|'.join(_STATISTICS.split())})\W*"
)
_LONGEST_LABEL = 200
_FORMULA = re.compile(r"=(?:sum|subtotal|average)\(")
_ALL = [*_WORDS, *_UNSPACED.split(), *_STATISTICS.split()]
_STEMS = [word for word in _ALL if not any(other in word and other != word for other in _ALL)]
# Where more rows than this, and most of the table, hold the word, it is part of the jobs' names.
_MANY_LABELS = 1000

# A sentence has at least three words, and clearly more than any job's name.
_SENTENCE_WORDS, _WORDS_BEYOND_A_NAME = 3, 2
_REMARK = re.compile(r"^[*(©]|^# |\w:(?:\s|$)")
# What a spoilt number looks like: "12 or so", "#DIV/0!", "=A2".
_SPOILT = re.compile(r"[-+.,]?[0-9]|=|#\S")


class Position(IntEnum):
    """Where the word stands, the surest sign of a total first."""

    ALONE = auto()
    """As in "Total", or a formula that sums."""
    LAST = auto()
    """As in "Monday Total"."""
    EARLIER = auto()
    """As in "Total Monday", but also "Total rebuild"."""
    NO_NAME = auto()
    """There is no word, and no name either."""


class Label(NamedTuple):
    """The form of a label. "Monday Total" and "Tuesday Total" have the same one."""

    position: Position
    word: str = ""

    @property
    def is_average(self) -> bool:
        return self.word in _AVERAGES


def marked_rows(grid: Grid, columns: Sequence[Numbers]) -> dict[int, Label]:
    """The rows that may be totals, by their labels or by their lack of a name."""
    # A row with an id and no custom group is a job with a fault, whatever its numbers add up to.
    spared = grid.layout.group if "id" in grid.cells else None
    named = [grid.cells[name] for name in grid.label_fields if name != spared]
    # Without ids, a row is named by its group, or by the unread columns before the first field.
    leading = [
        c for at, c in grid.others.items() if at in grid.unread and at < min(grid.columns.values())
    ]
    naming = [grid.cells["id"]] if "id" in grid.cells else [*named, *leading]
    marks: dict[int, Label] = {}
    for cells in naming:
        marks |= _labelled_rows(cells)
    if len(marks) > max(_MANY_LABELS, len(grid.row_numbers) // 2):
        marks = {row: label for row, label in marks.items() if label.position is Position.ALONE}
    for cells in named:
        if "" in cells:
            unnamed = (row for row, cell in enumerate(cells) if cell == "")
            marks |= {row: label_in(grid, row) or Label(Position.NO_NAME) for row in unnamed}
    for column in columns:
        marks |= {row: label for row in column.gaps() if (label := label_in(grid, row))}
    return marks


def label_in(grid: Grid, row: int) -> Label | None:
    """The plainest label in any cell of the row."""
    cells = grid.texts(row)
    if grid.predecessor_field:
        # That is the name of another job.
        cells.pop(grid.columns[grid.predecessor_field], None)
    # After a number, "min" is a unit.
    texts = [text for at, text in enumerate(cells.values()) if at == 0 or not parse_unit(text)]
    return min(filter(None, map(_label_of, texts)), default=None)


def _label_of(cell: Cell) -> Label | None:
    text = cell[:_LONGEST_LABEL].strip().casefold() if isinstance(cell, str) else ""
    words = list(_WORD.finditer(text))
    word = words[-1][0] if words else ""
    if _ALONE.fullmatch(text) or _FORMULA.match(text):
        return Label(Position.ALONE, word)
    if words and not re.search(r"\w", text[words[-1].end() :]):
        return Label(Position.LAST, word)
    earlier = [match[0] for match in words if match[0] not in _AS_LAST_WORD]
    return Label(Position.EARLIER, earlier[0]) if earlier else None


def _labelled_rows(cells: Sequence[Cell]) -> dict[int, Label]:
    """The cells of a column that hold such a word."""
    # Searching the whole column as one text spares most tables a look at each cell.
    whole = "\n".join([cell for cell in cells if type(cell) is str]).casefold()
    stems = [stem for stem in _STEMS if stem in whole]
    if not stems:
        return {}
    likely = re.compile("|".join(stems))
    labels: dict[Cell, Label] = {
        cell: label
        for cell in set(cells)
        if type(cell) is str and likely.search(cell.casefold()) and (label := _label_of(cell))
    }
    return {row: labels[cell] for row, cell in enumerate(cells) if cell in labels} if labels else {}


# Remarks under the table, such as the date of printing.


def footer_rows(grid: Grid, columns: Sequence[Numbers]) -> range:
    """The last rows, from the first that has no number and cannot be a job that lacks its own."""
    count = first = len(grid.row_numbers)
    while first > 1 and not any(column.has_number(first - 1) for column in columns):
        first -= 1
    start = next((row for row in range(first, count) if _is_remark(grid, row, first)), count)
    if remarks := range(start, count):
        grid.source.notice(f"ignored the text under the table, in row {grid.numbered(remarks)}")
    last = start - 1
    if last == first - 1 and grid.stands_apart(last) and _reads_as_sentence(grid, last, last):
        # A comma may have split a date: "Printed on Dec 21, 2026".
        grid.source.notice(
            f"row {grid.row_numbers[last]} stands apart and looks like a remark, but has a number, "
            "so it was read as a job. Delete it if it is none"
        )
    return remarks


def _is_remark(grid: Grid, row: int, jobs: int) -> bool:
    """Text below a gap is a remark. Without a gap, it must read as a sentence and not as a name."""
    texts = grid.texts(row)
    number_columns = [grid.columns[name] for name in grid.number_fields]
    (column, text), *others = texts.items()
    # A date may stand alone, or after one label such as "Printed".
    if grid.stands_apart(row) and len(texts) <= 2 and is_date(texts[max(texts)]):
        return True
    if column in number_columns and _SPOILT.match(text):
        return False
    if grid.stands_apart(row):
        lone_name = not others and column not in number_columns
        return lone_name or len(text.split()) > 1 or bool(_REMARK.search(text))
    return (not others or bool(_REMARK.search(text))) and _reads_as_sentence(grid, row, jobs)


def _reads_as_sentence(grid: Grid, row: int, jobs: int) -> bool:
    """Whether the row's first text is unlike that of the jobs, in its punctuation or its length."""
    column, text = next(iter(grid.texts(row).items()))
    names = [str(cells[column]) for cells in grid.sample[:jobs] if column < len(cells)]
    names = [name for name in names if not _label_of(name)]
    if _REMARK.search(text) and not any(map(_REMARK.search, names)):
        return True
    longest = max((len(name.split()) for name in names), default=0)
    return len(text.split()) >= max(_SENTENCE_WORDS, longest + _WORDS_BEYOND_A_NAME)
