"""One order's delivery as part of the whole book, its affidavit, and the decisions on it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from monitor.ledger.billing import Allowance, Undoing, allowance_history
from monitor.orders import allowances
from monitor.orders.book import Book
from monitor.orders.checking import check_book
from monitor.orders.conditions import condition_of
from monitor.orders.context import Context
from monitor.orders.folder import versions
from monitor.orders.preview import listed_amounts
from monitor.orders.reading import OrderFile
from monitor.orders.report import book_report
from monitor.orders.shortfalls import slot_to_hear
from monitor.orders.warnings import at_risk
from monitor.reports import wording
from monitor.reports.clock import Clock
from monitor.reports.lines import Line
from monitor.reports.report import Selection
from monitor.reports.rows import Row
from monitor.reports.totals import total
from monitor.reports.view import View
from monitor.tables.findings import in_words
from monitor.tables.names import matching
from monitor.web.api.book import ContextWithFlags, TheContext, book_of, order_named
from monitor.web.api.common import Body, Json, TheConsole, TheUser, report_reply
from monitor.web.console import Console
from monitor.web.live import hosts_only
from monitor.web.refusal import Refusal

router = APIRouter()

PAGE = 500
"""How many shortfalls, and how many breaches, one reply has."""


class Reasoned(Body):
    reason: str


class MakeGood(Reasoned):
    airing: str


class Waiver(MakeGood):
    condition: Literal["separation", "rotation", "length"]


@router.get("/orders/{name}")
def check_order(
    name: str,
    console: TheConsole,
    context: ContextWithFlags,
    advertiser: str | None = None,
    offset: Annotated[int, Query(ge=0, description="Of the shortfalls and the breaches.")] = 0,
) -> Json:
    """The `total`, the same for each of its `lines`, and 500 of its `shortfalls` and of its `breaches`."""
    book, file = _book_and_file(name, console, context)
    advertisers = sorted({line.advertiser for line in file.lots if line.advertiser})
    chosen = advertiser and matching(advertiser, advertisers)
    lines = [line for line in file.lots if not advertiser or line.advertiser in (chosen or ())]
    rows, clock = _rows(book, context, lines), context.clock
    short = [row for row in rows if row.status not in ("aired", "pending")]
    breaches = [(row, breach) for row in rows for breach in row.breaches]
    orders, airings = {(line.order, line.stream) for line in lines}, {row.id for row in rows}
    decided = [
        _decision(made, undoing, made.airing in airings, clock)
        for made, undoing in allowance_history(context.log)
        if (made.order, made.stream) in orders and (not advertiser or made.airing in airings)
    ]
    troubles = book.troubles(lambda path: path.name)
    doubts = in_words(file.path.name, book.findings(file).of_kind("doubt"), "row")
    return Json(
        {
            "total": _sums(rows) | {"amounts": listed_amounts(total(rows).amounts), "breaches": len(breaches)},
            "advertisers": advertisers,
            "lines": _lines(lines, rows, clock),
            "shortfalls": [_shortfall(row, clock) for row in short[offset : offset + PAGE]],
            "breaches": [_breach(row, breach, clock) for row, breach in breaches[offset : offset + PAGE]],
            "at_risk": [each.message for each in at_risk(rows, context)],
            "decisions": decided,
            "versions": [
                {"id": x.id, "name": x.path.name, "kept_at": clock.iso(x.kept_at)} for x in versions(file.path)
            ],
            "warnings": [*(text for path, text in troubles.items() if path not in book.strays), *doubts],
        }
    )


@router.get("/orders/{name}/affidavit", response_class=Response)
def download_affidavit(
    name: str,
    console: TheConsole,
    context: ContextWithFlags,
    advertiser: str | None = None,
    format: Literal["html", "pdf", "xlsx", "csv", "json"] = "html",
) -> Response:
    """This order's part of what `monitor report --against` writes for the whole folder."""
    book, file = _book_and_file(name, console, context)
    selection = Selection(advertisers=[advertiser] if advertiser else [])
    report = book_report(book, context, selection, set(file.lots))
    return report_reply(report, View(), format, console, f"{file.path.stem}-affidavit")


@router.post("/orders/{name}/make-goods", status_code=201)
def accept_make_good(name: str, given: MakeGood, console: TheConsole, context: TheContext, user: TheUser) -> Json:
    """Let a spare airing deliver the spot that names it as its `make_good`."""
    book, file = _book_and_file(name, console, context)
    rows = _rows(book, context, list(file.lots))
    return _decide(console, allowances.make_good(rows, given.airing, user.name, given.reason))


@router.post("/orders/{name}/waivers", status_code=201)
def waive_breach(name: str, given: Waiver, console: TheConsole, context: TheContext, user: TheUser) -> Json:
    book, file = _book_and_file(name, console, context)
    rows = _rows(book, context, list(file.lots))
    return _decide(console, allowances.waiver(rows, given.airing, given.condition, user.name, given.reason))


@router.post("/order-decisions/{number}/undo", status_code=204)
def undo_order_decision(number: int, given: Reasoned, console: TheConsole, user: TheUser) -> None:
    """Take back a make-good or a waiver. Both it and its undoing stay on record."""
    with console.writing() as log:
        allowances.undo(log, number, user.name, given.reason)


def _book_and_file(name: str, console: Console, context: Context) -> tuple[Book, OrderFile]:
    path, book = order_named(console, name), book_of(console, context)
    for file in book.files:
        if file.path == path:
            return book, file
    mistakes = (each.findings.of_kind("mistake") for each in book.unreadable if each.path == path)
    raise Refusal(400, "; ".join(in_words(name, next(mistakes, []), "row")[:100]) or f"{name}: this is not an order")


def _rows(book: Book, context: Context, lines: Sequence[Line]) -> list[Row]:
    found = check_book(book, context, is_wanted=set(lines).__contains__)
    return sorted((row for _, rows in found for row in rows), key=lambda row: row.time)


def _decide(console: Console, allowance: Allowance) -> Json:
    with console.writing() as log:
        return Json({"number": allowances.decide(log, allowance).number}, 201)


def _sums(rows: list[Row]) -> dict[str, Any]:
    sums = total(rows)
    pending, currency = sums.statuses["pending"], next(iter(sums.amounts)) if len(sums.amounts) == 1 else None
    counts = {"ordered": sums.ordered, "delivered": sums.delivered, "short": sums.ordered - sums.delivered - pending}
    counts |= {"unheard": sums.statuses["unheard"], "pending": pending}  # `short` includes what is unheard
    return counts | {"amount": sums.amount, "currency": currency}


def _lines(lines: Sequence[Line], rows: list[Row], clock: Clock) -> list[dict[str, Any]]:
    """In the order of the file. Rows that carry on one line share its number, and are one line here too."""
    firsts: dict[object, Line] = {}
    first_of = {x: firsts.setdefault((x.order, x.advertiser, x.name, x.stream, x.copy), x) for x in lines}
    by_line, breaches = defaultdict(list), Counter[Line]()
    for row in rows:
        assert row.lot
        by_line[first_of[row.lot.line]].append(row)
        breaches[first_of[row.lot.line]] += len(row.breaches)
    return [
        {"line": line.name, "order": line.order, "advertiser": line.advertiser, "stream": line.stream}
        | {"copy": line.copy, "hours": line.hours, "rate": line.rate, "breaches": breaches[line]}
        | {"booked_for": None if line.hours else wording.ordered_for(by_line[line][0], clock)}
        | _sums(by_line[line])
        for line in firsts.values()
        if by_line[line]
    ]


def _spot(row: Row, clock: Clock) -> dict[str, Any]:
    assert row.lot
    line = row.lot.line
    where = {"order": line.order, "line": line.name, "stream": row.stream, "reference": row.reference}
    return where | {"ordered_for": wording.ordered_for(row, clock)}


def _shortfall(row: Row, clock: Clock) -> dict[str, Any]:
    """`at` is where to listen, and `id` the airing that fell short or that explains it."""
    assert row.lot
    at = row.dead_air.start if row.dead_air else row.booked_at if row.airing else slot_to_hear(row.lot).booked_at
    explains, spare = row.related or row.retracted, row.make_good
    return _spot(row, clock) | {
        "status": row.status,
        "reason": row.reason,
        "in_words": wording.REASONS.get(row.reason or ""),
        "note": hosts_only(wording.note(row, clock) or ""),
        "id": row.id or (explains and explains.id),
        "at": at and clock.iso(at),
        "make_good": spare and {"id": spare.id, "started_at": clock.iso(spare.started_at or 0)},
    }


def _breach(row: Row, breach: str, clock: Clock) -> dict[str, Any]:
    aired = {"id": row.id, "started_at": clock.iso(row.started_at or 0)}
    return _spot(row, clock) | aired | {"condition": condition_of(breach), "text": breach}


def _decision(made: Allowance, undoing: Undoing | None, is_delivering: bool, clock: Clock) -> dict[str, Any]:
    """A decision has no effect once its airing no longer delivers a spot of the order."""
    fields = {name: getattr(made, name) for name in ("number", "kind", "airing", "line", "condition", "by", "reason")}
    undone = undoing and {"by": undoing.by, "reason": undoing.reason, "time": clock.iso(undoing.time)}
    times = {"time": clock.iso(made.time), "started_at": clock.iso(made.started_at)}
    return fields | times | {"undone": undone, "has_effect": is_delivering and not undoing}
