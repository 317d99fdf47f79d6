"""Checking the book against the log. Reports, the console, alerts and closing all get their rows from here."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from monitor.ledger.airings import Filter, airings
from monitor.ledger.billing import Allowance, allowances
from monitor.ledger.searched import Searched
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
                rows = checker.rows(stream, lots, shown, everything=True)
                yield stream, [row for row in rows if (period if row.lot else shown).holds(row.time)]
            elif lots:
                rows = checker.rows(stream, lots, None, everything=False)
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

    def rows(self, stream: str, wanted: Sequence[Lot], shown: Span | None, everything: bool) -> list[Row]:
        """Unless `everything`, only the wanted lots' own groups of lines are reconciled, if that is enough."""
        context, lines = self._context, {lot.line for lot in wanted}
        groups = [each for each in self._book.rivals.get(stream, ()) if everything or not lines.isdisjoint(each)]
        target = Span.around([*([shown] if shown else []), *((lot.period.start, lot.make_good_by) for lot in wanted)])
        lots = [lot for group in groups for lot in self._needed(stream, group, target)]
        if (reach := Span.around([target, *(lot.period for lot in lots)])).seconds <= 0:
            return []
        owed = {lot.line for lot in lots}
        names = None if self._book.has_schedule and everything else self._names_of_interest(owed)
        aired, foreign = self._airings(stream, reach, names)
        # Two things tie one advertiser's lines to another's: an airing that could be either's, and one stretch of dead
        # air, which can explain only so many spots.
        if foreign and not everything:
            return self.rows(stream, wanted, shown, everything=True)
        proof = Proof(context, self._searched, stream, reach)
        short = reconcile(lots, aired, self._allowances[stream], context, proof)
        if not everything and any(row.dead_air and row.lot and row.lot.line in lines for row in short):
            return self.rows(stream, wanted, shown, everything=True)
        return short + (aired if names is None else self._bearing_on({*lines, *owed}, aired))

    def _needed(self, stream: str, group: list[Line], target: Span) -> list[Lot]:
        """Fresh copies of the group's lots that touch the target, and of all that a chain of overlaps links to those.

        So the outcome for a spot does not depend on which period was asked for.
        """
        made_good = {each.due_at for each in self._allowances[stream] if target.holds(each.started_at)}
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
            for chain in chains
            if any(_overlap(lot.period, target) or lot.slots[0].booked_at in made_good for lot in chain)
            for lot in chain
        }
        return [Lot(x.line, x.count, x.slots, x.period, x.make_good_by, x.optional) for x in lots if x in needed]

    def _names_of_interest(self, lines: Collection[Line]) -> set[str]:
        """The names under which the lines' copy, and their advertisers' other copy, may have been logged."""
        by_owner = self._context.copies.names_by_owner
        names = {name for line in lines for name in line.references}
        names.update(*(by_owner.get(owner, ()) for owner in {owner for line in lines for owner in line.owners}))
        return names.union(*(self._former_names.get(name, ()) for name in names))

    def _airings(self, stream: str, reach: Span, names: set[str] | None) -> tuple[list[Row], bool]:
        """In order of time. Also says whether any has another name, and could as well be one of these."""
        log, wanted = self._context.log, Filter(*reach, streams=[stream])
        versions = self._context.known.versions
        found = list(airings(log, wanted._replace(references=names, retracted=True), versions))
        foreign = [
            each
            for each in (airings(log, wanted._replace(to_review=True), versions) if names else ())
            if names and each.reference not in names and not names.isdisjoint(each.alternatives)
        ]
        rows = rows_of([*found, *foreign], log, self._context.known)
        return sorted(rows, key=lambda row: row.time) if foreign else rows, bool(foreign)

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


def release(rows: Iterable[Row]) -> None:
    """Free rows that are no longer needed. They and their lots refer to each other, so they would linger."""
    for row in rows:
        if row.lot:
            row.lot.rows = []
        row.related = row.make_good = None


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
