"""ods, from its XML. calamine would give neither merged cells, hidden rows nor number formats."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, iterparse

from detsched.files.cells import MAX_CELLS, Cell, Merge, Row, Sheet, too_many_cells
from detsched.files.number_formats import is_telling_format

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
# LibreOffice writes some long times with the minutes "0-1".
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:0?(-?\d+)M)?(?:([\d.]+)S)?")


class OdsBook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.visible: dict[str, bool] = {}
        self._tables: dict[str, _Table] = {}
        hidden_styles = set()
        table, folded = _Table(""), 0
        with archive.open("content.xml") as content:
            for event, element in iterparse(content, ("start", "end")):
                if element.tag == f"{_TABLE}table" and event == "start":
                    table = _Table(element.get(f"{_TABLE}name", ""))
                    self._tables[table.name] = table
                    self.visible[table.name] = (
                        element.get(f"{_TABLE}style-name") not in hidden_styles
                    )
                elif element.tag == f"{_TABLE}table-row-group" and _is_hidden(element):
                    folded += 1 if event == "start" else -1
                elif element.tag == f"{_TABLE}table-row" and event == "end":
                    table.add(element, folded > 0)
                    element.clear()
                elif element.tag == f"{_STYLE}style" and any(map(_is_hidden, element)):
                    hidden_styles.add(element.get(f"{_STYLE}name"))

    def sheet(self, name: str) -> Sheet:
        table = self._tables[name]
        return Sheet(table.rows, table.hidden, table.merges, lambda at: table.formats.get(at, {}))


class _Table:
    def __init__(self, name: str) -> None:
        self.name = name
        self.hidden: set[int] = set()
        self.merges: list[Merge] = []
        self.formats: dict[int, dict[int, str]] = {}
        self._filled: dict[int, list[Cell]] = {}
        self._height = self._width = 0

    def rows(self) -> Iterator[Row]:
        for number in range(1, max(self._filled, default=0) + 1):
            cells = self._filled.get(number, [])
            yield cells + [""] * (self._width - len(cells))

    def add(self, row: Element, folded: bool) -> None:
        """Empty rows and cells repeat to the sheet's far edge, so they are only counted."""
        first = self._height + 1
        self._height += _count(row, "number-rows-repeated")
        numbers = range(first, self._height + 1)
        cells: list[Cell] = []
        end = 0
        for cell in row:
            start, end = end, end + _count(cell, "number-columns-repeated")
            shown = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
            if cell.tag != f"{_TABLE}table-cell" or (value := _value(cell, shown)) == "":
                continue
            self._width = max(self._width, end)
            if self._width * self._height > MAX_CELLS:
                raise too_many_cells(self.name)
            cells += [""] * (start - len(cells)) + [value] * (end - start)
            code = _format(cell, shown) if isinstance(value, float) else None
            spanned = _count(cell, "number-rows-spanned")
            for column in range(start, end):
                if code:
                    self.formats.setdefault(column, {}).update(dict.fromkeys(numbers, code))
                if spanned > 1:
                    self.merges.append(Merge(column, first, first + spanned - 1))
        if cells:
            self._filled.update(dict.fromkeys(numbers, cells))
            if folded or row.get(f"{_TABLE}visibility", "visible") != "visible":
                self.hidden.update(numbers)


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}display") == "false"


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, "1")), 1)


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", "1")), 100)
    inside = "".join(_text(child) + (child.tail or "") for child in element)
    breaks = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
    return breaks.get(element.tag, (element.text or "") + inside)


def _value(cell: Element, shown: str) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    formula = cell.get(f"{_TABLE}formula")
    # A formula that failed is stored as zero or as no text, and shows its error.
    if formula and re.fullmatch(r"#[^#].*|Err:\d+", shown):
        return shown
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time" and (stored := cell.get(f"{_OFFICE}time-value")):
        return _length(stored)
    # A formula that gave "" has an empty paragraph, and one that was never computed has none.
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return "=" + formula.partition("=")[2]
    return cell.get(f"{_OFFICE}string-value") or shown


def _length(stored: str) -> Cell:
    """A time that cannot be read stays text, since the one on show may have lost its days."""
    if not (match := _DURATION.fullmatch(stored)):
        return stored
    days, hours, minutes, seconds = (float(part) for part in match.groups("0")[1:])
    length = timedelta(days, round(seconds, 3), minutes=minutes, hours=hours)
    return -length if match[1] else length


def _format(cell: Element, shown: str) -> str | None:
    """A format in Excel's code that says as much as the text on show."""
    if re.fullmatch("0[0-9]+", shown):
        return "0" * len(shown)
    digits = "0%" if cell.get(f"{_OFFICE}value-type") == "percentage" else "0"
    suffix = re.sub(r'^[-+0-9.,\s]*(?:[eE][-+]?[0-9]+)?|"', "", shown)
    return code if is_telling_format(code := f'{digits}"{suffix}"') else None
