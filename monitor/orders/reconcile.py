"""Checking one stream's airings against its lots."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import attrgetter

from monitor.ledger.airings import Airing
from monitor.ledger.schema import WHOLE_COVERAGE
from monitor.orders.assignment import Assignment, pair_in_order
from monitor.orders.conditions import note_breaches
from monitor.orders.proof import Proof
from monitor.orders.shortfalls import Shortfalls, file_row
from monitor.reports.clock import Clock
from monitor.reports.known import Known
from monitor.reports.lines import Terms
from monitor.reports.rows import LONGEST_SPOT_S, Lot, Row, Slot, Span, reference_seconds

_AIRED = ("aired", None)


def reconcile(
    lots: Sequence[Lot], airings: Sequence[Row], terms: Terms, known: Known, proof: Proof, clock: Clock
) -> list[Row]:
    """Give each airing its status and its lot. Gives a row for each ordered spot that has no airing.

    `airings` are in order of time.
    """
    usable = [row for row in airings if row.counts and not (row.host and _is_part_of_spot(row, row.host, known))]
    outcomes = {row: _outcome(row.airing, terms.min_coverage) for row in usable if row.airing}

    def is_whole(row: Row) -> bool:
        return outcomes[row] is _AIRED

    def take(lot: Lot, row: Row) -> None:
        row.status, row.reason = outcomes[row]
        file_row(row, lot, _slot_at(lot, row.time), clock)
        if row.reason and row.airing:
            row.dead_air = next(iter(proof.dead_air(_around(row.airing))), None)

    by_name = _by_name(usable, lambda row: (known.current(row.reference),))
    exact, others = _sort_out(lots)
    for name, booked in exact.items():
        spots, aired = [lot for lot in booked for _ in range(lot.count)], by_name.get(name, [])
        times = [lot.slots[0].booked_at for lot in spots], [row.time for row in aired]
        for spot, at in pair_in_order(*times, list(map(is_whole, aired)), terms.tolerance_s).items():
            take(spots[spot], aired[at])
    for lot, row in _assign(others, by_name, is_whole, proof):
        take(lot, row)
    # An airing that could as well be another reference answers for that one, if nothing wants it as it is.
    doubtful = [row for row in usable if row.airing and row.airing.alternatives and not row.lot]
    if by_name := _by_name(doubtful, lambda row: map(known.current, row.airing.alternatives if row.airing else ())):
        for lot, row in _assign([lot for lot in lots if lot.lacking], by_name, is_whole, proof):
            take(lot, row)

    for row in airings:
        row.status = row.status or "extra"
    shortfalls = Shortfalls([row for row in usable if not row.lot], is_whole, known, proof, clock).account_for(lots)
    note_breaches(lots, usable, known)
    return shortfalls


def _outcome(airing: Airing, min_coverage: float | None) -> tuple[str, str | None]:
    """The status and the reason of an ordered spot that has this airing."""
    coverage = airing.coverage or 0
    if airing.verdict is None:
        is_enough = coverage >= (WHOLE_COVERAGE if min_coverage is None else min_coverage)
        return _AIRED if is_enough else ("partial", "cut_short")
    if airing.verdict == "altered":
        return "altered", "altered"
    if airing.verdict == "complete" or (min_coverage is not None and coverage >= min_coverage):
        return _AIRED
    if {each["kind"] for each in airing.differences or ()} == {"unheard"}:
        return "unheard", "not_heard"
    return "partial", "cut_short"


def _is_part_of_spot(row: Row, host: Row, known: Known) -> bool:
    """A :15 that is heard as part of the same advertiser's :30 did not air as well. One inside a show did."""
    owner = known.owner(row.reference)
    is_spot = host.counts and (host.duration or 0) <= LONGEST_SPOT_S
    return is_spot and owner is not None and owner == known.owner(host.reference)


def _around(airing: Airing) -> Span:
    """Where all of the reference would have been."""
    start = (airing.started_at or 0) - airing.ref_start
    return Span(start, start + reference_seconds(airing))


def _by_name(airings: Iterable[Row], names: Callable[[Row], Iterable[str]]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in airings:
        for name in names(row):
            found[name].append(row)
    return found


def _sort_out(lots: Sequence[Lot]) -> tuple[dict[str, list[Lot]], list[Lot]]:
    """The exact bookings of each reference that nothing but such bookings asks for, in order; and the other lots."""
    shared = {name for lot in lots if not lot.booked_at or len(lot.line.references) > 1 for name in lot.line.references}
    exact: dict[str, list[Lot]] = defaultdict(list)
    others: list[Lot] = []
    for lot in lots:
        names = lot.line.references
        (exact[names[0]] if names and names[0] not in shared else others).append(lot)
    return {name: sorted(each, key=attrgetter("booked_at")) for name, each in exact.items()}, others


def _assign(
    lots: Sequence[Lot], by_name: dict[str, list[Row]], is_whole: Callable[[Row], bool], proof: Proof
) -> Iterator[tuple[Lot, Row]]:
    """Whole airings first, then the others.

    Where there are too few, spots that would be blamed on the station come first, then the dearer, then the pickier.
    """
    airings = sorted(dict.fromkeys(row for rows in by_name.values() for row in rows), key=attrgetter("time"))
    numbers, whole = {row: at for at, row in enumerate(airings)}, list(map(is_whole, airings))
    numbered = {name: ([row.time for row in rows], [numbers[row] for row in rows]) for name, rows in by_name.items()}
    fitting, queue = [], []
    for at, lot in enumerate(lots):
        found: set[int] = set()
        for times, each in filter(None, map(numbered.get, lot.line.references)):
            for (start, end), *_ in lot.slots:
                found.update(each[bisect_left(times, start) : bisect_left(times, end)])
        booked_at = lot.booked_at
        fitting.append(sorted(found, key=(lambda n, to=booked_at: abs(airings[n].time - to)) if booked_at else None))
        if found:
            excused = min(lot.lacking, sum(proof.doubt(lot)))
            rank = (-(lot.line.rate or 0), sum(slot.span.seconds for slot in lot.slots), len(lot.line.references))
            queue += [(False, rank, at, lot.lacking - excused), (True, rank, at, excused)]
    queue.sort()
    assignment, wanted = Assignment(len(lots)), [count for *_, count in queue]
    for grade in (True, False):
        for at, candidates in enumerate(fitting):
            assignment.offer(at, [n for n in candidates if whole[n] is grade])
        for place, (_, _, at, _) in enumerate(queue):
            while wanted[place] and assignment.fill(at):
                wanted[place] -= 1
    return ((lots[at], airings[n]) for n, at in sorted(assignment.lot_of.items()))


def _slot_at(lot: Lot, moment: float) -> Slot:
    return next((slot for slot in lot.slots if moment < slot.span.end), lot.slots[-1])
