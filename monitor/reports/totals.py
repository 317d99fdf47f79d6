"""Sums over a report's rows."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from monitor.reports.clock import Clock
from monitor.reports.rows import Row

GROUPINGS = ("reference", "advertiser", "stream", "day")


@dataclass
class Total:
    airings: int = 0
    duration: float = 0.0
    statuses: Counter[str | None] = field(default_factory=Counter)


def total(rows: Sequence[Row]) -> Total:
    durations = [row.duration for row in rows if row.duration is not None]
    return Total(len(durations), round(sum(durations), 3), Counter(row.status for row in rows))


def totals(rows: Sequence[Row], by: Sequence[str], clock: Clock) -> dict[tuple[str, ...], Total]:
    """A total for each value of the groupings `by`, in order."""
    keys = zip(*(map(_key(grouping, clock), rows) for grouping in by), strict=True)
    groups = defaultdict(list)
    for key, row in zip(keys, rows, strict=True):
        groups[key].append(row)
    return {key: total(groups[key]) for key in sorted(groups)}


def _key(grouping: str, clock: Clock) -> Callable[[Row], str]:
    if grouping == "day":
        return lambda row: clock.day(time) if (time := row.booked_at or row.started_at) else ""
    if grouping in ("reference", "stream"):
        return lambda row: getattr(row, grouping)
    return lambda row: row.meta.get(grouping, "")
