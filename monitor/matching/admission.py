"""Stage 4: whether the first look at a nominee shows the reference itself, or only something like it."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from monitor.library.library import Library
from monitor.matching.claim import Claim
from monitor.matching.hearing import Hearing
from monitor.matching.looks import BITS, FOREGROUND_BITS
from monitor.matching.scanner import Candidate
from monitor.waveform.comparison import FRAME_S

# A word, a drum hit or a sound effect can be shared note for note, so agreement must last.
FROM_START_S, ELSEWHERE_S, RESUMED_S = 0.6, 1.2, 0.4
SHORT_SHARE = 0.6  # of a reference too short for these
START_SLACK_S = 0.15  # a crossfade or a late fader may take this much of a start
JUMP_BACK_S, JUMP_AHEAD_S = 0.5, 5.0  # what a stall or a light edit does to the place in a reference
# Going further back, to the middle of a reference on air, is a stutter, a repeated chorus after an edit, or a new
# airing. By this age the first two have shown themselves.
PROBATION_S = 3.0


class Bar(NamedTuple):
    """What a look must show. The less exact its level, the more evidence the fingerprints must add."""

    least_level: float
    exact_level: float
    evidence: float  # beyond what a nomination needs, even at an exact level


BARS = {"phase": Bar(0.7, 0.92, 0.0), "magnitude": Bar(0.5, 0.8, 4.0), "fingerprint": Bar(0.0, 0.0, 10.0)}
EVIDENCE_A_LEVEL = 45.0
# A reference that is itself noisy, or was taken off the air, never reaches those levels. It shows by its foreground,
# which then agrees this many times as well as the rest.
WORN, WORN_RATIO = Bar(0.4, 0.92, 9.0), 1.4
PHRASE_S = 1.5  # a speaker who says so little again comes near to its magnitudes

# With less of the foreground among the bits, only the music before a voice-over may have aired.
LEAST_FOREGROUND, BACKGROUND_S = 0.04, 3.0
LEAST_INTACT = 0.85  # of the foreground since the evidence began


class Refusal(Enum):
    TOO_WEAK = "too little evidence"
    TOO_BRIEF = "the agreement was too brief"
    UNLIKE = "the fingerprints agreed, but not the audio"
    BED_ONLY = "the background agreed, but not the foreground"


def seconds_needed(nominee: Candidate, library: Library, on_air: Claim | None) -> float:
    """For how long a nominee must have aired. `on_air` is its reference's claim in an open airing."""
    reference = library.references[nominee.reference]
    if nominee.from_start or nominee.ref_start - reference.sound_start <= START_SLACK_S:
        least_s = FROM_START_S
    elif on_air:
        jump_s = nominee.ref_start - on_air.parts[-1].ref_end
        least_s = PROBATION_S if jump_s < -JUMP_BACK_S else RESUMED_S if jump_s < JUMP_AHEAD_S else ELSEWHERE_S
    else:
        least_s = ELSEWHERE_S
    return min(least_s, SHORT_SHARE * (reference.sound_end - reference.sound_start - library.method.span_s))


def refusal(hearing: Hearing, least_s: float, strictness: float) -> Refusal | None:
    """`least_s` is for how long the reference must have aired."""
    look, nominee, reference = hearing.latest, hearing.nominee, hearing.reference
    bar = BARS[look.by]
    more = bar.evidence + EVIDENCE_A_LEVEL * max(bar.exact_level - look.level, 0)
    if nominee.from_start and look.by == "phase":  # chance seldom keeps step with an opening for long
        more /= max(nominee.end - nominee.start, 1) ** 1.5
    least_level = bar.least_level
    if look.by == "phase" and look.level < least_level and _is_worn(look.counts.sum(axis=0)):
        least_level, more = WORN.least_level, max(more, WORN.evidence)
    if look.by == "magnitude" and reference.sound_end - reference.sound_start < PHRASE_S:
        least_level = bar.exact_level
    if not look.runs or look.level < least_level or nominee.evidence < nominee.needed + more * strictness:
        return Refusal.TOO_WEAK if look.by == "fingerprint" else Refusal.UNLIKE
    _, bits, _, foreground = look.totals
    since = look.between(min(look.runs[0].first, round(nominee.ref_start / FRAME_S)), look.end)
    if foreground < LEAST_INTACT * since.counts[:, FOREGROUND_BITS].sum():
        return Refusal.BED_ONLY
    if foreground < LEAST_FOREGROUND * bits:
        least_s = max(least_s, min(BACKGROUND_S, SHORT_SHARE * (reference.sound_end - reference.sound_start)))
    return Refusal.TOO_BRIEF if FRAME_S * np.count_nonzero(look.intact * look.counts[:, BITS]) < least_s else None


def _is_worn(counts: np.ndarray) -> bool:
    balance, bits, foreground_balance, foreground_bits = counts
    return bool(foreground_balance * bits > WORN_RATIO * balance * foreground_bits > 0)
