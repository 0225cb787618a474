"""xlsx. calamine reads the values; the XML gives the sizes, errors, hidden rows and formats."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, partial
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from detsched.files.cells import MAX_CELLS, Cell, Merge, Row, Sheet, column_letters, too_many_cells
from detsched.files.number_formats import is_telling_format
from detsched.problems import InputError

_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row [^>]*?\bhidden=["'](?:1|true)["'][^>]*>""")
_FAR_CELL = re.compile(rb' r="([A-Z]{2,}|[I-Z]|[A-H](?=[0-9]{8}))([0-9]+)"[^>]*(?<!/)>')
_ANY_CELL = re.compile(rb' r="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_REFERENCE = re.compile(rb' r="([A-Z]+)([0-9]+)"')
_ERROR = re.compile(rb't="e"[^>]*>(?:<f.{0,2000}?(?:</f>|/>))?<v>([^<]*)')
_UNCOMPUTED = re.compile(rb"<f(?: [^>]*)?>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>")
# A formula that was computed and gave "", as those that are dragged below a table do.
_EMPTY_TEXT = re.compile(rb'<c [^>]*t="str"[^>]*><f[^<]*</f><v')


class XlsxBook:
    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        self._zip = archive
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
            for link in self._xml("xl/_rels/workbook.xml.rels")
        }
        self._parts: dict[str, str] = {}
        self.visible: dict[str, bool] = {}
        for sheet in self._xml("xl/workbook.xml").iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            name, shown = sheet.get("name", ""), sheet.get("state", "visible") == "visible"
            self._parts[name] = targets[link]
            self.visible[name] = shown and "chartsheets" not in targets[link]
        # zipfile stops at the size that a part declares and then fails its checksum, where calamine
        # would read on. A sheet is checked in this way when it is loaded.
        for part in set(self._zip.namelist()) - set(self._parts.values()):
            self._zip.read(part)
        self._values = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def _xml(self, part: str) -> ElementTree.Element:
        if self._zip.getinfo(part).file_size > 2**25:
            raise InputError(f"the workbook's {part} is too large")
        return ElementTree.fromstring(self._zip.read(part))

    def sheet(self, name: str) -> Sheet:
        xml = self._zip.read(self._parts[name])
        _check_extent(xml, name)
        valueless, hidden = _valueless_cells(xml), _hidden_rows(xml)
        del xml
        sheet = self._values.get_sheet_by_name(name)

        def rows() -> Iterator[Row]:
            # calamine starts at row 1, but at the first column that holds a value.
            margin: list[Cell] | None = [""] * sheet.start[1] if sheet.start else None
            if margin == [] and not valueless:
                yield from sheet.iter_rows()
                return
            number = 0
            for number, row in enumerate(sheet.iter_rows() if margin is not None else (), 1):
                yield _patched([*(margin or ()), *row], valueless.get(number))
            for later in sorted(later for later in valueless if later > number):
                yield from [[]] * (later - number - 1)
                yield _patched([], valueless[number := later])

        merges = [
            Merge(left, top + 1, bottom + 1)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        ]
        return Sheet(rows, hidden, merges, partial(self._formats, name))

    @cached_property
    def _telling_styles(self) -> dict[bytes, str]:
        try:
            styles = self._xml("xl/styles.xml")
        except (KeyError, ElementTree.ParseError):
            return {}
        codes = {"9": "0%", "10": "0.00%"}
        codes |= {
            f.get("numFmtId", ""): f.get("formatCode", "") for f in styles.iterfind(".//{*}numFmt")
        }
        return {
            b"%d" % index: code
            for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if is_telling_format(code := codes.get(style.get("numFmtId", ""), ""))
        }

    def _formats(self, name: str, column: int) -> dict[int, str]:
        if not (special := self._telling_styles):
            return {}
        xml = self._zip.read(self._parts[name])
        cells = re.findall(
            rb' r="%b([0-9]+)"[^>]* s="([0-9]+)"' % column_letters(column).encode(), xml
        )
        return {int(row): special[style] for row, style in cells if style in special}


def _column_index(letters: bytes) -> int:
    index = 0
    for letter in letters[:8]:
        index = index * 26 + letter - 64
    return index - 1


def _check_extent(xml: bytes, name: str) -> None:
    def extent(cells: re.Pattern[bytes], width: int, height: int) -> int:
        for match in cells.finditer(xml):
            width, height = max(width, _column_index(match[1]) + 1), max(height, int(match[2][:12]))
        return width * height

    # The first, quick look assumes the worst of the cells that it passes over.
    if extent(_FAR_CELL, 8, 2**20) > MAX_CELLS and extent(_ANY_CELL, 1, 1) > MAX_CELLS:
        raise too_many_cells(name)


def _hidden_rows(xml: bytes) -> set[int]:
    if not any(mark in xml for mark in (b'hidden="1', b'hidden="t', b"hidden='")):
        return set()
    numbers = (re.search(rb"""\br=["']([0-9]{1,9})""", tag) for tag in _HIDDEN_ROW.findall(xml))
    return {int(number[1]) for number in numbers if number}


def _valueless_cells(xml: bytes) -> dict[int, dict[int, str]]:
    """Errors and formulas that were never computed, which calamine gives as empty."""
    found: dict[int, dict[int, str]] = {}
    for pattern, prefix in ((_ERROR, ""), (_UNCOMPUTED, "=")):
        for match in pattern.finditer(xml):
            cell = _REFERENCE.search(xml, max(xml.rfind(b"<c ", 0, match.start()), 0), match.end())
            if not cell or _EMPTY_TEXT.match(xml, xml.rfind(b"<", 0, cell.start()), match.end()):
                continue
            if len(cell[1]) <= 3 and len(cell[2]) <= 7:
                text = prefix + match[1].decode(errors="replace")
                found.setdefault(int(cell[2]), {})[_column_index(cell[1])] = text
    return found


def _patched(row: list[Cell], cells: dict[int, str] | None) -> list[Cell]:
    for column, text in (cells or {}).items():
        row += [""] * (column + 1 - len(row))
        row[column] = text
    return row
