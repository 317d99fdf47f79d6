"""The draft of a period's statement: what closing it would bill, and what stands in the way."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from monitor.ledger.billing import Charge, Statement, pack_charges, statements
from monitor.orders.adjustments import billed_to, by_line, charge_for, differences, is_billed, rows_and_charges
from monitor.orders.book import Book
from monitor.orders.context import Context
from monitor.reports import wording
from monitor.reports.affidavit import Affidavit
from monitor.reports.lines import Line
from monitor.reports.rows import STATIONS_FAULT, Lot, Row, Span
from monitor.reports.totals import by_currency, line_order
from monitor.text import counted


class Obstacle(NamedTuple):
    kind: str
    text: str
    weight: str
    """`forbids` closing; `blocks` it, unless it is closed anyway; or only `warns`."""


class Entry(NamedTuple):
    """A row of `statement.csv`."""

    advertiser: str
    order: str
    line: str
    ordered: int
    delivered: int
    amount: Decimal | None
    currency: str | None
    rate: Decimal | None
    station: str
    kind: str
    """`line`, or `adjustment` for what has changed in earlier periods."""


class Credit(NamedTuple):
    """A row of `credits.csv`."""

    advertiser: str
    order: str
    line: str
    station: str
    ordered_for: str | None
    reason: str
    currency: str | None
    kind: str
    """`shortfall`, which the statement has not charged; or `adjustment`, which it takes back."""


@dataclass
class Draft:
    period: Span
    earlier: Sequence[Statement]
    entries: list[Entry] = field(default_factory=list)
    credits: dict[Credit, tuple[int, Decimal | None]] = field(default_factory=dict)
    """The spots and the amount of each."""
    adjustments: list[Charge] = field(default_factory=list)
    packed_charges: dict[str, bytes] = field(default_factory=dict)
    affidavits: dict[str, Affidavit] = field(default_factory=dict)
    """By advertiser."""
    obstacles: list[Obstacle] = field(default_factory=list)
    files: set[str] = field(default_factory=set)

    @property
    def number(self) -> int:
        return len(self.earlier) + 1

    @property
    def totals(self) -> dict[str | None, Decimal]:
        return by_currency((each.currency, each.amount) for each in self.entries if each.amount is not None)


def draft_statement(book: Book, context: Context, period: Span) -> Draft:
    """One stream is reconciled at a time, and its rows are dropped before the next."""
    with context.log.snapshot():
        draft = Draft(period, statements(context.log))
        tally = _Tally(draft, book, context)
        touching = (lot.period for lots in book.lots.values() for lot in lots if _is_due_in(lot, period))
        span = Span.around([period, *touching, *((each.started_at, each.ended_at) for each in draft.earlier)])
        for stream, rows, billed in rows_and_charges(book, context, span):
            changes = differences(rows, billed, draft.earlier) if draft.earlier else []
            charges = tally.add(stream, rows)
            draft.adjustments += changes
            if charges or changes:
                draft.packed_charges[stream] = pack_charges([*charges, *changes])
        tally.finish()
    return draft


def _is_due_in(lot: Lot, period: Span) -> bool:
    return lot.period.end > period.start and any(period.holds(slot.booked_at) for slot in lot.slots)


def _due_at(row: Row) -> float:
    """A spot that is not delivered belongs to the period in which its time runs out, since it may air until then."""
    assert row.lot
    return row.time if row.status == "aired" else max(row.time, row.lot.slots[-1].booked_at)


class _Tally:
    def __init__(self, draft: Draft, book: Book, context: Context) -> None:
        self._draft, self._book, self._context = draft, book, context
        self._counts: dict[tuple[str, Line], Counter[str | None]] = defaultdict(Counter)
        self._to_review, self._unchecked = 0, Counter[tuple[str, str | None]]()
        self._due: dict[str, list[Line]] = defaultdict(list)
        for line, lots in book.lots.items():
            if line.kind != "log" and any(_is_due_in(lot, draft.period) for lot in lots):
                self._due[line.stream].append(line)

    def add(self, stream: str, rows: list[Row]) -> list[Charge]:
        """Take in one stream's rows, and give the charges among them."""
        period, known, charges = self._draft.period, self._context.known, []
        ordered = {name for line in self._due[stream] for name in line.references}
        advertisers = {name: line.advertiser for line in self._due[stream] for name in line.references}
        for row in rows:
            if row.airing and row.airing.needs_review and period.holds(row.time):
                self._to_review += is_billed(row) or known.current(row.reference) in ordered
            if not row.lot:
                advertiser = row.advertiser or advertisers.get(row.reference)
                if advertiser and period.holds(row.time):
                    self._affidavit(self._context.copies.spelling_of(advertiser) or advertiser).add(row)
            elif is_billed(row) and period.holds(_due_at(row)):
                self._counts[billed_to(row), row.lot.line][row.status] += 1
                self._affidavit(billed_to(row)).add(row)
                if row.status == "aired":
                    charges.append(charge_for(row))
                elif row.status in STATIONS_FAULT:
                    self._credit(row, row.lot.line)
                else:
                    self._unchecked[stream, row.reason] += 1
        return charges

    def _affidavit(self, advertiser: str) -> Affidavit:
        if advertiser not in self._draft.affidavits:
            self._draft.affidavits[advertiser] = Affidavit(self._context.clock)
        return self._draft.affidavits[advertiser]

    def _credit(self, row: Row, line: Line) -> None:
        when, reason = wording.ordered_for(row, self._context.clock), row.reason or ""
        credit = Credit(billed_to(row), line.order, line.name, row.stream, when, reason, line.currency, "shortfall")
        spots = self._draft.credits.get(credit, (0, None))[0] + 1
        self._draft.credits[credit] = spots, None if line.rate is None else spots * line.rate

    def finish(self) -> None:
        draft, counted_lines = self._draft, {line for _, line in self._counts}
        for line in (line for lines in self._due.values() for line in lines if line not in counted_lines):
            self._counts[line.advertiser or line.order, line] = Counter()  # all of its spots fall in other periods
        sums: dict[Entry, list[int]] = defaultdict(lambda: [0, 0])
        for (advertiser, line), statuses in self._counts.items():
            each = sums[
                Entry(advertiser, line.order, line.name, 0, 0, None, line.currency, line.rate, line.stream, "line")
            ]
            each[:] = each[0] + statuses.total(), each[1] + statuses["aired"]
            draft.files.add(line.file)
        for entry, (ordered, delivered) in sums.items():
            amount = None if entry.rate is None else delivered * entry.rate
            draft.entries.append(entry._replace(ordered=ordered, delivered=delivered, amount=amount))
        for (advertiser, order, name, stream, currency), (spots, amount) in by_line(draft.adjustments).items():
            draft.entries.append(Entry(advertiser, order, name, 0, spots, amount, currency, None, stream, "adjustment"))
            if amount and amount < 0:
                credit = Credit(advertiser, order, name, stream, None, "billed earlier", currency, "adjustment")
                draft.credits[credit] = -spots, -amount
        draft.entries.sort(key=lambda x: (x.advertiser.casefold(), x.kind != "line", x.order, line_order(x.line)))
        draft.affidavits = {name: self._affidavit(name) for name in dict.fromkeys(x.advertiser for x in draft.entries)}
        draft.obstacles = sorted(
            [*self._faults_of_orders(), *self._gaps_in_the_record()], key=lambda x: x.weight == "warns"
        )

    def _faults_of_orders(self) -> Iterator[Obstacle]:
        book, draft = self._book, self._draft
        if draft.period.end > self._context.now:
            yield Obstacle("running", "this period is not over yet", "forbids")
        for file in book.unreadable:
            yield Obstacle("unreadable", f"the order {file.path.name} cannot be read; mend or remove it", "forbids")
        for path in book.superseded:
            text = f"the order {path.name} cannot be read, so its last readable version counts"
            yield Obstacle("superseded", text, "blocks")
        if not draft.entries:
            yield Obstacle("empty", "nothing was ordered for this period", "warns" if book.files else "blocks")
        present = {line.order for line in book.lots}
        for order in sorted({each.order for each in draft.adjustments} - present):
            text = f"the order {order} was billed and is no longer among the orders, so all of it would be credited"
            yield Obstacle("removed", text, "blocks")
        for path in (path for path in book.overlaps if path.name in draft.files):
            yield Obstacle("overlap", f"{path.name} has lines that another order has too, and both are owed", "warns")
        if len(draft.totals) > 1 and None in draft.totals:
            yield Obstacle(
                "currency", "some rates name no currency, so they are totalled apart from the others", "warns"
            )
        if unpriced := sum(each.kind == "line" and each.rate is None for each in draft.entries):
            yield Obstacle("unpriced", f"nothing is charged for {counted(unpriced, 'line')} without a rate", "warns")

    def _gaps_in_the_record(self) -> Iterator[Obstacle]:
        if count := self._to_review:
            text = f"{counted(count, 'airing')} of ordered copy {'waits' if count == 1 else 'wait'} in Review"
            yield Obstacle("review", text, "blocks")
        causes = {"not_heard": "the station was not heard", "not_searched": "their audio was not looked for"}
        for (stream, reason), count in sorted(self._unchecked.items(), key=str):
            spots = f"{counted(count, 'spot')} on {stream}"
            if reason is None:
                yield Obstacle("pending", f"the time of {spots} is not over", "blocks")
            elif reason in causes:
                cause = causes[reason] if stream in self._context.streams else "no such station is monitored"
                yield Obstacle(reason, f"{spots} cannot be proved and will not be charged: {cause}", "warns")
