"""A station's traffic log: one day's spots in lines of fixed width, with the date in the file's name."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

from monitor.reports.clock import Clock
from monitor.tables.encodings import decode
from monitor.tables.files import read_bytes
from monitor.tables.findings import Findings, Place
from monitor.tables.fixed_width import Layout
from monitor.tables.typed_hours import DAY_S, parse_clock
from monitor.tables.typed_numbers import parse_length

_TIME = re.compile(r"\d\d:\d\d:\d\d")
_PACKED = re.compile(r"\d{6}")
_PARTED_DATE = re.compile(r"(?<!\d)(\d{4}|\d\d)([-_.])(\d\d)\2(\d{4}|\d\d)(?!\d)")
_YEARS = range(1990, 2070)


class Entry(NamedTuple):
    number: int
    """Its line in the file."""
    booked_at: float
    cart: str
    title: str | None
    advertiser: str | None
    length_s: float | None


def is_traffic_log(path: Path, strictly: bool = True) -> bool:
    """Whether most lines begin with a time. If not `strictly`, any text will do."""
    if read_bytes(path).startswith((b"PK", b"\xd0\xcf")):
        return False
    lines = [line for line in _lines(path)[:200] if line.strip()]
    return not strictly or sum(bool(re.match(r".{0,12}\d\d:\d\d:\d\d\s", line)) for line in lines) > len(lines) / 2


def read_traffic_log(
    path: Path, name: str, layout: Layout, clock: Clock, date_order: str | None, findings: Findings
) -> Iterator[Entry]:
    """The lines that have a time and a cart. One that only seems to is a mistake. `name` holds the date."""
    timed, skipped = [], []
    for number, line in enumerate(_lines(path), 1):
        fields = layout.cut(line)
        clock_s = _clock_s(fields.get("time", ""))
        if layout.splits_a_word(line) if clock_s is not None else _seems_booked(line, fields.get("cart", "")):
            findings.mistake(Place(number), f"its time and cart do not fit the layout {layout.name!r}")
        elif clock_s is not None:
            timed.append((number, clock_s, fields))
        elif line.strip():
            skipped.append(number)
    if skipped and not timed:
        findings.mistake(Place(), f"no line has a time where the layout {layout.name!r} puts it")
    for number in skipped if timed else ():
        findings.doubt(Place(number), "no time here; skipped")
    if (day := date_in_name(name, date_order)) is None:
        text = "its name holds no date such as 20260302 or 030226 (month first, unless you choose another order)"
        findings.mistake(Place(), text, "date_order" if re.search(r"\d{6}", name) else None)
        return
    times = [clock_s for _, clock_s, _ in timed]
    if times and times[0] < clock.day_start_s <= max(times):
        findings.doubt(Place(), "it begins before the broadcast day does; taking those times as the next morning's")
    for (number, _, fields), booked_at in zip(timed, _moments(day, times, clock), strict=True):
        if "cart" in fields:
            length_s = _length_s(fields.get("length", ""))
            yield Entry(number, booked_at, fields["cart"], fields.get("title"), fields.get("advertiser"), length_s)
        else:
            findings.note(Place(number), "not used: it has no cart")


def _seems_booked(line: str, cart: str) -> bool:
    """Whether a line has a time and a cart somewhere, and is no title with a date."""
    return bool(_TIME.search(line) and re.search(r"\d{4}", cart or line[:30]) and not re.search(r"\d[/-]\d", line))


def date_in_name(name: str, date_order: str | None) -> date | None:
    """YYYYMMDD or MMDDYY, with or without dashes, unless `date_order` says otherwise."""
    name = _PARTED_DATE.sub(r"\1\3\4", name)
    for digits in re.findall(r"\d{6,}", name):
        order = {"dmy": "%d%m%y", "ymd": "%y%m%d"}.get(date_order or "", "%m%d%y")
        forms = [order] if len(digits) < 8 else ["%Y%m%d", order.replace("y", "Y")]
        for form in forms:
            width = 8 if "Y" in form else 6
            for part in (digits[-width:], digits[:width]):
                with suppress(ValueError):
                    if (day := datetime.strptime(part, form).date()).year in _YEARS and f"{day:{form}}" == part:
                        return day
    return None


def _lines(path: Path) -> list[str]:
    text = decode(read_bytes(path))[0]
    return re.split(r"\r*\n|\r", re.sub(r"\x1b\[[0-9;]*m|[\x1a\f\ufeff]", "", text).replace("\0", " ").expandtabs())


def _clock_s(text: str) -> int | None:
    try:
        return (
            parse_clock(f"{text[:2]}:{text[2:4]}:{text[4:]}" if _PACKED.fullmatch(text) else text)
            if len(text) > 3
            else None
        )
    except ValueError:
        return None


def _length_s(text: str) -> float | None:
    try:
        return parse_length(f"{text[:2]}:{text[2:]}" if re.fullmatch(r"\d{4}", text) else text) or None
    except ValueError:
        return None


def _moments(day: date, times: list[int], clock: Clock) -> Iterator[float]:
    """The log runs in order, so a step back in time is midnight, or the autumn's hour that comes twice."""
    before, days, fold = 0, 0, 0
    for clock_s in times:
        if clock.day_start_s:
            days = clock_s < clock.day_start_s
        elif abs(clock_s - before) > DAY_S / 2 and before:
            days = clock_s < before <= DAY_S and times[0] > clock_s
        local = datetime.combine(day, time(), clock.zone) + timedelta(days, clock_s)
        comes_twice = local.timestamp() < local.replace(fold=1).timestamp()
        fold = comes_twice and (fold or 0 < before - clock_s < 3600)
        yield local.replace(fold=int(fold)).timestamp()
        before = clock_s
