"""xls, by xlrd. calamine would give neither hidden rows, errors nor number formats."""

import io
import re
from collections.abc import Iterator
from datetime import timedelta

import xlrd

from detsched.files.cells import Cell, Merge, Row, Sheet
from detsched.files.number_formats import format_digits, is_telling_format

_MILLISECONDS_A_DAY = 86_400_000


class XlsBook:
    def __init__(self, data: bytes) -> None:
        # xlrd would print its remarks among the results.
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        codes = {key: entry.format_str or "" for key, entry in self._book.format_map.items()}
        self._codes = [codes.get(style.format_key, "") for style in self._book.xf_list]

    def sheet(self, name: str) -> Sheet:
        sheet = self._book.sheet_by_name(name)
        telling = {style: code for style, code in enumerate(self._codes) if is_telling_format(code)}

        def rows() -> Iterator[Row]:
            for row in sheet.get_rows():
                cells = [self._value(cell) for cell in row]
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
        return Sheet(rows, hidden, merges, formats)

    def _value(self, cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return cell.value
        code = re.sub(r"\[[^\]]{3,}\]", "", format_digits(self._codes[cell.xf_index])).lower()
        # A time has a colon, or counts elapsed time as `[mm]` does. xlrd may take it for a number.
        if re.search(r"\[[hms]|:", code) and not re.search("[dy]", code):
            return timedelta(milliseconds=round(cell.value * _MILLISECONDS_A_DAY))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        return cell.value
