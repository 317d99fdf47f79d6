"""An affidavit for print. It names spots as the client knows them, and never by one of our files."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from monitor.reports import wording
from monitor.reports.clock import Clock
from monitor.reports.lines import Line, Terms
from monitor.reports.outages import Hearing
from monitor.reports.pdf import MOST_ROWS, Document, Groups, Listing
from monitor.reports.rows import STATUSES, Row
from monitor.reports.totals import by_currency, line_order
from monitor.text import counted


class Affidavit:
    """Gathers rows, and keeps only what it will print: a month's rows for all advertisers would not fit in memory."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._statuses: dict[Line, Counter[str | None]] = defaultdict(Counter)
        self._first_days: dict[str, float] = {}
        self._spots: dict[Line, dict[tuple[str, int], list[float]]] = defaultdict(lambda: defaultdict(list))
        """The times at which each line's spots aired, by the spot's name and its length in seconds."""
        self._extras: dict[tuple[str, str, int], list[float]] = defaultdict(list)
        self._remarks: dict[Line, Counter[tuple[str, ...]]] = defaultdict(Counter)

    def add(self, row: Row) -> None:
        name, airing = wording.public_name(row), row.airing
        if not row.lot:
            if airing and airing.started_at and row.counts:
                self._extras[row.stream, name, round(airing.duration)].append(airing.started_at)
            return
        line = row.lot.line
        self._statuses[line][row.status] += 1
        if row.lot.slots[0].booked_at < self._first_days.get(line.order, float("inf")):
            self._first_days[line.order] = row.lot.slots[0].booked_at
        if airing and airing.started_at and row.status == "aired":
            self._spots[line][name, round(airing.duration)].append(airing.started_at)
        note = wording.note(row, self._clock, for_client=True) or ""
        if row.status not in ("aired", "pending") or (row.status == "aired" and note):
            when = self._clock.text(row.started_at) if row.started_at else ""
            outcome = wording.REASONS.get(row.reason or "", "breach" if row.breaches else "delivered")
            self._remarks[line][wording.ordered_for(row, self._clock) or "", when, outcome, note] += 1

    @property
    def advertisers(self) -> list[str]:
        return sorted({line.advertiser for line in self._statuses if line.advertiser})

    @property
    def streams(self) -> list[str]:
        return sorted({line.stream for line in self._statuses})

    def _order_name(self, order: str, is_stated: bool) -> str:
        """An order without a number is named after its file, so it goes by its first day instead."""
        if is_stated:
            return order
        day = self._clock.day(self._first_days[order])
        alike = sorted(name for name, at in self._first_days.items() if self._clock.day(at) == day)
        return f"of {day}" + (f" ({alike.index(order) + 1})" if len(alike) > 1 else "")

    def document(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        terms: Terms,
        hearings: Mapping[str, Hearing],
        after_lines: Sequence[Listing] = (),
    ) -> Document:
        lines = sorted(self._statuses, key=lambda line: (line.order, line_order(line.name), line.stream))
        orders = {line: self._order_name(line.order, line.has_order_number) for line in lines}
        several = len(set(orders.values())) > 1
        labels = {line: f"Order {orders[line]}, line {line.name}" if several else f"Line {line.name}" for line in lines}
        statuses = sum(self._statuses.values(), Counter[str | None]())
        figures = [("Ordered", f"{statuses.total():,}"), ("Delivered", f"{statuses['aired']:,}")]
        figures += [(name.capitalize(), f"{statuses[name]:,}") for name in STATUSES[1:] if statuses[name]]
        amount = wording.amounts(self.amounts())
        numbered = dict.fromkeys(line.order for line in lines if line.has_order_number)
        named = [("Advertiser", self.advertisers), ("Order", list(numbered)), ("Station", self.streams)]
        return Document(
            title,
            " · ".join([title, *(value for _, value in facts[:1]), *self.advertisers[:1]]),
            [*facts, *((name + "s" * (len(each) > 1), ", ".join(each)) for name, each in named if each)],
            figures + [("Amount", amount)] * bool(amount),
            [
                self._lines(lines, orders if several else None, amount),
                *after_lines,
                self._discrepancies(lines, labels, statuses),
                self._delivered(lines, labels),
                *([self._not_charged()] if self._extras else []),
                *([monitoring(self._clock, {x: hearings[x] for x in self.streams if x in hearings})] if lines else []),
            ],
            _certification(terms, any(line.kind != "order" for line in lines)),
        )

    def amounts(self) -> dict[str | None, Decimal]:
        delivered = ((line, each["aired"]) for line, each in self._statuses.items())
        return by_currency((line.currency, line.rate * count) for line, count in delivered if line.rate is not None)

    def _lines(self, lines: Sequence[Line], orders: Mapping[Line, str] | None, amount: str) -> Listing:
        """Exact bookings that differ only in their time share a row."""
        counts: dict[tuple[str, ...], list[int]] = {}
        rates = {}
        for line in lines:
            name = line.name if line.kind == "order" or line.has_number else ""
            copy = ", ".join({name: None for name, _ in self._spots.get(line, ())}) if "/" in line.copy else line.copy
            rate = "" if line.rate is None else wording.money(line.rate, line.currency)
            key: tuple[str, ...] = (
                orders[line] if orders else "",
                name,
                line.stream,
                copy or line.copy.rpartition("/")[2],
            )
            key += (line.hours or "exact times", rate)
            ordered, delivered = counts.get(key, (0, 0))
            counts[key] = [ordered + self._statuses[line].total(), delivered + self._statuses[line]["aired"]]
            rates[key] = line
        rows = [
            [*key, f"{ordered:,}", f"{delivered:,}", _charge(rates[key], delivered)]
            for key, (ordered, delivered) in counts.items()
        ]
        sums = [f"{sum(each[at] for each in counts.values()):,}" for at in (0, 1)]
        headings = ["Order", "Line", "Station", "Copy", "Hours", "Rate", "Ordered", "Delivered", "Amount"]
        listing = Listing(
            "Against the order", headings, rows, headings[5:], total=["", "", "Total", "", "", "", *sums, amount]
        )
        return (
            abridged(without_empty_columns(listing))
            if rows
            else Listing(listing.heading, remark="Nothing was ordered.")
        )

    def _discrepancies(
        self, lines: Sequence[Line], labels: Mapping[Line, str], statuses: Counter[str | None]
    ) -> Listing:
        rows = [
            [f"{labels[line]}, {line.stream}", ordered_for, str(count), when, outcome.capitalize(), note]
            for line in lines
            for (ordered_for, when, outcome, note), count in sorted(self._remarks.get(line, {}).items())
        ]
        if not rows:
            due = " that is due so far" if statuses["pending"] else ""
            return Listing("Discrepancies", remark=f"None: every spot{due} aired as ordered." if lines else "None.")
        headings = ["Line", "Ordered for", "Spots", "Aired", "Outcome", "Note"]
        return abridged(without_empty_columns(Listing("Discrepancies and remarks", headings, rows, ["Spots"])))

    def _delivered(self, lines: Sequence[Line], labels: Mapping[Line, str]) -> Groups:
        """Exact bookings that differ only in their time share a group."""
        times: dict[tuple[str, Decimal | None, str | None], list[float]] = defaultdict(list)
        for line in lines:
            for (name, seconds), each in self._spots.get(line, {}).items():
                parts = [labels[line]] * (line.kind == "order" or line.has_number) + [line.stream, name, f"{seconds} s"]
                times[" · ".join(parts), line.rate, line.currency] += each
        groups = []
        for (title, rate, currency), each in times.items():
            charge = counted(len(each), "spot")
            if rate is not None:
                charge += f" at {wording.money(rate, currency)} = {wording.money(len(each) * rate, currency)}"
            groups.append((title, charge, list(map(self._clock.text, sorted(each)))))
        return Groups("Spots delivered", groups, "" if groups else "There were none.")

    def _not_charged(self) -> Groups:
        groups = [
            (
                f"{stream} · {name} · {seconds} s",
                counted(len(each), "airing"),
                list(map(self._clock.text, sorted(each))),
            )
            for (stream, name, seconds), each in sorted(self._extras.items())
        ]
        return Groups("Extra airings, not charged", groups)


def _charge(line: Line, spots: int) -> str:
    return "" if line.rate is None else wording.money(line.rate * spots, line.currency)


def abridged(listing: Listing) -> Listing:
    """However long its tables are, an affidavit must print, or its period could not be closed."""
    if len(listing.rows) <= (most := MOST_ROWS // 4):
        return listing
    remark = f"These are the first {most:,} of {len(listing.rows):,} rows. The figures count them all."
    return listing._replace(rows=listing.rows[:most], remark=remark)


def without_empty_columns(listing: Listing) -> Listing:
    kept = [at for at in range(len(listing.headings)) if any(row[at] for row in listing.rows)]

    def cut(row: Sequence[str]) -> list[str]:
        return [row[at] for at in kept] if row else []

    return listing._replace(headings=cut(listing.headings), rows=list(map(cut, listing.rows)), total=cut(listing.total))


def monitoring(clock: Clock, hearings: Mapping[str, Hearing]) -> Listing:
    """How much of each station was heard. An outage's reason is left out, since it may name a file of ours."""
    rows = [
        [name, *map(clock.text, each.span), wording.percent(each.share_heard), f"{len(each.outages):,}"]
        for name, each in hearings.items()
    ]
    remark = "" if rows else "None of this time has been monitored."
    return Listing("Monitoring", ["Station", "From", "Until", "Heard", "Outages"], rows, ["Heard", "Outages"], remark)


def _certification(terms: Terms, has_exact_times: bool) -> list[str]:
    rule = "A spot is delivered if all of it was heard as recorded"
    if terms.min_coverage is not None:
        rule += f", or at least {wording.percent(terms.min_coverage)} of it unaltered,"
    rule += " and it began in its window"
    if terms.window_tolerance_s:
        rule += f", give or take {terms.window_tolerance_s / 60:g} min"
    if has_exact_times:
        rule += f", or within {terms.tolerance_s / 60:g} min of its booked time"
    return [
        f"{rule}. Only those and accepted make-goods are charged. A spot is missed only if we listened and looked"
        f" for it throughout. If not, it is unheard, and may well have aired. {wording.ROUNDING}",
        "I certify that this is a true account of what the monitoring of these broadcasts recorded.",
    ]
