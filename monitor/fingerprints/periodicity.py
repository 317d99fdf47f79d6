"""What the two periodicity hashes of Özer, Sankur, Memon and Anarım (2005) share: all but the estimator."""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter

from monitor.fingerprints.changes import Changes
from monitor.fingerprints.method import BITS, Comparison, Extractor, Method
from monitor.fingerprints.stages import SILENT_POWER, Chain, Filter, Framer
from monitor.jit import fast_kernel

RATE = 16_000
FRAME, HOP = 400, 200  # 25 ms, overlapping by half
LOW_PASS = butter(6, 900, fs=RATE, output="sos")
PREDICTOR_TAPS = 4
PREDICTOR_FLOOR = 0.01  # the predictor assumes this share of white noise; else it leaves only the channel's noise
MIN_CONFIDENCE = 0.5
SMOOTHING_FRAMES = 7

WORD_PERIODS = 40 + 4 * np.arange(BITS)  # in samples: the candidates whose scores give the matcher's bits
WORD_HOPS = 8  # 100 ms holds whole cycles of 50 and 60 Hz, so hum does not change across it

Estimator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Scores candidate periods (in samples) in low-passed frames (frames, FRAME), giving (frames, periods)."""


def periodicity_method(name: str, summary: str, estimator: Estimator, periods: np.ndarray, chance: float) -> Method:
    """The hash is the best of `periods` in each frame. The words say how each candidate's score is changing."""

    def framed(describe: Callable[[np.ndarray], np.ndarray]) -> Extractor:
        return Chain(Filter(LOW_PASS), Framer(FRAME, HOP, describe))

    def best_periods(frames: np.ndarray) -> np.ndarray:
        scores = estimator(frames, periods)
        return np.where(scores.max(axis=1) >= MIN_CONFIDENCE, periods[scores.argmax(axis=1)], 0)

    def smoothed(windows: np.ndarray) -> np.ndarray:
        return windows.mean(axis=1, keepdims=True).astype(np.float32)

    changes = Changes(
        features=lambda: framed(lambda frames: estimator(frames, WORD_PERIODS)),
        pairs=[(column, 0, WORD_HOPS) for column in range(BITS)],
        steady=0.05,
        stride=2,
    )
    return Method(
        name=name,
        summary=summary,
        rate=RATE,
        hop=HOP,
        span=FRAME + changes.reach * HOP,
        stride=changes.stride,
        contrasts=changes.contrasts,
        words=changes.words,
        chance=chance,
        values=lambda: Chain(framed(best_periods), Framer(SMOOTHING_FRAMES, 1, smoothed)),
        comparison=Comparison("correlation", HOP, phases=2, threshold=0.5),
        settings={"predictor_floor": PREDICTOR_FLOOR},
    )


@fast_kernel
def residuals(frames: np.ndarray) -> np.ndarray:
    """What each frame's own linear predictor leaves of it, under a Hamming window. Zeros for silence."""
    size = frames.shape[1]
    window = np.hamming(size)
    left = np.zeros(frames.shape, np.float32)
    for n, frame in enumerate(frames):
        inverse = _inverse_filter(frame * window)
        for i in range(PREDICTOR_TAPS, size):
            total = 0.0
            for tap in range(PREDICTOR_TAPS + 1):
                total += inverse[tap] * frame[i - tap]
            left[n, i] = total * window[i]
    return left


@fast_kernel
def _inverse_filter(frame: np.ndarray) -> np.ndarray:
    """The taps of the prediction-error filter, by Levinson's recursion. All zero for silence."""
    correlation, taps = np.zeros(PREDICTOR_TAPS + 1), np.zeros(PREDICTOR_TAPS + 1)
    for lag in range(PREDICTOR_TAPS + 1):
        later, total = frame[lag:], 0.0
        for i in range(len(later)):
            total += frame[i] * later[i]
        correlation[lag] = total
    if correlation[0] < SILENT_POWER * len(frame):
        return taps
    taps[0], error = 1.0, correlation[0] * (1 + PREDICTOR_FLOOR)
    for order in range(1, PREDICTOR_TAPS + 1):
        reflection = 0.0
        for tap in range(order):
            reflection -= taps[tap] * correlation[order - tap] / error
        for tap in range(order // 2 + 1):
            low, high = taps[tap], taps[order - tap]
            taps[tap], taps[order - tap] = low + reflection * high, high + reflection * low
        error *= 1 - reflection**2
    return taps
