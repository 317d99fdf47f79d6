"""Writing a report in any of its formats."""

import io
from dataclasses import replace
from typing import BinaryIO

from monitor.config.settings import Config
from monitor.reports import export
from monitor.reports.music import write_report_of_use
from monitor.reports.report import Report
from monitor.reports.view import View

MEDIA_TYPES = {
    "table": "text/plain; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "json": "application/x-ndjson",
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def write_report(report: Report, view: View, form: str, out: BinaryIO, config: Config, encoding: str = "utf-8") -> None:
    """`form` is a key of `MEDIA_TYPES`. `encoding` is that of a table, which may be for a terminal."""
    if view.music and not view.music.service:
        view = replace(view, music=replace(view.music, service=config.reports.issuer))
    if form == "xlsx":
        export.write_workbook(export.sheet(report, view), out)
        return
    if form == "pdf":
        from monitor.reports.pdf import Printer
        from monitor.reports.printed import document_of

        out.write(Printer(config.reports).pdf(document_of(report, view, config)))
        return
    text = io.TextIOWrapper(out, encoding if form == "table" else "utf-8", errors="replace", newline="")
    try:
        if form == "csv":
            export.write_csv(export.sheet(report, view), text, view.separator)
        elif form == "json":
            export.write_json(export.sheet(report, view), text)
        elif form == "html":
            from monitor.reports.page import write_page

            write_page(report, view, text, config)
        elif view.music and view.music.form == "soundexchange":
            write_report_of_use(export.sheet(report, view), text)
        else:
            from monitor.reports.terminal import report_lines

            text.write("\n".join(report_lines(report, view)) + "\n")
    finally:
        text.detach()  # which leaves `out` open
