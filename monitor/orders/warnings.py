"""How far each line of a running order has come, and which can no longer be met."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.ledger.reader import LogReader
from monitor.orders.book import read_book
from monitor.orders.checking import check_book
from monitor.orders.context import Context
from monitor.orders.proof import LOGGING_LAG_S, spot_seconds
from monitor.reports.lines import Line
from monitor.reports.rows import STATIONS_FAULT, Lot, Row
from monitor.text import counted


class AtRisk(NamedTuple):
    """A line that cannot be met as it was ordered, while there is still time for a make-good."""

    key: str
    """It stays the same for as long as the order does."""
    file: str
    order: str
    line: str
    advertiser: str | None
    stream: str
    short: int
    message: str


def lines_at_risk(config: Config, now: float | None = None) -> list[AtRisk]:
    """Among the orders of the folder that can be read."""
    if not config.log.exists():
        return []
    with LogReader(config.log) as log:
        context = Context(log, config)
        context.now = now or context.now
        book = read_book(context)
        running = {line for line, lots in book.lots.items() if _is_running(line, lots, context.now)}
        found = check_book(book, context, is_wanted=running.__contains__)
        return [each for _, rows in found for each in at_risk(rows, context)]


def _is_running(line: Line, lots: Sequence[Lot], now: float) -> bool:
    return line.kind != "log" and bool(lots) and lots[0].period.start <= now < lots[-1].make_good_by


def at_risk(rows: Iterable[Row], context: Context) -> list[AtRisk]:
    """The running lines that have missed a spot, or owe more than can still air in their time."""
    by_line: dict[Line, dict[Lot, None]] = defaultdict(dict)
    for row in rows:
        if row.lot:
            by_line[row.lot.line][row.lot] = None
    found = []
    for line, lots in by_line.items():
        in_order = sorted(lots, key=lambda lot: lot.period)
        if _is_running(line, in_order, context.now) and (short := sum(_short(lot, context) for lot in lots)):
            whose = f"{line.advertiser}'s order" if line.advertiser else "the order"
            until = context.clock.day(in_order[-1].make_good_by - 1)
            message = (
                f"Line {line.name} of {whose} {line.order} on {line.stream} can no longer be met: it will be"
                f" {counted(short, 'spot')} short, unless the station makes that good by {until}."
            )
            key = "/".join((line.file, line.order, line.advertiser or "", line.name))
            found.append(AtRisk(key, line.file, line.order, line.name, line.advertiser, line.stream, short, message))
    return found


def _short(lot: Lot, context: Context) -> int:
    """Spots that we could not hear may have aired, so they are not held against the station."""
    owed = sum(row.status in (*STATIONS_FAULT, "pending") for row in lot.rows)
    length_s = spot_seconds(lot.line, context.known)
    apart_s = max(length_s, lot.line.separation_s or 0, 1)
    since = context.now - length_s - LOGGING_LAG_S
    room = sum(1 + int((end - max(start, since)) // apart_s) for (start, end), *_ in lot.slots if end > since)
    return max(0, owed - room - lot.unnoticed)
