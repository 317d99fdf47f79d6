"""Closing a period: its statement goes into the log, and its documents into `.statements/` among the orders."""

import hashlib
import os
import re
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

from anyascii import anyascii

from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.ledger.billing import Charge, Statement, add_statement, statements
from monitor.ledger.log import EventLog
from monitor.orders.adjustments import adjustments_sheet, cause_of, period_of
from monitor.orders.context import Context
from monitor.orders.statement import Credit, Draft, Entry
from monitor.reports import wording
from monitor.reports.affidavit import abridged
from monitor.reports.export import write_csv
from monitor.reports.outages import History
from monitor.reports.pdf import Document, Listing, Printer
from monitor.reports.rows import Span
from monitor.reports.sheets import Sheet
from monitor.reports.tabulate import describe_period
from monitor.reports.totals import by_currency

FOLDER = ".statements"
_PRINTERS = 2


class CannotClose(MonitorError):
    """The period cannot be closed as things stand."""

    status = 409


def closed_already(period: Span, context: Context) -> Statement | None:
    """The statement of exactly this period. Raises an error if the period is one that can never be closed."""
    if not 0 < period.seconds < float("inf"):
        raise UsageError("a period to close needs a start and an end")
    for each in statements(context.log):
        if (each.started_at, each.ended_at) == period:
            return each
        if each.started_at < period.end and each.ended_at > period.start:
            closed = describe_period(Span(each.started_at, each.ended_at), context.clock)
            raise CannotClose(f"part of this period is closed already: statement {each.number} covers {closed}")
    return None


def close(
    draft: Draft, context: Context, writer: Callable[[], AbstractContextManager[EventLog]], by: str, anyway: bool
) -> Statement:
    """The documents are on the disk before the log names them, so a period is closed wholly or not at all."""
    if stopping := [
        each for each in draft.obstacles if each.weight == "forbids" or (each.weight == "blocks" and not anyway)
    ]:
        raise CannotClose("; ".join(each.text for each in stopping))
    folder = context.config.web.orders / FOLDER / f"{draft.number:04}-{os.urandom(4).hex()}"
    folder.mkdir(parents=True)
    try:
        statement = Statement(
            draft.number,
            *draft.period,
            str(context.clock.zone),
            time.time(),
            by,
            {currency or "": str(amount) for currency, amount in draft.totals.items()},
            folder.name,
            _write_documents(draft, context, folder),
            [each.text for each in draft.obstacles if each.weight == "blocks"],
        )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    with writer() as log, log.writing():
        if len(statements(log)) != len(draft.earlier):
            shutil.rmtree(folder, ignore_errors=True)
            raise CannotClose("someone else closed a period meanwhile; try again")
        add_statement(log, statement, draft.packed_charges)
    return statement


def stored_document(statement: Statement, name: str, config: Config) -> bytes:
    """One of a statement's documents, exactly as it was issued."""
    try:
        data = (config.web.orders / FOLDER / statement.folder / name).read_bytes()
    except OSError as error:
        raise MonitorError(
            f"{name} of statement {statement.number}: {error.strerror}; restore it from a backup"
        ) from None
    if hashlib.sha256(data).hexdigest() != statement.documents[name]:
        raise MonitorError(f"{name} of statement {statement.number} was changed after it was issued; restore it")
    return data


def _write_documents(draft: Draft, context: Context, folder: Path) -> dict[str, str]:
    """Gives the digest of each, by its name."""
    numbers = {name: f"{draft.number:04}-{at:03}" for at, name in enumerate(draft.affidavits, 1)}
    period = describe_period(draft.period, context.clock)
    credits = sorted(([*each[:6], *sums, *each[6:]] for each, sums in draft.credits.items()), key=lambda row: row[:2])
    sheets = {
        "statement.csv": Sheet(
            [*Entry._fields, "affidavit", "statement", "period"],
            ([*each, numbers[each.advertiser], draft.number, period] for each in draft.entries),
        ),
        "credits.csv": Sheet([*Credit._fields[:6], "spots", "amount", *Credit._fields[6:]], credits),
        "adjustments.csv": adjustments_sheet(draft.adjustments, draft.earlier, context),
    }
    for name, sheet in sheets.items():
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            write_csv(sheet, file)
    _print_all(_affidavits(draft, context, numbers), context.config, folder)
    digests = {}
    for path in sorted(folder.iterdir()):
        with path.open("rb") as file:
            digests[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
            os.fsync(file.fileno())
    return digests


def _print_all(documents: Iterator[tuple[str, Document]], config: Config, folder: Path) -> None:
    """Typst lets other threads run, so several print at once. Only those that are being printed are in memory."""
    own = threading.local()

    def print_one(name: str, document: Document) -> None:
        if not hasattr(own, "printer"):
            own.printer = Printer(config.reports)
        (folder / name).write_bytes(own.printer.pdf(document))

    with ThreadPoolExecutor(_PRINTERS) as pool:
        jobs = []
        for name, document in documents:
            jobs.append(pool.submit(print_one, name, document))
            if len(jobs) > _PRINTERS:
                jobs.pop(0).result()
        for job in jobs:
            job.result()


def _affidavits(draft: Draft, context: Context, numbers: dict[str, str]) -> Iterator[tuple[str, Document]]:
    clock, carried = context.clock, defaultdict(list)
    for charge in draft.adjustments:
        carried[charge.advertiser].append(charge)
    streams = {stream for each in draft.affidavits.values() for stream in each.streams}
    hearings = History(context.log).hearings(dict.fromkeys(streams, draft.period))
    for advertiser, affidavit in draft.affidavits.items():
        facts = [("Number", numbers[advertiser]), ("Period", describe_period(draft.period, clock))]
        facts += [("Issued", str(clock.day(context.now)))]
        if not affidavit.advertisers and carried[advertiser]:
            facts.append(("Advertiser", advertiser))
        listing = [_carried(carried[advertiser], draft, context)] if carried[advertiser] else []
        document = affidavit.document("Affidavit of performance", facts, context.terms, hearings, listing)
        if changes := [(each.currency, each.amount) for each in carried[advertiser] if each.amount is not None]:
            due = by_currency([*affidavit.amounts().items(), *changes])
            document.figures += [("Adjustments", wording.amounts(by_currency(changes))), ("Due", wording.amounts(due))]
        yield f"affidavit-{numbers[advertiser]}-{_file_name(advertiser)}.pdf", document


def _carried(charges: Sequence[Charge], draft: Draft, context: Context) -> Listing:
    rows = [
        [
            str(period.number) if (period := period_of(each.time, draft.earlier)) else "",
            f"Order {each.order}, line {each.line}" if each.has_order_number else f"Line {each.line}",
            *(each.stream, each.spot, context.clock.text(each.started_at), cause_of(each, context, for_client=True)),
            "" if each.amount is None else wording.money(each.amount, each.currency),
        ]
        for each in charges
    ]
    headings = ["Statement", "Line", "Station", "Spot", "Aired", "Change", "Amount"]
    return abridged(Listing("Adjustments to earlier periods", headings, rows, ["Amount"]))


def _file_name(advertiser: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", anyascii(advertiser).lower())[:60].strip("-") or "advertiser"
