"""Why an ordered spot has no airing, and which airing could make it good."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from operator import attrgetter

from monitor.orders.proof import Proof
from monitor.reports.clock import Clock
from monitor.reports.known import Known
from monitor.reports.lines import Copy
from monitor.reports.rows import STATIONS_FAULT, Lot, Row, Slot, Span

_NEAR_BOOKING_S = 60  # dead air this near to an exact time was over the booking
_START, _TIME = attrgetter("span.start"), attrgetter("time")
_RIVALS = 8  # airings to consider for a lot, beyond those that it needs


def file_row(row: Row, lot: Lot, slot: Slot, clock: Clock) -> None:
    """Make the row one of the lot's, on the day of its slot."""
    row.lot, row.booked_at = lot, slot.booked_at
    if slot.day is None:
        row.time = slot.booked_at
    elif clock.day(row.time) != slot.day:
        day = clock.days(slot.day, slot.day)
        row.time = min(max(row.time, day.start), day.end - 0.001)
    lot.rows.append(row)


class Shortfalls:
    """`spare` are the airings of one stream that pay for nothing, in order of time."""

    def __init__(
        self, spare: Sequence[Row], is_whole: Callable[[Row], bool], known: Known, proof: Proof, clock: Clock
    ) -> None:
        self._is_whole, self._known, self._proof, self._clock = is_whole, known, proof, clock
        self._by_name: dict[str, list[Row]] = defaultdict(list)
        self._by_owner: dict[str | None, list[Row]] = defaultdict(list)
        self._owner, self._describe = cache(known.owner), cache(self._describe_copy)
        for row in spare:
            name = known.current(row.reference)
            self._by_name[name].append(row)
            self._by_owner[self._owner(name)].append(row)

    def account_for(self, lots: Sequence[Lot]) -> list[Row]:
        """A row for each spot that the lots still lack."""
        rows = [row for lot in lots if lot.lacking for row in self._rows(lot)]
        missed = {lot: short for lot in lots if (short := [row for row in lot.rows if row.status == "missed"])}
        self._explain(missed, "wrong_copy", self._other_copy, lambda lot: [slot.span for slot in lot.slots])
        for lot in missed:
            if lot.booked_at:
                self._blame_dead_air(lot, missed[lot])
        self._explain(missed, "outside_window", self._own_copy, lambda lot: [lot.period])
        for lot in missed:
            if not lot.booked_at:
                self._blame_dead_air(lot, missed[lot])
        self._offer_make_goods(lots)
        return rows

    def _rows(self, lot: Lot) -> Iterator[Row]:
        """A spot is missed only if there was no room for it to air unnoticed. It is due in its lot's last slot."""
        line, slot, doubt = lot.line, lot.slots[-1], self._proof.doubt(lot)
        reference, meta = self._describe(line.copies, line.advertiser, line.title)
        reasons = ["not_searched"] * doubt.not_searched + ["not_heard"] * doubt.not_heard + ["not_aired"] * lot.lacking
        for reason in reasons[: lot.lacking]:
            status = "missed" if reason == "not_aired" else "unheard"
            row = Row(line.stream, reference, meta, slot.booked_at, status=status, reason=reason)
            row.cause = self._proof.cause(lot, reason)
            file_row(row, lot, slot, self._clock)
            yield row

    def _describe_copy(self, copies: tuple[Copy, ...], advertiser: str | None, title: str | None) -> tuple[str, dict]:
        """A name for the copy, and what the catalogue says of all of it."""
        names = [name for copy in copies for name in copy.references]
        first, *others = [self._known.describe(name) for name in names] or [{}]
        common = {key: text for key, text in first.items() if all(other.get(key) == text for other in others)}
        stated = {key: text for key, text in (("title", title), ("advertiser", advertiser)) if text}
        is_one = len(names) == len(copies) == 1
        return names[0] if is_one else ", ".join(copy.text for copy in copies), stated | common

    def _own_copy(self, lot: Lot) -> list[list[Row]]:
        return [self._by_name[name] for name in lot.line.references if name in self._by_name]

    def _other_copy(self, lot: Lot) -> list[list[Row]]:
        """An airing of the lot's own copy in its slots would not be spare."""
        owners = {self._owner(name, lot.line.advertiser) for name in lot.line.references} - {None}
        return [self._by_owner[owner] for owner in sorted(map(str, owners)) if owner in self._by_owner]

    def _explain(
        self,
        missed: dict[Lot, list[Row]],
        reason: str,
        pools: Callable[[Lot], list[list[Row]]],
        spans: Callable[[Lot], list[Span]],
    ) -> None:
        for row, airing in _nearest(missed, pools, spans, lambda airing: not airing.related):
            row.reason, row.related, airing.related = reason, airing, row

    def _blame_dead_air(self, lot: Lot, rows: list[Row]) -> None:
        """Each stretch of it answers for its share of the lot's spots, and for one at least."""
        spans = [slot.span for slot in lot.slots]
        if lot.booked_at:
            spans = [Span(lot.booked_at - _NEAR_BOOKING_S, lot.booked_at + _NEAR_BOOKING_S)]
        whole_s = sum(span.seconds for span in spans)
        for span in spans:
            for silence in self._proof.dead_air(span):
                overlap_s = min(span.end, silence.end) - max(span.start, silence.start)
                for _ in range(min(len(rows), math.ceil(lot.count * overlap_s / whole_s))):
                    row = rows.pop()
                    row.reason, row.dead_air = "dead_air", silence

    def _offer_make_goods(self, lots: Sequence[Lot]) -> None:
        """A whole spare airing of the right copy, from the time when the spot was owed until the flight ends."""
        owed: dict[Lot, list[Row]] = {}
        for lot in lots:
            for row in (row for row in lot.rows if row.status in STATIONS_FAULT):
                if row.reason == "outside_window" and row.related and self._is_whole(row.related):
                    row.make_good, row.related.make_good = row.related, row
                else:
                    owed.setdefault(lot, []).append(row)

        def later(lot: Lot) -> list[Span]:
            return [Span(lot.slots[0].span.start, lot.make_good_by)]

        def is_free(airing: Row) -> bool:
            return not (airing.make_good or airing.related) and self._is_whole(airing)

        for row, airing in _nearest(owed, self._own_copy, later, is_free):
            row.make_good, airing.make_good = airing, row


def _nearest(
    wanting: dict[Lot, list[Row]],
    pools: Callable[[Lot], list[list[Row]]],
    spans: Callable[[Lot], list[Span]],
    is_free: Callable[[Row], bool],
) -> Iterator[tuple[Row, Row]]:
    """Pairs of a lot's row and a free airing from its pools and spans, nearest first. Rows leave `wanting`."""
    offers = []
    for lot, rows in wanting.items():
        for pool in pools(lot) if rows else ():
            for span in spans(lot):
                found = _around(pool, span, lot.booked_at or span.start, len(rows) + _RIVALS, is_free)
                offers += [(_distance_s(lot, airing.time), lot, airing) for airing in found]
    for _, lot, airing in sorted(offers, key=lambda offer: offer[0]):
        if wanting[lot] and is_free(airing):
            yield wanting[lot].pop(0), airing


def _around(pool: list[Row], span: Span, moment: float, most: int, is_free: Callable[[Row], bool]) -> Iterable[Row]:
    """Up to `most` of the free airings in the span on each side of a moment."""
    first, middle, last = (bisect_left(pool, at, key=_TIME) for at in (span.start, moment, span.end))
    for places in (range(middle - 1, first - 1, -1), range(middle, last)):
        yield from islice(filter(is_free, map(pool.__getitem__, places)), most)


def _distance_s(lot: Lot, moment: float) -> float:
    if lot.booked_at:
        return abs(moment - lot.booked_at)
    at = bisect_left(lot.slots, moment, key=_START)
    early_s = lot.slots[at].span.start - moment if at < len(lot.slots) else math.inf
    return min(early_s, max(moment - lot.slots[at - 1].span.end, 0) if at else math.inf)
