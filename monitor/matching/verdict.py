"""What differs between an airing and its reference, whose fault that is, and the verdict that follows."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from monitor.matching.claim import Claim
from monitor.matching.hearing import Part
from monitor.matching.looks import contrast_of
from monitor.waveform.comparison import FRAME_S
from monitor.waveform.words import DROWNED, MAYBE_CHANGED, TURNED_DOWN

Verdict = Literal["complete", "partial", "altered", "fragment"]
Kind = Literal["missing", "replaced", "unheard"]
Gaps = Sequence[tuple[float, float]]
# Whether what aired is the reference's alone, is in another reference too, or is a longer one that aired unbroken.
Sound = Literal["own", "shared", "another's"]

LEAST_DIFFERENCE_S = 0.15  # less is a click, and no word
GAP_BLUR_S = 0.4  # around a gap in listening, a decoder is still recovering and the line may be lost
FRAGMENT_SHARE, FRAGMENT_S = 0.5, 3.0
# A reference that was cut from a broadcast may end with the ident that followed it there, which also airs alone.
ENDING_SHARE, ENDING_S = 0.35, 10.0

# Another advert on the same music can begin just like the reference. In the end much of the foreground is missing,
# although the background agrees about as well, as it would not on a poor channel.
BED_MISSING, BED_CONTRAST, BED_SCORE = 0.32, 0.35, 0.55
# Other music can play a jingle's loop. Then some of the jingle is missing, and most of what airs is something else.
LOOP_S, LOOP_MISSING, LOOP_EXPLAINED = 5.0, 0.18, 0.45

DOUBTS = {
    MAYBE_CHANGED: "A word may have been changed at about {} of the reference.",
    DROWNED: "Other sound hides what aired at about {} of the reference.",
    TURNED_DOWN: "It was turned far down for some seconds around {} of the reference.",
}


class Difference(NamedTuple):
    """Where an airing differs, in the reference and in the stream. At an edge, that is where the sound was due."""

    kind: Kind
    ref_start: float
    ref_end: float
    start: float
    end: float
    at_edge: bool = False


def differences(claim: Claim, gaps: Gaps, grace_s: float) -> list[Difference]:
    """`gaps` are the times of the stream when we were not listening."""
    first, last, reference = claim.parts[0], claim.parts[-1], claim.reference
    found = []
    if (lost_s := first.ref_start - reference.sound_start) > grace_s:
        due_s = first.start - lost_s / claim.tempo
        kind = _edge_kind(claim, first, first.start, due_s, gaps)
        found.append(Difference(kind, reference.sound_start, first.ref_start, due_s, first.start, at_edge=True))
    for before, after in pairwise(claim.parts):
        found += _between(claim, before, after, gaps)
    if reference.sound_end - last.ref_end > grace_s:
        kind = _edge_kind(claim, last, last.end, claim.due_end, gaps)
        found.append(Difference(kind, last.ref_end, reference.sound_end, last.end, claim.due_end, at_edge=True))
    return found


def verdict_of(claim: Claim, found: list[Difference], sound: Sound) -> Verdict:
    look = claim.main.main_look
    is_bed = look.missing_share > BED_MISSING and contrast_of(look.totals) < BED_CONTRAST and claim.score() < BED_SCORE
    if is_bed:
        return "fragment"
    if not found:
        return "complete"
    little = claim.coverage < FRAGMENT_SHARE and (claim.seconds < FRAGMENT_S or sound == "shared")
    is_late = found[0].kind != "unheard" and found[0].ref_start == claim.reference.sound_start and len(found) == 1
    if little or (is_late and claim.coverage < ENDING_SHARE and claim.seconds < ENDING_S) or sound == "another's":
        return "fragment"
    inside = (each for each in found if each.kind == "replaced" or not each.at_edge)
    return "altered" if any(each.kind != "unheard" for each in inside) else "partial"


def doubt_of(claim: Claim) -> str | None:
    """Why a person should listen to an airing in which no difference was found, if there is a reason."""
    look = claim.main.main_look
    if claim.seconds < LOOP_S and look.missing_share > LOOP_MISSING and claim.explained < LOOP_EXPLAINED:
        return "Only some of its instruments can be heard, so this may be other music on the same loop."
    for part in claim.parts:
        for reason, ref_start, ref_end in claim.hearings[part.serial].doubts(part):
            return DOUBTS[reason].format(f"{(ref_start + ref_end) / 2:.1f} s")
    return None


def _edge_kind(claim: Claim, part: Part, edge_s: float, due_s: float, gaps: Gaps) -> Kind:
    """Other sound at an edge is the next item, unless the reference's own music goes on under it."""
    if any(start - GAP_BLUR_S < edge_s < end + GAP_BLUR_S for start, end in gaps):
        return "unheard"
    return "replaced" if claim.hearings[part.serial].instead(*sorted((edge_s, due_s))) == "its bed" else "missing"


def _between(claim: Claim, before: Part, after: Part, gaps: Gaps) -> Iterator[Difference]:
    lost_s, taken_s = after.ref_start - before.ref_end, after.start - before.end
    ours = [gap for gap in gaps if gap[0] - GAP_BLUR_S < after.start and before.end < gap[1] + GAP_BLUR_S]
    is_jump = abs(lost_s - taken_s * claim.tempo) > FRAME_S
    if not any(is_jump or start < end for start, end in ours):  # a mere seam explains a jump, and nothing else
        if max(lost_s, taken_s) >= LEAST_DIFFERENCE_S:
            yield _stations(claim, before, before.end, after.start, before.ref_end, after.ref_start)
        return
    first, last, start_s, end_s = before.ref_end, after.ref_start, before.end, after.start
    early_s, late_s = ours[0][0] - before.end, after.start - ours[-1][1]
    if early_s > GAP_BLUR_S + LEAST_DIFFERENCE_S:
        first, start_s = min(first + early_s * claim.tempo, last), ours[0][0]
        yield _stations(claim, before, before.end, ours[0][0], before.ref_end, first)
    if late := late_s > GAP_BLUR_S + LEAST_DIFFERENCE_S and lost_s >= LEAST_DIFFERENCE_S:  # else audio came twice
        last, end_s = max(last - late_s * claim.tempo, first), ours[-1][1]
    if last - first >= LEAST_DIFFERENCE_S:
        yield Difference("unheard", first, last, start_s, end_s)
    if late:
        yield _stations(claim, after, ours[-1][1], after.start, last, after.ref_start)


def _stations(claim: Claim, part: Part, start_s: float, end_s: float, ref_start: float, ref_end: float) -> Difference:
    """Something that was put in has no length in the reference, so it is given the least."""
    other = end_s - start_s >= LEAST_DIFFERENCE_S and claim.hearings[part.serial].instead(start_s, end_s) != "nothing"
    widen_s = max(LEAST_DIFFERENCE_S - (ref_end - ref_start), 0) / 2
    return Difference("replaced" if other else "missing", ref_start - widen_s, ref_end + widen_s, start_s, end_s)
