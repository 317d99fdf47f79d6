"""Measures how far apart the clocks of two copies of a stream are."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from monitor.ledger.airing import Airing
from monitor.ledger.spans import Span, without

MOST_OFFSET_S = 90.0
AGREEMENT_S = 1.0  # offsets that are this close are the same one, and one that is this small is none


def clock_offset(
    first: Sequence[Airing], first_heard: Sequence[Span], second: Sequence[Airing], second_heard: Sequence[Span]
) -> float:
    """By how many seconds the second copy dates things later. Swapping the copies changes only the sign.

    Each two matches of one reference vote for the offset between them, provided that one of the copies was listening
    at the other's time. Otherwise they may well be two airings, as at the join of a logger's files.
    """
    by_digest: dict[str | None, dict[float, Airing]] = defaultdict(dict)
    for airing in second:
        by_digest[airing.digest][_origin(airing)] = airing
    origins = {digest: sorted(each) for digest, each in by_digest.items()}
    votes = {}
    for one in first:
        times, origin = origins.get(one.digest, []), _origin(one)
        for time in times[bisect_left(times, origin - MOST_OFFSET_S) : bisect_left(times, origin + MOST_OFFSET_S)]:
            other = by_digest[one.digest][time]
            if "fragment" not in (one.verdict, other.verdict) and (
                _was_heard(one, second_heard) or _was_heard(other, first_heard)
            ):
                votes[one.digest, round(origin), round(time)] = time - origin  # a second replay adds no vote
    offsets = sorted(votes.values())
    if not offsets:
        return 0.0

    def supporters(offset: float) -> list[float]:
        return offsets[bisect_left(offsets, offset - AGREEMENT_S) : bisect_left(offsets, offset + AGREEMENT_S)]

    best = median(supporters(max(offsets, key=lambda offset: (len(supporters(offset)), -abs(offset)))))
    return round(best, 2) if abs(best) > AGREEMENT_S else 0.0


def _origin(airing: Airing) -> float:
    """When the beginning of its reference aired, or would have."""
    return airing.at - airing.ref_start / airing.tempo


def _was_heard(airing: Airing, heard: Sequence[Span]) -> bool:
    return not without([(airing.at, airing.at + airing.duration)], heard)
