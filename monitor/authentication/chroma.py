"""The chroma hash: keyed words for frames that follow the beat, or for fixed frames where there is none.

A hash holds two sets of words, one for each rule. The paper's has a word for each beat, with all octaves folded
together. The default's divides the beats and keeps the octaves apart, so that it tells one bar, or one syllable,
from the next.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from monitor.authentication import fuzzy
from monitor.authentication.beats import track_beats
from monitor.authentication.edits import Comparison, Tolerance
from monitor.authentication.hash_file import Hash
from monitor.authentication.secret import Key
from monitor.authentication.spectra import RATE, bin_hz, magnitudes
from monitor.authentication.verdict import Verdict
from monitor.authentication.words import seal, unseal

# The paper's words.
PAPER_RATE = 44_100  # at which it states the length of a subframe
PAPER_RANGE_HZ = (64, 4096)
C2_HZ = 65.406
FIXED_BEAT_S = 0.5
BEAT_RADIUS_S = 0.025  # a beat's energy is measured this far on either side ...
WEAK_BEAT = 0.25  # ... and it is dropped below this share of the mean

# The default's words.
FFT_LENGTH = 1024
STEP = 256
STEP_S = STEP / RATE
FRAME_S = 0.14  # beats are divided into parts about this long: a syllable
FRAME_STEPS = 5  # spectra averaged into a frame
LOWEST_HZ = 110
OCTAVES = 5  # up to 3.3 kHz, which a telephone line passes
FLOOR = 0.01  # of an octave's loud level; what is fainter, noise may replace
EMPTY_OCTAVE = 0.001  # no octave's loud level is taken as less than this share of the whole spectrum's
FAINT = 0.4  # chroma with less contrast than this is not raised to full length
LOWERED = 0.01  # the power at which a passage that a heavy compressor has lifted is faint again
LEVEL_STEP, ZERO_LEVEL = 0.2, 3  # eight levels cover -0.6 to 0.8: peaks reach further than troughs
PITCHES = [2 ** (third / 36) for third in sorted(range(-5, 6), key=abs)]  # ±10%, by thirds of a semitone
TOLERANCE = Tolerance(least=0.2, growth=2, most=0.5, break_cost=0.5)


def make_hash(samples: np.ndarray, key: Key, subframe: int) -> Hash:
    seconds = len(samples) / RATE
    beats_s, has_beat = track_beats(samples)
    beats = _paper_frames(samples, beats_s if has_beat else None, key, subframe)
    places = _divide([0, *beats_s, seconds] if has_beat else [0, seconds])
    levels = np.rint(_octave_chroma(_power(samples), 1.0)[places] / LEVEL_STEP) + ZERO_LEVEL
    arrays = {
        "has_beat": np.array(has_beat),
        "subframe": np.array(subframe, "<u2"),
        "beat_bounds_s": beats.bounds_s.astype("<f4"),
        "beat_words": beats.words,
        "places": places.astype("<i4"),
        "words": seal(levels.clip(0, 7), key),
    }
    return Hash("chroma", seconds, arrays)


def compare(hashed: Hash, samples: np.ndarray, key: Key) -> Comparison:
    """A hash and a copy, ready for the default rule. The copy's beats are not tracked: alignment finds them."""
    frames = (unseal(hashed.arrays["words"], key).astype(np.float32) - ZERO_LEVEL) * LEVEL_STEP
    places, power = hashed.arrays["places"], _power(samples)
    copy_at, lowered_at = partial(_octave_chroma, power), partial(_octave_chroma, power, gain=LOWERED)
    totals = power.sum(axis=1)
    return Comparison(frames, places, hashed.seconds, copy_at, PITCHES, totals, STEP_S, TOLERANCE, lowered_at)


def judge_by_paper(
    hashed: Hash, samples: np.ndarray, key: Key, threshold: float, ad_bounds: tuple[float, float]
) -> Verdict:
    beats_s = track_beats(samples)[0] if hashed.arrays["has_beat"] else None
    original = fuzzy.Frames(hashed.arrays["beat_words"], hashed.arrays["beat_bounds_s"])
    copy = _paper_frames(samples, beats_s, key, int(hashed.arrays["subframe"]))
    return fuzzy.judge(original, copy, threshold, ad_bounds)


def _paper_frames(samples: np.ndarray, beats_s: np.ndarray | None, key: Key, subframe: int) -> fuzzy.Frames:
    seconds = len(samples) / RATE
    inner_s = np.arange(0, seconds, FIXED_BEAT_S) if beats_s is None else _strong(beats_s, samples)
    bounds_s = inner_s if len(inner_s) > 1 else np.array([0, seconds])
    length = subframe * RATE // PAPER_RATE
    hz = bin_hz(length)
    classes = np.rint(12 * np.log2(hz.clip(1) / C2_HZ)) % 12 == np.arange(12)
    subframes = magnitudes(samples, length, length) @ (classes & (hz >= PAPER_RANGE_HZ[0]) & (hz <= PAPER_RANGE_HZ[1]))
    chroma = np.array([subframes[a:b].sum(axis=0) for a, b in pairwise(np.rint(bounds_s * RATE / length).astype(int))])
    chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 1e-20
    return fuzzy.Frames(seal(np.floor(10 * chroma).clip(0, 7), key), bounds_s)


def _strong(beats_s: np.ndarray, samples: np.ndarray) -> np.ndarray:
    spans = np.rint((beats_s[:, None] + [-BEAT_RADIUS_S, BEAT_RADIUS_S]) * RATE).astype(int).clip(0)
    energy = np.array([np.square(samples[start:end]).sum() for start, end in spans])
    return beats_s[energy >= WEAK_BEAT * energy.mean()]


def _divide(bounds_s: list[float]) -> np.ndarray:
    """The middle step of each frame, when the time from each bound to the next is divided evenly."""
    middles_s = []
    for start, end in pairwise(bounds_s):
        parts = round((end - start) / FRAME_S)
        middles_s += [start + (end - start) * (part + 0.5) / parts for part in range(parts)]
    return np.rint(np.array(middles_s) / STEP_S).astype(int)


def _power(samples: np.ndarray) -> np.ndarray:
    """The power spectrum of the frame about each step."""
    spectra = magnitudes(samples, FFT_LENGTH, STEP) ** 2
    return uniform_filter1d(spectra, FRAME_STEPS, axis=0, mode="constant").clip(0)


def _octave_chroma(power: np.ndarray, pitch: float, gain: float = 1.0) -> np.ndarray:
    """(steps, octaves, 12): how each semitone stands out from those around it. Volume and tone controls cancel.

    With a `gain`, each step is described as if it alone had been turned down by that much.
    """
    centres_hz = pitch * LOWEST_HZ * 2 ** (np.arange(12 * OCTAVES) / 12)
    widths_hz = np.maximum(centres_hz * (2 ** (1 / 12) - 1), RATE / FFT_LENGTH)
    semitones = power @ (1 - np.abs(bin_hz(FFT_LENGTH) - centres_hz) / widths_hz).clip(0).astype(np.float32)
    octaves = semitones.reshape(-1, OCTAVES, 12).mean(axis=2)
    totals = octaves.mean(axis=1)
    loud = np.percentile(octaves[totals >= totals.max() * FLOOR**2], 90, axis=0)  # of all but the silence
    floor = FLOOR * uniform_filter1d(np.maximum(loud, EMPTY_OCTAVE * loud.mean()).repeat(12), 7) + 1e-20
    levels = np.log1p(gain * semitones / floor.astype(np.float32))
    chroma = (levels - uniform_filter1d(levels, 13, mode="nearest")).reshape(-1, OCTAVES, 12)
    chroma -= chroma.mean(axis=2, keepdims=True)
    return chroma / np.sqrt(np.square(chroma).sum(axis=2, keepdims=True) + FAINT**2)
