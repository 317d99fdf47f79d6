"""A clerk's decisions on an order: accepting a make-good, waiving a breach, and taking either back."""

from collections.abc import Iterable

from monitor.errors import MonitorError, UsageError
from monitor.ledger.billing import Allowance, add_allowance, allowances, undo_allowance
from monitor.ledger.log import EventLog
from monitor.orders.conditions import condition_of
from monitor.reports.rows import Row


class OutOfDate(MonitorError):
    """The decision is about something that is not so, or no longer."""

    status = 409


def make_good(rows: Iterable[Row], airing: str, by: str, reason: str) -> Allowance:
    """The decision to take a spare airing for the spot among `rows` that it is offered for."""
    for row in rows:
        if row.lot and row.make_good and (spare := row.make_good.airing) and spare.id == airing and spare.started_at:
            line, due_at = row.lot.line, row.lot.slots[0].booked_at
            return Allowance(
                "make_good", airing, row.stream, spare.started_at, line.order, line.name, by, reason, due_at
            )
    raise OutOfDate("that airing is not on offer as a make-good for this order; load the page again")


def waiver(rows: Iterable[Row], airing: str, condition: str, by: str, reason: str) -> Allowance:
    for row in rows:
        if row.lot and row.id == airing and row.started_at and condition in map(condition_of, row.breaches):
            order, line = row.lot.line.order, row.lot.line.name
            return Allowance("waiver", airing, row.stream, row.started_at, order, line, by, reason, condition=condition)
    raise OutOfDate("that airing has no such breach in this order; load the page again")


def decide(log: EventLog, allowance: Allowance) -> Allowance:
    _check_reason(allowance.reason)
    with log.writing():
        same = allowance.kind, allowance.airing, allowance.condition
        if earlier := next((x for x in allowances(log) if (x.kind, x.airing, x.condition) == same), None):
            raise OutOfDate(f"{earlier.by} has decided that already, for line {earlier.line} of {earlier.order}")
        return add_allowance(log, allowance)


def undo(log: EventLog, number: int, by: str, reason: str) -> None:
    _check_reason(reason)
    with log.writing():
        if number not in (each.number for each in allowances(log)):
            raise OutOfDate("there is no such decision, or it has been undone already")
        undo_allowance(log, number, by, reason)


def _check_reason(reason: str) -> None:
    if not reason.strip():
        raise UsageError("give a reason; it goes on the record")
