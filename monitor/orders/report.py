"""A report of what aired against what was ordered."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter

from monitor.config.settings import Config
from monitor.ledger.reader import LogReader
from monitor.orders.checking import check_orders, flights_span
from monitor.orders.flights import WEEK_S
from monitor.orders.reading import Orders, read_orders
from monitor.reports.clock import clock_of
from monitor.reports.known import Known
from monitor.reports.lines import Against, Terms
from monitor.reports.outages import History
from monitor.reports.report import Report, Selection, covered, known_references, row_spans, select, warn_of_undated
from monitor.reports.rows import Row, Span


def report_against(
    log: LogReader, config: Config, selection: Selection, terms: Terms, *, named_index: bool = False
) -> Report:
    period, clock, history = selection.period, clock_of(config), History(log)
    known = known_references(log, config, Span(period.start - WEEK_S, period.end + WEEK_S), named_index=named_index)
    streams = set(log.streams())
    is_one = len(selection.streams) == 1 and "*" not in selection.streams[0]
    orders = read_orders(terms, config.reports, clock, known, streams, selection.streams[0] if is_one else None)
    ordered = {lot.line.stream for lot in orders.lots}
    streams = select("stream", selection.streams, streams | ordered)
    streams &= streams if orders.has_schedule else ordered
    rows = _narrowed(check_orders(log, orders, period, streams, known, clock), selection, orders, known)
    if not (selection.everything or selection.verdicts):
        rows = [row for row in rows if row.counts or row.lot]
    if selection.advertisers:
        rows = _of_advertisers(rows, selection.advertisers, known)
    warn_of_undated(log, selection, streams)
    spans = _covered(history, selection, streams, rows, orders)
    return Report(selection, clock, known, rows, history.hearings(spans), Against(terms, orders.currency))


def _narrowed(rows: list[Row], selection: Selection, orders: Orders, known: Known) -> list[Row]:
    """All orders are checked together, so that no airing pays twice. Only then are some of them chosen."""
    if selection.references:
        chosen = select("reference", selection.references, known.names | {row.reference for row in rows})

        def is_of_copy(row: Row) -> bool:
            if row.reference in chosen:
                return True
            return not row.id and row.lot is not None and not chosen.isdisjoint(row.lot.line.references)

        rows = list(filter(is_of_copy, rows))
    if selection.orders:
        names = select("order", selection.orders, {lot.line.order for lot in orders.lots})
        lines = {lot.line for lot in orders.lots if lot.line.order in names}
        copy = {(line.stream, name) for line in lines for name in line.references}

        def is_of_order(row: Row) -> bool:
            lot = row.lot or (row.related and row.related.lot)
            return lot.line in lines if lot else (row.stream, known.current(row.reference)) in copy

        rows = list(filter(is_of_order, rows))
    return sorted(rows, key=attrgetter("time"))


def _of_advertisers(rows: list[Row], patterns: Sequence[str], known: Known) -> list[Row]:
    def owners(row: Row) -> tuple[str | None, ...]:
        line = row.lot and row.lot.line
        return (row.meta.get("advertiser"), line.advertiser, line.client) if line else (row.meta.get("advertiser"),)

    names = {each.get("advertiser") for each in known.catalogue.rows.values()}.union(*set(map(owners, rows)))
    chosen = select("advertiser", patterns, set(filter(None, names)))
    theirs = {row for row in rows if not chosen.isdisjoint(owners(row))}
    copy = {row.reference for row in theirs}
    return [
        row
        for row in rows
        if row in theirs or (not row.lot and not any(owners(row)) and (row.reference in copy or row.related in theirs))
    ]


def _covered(
    history: History, selection: Selection, streams: set[str], rows: list[Row], orders: Orders
) -> dict[str, Span]:
    """The time to account for on each stream: the period, closed where it is open by the flights."""
    if not orders.has_schedule:
        lots = defaultdict(list)
        for lot in {row.lot: None for row in rows if row.lot}:
            lots[lot.line.stream].append(lot)
        return {name: selection.period.closed_by(flights_span(each)) for name, each in lots.items()}
    booked, nothing = row_spans(row for row in rows if not row.id), Span.around([])
    known = {name: Span.around(spans.get(name, nothing) for spans in (history.on_record, booked)) for name in streams}
    return covered(selection, known)
