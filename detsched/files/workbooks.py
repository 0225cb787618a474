"""Find the table in a workbook: xlsx, xls or ods.

Errors, hidden rows, merged cells and number formats all change what a person reads in a sheet.
calamine gives too few of those, so it reads only the values of xlsx, whose XML supplies the rest.
xlrd reads xls, and ods is read from its XML.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from detsched.files.cells import (
    Cell,
    Formats,
    Merge,
    Row,
    column_letters,
    format_digits,
    is_telling_format,
)
from detsched.files.grid import Grid, collect
from detsched.files.header_row import HEADER_WITHIN, HeaderFinder
from detsched.files.source import MAX_BYTES, TOO_LARGE
from detsched.problems import InputError
from detsched.problems.errors import quoted, unknown

# A sheet is held as the whole rectangle between its first and last values.
_MAX_CELLS = 20_000_000
_MILLISECONDS_A_DAY = 86_400_000

# In the XML of xlsx.
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row [^>]*?\bhidden=["'](?:1|true)["'][^>]*>""")
_FAR_CELL = re.compile(rb' r="([A-Z]{2,}|[I-Z]|[A-H](?=[0-9]{8}))([0-9]+)"[^>]*(?<!/)>')
_ANY_CELL = re.compile(rb' r="([A-Z]+)([0-9]+)"[^>]*(?<!/)>')
_REFERENCE = re.compile(rb' r="([A-Z]+)([0-9]+)"')
_ERROR = re.compile(rb't="e"[^>]*>(?:<f.{0,2000}?(?:</f>|/>))?<v>([^<]*)')
_UNCOMPUTED = re.compile(rb"<f(?: [^>]*)?>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>")
# A formula that was computed and gave "", as those that are dragged below a table do.
_EMPTY_TEXT = re.compile(rb'<c [^>]*t="str"[^>]*><f[^<]*</f><v')

# In the XML of ods.
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("office", "style", "table", "text")
)
# LibreOffice writes some long times with the minutes "0-1".
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:0?(-?\d+)M)?(?:([\d.]+)S)?")


class _Sheet(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    """From row 1 and column A."""
    hidden_rows: Collection[int]
    merges: Sequence[Merge]
    formats: Formats


def workbook_grid(data: bytes, finder: HeaderFinder) -> Grid:
    """The table on the one sheet that has a header row, or on the one that --sheet names."""
    try:
        return _grid(_open(data), finder)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, Warning, ImportError):
        raise
    except BaseException as error:
        # A damaged file fails in zipfile, zlib, the XML parser, xlrd or Rust, each in its own way.
        raise InputError(
            f"not a readable workbook: damaged, or locked by a password ({quoted(str(error), 100)})"
        ) from None


def _open(data: bytes) -> "_Xlsx | _Xls | _Ods":
    """Each kind of book has `sheet(name)`, and `visible`, which says if a sheet is on show."""
    if not data.startswith(b"PK"):
        return _Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"once unpacked it is {TOO_LARGE}")
    return _Ods(archive) if "content.xml" in archive.namelist() else _Xlsx(data, archive)


def _grid(book: "_Xlsx | _Xls | _Ods", finder: HeaderFinder) -> Grid:
    source = finder.source
    names = [name for name, visible in book.visible.items() if visible]
    if source.sheet is not None:
        if not isinstance(source.sheet, str) or source.sheet not in book.visible:
            raise InputError(unknown("sheet", source.sheet, book.visible))
        names = [source.sheet]
    found = {}
    heads: list[Row] = []
    for name in names:
        sheet = book.sheet(name)
        head = list(islice(sheet.rows(), HEADER_WITHIN))
        header, at = finder.best(head)
        heads += head
        if header.score:
            found[name] = sheet, header, at
    if not found:
        raise finder.missing(heads)
    # A sheet with the fields' own names goes before one where they must be guessed.
    certain = [
        name
        for name, (_, header, _) in found.items()
        if not any(header.layout[guess].required for guess in header.guessed)
    ]
    name, *rivals = certain or found
    if rivals:
        listed = ", ".join(map(quoted, (name, *rivals)))
        raise InputError(f"the sheets {listed} all hold such a table. Choose one with --sheet")
    if len(names) > 1 and name != finder.layout.sheet:
        source.notice(f"read the sheet {quoted(name)}, the only one with such a table")
    sheet, header, at = found[name]
    grid = collect(sheet.rows(), header, at, finder, None)
    grid.sheet, grid.formats, grid.hidden_rows = name, sheet.formats, sheet.hidden_rows
    grid.fill_down(sheet.merges)
    return grid


def _too_many_cells(sheet: str) -> InputError:
    return InputError(
        f"sheet {quoted(sheet)} spans more than {_MAX_CELLS:,} cells, the limit. "
        "Clear the values that lie far from the table"
    )


class _Xlsx:
    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        from python_calamine import CalamineWorkbook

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

    def _xml(self, part: str) -> Element:
        if self._zip.getinfo(part).file_size > 2**25:
            raise InputError(f"the workbook's {part} is too large")
        return fromstring(self._zip.read(part))

    def sheet(self, name: str) -> _Sheet:
        xml = self._zip.read(self._parts[name])
        _check_extent(xml, name)
        valueless, hidden = _valueless_cells(xml), _hidden_rows(xml)
        del xml
        sheet = self._values.get_sheet_by_name(name)

        def rows() -> Iterator[Row]:
            # calamine starts at row 1, but at the first column that holds a value.
            values, margin = (sheet.iter_rows(), sheet.start[1]) if sheet.start else ((), 0)
            if not margin and not valueless:
                yield from values
                return
            number = 0
            for number, row in enumerate(values, 1):
                yield _patched([*[""] * margin, *row], valueless.get(number))
            for later in sorted(later for later in valueless if later > number):
                yield from [[]] * (later - number - 1)
                yield _patched([], valueless[number := later])

        merges = [
            Merge(left, top + 1, bottom + 1)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        ]
        return _Sheet(rows, hidden, merges, partial(self._formats, name))

    @cached_property
    def _telling_styles(self) -> dict[bytes, str]:
        try:
            styles = self._xml("xl/styles.xml")
        except (KeyError, ParseError):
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
    if extent(_FAR_CELL, 8, 2**20) > _MAX_CELLS and extent(_ANY_CELL, 1, 1) > _MAX_CELLS:
        raise _too_many_cells(name)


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


class _Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd

        self._xlrd = xlrd
        # xlrd would print its remarks among the results.
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        codes = {key: entry.format_str or "" for key, entry in self._book.format_map.items()}
        self._codes = [codes.get(style.format_key, "") for style in self._book.xf_list]

    def sheet(self, name: str) -> _Sheet:
        sheet = self._book.sheet_by_name(name)
        telling = {style: code for style, code in enumerate(self._codes) if is_telling_format(code)}

        def rows() -> Iterator[Row]:
            for row in sheet.get_rows():
                cells = [self._value(cell.ctype, cell.value, cell.xf_index) for cell in row]
                yield cells + [""] * (sheet.ncols - len(cells))

        def formats(column: int) -> dict[int, str]:
            return {
                row + 1: telling[style]
                for row in range(sheet.nrows)
                if column < sheet.row_len(row)
                and (style := sheet.cell_xf_index(row, column)) in telling
            }

        hidden = {row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden}
        merges = [Merge(left, top + 1, end) for top, end, left, _ in sheet.merged_cells]
        return _Sheet(rows, hidden, merges, formats)

    def _value(self, kind: int, value: str | float, style: int) -> Cell:
        xlrd = self._xlrd
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#ERROR")
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if isinstance(value, str):
            return value
        code = re.sub(r"\[[^\]]{3,}\]", "", format_digits(self._codes[style])).lower()
        # A time has a colon, or counts elapsed time as `[mm]` does. xlrd may take it for a number.
        if re.search(r"\[[hms]|:", code) and not re.search("[dy]", code):
            return timedelta(milliseconds=round(value * _MILLISECONDS_A_DAY))
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(value, self._book.datemode)
        return value


class _Ods:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.visible: dict[str, bool] = {}
        self._tables: dict[str, _OdsTable] = {}
        hidden_styles = set()
        table, folded = _OdsTable(""), 0
        with archive.open("content.xml") as content:
            for event, element in iterparse(content, ("start", "end")):
                if element.tag == f"{_TABLE}table" and event == "start":
                    table = _OdsTable(element.get(f"{_TABLE}name", ""))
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

    def sheet(self, name: str) -> _Sheet:
        table = self._tables[name]
        return _Sheet(table.rows, table.hidden, table.merges, lambda at: table.formats.get(at, {}))


class _OdsTable:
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
            if cell.tag != f"{_TABLE}table-cell" or (value := _ods_value(cell, shown)) == "":
                continue
            self._width = max(self._width, end)
            if self._width * self._height > _MAX_CELLS:
                raise _too_many_cells(self.name)
            cells += [""] * (start - len(cells)) + [value] * (end - start)
            code = _ods_format(cell, shown) if isinstance(value, float) else None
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


def _ods_value(cell: Element, shown: str) -> Cell:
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
        return _ods_duration(stored)
    # A formula that gave "" has an empty paragraph, and one that was never computed has none.
    if formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return "=" + formula.partition("=")[2]
    return cell.get(f"{_OFFICE}string-value") or shown


def _ods_duration(stored: str) -> Cell:
    """A time that cannot be read stays text, since the one on show may have lost its days."""
    if not (match := _DURATION.fullmatch(stored)):
        return stored
    days, hours, minutes, seconds = (float(part) for part in match.groups("0")[1:])
    length = timedelta(days, round(seconds, 3), minutes=minutes, hours=hours)
    return -length if match[1] else length


def _ods_format(cell: Element, shown: str) -> str | None:
    """A format in Excel's code that says as much as the text on show."""
    if re.fullmatch("0[0-9]+", shown):
        return "0" * len(shown)
    digits = "0%" if cell.get(f"{_OFFICE}value-type") == "percentage" else "0"
    suffix = re.sub(r'^[-+0-9.,\s]*(?:[eE][-+]?[0-9]+)?|"', "", shown)
    return code if is_telling_format(code := f'{digits}"{suffix}"') else None
