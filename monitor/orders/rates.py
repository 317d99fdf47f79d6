"""An order's money. Each rate is rounded once, here, and every amount is a whole number of spots times a rate."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from monitor.reports.lines import Line
from monitor.reports.rows import Lot
from monitor.tables.findings import Findings
from monitor.tables.typed_numbers import currency_code, round_money


def settle_rates(lots: Mapping[Line, Sequence[Lot]], usual_currency: str | None, findings: Findings) -> None:
    """Give all lines of an order its one currency, and round their rates to that currency's smallest unit."""
    firsts: dict[str, Line] = {}
    for line in lots:
        if line.currency:
            first = firsts.setdefault(line.order, line)
            if currency_code(line.currency) != currency_code(first.currency or ""):
                text = f"its rate is in {line.currency}, but that of row {first.place.row} is in {first.currency}"
                findings.mistake(line.place, f"{text}; an order has one currency")
    for line in lots:
        if line.rate is not None:
            line.currency = firsts[line.order].currency if line.order in firsts else usual_currency
            exact, line.rate = line.rate, round_money(line.rate, line.currency)
            if abs(exact - line.rate) > Decimal("1e-9"):  # less is only the noise of a spreadsheet's arithmetic
                shown = f"{exact.quantize(Decimal('1e-6')).normalize():f}"
                findings.doubt(line.place, f"its rate of {shown} is rounded to {line.rate}")
