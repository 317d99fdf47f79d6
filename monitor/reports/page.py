"""A report as one HTML file that needs nothing else, evidence clips included."""

import base64
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import TextIO

import jinja2

from monitor import __version__
from monitor.reports import tabulate
from monitor.reports.report import Report
from monitor.reports.rows import STATUSES, Row, Span
from monitor.reports.totals import GROUPINGS, total, totals
from monitor.text import logger

MAX_CLIP_MEGABYTES = 200  # browsers struggle with a larger page
_MOST_TICKS = 8
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_DAY = timedelta(days=1)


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
    pages.filters.update(duration=tabulate.length, percent=tabulate.percent)
    pages.filters["clock"] = lambda moment: tabulate.clock(moment, report.zone)
    groupings = [by] if by else [[name] for name in GROUPINGS if len(totals(report.rows, [name], report.zone)) > 1]
    extent = report.extent()
    pages.get_template("report.html").stream(
        title=title,
        report=report,
        period=tabulate.describe_period(extent or report.selection.period, report.zone),
        total=total(report.rows),
        statuses=STATUSES,
        totals={" and ".join(names): tabulate.totals_table(report, names) for names in groupings},
        extent=extent,
        ticks=list(_ticks(extent, report.zone)) if extent else [],
        marks=_marks(report.rows),
        streams=tabulate.streams_table(report),
        outages=tabulate.outages_table(report),
        airings=tabulate.airings_table(report, report.catalogue_columns()),
        clips={} if only_outages else _clips(report.rows, evidence),
        made=datetime.now().timestamp(),
        only_outages=only_outages,
        version=__version__,
    ).dump(out)  # type: ignore[arg-type]


def _marks(rows: list[Row]) -> dict[str, list[tuple[int, Row]]]:
    """Each stream's rows that have a time, with their places in the table."""
    marks: dict[str, list[tuple[int, Row]]] = {}
    for at, row in enumerate(rows):
        if row.started_at or row.booked_at:
            marks.setdefault(row.stream, []).append((at, row))
    return marks


def _ticks(extent: Span, zone: tzinfo) -> Iterator[tuple[float, str]]:
    """Round local times within the extent, and their labels."""
    least = timedelta(seconds=extent.seconds / _MOST_TICKS)
    steps = (timedelta(minutes=minutes) for minutes in _TICK_MINUTES)
    step = next((step for step in steps if step >= least), _DAY * (least.days + 1))
    local = datetime.combine(datetime.fromtimestamp(extent.start, zone), time(), zone)
    while (moment := local.timestamp()) < extent.end:
        if moment >= extent.start and datetime.fromtimestamp(moment, zone).hour == local.hour:  # not a skipped hour
            yield moment, f"{local.day} {local:%b}" if local.time() == time() else f"{local:%H:%M}"
        local += step


def _clips(rows: list[Row], evidence: Path | None) -> dict[str, str]:
    """The clips that are still kept, in base64 by their names."""
    names = [row.clip for row in rows if row.clip]
    clips: dict[str, str] = {}
    room_bytes = MAX_CLIP_MEGABYTES * 2**20
    if evidence is None:
        if names:
            logger.warning("clips left out: the config names no evidence folder")
        return clips
    cause = f"they are not in {evidence}"
    for name in names:
        try:
            data = (evidence / name).read_bytes()
        except OSError:
            continue
        if (room_bytes := room_bytes - len(data)) < 0:
            cause = f"a page holds {MAX_CLIP_MEGABYTES} MB of them; report a shorter period"
            break
        clips[name] = base64.b64encode(data).decode()
    if len(clips) < len(names):
        logger.warning(f"{len(names) - len(clips)} of {len(names)} clips left out: {cause}")
    return clips
