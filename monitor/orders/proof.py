"""What can be proved of one stream: where a spot could have aired without our knowing, and where it was silent."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from monitor.ledger.reader import LogReader
from monitor.ledger.searched import Searched
from monitor.ledger.spans import merged, without
from monitor.reports.known import Known
from monitor.reports.lines import Copy, Line
from monitor.reports.rows import Lot, Span

_SHORTEST_SPOT_S = 10.0  # taken for a spot whose length nothing tells
_LOGGING_LAG_S = 10.0  # from the end of an airing until its record is sure to be in the log
_EDGE_S = 1.0  # a recording that ends with a window may do so this much early


class Doubt(NamedTuple):
    """How many of a lot's spots could have aired unnoticed."""

    not_heard: int
    not_searched: int


class Proof:
    def __init__(self, log: LogReader, searched: Searched, known: Known, stream: str, span: Span) -> None:
        self._searched, self._known, self._stream, self._now = searched, known, stream, time.time()
        self._heard = log.heard(stream, *span)
        self._unheard = without([Span()], self._heard)
        self._dead_air = log.dead_air(stream, *span)
        self._unsearched = cache(self._unsearched_for)

    def doubt(self, lot: Lot) -> Doubt:
        length_s = self.length_s(lot.line)
        unheard = self._unheard
        if lot.slots[-1].span.end > (logged_until := self._now - length_s - _LOGGING_LAG_S):
            unheard = merged([*unheard, Span(logged_until)])  # a spot may be on air at this moment
        return Doubt(_room(lot, unheard, length_s), _room(lot, self._unsearched(lot.line.copies), length_s))

    def cause(self, lot: Lot, reason: str) -> str | None:
        """Why the lot could not be checked, in words."""
        if reason == "not_heard":
            is_open = lot.slots[-1].span.end > self._now
            return "its time is not over" if is_open else "the station was not heard for some or all of its time"
        if reason == "not_searched":
            lacking = [copy.text for copy in lot.line.copies if self._known.with_audio.isdisjoint(copy.references)]
            return f"there is no audio for {', '.join(lacking)}" if lacking else "its audio was added after its time"
        return None

    def length_s(self, line: Line) -> float:
        lengths = filter(None, map(self._known.seconds, line.references))
        return min(lengths, default=line.length_s or _SHORTEST_SPOT_S)

    def dead_air(self, span: Span) -> list[Span]:
        """The stretches of dead air that touch the span."""
        return [Span(*each) for each in _touching(self._dead_air, span)] if self._dead_air else []

    def _unsearched_for(self, copies: tuple[Copy, ...]) -> list[tuple[float, float]]:
        """The time that was heard, in which any of this copy was not looked for."""
        lacking = []
        for copy in copies:
            names = [name for name in copy.references if name in self._known.present] or copy.references
            lacking += [span for name in names for span in self._lacking(name)] if names else self._heard
        return merged(lacking)

    def _lacking(self, name: str) -> list[tuple[float, float]]:
        """A search for what the file held before it was replaced does not count."""
        if self._known.present and name not in self._known.with_audio:  # whatever a log of format 1 leaves open
            return self._heard
        if reference := self._known.indexed.get(name):
            return without(self._heard, self._searched.spans(self._stream, digest=reference.digest))
        return without(self._heard, self._searched.spans(self._stream, name=name))


def _room(lot: Lot, holes: Sequence[tuple[float, float]], length_s: float) -> int:
    """How many of the lot's spots could begin in its slots and be lost in the holes. Over half of one must be."""
    room = 0
    for (start, end), *_ in lot.slots if holes else ():
        for hole_start, hole_end in _touching(holes, Span(start, max(end - _EDGE_S, start + 0.001))):
            if (seconds := min(hole_end, end + length_s) - max(hole_start, start)) >= length_s / 2:
                room += 1 + int((seconds - length_s / 2) // max(length_s, 0.1))
            if room >= lot.count:
                return lot.count
    return room


def _touching(spans: Sequence[tuple[float, float]], span: Span) -> Iterator[tuple[float, float]]:
    """Of spans that are in order and apart."""
    for at in range(bisect_right(spans, span.start, key=lambda each: each[1]), len(spans)):
        if spans[at][0] >= span.end:
            break
        yield spans[at]
