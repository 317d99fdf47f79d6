"""Media plans, which have a column of counts for each week or date."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from monitor.reports.clock import monday_of
from monitor.tables.typed_times import AmbiguousDate, infer_date_order, parse_date

PLAN = "plan:"
"""The name of such a column is this, and then its heading."""

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)|(?P<numbers>\d\d?[/.]\d\d?)\.?"
    rf"|(?:{_DAY}[ -]?{_MONTH}|{_MONTH}[ -]?{_DAY}),?(?P<year>[ -]\d{{4}}|-\d\d)?"
)
_WEEK = r"w[/.]?[cbo]\.?|w(?:ee)?ks?\.?(?: of| commencing| beginning| starting)?|(?P<ending>w[/.]?e\.?|week ending)"
_HEADING = re.compile(
    rf"(?:(?P<week>{_WEEK}):? ?)?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>{_DATE})(?: 00:00(?::00)?)?"
    r"|w(?:(?:ee)?k)?\.? ?#?(?P<number>\d\d?)",
    re.IGNORECASE,
)


class NoYear(ValueError):
    """The headings give days and months, and nothing gives their year."""


class Period(NamedTuple):
    """The days that a column stands for, with both ends."""

    first: date
    last: date


@lru_cache(maxsize=4096)
def is_plan_heading(text: str) -> bool:
    return len(text) < 40 and _HEADING.fullmatch(text) is not None


class Plan:
    """The dated columns of one table. Faults raise ValueError with the cause.

    `year` is that of the first column, for headings that give none.
    """

    def __init__(self, names: Sequence[str], date_order: str | None, year: int | None) -> None:
        found = {name: match for name in names if (match := _HEADING.fullmatch(name.removeprefix(PLAN)))}
        self._numbered = {name: int(match["number"]) for name, match in found.items() if match["number"]}
        dated = {name: match for name, match in found.items() if not match["number"]}
        days = _days(list(dated.values()), date_order, year)
        gaps = {(later - earlier).days for earlier, later in pairwise(sorted(days))}
        if 0 in gaps:
            raise ValueError("two of its columns are for the same date")
        is_weekly = any(match["week"] for match in dated.values()) or (gaps and all(gap % 7 == 0 for gap in gaps))
        self.is_doubtful = len(days) == 1 and not is_weekly
        """Whether its only column could be meant as a day or as a week."""
        self.periods = {}
        for (name, match), day in zip(dated.items(), days, strict=True):
            first = day - timedelta(6 if match["ending"] else 0)
            self.periods[name] = Period(first, first + timedelta(6 if is_weekly else 0))

    def periods_from(self, start: date | None) -> Mapping[str, Period]:
        """A column such as `Week 2` counts from the week in which the flight starts."""
        if not self._numbered:
            return self.periods
        if start is None or min(self._numbered.values()) != 1:
            raise ValueError(
                "weeks that are numbered need a start date, and must count from 1; or head them with dates"
            )
        mondays = {name: monday_of(start) + timedelta(7 * (number - 1)) for name, number in self._numbered.items()}
        return self.periods | {name: Period(day, day + timedelta(6)) for name, day in mondays.items()}


def _days(headings: list[re.Match[str]], date_order: str | None, year: int | None) -> list[date]:
    """Where day and month could be either way round, the order that gives evenly spaced columns is meant."""
    order = date_order or infer_date_order(_with_year(each, 2000) for each in headings)
    try:
        return _days_in_order(headings, order, year)
    except AmbiguousDate:
        readings = [_days_in_order(headings, each, year) for each in ("dmy", "mdy")]
        even = [days for days in readings if {(b - a).days for a, b in pairwise(days)} in ({1}, {7})]
        if len(even) != 1:
            raise
        return even[0]


def _days_in_order(headings: list[re.Match[str]], order: str | None, year: int | None) -> list[date]:
    days: list[date] = []
    for heading in headings:
        lacks_year = _with_year(heading, 0) != heading["date"]
        if lacks_year and not (days or year):
            raise NoYear(f"the heading {heading[0]!r} gives no year")
        day = parse_date(_with_year(heading, days[-1].year if days else year or 0), order)
        if lacks_year and days and day < days[-1]:  # from December into January
            day = parse_date(_with_year(heading, days[-1].year + 1), order)
        days.append(day)
    return days


def _with_year(heading: re.Match[str], year: int) -> str:
    if numbers := heading["numbers"]:
        return f"{numbers}{'.' if '.' in numbers else '/'}{year}"
    has_month_name = re.search("[a-z]", heading["date"], re.IGNORECASE)
    return f"{heading['date'].replace('-', ' ')} {year}" if has_month_name and not heading["year"] else heading["date"]
