"""Stage 3: review each candidate at every step, until it is confirmed or given up."""

import math

import numpy as np

from monitor.jit import inner_kernel
from monitor.matching.alignment import fit, heard_frames, passes_through
from monitor.matching.following import is_echo
from monitor.matching.measures import look_back, score_during, tally, tonal_agreement
from monitor.matching.records import FOLLOWED, FREE, MISSED, Record
from monitor.matching.rules import (
    ELSEWHERE,
    FROM_START,
    PASSED,
    RESUMED,
    SONG_S,
    TOO_WEAK,
    USUAL_TONES,
    broken_rule,
    needed_evidence,
)
from monitor.matching.seeding import RIGID_SEED_GRAINS, SEED_GRAINS

# Giving a candidate up loses little: its next hit looks back over the same audio.
PATIENCE_S = 2.0  # without a gain in evidence
HOPELESS = 0.5  # of the evidence needed

START_SLACK_S = 0.15  # a crossfade or a late fader may take this much of a start
CLEAR_SCORE = 0.5  # songs often open alike, on one chord or swell, so only a clear start counts for them

# Over a known song that is this audible, the partials that stand out are the song's. A jingle that outlasts a chance
# resemblance is then excused for its own.
AUDIBLE, OVERLAY_S = 0.4, 2.0

LOST_S = 0.3  # a track that is on air goes unheard for less
JUMP_BACK_S, JUMP_AHEAD_S = 0.5, 5.0  # what a stall or a light edit does to the place in a reference


@inner_kernel
def review(track: Record, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray) -> None:
    """Weigh all that the history holds for a candidate."""
    oldest, end = heard_frames(track, history, state.now)
    least = (RIGID_SEED_GRAINS if track.rigid else SEED_GRAINS) * rules.grain
    fit(track, history, rules, max(oldest, min(track.first, end - least)), end, 0.0)
    oldest, track.next = heard_frames(track, history, state.now)
    track.first, reach, balance, bits = look_back(track, history, rules, oldest)
    place = _place(track, balance / bits, history, rules, state, tracks)
    if place < 0:
        track.stage = FREE
        return

    evidence, track.recent = balance / math.sqrt(bits), balance / bits
    seconds, tones = max(track.next - track.first, 1) * rules.frame_s, tonal_agreement(track, history, rules)
    if place == FROM_START and seconds > OVERLAY_S and _is_over_another(track, state, tracks):
        tones = max(tones, USUAL_TONES)
    needed = needed_evidence(rules, seconds, place, track.rigid, tones)
    rule = TOO_WEAK
    if evidence >= needed:
        strongest, widest = tally(track, history, track.first), tally(track, history, reach)
        rule = broken_rule(track, rules, place, tones, strongest, widest)
    if rule == PASSED or evidence / needed > track.best_evidence / track.best_needed:
        track.best_evidence, track.best_needed = evidence, needed
        if track.reference == rules.explained:
            track.best_score = tally(track, history, track.first).core_score
        track.best_first, track.best_next, track.best_rule = track.first, track.next, rule
        track.patience = state.now + int(PATIENCE_S * rules.stride / rules.frame_s)
    track.evidence = evidence / rules.chance
    if rule == PASSED:
        state.serial += 1
        track.stage, track.serial, track.rigid = FOLLOWED, state.serial, False
    elif evidence < HOPELESS * needed or track.next == track.length or state.now > track.patience:
        track.stage = MISSED if track.reference == rules.explained else FREE
    state.news |= track.stage in (FOLLOWED, MISSED)


@inner_kernel
def _place(track: Record, score: float, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray) -> int:
    """Which kind of hypothesis a candidate is, or -1 if a confirmed track has its line or explains it better."""
    begins = (track.first - track.opening) * rules.frame_s <= START_SLACK_S
    place = FROM_START if begins and (track.length * rules.frame_s < SONG_S or score > CLEAR_SCORE) else ELSEWHERE
    for other in tracks[: state.tracks]:
        if other.stage >= FOLLOWED and other.frames == track.frames:
            if passes_through(other, track.next, track.offset + track.slope * track.next, track.variant):
                return -1
            if is_echo(score, score_during(other, track, history)):
                return -1
            if place == ELSEWHERE and _resumes(track, other, rules):
                place = RESUMED
    return place


@inner_kernel
def _is_over_another(track: Record, state: Record, tracks: np.ndarray) -> bool:
    audible = False
    for other in tracks[: state.tracks]:
        audible |= other.stage == FOLLOWED and other.frames != track.frames and other.recent > AUDIBLE
    return audible


@inner_kernel
def _resumes(track: Record, other: Record, rules: Record) -> bool:
    """Whether a candidate takes up about where a followed track went unheard, as after a stall or a small cut."""
    jump_s = (track.first - other.next + other.unheard) * rules.frame_s
    return other.unheard * rules.frame_s > LOST_S and -JUMP_BACK_S < jump_s < JUMP_AHEAD_S
