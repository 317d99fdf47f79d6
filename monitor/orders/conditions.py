"""An order's conditions on the spots that did air: separation, rotation and length.

A breach is pointed out on the airing's row. What it costs is for the two parties to say, so the spot stays delivered.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from monitor.ledger.billing import Allowance
from monitor.orders.copies import fits_length, owner_of
from monitor.orders.pool import Cuts
from monitor.reports.known import Known
from monitor.reports.lines import Line
from monitor.reports.rows import Lot, Row

_ROTATION_SLACK = Fraction(1, 20)  # of a line's spots
_TIMING_SLACK_S = 1.0


def note_breaches(
    lots: Sequence[Lot], airings: Sequence[Row], allowances: Sequence[Allowance], cuts: Cuts, known: Known
) -> None:
    """`airings` are one stream's, in the order in which they began."""
    by_line: dict[Line, list[Row]] = defaultdict(list)
    for lot in lots:
        if lot.line.length_s or len(lot.line.copies) > 1:
            by_line[lot.line] += lot.rows
    for line, rows in by_line.items():
        if line.length_s and line.kind != "log":
            _check_length(line.length_s, rows)
        if len(line.copies) > 1 and any(copy.share for copy in line.copies):
            _check_rotation(line, rows, cuts)
    if any(lot.line.separation_s for lot in lots):
        _check_separation(airings, known)
    if waivers := {(each.airing, each.condition): each for each in allowances if each.kind == "waiver"}:
        for row in (row for row in airings if row.breaches):
            found = {breach: waivers.get((row.id or "", condition_of(breach))) for breach in row.breaches}
            row.breaches = tuple(breach for breach, waiver in found.items() if not waiver)
            row.waivers = tuple(dict.fromkeys(filter(None, found.values())))


def condition_of(breach: str) -> str:
    return breach.partition(":")[0]


def _check_length(length_s: float, rows: list[Row]) -> None:
    for row in rows:
        if row.status == "aired" and row.duration and not fits_length(row.duration, length_s):
            row.breaches += (f"length: {row.duration:.0f} s, where {length_s:g} s was ordered",)


def _check_rotation(line: Line, rows: list[Row], cuts: Cuts) -> None:
    """Copy is over its share only if it would be even with every spot that has no airing going to the others."""
    shares = sum(copy.share or 0 for copy in line.copies)
    for copy in line.copies:
        share = Fraction(copy.share or 0) / shares
        own = [row for row in rows if row.id and not set(copy.cuts).isdisjoint(cuts.of(row))]
        if (excess := len(own) - share * len(rows)) >= max(Fraction(1), _ROTATION_SLACK * len(rows)):
            breach = f"rotation: {copy.text} has {len(own)} of {len(rows)} spots, where {float(share):.0%} was ordered"
            for row in own[-math.floor(excess) :]:
                row.breaches += (breach,)


def _check_separation(airings: Sequence[Row], known: Known) -> None:
    """From the start of one of an advertiser's spots to the start of its next, ordered or not."""
    by_owner = defaultdict(list)
    for row in airings:
        line = row.lot and row.lot.line
        by_owner[owner_of(row, known) or ((line.advertiser or line.order) if line else row.reference)].append(row)
    for rows in by_owner.values():
        for first, second in pairwise(rows):
            apart_s = (second.started_at or 0) - (first.started_at or 0)
            for row, side in ((second, "after the previous spot"), (first, "before the next spot")):
                if row.lot and apart_s < (least_s := row.lot.line.separation_s or 0) - _TIMING_SLACK_S:
                    apart = f"{apart_s // 60:.0f} min" if apart_s >= 60 else f"{apart_s:.0f} s"
                    row.breaches += (f"separation: {apart} {side}, where {least_s / 60:g} min was ordered",)
                    break
