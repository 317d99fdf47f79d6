"""Makes one account of an airing from all of its matches: the clearest one, completed by what only others heard."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from monitor.ledger.airing import Airing, Difference
from monitor.ledger.facts import LIVE, Match
from monitor.ledger.resolve.context import Context
from monitor.ledger.resolve.grouping import RESUMED_WITHIN_S, delay, is_in_step, is_resumed, lacks_end, lacks_start
from monitor.ledger.spans import Span, within, without

SEAM_S = 0.3  # the edges of two pieces are measured to about this, so a shorter hole between them is none
INSERTION_S = 0.15  # something that was put in has no length in the reference, so it is given this much
DROPOUT_PENALTY = 0.1  # of the score: between two copies that are about as clear, lost sound is one copy's own fault


def best_account(matches: Sequence[Match], context: Context) -> Match:
    """The result is a match like any other, whose recording says which clock dated it."""
    account, *others = ranked = sorted(matches, key=_rank)
    while other := next((each for each in others if _unheard_by(account, each, context)), None):
        account = _merged(account, other, context)
        others.remove(other)
    airing, oldest_first = account.airing, sorted(matches, key=lambda match: match.number)
    agreeing = [each.airing for each in ranked if each.airing.verdict == airing.verdict]
    airing = _with_reference(airing, ranked, context).replace(
        doubt=airing.doubt if all(each.doubt for each in agreeing) else None,
        within=next((each.airing.within for each in ranked if each.airing.within), None),
        clip=next((each.airing.clip for each in oldest_first if each.airing.clip and _covers(each, account)), None),
        late=all(each.airing.late for each in matches),
    )
    # Live monitoring has the system's clock. Between loggers the earliest is taken, since audio can only come late.
    clock = min(ranked, key=lambda each: (each.recording != LIVE, bool(each.slack), context.offset(account, each)))
    if airing.started_at is not None:
        is_from_burst = account.slack and not clock.slack  # the run that heard it as it aired dated it better
        shift_s = clock.airing.origin - airing.origin if is_from_burst else context.offset(account, clock)
        airing = airing.replace(started_at=round(airing.started_at + shift_s, 3))
    return replace(account, airing=airing, recording=clock.recording)


def _rank(match: Match) -> tuple[object, ...]:
    """The one total order of accounts, the best first. A poor copy can hide a changed word, so clarity counts most."""
    airing = match.airing
    has_lost_sound = any(each["kind"] != "replaced" for each in airing.differences)
    return (
        airing.verdict == "fragment",
        airing.verdict is None or not airing.coverage,
        round(DROPOUT_PENALTY * has_lost_sound - airing.score, 3),
        airing.verdict == "complete",
        -airing.coverage,
        (airing.at, airing.duration, airing.ref_start, airing.ref_end, airing.tempo, airing.pitch),
        match.number,
    )


def _covers(match: Match, account: Match) -> bool:
    """Whether a match's clip begins where the account does."""
    return abs(match.airing.ref_start - account.airing.ref_start) <= SEAM_S


def _with_reference(airing: Airing, ranked: Sequence[Match], context: Context) -> Airing:
    """Takes the name from the match that had the least doubt of it, and of those from the oldest version."""
    told = [each.airing for each in ranked if each.airing.verdict != "fragment"] or [each.airing for each in ranked]
    named = min(told, key=lambda each: (len(each.alternatives), context.seniority(each.reference, each.digest)))
    still_open = (name for name in named.alternatives if all(name in (e.reference, *e.alternatives) for e in told))
    return airing.replace(reference=named.reference, digest=named.digest, alternatives=tuple(still_open))


def _unheard_by(account: Match, other: Match, context: Context) -> list[Span]:
    """The parts of the reference on which the account cannot speak, and the other match can."""
    first, second = (account, other) if context.apart(account, other) >= 0 else (other, account)
    if not (other.airing.coverage and (is_in_step(first, second, context) or is_resumed(first, second, context))):
        return []
    blind, others_blind = _blind(account.airing, other.airing), _blind(other.airing, account.airing)
    return [
        (start, end) for start, end in without(spans_of(blind), spans_of(others_blind)) if end - start > INSERTION_S
    ]


def _blind(airing: Airing, other: Airing) -> list[Difference]:
    """The differences that another match can overrule: what we did not hear, and an edge at which the other goes on."""
    is_before, is_after = _is_followed_by(airing, other), _is_followed_by(other, airing)
    return [
        each
        for each in airing.differences
        if each["kind"] == "unheard"
        or (is_before and each["ref_end"] > airing.ref_end)
        or (is_after and each["ref_start"] < airing.ref_start)
    ]


def _is_followed_by(first: Airing, second: Airing) -> bool:
    is_further_on = second.ref_start > max(first.ref_start, first.ref_end - RESUMED_WITHIN_S)
    return is_further_on and second.ref_end > first.ref_end and lacks_end(first) and lacks_start(second)


def _merged(account: Match, other: Match, context: Context) -> Match:
    own, new = account.airing, other.airing
    blind, others_blind = _blind(own, new), _blind(new, own)
    is_our_gap = any(each["kind"] == "unheard" for each in blind + others_blind)
    # When the other match began, in seconds after the account. Across a gap of ours, its date is not relied on.
    apart_s = (new.ref_start - own.ref_start) / own.tempo if is_our_gap else context.apart(account, other)
    start_s = min(apart_s, 0) if new.ref_start < own.ref_start else 0
    end_s = apart_s + new.duration if new.ref_end > own.ref_end else own.duration
    ref_start, ref_end = min(own.ref_start, new.ref_start), max(own.ref_end, new.ref_end)

    gained = _unheard_by(account, other, context)
    differences = [each for each in own.differences if each not in blind]
    moved = zip(new.differences, new.moved(own.start + apart_s - new.start).differences, strict=True)
    differences += [new_one for each, new_one in moved if each not in others_blind and within(spans_of([each]), gained)]
    holes = [span for span in within(spans_of(blind), spans_of(others_blind)) if span[1] - span[0] > SEAM_S]
    if is_our_gap:
        differences += [placed("unheard", span, own) for span in holes]
    else:
        differences += _break_between(account, other, context)
    differences.sort(key=lambda each: each["ref_start"])

    spans = [(ref_start, ref_end), *spans_of(differences)]
    length_s = max(end for _, end in spans) - min(start for start, _ in spans)
    coverage = round(1 - sum(end - start for start, end in within(spans_of(differences), spans)) / length_s, 3)
    airing = own.replace(
        started_at=None if own.started_at is None else round(own.started_at + start_s, 3),
        start=round(own.start + start_s, 3),
        duration=round(end_s - start_s, 3),
        ref_start=ref_start,
        ref_end=ref_end,
        coverage=coverage,
        differences=tuple(differences),
        interrupted=any(each["kind"] == "unheard" and each["ref_end"] > ref_end for each in differences),
        doubt=own.doubt or new.doubt,
    )
    is_fragment = own.verdict == new.verdict == "fragment" and coverage < 0.5
    return replace(account, airing=airing.replace(verdict="fragment" if is_fragment else verdict_of(airing)))


def _break_between(account: Match, other: Match, context: Context) -> list[Difference]:
    """What the station did between two pieces, if anything."""
    one, next_one = sorted((account, other), key=lambda match: match.airing.ref_start)
    since, until = one.airing.ref_end, max(next_one.airing.ref_start, one.airing.ref_end + INSERTION_S)
    is_delayed = delay(one, next_one, context) > SEAM_S
    if not is_delayed and until - since <= SEAM_S:
        return []
    start = account.airing.start + context.apart(account, one) + one.airing.duration
    end = max(start, account.airing.start + context.apart(account, next_one))
    edges = {"ref_start": since, "ref_end": until, "start": start, "end": end}
    return [{"kind": "replaced" if is_delayed else "missing"} | {name: round(at, 3) for name, at in edges.items()}]


def verdict_of(airing: Airing) -> str:
    for each in airing.differences:
        is_inside = airing.ref_start < each["ref_start"] and each["ref_end"] < airing.ref_end
        if each["kind"] == "replaced" or (each["kind"] == "missing" and is_inside):
            return "altered"
    return "partial" if airing.differences else "complete"


def placed(kind: str, span: Span, airing: Airing) -> Difference:
    start, end = (round(airing.start + (at - airing.ref_start) / airing.tempo, 3) for at in span)
    return {"kind": kind, "ref_start": span[0], "ref_end": span[1], "start": start, "end": end}


def spans_of(differences: Iterable[Difference]) -> list[Span]:
    return [(each["ref_start"], each["ref_end"]) for each in differences]
