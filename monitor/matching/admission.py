"""Stage 4: whether a candidate is the reference itself, or only something like it."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from monitor.library.library import Library
from monitor.matching.claim import Claim
from monitor.matching.hearing import Hearing
from monitor.matching.looks import BITS, Look, contrast_of
from monitor.matching.scanner import Candidate
from monitor.waveform.comparison import FRAME_S

# A word, a drum hit or a sound effect can be shared note for note, so agreement must last.
FROM_START_S, ELSEWHERE_S = 0.6, 1.2
RESUMED_S = 0.4  # further on in a reference that is on air, as in the last second of an edited spot
SHORT_SHARE = 0.6  # of a reference too short for these
JUMP_BACK_S = 0.5  # a stall can repeat so much of a reference
# Going further back, to the middle of a reference on air, is a stutter, a repeated chorus after an edit, or a new
# airing. By this age the first two have shown themselves.
PROBATION_S = 3.0


class Weights(NamedTuple):
    """Of the terms whose sum is the log-odds that a candidate is its reference.

    They were fitted together by logistic regression, so none should be changed alone.
    """

    constant: float = 1.6
    foreground: float = 12.0  # its agreement
    contrast: float = 16.7  # shared music agrees better in its background than in its foreground
    duration: float = 3.0  # the logarithm of the frames that are intact
    from_start: float = 1.9
    missing: float = -36.2  # the root of the share of the foreground that should be audible and is not there
    level: float = -15.1  # a poor channel, or a noisy reference, accounts for some of what is missing
    magnitude: float = -1.1
    phrase: float = -8.2  # a speaker who says a short phrase again comes near to its magnitudes


WEIGHTS = Weights()
PHRASE_S = 1.55
LEAST_PENALTY = 13.5  # by `missing` and `level` together, in practice
SENSITIVITY_ODDS = 2.5  # a `sensitivity` of ±1 moves the bar by so much
UNVERIFIED_EVIDENCE = 10.0  # more is needed where the index has no audio to compare


class Refusal(Enum):
    TOO_WEAK = "too little evidence"
    TOO_BRIEF = "the agreement was too brief"
    UNLIKE = "the fingerprints agreed, but not the audio"
    BED_ONLY = "the background agreed, but not the foreground"


def seconds_needed(nominee: Candidate, library: Library, on_air: Claim | None) -> float:
    """For how long a nominee must have aired. `on_air` is its reference's claim in an open airing."""
    reference = library.references[nominee.reference]
    least_s = FROM_START_S if nominee.from_start else ELSEWHERE_S
    if on_air and not nominee.from_start:
        least_s = PROBATION_S if nominee.ref_start < on_air.parts[-1].ref_end - JUMP_BACK_S else RESUMED_S
    return min(least_s, SHORT_SHARE * (reference.sound_end - reference.sound_start - library.method.span_s))


def refusal(hearing: Hearing, least_s: float, sensitivity: float) -> Refusal | None:
    """`least_s` is for how long the reference must have aired.

    The audio is compared only if the fingerprints leave the candidate a chance.
    """
    nominee, reference, bar = hearing.nominee, hearing.reference, -SENSITIVITY_ODDS * sensitivity
    bits, first = hearing.first_bits(), round(nominee.ref_start / FRAME_S)
    counts = bits.counts[max(first - bits.first, 0) :].sum(axis=0)
    if _odds_by_fingerprints(counts, len(bits.times), nominee.from_start) - LEAST_PENALTY < bar:
        return Refusal.BED_ONLY if contrast_of(counts) < 0 else Refusal.TOO_WEAK
    look, seconds = hearing.look_first(bits), reference.sound_end - reference.sound_start
    if not look.runs:
        return Refusal.UNLIKE
    if look.by == "fingerprint":
        if nominee.evidence < nominee.needed + UNVERIFIED_EVIDENCE * hearing.method.chance:
            return Refusal.TOO_WEAK
    elif log_odds(look.between(min(look.runs[0].first, first), look.end), seconds, nominee.from_start) < bar:
        return Refusal.UNLIKE
    return Refusal.TOO_BRIEF if FRAME_S * np.count_nonzero(look.intact * look.counts[:, BITS]) < least_s else None


def log_odds(look: Look, reference_s: float, from_start: bool) -> float:
    """That the frames of a look hold the reference."""
    missing, due = look.missing.sum(axis=0)
    odds = _odds_by_fingerprints(look.counts.sum(axis=0), int(look.intact.sum()), from_start)
    odds += WEIGHTS.missing * math.sqrt(missing / (due + 1e-6)) + WEIGHTS.level * min(look.level, 0.95)
    return odds + (look.by == "magnitude") * (WEIGHTS.magnitude + WEIGHTS.phrase * (reference_s < PHRASE_S))


def _odds_by_fingerprints(counts: np.ndarray, frames: int, from_start: bool) -> float:
    agreement = WEIGHTS.foreground * counts[2] / (counts[3] + 1) + WEIGHTS.contrast * min(contrast_of(counts), 0.1)
    return float(WEIGHTS.constant + agreement + WEIGHTS.duration * math.log(frames) + WEIGHTS.from_start * from_start)
