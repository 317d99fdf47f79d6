"""Sums over a report's rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING

from monitor.errors import UsageError
from monitor.library.catalogue import COLUMNS
from monitor.reports.clock import Clock, monday_of
from monitor.reports.rows import Row
from monitor.tables.headers import column_name
from monitor.tables.typed_numbers import currency_code
from monitor.text import suggestion

if TYPE_CHECKING:
    from monitor.reports.report import Report

GROUPINGS = ("reference", "advertiser", "stream", "day", "week", "daypart", "order", "line", "currency")
OF_ORDERS = ("order", "line", "currency")


@dataclass(frozen=True)
class Total:
    airings: int
    duration: float
    statuses: Counter[str | None]
    ordered: int
    amounts: dict[str | None, Decimal]
    """By currency. It is empty if nothing that was ordered has a rate."""

    @property
    def amount(self) -> Decimal | None:
        """None unless there is exactly one currency."""
        return next(iter(self.amounts.values())) if len(self.amounts) == 1 else None

    @property
    def delivered(self) -> int:
        return self.statuses["aired"]


def total(rows: Sequence[Row]) -> Total:
    durations = [row.duration for row in rows if row.duration is not None and not (row.airing and row.airing.conflict)]
    ordered = [row.lot.line for row in rows if row.lot]
    delivered = Counter(row.lot.line for row in rows if row.lot and row.status == "aired")
    priced = ((line.currency, line.rate * delivered[line]) for line in dict.fromkeys(ordered) if line.rate is not None)
    statuses = Counter(row.status for row in rows)
    if len(amounts := by_currency(priced)) == 2 and None in amounts:  # rates that name no currency are in the only one
        amounts = {next(filter(None, amounts)): sum(amounts.values(), Decimal(0))}
    return Total(len(durations), round(sum(durations), 3), statuses, len(ordered), amounts)


def by_currency(amounts: Iterable[tuple[str | None, Decimal]]) -> dict[str | None, Decimal]:
    """The sum in each currency, and that of the amounts which name none."""
    sums: dict[str | None, Decimal] = {}
    spelt: dict[str | None, str | None] = {}
    for currency, amount in amounts:
        currency = spelt.setdefault(currency and currency_code(currency), currency)
        sums[currency] = sums.get(currency, 0) + amount
    return sums


def groupings(report: "Report", by: Sequence[str]) -> list[str]:
    """Those that were asked for, and those that keep apart what must not be added up.

    Lines of different orders or advertisers stay apart though they have the same number, and so do currencies.
    """
    by, lines = list(dict.fromkeys(map(column_name, by))), report.lines
    offered = [*GROUPINGS, *report.catalogue_columns, *report.known.catalogue.headings, *COLUMNS]
    for name in (name for name in by if name not in offered):
        advice = suggestion(name, offered) or f"; choose from {', '.join(dict.fromkeys(offered))}"
        raise UsageError(f"--by: there is nothing called {name!r}{advice}")
    needed = []
    if "line" in by:
        numbered = {(line.order, line.name, line.advertiser) for line in lines}
        needed += ["advertiser"] * (len(numbered) > len({each[:2] for each in numbered}))
        needed += ["order"] * (len({line.order for line in lines}) > 1)
    is_mixed = report.orders and len(report.orders.currencies) > 1
    return list(dict.fromkeys([*(name for name in needed if name not in by), *by, *(["currency"] if is_mixed else [])]))


def grouped(rows: Sequence[Row], by: Sequence[str], clock: Clock) -> dict[tuple[str, ...], list[Row]]:
    """The rows for each value of the groupings `by`, in order. Extra airings belong to no line or order."""
    if not by:
        return {(): list(rows)}
    if not set(by).isdisjoint(("order", "line")):
        rows = [row for row in rows if row.lot]
    keys = zip(*(map(_key(grouping, clock), rows) for grouping in by), strict=True)
    groups = defaultdict(list)
    for key, row in zip(keys, rows, strict=True):
        groups[key].append(row)

    def place(key: tuple[str, ...]) -> list[str]:
        return [line_order(text) if name == "line" else text for name, text in zip(by, key, strict=True)]

    return {key: groups[key] for key in sorted(groups, key=place)}


def totals(rows: Sequence[Row], by: Sequence[str], clock: Clock) -> dict[tuple[str, ...], Total]:
    return {key: total(each) for key, each in grouped(rows, by, clock).items()}


def line_order(text: str) -> str:
    """So that line 2 comes before line 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text)


def _key(grouping: str, clock: Clock) -> Callable[[Row], str]:
    def dated(spell: Callable[[float], str]) -> Callable[[Row], str]:
        return lambda row: spell(row.time) if row.started_at or row.booked_at else ""

    week_of, daypart = cache(lambda day: str(monday_of(day))), dated(clock.daypart)
    keys: dict[str, Callable[[Row], str]] = {
        "reference": lambda row: row.reference,
        "stream": lambda row: row.stream,
        "advertiser": lambda row: row.advertiser or "",
        "day": dated(lambda moment: str(clock.day(moment))),
        "week": dated(lambda moment: week_of(clock.day(moment))),
        "daypart": lambda row: (row.lot and row.lot.line.daypart) or daypart(row),
        "order": lambda row: row.lot.line.order if row.lot else "",
        "line": lambda row: row.lot.line.name if row.lot else "",
        "currency": lambda row: currency_code(row.lot.line.currency or "") if row.lot else "",
    }
    return keys.get(grouping, lambda row: row.meta.get(grouping, ""))
