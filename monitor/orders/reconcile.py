"""Checking one stream's airings against its lots."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from monitor.ledger.airing import WHOLE_COVERAGE, Airing
from monitor.ledger.billing import Allowance
from monitor.orders.assignment import Assignment, pair_in_order
from monitor.orders.conditions import note_breaches
from monitor.orders.context import Context
from monitor.orders.copies import owner_of
from monitor.orders.pool import Cuts, Pool, pool_of
from monitor.orders.proof import Proof
from monitor.orders.shortfalls import Shortfalls, file_row
from monitor.reports.known import Known
from monitor.reports.lines import CutKey
from monitor.reports.rows import LONGEST_SPOT_S, Lot, Row, Slot, Span

_AIRED = ("aired", None)


def reconcile(
    lots: Sequence[Lot], airings: Sequence[Row], allowances: Sequence[Allowance], context: Context, proof: Proof
) -> list[Row]:
    """Give each airing its status and its lot. Gives a row for each ordered spot that has no airing.

    `airings` are in order of time.
    """
    known, terms, clock = context.known, context.terms, context.clock
    usable = [row for row in airings if row.counts and not (row.host and _is_part_of_spot(row, row.host, known))]
    outcomes = {row: _outcome(row.airing, terms.min_coverage) for row in usable if row.airing}
    cuts = Cuts({cut for line in {lot.line for lot in lots} for cut in line.cuts}, known)

    def is_whole(row: Row) -> bool:
        return outcomes[row] is _AIRED

    def take(lot: Lot, row: Row) -> None:
        row.status, row.reason = outcomes[row]
        file_row(row, lot, _slot_at(lot, row.time), clock)
        if row.reason and row.airing:
            row.dead_air = next(iter(proof.dead_air(_around(row.airing))), None)

    for lot, row, allowance in _make_goods(lots, usable, allowances, cuts):
        if lot.lacking and is_whole(row) and not row.lot:
            row.accepted = allowance
            take(lot, row)
    pool = pool_of((row for row in usable if not row.lot), cuts.of)
    exact, others = _sort_out(lots)
    for copy, booked in exact.items():
        spots = [lot for lot in booked for _ in range(lot.lacking)]
        aired = sorted(dict.fromkeys(row for cut in copy for row in pool.get(cut, ())), key=attrgetter("time"))
        times = [lot.slots[0].booked_at for lot in spots], [row.time for row in aired]
        for spot, at in sorted(pair_in_order(*times, list(map(is_whole, aired)), terms.tolerance_s).items()):
            take(spots[spot], aired[at])
    for lot, row in _assign(others, pool, is_whole, proof):
        take(lot, row)
    # An airing that could as well be another reference answers for that one, if nothing wants it as it is.
    doubtful = [
        row for row in usable if not row.lot and row.airing and row.airing.alternatives and row.airing.needs_review
    ]
    if pool := pool_of(doubtful, cuts.of_alternatives):
        for lot, row in _assign([lot for lot in lots if lot.lacking], pool, is_whole, proof):
            take(lot, row)

    for row in airings:
        row.status = row.status or "extra"
    retracted = [row for row in airings if row.airing and row.airing.retracted]
    spare = [row for row in usable if not row.lot]
    shortfalls = Shortfalls(spare, retracted, is_whole, cuts, context, proof).account_for(lots)
    note_breaches(lots, usable, allowances, cuts, known)
    return shortfalls


def _make_goods(
    lots: Sequence[Lot], airings: Sequence[Row], allowances: Sequence[Allowance], cuts: Cuts
) -> Iterator[tuple[Lot, Row, Allowance]]:
    """The accepted make-goods whose airing and spot both still exist.

    A line that has no number of its own is named after its row, which a revision of the order may have moved.
    """
    accepted = [each for each in allowances if each.kind == "make_good"]
    by_id = {row.id: row for row in airings} if accepted else {}
    by_due = defaultdict(list)
    for lot in lots if accepted else ():
        by_due[lot.line.order, lot.slots[0].booked_at].append(lot)
    for allowance in accepted:
        if (row := by_id.get(allowance.airing)) and allowance.due_at:
            fitting = [x for x in by_due[allowance.order, allowance.due_at] if set(x.line.cuts) & set(cuts.of(row))]
            named = [lot for lot in fitting if lot.line.name == allowance.line]
            if found := named or [lot for lot in fitting if not lot.line.has_number]:
                yield found[0], row, allowance


def _outcome(airing: Airing, min_coverage: float | None) -> tuple[str, str | None]:
    """The status and the reason of an ordered spot that has this airing."""
    coverage = airing.coverage or 0
    if airing.conflict or airing.doubt:
        return "unheard", "in_review"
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
    owner = owner_of(row, known)
    is_spot = host.counts and (host.duration or 0) <= LONGEST_SPOT_S
    return is_spot and owner is not None and owner == owner_of(host, known)


def _around(airing: Airing) -> Span:
    """Where all of the reference would have been."""
    start = (airing.started_at or 0) - airing.ref_start
    return Span(start, start + airing.reference_seconds)


def _sort_out(lots: Sequence[Lot]) -> tuple[dict[tuple[CutKey, ...], list[Lot]], list[Lot]]:
    """The exact bookings of each copy that nothing but such bookings asks for, in order; and the other lots."""
    askers: dict[str, set[object]] = defaultdict(set)
    for copy, is_exact, is_log in {(x.line.cuts, bool(x.booked_at), x.line.kind == "log") for x in lots}:
        for cut in copy:
            askers[cut.reference].add((copy, is_exact, is_log))
    exact: dict[tuple[CutKey, ...], list[Lot]] = defaultdict(list)
    others: list[Lot] = []
    for lot in lots:
        is_alone = lot.booked_at and all(len(askers[name]) == 1 for name in lot.line.references)
        (exact[lot.line.cuts] if is_alone else others).append(lot)
    return {copy: sorted(each, key=attrgetter("booked_at")) for copy, each in exact.items()}, others


def _assign(
    lots: Sequence[Lot], pool: Pool, is_whole: Callable[[Row], bool], proof: Proof
) -> Iterator[tuple[Lot, Row]]:
    """Whole airings first, then the others.

    Where there are too few, spots that would be blamed on the station come first, then the dearer, then the pickier.
    A traffic log charges nothing, so it comes after every order.
    """
    airings = sorted(dict.fromkeys(row for rows in pool.values() for row in rows), key=attrgetter("time"))
    numbers, whole = {row: at for at, row in enumerate(airings)}, list(map(is_whole, airings))
    numbered = {cut: ([row.time for row in rows], [numbers[row] for row in rows]) for cut, rows in pool.items()}
    fitting, queue = [], []
    for at, lot in enumerate(lots):
        found: set[int] = set()
        for times, each in filter(None, map(numbered.get, lot.line.cuts)):
            for (start, end), *_ in lot.slots:
                found.update(each[bisect_left(times, start) : bisect_left(times, end)])
        booked_at = lot.booked_at
        fitting.append(sorted(found, key=(lambda n, to=booked_at: abs(airings[n].time - to)) if booked_at else None))
        if found:
            excused = min(lot.lacking, lot.optional + sum(proof.doubt(lot)))
            rank = (-(lot.line.rate or 0), sum(slot.span.seconds for slot in lot.slots), len(lot.line.references))
            turn = 2 * (lot.line.kind == "log")
            queue += [(turn, rank, at, lot.lacking - excused), (turn + 1, rank, at, excused)]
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
