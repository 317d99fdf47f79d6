"""The lanes of the HTML report's timeline."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import cache
from html import escape

from monitor.reports.report import Report
from monitor.reports.rows import Row, Span

_MOST_TICKS = 8
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)


class Timeline:
    def __init__(self, report: Report, extent: Span) -> None:
        self._report, self._extent, self._percent_a_second = report, extent, 100 / extent.seconds

    def box(self, start: float, seconds: float = 0) -> str:
        """The CSS that places a stretch of time in a lane."""
        left = max(0, start - self._extent.start) * self._percent_a_second
        return f"left:{left:.3f}%;width:{seconds * self._percent_a_second:.3f}%"

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Round local times, and their labels."""
        zone, (start, end) = self._report.clock.zone, self._extent
        least = timedelta(seconds=(end - start) / _MOST_TICKS)
        steps = (timedelta(minutes=minutes) for minutes in _TICK_MINUTES)
        step = next((step for step in steps if step >= least), timedelta(days=least.days + 1))
        local = datetime.combine(datetime.fromtimestamp(start, zone), time(), zone)
        while (moment := local.timestamp()) < end:
            if moment >= start and datetime.fromtimestamp(moment, zone).hour == local.hour:  # not a skipped hour
                yield moment, f"{local.day} {local:%b}" if local.time() == time() else f"{local:%H:%M}"
            local += step

    def marks(self) -> dict[str, str]:
        """For each stream, the HTML of a mark for each row that has a time, linked to its place in the table."""
        marks, text, escaped = defaultdict(list), self._report.clock.text, cache(escape)
        for at, row in enumerate(self._report.rows):
            if start := row.started_at or row.booked_at:
                marks[row.stream].append(
                    f'<a href="#row-{at}" tabindex="-1" class="mark {_kind(row)}"'
                    f' style="{self.box(start, row.duration or 0)}" title="{text(start)} {escaped(row.reference)}"></a>'
                )
        return {stream: "\n".join(each) for stream, each in marks.items()}


def _kind(row: Row) -> str:
    verdict = row.airing.verdict if row.airing else None
    return row.status or (verdict if verdict in ("partial", "altered") else None) or "airing"
