"""From a line's dates, days, windows and counts to the lots that it is owed in."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

from monitor.reports.clock import Clock, monday_of
from monitor.reports.lines import Line, Terms
from monitor.reports.rows import Lot, Slot, Span
from monitor.tables.typed_hours import DAY_S, Window

WEEK_S = 7 * DAY_S
NEARBY_S = 2 * 3600  # an airing further than this from an exact time is not taken for that booking, misplaced
MOST_DAYS = 5 * 366


class Flight(NamedTuple):
    first: date
    last: date
    days: frozenset[int]
    hours: tuple[Window, ...] | int
    """Windows, or an exact time of day."""

    def dates(self) -> tuple[date, ...]:
        return _dates(self.first, self.last, self.days)


@lru_cache(maxsize=1024)
def _dates(first: date, last: date, weekdays: frozenset[int]) -> tuple[date, ...]:
    every = (first + timedelta(days) for days in range((last - first).days + 1))
    return tuple(day for day in every if day.weekday() in weekdays)


class Calendar:
    """Lays flights out in one time zone. Many lines share their hours, so each is worked out once."""

    def __init__(self, clock: Clock, terms: Terms) -> None:
        self.clock, self._terms = clock, terms
        self._slots, self._periods = cache(self._slots_of), cache(self._periods_of)

    def booking(self, line: Line, booked_at: float, count: int = 1) -> Lot:
        reach_s = self._terms.tolerance_s + NEARBY_S
        nearby = Span(booked_at - reach_s, booked_at + reach_s)
        return Lot(line, count, (self._exact(booked_at),), nearby, booked_at + WEEK_S)

    def lots(self, line: Line, flight: Flight, per: str, count: int | Mapping[int, int]) -> Iterator[Lot]:
        """`per` is day, week or flight. A count for each day may differ by the day of the week."""
        for weekday, slots, period, ends in self._periods(flight, per):
            if owed := count if isinstance(count, int) else count.get(weekday, 0):
                yield Lot(line, owed, slots, period, ends)

    def _periods_of(self, flight: Flight, per: str) -> list[tuple[int, Sequence[Slot], Span, float]]:
        """For each: its first weekday, its slots, its span, and until when a spot can be made good."""
        groups: dict[tuple[date, date], list[Slot]] = defaultdict(list)
        for day in flight.dates():
            week = monday_of(day)
            bounds = {"day": (day, day), "week": (week, week + timedelta(6)), "flight": (flight.first, flight.last)}
            groups[bounds[per]] += self._slots(day, flight.hours)
        ends = self.clock.days(flight.last, monday_of(flight.last) + timedelta(6)).end
        return [
            (first.weekday(), slots, period, max(ends, period.end))
            for (first, last), slots in groups.items()
            if slots and (period := Span.around([self.clock.days(first, last), slots[0].span, slots[-1].span]))
        ]

    def _slots_of(self, day: date, hours: tuple[Window, ...] | int) -> Sequence[Slot]:
        if isinstance(hours, int):
            return [self._exact(self.clock.window(day, Window(hours, hours)).start)]
        slack_s = self._terms.window_tolerance_s
        spans = sorted(self.clock.window(day, window) for window in hours)
        # A window is empty if the clocks jump over it.
        return [Slot(Span(start - slack_s, end + slack_s), start, day) for start, end in spans if start < end]

    def _exact(self, booked_at: float) -> Slot:
        slack_s = self._terms.tolerance_s
        return Slot(Span(booked_at - slack_s, booked_at + slack_s + 0.0005), booked_at)  # its end is on time too
