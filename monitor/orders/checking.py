"""Checking orders against the log: which lots and airings a period needs, and which rows it gives."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from monitor.ledger.airings import Filter, airings
from monitor.ledger.reader import LogReader
from monitor.ledger.searched import Searched
from monitor.orders.flights import WEEK_S
from monitor.orders.proof import Proof
from monitor.orders.reading import Orders
from monitor.orders.reconcile import reconcile
from monitor.reports.airings import rows_of
from monitor.reports.clock import Clock
from monitor.reports.known import Known
from monitor.reports.rows import Lot, Row, Span


def check_orders(
    log: LogReader, orders: Orders, period: Span, streams: Collection[str], known: Known, clock: Clock
) -> list[Row]:
    """A row for each spot that is owed in the period, and for each other airing that bears on the orders."""
    lots = _needed([lot for lot in orders.lots if lot.line.stream in streams], period)
    shown = period if orders.has_schedule else period.closed_by(Span.around(_of_interest(lot, clock) for lot in lots))
    reach = Span.around([shown, *(lot.period for lot in lots)])
    if reach.seconds <= 0:
        return []
    by_stream: dict[str, tuple[list[Lot], list[Row]]] = defaultdict(lambda: ([], []))
    for lot in lots:
        by_stream[lot.line.stream][0].append(lot)
    with log.snapshot():  # or a spot that ends meanwhile would be heard, yet have no airing
        wanted = Filter(*reach, None if set(log.streams()) <= set(streams) else streams, retracted=True)
        for row in rows_of(airings(log, wanted), log, known):
            by_stream[row.stream][1].append(row)
        searched, rows = Searched(log, *reach), []
        for stream, (owed, aired) in by_stream.items():
            short = reconcile(owed, aired, orders.terms, known, Proof(log, searched, known, stream, reach), clock)
            rows += short + (aired if orders.has_schedule else _bearing_on(owed, aired, known))
    return [row for row in rows if (period if row.lot else shown).holds(row.time)]


def flights_span(lots: Iterable[Lot]) -> Span:
    """From the start of the first slot to the end of the last."""
    return Span.around((lot.slots[0].span.start, lot.slots[-1].span.end) for lot in lots)


def _needed(lots: list[Lot], period: Span) -> list[Lot]:
    """The lots that touch the period, and their rivals: a spot and its airing may lie either side of its edge."""

    def touching(span: Span) -> list[Lot]:
        return [lot for lot in lots if lot.period.start < span.end and lot.period.end > span.start]

    return touching(Span.around(lot.period for lot in touching(period)))


def _of_interest(lot: Lot, clock: Clock) -> Span:
    """Where no period is given: a week either side of a flight, in which its copy may still run, or a booking's day."""
    if lot.line.kind == "order":
        return Span(lot.period.start - WEEK_S, lot.period.end + WEEK_S)
    day = clock.day(lot.slots[0].booked_at)
    return Span.around([clock.days(day, day), lot.slots[0].span])


def _bearing_on(lots: Sequence[Lot], aired: list[Row], known: Known) -> list[Row]:
    """The airings of copy that is ordered, or of its advertisers' other copy. Songs and jingles are neither."""
    lines = {lot.line for lot in lots}
    ordered = {name for line in lines for name in line.references}
    owners = {known.owner(name, line.advertiser) for line in lines for name in line.references or [""]} - {None}
    names = {row.reference: known.current(row.reference) for row in aired if not row.lot}
    wanted = {logged for logged, name in names.items() if name in ordered or known.advertiser(name) in owners}
    return [row for row in aired if row.lot or row.related or row.reference in wanted]
