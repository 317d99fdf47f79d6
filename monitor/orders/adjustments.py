"""What has changed in closed periods: the difference between a fresh reconciliation and all that was billed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from monitor.ledger.airings import find_airing
from monitor.ledger.billing import Charge, Statement, charged_streams, charges, statements
from monitor.orders.book import Book
from monitor.orders.checking import check_book, release
from monitor.orders.context import Context
from monitor.reports import wording
from monitor.reports.rows import Row, Span
from monitor.reports.sheets import Sheet
from monitor.tables.names import fold
from monitor.tables.typed_numbers import currency_code

_COLUMNS = ("statement", "advertiser", "order", "line", "stream", "spot", "started_at", "id", "delivered", "amount")


def billed_to(row: Row) -> str:
    """An order whose advertiser nothing names is billed under its own name."""
    assert row.lot
    return row.advertiser or row.lot.line.order


def charge_for(row: Row) -> Charge:
    assert row.lot and row.airing and row.airing.started_at
    line, spot = row.lot.line, wording.public_name(row)
    whose = billed_to(row), line.order, line.name, line.has_order_number, line.has_number
    return Charge(row.airing.id, row.stream, row.time, row.airing.started_at, *whose, spot, line.currency, 1, line.rate)


def is_billed(row: Row) -> bool:
    """Whether a statement accounts for the row. A traffic log is the station's own plan, and no order."""
    return row.lot is not None and row.lot.line.kind != "log"


def period_of(time: float, closed: Sequence[Statement]) -> Statement | None:
    return next((each for each in closed if each.started_at <= time < each.ended_at), None)


def differences(rows: Iterable[Row], billed: Iterable[Charge], closed: Sequence[Statement]) -> list[Charge]:
    """The charges that would bring what was `billed` on one stream into line with its rows in the closed periods."""
    fresh = (
        charge_for(row) for row in rows if row.status == "aired" and is_billed(row) and period_of(row.time, closed)
    )
    sums: dict[object, Charge] = {}
    for sign, each in ((-1, billed), (1, fresh)):
        for charge in each:
            # A line without a number is named after its row, and a revision of the order that moves it changes nothing.
            line = charge.line if charge.has_line_number else None
            key = charge.airing, fold(charge.advertiser), charge.order, line, currency_code(charge.currency or "")
            spots, amount = sign * charge.spots, None if charge.amount is None else sign * charge.amount + 0
            if earlier := sums.get(key):
                spots += earlier.spots
                amount = earlier.amount if amount is None else amount + (earlier.amount or 0)
            sums[key] = charge._replace(spots=spots, amount=amount)
    return sorted((each for each in sums.values() if each.spots or each.amount), key=lambda each: each.started_at)


def adjustments(book: Book, context: Context) -> list[Charge]:
    """Those that no statement has carried yet."""
    with context.log.snapshot():
        closed = statements(context.log)
        span = Span.around((each.started_at, each.ended_at) for each in closed)
        found = rows_and_charges(book, context, span) if closed else ()
        return [charge for _, rows, billed in found for charge in differences(rows, billed, closed)]


def rows_and_charges(book: Book, context: Context, span: Span) -> Iterator[tuple[str, list[Row], list[Charge]]]:
    """For each stream that is ordered or was ever billed: its rows in the span, and all that was billed on it."""
    left = set(charged_streams(context.log))
    for stream, rows in check_book(book, context, span, book.rivals.keys()):
        left.discard(stream)
        yield stream, rows, charges(context.log, stream)
        release(rows)
    yield from ((stream, [], charges(context.log, stream)) for stream in sorted(left))


def cause_of(charge: Charge, context: Context, for_client: bool = False) -> str:
    """What the adjustment does, and what people have said about its airing."""
    what = {0: "its rate changed", 1: "delivered since", -1: "no longer delivered"}[max(-1, min(1, charge.spots))]
    if (airing := find_airing(context.log, charge.airing, context.known.versions)) is None:
        return f"{what}; its airing is no longer on record"
    note = wording.note(Row(airing.stream, airing.reference, {}, charge.time, airing), context.clock, for_client)
    return f"{what}; {note}" if note and charge.spots else what


def adjustments_sheet(found: Iterable[Charge], closed: Sequence[Statement], context: Context) -> Sheet:
    """`statement` is that of the period which the spot belongs to."""
    lines = [
        [
            (period := period_of(each.time, closed)) and period.number,
            *(each.advertiser, each.order, each.line, each.stream, each.spot, context.clock.iso(each.started_at)),
            *(each.airing, each.spots, each.amount, each.currency, cause_of(each, context)),
        ]
        for each in found
    ]
    return Sheet([*_COLUMNS, "currency", "note"], lines, frozenset(["started_at"]))


def by_line(found: Iterable[Charge]) -> dict[tuple[str, str, str, str, str | None], tuple[int, Decimal | None]]:
    """The spots and the amount for each advertiser, order, line, stream and currency."""
    groups = defaultdict(list)
    for each in found:
        groups[each.advertiser, each.order, each.line, each.stream, each.currency].append(each)
    sums = {}
    for key, group in groups.items():
        amounts = [each.amount for each in group if each.amount is not None]
        sums[key] = sum(each.spots for each in group), sum(amounts, Decimal(0)) if amounts else None
    return sums
