"""A report for people: the tables of words and figures that the terminal and the HTML page both show."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from monitor.reports.report import Report
from monitor.reports.rows import STATUSES, Row, Span
from monitor.reports.totals import Total, totals
from monitor.text import counted


class Column(NamedTuple):
    heading: str
    texts: list[str]
    values: list[Any]
    """What the texts stand for, to sort by."""
    numeric: bool = False


def airings_table(report: Report, described: Iterable[str]) -> list[Column]:
    """The rows, with those of the catalogue's columns `described` that hold anything."""
    rows, zone = report.rows, report.zone
    columns = [
        _column("Status", [row.status for row in rows]),
        _times("Booked", [row.booked_at for row in rows], zone),
        _times("Started", [row.started_at for row in rows], zone),
        _column("Stream", [row.stream for row in rows]),
        _column("Reference", [row.reference for row in rows]),
        *(_column(_heading(name), [row.meta.get(name) for row in rows]) for name in described),
        _column("Duration", [row.duration for row in rows], length, numeric=True),
        _column("Coverage", [row.coverage for row in rows], percent, numeric=True),
        _column("Note", [_note(row) for row in rows]),
    ]
    return [column for column in columns if any(column.texts)]


def totals_table(report: Report, by: Sequence[str]) -> list[Column]:
    groups = totals(report.rows, by, report.zone)
    statuses = STATUSES if report.schedule else ()
    return [
        *(_column(_heading(name), [key[at] or "(none)" for key in groups]) for at, name in enumerate(by)),
        _column("Airings", [total.airings for total in groups.values()], numeric=True),
        _column("Airtime", [total.duration for total in groups.values()], length, numeric=True),
        *(
            _column(_heading(status), [total.statuses[status] for total in groups.values()], numeric=True)
            for status in statuses
        ),
    ]


def outages_table(report: Report) -> list[Column]:
    outages = report.outages()
    return [
        _column("Stream", [outage.stream for outage in outages]),
        _times("Not heard from", [outage.span.start for outage in outages], report.zone),
        _times("Until", [outage.span.end for outage in outages], report.zone),
        _column("Duration", [outage.span.seconds for outage in outages], length, numeric=True),
        _column("Reason", [outage.reason for outage in outages]),
    ]


def streams_table(report: Report) -> list[Column]:
    """The time that the report speaks for on each stream, and how much of it was heard."""
    streams = report.streams.values()
    return [
        _column("Stream", list(report.streams)),
        _times("Covered from", [stream.span.start for stream in streams], report.zone),
        _times("Until", [stream.span.end for stream in streams], report.zone),
        _column("Heard", [stream.share_heard for stream in streams], percent, numeric=True),
        _column("Outages", [len(stream.outages) for stream in streams], numeric=True),
    ]


def describe_period(period: Span, zone: tzinfo) -> str:
    start, end = (clock(bound, zone).removesuffix(":00") if math.isfinite(bound) else None for bound in period)
    words = (
        f"{start} until {end}"
        if start and end
        else f"Since {start}"
        if start
        else f"Until {end}"
        if end
        else "All time"
    )
    return f"{words} ({zone})"


def describe_total(total: Total) -> str:
    statuses = [f"{total.statuses[status]} {status}" for status in STATUSES if total.statuses[status]]
    airings = f"{counted(total.airings, 'airing')}, {length(total.duration)} in all"
    return f"{airings}: {', '.join(statuses)}" if statuses else airings


def clock(moment: float, zone: tzinfo) -> str:
    """Local time to the second. In the hour that comes twice in autumn, the zone's name says which is meant."""
    local = datetime.fromtimestamp(moment, zone)
    text = local.isoformat(" ")[:19]
    return f"{text} {local.tzname()}" if local.utcoffset() != local.replace(fold=not local.fold).utcoffset() else text


def length(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all and a partial airing never shows the threshold."""
    return f"{int(share * 100 + 1e-6)}%"


def _column(heading: str, values: list[Any], show: Callable[[Any], str] = str, numeric: bool = False) -> Column:
    return Column(heading, ["" if value is None else show(value) for value in values], values, numeric)


def _times(heading: str, moments: list[float | None], zone: tzinfo) -> Column:
    return _column(heading, moments, lambda moment: clock(moment, zone))


def _heading(name: str) -> str:
    return "ISRC" if name == "isrc" else name.replace("_", " ").capitalize()


def _note(row: Row) -> str:
    notes = ["listening was interrupted"] if row.interrupted else []
    return "; ".join(notes + [f"may be {name}" for name in row.alternatives or ()])
