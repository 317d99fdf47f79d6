"""Times as events write them. Inside the program, a time is seconds since 1970."""

from datetime import UTC, datetime


def iso(seconds: float) -> str:
    """As in 2026-03-02T08:15:31.020Z."""
    moment = datetime.fromtimestamp(round(seconds, 3), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def epoch(text: str) -> float:
    """The inverse of `iso`."""
    return datetime.fromisoformat(text).timestamp()
