"""A report for other programs: CSV that Excel opens as it is, a workbook, and JSON lines."""

import csv
import json
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from itertools import chain, islice
from typing import Any, BinaryIO, TextIO

from monitor.errors import MonitorError
from monitor.reports import wording
from monitor.reports.music import music_sheet
from monitor.reports.report import Report
from monitor.reports.sheets import Sheet, outages_sheet, rows_sheet, totals_sheet
from monitor.reports.view import View
from monitor.tables.worksheet import FORMULA_SIGNS
from monitor.text import printable

MOST_WORKBOOK_ROWS = 2**20 - 1
_MEASURED_ROWS = 200  # from which a workbook's columns take their widths


def sheet(report: Report, view: View) -> Sheet:
    if view.prepared:
        return view.prepared.only(view)
    if view.lists_rows:
        return rows_sheet(report, view)
    if view.outages:
        return outages_sheet(report).only(view)
    return (music_sheet(report, view.music, view.by) if view.music else totals_sheet(report, view.by)).only(view)


def records(sheet: Sheet) -> Iterator[dict[str, Any]]:
    """The objects of `--json`."""
    for record in sheet.records():
        yield {name: float(value) if isinstance(value, Decimal) else value for name, value in record.items()}


def write_json(sheet: Sheet, out: TextIO) -> None:
    encode = json.JSONEncoder(default=float).encode  # an amount's digits survive, since it has under 16
    out.writelines(encode(record) + "\n" for record in sheet.records())


def write_csv(sheet: Sheet, out: TextIO, separator: str = ",") -> None:
    """Where Excel expects semicolons, it also expects decimal commas."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return _harmless(value)
        if isinstance(value, (list, tuple)):
            return _harmless(_joined(value)) if value else ""
        return str(value).replace(".", ",") if separator == ";" and isinstance(value, float | Decimal) else value

    out.write("\ufeff")  # without this mark, Excel reads the file in the machine's code page
    writer = csv.writer(out, delimiter=separator)
    writer.writerow(map(cell, sheet.columns))
    as_it_is = {type(None), bool, int} | ({float, Decimal} if separator == "," else set())
    writer.writerows([value if type(value) in as_it_is else cell(value) for value in line] for line in sheet.lines)


def write_workbook(sheet: Sheet, out: BinaryIO) -> None:
    """Times are local, since a workbook knows no offsets. Text is never taken for a formula, a link or a number."""
    import xlsxwriter

    with xlsxwriter.Workbook(out, {"constant_memory": True}) as book:
        page, lines = book.add_worksheet("Report"), iter(sheet.lines)
        bold, money = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0.00##"})
        day, moment, text = (book.add_format({"num_format": f}) for f in ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss", "@"))
        first = list(islice(lines, _MEASURED_ROWS))
        for at, name in enumerate(sheet.columns):
            width = max([len(name) + 2, *(len(str(line[at] or "")) for line in first)])
            page.set_column(at, at, min(width, 19 if name in sheet.dated else 60) + 2)
            page.write_string(0, at, printable(name), bold)
        dated, number = [name in sheet.dated for name in sheet.columns], 0
        for number, line in enumerate(chain(first, lines), 1):
            if number > MOST_WORKBOOK_ROWS:
                raise MonitorError(f"a workbook holds {MOST_WORKBOOK_ROWS:,} rows; report a shorter period, or use CSV")
            for at, value in enumerate(line):
                if isinstance(value, list | tuple):
                    value = _joined(value)
                if value is None or value == "":
                    continue
                if dated[at]:
                    local = datetime.fromisoformat(value).replace(tzinfo=None)
                    page.write_datetime(number, at, local, moment if ":" in value else day)
                elif isinstance(value, str):
                    page.write_string(number, at, _plain(value), text)
                else:
                    page.write(number, at, value, money if isinstance(value, Decimal) else None)
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, number, len(sheet.columns) - 1)


def _plain(text: str) -> str:
    """XlsxWriter takes text in <r> tags for markup of its own, and would write it unescaped."""
    text = printable(text)
    return text + " " if text.startswith("<r>") and text.endswith("</r>") else text


def _joined(values: list[Any] | tuple[Any, ...]) -> str:
    return " | ".join(wording.difference(each) if isinstance(each, Mapping) else each for each in values)


def _harmless(text: str) -> str:
    """The text such that neither a terminal nor a spreadsheet runs it."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(FORMULA_SIGNS) else text
