"""When a candidate has shown enough to be called an airing.

*Evidence* is a stretch's balance of bits over the root of their number. Were bits independent, chance would give it
a deviation of 1. Real sounds resemble each other, the more so the shorter they are, so the figures here come from
hours of music and speech that is not in the library (docs/matching.md).
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.jit import inner_kernel
from monitor.library.keys import KEY_BITS, SLOT_BITS
from monitor.library.library import Library
from monitor.matching.records import Record, record_type

# The parts of `needed_evidence`.
BASE = 14.2  # what other music on the same beat and samples reaches
TONES = 7.7  # off, if all the reference's partials are there too: such music has other notes
BREVITY = 2.7  # over √seconds
LIKE_WORDS = 10.0  # over seconds, without partials: one speaker's words resemble each other for about a second
SHIFTED, SHIFTED_BREVITY = 1.5, 3.5  # a free tempo and pitch bend a resemblance into a better one
GROWTH = 0.6  # the best chance match has an exponential tail: it gains this for each factor of e in hypotheses
FEW_HYPOTHESES = 1000  # below this, resemblance matters more than the number of tries
SENSITIVITY_RANGE = 0.25  # a `sensitivity` of ±1 moves the whole by this share

USUAL_TONES = 0.75  # of an airing under talk
LEAST_TONES = 0.3  # a shared drum loop gathers evidence for as long as it plays, but never this
SURE_TONES = 0.85  # taken for granted where partials cannot be compared

# A word, a drum hit or a sound effect can be shared note for note, so evidence must also last. Most airings begin at
# the reference's start, and few chance matches do. A start that sounds only similar has to last longer.
SUPPORT_INTACT_S, INTACT_CORE = 0.6, 0.75
SUPPORT_DISTURBED_S = 0.95
SUPPORT_ELSEWHERE_S = 1.25
SUPPORT_RESUMED_S = 0.4
SUPPORT_SHARE = 0.6  # of a reference too short for these

# Noise and talk spare the loudest bits of what really airs, so its core agrees better than the rest: by half again when
# little agrees. Other words over the same music hit the core hardest. If the partials are all there, no other voice is
# speaking, and the core may lag: a transmitter distorts loud bass.
CORE_EVEN, CORE_LEAD = 0.97, 0.5
CORE_LAG = 0.8
LEAST_CORE_SHARE = 0.04  # of the compared bits; with fewer, only the music before a voice-over may have been heard
SUPPORT_WITHOUT_CORE_S = 3.0

SONG_S = 90.0  # a longer reference is no spot
HOLD_S = 15.0  # an airing survives so long a stall, reconnection or talk

# Keys grow with the library, which keeps the chance hits of a look-up level. Shifted variants are many, and seldom
# faint as well, so their keys are longer.
SHORTEST_KEY, LONGEST_KEY = 12, 25
POSTINGS_A_KEY_BITS = 6  # 4 for the slot, and 2 to 4 postings for an average key
SHIFTED_KEY_EXTRA = 2
# Beyond about 250 hours every look-up waits for memory, so there are fewer, with longer keys.
SPARSE_POSTINGS, SPARSE_KEY_EXTRA = 50_000_000, 2

PASSED, TOO_WEAK, TOO_BRIEF, BED_ONLY, BEAT_ONLY = range(5)
REASONS = {
    TOO_WEAK: "too little evidence",
    TOO_BRIEF: "the agreement was too brief",
    BED_ONLY: "the background agreed, but not the foreground",
    BEAT_ONLY: "the rhythm agreed, but not the notes",
}

RULES = record_type(
    step_samples="f8",
    hop="i8",
    span="i8",
    stride="i8",
    frame_s="f8",  # between reference frames
    grain="i8",  # reference frames between two that overlap little
    hold="i8",  # reference frames for which a track may go unheard
    chance="f8",
    strictness="f8",
    variants="i8",
    unshifted="i8",  # the variant at the reference's own pitch
    pitch_step="f8",  # the ratio from one variant to the next
    least_slope="f8",
    most_slope="f8",
    key_bits="i8",
    shifted_key_bits="i8",
    sparse="?",
    starts="f8",  # hypotheses: the references' starts,
    places="f8",  # all their frames,
    shifts="f8",  # and the combinations of tempo and pitch
    start_credit="f8",  # about how much less evidence is needed from a reference's start
    explained="i8",  # the reference whose near misses are kept, or -1
)


def rules_for(library: Library, step_s: float, max_shift: float, sensitivity: float, explained: int) -> np.ndarray:
    """An array of one `RULES` record. `max_shift` is a ratio."""
    method, pitches = library.method, library.method.pitches(max_shift)
    postings = sum(len(segment.postings) for segment in library.segments.values())
    sparse = postings > SPARSE_POSTINGS
    key_bits = postings.bit_length() - POSTINGS_A_KEY_BITS + sparse * SPARSE_KEY_EXTRA
    key_bits = min(max(key_bits, SHORTEST_KEY), LONGEST_KEY)
    places = sum(len(segment.frames) for segment in library.segments.values())
    reach = 1.1 * max_shift  # a fit over a second of audio may overshoot the true tempo
    fields = {
        "step_samples": step_s * method.rate,
        "hop": method.hop,
        "span": method.span,
        "stride": method.stride,
        "frame_s": method.frame_s,
        "grain": method.grain,
        "hold": HOLD_S / method.frame_s,
        "chance": method.chance,
        "strictness": method.chance * (1 - SENSITIVITY_RANGE * sensitivity),
        "variants": len(pitches),
        "unshifted": pitches.index(1.0),
        "pitch_step": pitches[1] / pitches[0] if len(pitches) > 1 else 1.0,
        "least_slope": method.stride / (1 + reach),
        "most_slope": method.stride / (1 - reach),
        "key_bits": key_bits,
        "shifted_key_bits": min(key_bits + SHIFTED_KEY_EXTRA, KEY_BITS - SLOT_BITS),
        "sparse": sparse,
        "starts": len(library),
        "places": places,
        "shifts": len(pitches) * (1 + 200 * max_shift),  # tempi 1% apart are told apart within a few seconds
        "start_credit": method.chance
        * GROWTH
        * math.log(max(places, FEW_HYPOTHESES) / max(len(library), FEW_HYPOTHESES)),
        "explained": explained,
    }
    return np.array([tuple(fields[name] for name in RULES.names or ())], RULES)


# Where a candidate's evidence begins: at the reference's start, anywhere, or where a confirmed track left off.
FROM_START, ELSEWHERE, RESUMED = range(3)


class Tally(NamedTuple):
    """How a stretch of a candidate agrees."""

    score: float
    support: float
    """How many frames carry the agreement: all of them if they agree alike, one if only one does."""
    core_score: float
    core_share: float


@inner_kernel
def needed_evidence(rules: Record, seconds: float, place: int, rigid: bool, tones: float) -> float:
    """`tones` is how well the partials agree, up to 1."""
    tones = max(tones, 0.0)
    hypotheses = (rules.starts, rules.places, 1.0)[place] * (1.0 if rigid else rules.shifts)
    tries = GROWTH * math.log(max(hypotheses / FEW_HYPOTHESES, 1.0)) + (0.0 if rigid else SHIFTED)
    brevity = (BREVITY + (0.0 if rigid else SHIFTED_BREVITY)) / math.sqrt(seconds) + LIKE_WORDS * (1 - tones) / seconds
    return rules.strictness * (BASE - TONES * tones + brevity + tries)


@inner_kernel
def broken_rule(track: Record, rules: Record, place: int, tones: float, strongest: Tally, widest: Tally) -> int:
    """For a candidate with enough evidence, given the stretch that has it and the whole stretch that agrees at all."""
    support_s = strongest.support * rules.frame_s
    whole_s = SUPPORT_SHARE * (track.length - track.opening) * rules.frame_s
    if support_s < min(_needed_support(place, tones, strongest.core_score), whole_s):
        return TOO_BRIEF
    if widest.core_share < LEAST_CORE_SHARE:
        bed_only = support_s < min(SUPPORT_WITHOUT_CORE_S, whole_s)
    else:
        ratio = CORE_LAG if tones > SURE_TONES else CORE_EVEN + CORE_LEAD * (1 - widest.score)
        bed_only = widest.core_score < ratio * widest.score
    return BED_ONLY if bed_only else BEAT_ONLY if tones < LEAST_TONES else PASSED


@inner_kernel
def _needed_support(place: int, tones: float, core_score: float) -> float:
    if place == RESUMED:
        return SUPPORT_RESUMED_S
    if place == FROM_START and core_score >= INTACT_CORE:
        return SUPPORT_INTACT_S
    return SUPPORT_DISTURBED_S if place == FROM_START and tones >= USUAL_TONES else SUPPORT_ELSEWHERE_S
