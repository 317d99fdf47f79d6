"""Checking the book against the log. Reports, the console, alerts and closing all get their rows from here."""

import gc
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter

from monitor.ledger.airing import Airing
from monitor.ledger.airings import Filter, airings
from monitor.ledger.billing import Allowance, allowances
from monitor.ledger.searched import Searched
from monitor.ledger.spans import merged
from monitor.orders.book import Book
from monitor.orders.context import Context
from monitor.orders.copies import owner_of
from monitor.orders.flights import WEEK_S
from monitor.orders.proof import Proof
from monitor.orders.reconcile import reconcile
from monitor.reports.airings import rows_of
from monitor.reports.clock import Clock
from monitor.reports.lines import Line
from monitor.reports.rows import Lot, Row, Span


def check_book(
    book: Book,
    context: Context,
    period: Span = Span(),  # noqa: B008 (it is immutable)
    streams: Collection[str] | None = None,
    is_wanted: Callable[[Line], bool] | None = None,
) -> Iterator[tuple[str, list[Row]]]:
    """For each stream, a row for each spot that is owed in the period, and for each other airing that bears on them.

    With `is_wanted` there are rows only for the spots of those lines. Whatever could take an airing from them is still
    reconciled with them, so that they come out as they do in the whole book.
    """
    log, is_whole = context.log, is_wanted is None
    everywhere = {*book.rivals, *(log.streams() if book.has_schedule and is_whole else ())}
    wanted = {
        stream: [
            lot
            for group in book.rivals.get(stream, ())
            for line in filter(is_wanted, group)
            for lot in book.lots[line]
            if _overlap(lot.period, period)
        ]
        for stream in sorted(everywhere if streams is None else everywhere.intersection(streams))
    }
    of_interest = Span.around(_of_interest(lot, context.clock) for lots in wanted.values() for lot in lots)
    shown = period if book.has_schedule else period.closed_by(of_interest)
    with log.snapshot():  # or a spot that ends meanwhile would be heard, yet have no airing
        checker = _Checker(book, context)
        for stream, lots in wanted.items():
            if is_wanted is None:
                rows = checker.rows(stream, lots, shown)
                yield stream, [row for row in rows if (period if row.lot else shown).holds(row.time)]
            elif lots:
                rows = checker.rows(stream, lots, None)
                yield stream, [row for row in rows if row.lot and is_wanted(row.lot.line) and period.holds(row.time)]


class _Checker:
    def __init__(self, book: Book, context: Context) -> None:
        self._book, self._context, self._searched = book, context, Searched(context.log)
        self._allowances: dict[str, list[Allowance]] = defaultdict(list)
        for allowance in allowances(context.log):
            self._allowances[allowance.stream].append(allowance)
        self._former_names: dict[str, set[str]] = defaultdict(set)
        for name in context.known.with_audio:
            self._former_names[context.known.current(name)].add(name)

    def rows(self, stream: str, wanted: Sequence[Lot], shown: Span | None) -> list[Row]:
        """Without `shown`, only the wanted lots' own groups of lines are reconciled, and what else is tied to those.

        Two things tie one advertiser's lines to another's: an airing that could be either's, and a stretch of dead
        air, which can explain only so many spots.
        """
        lines, groups = {lot.line for lot in wanted}, self._book.rivals.get(stream, [])
        target = Span.around([*([shown] if shown else []), *((lot.period.start, lot.make_good_by) for lot in wanted)])
        if shown:
            return self._reconciled(stream, lines, [([target], groups)], self._book.has_schedule)[0]
        is_own = [not lines.isdisjoint(group) for group in groups]
        own, others = ([x for x, flag in zip(groups, is_own, strict=True) if flag is side] for side in (True, False))
        rows, is_tied = self._reconciled(stream, lines, [([target], own)])
        silenced = merged(row.lot.period for row in rows if row.reason == "dead_air" and row.lot)
        if others and (is_tied or silenced):
            spans = [target] if is_tied else [Span(*each) for each in silenced]
            rows = self._reconciled(stream, lines, [([target], own), (spans, others)])[0]
        return rows

    def _reconciled(
        self,
        stream: str,
        lines: set[Line],
        parts: Sequence[tuple[list[Span], list[list[Line]]]],
        any_copy: bool = False,
    ) -> tuple[list[Row], bool]:
        """Each part has some groups of lines, and the times for which they are needed.

        Also says whether an airing of other copy could as well be theirs.
        """
        lots: list[Lot] = []
        found: dict[str, Airing] = {}
        reach, is_tied = Span.around([]), False
        for targets, groups in parts:
            needed = [lot for group in groups for lot in self._needed(stream, group, targets)]
            names = None if any_copy else self._names_of_interest({lot.line for lot in needed})
            lots += needed
            for span in merged(each for each in (*targets, *(lot.period for lot in needed)) if each.seconds > 0):
                aired, foreign = self._airings(stream, Span(*span), names)
                found |= {each.id: each for each in (*aired, *foreign)}
                reach, is_tied = Span.around([reach, span]), is_tied or bool(foreign)
        if reach.seconds <= 0:
            return [], False
        context, places = self._context, self._places(stream)
        lots.sort(key=lambda lot: places[lot.line])
        rows = rows_of(sorted(found.values(), key=attrgetter("started_at", "number")), context.log, context.known)
        short = reconcile(lots, rows, self._allowances[stream], context, Proof(context, self._searched, stream, reach))
        return short + (rows if any_copy else self._bearing_on({*lines, *(lot.line for lot in lots)}, rows)), is_tied

    def _places(self, stream: str) -> dict[Line, int]:
        """Where lines compete on equal terms, the one that comes first in the book wins."""
        return {line: at for at, line in enumerate(chain.from_iterable(self._book.rivals.get(stream, ())))}

    def _needed(self, stream: str, group: list[Line], targets: list[Span]) -> list[Lot]:
        """Fresh copies of the group's lots that touch the targets, and of all that a chain of overlaps links to those.

        So the outcome for a spot does not depend on which period was asked for.
        """
        made_good = {
            each.due_at for each in self._allowances[stream] if any(span.holds(each.started_at) for span in targets)
        }
        lots = [lot for line in group for lot in self._book.lots[line]]
        chains: list[list[Lot]] = []
        end = Span().start
        for lot in sorted(lots, key=lambda lot: lot.period):
            if lot.period.start >= end:
                chains.append([])
            chains[-1].append(lot)
            end = max(end, lot.period.end)
        needed = {
            lot
            for linked in chains
            if any(
                lot.slots[0].booked_at in made_good or any(_overlap(lot.period, x) for x in targets) for lot in linked
            )
            for lot in linked
        }
        return [Lot(x.line, x.count, x.slots, x.period, x.make_good_by, x.optional) for x in lots if x in needed]

    def _names_of_interest(self, lines: Collection[Line]) -> set[str]:
        """The names under which the lines' copy, and their advertisers' other copy, may have been logged."""
        by_owner = self._context.copies.names_by_owner
        names = {name for line in lines for name in line.references}
        names.update(*(by_owner.get(owner, ()) for owner in {owner for line in lines for owner in line.owners}))
        return names.union(*(self._former_names.get(name, ()) for name in names))

    def _airings(self, stream: str, span: Span, names: set[str] | None) -> tuple[list[Airing], list[Airing]]:
        """Those with these names, and those that have another name but could as well be one of these."""
        log, versions, wanted = self._context.log, self._context.known.versions, Filter(*span, streams=[stream])
        found = list(airings(log, wanted._replace(references=names, retracted=True), versions))
        if not names:
            return found, []
        doubtful = airings(log, wanted._replace(to_review=True), versions)
        return found, [x for x in doubtful if x.reference not in names and not names.isdisjoint(x.alternatives)]

    def _bearing_on(self, lines: Collection[Line], aired: list[Row]) -> list[Row]:
        """The airings of copy that is ordered, or of its advertisers' other copy. Songs and jingles are neither."""
        known = self._context.known
        ordered = {cut.reference for line in lines for cut in line.cuts if not cut.advertiser}
        owners = {owner for line in lines for owner in line.owners}
        return [
            row
            for row in aired
            if row.lot or row.related or known.current(row.reference) in ordered or owner_of(row, known) in owners
        ]


def release(rows: list[Row]) -> None:
    """Free rows that are no longer needed. They and their lots refer to each other, so they would linger."""
    for row in rows:
        if row.lot:
            row.lot.rows = []
        row.related = row.make_good = None
    rows.clear()
    gc.collect(0)  # commands turn the collector off, and this looks only at what was made since the last call


def flights_span(lots: Iterable[Lot]) -> Span:
    """From the start of the first slot to the end of the last."""
    return Span.around((lot.slots[0].span.start, lot.slots[-1].span.end) for lot in lots)


def _overlap(one: Span, other: Span) -> bool:
    return one.start < other.end and one.end > other.start


def _of_interest(lot: Lot, clock: Clock) -> Span:
    """Where no period is given: a week either side of a flight, in which its copy may still run, or a booking's day."""
    if lot.line.kind == "order":
        return Span(lot.period.start - WEEK_S, lot.period.end + WEEK_S)
    day = clock.day(lot.slots[0].booked_at)
    return Span.around([clock.days(day, day), lot.slots[0].span])
