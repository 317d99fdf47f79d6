"""Times as events write them and as people type them. Inside the program, a time is seconds since 1970."""

from datetime import UTC, datetime, tzinfo

from monitor.errors import UsageError
from monitor.text import suggestion


def iso(seconds: float) -> str:
    """As in 2026-03-02T08:15:31.020Z."""
    moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def epoch(text: str) -> float:
    """The inverse of `iso`."""
    return datetime.fromisoformat(text).timestamp()


def find_zone(name: str | None) -> tzinfo | None:
    """The zone with this name. None stands for the machine's, as it does in `datetime`."""
    if name is None:
        return None
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or "; write it as in Europe/Paris"
        raise UsageError(f"unknown time zone {name!r}{hint}") from None


def parse_time(text: str, zone: tzinfo | None) -> float:
    """A typed ISO 8601 date or time, which is in `zone` unless it names its own."""
    try:
        return in_zone(datetime.fromisoformat(text.strip()), zone)
    except (ValueError, OverflowError):
        raise UsageError(f"{text!r} is not a time; write it as in 2026-03-02 or 2026-03-02T08:15:00") from None


def in_zone(moment: datetime, zone: tzinfo | None) -> float:
    """Seconds since 1970 of a moment, which is in `zone` unless it has its own."""
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
