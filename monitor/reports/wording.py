"""A row in words: what differed, why a spot fell short, and what was corrected."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from monitor.ledger.airing import Airing
from monitor.reports.clock import Clock
from monitor.reports.rows import Row

REASONS = {
    "wrong_copy": "wrong copy",
    "outside_window": "outside its window",
    "cut_short": "cut short",
    "altered": "altered",
    "dead_air": "dead air",
    "not_aired": "did not air",
    "not_heard": "not heard by us",
    "not_searched": "not looked for",
    "in_review": "waits in Review",
}
ROUNDING = "Each rate is rounded once, half up, to its currency's smallest unit, and amounts are sums of rates."
_KINDS = {"unheard": "not heard by us"}


def length(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all and a partial airing never shows the threshold."""
    return f"{int(share * 100 + 1e-6)}%"


def money(amount: Decimal, currency: str | None) -> str:
    if currency and not currency[-1].isalpha() and "." not in currency:
        return f"{'-' * (amount < 0)}{currency}{abs(amount):,f}"
    return f"{amount:,f} {currency or ''}".strip()


def amounts(sums: Mapping[str | None, Decimal]) -> str:
    """As in "$90.00 and 45.00 EUR"."""
    return " and ".join(money(amount, currency) for currency, amount in sums.items())


def difference(each: Mapping[str, Any]) -> str:
    return f"{_KINDS.get(each['kind'], each['kind'])} {each['ref_start']:.1f}-{each['ref_end']:.1f} s"


def ordered_for(row: Row, clock: Clock) -> str | None:
    """When the row's spot was owed: its time, or its days and hours."""
    if (lot := row.lot) is None:
        return None
    if lot.booked_at:
        return clock.text(lot.booked_at)
    first, last = (slot.day or clock.day(slot.booked_at) for slot in (lot.slots[0], lot.slots[-1]))
    return f"{first}{f' to {last}' * (last != first)}, {lot.line.hours}"


def public_name(row: Row) -> str:
    """What a client knows a spot by: its code and title. The name of its file is ours alone."""
    code = row.meta.get("code") or row.meta.get("cart")
    if named := " ".join(filter(None, (code, row.meta.get("title")))):
        return named
    return row.lot.line.copy.rpartition("/")[2] if row.lot else "another spot"


def note(row: Row, clock: Clock, for_client: bool = False) -> str | None:
    """All that there is to say of a row beyond its fields. Of most, nothing."""
    name = public_name if for_client else _reference
    is_plain = not (
        row.reason or row.cause or row.related or row.make_good or row.breaches or row.waivers or row.accepted
    )
    against_order = () if is_plain else _against_order(row, clock, name)
    of_airing = _of_airing(row.airing, row.host, for_client) if row.airing else ()
    return "; ".join([*against_order, *of_airing]) or None


def _reference(row: Row) -> str:
    return row.reference


def _against_order(row: Row, clock: Clock, name: Callable[[Row], str]) -> Iterator[str]:
    def when(other: Row) -> str:
        return clock.text(other.started_at or other.time)

    def spot(other: Row) -> str:
        line = other.lot and other.lot.line
        return f"line {line.name}" if line and line.kind == "order" else f"the spot of {when(other)}"

    if row.lot and row.related:
        if row.reason == "wrong_copy":
            yield f"{name(row.related)} aired in its place at {when(row.related)}"
        elif row.lot.booked_at:
            late_s = row.related.time - row.lot.booked_at
            yield f"aired {length(abs(late_s))} {'late' if late_s > 0 else 'early'}, at {when(row.related)}"
        else:
            yield f"aired at {when(row.related)}"
    elif row.related:
        yield f"{REASONS[row.related.reason or 'not_aired']} for {spot(row.related)}"
    if row.cause:
        yield row.cause
    if row.dead_air:
        yield f"dead air for {length(row.dead_air.seconds)} from {clock.text(row.dead_air.start)}"
    if row.make_good and row.make_good is row.related:
        yield "possible make-good"
    elif row.make_good:
        yield f"possible make-good {f'at {when(row.make_good)}' if row.lot else f'for {spot(row.make_good)}'}"
    if row.retracted and row.retracted.airing:
        yield f"an airing at {when(row.retracted)} was {_last_correction(row.retracted.airing)}"
    if row.accepted and row.lot:
        yield f"make-good for {ordered_for(row, clock)}, accepted by {row.accepted.by}: {row.accepted.reason}"
    yield from row.breaches
    yield from (f"breach of {each.condition} waived by {each.by}: {each.reason}" for each in row.waivers)


def _of_airing(airing: Airing, host: Row | None, for_client: bool) -> Iterator[str]:
    if airing.within:
        yield f"within {host.reference if host and not for_client else 'another airing'}"
    if airing.interrupted:
        yield "listening was interrupted"
    if airing.alternatives:
        yield from ["may be another recording"] if for_client else (f"may be {name}" for name in airing.alternatives)
    if airing.added:
        yield "entered by hand"
    elif airing.late:
        yield "found later"
    if airing.conflict:
        yield f"in conflict with airing {airing.conflict}, and not counted until that is settled"
    if airing.disputed:
        yield "the detector heard a flaw in it"
    if airing.doubt:
        yield f"in doubt: {airing.doubt}"
    if airing.corrected:
        yield _last_correction(airing)


def _last_correction(airing: Airing) -> str:
    last = next(each for each in reversed(airing.corrections) if each.action != "confirmed")
    return f"{'retracted' if airing.retracted else 'corrected'} by {last.by}: {last.reason}"
