"""Why an ordered spot has no airing, and which airing could make it good."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, product
from operator import attrgetter

from monitor.orders.context import Context
from monitor.orders.copies import owner_of
from monitor.orders.pool import Cuts, pool_of
from monitor.orders.proof import Proof
from monitor.reports.clock import Clock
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
        self,
        spare: Sequence[Row],
        retracted: Sequence[Row],
        is_whole: Callable[[Row], bool],
        cuts: Cuts,
        context: Context,
        proof: Proof,
    ) -> None:
        self._is_whole, self._known, self._proof, self._clock = is_whole, context.known, proof, context.clock
        self._spare, self._retracted = pool_of(spare, cuts.of), pool_of(retracted, cuts.of)
        self._by_owner: dict[str | None, list[Row]] = defaultdict(list)
        self._copies = context.copies
        self._describe = cache(self._describe_copy)
        self._silence_used_s: dict[Span, float] = defaultdict(float)
        for row in spare:
            self._by_owner[owner_of(row, self._known)].append(row)

    def account_for(self, lots: Sequence[Lot]) -> list[Row]:
        """A row for each spot that the lots still lack."""
        rows = [row for lot in lots if lot.lacking > lot.optional for row in self._rows(lot)]
        for lot in lots:
            self._note_unheard_time(lot)
        missed = {lot: short for lot in lots if (short := [row for row in lot.rows if row.status == "missed"])}
        self._note_retractions(missed)
        for row in (row for lot in lots for row in lot.rows):
            if row.dead_air and row.airing:
                self._silence_used_s[row.dead_air] += (1 - row.airing.coverage) * row.airing.reference_seconds
        self._explain(missed, "wrong_copy", self._other_copy, lambda lot: [x.span for x in _emptiest_slots(lot)])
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
        line, slot, lacking = lot.line, lot.slots[-1], lot.lacking - lot.optional
        reference, meta = self._describe(line.copies, line.advertiser, line.title)
        reasons: list[str | None] = [None] * lacking
        if self._proof.is_open(lot):
            lot.unnoticed = self._proof.unnoticed(lot)
        else:
            doubt = self._proof.doubt(lot)
            reasons = [
                *["not_searched"] * doubt.not_searched,
                *["not_heard"] * doubt.not_heard,
                *["not_aired"] * lacking,
            ]
        causes = {reason: self._proof.cause(lot, reason) for reason in set(reasons)}
        for reason in reasons[:lacking]:
            status = "pending" if reason is None else "missed" if reason == "not_aired" else "unheard"
            row = Row(line.stream, reference, meta, slot.booked_at, status=status, reason=reason, cause=causes[reason])
            file_row(row, lot, slot, self._clock)
            yield row

    def _note_unheard_time(self, lot: Lot) -> None:
        """The station may have put a flawed airing right while we were not listening, and the claim must say so."""
        flawed = [row for row in lot.rows if row.airing and row.status in STATIONS_FAULT]
        if flawed and not lot.booked_at and not self._proof.is_open(lot):
            room = sum(self._proof.doubt(lot)) - max(0, lot.count - sum(bool(row.airing) for row in lot.rows))
            for row in flawed[: max(0, room)]:
                row.cause = "not all of its time was checked, so it may also have aired whole"

    def _note_retractions(self, missed: dict[Lot, list[Row]]) -> None:
        def pools(lot: Lot) -> list[list[Row]]:
            return [self._retracted[cut] for cut in lot.line.cuts if cut in self._retracted]

        used: set[Row] = set()
        for row, airing in _nearest(missed, pools, lambda lot: [x.span for x in lot.slots], lambda x: x not in used):
            row.retracted = airing
            used.add(airing)

    def _describe_copy(self, copies: tuple[Copy, ...], advertiser: str | None, title: str | None) -> tuple[str, dict]:
        """A name for the copy, and what the catalogue says of all of it."""
        names = [name for copy in copies for name in copy.references]
        first, *others = [
            each.meta for copy in copies for cut in copy.cuts for each in self._copies.versions_of(cut)[:1]
        ] or [{}]
        common = {key: text for key, text in first.items() if all(other.get(key) == text for other in others)}
        stated = {key: text for key, text in (("title", title), ("advertiser", advertiser)) if text}
        is_one = len(names) == len(copies) == 1
        return names[0] if is_one else ", ".join(copy.text for copy in copies), stated | common

    def _own_copy(self, lot: Lot) -> list[list[Row]]:
        return [self._spare[cut] for cut in lot.line.cuts if cut in self._spare]

    def _other_copy(self, lot: Lot) -> list[list[Row]]:
        """An airing of the lot's own copy in its slots would not be spare."""
        return [self._by_owner[owner] for owner in sorted(lot.line.owners) if owner in self._by_owner]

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
        """Dead air explains a spot only in a slot that lacks one, and only as many spots in all as would fit in it."""
        if not rows or not self._proof.dead_air(lot.period):
            return
        length_s = self._proof.length_s(lot.line)
        for slot, lacking in _emptiest_slots(lot).items():
            span = (
                Span(lot.booked_at - _NEAR_BOOKING_S, lot.booked_at + _NEAR_BOOKING_S) if lot.booked_at else slot.span
            )
            for silence in self._proof.dead_air(span):
                overlap_s = min(span.end, silence.end) - max(span.start, silence.start)
                room = round((silence.seconds - self._silence_used_s[silence]) / length_s)
                if lot.booked_at and not self._silence_used_s[silence]:
                    room = max(room, 1)  # playout systems move on after some seconds of silence
                count = max(0, min(len(rows), lacking, room, math.ceil(overlap_s / length_s)))
                self._silence_used_s[silence] += count * length_s
                lacking -= count
                for _ in range(count):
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


def _emptiest_slots(lot: Lot) -> dict[Slot, int]:
    """Where the lot's missing spots would have aired had it been spread evenly, and how many each slot has room for."""
    aired = Counter(row.booked_at for row in lot.rows if row.airing)
    counts = [aired[slot.booked_at] for slot in lot.slots]
    missing = lot.count - sum(counts)
    level = bisect_left(range(lot.count + 1), missing, key=lambda level: sum(max(0, level - each) for each in counts))
    return {slot: level - count for slot, count in zip(lot.slots, counts, strict=True) if count < level}


def slot_to_hear(lot: Lot) -> Slot:
    """The slot in which to listen for a spot that did not air."""
    return next(iter(_emptiest_slots(lot)), lot.slots[0])


def _nearest(
    wanting: dict[Lot, list[Row]],
    pools: Callable[[Lot], list[list[Row]]],
    spans: Callable[[Lot], list[Span]],
    is_free: Callable[[Row], bool],
) -> Iterator[tuple[Row, Row]]:
    """Pairs of a lot's row and a free airing from its pools and spans, nearest first. Rows leave `wanting`."""
    offers = []
    for lot, rows in wanting.items():
        own = pools(lot) if rows else []
        for pool, span in product(own, spans(lot) if own else ()):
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
