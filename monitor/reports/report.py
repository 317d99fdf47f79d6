"""Putting a report together from the log and the catalogue."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from monitor.config.settings import Config
from monitor.ledger.airing import Airing
from monitor.ledger.airings import Filter, airings, count_airings
from monitor.ledger.reader import LogReader
from monitor.library.catalogue import COLUMNS
from monitor.library.references import references_folder
from monitor.reports.airings import rows_of
from monitor.reports.clock import Clock, clock_of
from monitor.reports.known import Known
from monitor.reports.lines import Against, Line
from monitor.reports.outages import Hearing, History, Outage
from monitor.reports.rows import Row, Span
from monitor.reports.selection import Selection, filter_for
from monitor.text import counted, logger


@dataclass(frozen=True)
class Report:
    selection: Selection
    clock: Clock
    known: Known
    rows: list[Row]
    streams: dict[str, Hearing] = field(default_factory=dict)
    orders: Against | None = None

    def outages(self) -> list[Outage]:
        return sorted((each for stream in self.streams.values() for each in stream.outages), key=lambda each: each.span)

    def extent(self) -> Span | None:
        """The period, closed where it is open by what the report holds. None if that is nothing."""
        spans = [stream.span for stream in self.streams.values()]
        extent = self.selection.period.closed_by(Span.around([*spans, *row_spans(self.rows).values()]))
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


def known_references(log: LogReader, config: Config, *, named_index: bool = False) -> Known:
    """`named_index` says that the index was named with `--index`, and so stands for its own folder."""
    known = Known(log, references_folder(config, named=named_index), config.index)
    known.record_changes()
    return known


def listing(log: LogReader, config: Config, found: Iterable[Airing], known: Known | None = None) -> Report:
    """A report of just these airings, which says nothing of outages."""
    known = known or known_references(log, config)
    return Report(Selection(), clock_of(config), known, rows_of(found, log, known))


def build_report(log: LogReader, config: Config, selection: Selection, *, named_index: bool = False) -> Report:
    period, history = selection.period, History(log)
    known = known_references(log, config, named_index=named_index)
    wanted = filter_for(log, known, selection)
    rows = rows_of(airings(log, wanted, known.versions), log, known)
    streams = set(log.streams() if wanted.streams is None else wanted.streams)
    if period != Span():
        warn_of_undated(log, selection, streams)
    spans = {name: history.on_record.get(name, Span.around([])) for name in streams}
    return Report(selection, clock_of(config), known, rows, history.hearings(covered(selection, spans)))


def warn_of_undated(log: LogReader, selection: Selection, streams: set[str]) -> None:
    if count := count_airings(log, Filter(math.inf, streams=streams if selection.streams else None, undated=True)):
        logger.warning("leaving out %s from replays without a start time", counted(count, "airing"))


def covered(selection: Selection, on_record: dict[str, Span]) -> dict[str, Span]:
    """The time to account for on each stream: the period, closed where it is open by the stream's own record.

    Streams that ended before the period or began after it are left out, unless they were asked for or all did.
    """
    period = selection.period
    current = {name: span for name, span in on_record.items() if span.start < period.end and span.end > period.start}
    shown = on_record if selection.streams else current or on_record
    return {name: period.closed_by(span) for name, span in shown.items()}


def row_spans(rows: Iterable[Row]) -> dict[str, Span]:
    """From the first to the last row that has a time, for each stream."""
    times = defaultdict(list)
    for row in rows:
        if moment := row.started_at or row.booked_at:
            times[row.stream].append(moment)
    return {stream: Span(min(each), max(each) + 1) for stream, each in times.items()}
