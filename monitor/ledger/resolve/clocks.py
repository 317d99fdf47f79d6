"""Measures how far apart the clocks of two copies of a stream are."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from monitor.ledger.airing import Airing
from monitor.ledger.spans import Span, without

MOST_OFFSET_S = 90.0
USUAL_OFFSET_S = 10.0  # a single airing proves a larger one only if nothing speaks against it
AGREEMENT_S = 1.0  # offsets that are this close are the same one, and one that is this small is none


class Copy(NamedTuple):
    airings: Sequence[Airing]
    """Its matches of the references that were looked for in both copies."""
    heard: Sequence[Span]


class _Play(NamedTuple):
    """An airing, however often its copy was replayed."""

    origin: float
    digest: str
    span: Span


_Vote = tuple[float, _Play, _Play]


def clock_offset(first: Copy, second: Copy) -> float | None:
    """By how many seconds the second copy dates things later. None if their airings do not tell.

    Each two matches of one reference vote for the offset between them, provided that one of the copies was listening
    at the other's time. Otherwise they may well be two airings, as at the join of a logger's files. The winner must
    explain most of what one of the copies heard, or they are not copies at all: another day has the same spots too.
    """
    ours, theirs = _plays(first), _plays(second)
    by_digest = defaultdict(list)
    for play in theirs:
        by_digest[play.digest].append(play)
    votes = []
    for one in ours:
        alike = by_digest[one.digest]
        since, until = (bisect_left(alike, (one.origin + reach,)) for reach in (-MOST_OFFSET_S, MOST_OFFSET_S))
        near = (other for other in alike[since:until] if _was_heard(one, second) or _was_heard(other, first))
        votes += [(other.origin - one.origin, one, other) for other in near]
    votes.sort()

    def supporters(offset: float) -> list[_Vote]:
        return votes[bisect_left(votes, (offset - AGREEMENT_S,)) : bisect_left(votes, (offset + AGREEMENT_S,))]

    def unexplained(agreeing: list[_Vote]) -> tuple[int, int]:
        """How many airings of each copy the other should have heard too, at this offset."""
        offset = agreeing[0][0]
        return (
            sum(_was_heard(each, second, offset) for each in set(ours) - {vote[1] for vote in agreeing}),
            sum(_was_heard(each, first, -offset) for each in set(theirs) - {vote[2] for vote in agreeing}),
        )

    if not votes:
        return None
    candidates = [supporters(offset) for offset in sorted({round(vote[0], 1) for vote in votes})]
    most = max(map(len, candidates))
    best = min((each for each in candidates if len(each) == most), key=lambda e: (sum(unexplained(e)), abs(e[0][0])))
    offset = median(vote[0] for vote in best)
    if abs(offset) <= AGREEMENT_S:
        return 0.0
    is_chance = most == 1 and abs(offset) > USUAL_OFFSET_S and any(unexplained(best))
    return round(offset, 2) if most > min(unexplained(best)) and not is_chance else None


def _plays(copy: Copy) -> list[_Play]:
    plays: list[_Play] = []
    last: dict[str, float] = {}
    # A fragment may be a logo that many spots share, unless it is short only because the copy began or ended there.
    sure = (e for e in copy.airings if e.verdict != "fragment" or any(d["kind"] == "unheard" for d in e.differences))
    for play in sorted(_Play(e.origin, e.digest or "", (e.at, e.at + e.duration)) for e in sure):
        if play.origin > last.get(play.digest, float("-inf")) + AGREEMENT_S / 2:
            plays.append(play)
            last[play.digest] = play.origin
    return plays


def _was_heard(play: _Play, copy: Copy, offset: float = 0) -> bool:
    return not without([(play.span[0] + offset, play.span[1] + offset)], copy.heard)
