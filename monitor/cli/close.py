"""Close a billing period against the folder of orders, and write its affidavits, statement and credits.

A closed period never changes. What is corrected later appears in `monitor report --adjustments`, and is carried into
the next statement. Closing the same period again writes the same documents.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.flags import add_flags, author_from, config_from
from monitor.cli.output import make_folder, print_line
from monitor.cli.report import without_collector
from monitor.errors import MonitorError, UsageError
from monitor.tables.typed_times import DATE_ORDERS
from monitor.text import counted, logger, storable

if TYPE_CHECKING:
    from monitor.config.settings import Config
    from monitor.ledger.billing import Statement
    from monitor.orders.context import Context
    from monitor.reports.rows import Span

EXAMPLES = """
monitor close --month 2026-03 --output march/
monitor close --month 2026-03 --broadcast --dry-run
monitor close --from 2026-03-02 --to 2026-03-09 --output week-10/ --anyway
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "config", "log", "index", "timezone", "from", "to")
    add_flags(parser, "output", metavar="FOLDER", help="write the documents into this folder")
    add = parser.add_argument
    add("--month", metavar="MONTH", help="instead of --from and --to, as in 2026-03")
    add("--broadcast", action="store_true", help="the broadcast month: whole weeks, up to its last Sunday")
    add("--anyway", action="store_true", help="close it though airings of ordered copy wait in Review")
    add("--dry-run", action="store_true", help="only show what it would bill, and what stands in the way")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2026")
    add("--by", type=storable, metavar="NAME", help="who closes it (default: your login name)")


def run(args: argparse.Namespace) -> int:
    from monitor.ledger.reader import LogReader
    from monitor.orders.closing import closed_already
    from monitor.orders.context import Context, on_the_books_clock
    from monitor.reports.lines import Terms
    from monitor.reports.report import known_references

    config = config_from(args)
    if not (args.output or args.dry_run):
        raise UsageError("give --output, the folder for the documents; or --dry-run to see what would be billed")
    with without_collector(), LogReader(config.log) as log:
        config = on_the_books_clock(config, log)
        terms = Terms([config.web.orders], date_order=args.date_order)
        context = Context(log, config, terms, known_references(log, config, named_index=args.index is not None))
        period = _period(args, context)
        if statement := closed_already(period, context):
            logger.warning("this period is closed already, as statement %d, which does not change", statement.number)
        else:
            statement = _close(args, context, period)
    if statement and not args.dry_run:
        _copy_documents(statement, config, args.output)
    return 0


def _period(args: argparse.Namespace, context: "Context") -> "Span":
    from monitor.reports.periods import parse_month, parse_period

    if args.month and (args.start or args.end):
        raise UsageError("--month stands for --from and --to, so give one or the other")
    if args.broadcast and not args.month:
        raise UsageError("--broadcast needs --month")
    if args.month:
        return parse_month(args.month, context.clock, broadcast=args.broadcast)
    return parse_period(args.start, args.end, context.clock, args.date_order)


def _close(args: argparse.Namespace, context: "Context", period: "Span") -> "Statement | None":
    from monitor.ledger.log import EventLog
    from monitor.orders.closing import CannotClose, close
    from monitor.orders.report import checked_book
    from monitor.orders.statement import draft_statement
    from monitor.reports.tabulate import describe_period
    from monitor.reports.wording import amounts

    draft, statement = draft_statement(checked_book(context), context, period), None
    for obstacle in draft.obstacles:
        if obstacle.weight == "warns" or args.dry_run or (args.anyway and obstacle.weight == "blocks"):
            refusal = {"blocks": "; closing needs --anyway", "forbids": "; closing will be refused"}
            logger.warning("%s%s", obstacle.text, refusal.get(obstacle.weight, "") if args.dry_run else "")
    if not args.dry_run:
        _check_output(args.output)
        try:
            by = author_from(args)
            statement = close(draft, context, lambda: EventLog(context.config.log, live=False), by, args.anyway)
        except CannotClose as error:
            is_blocked = {each.weight for each in draft.obstacles} - {"warns"} == {"blocks"} and not args.anyway
            raise MonitorError(f"{error}{'; settle that, or give --anyway' * is_blocked}") from None
    lines = [each for each in draft.entries if each.kind == "line"]
    delivered, ordered = sum(each.delivered for each in lines), sum(each.ordered for each in lines)
    print_line(
        f"{'Statement' if statement else 'Draft of statement'} {draft.number}: {describe_period(period, context.clock)}"
    )
    print_line(f"Delivered {delivered:,} of {ordered:,} ordered, for {counted(len(draft.affidavits), 'advertiser')}")
    if draft.adjustments:
        print_line(f"Carried from earlier periods: {counted(len(draft.adjustments), 'adjustment')}")
    if draft.totals:
        print_line(f"To invoice: {amounts(draft.totals)}")
    return statement


def _check_output(folder: Path) -> None:
    """Before the period is closed, since that cannot be undone."""
    from tempfile import TemporaryFile

    if (folder / "statement.csv").exists():
        raise UsageError(f"--output: {folder} holds another statement, which would be overwritten; name a new folder")
    make_folder(folder)
    TemporaryFile(dir=folder).close()


def _copy_documents(statement: "Statement", config: "Config", folder: Path) -> None:
    from monitor.orders.closing import stored_document

    make_folder(folder)
    if others := sorted(x.name for x in folder.glob("affidavit-*.pdf") if x.name not in statement.documents):
        logger.warning("%s also holds documents of another statement, such as %s", folder, others[0])
    for name in statement.documents:
        (folder / name).write_bytes(stored_document(statement, name, config))
    logger.info("wrote %s to %s", counted(len(statement.documents), "document"), folder)
