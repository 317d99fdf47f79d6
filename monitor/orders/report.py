"""A report of what aired against what was ordered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from monitor.config.settings import Config
from monitor.ledger.billing import statements
from monitor.ledger.reader import LogReader
from monitor.orders.adjustments import adjustments, adjustments_sheet
from monitor.orders.book import Book, currencies, read_book
from monitor.orders.checking import check_book, flights_span
from monitor.orders.context import Context, on_the_books_clock
from monitor.orders.copies import owner_of
from monitor.orders.flights import WEEK_S
from monitor.reports.known import Known
from monitor.reports.lines import Against, Line, Terms
from monitor.reports.outages import History
from monitor.reports.report import Report, covered, known_references, row_spans, warn_of_undated
from monitor.reports.rows import Row, Span
from monitor.reports.selection import Selection, select
from monitor.reports.sheets import Sheet
from monitor.tables.findings import in_words
from monitor.tables.names import matching
from monitor.text import counted, logger

_MOST_WARNINGS = 40


def report_against(
    log: LogReader, config: Config, selection: Selection, terms: Terms, *, named_index: bool = False
) -> Report:
    """For the command line: it warns of every doubt, and stops at a mistake."""
    if len(selection.streams) == 1 and "*" not in selection.streams[0]:
        terms = replace(terms, stream=terms.stream or selection.streams[0])
    context = Context(log, config, terms, known_references(log, config, named_index=named_index))
    return book_report(checked_book(context), context, selection)


def report_of_adjustments(
    log: LogReader, config: Config, selection: Selection, terms: Terms, *, named_index: bool = False
) -> tuple[Report, Sheet]:
    """The report has no rows. It only says what the sheet covers."""
    config = on_the_books_clock(config, log)
    context = Context(log, config, terms, known_references(log, config, named_index=named_index))
    closed = statements(log)
    found = [x for x in adjustments(checked_book(context), context) if selection.period.holds(x.time)] if closed else []
    for field, patterns in (
        ("stream", selection.streams),
        ("advertiser", selection.advertisers),
        ("order", selection.orders),
    ):
        names = {getattr(each, field) for each in found}
        chosen = set().union(*(matching(pattern, names) for pattern in patterns)) if patterns else names
        found = [each for each in found if getattr(each, field) in chosen]
    return Report(selection, context.clock, context.known, []), adjustments_sheet(found, closed, context)


def checked_book(context: Context) -> Book:
    """The book, unless one of its orders cannot be read. Its doubts are logged as warnings."""
    book = read_book(context)
    book.refuse_mistakes()
    doubts = [text for file in book.files for text in in_words(file.path, book.findings(file).of_kind("doubt"))]
    if not book.files:
        doubts.append(f"there are no orders in {', '.join(map(str, context.terms.paths))}")
    for text in (*book.troubles().values(), *doubts[:_MOST_WARNINGS]):
        logger.warning("%s", text)
    if len(doubts) > _MOST_WARNINGS:
        logger.warning("there are %s; `monitor orders` lists them", counted(len(doubts) - _MOST_WARNINGS, "more doubt"))
    return book


def book_report(book: Book, context: Context, selection: Selection, own: set[Line] | None = None) -> Report:
    """With `own`, it shows only what concerns those lines."""
    log, known, history = context.log, context.known, History(context.log)
    streams = select("stream", selection.streams, {*log.streams(), *book.rivals})
    if own is not None:
        streams &= {line.stream for line in own}
    elif not book.has_schedule:
        streams &= book.rivals.keys()
    rows = [row for _, rows in check_book(book, context, selection.period, streams) for row in rows]
    rows = _narrowed(rows if own is None else _of_lines(rows, own, context), selection, book, context)
    if selection.verdicts:
        rows = [row for row in rows if row.airing and row.airing.standing in selection.verdicts]
    elif not selection.everything:
        rows = [row for row in rows if row.counts or row.lot]
    if selection.advertisers:
        rows = _of_advertisers(rows, selection.advertisers, known)
    warn_of_undated(log, selection, streams)
    spans = _covered(history, selection, streams, rows, book.has_schedule)
    against = Against(context.terms, currencies(list({row.lot.line: None for row in rows if row.lot})))
    return Report(selection, context.clock, known, rows, history.hearings(spans), against)


def _of_lines(rows: list[Row], lines: set[Line], context: Context) -> list[Row]:
    """The lines' spots, and the spare airings of their copy or their advertisers around their flights."""
    known, copy = context.known, {(line.stream, name) for line in lines for name in line.references}
    owners = {(line.stream, owner) for line in lines for owner in line.owners}
    flights = Span.around(row.lot.period for row in rows if row.lot and row.lot.line in lines)
    around = Span(flights.start - WEEK_S, flights.end + WEEK_S)

    def concerns_them(row: Row) -> bool:
        if lot := row.lot or (row.related and row.related.lot):
            return lot.line in lines
        is_theirs = (row.stream, known.current(row.reference)) in copy or (row.stream, owner_of(row, known)) in owners
        return is_theirs and around.holds(row.time)

    return list(filter(concerns_them, rows))


def _narrowed(rows: list[Row], selection: Selection, book: Book, context: Context) -> list[Row]:
    """All orders are checked together, so that no airing pays twice. Only then are some of them chosen."""
    if selection.references:
        chosen = select("reference", selection.references, context.known.names | {row.reference for row in rows})

        def is_of_copy(row: Row) -> bool:
            if row.reference in chosen:
                return True
            return not row.id and row.lot is not None and not chosen.isdisjoint(row.lot.line.references)

        rows = list(filter(is_of_copy, rows))
    if selection.orders:
        names = select("order", selection.orders, {line.order for line in book.lots})
        rows = _of_lines(rows, {line for line in book.lots if line.order in names}, context)
    return sorted(rows, key=attrgetter("time"))


def _of_advertisers(rows: list[Row], patterns: Sequence[str], known: Known) -> list[Row]:
    listed = {each.get("advertiser") for each in known.catalogue.rows.values()}

    def owners(row: Row) -> tuple[str | None, ...]:
        line = row.lot and row.lot.line
        return (row.advertiser, line.client if line and line.client not in listed else None)

    names = listed.union(*set(map(owners, rows)))
    chosen = select("advertiser", patterns, set(filter(None, names)))
    theirs = {row for row in rows if not chosen.isdisjoint(owners(row))}
    copy = {row.reference for row in theirs}
    return [
        row
        for row in rows
        if row in theirs or (not row.lot and not any(owners(row)) and (row.reference in copy or row.related in theirs))
    ]


def _covered(
    history: History, selection: Selection, streams: set[str], rows: list[Row], has_schedule: bool
) -> dict[str, Span]:
    """The time to account for on each stream: the period, closed where it is open by the flights."""
    if not has_schedule:
        lots = defaultdict(list)
        for lot in {row.lot: None for row in rows if row.lot}:
            lots[lot.line.stream].append(lot)
        return {name: selection.period.closed_by(flights_span(each)) for name, each in lots.items()}
    booked, nothing = row_spans(row for row in rows if not row.id), Span.around([])
    known = {name: Span.around(spans.get(name, nothing) for spans in (history.on_record, booked)) for name in streams}
    return covered(selection, known)
