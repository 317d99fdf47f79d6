"""A report as plain aligned text. (rich's tables take a millisecond a row, and a day may have 20,000.)"""

from collections.abc import Iterator

from rich.cells import cell_len

from monitor.reports import export, tabulate
from monitor.reports.report import Report
from monitor.reports.sheets import row_fields
from monitor.reports.tabulate import Column
from monitor.reports.view import View
from monitor.text import counted, printable


def report_lines(report: Report, view: View) -> Iterator[str]:
    """What the view asks for, and then when each stream was not heard."""
    period = tabulate.describe_period(report.selection.period, report.clock)
    yield printable("; ".join([period, *report.selection.terms]))
    outages = tabulate.outages_table(report)
    if view.outages:
        outages = tabulate.only(outages, view)
    else:
        yield ""
        if (columns := _table(report, view)) and columns[0].texts:
            yield from align(columns)
            yield ""
        count = len(columns[0].texts) if columns else 0
        yield counted(count, "row") if view.music or view.prepared else printable(tabulate.describe_total(report))
    if view.prepared:
        return
    yield ""
    if not report.streams:
        yield "The log does not say when any stream was heard in this period."
        return
    yield from align(tabulate.streams_table(report))
    yield ""
    yield from align(outages) if report.outages() else ["No outages in these times."]


def _table(report: Report, view: View) -> list[Column]:
    if view.music or view.prepared:
        return tabulate.sheet_table(export.sheet(report, view))
    if view.by:
        return tabulate.only(tabulate.totals_table(report, view.by), view)
    fields = row_fields(report, view) if view.columns else tabulate.usual_fields(report)
    return tabulate.rows_table(report, report.rows, fields, keep_empty=bool(view.columns))


def align(columns: list[Column]) -> Iterator[str]:
    padded = []
    for column in columns:
        shown = {text: printable(text) for text in {column.heading, *column.texts}}
        widths = {text: len(safe) if safe.isascii() else cell_len(safe) for text, safe in shown.items()}
        width = max(widths.values())
        for text, safe in shown.items():
            space = " " * (width - widths[text])
            shown[text] = space + safe if column.numeric else safe + space
        padded.append([shown[column.heading], "-" * width, *map(shown.__getitem__, column.texts)])
    return ("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))
