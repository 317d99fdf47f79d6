"""A report as named columns of plain values: what CSV, JSON and a workbook hold."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from monitor.library.catalogue import COLUMNS
from monitor.reports import wording
from monitor.reports.clock import Clock
from monitor.reports.report import Report
from monitor.reports.rows import Row
from monitor.reports.totals import groupings, totals
from monitor.reports.view import View

_AIRING = (
    "stream",
    "reference",
    "duration",
    "coverage",
    "score",
    "interrupted",
    "alternatives",
    "id",
    "digest",
    "clip",
)
_OVER_CATALOGUE = {"started_at", *_AIRING, "local_time", "status", "booked_at"}
_COUNTED = ("aired", "partial", "missed", "unheard", "extra", "altered")  # new columns go last, for readers that count
_DATED = {"started_at", "ended_at", "booked_at", "reviewed_at", "local_time", "day", "week"}

Getter = Callable[[Row], Any]


class Sheet(NamedTuple):
    columns: Sequence[str]
    lines: Iterable[Sequence[Any]]
    dated: frozenset[str] = frozenset()
    """The columns whose text is a date or a time, in ISO 8601."""

    def only(self, view: View) -> "Sheet":
        if not view.columns:
            return self
        names = view.chosen(self.columns)
        places = [self.columns.index(name) for name in names]
        return Sheet(names, ([line[at] for at in places] for line in self.lines), self.dated)

    def records(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, line, strict=True)) for line in self.lines)


class Field(NamedTuple):
    """A column of the rows."""

    source: str
    """Its name before any prefix."""
    get: Getter
    is_catalogues: bool = False


def row_fields(report: Report, view: View) -> dict[str, Field]:
    """The chosen columns, or all, by name. Where the catalogue has a name too, whichever came later has a prefix."""
    early, late = _own_fields(report)
    described = report.catalogue_columns
    listed = dict.fromkeys([*described, *report.known.catalogue.headings, *COLUMNS])
    del listed["reference"]
    fields = {name: Field(name, get) for name, get in early.items()}
    for name in listed if view.columns else described:
        fields[f"catalogue_{name}" if name in _OVER_CATALOGUE else name] = Field(name, _cell(name), True)
    fields |= {f"report_{name}" if name in listed else name: Field(name, get) for name, get in late.items()}
    return {name: fields[name] for name in view.chosen(fields)} if view.columns else fields


def _cell(name: str) -> Getter:
    return lambda row: row.meta.get(name)


def _of_airing(name: str) -> Getter:
    if name in ("stream", "reference"):  # a spot that did not air has these too
        return attrgetter(name)
    return lambda row: row.airing and getattr(row.airing, name)


def _own_fields(report: Report) -> tuple[dict[str, Getter], dict[str, Getter]]:
    """Those that come before the catalogue's columns, and those that come after."""
    clock = report.clock

    def local_time(row: Row) -> str | None:
        moment = row.started_at or row.booked_at
        return clock.iso(moment)[:19].replace("T", " ") if moment else None  # spreadsheets take no offset

    early: dict[str, Getter] = {"started_at": lambda row: row.started_at and clock.iso(row.started_at)}
    early |= {name: _of_airing(name) for name in _AIRING} | {"local_time": local_time}
    late: dict[str, Getter] = {
        name: _of_airing(name) for name in ("verdict", "differences", "within", "late", "corrected", "retracted")
    }
    if report.orders:
        early |= {"status": attrgetter("status"), "booked_at": lambda row: row.booked_at and clock.iso(row.booked_at)}
        late |= _order_fields(clock)
    late["note"] = lambda row: wording.note(row, clock)
    if report.orders:
        late["currency"] = lambda row: row.lot and row.lot.line.currency
    return early, late | _review_fields(clock)


def _review_fields(clock: Clock) -> dict[str, Getter]:
    def reviewed_at(row: Row) -> str | None:
        return clock.iso(moment) if row.airing and (moment := row.airing.reviewed_at) else None

    fields = {name: _of_airing(name) for name in ("reviewed_by", "revision", "needs_review", "conflict", "doubt")}
    return fields | {"reviewed_at": reviewed_at}


def _order_fields(clock: Clock) -> Mapping[str, Getter]:
    return {
        "reason": attrgetter("reason"),
        "related": lambda row: row.related and row.related.id,
        "make_good": lambda row: row.make_good.id if row.make_good and row.lot else None,
        "breaches": attrgetter("breaches"),
        "order": lambda row: row.lot and row.lot.line.order,
        "line": lambda row: row.lot and row.lot.line.name,
        "ordered_for": lambda row: wording.ordered_for(row, clock),
        "rate": lambda row: row.lot and row.lot.line.rate,
        "amount": attrgetter("amount"),
    }


def rows_sheet(report: Report, view: View) -> Sheet:
    fields = row_fields(report, view)
    getters = [field.get for field in fields.values()]
    dated = frozenset(name for name, field in fields.items() if name in _DATED and not field.is_catalogues)
    return Sheet(list(fields), ([get(row) for get in getters] for row in report.rows), dated)


def totals_sheet(report: Report, by: Sequence[str]) -> Sheet:
    by = groupings(report, by)
    statuses, sums = (_COUNTED, ("ordered", "delivered", "amount")) if report.orders else ((), ())
    later = ("pending",) if report.orders else ()
    figures = ["airings", "duration", *statuses, *sums, *later]
    lines = (
        [*key, total.airings, total.duration, *map(total.statuses.__getitem__, statuses)]
        + [getattr(total, name) for name in sums]
        + [total.statuses[name] for name in later]
        for key, total in totals(report.rows, by, report.clock).items()
    )
    return Sheet(
        [*(f"catalogue_{name}" if name in figures else name for name in by), *figures],
        lines,
        frozenset(("day", "week")),
    )


def outages_sheet(report: Report) -> Sheet:
    lines = (
        [*map(report.clock.iso, span), stream, round(span.seconds, 3), reason]
        for stream, span, reason in report.outages()
    )
    return Sheet(["started_at", "ended_at", "stream", "duration", "reason"], lines, frozenset(_DATED))
