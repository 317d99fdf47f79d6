"""A report as one HTML file that needs nothing else, evidence clips included.

The layout is in `templates/`. What there is one of for each row is written here, which is five times as fast.
"""

import base64
import time
from collections.abc import Iterator, Sequence
from functools import cache
from html import escape
from pathlib import Path
from typing import TextIO

import jinja2

from monitor import __version__
from monitor.reports import tabulate
from monitor.reports.report import Report
from monitor.reports.rows import STATUSES, Row
from monitor.reports.tabulate import Column
from monitor.reports.timeline import Timeline
from monitor.reports.totals import GROUPINGS, total
from monitor.text import logger

MAX_CLIP_MEGABYTES = 200  # browsers struggle with a larger page
_LONG_TEXT = 20  # letters from which a cell may wrap


def write_page(
    report: Report, out: TextIO, title: str, by: Sequence[str], only_outages: bool, evidence: Path | None
) -> None:
    """Totals are by the groupings `by` together or, if there are none, by each one that tells rows apart."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("monitor.reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters.update(duration=tabulate.length, percent=tabulate.percent, clock=report.clock.text, rows=_rows)
    groupings = [by] if by else [[name] for name in GROUPINGS]
    totals = {" and ".join(names): tabulate.totals_table(report, names) for names in groupings}
    extent = report.extent()
    page = pages.get_template("report.html").generate(
        title=title,
        report=report,
        only_outages=only_outages,
        period=tabulate.describe_period(extent or report.selection.period, report.clock),
        total=total(report.rows),
        references=len({row.reference for row in report.rows}),
        statuses=STATUSES,
        totals={name: columns for name, columns in totals.items() if by or len(columns[0].texts) > 1},
        timeline=extent and Timeline(report, extent),
        streams=tabulate.streams_table(report),
        outages=tabulate.outages_table(report),
        airings=tabulate.airings_table(report),
        players=_players(report.rows, evidence) if not only_outages else [],
        made=time.time(),
        version=__version__,
    )
    out.writelines(page)


def _rows(columns: list[Column], players: Sequence[str] = (), linked: bool = False) -> str:
    """The HTML of a table's body. `linked` rows get the ids that the timeline's marks lead to."""
    cells = [*map(_cells, columns), *([players] if players else [])]
    rows = map("".join, zip(*cells, strict=True))
    return "\n".join(f'<tr id="row-{at}">{row}</tr>' if linked else f"<tr>{row}</tr>" for at, row in enumerate(rows))


def _cells(column: Column) -> Iterator[str]:
    @cache
    def cell(text: str, value: object) -> str:
        if isinstance(value, int | float):
            return f'<td{" class=number" * column.numeric} data-value="{value}">{escape(text)}</td>'
        if column.is_status:
            return f'<td><span class="status {text}">{text}</span></td>'
        return f"<td{' class=long' * (len(text) > _LONG_TEXT)}>{escape(text)}</td>"

    return map(cell, column.texts, column.values)


def _players(rows: list[Row], evidence: Path | None) -> list[str]:
    """A cell for each row, with its clip inside if that is still kept. Nothing if none is."""
    names = dict.fromkeys(row.clip for row in rows if row.clip)
    players, room_bytes = {}, MAX_CLIP_MEGABYTES * 2**20
    cause = f"they are not in {evidence}" if evidence else "the config names no evidence folder"
    for name in names:
        if evidence and (evidence / name).is_file():
            data = (evidence / name).read_bytes()
            if (room_bytes := room_bytes - len(data)) < 0:
                cause = f"a page holds {MAX_CLIP_MEGABYTES} MB of them; report a shorter period"
                break
            source = f"data:audio/ogg;base64,{base64.b64encode(data).decode()}"
            players[name] = f'<audio controls preload="none" src="{source}"></audio>'
    if len(players) < len(names):
        logger.warning(f"{len(names) - len(players)} of {len(names)} clips left out: {cause}")
    return [f'<td class="evidence">{players.get(row.clip or "", "")}</td>' for row in rows] if players else []
