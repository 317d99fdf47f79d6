"""The fundamental frequency map of Son, Byun and Lee: a recording's pitch contour."""

import numpy as np

from monitor.fingerprints.changes import PERIOD_PAIRS, Changes
from monitor.fingerprints.method import BITS, Comparison, Extractor
from monitor.fingerprints.stages import SILENT_POWER, Chain, Framer, moving_average
from monitor.jit import fast_kernel

RATE = 8000
FRAME, HOP = 256, 128
SHORTEST_LAG, LONGEST_LAG = 4, 80  # 2000 down to 100 Hz
VOICED = 0.55  # the least normalised autocorrelation of a frame that has a pitch
WORD_HOP, WORD_FRAMES = 100, 3  # for the matcher, frames are averaged, so that alignment matters little


@fast_kernel
def autocorrelations(frames: np.ndarray) -> np.ndarray:
    """(frames, 2, lags): R(l) and its normalised form, for each lag up to one past the longest. Zeros for silence."""
    result = np.zeros((len(frames), 2, LONGEST_LAG + 2))
    energy_before = np.zeros(FRAME + 1)
    for n in range(len(frames)):
        frame = frames[n].astype(np.float64)
        frame -= frame.mean()
        for i in range(FRAME):
            energy_before[i + 1] = energy_before[i] + frame[i] ** 2
        if energy_before[FRAME] < SILENT_POWER * FRAME:
            continue
        for lag in range(LONGEST_LAG + 2):
            later, total = frame[lag:], 0.0
            for i in range(len(later)):
                total += frame[i] * later[i]
            energies = energy_before[FRAME - lag] * (energy_before[FRAME] - energy_before[lag])
            result[n, 0, lag] = total
            result[n, 1, lag] = total / np.sqrt(energies) if energies > 0 else 0.0
    return result


@fast_kernel
def _fundamentals(correlations: np.ndarray) -> np.ndarray:
    """(frames, 1): the frequency of the highest true peak of R, refined by a parabola; 0 if unvoiced."""
    hertz = np.zeros((len(correlations), 1), np.float32)
    for n in range(len(correlations)):
        plain, normalised, best = correlations[n, 0], correlations[n, 1], 0
        for lag in range(SHORTEST_LAG, LONGEST_LAG + 1):
            if plain[lag - 1] < plain[lag] >= plain[lag + 1] and (not best or plain[lag] > plain[best]):
                best = lag
        if best and normalised[best] >= VOICED:
            before, peak, after = plain[best - 1], plain[best], plain[best + 1]
            hertz[n] = RATE / (best + 0.5 * (before - after) / (before - 2 * peak + after))
    return hertz


def contour() -> Extractor:
    return Framer(FRAME, HOP, lambda frames: _fundamentals(autocorrelations(frames)))


def _slopes() -> Extractor:
    """How the normalised autocorrelation changes from lag to lag. Unlike its height, that is not ruled by the bass."""
    framer = Framer(FRAME, WORD_HOP, lambda frames: np.diff(autocorrelations(frames)[:, 1, -BITS - 1 :]))
    return Chain(framer, moving_average(WORD_FRAMES))


_SPAN = FRAME + (WORD_FRAMES - 1) * WORD_HOP

METHOD = Changes(_slopes, RATE, WORD_HOP, _SPAN, PERIOD_PAIRS, steady=0.05, stride=2).method(
    name="ffmap",
    summary="the pitch contour of a whole recording",
    values=contour,
    comparison=Comparison("contour", HOP, phases=1, threshold=0.45, luck=1.4),  # the paper's 0.4 is for one pitch
    chance=3.3,
)
