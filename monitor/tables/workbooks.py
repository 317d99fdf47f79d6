"""Reading Excel workbooks: `.xlsx` with openpyxl, and the older `.xls` with xlrd."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import xlrd
from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from monitor.tables.worksheet import Merge, Unsaved, Worksheet, cell_text

_ESCAPED_CHARACTER = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # how a workbook stores a control character
_YES = ("1", "true")


class _SheetParser(WorkSheetParser):
    """openpyxl's streaming parser, which also tells which cells are formulas.

    Its public reader either pads each row to the widest, or leaves out merged cells and hidden rows.
    """

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if (formula := element.find(FORMULA_TAG)) is not None:
            cell["formula"] = f"={formula.text or ''}"
            cell["has_result"] = element.get("t") == "str" or bool(element.findtext(VALUE_TAG))
        return cell


def read_xlsx(data: bytes) -> list[Worksheet]:
    # A program that cannot calculate stores 0 as each formula's result, and asks Excel to recalculate on opening.
    packed = zipfile.ZipFile(io.BytesIO(data))
    settings = b"".join(packed.read(name) for name in packed.namelist() if name.endswith("workbook.xml"))
    was_calculated = not re.search(rb'fullCalcOnLoad="(1|true)"', settings)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [_xlsx_sheet(book, source, was_calculated) for source in book.worksheets]


def _xlsx_sheet(book: Any, source: Any, was_calculated: bool) -> Worksheet:
    sheet, styles = Worksheet(source.title, is_hidden=source.sheet_state != "visible"), {}
    with source._get_source() as xml:
        parser = _SheetParser(
            xml, source._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        for number, cells in parser.parse():
            row = parser.row_dimensions.pop(str(number), {})
            if row.get("hidden") in _YES or row.get("ht") == "0":
                sheet.hidden_rows.add(number)
            for cell in cells:
                value = cell["value"]
                if "formula" in cell and (not cell["has_result"] or (not was_calculated and _is_zero(value))):
                    sheet.put(number, cell["column"] - 1, Unsaved(cell["formula"]))
                elif value is not None:
                    if (style := cell["style_id"] or 0) not in styles:
                        styled = ReadOnlyCell(source, 1, 1, None, style_id=style)
                        styles[style] = styled.number_format, styled.font.strike
                    number_format, is_struck = styles[style]
                    if isinstance(value, str):
                        value = _ESCAPED_CHARACTER.sub(" ", value)
                    sheet.put(number, cell["column"] - 1, cell_text(value, number_format))
                    if is_struck:
                        sheet.struck_rows.add(number)
    for columns in parser.column_dimensions.values():
        if columns.get("hidden") in _YES:
            sheet.hidden_columns.update(range(int(columns["min"]) - 1, min(int(columns["max"]), 2**14)))
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        left, top, right, bottom = range_boundaries(merged.ref)
        sheet.merges.append(Merge(top, left - 1, bottom, right - 1))
    return sheet


def _is_zero(value: object) -> bool:
    return value == 0 or str(value) == "00:00:00"  # the second is 0 in a cell that is formatted as a date


def read_xls(data: bytes) -> list[Worksheet]:
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return [_xls_sheet(book, source) for source in book.sheets()]


def _xls_sheet(book: Any, source: Any) -> Worksheet:
    sheet = Worksheet(source.name, is_hidden=bool(source.visibility))
    sheet.hidden_rows = {at + 1 for at, row in source.rowinfo_map.items() if row.hidden}
    sheet.hidden_columns = {at for at, column in source.colinfo_map.items() if column.hidden}
    sheet.merges = [Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in source.merged_cells]
    for number, column, cell in _xls_cells(source):
        style, value = book.xf_list[cell.xf_index], cell.value
        shown_as = book.format_map.get(style.format_key)
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = from_excel(value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#N/A")
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        sheet.put(number, column, cell_text(value, (shown_as and shown_as.format_str) or ""))
        if book.font_list[style.font_index].struck_out:
            sheet.struck_rows.add(number)
    return sheet


def _xls_cells(source: Any) -> Iterator[tuple[int, int, Any]]:
    for number, cells in enumerate(source.get_rows(), 1):
        yield from ((number, column, cell) for column, cell in enumerate(cells) if cell.value != "")
