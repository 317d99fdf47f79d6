"""A report for people: the tables of words and figures that the terminal and the HTML page both show."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from monitor.reports import wording
from monitor.reports.clock import Clock
from monitor.reports.report import Report
from monitor.reports.rows import STATUSES, Row, Span
from monitor.reports.sheets import Field, Sheet, row_fields
from monitor.reports.totals import Total, grouped, groupings, total
from monitor.reports.view import View
from monitor.reports.wording import length, percent
from monitor.text import counted

_BEFORE = ("status", "reason", "line", "ordered_for", "started_at", "stream", "reference")
_AFTER = ("duration", "coverage", "verdict", "differences", "amount", "currency", "reviewed_by", "note")
_HEADINGS = {"isrc": "ISRC", "id": "ID", "started_at": "Started", "booked_at": "Booked", "ordered_for": "Booked"}


class Column(NamedTuple):
    name: str
    heading: str
    texts: list[str]
    values: list[Any]
    """What the texts stand for, to sort by."""
    numeric: bool = False


def usual_fields(report: Report, described: Collection[str] | None = None) -> dict[str, Field]:
    """What a table of the rows shows, with those of the catalogue's columns that are `described`, or all."""
    fields = row_fields(report, View())
    own = {field.source: name for name, field in fields.items() if not field.is_catalogues}
    if all(line.kind != "order" for line in report.lines):
        own.pop("line", None)
    if not report.orders or len(report.orders.currencies) < 2:
        own.pop("currency", None)
    listed = [name for name, field in fields.items() if field.is_catalogues]
    if described is not None:
        listed = [name for wanted in described for name in listed if wanted in (name, fields[name].source)]
    return {name: fields[name] for name in (*map(own.get, _BEFORE), *listed, *map(own.get, _AFTER)) if name}


def rows_table(report: Report, rows: Sequence[Row], fields: Mapping[str, Field], keep_empty: bool) -> list[Column]:
    columns = [_field_column(report, rows, name, field) for name, field in fields.items()]
    return [column for column in columns if keep_empty or any(column.texts)]


def _field_column(report: Report, rows: Sequence[Row], name: str, field: Field) -> Column:
    if field.is_catalogues:
        return _column(f"catalogue_{name}", list(map(field.get, rows)), heading=_heading(field.source))
    if field.source in ("started_at", "booked_at"):
        return _column(field.source, [getattr(row, field.source) for row in rows], report.clock.text)
    shows: dict[str, Callable[[Any], str]] = {"duration": length, "coverage": percent}
    shows |= dict.fromkeys(("rate", "amount"), partial(money, report)) | {"reason": wording.REASONS.__getitem__}
    values = [_flat(field.get(row)) for row in rows]
    is_number = field.source in ("duration", "coverage", "score", "rate", "amount")
    return _column(field.source, values, shows.get(field.source, _text), numeric=is_number)


def totals_table(report: Report, by: Sequence[str]) -> list[Column]:
    by = groupings(report, by)
    groups = grouped(report.rows, by, report.clock)
    sums = list(map(total, groups.values()))
    columns = [_column(name, [key[at] or "(none)" for key in groups]) for at, name in enumerate(by)]
    airtime = [
        _column("airings", [each.airings for each in sums], numeric=True),
        _column("duration", [each.duration for each in sums], length, numeric=True, heading="Airtime"),
    ]
    if not report.orders:
        return columns + airtime
    if "line" in by:
        columns += _line_details(report, list(groups.values()), [name for name in by if name == "stream"])
    columns += [
        _column(name, [getattr(each, name) for each in sums], numeric=True) for name in ("ordered", "delivered")
    ]
    columns += [_column(name, [each.statuses[name] for each in sums], numeric=True) for name in STATUSES]
    amounts = _column("amount", [each.amount for each in sums], partial(money, report), numeric=True)
    return [*columns, *airtime, amounts]


def _line_details(report: Report, groups: list[list[Row]], shown: Collection[str]) -> list[Column]:
    lines = [list({row.lot.line: None for row in rows if row.lot}) for rows in groups]

    def each(name: str, show: Callable[[Any], str] = str) -> list[str]:
        values = (dict.fromkeys(getattr(line, name) for line in group) for group in lines)
        return ["; ".join(show(value) for value in group if value is not None) for group in values]

    details = [_column(name, each(name)) for name in ("stream", "hours", "copy") if name not in shown]
    return [*details, _column("rate", each("rate", partial(money, report)), numeric=True)]


def in_brief(totals: list[Column]) -> list[Column]:
    """Totals against orders, without the counts that are all zero or that say the same as another."""
    if not any(column.name == "ordered" for column in totals):
        return totals
    kept = (column for column in totals if column.name not in ("aired", "airings"))
    return [column for column in kept if any(column.values if column.name in STATUSES else column.texts)]


def outages_table(report: Report) -> list[Column]:
    outages, text = report.outages(), report.clock.text
    return [
        _column("stream", [outage.stream for outage in outages]),
        _column("started_at", [outage.span.start for outage in outages], text, heading="Not heard from"),
        _column("ended_at", [outage.span.end for outage in outages], text, heading="Until"),
        _column("duration", [outage.span.seconds for outage in outages], length, numeric=True),
        _column("reason", [outage.reason for outage in outages]),
    ]


def streams_table(report: Report) -> list[Column]:
    """The time that the report speaks for on each stream, and how much of it was heard."""
    streams = report.streams.values()
    return [
        _column("stream", list(report.streams)),
        _column("covered_from", [stream.span.start for stream in streams], report.clock.text),
        _column("until", [stream.span.end for stream in streams], report.clock.text),
        _column("heard", [stream.share_heard for stream in streams], percent, numeric=True),
        _column("outages", [len(stream.outages) for stream in streams], numeric=True),
    ]


def sheet_table(sheet: Sheet) -> list[Column]:
    lines, columns = list(sheet.lines), []
    for at, name in enumerate(sheet.columns):
        values = [_flat(line[at]) for line in lines]
        is_number = any(isinstance(value, int | float | Decimal) for value in values)
        columns.append(_column(name, values, length if name.startswith("duration") else _text, numeric=is_number))
    return columns


def only(columns: list[Column], view: View) -> list[Column]:
    """The chosen columns, or the usual ones."""
    if not view.columns:
        return in_brief(columns)
    named = {column.name: column for column in columns}
    return [named[name] for name in view.chosen(named)]


def describe_period(period: Span, clock: Clock) -> str:
    start, end = (clock.text(bound).removesuffix(":00") if math.isfinite(bound) else None for bound in period)
    if start and end:
        return f"{start} until {end} ({clock.zone})"
    return f"{f'Since {start}' if start else f'Until {end}' if end else 'All time'} ({clock.zone})"


def describe_total(report: Report) -> str:
    whole: Total = total(report.rows)
    statuses = [f"{whole.statuses[status]} {status}" for status in STATUSES if whole.statuses[status]]
    words = f"{counted(whole.airings, 'airing')}, {length(whole.duration)} in all"
    if statuses:
        words += f": {', '.join(statuses)}"
    if whole.ordered:
        words += f". Delivered {whole.delivered:,} of {whole.ordered:,} ordered"
    return f"{words}, for {wording.amounts(whole.amounts)}" if whole.amounts else words


def money(report: Report, amount: Decimal) -> str:
    """Where a report has several currencies, a column of its own names them."""
    return wording.money(amount, report.orders.currency if report.orders else None)


def _flat(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return ", ".join(wording.difference(each) if isinstance(each, Mapping) else each for each in value)
    return value


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value).removesuffix(".0") if isinstance(value, float) and value > 1 else str(value)


def _column(
    name: str, values: list[Any], show: Callable[[Any], str] = str, numeric: bool = False, heading: str | None = None
) -> Column:
    texts = {value: show(value) for value in set(values) - {None}}
    return Column(name, heading or _heading(name), [texts.get(value, "") for value in values], values, numeric)


def _heading(name: str) -> str:
    return _HEADINGS.get(name.lower()) or name.replace("_", " ").capitalize()
