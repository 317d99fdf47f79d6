"""Times and time zones as people type them."""

import re
import unicodedata
import zoneinfo
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

from monitor.errors import UsageError
from monitor.tables.names import Names
from monitor.text import logger

DATE_ORDERS = ("dmy", "mdy", "ymd")

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
# 08:15-08:30, 0600-1000 and 6a-10a would all pass for a time with an offset.
_SLOT = re.compile(r" (\d[\d:.h]* ?(?:[apnm][a-z.]*)?) ?- ?(\d[\d:.h]* ?(?:[apnm][a-z.]*)?)$", re.IGNORECASE)
_TIME_AND_OFFSET = re.compile(
    r"(\d?\d:\d\d)(:[\d.]+)?( ?[ap]\.?m\.?)?( ?)-(0\d|1[0-2])(:[03]0)?([03]0)?", re.IGNORECASE
)
_PACKED_CLOCK = re.compile(r"(?<= )(\d?\d)(\d\d) ?([ap])m?$", re.IGNORECASE)  # 615A
_NUMERIC_DATE = re.compile(r"(?<![\d:./-])(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})(?![\d:])\.?")
_EAST_ASIAN_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d{1,2}) ?[月월] ?(\d{1,2}) ?[日일]")
_DOTTED_CLOCK = re.compile(r"(?<= )\d{1,2}(\.\d\d){1,2}(?= ?([ap]m)?$)", re.IGNORECASE)
_LATE_HOUR = re.compile(r"(?<=[ T])2[4-9](?=:\d\d)")  # a broadcast day runs past midnight: 25:30
_SPREADSHEET_DAYS = re.compile(r"\d{5}([.,]\d+)?")
_DAY_NUMBER = re.compile(r"^\d{5}(?= )")  # from a column of its own, before the time
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_TIME = re.compile(r"(1\d{9})\.?(\d{3})?")
_YEARS = range(1900, 3000)  # any other is a slip of the keyboard


class AmbiguousDate(ValueError):
    """A date such as 03/04/2026, with nothing to say which number is the month."""

    @property
    def with_flag(self) -> str:
        """The message, for a command that has `--date-order`."""
        return f"{self}, or pass --date-order dmy or mdy"


def load_zone(name: str | None) -> tzinfo:
    """The zone with this IANA name or fixed offset, or the machine's own."""
    if name is None:
        return _machine_zone()
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = Names(zoneinfo.available_timezones())
        if found := zones.find(name):
            return zoneinfo.ZoneInfo(found)
        hint = "" if re.search(r"[+-]\d", name) else zones.hint(name)  # the nearest to GMT+1 would be an hour out
        advice = hint or "; give a name such as Europe/Berlin, or an offset such as +01:00"
        raise UsageError(f"unknown time zone {name!r}{advice}") from None


def _machine_zone() -> tzinfo:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (LookupError, ValueError):  # TZ holds rules, not a name
        from dateutil import tz

        return tz.tzlocal()


def parse_time(
    text: str,
    zone: tzinfo,
    date_order: str | None = None,
    *,
    need_clock: bool = False,
    warn: Callable[[str], None] = logger.warning,
) -> datetime:
    """The moment that `text` names, in UTC. It is read in `zone` unless it has an offset of its own.

    A bare date means the start of that day, unless `need_clock`. Raises ValueError with the cause.
    """
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if is_slot(text):
        raise ValueError(f"{text!r} looks like a slot: give one time, or if that is an offset, put T before the time")
    moment = _read(text, zone, date_order, need_clock)
    if moment.year not in _YEARS:
        raise ValueError(f"{text!r} has an unlikely year")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            warn(f"the clocks change at {text!r}; taking it as {moment.isoformat()} (add an offset to choose)")
    return moment.astimezone(UTC)


def is_slot(text: str) -> bool:
    """Whether the text ends in two times of day with a dash between them, rather than in a time and its offset."""
    if not (slot := _SLOT.search(text)) or not re.search(r"\d", text[: slot.start()]):
        return False
    if not (found := _TIME_AND_OFFSET.fullmatch(slot[0].strip())):
        return True
    clock, seconds, half, spaced, offset_hours, offset_minutes, packed_minutes = found.groups()
    if seconds or half or spaced or packed_minutes:  # the two sides are not written alike
        return False
    return clock.zfill(5) < offset_hours + (offset_minutes or "") or offset_hours < "02"  # or it runs past midnight


@lru_cache(maxsize=4096)
def parse_date(text: str, date_order: str | None = None) -> date:
    """The day that `text` names. Raises ValueError with the cause."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    try:
        day = _read(text, UTC, date_order, need_clock=False).date()
    except ValueError as error:
        if "is not a time" in str(error):
            raise ValueError(f"{text!r} is not a date; write it like 2026-03-02") from None
        raise
    if day.year not in _YEARS:
        raise ValueError(f"{text!r} has an unlikely year")
    return day


def infer_date_order(texts: Iterable[str]) -> str | None:
    """The order of day and month, if one of the dates gives it away."""
    for found in (found for text in texts for found in _NUMERIC_DATE.finditer(text)):
        if len(found[1]) <= 2 and (order := _evident_order(found)):
            return order
    return None


def _evident_order(date: re.Match[str]) -> str | None:
    first, second = int(date[1]), int(date[3])
    if second > 12:
        return "mdy"
    return "dmy" if first > 12 or date[2] == "." else None  # wherever dots are used, the day leads


def _read(text: str, zone: tzinfo, date_order: str | None, need_clock: bool) -> datetime:
    if _ISO_TIME.match(text):  # a short cut for long schedules
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if unix := _UNIX_TIME.fullmatch(text):
        return datetime.fromtimestamp(float(f"{unix[1]}.{unix[2] or 0}"), UTC)
    if _SPREADSHEET_DAYS.fullmatch(text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    plain = _DAY_NUMBER.sub(lambda day: f"{_SPREADSHEET_EPOCH + timedelta(int(day[0])):%Y-%m-%d}", text)
    plain = _EAST_ASIAN_DATE.sub(r"\1-\2-\3 ", plain)
    plain = _NUMERIC_DATE.sub(lambda date: _iso_date(date, date_order), plain, count=1)
    plain = _DOTTED_CLOCK.sub(lambda clock: clock[0].replace(".", ":"), plain)
    plain = _PACKED_CLOCK.sub(r"\1:\2 \3m", plain)
    plain, days_late = _LATE_HOUR.subn(lambda hour: f"{int(hour[0]) - 24:02}", plain, count=1)
    try:
        moment, has_clock = datetime.fromisoformat(plain), len(plain) > len("2026-03-02")
    except ValueError:
        moment, has_clock = _read_words(plain, text, zone)
    if need_clock and not has_clock:
        raise ValueError(f"{text!r} has no time of day")
    return moment + timedelta(days=days_late)


def _iso_date(date: re.Match[str], order: str | None) -> str:
    order = "ymd" if len(date[1]) > 2 else order or _evident_order(date)
    if order is None and int(date[1]) != int(date[3]):
        raise AmbiguousDate(f"{date[0]!r} is ambiguous: write it as year-month-day")
    part = dict(zip(order or "dmy", map(int, date.group(1, 3, 4)), strict=True))
    try:
        return datetime(part["y"] + 2000 * (part["y"] < 100), part["m"], part["d"]).date().isoformat()
    except ValueError:
        raise ValueError(f"{date[0]!r} is not a date in the order {order or 'dmy'}") from None


def _read_words(plain: str, text: str, zone: tzinfo) -> tuple[datetime, bool]:
    """Month names, am and pm and the like. Also says whether there was a time of day."""
    from dateutil import parser

    def own_zone(name: str | None, offset_s: int | None) -> int | None:
        """CST, IST and BST each name several zones, so only the abbreviations of `zone` itself are known."""
        if not name or offset_s is not None:
            return offset_s
        for season in (datetime(datetime.now().year, month, 1, tzinfo=zone) for month in (1, 7)):
            if season.tzname() == name:
                return int((season.utcoffset() or timedelta()).total_seconds())
        raise ValueError(name)

    plain = re.sub(r"(UTC|GMT) ?(?=[+-]\d)", "", plain)  # dateutil would turn the sign of UTC+1 round
    try:  # dateutil fills missing parts from its default, so two defaults show what is missing
        one, other = (
            parser.parse(plain, default=default, tzinfos=own_zone)
            for default in (datetime(2000, 1, 1, 0), datetime(2004, 3, 3, 1))
        )
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a time; write it like 2026-03-02 08:15 or 2026-03-02T08:15+01:00") from None
    if one.date() != other.date():
        raise ValueError(f"{text!r} lacks a day, month or year")
    return one, one.hour == other.hour
