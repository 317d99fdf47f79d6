"""Reading an OpenDocument spreadsheet (`.ods`).

The libraries for it give either no merged cells and hidden rows, or every one of a million repeated empty cells.
"""

import io
import re
import zipfile
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, iterparse

from monitor.tables.worksheet import Merge, Number, Unsaved, Worksheet, cell_text, clean

MOST_CELLS = 5_000_000
"""A small file can ask for one cell to be repeated without end."""

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_IS_ERROR = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type", "error"
_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_MOST_COLUMNS = 2**14


def read_ods(data: bytes) -> list[Worksheet]:
    reader = _Reader()
    with zipfile.ZipFile(io.BytesIO(data)).open("content.xml") as xml:
        for event, element in iterparse(xml, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                reader.begin_sheet(element)
            elif event == "end" and element.tag == f"{_STYLE}style":
                reader.add_style(element)
            elif event == "end" and element.tag == f"{_TABLE}table-column":
                reader.add_columns(element)
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                reader.add_rows(element)
                element.clear()
    return reader.sheets


class _Reader:
    def __init__(self) -> None:
        self.sheets: list[Worksheet] = []
        self._hiding_styles: set[str | None] = set()
        self._striking_styles: set[str | None] = set()
        self._next_row, self._next_column, self._cells = 1, 0, 0

    def add_style(self, style: Element) -> None:
        for properties in style:
            if properties.get(f"{_TABLE}display") == "false":
                self._hiding_styles.add(style.get(f"{_STYLE}name"))
            if properties.get(f"{_STYLE}text-line-through-style", "none") != "none":
                self._striking_styles.add(style.get(f"{_STYLE}name"))

    def begin_sheet(self, table: Element) -> None:
        is_hidden = table.get(f"{_TABLE}style-name") in self._hiding_styles
        self.sheets.append(Worksheet(table.get(f"{_TABLE}name", ""), is_hidden=is_hidden))
        self._next_row, self._next_column = 1, 0

    def add_columns(self, columns: Element) -> None:
        first = self._next_column
        self._next_column += _count(columns, "columns-repeated")
        if _is_hidden(columns):
            self.sheets[-1].hidden_columns.update(range(first, min(self._next_column, _MOST_COLUMNS)))

    def add_rows(self, row: Element) -> None:
        sheet, column = self.sheets[-1], 0
        numbers = range(self._next_row, self._next_row + _count(row, "rows-repeated"))
        self._next_row = numbers.stop
        for cell in row:
            columns = range(column, column + _count(cell, "columns-repeated"))
            column = columns.stop
            if cell.tag != f"{_TABLE}table-cell" or not (text := _value(cell)):
                continue
            self._cells += len(numbers) * len(columns)
            if self._cells > MOST_CELLS:
                raise ValueError(f"it has more than {MOST_CELLS:,} filled cells")
            height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if height * width > 1:
                sheet.merges.append(Merge(numbers[0], columns[0], numbers[0] + height - 1, columns[0] + width - 1))
            for number in numbers:
                sheet.rows.setdefault(number, {}).update(dict.fromkeys(columns, text))
            if _is_hidden(row):
                sheet.hidden_rows.update(numbers)
            if cell.get(f"{_TABLE}style-name") in self._striking_styles:
                sheet.struck_rows.update(numbers)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _value(cell: Element) -> str:
    kind, shown = cell.get(f"{_OFFICE}value-type"), clean(" ".join(map(_words, cell.findall(f"{_TEXT}p"))))
    if _IS_ERROR in cell.items():
        return shown
    if kind in ("float", "currency", "percentage"):
        padding = "0" * len(shown) if shown.isdecimal() and shown.startswith("0") else ""
        text = cell_text(float(cell.get(f"{_OFFICE}value", "")), "%" if kind == "percentage" else padding)
        if kind == "currency" and isinstance(text, Number):
            text.currency = re.sub(r"[\d\s.,'’()-]", "", shown) or cell.get(f"{_OFFICE}currency")
        return text
    if kind == "date":
        return cell_text(datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", "")), "h" if ":" in shown else "")
    if kind == "time" and (found := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
        return cell_text(timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds))
    if kind == "boolean":
        return cell_text(cell.get(f"{_OFFICE}boolean-value") == "true")
    formula = cell.get(f"{_TABLE}formula")
    return Unsaved(formula) if formula and kind is None and not len(cell) else shown


def _words(element: Element) -> str:
    """The text of a paragraph, in which spaces, tabs and line breaks are elements."""
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_words(child) + (child.tail or "") for child in element)
