"""Reading when, and how often, one row of an order or a schedule is owed. Faults raise ValueError with the cause."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

from monitor.orders.copies import fits_length
from monitor.orders.flights import MOST_DAYS, Calendar, Flight
from monitor.orders.headings import COUNTS, is_own_letter
from monitor.orders.plans import PLAN, Plan
from monitor.reports.clock import monday_of
from monitor.reports.lines import Line
from monitor.reports.rows import LONGEST_SPOT_S, Lot
from monitor.tables.names import Names, fold
from monitor.tables.typed_hours import (
    DAY_S,
    EVERY_DAY,
    WEEKDAYS,
    Window,
    clock_text,
    days_text,
    parse_clock,
    parse_days,
    parse_hours,
    parse_windows,
    split_daypart,
)
from monitor.tables.typed_numbers import parse_count
from monitor.tables.typed_times import is_slot, parse_date, parse_time

_DATE_AND_TIME = re.compile(r"(.*?(?:\d[-/.] ?\w+[-/.] ?\d+\.?|\d{4}|^\d{5}))(?:,? (?:at )?|T)(\d.*|(?i:ros))")
_OFFSET_OR_NIGHT = re.compile(r"(?:1[89]|2\d):00-(\d\d:\d\d)")  # 22:00-05:00
_DATE_RANGE = re.compile(r" (?:-|to|thru|through|until) | ?[–—] ?|(?<=\d)-(?=\d+[/.]\d+[/.])")
_MIDNIGHT = "00:00:00"  # a workbook's dates come with one
_MOST_SPOTS = 100_000
TICKS = {"x", "y", "yes", "true", "✓", "✔"}
_BLANKS = {"-", "–", "—", ".", "n", "no", "false"}

Cells = Mapping[str, str]
Counts = tuple[str, int | dict[int, int]]


class UnknownDaypart(ValueError):
    def __init__(self, name: str, hint: str) -> None:
        super().__init__(f"unknown daypart {name!r}{hint or '; say which hours it has'}")
        self.name = name


class Timing:
    """`warn` takes what the reader of the file should know about the row in hand."""

    def __init__(self, dayparts: Mapping[str, str], date_order: str | None, warn: Callable[[str], None]) -> None:
        self._dayparts, self._names, self._date_order, self._warn = dayparts, Names(dayparts), date_order, warn

    def lots(
        self, line: Line, cells: Cells, calendar: Calendar, plan: Plan | None, lengths: Sequence[float]
    ) -> list[Lot]:
        """The row's lots. The line is given its kind, its hours and its daypart. `lengths` are those of its copy."""
        own_date, time = _split(cells.get("time", ""))
        end_date, end_time = _split(cells.get("end_time", ""))
        day = own_date or cells.get("date", "").removesuffix(f" {_MIDNIGHT}")
        named = cells.get("window") or cells.get("daypart")
        if own_date and time in ("", _MIDNIGHT) and (named or (end_date and end_time in ("", _MIDNIGHT))):
            time = end_time = ""  # `start` and `end` hold dates
        if daypart := cells.get("daypart"):
            line.daypart = self._names.find(daypart) or split_daypart(daypart)[0] or str(daypart)
        if plan:
            hours = f"{time}-{end_time}" if time and end_time else time or named or "ROS"
            is_exact = time and not end_time and not self._is_window(time, "", calendar, False)
            dates = self._dates(cells, day, end_date, may_be_open=True) if self._has_start(cells, day) else None
            return self._plan_lots(line, cells, calendar, plan, dates, parse_clock(time) if is_exact else hours)

        if self._is_window(time, day, calendar, bool(own_date)):
            return self._flight_lots(line, cells, calendar, day, end_date, time)
        if end_time and not time:
            raise ValueError("it has an end time, but no start time")
        if end_time:
            start_s, end_s = parse_clock(time), parse_clock(end_time)
            seconds = (end_s - start_s) % DAY_S
            is_whole_day = not seconds and (not day or start_s != end_s or not start_s)  # as in 5a to 5a
            is_own_end = seconds <= LONGEST_SPOT_S or any(fits_length(seconds, each) for each in lengths)
            if is_whole_day or not is_own_end:
                is_overnight = start_s + (seconds or DAY_S) >= DAY_S
                if is_overnight and day and end_date and self._date(end_date) - self._date(day) == timedelta(1):
                    end_date = ""
                window = f"{clock_text(start_s)}-{clock_text(end_s)}"
                return self._flight_lots(line, cells, calendar, day, end_date, window)
        if not time:
            has_count = not cells.keys().isdisjoint(COUNTS)
            if named or (has_count and (not own_date or end_date or "end_date" in cells)):
                return self._flight_lots(line, cells, calendar, day, end_date, named or "ROS")
        elif "window" in cells:
            self._warn("it has both a time and a window; going by the time")
        has_flight = not cells.keys().isdisjoint(("start_date", "flight", "week_of"))
        if time and ((not has_flight and "end_date" in cells) if day else has_flight):
            return self._flight_lots(line, cells, calendar, day, end_date, parse_clock(time))
        return self._booking(line, cells, calendar, cells["time"] if own_date else f"{day} {time}".strip())

    def faults(self, cells: Cells) -> Iterator[ValueError]:
        """What is wrong with each cell on its own. `lots` stops at a row's first fault."""
        checks: dict[str, Callable[[str], object]] = dict.fromkeys(("start_date", "end_date", "week_of"), self._date)
        checks |= {"days": parse_days, "window": lambda text: self._hours(Line("", "", ""), text)}
        if cells.keys().isdisjoint(("window", "time")):
            checks["daypart"] = checks["window"]
        for name, text in cells.items():
            is_count = (name in COUNTS or name.startswith(PLAN)) and fold(text) not in TICKS | _BLANKS
            is_count &= not (name in WEEKDAYS and is_own_letter(WEEKDAYS.index(name), fold(text)))
            try:
                if check := _count if is_count else checks.get(name):
                    check(text)
            except ValueError as error:
                yield error

    def _booking(self, line: Line, cells: Cells, calendar: Calendar, text: str) -> list[Lot]:
        line.kind = "schedule"
        booked_at = parse_time(
            text, calendar.clock.zone, self._date_order, need_clock=True, warn=self._warn
        ).timestamp()
        for name in ("spots_per_week", "total_spots"):
            if name in cells:
                self._warn(f"it books one exact time, so its {name.replace('_', ' ')} are not counted")
        count = _count(cells.get("spots") or cells.get("spots_per_day") or "1")[0]
        return [calendar.booking(line, booked_at, count)] if count else []

    def _is_window(self, time: str, day: str, calendar: Calendar, shares_cell: bool) -> bool:
        """Whether a cell of times holds a window. One such as 22:00-05:00 may also be a time with its offset."""
        if time[:1].isalpha() and fold(time) not in ("noon", "midnight"):
            return True
        if re.search(r"-.* \(?[^\W\d]{4}", time) and split_daypart(time)[0]:
            return True
        if not re.search(r"[-–—]|to", time):
            return False
        try:
            parse_windows(time)
        except ValueError:
            return is_slot(f"1 {time}")
        if "-" not in time or is_slot(f"1 {time}") or " to " in time:
            return True
        if day and (night := _OFFSET_OR_NIGHT.fullmatch(time)):
            local = datetime.combine(self._date(day), datetime.min.time().replace(hour=20), calendar.clock.zone)
            is_offset = shares_cell and local.isoformat().endswith(f"-{night[1]}")
            if shares_cell:
                self._warn(f"taking {time!r} as {'a time with its offset' if is_offset else 'a window'}")
            return not is_offset
        return not shares_cell

    def _flight_lots(
        self, line: Line, cells: Cells, calendar: Calendar, day: str, end_date: str, hours: str | int
    ) -> list[Lot]:
        first, last = self._dates(cells, day, end_date)
        days, windows, daily = self._days_and_hours(line, cells, hours, is_one_day=first == last)
        flight = Flight(first, last, days, windows)
        if not flight.dates() and (days or not daily):
            raise ValueError(f"none of its days falls between {first} and {last}")
        per, count = self._counts(cells, flight, daily)
        lots = list(calendar.lots(line, flight, per, count))
        total = sum(lot.count for lot in lots)
        stated = cells.get("total_spots") or (per != "flight" and cells.keys() - {"spots"} and _also_total(cells))
        if stated and _count(stated)[0] != total:
            self._warn(f"its counts come to {total} spots, but its total says {stated}; going by the counts")
        return lots

    def _days_and_hours(
        self, line: Line, cells: Cells, hours: str | int, is_one_day: bool
    ) -> tuple[frozenset[int], tuple[Window, ...] | int, dict[int, int]]:
        """The last is the count for each weekday, if the row gives those as numbers."""
        days, windows = (EVERY_DAY, hours) if isinstance(hours, int) else self._hours(line, hours)
        grid = {at: fold(cells[name]) for at, name in enumerate(WEEKDAYS) if name in cells}
        grid = {at: "x" if is_own_letter(at, mark) else mark for at, mark in grid.items() if mark not in _BLANKS}
        daily = {at: 1 if mark in TICKS else _count(cells[WEEKDAYS[at]])[0] for at, mark in grid.items()}
        if "days" in cells:
            days &= parse_days(cells["days"])
        if stray := [WEEKDAYS[at].title() for at, count in daily.items() if count and at not in days]:
            raise ValueError(f"it has spots on {stray[0]}, which is not one of its days")
        if grid:
            days &= {at for at, count in daily.items() if count}
        words = clock_text(windows) if isinstance(windows, int) else ", ".join(map(str, windows))
        line.hours = words if is_one_day or not days else f"{days_text(days)} {words}"
        if not isinstance(windows, int):
            same = (name for name, text in self._dayparts.items() if _same_hours(parse_hours(text), days, windows))
            line.daypart = line.daypart or next(same, words)
        return days, windows, {} if set(grid.values()) <= TICKS else daily

    def _plan_lots(
        self,
        line: Line,
        cells: Cells,
        calendar: Calendar,
        plan: Plan,
        dates: tuple[date, date] | None,
        hours: str | int,
    ) -> list[Lot]:
        """A count is for its column's week or day. A tick there stands for the row's weekly or daily counts."""
        days, windows, daily = self._days_and_hours(line, cells, hours, is_one_day=False)
        earliest, latest = dates or (date.min, date.max)
        lots: list[Lot] = []
        for name, (first, last) in plan.periods_from(dates and earliest).items():
            mark = fold(cells.get(name, "-"))
            if mark in _BLANKS or (mark not in TICKS and not _count(cells[name])[0]):
                continue
            flight = Flight(max(first, earliest), min(last, latest), days, windows)
            if not flight.dates():
                raise ValueError(f"it has spots under {name.removeprefix(PLAN)!r}, outside its days or its flight")
            weekly = {"spots_per_week": mark} if mark not in TICKS and daily else {}
            if weekly or (mark in TICKS and (daily or cells.keys() & {"spots_per_week", "spots_per_day"})):
                usual = {key: cells[key] for key in ("spots_per_week", "spots_per_day") if key in cells}
                lots += calendar.lots(line, flight, *self._counts(usual | weekly, flight, daily))
            elif mark in TICKS and first != last:
                raise ValueError(f"it does not say how many spots are owed under {name.removeprefix(PLAN)!r}")
            else:
                lots += calendar.lots(line, flight, "flight", 1 if mark in TICKS else _count(mark)[0])
        ends, total = max((lot.make_good_by for lot in lots), default=0), sum(lot.count for lot in lots)
        for lot in lots:
            lot.make_good_by = ends
        if (stated := cells.get("total_spots") or cells.get("spots")) and _count(stated)[0] != total:
            self._warn(f"its counts come to {total} spots, but its total says {stated}; going by the counts")
        return sorted(lots, key=lambda lot: lot.period)

    @staticmethod
    def _has_start(cells: Cells, day: str) -> bool:
        return bool(day or cells.keys() & {"start_date", "flight", "week_of"})

    def _dates(self, cells: Cells, day: str, end_date: str, may_be_open: bool = False) -> tuple[date, date]:
        """A date of the row's own comes before the dates of its flight."""
        start, end = day or cells.get("start_date") or cells.get("week_of"), end_date
        if not (day and cells.keys() & {"start_date", "flight"}):
            end = end or cells.get("end_date", "")
        if not start and "flight" in cells:
            start, *rest = _DATE_RANGE.split(cells["flight"], maxsplit=1)
            end = rest[0] if rest else end
        if not start:
            raise ValueError("the date is empty")
        first = last = self._date(start)
        if end:
            last = self._date(end)
        elif "weeks" in cells or "week_of" in cells:
            weeks = min(_count(cells.get("weeks", "1"))[0], MOST_DAYS)
            last = monday_of(first) + timedelta(7 * weeks - 1)
        elif may_be_open:
            return first, date.max
        elif "spots_per_week" in cells or (not day and len(parse_days(cells.get("days", "mon"))) > 1):
            raise ValueError("it has no end date")
        if last < first:
            raise ValueError(f"it ends on {last}, before it starts on {first}")
        if (last - first).days > MOST_DAYS:
            raise ValueError(f"a flight may last at most {MOST_DAYS // 366} years")
        return first, last

    def _date(self, text: str) -> date:
        return parse_date(text, self._date_order)

    def _hours(self, line: Line, text: str) -> tuple[frozenset[int], tuple[Window, ...]]:
        if name := self._names.find(text):
            line.daypart = line.daypart or name
            return parse_hours(self._dayparts[name])
        name, text = split_daypart(text)
        line.daypart = line.daypart or name
        if re.fullmatch(r"[1-9] ?- ?([1-9]|1[0-2])", text):
            self._warn(f"taking the window {text!r} to be in the morning; write it like 6a-10a or 06:00-10:00")
        try:
            return parse_hours(text)
        except ValueError:
            if re.search(r"\d", text):
                raise
            raise UnknownDaypart(str(text), self._names.hint(text)) from None

    def _counts(self, cells: Cells, flight: Flight, daily: dict[int, int]) -> Counts:
        """What the row's count is for (day, week or flight), and the count."""
        given: dict[str | None, int] = {}
        per = fold(cells.get("per", "")).removeprefix("per ")
        for name, usual in (("spots_per_day", "day"), ("spots_per_week", "week"), ("spots", None)):
            if name in cells:
                count, unit = _count(cells[name])
                given.setdefault(unit or usual or (per and _count(f"1/{per}")[1]) or None, count)
        dates = flight.dates()
        weeks = (monday_of(dates[-1]) - monday_of(dates[0])).days // 7 + 1 if dates else 0
        if daily or "day" in given:
            daily = daily or dict.fromkeys(flight.days, given["day"])
            if given.get("week", weekly := sum(daily.values())) != weekly:
                raise ValueError(f"its days come to {weekly} spots a week, but it also says {given['week']}")
            return "day", daily
        total = _count(cells["total_spots"])[0] if "total_spots" in cells else None
        if "week" in given:
            if weeks * len(flight.days) > len(dates) and total is None:
                self._warn("its flight covers part of a week (Monday to Sunday), which is owed the full weekly count")
            return "week", given["week"]
        if None in given and total not in (None, given[None]):
            for unit, periods in (("week", weeks), ("day", len(dates))):
                if given[None] * periods == total:
                    return unit, given[None]
            raise ValueError(f"it says both {given[None]} spots and {total} in all")
        if None in given and total is None and weeks > 1:
            self._warn("taking its spots as the total for the flight; if they are weekly, write `spots per week`")
        if (total := given.get(None, total)) is not None:
            return "flight", total
        if len(dates) > 1 and not isinstance(flight.hours, int):
            raise ValueError(
                "it does not say how many spots are owed; add `spots per week`, `spots per day` or `spots`"
            )
        return "day", 1


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell, either of which may be empty."""
    if (found := _DATE_AND_TIME.fullmatch(text)) and not re.fullmatch(
        r"\d{4}([-,].*)?", found[1] if found[1][4:5] != "-" or found[1].count("-") < 2 else ""
    ):
        return found[1], found[2]
    with suppress(ValueError):
        parse_clock(text)
        return "", text
    is_date = re.search(
        r"^\d{5}|\d{4}[-/.]\d\d?[-/.]|^\d+([-/])\w+\1\d+$|^\d+\.\d+\.\d{4}|[ 年]\d{4}$|\d{4} ?[年년]", text
    )
    return (text, "") if is_date else ("", text)


def _count(text: str) -> tuple[int, str | None]:
    count, unit = parse_count(text)
    if count > _MOST_SPOTS:
        raise ValueError(f"a count may be at most {_MOST_SPOTS:,}, not {text}")
    return count, unit


def _also_total(cells: Cells) -> str | None:
    """`spots`, where it stands beside a count for each week or day."""
    return cells.get("spots") if cells.keys() & {"spots_per_week", "spots_per_day"} else None


def _same_hours(daypart: tuple[frozenset[int], tuple[Window, ...]], days: frozenset[int], windows: object) -> bool:
    return days <= daypart[0] and windows == daypart[1]
