"""An airing as the fields of its events."""

from typing import Any, NamedTuple

from monitor.matching.airing import Airing
from monitor.matching.verdict import Difference, Gaps, Sound, differences, doubt_of, verdict_of


class Report(NamedTuple):
    type: str
    fields: dict[str, Any]
    ref_seconds: float


def report_of(
    kind: str, airing: Airing, now_s: float, gaps: Gaps, grace_s: float, within: str | None, sound: Sound
) -> Report:
    lead = airing.lead
    reference, (tempo, pitch) = lead.reference, lead.shifts()
    found = differences(lead, gaps, grace_s) if kind == "airing.ended" else []
    fields: dict[str, Any] = {
        "id": airing.id,
        "reference": reference.name,
        "digest": reference.digest,
        "start": round(max(lead.start, 0.0), 3),
        "end": round(min(lead.end, now_s), 3),
        "position": round(now_s, 3),
        "started_at": None,
        "ref_start": round(lead.parts[0].ref_start, 3),
        "ref_end": round(lead.parts[-1].ref_end, 3),
        "coverage": round(lead.coverage, 3),
        "score": round(lead.score(), 3),
        "tempo": round(tempo, 3),
        "pitch": round(pitch, 3),
        "alternatives": airing.alternatives(),
        "interrupted": any(each.kind == "unheard" and each.ref_end == reference.sound_end for each in found),
    }
    if kind == "airing.started":
        del fields["end"], fields["ref_end"], fields["coverage"]
    else:
        spans = [_fields_of(each, now_s) for each in found]
        fields |= {"verdict": verdict_of(lead, found, sound), "differences": spans, "within": within}
        if fields["verdict"] == "complete" and (doubt := doubt_of(lead)):
            fields["doubt"] = doubt
    return Report(kind, fields, reference.seconds)


def _fields_of(difference: Difference, now_s: float) -> dict[str, Any]:
    start, end = (round(min(max(each, 0.0), now_s), 3) for each in (difference.start, difference.end))
    ref_start, ref_end = round(difference.ref_start, 3), round(difference.ref_end, 3)
    return {"kind": difference.kind, "ref_start": ref_start, "ref_end": ref_end, "start": start, "end": max(start, end)}
