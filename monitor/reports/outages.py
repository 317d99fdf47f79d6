"""When streams were not heard: whatever lies between the stretches in which the log says that they were."""

import json
import math
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from monitor.ledger.reader import RETIRED, Fault, LogReader
from monitor.reports.rows import Span

_SHORTEST_S = 0.1  # less is rounding, as between a logger's files
_CHECKPOINT_LAG_S = 5.0  # a running monitor's record trails the clock by a second or so
_STEP_S = 60.0  # a hole that is this near to a step of the clock is that step: no time passed in it
_NO_FAULT = "not monitored"


class Outage(NamedTuple):
    stream: str
    span: Span
    reason: str


class Hearing(NamedTuple):
    """The time that a report covers on one stream, and the outages in it."""

    span: Span
    outages: list[Outage]

    @property
    def share_heard(self) -> float:
        return 1 - sum(outage.span.seconds for outage in self.outages) / self.span.seconds


class History:
    """What a log knows of each stream's ups and downs."""

    def __init__(self, log: LogReader, streams: Collection[str] | None = None) -> None:
        self._log, self._now = log, time.time()
        names = [json.dumps(list(log.streams() if streams is None else streams))]
        each = "WHERE stream IN (SELECT value FROM json_each(?)) GROUP BY 1"
        heard = log.query(f"SELECT stream, min(started_at), max(ended_at) FROM heard {each}", names)
        self.on_record = {stream: Span(first, last) for stream, first, last in heard}
        """From each stream's first record to its last, or to now if it is down."""
        self._steps = log.query("SELECT started_at, ended_at FROM clock_steps")
        self._down: dict[str, Fault] = {}
        first_faults = dict(log.query(f"SELECT stream, min(started_at) FROM faults {each}", names))
        for row in log.query(f"SELECT stream, started_at, max(ended_at), reason FROM faults {each}", names):
            last = Fault(*row)
            span = self.on_record.get(last.stream, Span.around([]))
            if last.started_at == last.ended_at >= span.end and last.reason != RETIRED:  # down, and not heard since
                self._down[last.stream] = last = last._replace(ended_at=max(self._now, last.ended_at))
            self.on_record[last.stream] = Span.around([span, (first_faults[last.stream], last.ended_at)])

    def hearings(self, spans: Mapping[str, Span]) -> dict[str, Hearing]:
        """The outages of each stream within its span, as far as that lies in the past."""
        faults = defaultdict(list)
        for fault in (*self._log.faults(*Span.around(spans.values())), *self._down.values()):
            faults[fault.stream].append(fault)
        hearings = {}
        for stream, (start, end) in sorted(spans.items()):
            span = Span(start, min(end, self._present(stream)))
            if span.seconds > 0:
                outages = [Outage(stream, hole, _reason(hole, faults[stream])) for hole in self._holes(stream, span)]
                hearings[stream] = Hearing(span, outages)
        return hearings

    def _present(self, stream: str) -> float:
        last = self.on_record[stream].end if stream in self.on_record else 0
        return last if last > self._now - _CHECKPOINT_LAG_S else self._now

    def _holes(self, stream: str, span: Span) -> Iterator[Span]:
        since = span.start
        for start, end in (*self._log.heard(stream, *span), (span.end, span.end)):
            if start - since >= _SHORTEST_S and not any(
                math.dist(step, (since, start)) < _STEP_S for step in self._steps
            ):
                yield Span(since, start)
            since = end


def _reason(hole: Span, faults: list[Fault]) -> str:
    """The distinct reasons of the faults in a hole. `faults` are one stream's, in order."""
    reasons = []
    for at in range(bisect_left(faults, hole.start + _SHORTEST_S / 2, key=lambda fault: fault.ended_at), len(faults)):
        if faults[at].started_at >= hole.end - _SHORTEST_S / 2:
            break
        reasons.append(faults[at].reason)
    return "; ".join(filter(None, dict.fromkeys(reasons))) or _NO_FAULT
