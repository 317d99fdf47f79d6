"""Sums over a report's rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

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


def totals(rows: Iterable[Row], by: Sequence[str], zone: tzinfo) -> dict[tuple[str, ...], Total]:
    """A total for each value of the groupings `by`, in order. Days are those of `zone`."""
    keys = [_key(grouping, zone) for grouping in by]
    groups = defaultdict(list)
    for row in rows:
        groups[tuple([key(row) for key in keys])].append(row)
    return {key: total(groups[key]) for key in sorted(groups)}


def _key(grouping: str, zone: tzinfo) -> Callable[[Row], str]:
    if grouping == "day":
        return lambda row: datetime.fromtimestamp(row.time, zone).date().isoformat() if row.time > -math.inf else ""
    if grouping in ("reference", "stream"):
        return lambda row: getattr(row, grouping)
    return lambda row: row.meta.get(grouping, "")
