"""A report for people: the tables of words and figures that the terminal and the HTML page both show."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from monitor.reports.clock import Clock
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
    is_status: bool = False


def airings_table(report: Report) -> list[Column]:
    """The rows, without any column that would be empty."""
    rows = report.rows
    columns = [
        _column("Status", [row.status for row in rows])._replace(is_status=True),
        _column("Booked", [row.booked_at for row in rows], report.clock.text),
        _column("Started", [row.started_at for row in rows], report.clock.text),
        _column("Stream", [row.stream for row in rows]),
        _column("Reference", [row.reference for row in rows]),
        *(_column(_heading(name), [row.meta.get(name) for row in rows]) for name in report.catalogue_columns()),
        _column("Duration", [row.duration for row in rows], length, numeric=True),
        _column("Coverage", [row.coverage for row in rows], percent, numeric=True),
        _column("Note", [_note(row) if row.interrupted or row.alternatives else None for row in rows]),
    ]
    return [column for column in columns if any(column.texts)]


def totals_table(report: Report, by: Sequence[str]) -> list[Column]:
    groups = totals(report.rows, by, report.clock)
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
        _column("Not heard from", [outage.span.start for outage in outages], report.clock.text),
        _column("Until", [outage.span.end for outage in outages], report.clock.text),
        _column("Duration", [outage.span.seconds for outage in outages], length, numeric=True),
        _column("Reason", [outage.reason for outage in outages]),
    ]


def streams_table(report: Report) -> list[Column]:
    """The time that the report speaks for on each stream, and how much of it was heard."""
    streams = report.streams.values()
    return [
        _column("Stream", list(report.streams)),
        _column("Covered from", [stream.span.start for stream in streams], report.clock.text),
        _column("Until", [stream.span.end for stream in streams], report.clock.text),
        _column("Heard", [stream.share_heard for stream in streams], percent, numeric=True),
        _column("Outages", [len(stream.outages) for stream in streams], numeric=True),
    ]


def describe_period(period: Span, clock: Clock) -> str:
    start, end = (clock.text(bound).removesuffix(":00") if math.isfinite(bound) else None for bound in period)
    words = (
        f"{start} until {end}"
        if start and end
        else f"Since {start}"
        if start
        else f"Until {end}"
        if end
        else "All time"
    )
    return f"{words} ({clock.zone})"


def describe_total(total: Total) -> str:
    statuses = [f"{total.statuses[status]} {status}" for status in STATUSES if total.statuses[status]]
    airings = f"{counted(total.airings, 'airing')}, {length(total.duration)} in all"
    return f"{airings}: {', '.join(statuses)}" if statuses else airings


def length(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all and a partial airing never shows the threshold."""
    return f"{int(share * 100 + 1e-6)}%"


def _column(heading: str, values: list[Any], show: Callable[[Any], str] = str, numeric: bool = False) -> Column:
    texts = {value: show(value) for value in set(values) - {None}}
    return Column(heading, [texts.get(value, "") for value in values], values, numeric)


def _heading(name: str) -> str:
    return "ISRC" if name == "isrc" else name.replace("_", " ").capitalize()


def _note(row: Row) -> str:
    notes = ["listening was interrupted"] if row.interrupted else []
    return "; ".join(notes + [f"may be {name}" for name in row.alternatives or ()])
