"""When streams were not heard: whatever lies between the stretches in which the log says that they were."""

import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from monitor.ledger.reader import RETIRED, Fault, LogReader
from monitor.ledger.spans import without
from monitor.reports.rows import Span

_SHORTEST_S = 0.1  # less is rounding, as between a logger's files
_CHECKPOINT_LAG_S = 5.0  # a running monitor's record trails the clock by a second or so
_STEP_S = 60.0  # a stream may lag the clock by this much, so its hole lies this far from the step that made it
_STEP_ERROR_S = 1.0  # a step and its hole are measured apart, and may differ by this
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
        names = log.streams() if streams is None else streams
        self.on_record = {stream: Span(*span) for stream, span in log.first_and_last_heard(names).items()}
        """From each stream's first record to its last, or to now if it is down."""
        self._steps = log.clock_steps()
        self._down: dict[str, Fault] = {}
        for first_at, last in log.first_and_last_faults(names):
            span = self.on_record.get(last.stream, Span.around([]))
            if last.started_at == last.ended_at >= span.end and last.reason != RETIRED:  # down, and not heard since
                self._down[last.stream] = last = last._replace(ended_at=max(self._now, last.ended_at))
            self.on_record[last.stream] = Span.around([span, (first_at, last.ended_at)])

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

    def _holes(self, stream: str, span: Span) -> list[Span]:
        """The time that was not heard. No time passes in a step of the clock, so that is taken off its hole."""
        heard = self._log.heard(stream, *span)
        holes = [Span(*each) for each in without([span], heard)]
        for before, after in self._steps:
            step_s = after - before
            near = [(at, each) for at, each in enumerate(holes) if each.start - _STEP_S < before < each.end + _STEP_S]
            near = [
                (at, each)
                for at, each in near
                if each.seconds > max(step_s - _STEP_ERROR_S, _STEP_ERROR_S * (step_s < 0))
            ]
            if near:
                at, hole = min(near, key=lambda each: max(each[1].start - before, 0) + max(after - each[1].end, 0))
                lasted_s = hole.seconds - step_s
                holes[at] = Span(hole.start, hole.start + (lasted_s if lasted_s > _STEP_ERROR_S else 0))
        return [hole for hole in holes if hole.seconds >= _SHORTEST_S]


def _reason(hole: Span, faults: list[Fault]) -> str:
    """The distinct reasons of the faults in a hole. `faults` are one stream's, in order."""
    reasons = []
    for at in range(bisect_left(faults, hole.start + _SHORTEST_S / 2, key=lambda fault: fault.ended_at), len(faults)):
        if faults[at].started_at >= hole.end - _SHORTEST_S / 2:
            break
        reasons.append(faults[at].reason)
    return "; ".join(filter(None, dict.fromkeys(reasons))) or _NO_FAULT
