"""A report's period, from times as people type them."""

import math
import re
import time
from datetime import date, timedelta

from monitor.errors import UsageError
from monitor.reports.clock import Clock, monday_of
from monitor.reports.rows import Span
from monitor.tables.typed_times import AmbiguousDate, parse_date, parse_time

_DAYS_AGO = {"yesterday": 1, "today": 0}


def parse_period(start: str | None, end: str | None, clock: Clock, date_order: str | None = None) -> Span:
    """`--from` and `--to`, of which either may be open. A date alone is the start of its broadcast day.

    A start of `last-week` or `last-month` also sets the end, unless one is given.
    """
    if days := _last(start or "", clock.day(time.time())):
        start, end = str(days[0]), str(days[1]) if end is None else end

    def moment(flag: str, text: str) -> float:
        try:
            return _moment(text, clock, date_order)
        except AmbiguousDate as error:
            raise UsageError(f"{flag}: {error.with_flag}") from None
        except ValueError as error:
            raise UsageError(f"{flag}: {error}") from None

    period = Span(
        -math.inf if start is None else moment("--from", start), math.inf if end is None else moment("--to", end)
    )
    if period.seconds <= 0:
        raise UsageError("--to must be later than --from; it is not included, so one day ends at the next day's date")
    return period


def parse_month(text: str, clock: Clock, *, broadcast: bool = False) -> Span:
    """A month such as 2026-03. A broadcast month is whole weeks, and ends on the calendar month's last Sunday."""
    if not (found := re.fullmatch(r"([12]\d{3})[-/.](0?[1-9]|1[0-2])", text.strip())):
        raise UsageError(f"{text[:40]!r} is not a month; write it like 2026-03")
    first = date(int(found[1]), int(found[2]), 1)
    following = (first + timedelta(31)).replace(day=1)
    if broadcast:
        first, following = monday_of(first), monday_of(following)
    return clock.days(first, following - timedelta(1))


def _last(text: str, today: date) -> tuple[date, date] | None:
    """The first day of last week or last month, and the day after its last."""
    monday, first = monday_of(today), today.replace(day=1)
    periods = {
        "last-week": (monday - timedelta(7), monday),
        "last-month": ((first - timedelta(1)).replace(day=1), first),
    }
    return periods.get(text.lower().replace(" ", "-"))


def _moment(text: str, clock: Clock, date_order: str | None) -> float:
    if text.lower() in _DAYS_AGO:
        return clock.at(clock.day(time.time()) - timedelta(_DAYS_AGO[text.lower()]), clock.day_start_s)
    try:
        return parse_time(text, clock.zone, date_order, need_clock=True).timestamp()
    except ValueError as error:
        if "has no time of day" not in str(error):
            raise
    return clock.at(parse_date(text, date_order), clock.day_start_s)
