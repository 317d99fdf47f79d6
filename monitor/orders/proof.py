"""What can be proved of one stream: where a spot could have aired without our knowing, and where it was silent."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from monitor.ledger.searched import Searched
from monitor.ledger.spans import merged, within, without
from monitor.orders.context import Context
from monitor.orders.copies import cuts_of
from monitor.reports.known import Known
from monitor.reports.lines import Copy, CutKey, Line
from monitor.reports.rows import Lot, Span

_SHORTEST_SPOT_S = 10.0  # taken for a spot whose length nothing tells
LOGGING_LAG_S = 10.0  # from the end of an airing until its record is sure to be in the log
_EDGE_S = 1.0  # a recording that ends with a window may do so this much early


class Doubt(NamedTuple):
    """How many of a lot's spots could have aired unnoticed."""

    not_heard: int
    not_searched: int


def spot_seconds(line: Line, known: Known) -> float:
    """How long the shortest spot that delivers the line is."""
    return min(filter(None, map(known.seconds, line.references)), default=line.length_s or _SHORTEST_SPOT_S)


class Proof:
    def __init__(self, context: Context, searched: Searched, stream: str, span: Span) -> None:
        self._searched, self._known, self._stream, self._now = searched, context.known, stream, context.now
        self._copies = context.copies
        self._is_known_stream = stream in context.streams
        self._heard = context.log.heard(stream, *span)
        self._unheard = without([Span()], self._heard)
        self._dead_air = context.log.dead_air(stream, *span)
        self._unsearched, self.length_s = cache(self._unsearched_for), cache(self._length_s)

    def is_open(self, lot: Lot) -> bool:
        """Whether a spot of the lot may still air, or be on air at this moment."""
        return lot.slots[-1].span.end > self._now - self.length_s(lot.line) - LOGGING_LAG_S

    def unnoticed(self, lot: Lot) -> int:
        """How many spots of a lot that is still open could have aired by now without our knowing."""
        length_s = self.length_s(lot.line)
        if lot.slots[0].span.start >= (logged_until := self._now - length_s - LOGGING_LAG_S):
            return 0
        holes = within([*self._unheard, *self._unsearched(lot.line.copies)], [Span(end=logged_until)])
        return _room(lot, holes, length_s)

    def doubt(self, lot: Lot) -> Doubt:
        if self.is_open(lot):
            return Doubt(lot.count, 0)
        length_s = self.length_s(lot.line)
        return Doubt(_room(lot, self._unheard, length_s), _room(lot, self._unsearched(lot.line.copies), length_s))

    def cause(self, lot: Lot, reason: str | None) -> str | None:
        """Why the lot could not be checked, in words. For one that is still open, why it will not be."""
        if reason == "not_aired":
            return None
        if not self._is_known_stream:
            return f"no station named {self._stream!r} is monitored"
        if reason == "not_heard":
            return "the station was not heard for some or all of its time"
        lacking = [copy.text for copy in lot.line.copies if self._known.with_audio.isdisjoint(copy.references)]
        if lacking:
            return f"there is no audio for {', '.join(lacking)}"
        return "its audio was not looked for at that time" if reason else None

    def _length_s(self, line: Line) -> float:
        return spot_seconds(line, self._known)

    def dead_air(self, span: Span) -> list[Span]:
        """The stretches of dead air that touch the span."""
        return [Span(*each) for each in _touching(self._dead_air, span)] if self._dead_air else []

    def _unsearched_for(self, copies: tuple[Copy, ...]) -> list[tuple[float, float]]:
        """The time that was heard, in which any of this copy was not looked for."""
        lacking = []
        for copy in copies:
            current = [cut for cut in copy.cuts if self._is_current(cut)]
            # A cut that was made from an altered airing is noticed even where only its source was looked for.
            own = [cut for cut in current if not any(each.is_derived for each in self._copies.versions_of(cut))]
            for cut in own or current:
                lacking += without(self._heard, self._searched_for_today(cut.reference))
            if not current:
                lacking += without(self._heard, (span for cut in copy.cuts for span in self._searched_earlier(cut)))
        return merged(lacking)

    def _is_current(self, cut: CutKey) -> bool:
        """Whether the file that has its name today is that cut."""
        return cut.reference in self._known.present and cut in cuts_of(
            cut.reference, self._known.describe(cut.reference)
        )

    def _searched_for_today(self, name: str) -> list[tuple[float, float]]:
        """A search for what the file held before it was replaced does not count: that may have been the wrong audio."""
        if reference := self._known.indexed.get(name):
            return self._searched.spans(self._stream, digest=reference.digest)
        return self._searched.spans(self._stream, name=name)

    def _searched_earlier(self, cut: CutKey) -> list[tuple[float, float]]:
        """When a cut was looked for whose file has since been removed, or used for something else."""
        if (
            self._known.present and cut.reference not in self._known.with_audio
        ):  # whatever a log of format 1 leaves open
            return []
        if digests := {each.digest for each in self._copies.versions_of(cut) if each.digest}:
            return [span for digest in digests for span in self._searched.spans(self._stream, digest=digest)]
        return self._searched.spans(self._stream, name=cut.reference)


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
