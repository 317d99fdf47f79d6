"""Putting a report together from the log, the catalogue and any orders."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter

from monitor.config.settings import Config
from monitor.ledger.airings import Airing, Filter, airings, count_airings, references_aired
from monitor.ledger.reader import LogReader
from monitor.library.catalogue import COLUMNS
from monitor.library.references import references_folder
from monitor.reports.airings import rows_of
from monitor.reports.clock import Clock, clock_of
from monitor.reports.known import Known
from monitor.reports.orders.checking import check_orders, flights_span
from monitor.reports.orders.flights import WEEK_S
from monitor.reports.orders.lines import Line, Terms
from monitor.reports.orders.reading import Orders, read_orders
from monitor.reports.outages import Hearing, History, Outage
from monitor.reports.rows import Row, Span
from monitor.tables.names import Names, matching
from monitor.text import counted, logger


@dataclass(frozen=True)
class Selection:
    """What to report on. Names are patterns in any case, where `*` is any text. No pattern selects all."""

    period: Span = Span()  # noqa: RUF009 (it is immutable)
    streams: Sequence[str] = ()
    references: Sequence[str] = ()
    advertisers: Sequence[str] = ()
    orders: Sequence[str] = ()
    everything: bool = False
    """With fragments and retracted airings."""
    verdicts: Sequence[str] = ()

    @property
    def terms(self) -> list[str]:
        kinds = {"stream": self.streams, "reference": self.references}
        kinds |= {"advertiser": self.advertisers, "order": self.orders, "verdict": self.verdicts}
        return [f"{kind} {' or '.join(patterns)}" for kind, patterns in kinds.items() if patterns]


@dataclass(frozen=True)
class Report:
    selection: Selection
    clock: Clock
    known: Known
    rows: list[Row]
    streams: dict[str, Hearing] = field(default_factory=dict)
    orders: Orders | None = None

    def outages(self) -> list[Outage]:
        return sorted((each for stream in self.streams.values() for each in stream.outages), key=lambda each: each.span)

    def extent(self) -> Span | None:
        """The period, closed where it is open by what the report holds. None if that is nothing."""
        spans = [stream.span for stream in self.streams.values()]
        extent = self.selection.period.closed_by(Span.around([*spans, *_row_spans(self.rows).values()]))
        return extent if extent.seconds > 0 else None

    @cached_property
    def lines(self) -> list[Line]:
        """Those that any row was ordered by."""
        return list({row.lot.line: None for row in self.rows if row.lot})

    @cached_property
    def catalogue_columns(self) -> list[str]:
        """Those that any row has, the usual ones first."""
        described = {id(row.meta): row.meta for row in self.rows}  # rows share them
        present = {name: None for meta in described.values() for name in meta}
        return [name for name in {**COLUMNS, **present} if name in present]


def known_references(log: LogReader, config: Config, span: Span | None = None, *, named_index: bool = False) -> Known:
    """`named_index` says that the index was named with `--index`, and so stands for its own folder."""
    return Known(log, references_folder(config, named=named_index), config.index, span or Span())


def listing(log: LogReader, config: Config, found: Iterable[Airing], known: Known | None = None) -> Report:
    """A report of just these airings, which says nothing of outages."""
    known = known or known_references(log, config)
    return Report(Selection(), clock_of(config), known, rows_of(found, log, known))


def build_report(
    log: LogReader, config: Config, selection: Selection, terms: Terms | None = None, *, named_index: bool = False
) -> Report:
    period, clock, history = selection.period, clock_of(config), History(log)
    known = known_references(log, config, Span(period.start - WEEK_S, period.end + WEEK_S), named_index=named_index)
    streams, orders = set(log.streams()), None
    if terms:
        is_one = len(selection.streams) == 1 and "*" not in selection.streams[0]
        orders = read_orders(terms, config.reports, clock, known, streams, selection.streams[0] if is_one else None)
        ordered = {lot.line.stream for lot in orders.lots}
        streams = _select("stream", selection.streams, streams | ordered)
        streams &= streams if orders.has_schedule else ordered
        rows = _narrowed(check_orders(log, orders, period, streams, known, clock), selection, orders, known)
    else:
        streams = _select("stream", selection.streams, streams)
        rows = _airings(log, selection, streams, known)
    if not (selection.everything or selection.verdicts):
        rows = [row for row in rows if row.counts or row.lot]
    if selection.advertisers:
        rows = _of_advertisers(rows, selection.advertisers, known)
    if terms or period != Span():
        _warn_of_undated(log, selection, streams)
    covered = _covered(history, selection, streams, rows, orders)
    return Report(selection, clock, known, rows, history.hearings(covered), orders)


def _airings(log: LogReader, selection: Selection, streams: set[str], known: Known) -> list[Row]:
    references = None
    if selection.references:
        references = _select("reference", selection.references, {*references_aired(log), *known.present})
    wanted = Filter(*selection.period, streams if selection.streams else None, references, selection.verdicts or None)
    wanted = wanted._replace(retracted=selection.everything, undated=selection.period == Span())
    return rows_of(airings(log, wanted), log, known)


def _warn_of_undated(log: LogReader, selection: Selection, streams: set[str]) -> None:
    if count := count_airings(log, Filter(math.inf, streams=streams if selection.streams else None, undated=True)):
        logger.warning("leaving out %s from replays without a start time", counted(count, "airing"))


def _narrowed(rows: list[Row], selection: Selection, orders: Orders, known: Known) -> list[Row]:
    """All orders are checked together, so that no airing pays twice. Only then are some of them chosen."""
    if selection.references:
        chosen = _select("reference", selection.references, known.names | {row.reference for row in rows})

        def is_of_copy(row: Row) -> bool:
            if row.reference in chosen:
                return True
            return not row.id and row.lot is not None and not chosen.isdisjoint(row.lot.line.references)

        rows = list(filter(is_of_copy, rows))
    if selection.orders:
        names = _select("order", selection.orders, {lot.line.order for lot in orders.lots})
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
    chosen = _select("advertiser", patterns, set(filter(None, names)))
    theirs = {row for row in rows if not chosen.isdisjoint(owners(row))}
    copy = {row.reference for row in theirs}
    return [
        row
        for row in rows
        if row in theirs or (not row.lot and not any(owners(row)) and (row.reference in copy or row.related in theirs))
    ]


def _select(kind: str, patterns: Sequence[str], known: set[str]) -> set[str]:
    if not patterns:
        return known
    names, chosen = Names(known), set()
    for pattern in patterns:
        found = matching(pattern, known) or {names.find(pattern) or pattern} & known
        if not found:
            logger.warning("no %s matches %r%s", kind, pattern, names.hint(pattern))
        chosen |= found
    return chosen


def _covered(
    history: History, selection: Selection, streams: set[str], rows: list[Row], orders: Orders | None
) -> dict[str, Span]:
    """The time to account for on each stream: the period, closed where it is open by the flights or its own record.

    Streams that ended before the period or began after it are left out, unless they were asked for or all did.
    """
    period, nothing = selection.period, Span.around([])
    if orders and not orders.has_schedule:
        lots = defaultdict(list)
        for lot in {row.lot: None for row in rows if row.lot}:
            lots[lot.line.stream].append(lot)
        return {name: period.closed_by(flights_span(each)) for name, each in lots.items()}
    booked = _row_spans(row for row in rows if not row.id) if orders else {}
    known = {name: Span.around(spans.get(name, nothing) for spans in (history.on_record, booked)) for name in streams}
    current = {name: span for name, span in known.items() if span.start < period.end and span.end > period.start}
    return {name: period.closed_by(span) for name, span in (known if selection.streams else current or known).items()}


def _row_spans(rows: Iterable[Row]) -> dict[str, Span]:
    """From the first to the last row that has a time, for each stream."""
    times = defaultdict(list)
    for row in rows:
        if moment := row.started_at or row.booked_at:
            times[row.stream].append(moment)
    return {stream: Span(min(each), max(each) + 1) for stream, each in times.items()}
