"""Closing a period, the documents of closed ones, and what has changed in them since."""

import io
import zipfile
from collections import defaultdict
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from monitor.ledger.billing import Statement, statements
from monitor.orders.adjustments import adjustments, adjustments_sheet
from monitor.orders.closing import CannotClose, close, closed_already, stored_document
from monitor.orders.context import Context
from monitor.orders.preview import listed_amounts
from monitor.orders.statement import Draft, draft_statement
from monitor.reports.formats import MEDIA_TYPES
from monitor.reports.periods import parse_month, parse_period
from monitor.reports.rows import Span
from monitor.reports.tabulate import describe_period
from monitor.reports.totals import by_currency
from monitor.web.api.book import TheContext, book_of
from monitor.web.api.common import Body, Json, Since, TheConsole, TheUser, Until, attachment
from monitor.web.refusal import Refusal

router = APIRouter()


class Closing(Body):
    anyway: bool = False
    amounts: list[dict[str, str | None]] | None = None
    """Those of the draft that the user saw. The period is not closed if they have changed."""


def _period(
    context: TheContext,
    month: Annotated[str | None, Query(description="As in 2026-03, instead of `from` and `to`.")] = None,
    broadcast: bool = False,
    since: Since = None,
    until: Until = None,
) -> Span:
    return (
        parse_month(month, context.clock, broadcast=broadcast) if month else parse_period(since, until, context.clock)
    )


ThePeriod = Annotated[Span, Depends(_period)]


@router.get("/statements")
def list_statements(context: TheContext) -> Json:
    """Newest first."""
    return Json({"statements": [_statement(each, context) for each in reversed(statements(context.log))]})


@router.get("/statements/draft")
def read_draft(period: ThePeriod, console: TheConsole, context: TheContext) -> Json:
    """What closing the period would bill each advertiser, and the `obstacles` to closing it."""
    draft = _draft(period, console, context)
    entries = defaultdict(list)
    for entry in draft.entries:
        entries[entry.advertiser].append(entry)
    advertisers = [
        {
            "advertiser": name,
            "ordered": sum(each.ordered for each in own),
            "delivered": sum(each.delivered for each in own if each.kind == "line"),
            "adjustments": _amounts([each for each in own if each.kind == "adjustment"]),
            "amounts": _amounts(own),
        }
        for name, own in entries.items()
    ]
    about = {
        "number": draft.number,
        "period": describe_period(period, context.clock),
        "amounts": _amounts(draft.entries),
    }
    return Json(about | {"obstacles": [each._asdict() for each in draft.obstacles], "advertisers": advertisers})


@router.post("/statements", status_code=201)
def close_period(given: Closing, period: ThePeriod, console: TheConsole, context: TheContext, user: TheUser) -> Json:
    """This cannot be undone. Obstacles that block it give 409, unless `anyway` is set."""
    draft = _draft(period, console, context)
    if given.amounts is not None and given.amounts != _amounts(draft.entries):
        raise CannotClose("the amounts have changed since you saw them; look at the period again")
    return Json(_statement(close(draft, context, console.writing, user.name, given.anyway), context), 201)


@router.get("/statements/{number}/documents", response_class=Response)
def download_documents(number: int, console: TheConsole, context: TheContext) -> Response:
    """All of them in one ZIP file."""
    statement, packed = _numbered(number, context), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in statement.documents:
            archive.writestr(name, stored_document(statement, name, console.config))
    return Response(packed.getvalue(), media_type="application/zip", headers=attachment(f"statement-{number:04}.zip"))


@router.get("/statements/{number}/documents/{name}", response_class=Response)
def download_document(number: int, name: str, console: TheConsole, context: TheContext) -> Response:
    if name not in (statement := _numbered(number, context)).documents:
        raise Refusal(404, f"statement {number} has no document {name[:200]!r}")
    kind = MEDIA_TYPES[name.rpartition(".")[2]]
    return Response(stored_document(statement, name, console.config), media_type=kind, headers=attachment(name))


@router.get("/adjustments")
def list_adjustments(console: TheConsole, context: TheContext) -> Json:
    """The rows of `monitor report --adjustments`, which the next statement will carry."""
    book, closed = book_of(console, context), statements(context.log)
    if closed and book.unreadable:
        raise CannotClose(f"the order {book.unreadable[0].path.name} cannot be read; mend or remove it")
    return Json({"adjustments": list(adjustments_sheet(adjustments(book, context), closed, context).records())})


def _draft(period: Span, console: TheConsole, context: Context) -> Draft:
    if closed := closed_already(period, context):
        raise CannotClose(f"this period is closed already, as statement {closed.number}")
    return draft_statement(book_of(console, context), context, period)


def _amounts(entries: list[Any]) -> list[dict[str, Any]]:
    sums = by_currency((each.currency, each.amount) for each in entries if each.amount is not None)
    return listed_amounts({currency: str(amount) for currency, amount in sums.items()})


def _numbered(number: int, context: Context) -> Statement:
    for statement in statements(context.log):
        if statement.number == number:
            return statement
    raise Refusal(404, f"there is no statement {number}")


def _statement(statement: Statement, context: Context) -> dict[str, Any]:
    return {
        "number": statement.number,
        "period": describe_period(Span(statement.started_at, statement.ended_at), context.clock),
        **{name: context.clock.iso(getattr(statement, name)) for name in ("started_at", "ended_at", "closed_at")},
        "by": statement.by,
        "amounts": listed_amounts(dict(statement.totals)),
        "documents": list(statement.documents),
        "overridden": statement.overridden,
    }
