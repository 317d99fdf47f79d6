"""A report as a document for print, with the same tables as its HTML page."""

import time
from dataclasses import replace

from monitor import __version__
from monitor.config.settings import Config
from monitor.reports import export, tabulate, wording
from monitor.reports.affidavit import Affidavit
from monitor.reports.page import shown_fields, title_of
from monitor.reports.pdf import Document, Listing
from monitor.reports.report import Report
from monitor.reports.totals import total
from monitor.reports.view import View


def document_of(report: Report, view: View, config: Config) -> Document:
    title, made = title_of(report, view), report.clock.text(time.time())
    facts = [("Period", tabulate.describe_period(report.extent() or report.selection.period, report.clock))]
    totals = [_listing(f"By {' and '.join(view.by)}", _totals(report, view))] if view.by and not view.music else []
    if report.orders and not view.outages:
        affidavit = Affidavit(report.clock)
        for row in report.rows:
            affidavit.add(row)
        return affidavit.document(title, [*facts, ("Issued", made)], report.orders.terms, report.streams, totals)
    if report.selection.terms:
        facts.append(("Only", ", ".join(report.selection.terms)))
    document = Document(title, f"{title} · made {made} by monitor {__version__}", facts)
    outages = tabulate.outages_table(report)
    if view.music or view.prepared:
        document.sections.append(_listing(view.subject, tabulate.sheet_table(export.sheet(report, view))))
    elif not view.outages:
        whole = total(report.rows)
        document.figures = [("Airings", f"{whole.airings:,}"), ("Airtime", wording.length(whole.duration))]
        by_reference = _listing("By reference", _totals(report, replace(view, by=["reference"], columns=())))
        rows = tabulate.rows_table(report, report.rows, shown_fields(report, view, config), keep_empty=False)
        document.sections += totals or [by_reference, _listing("Airings", rows)]
    if report.streams or view.outages:
        document.sections.append(_listing("Monitoring", tabulate.streams_table(report)))
        document.sections.append(_listing("Outages", tabulate.only(outages, view) if view.outages else outages))
    return document


def _totals(report: Report, view: View) -> list[tabulate.Column]:
    return tabulate.only(tabulate.totals_table(report, view.by), view)


def _listing(heading: str, columns: list[tabulate.Column]) -> Listing:
    columns = [column for column in columns if any(column.texts)]
    rows = list(zip(*(column.texts for column in columns), strict=True))
    numeric = [column.heading for column in columns if column.numeric]
    return Listing(heading, [column.heading for column in columns], rows, numeric, "" if rows else "There were none.")
