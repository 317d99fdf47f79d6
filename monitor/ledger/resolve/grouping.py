"""Which matches are the same airing, and which bear on each other at all."""

from collections.abc import Iterable, Iterator, Sequence

from monitor.ledger.airing import Airing
from monitor.ledger.facts import BY_HAND, IMPORTED, Match
from monitor.ledger.resolve.context import Context
from monitor.ledger.spans import Span

REACH_S = 120.0  # matches whose extents are further apart have no bearing on each other
IN_STEP_S = 5.0  # two pieces of one airing may put its beginning this far apart, since their dates are not exact
SHORTEST_SONG_S = 35.0
LONGEST_PAUSE_S = 90.0
RESUMED_WITHIN_S = 3.0  # of the place in the reference at which it was paused
CROSSFADE_S = 3.5
CROSSFADE_SHARE = 0.15  # of the shorter airing: songs are mixed into each other for longer than spots


def extent(airing: Airing) -> Span:
    """The time that a match speaks for. If listening stopped, that lasts until the airing would have ended."""
    unheard_s = (airing.reference_seconds - airing.ref_end) / airing.tempo if airing.interrupted else 0
    return airing.at, airing.at + airing.duration + unheard_s


def in_order(match: Match) -> tuple[object, ...]:
    """Sorts matches by what they say. The number only decides between two that say the same."""
    airing = match.airing
    return airing.at, airing.duration, airing.digest or "", airing.reference, airing.score, match.number


def clusters(matches: Iterable[Match], context: Context) -> list[list[Match]]:
    """Splits matches into the smallest sets that can be resolved each by itself. Most sets have one match."""
    ordered = sorted(matches, key=in_order)
    pairs = ((a, b) for a, b in _neighbours(ordered) if _bear_on_each_other(ordered[a], ordered[b], context))
    return _connected(ordered, pairs)


def groups(cluster: Sequence[Match], context: Context) -> list[list[Match]]:
    """Splits a cluster into its airings.

    A match whose time is uncertain joins only the nearest airing that it could be. If it could join any number, an
    entry that was typed between two airings of a spot would make them one.
    """
    exact = [match for match in cluster if not match.slack]
    found = _connected(exact, ((a, b) for a, b in _neighbours(exact) if same_airing(exact[a], exact[b], context)))
    loose = [match for match in cluster if match.slack]
    for match in sorted(loose, key=lambda match: (match.is_entry, _nearest(match, found, context)[0])):
        if group := _nearest(match, found, context)[1]:
            group.append(match)
        else:
            found.append([match])
    return found


def same_airing(one: Match, other: Match, context: Context) -> bool:
    """Whether two matches are two accounts of one airing, or two pieces of it."""
    if (one.airing.id, one.pass_id) == (other.airing.id, other.pass_id):  # it was ended early, and then went on
        return True
    if not (same_reference(one.airing, other.airing) and _can_be_compared(one, other)):
        return False
    if one.pass_id == other.pass_id and one.pass_id in (BY_HAND, IMPORTED):  # each was meant as a record of its own
        return False
    if context.shared(one, other) > min(one.airing.duration, other.airing.duration) / 2:
        return True
    if context.apart(one, other) < 0:
        one, other = other, one
    first, second = one.airing, other.airing
    if (first.interrupted or lacks_start(second)) and is_in_step(one, other, context):
        return True
    # A song that is joined in mid-air may be placed in another of its choruses.
    is_song = first.reference_seconds > SHORTEST_SONG_S
    if (
        is_song
        and first.interrupted
        and lacks_start(second)
        and context.apart(one, other) < extent(first)[1] - first.at
    ):
        return True
    return is_resumed(one, other, context)


def same_reference(one: Airing, other: Airing) -> bool:
    if one.digest and other.digest:
        return one.digest == other.digest or one.reference in other.alternatives or other.reference in one.alternatives
    return one.reference == other.reference


def is_in_step(one: Match, other: Match, context: Context) -> bool:
    """Whether the later match is where the reference would have got to, had the earlier one played on."""
    length_s = max(one.airing.reference_seconds, other.airing.reference_seconds)
    return abs(delay(one, other, context)) < min(length_s / 2, IN_STEP_S)


def is_resumed(one: Match, other: Match, context: Context) -> bool:
    """Whether the station paused the reference, and soon played on from the same place."""
    first, second = one.airing, other.airing
    return (
        one.pass_id == other.pass_id
        and lacks_end(first)
        and lacks_start(second)
        and "unheard" not in (first.differences[-1]["kind"], second.differences[0]["kind"])
        and "fragment" not in (first.verdict, second.verdict)
        and abs(second.ref_start - first.ref_end) <= RESUMED_WITHIN_S
        and 0 < delay(one, other, context) <= LONGEST_PAUSE_S
    )


def delay(one: Match, other: Match, context: Context) -> float:
    """How many seconds later the other match aired than it would have, had the first played on without a break."""
    first = one.airing
    return context.apart(one, other) - first.duration - (other.airing.ref_start - first.ref_end) / first.tempo


def lacks_start(airing: Airing) -> bool:
    return bool(airing.differences) and airing.differences[0]["ref_start"] < airing.ref_start


def lacks_end(airing: Airing) -> bool:
    return airing.reference_seconds > airing.ref_end


def overlap(one: Match, other: Match, context: Context) -> bool:
    """Whether two matches share more time than a crossfade explains."""
    if (shared_s := context.shared(one, other)) <= 0:
        return False
    shorter_s = min(one.airing.duration, other.airing.duration)
    return shared_s > min(shorter_s / 2, max(CROSSFADE_S, CROSSFADE_SHARE * shorter_s)) and _can_be_compared(one, other)


def _bear_on_each_other(one: Match, other: Match, context: Context) -> bool:
    if (one.slack or other.slack) and (one.is_entry or other.is_entry):  # its record may move to the detector's time
        return context.shared(one, other) > -max(*one.slack or (), *other.slack or ()) or could_be_one(
            one, other, context
        )
    return overlap(one, other, context) or could_be_one(one, other, context)


def could_be_one(one: Match, other: Match, context: Context) -> bool:
    """Whether two matches are the same airing, or may be because the time of one is uncertain."""
    return same_reference(one.airing, other.airing) and (
        same_airing(one, other, context) or _within_slack(one, other, context) or _within_slack(other, one, context)
    )


def _can_be_compared(one: Match, other: Match) -> bool:
    """After the system clock was set back, the same time of day comes twice."""
    return one.clock == other.clock or None in (one.clock, other.clock)


def _within_slack(match: Match, other: Match, context: Context) -> bool:
    if not (match.slack and same_reference(match.airing, other.airing)):
        return False
    if not match.is_entry and (match.clock is None or match.clock != other.clock):
        return False
    return -match.slack[0] <= context.apart(match, other) <= match.slack[1]


def _nearest(match: Match, found: Sequence[list[Match]], context: Context) -> tuple[float, list[Match] | None]:
    """The airing that a match of uncertain time belongs to, if any, and how far away that is."""
    best: tuple[float, list[Match] | None] = float("inf"), None
    for group in found:
        is_free = all(other.pass_id != match.pass_id for other in group)  # a pass finds an airing only once
        for other in group if is_free or not match.is_entry else ():
            fits = same_airing(match, other, context) or (is_free and _within_slack(match, other, context))
            if fits and (distance_s := abs(delay(match, other, context))) < best[0]:
                best = distance_s, group
    return best


def _neighbours(ordered: Sequence[Match]) -> Iterator[tuple[int, int]]:
    """The places of each two matches that are within reach of each other."""
    starts = [match.airing.at for match in ordered]
    for first, match in enumerate(ordered):
        limit, second = extent(match.airing)[1] + REACH_S, first + 1
        while second < len(starts) and starts[second] < limit:
            yield first, second
            second += 1


def _connected(matches: Sequence[Match], pairs: Iterable[tuple[int, int]]) -> list[list[Match]]:
    """The sets of matches that these pairs of places join, directly or through others."""
    parents = list(range(len(matches)))

    def root(place: int) -> int:
        while parents[place] != place:
            parents[place] = parents[parents[place]]
            place = parents[place]
        return place

    for one, other in pairs:
        parents[root(other)] = root(one)
    sets: dict[int, list[Match]] = {}
    for place, match in enumerate(matches):
        sets.setdefault(root(place), []).append(match)
    return list(sets.values())
