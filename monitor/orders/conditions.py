"""An order's conditions on the spots that did air: separation, rotation and length.

A breach is pointed out on the airing's row. What it costs is for the two parties to say, so the spot stays delivered.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise

from monitor.orders.copies import fits_length
from monitor.reports.known import Known
from monitor.reports.lines import Line
from monitor.reports.rows import Lot, Row

_ROTATION_SLACK = Fraction(1, 20)  # of a line's spots
_TIMING_SLACK_S = 1.0


def note_breaches(lots: Sequence[Lot], airings: Sequence[Row], known: Known) -> None:
    """`airings` are one stream's, in the order in which they began."""
    by_line: dict[Line, list[Row]] = defaultdict(list)
    for lot in lots:
        if lot.line.length_s or len(lot.line.copies) > 1:
            by_line[lot.line] += lot.rows
    for line, rows in by_line.items():
        if line.length_s and line.kind != "log":
            _check_length(line.length_s, rows)
        if len(line.copies) > 1 and any(copy.share for copy in line.copies):
            _check_rotation(line, rows, known)
    if any(lot.line.separation_s for lot in lots):
        _check_separation(airings, known)


def _check_length(length_s: float, rows: list[Row]) -> None:
    for row in rows:
        if row.status == "aired" and row.duration and not fits_length(row.duration, length_s):
            row.breaches += (f"length: {row.duration:.0f} s, where {length_s:g} s was ordered",)


def _check_rotation(line: Line, rows: list[Row], known: Known) -> None:
    """Copy is over its share only if it would be even with every spot that has no airing going to the others."""
    shares = sum(copy.share or 0 for copy in line.copies)
    for copy in line.copies:
        share = Fraction(copy.share or 0) / shares
        own = [row for row in rows if row.id and known.current(row.reference) in copy.references]
        if (excess := len(own) - share * len(rows)) >= max(Fraction(1), _ROTATION_SLACK * len(rows)):
            breach = f"rotation: {copy.text} has {len(own)} of {len(rows)} spots, where {float(share):.0%} was ordered"
            for row in own[-math.floor(excess) :]:
                row.breaches += (breach,)


def _check_separation(airings: Sequence[Row], known: Known) -> None:
    """From the start of one of an advertiser's spots to the start of its next, ordered or not."""
    by_owner, owner = defaultdict(list), cache(known.owner)
    for row in airings:
        line = row.lot and row.lot.line
        by_owner[owner(row.reference, line and line.advertiser) or (line.order if line else row.reference)].append(row)
    for rows in by_owner.values():
        for first, second in pairwise(rows):
            apart_s = (second.started_at or 0) - (first.started_at or 0)
            for row, side, other in ((second, "after", first), (first, "before", second)):
                if row.lot and apart_s < (least_s := row.lot.line.separation_s or 0) - _TIMING_SLACK_S:
                    apart = f"{apart_s // 60:.0f} min" if apart_s >= 60 else f"{apart_s:.0f} s"
                    row.breaches += (
                        f"separation: {apart} {side} {other.reference}, where {least_s / 60:g} min was ordered",
                    )
                    break
