"""Cuts back a match that ran across a logger's files, when some of those files no longer count."""

from collections.abc import Container
from itertools import dropwhile, takewhile

from msgspec.structs import replace

from monitor.ledger.airing import Airing
from monitor.ledger.facts import Match
from monitor.ledger.resolve.merging import placed, spans_of, verdict_of
from monitor.ledger.spans import within


def what_stands(match: Match, withdrawn: Container[str]) -> Match | None:
    """The part of a match that lies in recordings which count. If there are two such parts, the first."""
    if not match.runs_into:
        return None if match.recording in withdrawn else match
    starts = {match.recording: 0.0} | match.runs_into
    ends = dict(zip(starts, [*match.runs_into.values(), match.airing.duration], strict=True))
    kept = list(takewhile(lambda id: id not in withdrawn, dropwhile(lambda id: id in withdrawn, starts)))
    if len(kept) in (0, len(starts)):
        return match if kept else None
    airing = _heard_between(match.airing, starts[kept[0]], ends[kept[-1]])
    runs_into = {id: starts[id] - starts[kept[0]] for id in kept[1:]}
    return replace(match, airing=airing, recording=kept[0], runs_into=runs_into)


def _heard_between(airing: Airing, since_s: float, until_s: float) -> Airing:
    """The airing as it would be, had we listened only from and until so many seconds after it began."""
    length_s, is_interrupted = airing.reference_seconds, until_s < airing.duration
    ref_start, ref_end = (
        min(round(airing.ref_start + s * airing.tempo, 3), airing.ref_end) for s in (since_s, until_s)
    )
    since, until = ref_start if since_s else 0.0, ref_end if is_interrupted else length_s
    differences = [placed("unheard", span, airing) for span in ((0.0, since), (until, length_s)) if span[0] < span[1]]
    for each in airing.differences:
        differences += [placed(each["kind"], span, airing) for span in within(spans_of([each]), [(since, until)])]
    airing = airing.replace(
        started_at=round(airing.at + since_s, 3),
        start=round(airing.start + since_s, 3),
        duration=round(until_s - since_s, 3),
        ref_start=ref_start,
        ref_end=ref_end if is_interrupted else airing.ref_end,
        coverage=max(0.0, round(1 - sum(end - start for start, end in spans_of(differences)) / length_s, 3)),
        differences=tuple(sorted(differences, key=lambda each: each["ref_start"])),
        interrupted=airing.interrupted or is_interrupted,
        clip=None,
        doubt=None,
    )
    return airing if airing.verdict == "fragment" else airing.replace(verdict=verdict_of(airing))
