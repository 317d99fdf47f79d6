"""A report as plain aligned text. (rich's tables take a millisecond a row, and a day may have 20,000.)"""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from monitor.reports import tabulate
from monitor.reports.report import Report
from monitor.reports.tabulate import Column
from monitor.reports.totals import total
from monitor.text import printable


def report_lines(report: Report, by: Sequence[str], only_outages: bool) -> Iterator[str]:
    """The rows, or their totals `by` some groupings, and then when each stream was not heard."""
    period = tabulate.describe_period(report.selection.period, report.clock)
    yield printable("; ".join([period, *report.selection.terms]))
    if not only_outages:
        yield ""
        if report.rows:
            yield from _align(tabulate.totals_table(report, by) if by else tabulate.airings_table(report))
            yield ""
        yield tabulate.describe_total(total(report.rows))
    yield ""
    if not report.streams:
        yield "The log does not say when any stream was heard in this period."
        return
    yield from _align(tabulate.streams_table(report))
    yield ""
    yield from _align(tabulate.outages_table(report)) if report.outages() else ["No outages in these times."]


def _align(columns: list[Column]) -> Iterator[str]:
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
