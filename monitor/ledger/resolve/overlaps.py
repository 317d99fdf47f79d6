"""Settles between airings that claim the same time, so that one moment on one station is billed once.

Two of them either both aired, or one displaces the other, or they are in conflict and wait for a person.
"""

from collections.abc import Sequence
from itertools import combinations

from msgspec.structs import replace

from monitor.ledger.facts import BY_HAND, LIVE, Match
from monitor.ledger.resolve.context import Context
from monitor.ledger.resolve.grouping import CROSSFADE_S, overlap, same_reference
from monitor.ledger.resolve.merging import SEAM_S
from monitor.ledger.resolve.record import Record

LONGEST_SPOT_S = 125.0  # a longer airing is a song or a show, and short items may air within it
SAME_LENGTH_S = 1.0
EDGES_S = 2.0  # two copies may differ by this much on how long two airings overlap


def settle(records: list[Record], context: Context) -> list[Record]:
    """Gives the records that stand, with their `displaced`, `host` and `rival` filled in."""
    clashes = [(one, other) for one, other in combinations(records, 2) if _clash(one, other, context)]
    beaten_by: dict[Record, list[Record]] = {record: [] for record in records}
    open_clashes = []
    for one, other in clashes:
        short, long = sorted((one, other), key=lambda record: record.airing.duration)
        if _may_lie_within(short, long, context):
            short.host = short.host or (None if long.airing.retracted else long)
        elif winner := _winner(one, other, context):
            beaten_by[other if winner is one else one].append(winner)
        else:
            open_clashes.append((one, other))
    standing = _undefeated(records, beaten_by)
    for one, other in open_clashes:
        if one in standing and other in standing and not (one.airing.retracted or other.airing.retracted):
            for held, rival in (one, other), (other, one):
                if _credit(held) <= _credit(rival):
                    held.rival = held.rival or rival
    return [record for record in records if record in standing]


def _clash(one: Record, other: Record, context: Context) -> bool:
    """A pass that found both at the same time has said that both aired, as with a jingle over a song."""
    pairs = [(a, b) for a in one.matches for b in other.matches]
    if _is_typed(one) or _is_typed(other):  # a person goes by the time that the record shows, whichever clock gave it
        claims = [(_as_shown(one), _as_shown(other))]
        shorter_s = min(one.seen.duration, other.seen.duration)
        if context.shared(*claims[0]) < min(CROSSFADE_S, shorter_s - SEAM_S):
            return False  # a typed time is not exact, so it may reach into the jingle next to it
    else:
        claims = [(a, b) for a in _telling(one) for b in _telling(other)]
    if not (shared := [context.shared(a, b) for a, b in claims if overlap(a, b, context)]):
        return False
    if same_reference(one.seen, other.seen) and (one.airing.retracted or other.airing.retracted):
        return False  # a double that has been dealt with
    return all(context.shared(a, b) < max(shared) - EDGES_S for a, b in pairs if a.pass_id == b.pass_id != BY_HAND)


def _telling(record: Record) -> list[Match]:
    """The matches that say when it was on air. A fragment does not speak for an airing of which more was heard."""
    heard = [each for each in record.matches if not each.is_entry]
    return [each for each in heard if each.airing.verdict != "fragment"] or heard


def _as_shown(record: Record) -> Match:
    return replace(record.account, airing=record.seen) if _is_typed(record) else record.account


def _may_lie_within(short: Record, long: Record, context: Context) -> bool:
    is_unjudged = not (_knew(short, long, context) or _knew(long, short, context))
    return (
        long.airing.duration > max(LONGEST_SPOT_S, 2 * short.airing.duration)
        and (is_unjudged or _is_typed(short) or _is_typed(long))
        and short.airing.verdict != "fragment"
    )


def _winner(one: Record, other: Record, context: Context) -> Record | None:
    """Which of the two displaces the other, if the facts can tell."""
    winner = _better(one, other, context)
    if winner is None or (loser := other if winner is one else one).is_decided:
        return None
    has_reheard = _same_audio(winner, loser) and _knew(winner, loser, context) and not winner.is_decided
    return winner if has_reheard or _is_mostly_inside(loser, winner, context) else None


def _better(one: Record, other: Record, context: Context) -> Record | None:
    for first, second in (one, other), (other, one):
        if second.airing.verdict == "fragment" and first.airing.verdict != "fragment" and not first.airing.retracted:
            return first
    if _is_typed(one) or _is_typed(other):  # nobody has compared what was typed with what was heard
        return None
    if {each.pass_id for each in _telling(one)} & {each.pass_id for each in _telling(other)}:
        return None  # both aired, and the copies disagree on when
    for first in one, other:
        if first.is_decided and not first.airing.retracted:
            return first
    one_knew, other_knew = _knew(one, other, context), _knew(other, one, context)
    if one_knew != other_knew:  # only one pass could choose between the two references
        return one if one_knew else other
    if one_knew and not _same_audio(one, other) and one.airing.verdict != "fragment":  # the copies disagree
        return None
    short, long = sorted((one, other), key=lambda record: record.seen.duration)
    if (one.seen.standing == "complete") != (other.seen.standing == "complete"):
        is_much_longer = long.seen.duration > 2 * short.seen.duration
        return long if is_much_longer or long.seen.standing == "complete" else short
    if one.seen.standing == "complete" and long.seen.duration > short.seen.duration + SAME_LENGTH_S:
        return long
    return min(one, other, key=lambda record: context.seniority(record.seen.reference, record.seen.digest))


def _undefeated(records: Sequence[Record], beaten_by: dict[Record, list[Record]]) -> set[Record]:
    """A record that is displaced displaces no other. Should some beat each other in a circle, the earliest stands."""
    standing, left = set(), list(records)
    while left:
        winner = next((each for each in left if not any(rival in left for rival in beaten_by[each])), left[0])
        losers = [each for each in left if winner in beaten_by[each]]
        winner.displaced = [match for each in losers for match in each.matches]
        standing.add(winner)
        left = [each for each in left if each is not winner and each not in losers]
    return standing


def _credit(record: Record) -> int:
    """In a conflict, the record with less credit is held back from billing. With equal credit, both are."""
    return 2 if record.is_decided else 0 if record.airing.doubt or record.airing.verdict == "fragment" else 1


def _knew(record: Record, other: Record, context: Context) -> bool:
    """Whether a pass that found the record was searching for the other's reference too."""
    return any(context.was_searched(each.searched, other.seen.digest) for each in record.matches)


def _is_typed(record: Record) -> bool:
    """Whether it shows what a person entered, because the detector heard nothing there or something else."""
    return record.airing.added and not record.seen.score


def _same_audio(one: Record, other: Record) -> bool:
    """Two live connections may have been sent different audio, but a search hears what was archived."""
    return any(
        a.recording == b.recording and (a.recording != LIVE or None in (a.clock, b.clock))
        for a in one.matches
        for b in other.matches
        if not (a.is_entry or b.is_entry)
    )


def _is_mostly_inside(inner: Record, outer: Record, context: Context) -> bool:
    shared_s = max(
        context.shared(a, b) for a in (inner.account, *inner.matches) for b in (outer.account, *outer.matches)
    )
    return shared_s > inner.airing.duration / 2
