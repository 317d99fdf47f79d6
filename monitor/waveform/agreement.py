"""How well each frame of a reference agrees with what aired: by phase, or by magnitudes where phase is lost.

Both measures set what is found against what is to be expected if the reference did air. Noise and talk lower both
alike, whereas sound that was replaced is expected and not found.
"""

from typing import NamedTuple

import numpy as np

from monitor.jit import fast_kernel

TINY = np.float32(1e-18)


class Agreement(NamedTuple):
    """Each array has an item for each frame."""

    values: np.ndarray
    """1 where the reference is as present as it usually is in this stretch, and 0 where it is absent."""
    weights: np.ndarray
    """How much a frame says, about 1 on average."""
    variance: float
    """Of a weighted value, by chance alone."""
    level: float
    """How well the stretch usually agrees: near 1 for the same recording, even under noise."""
    explained: np.ndarray
    """The share of what aired that the reference accounts for."""
    background: np.ndarray
    """How much of the reference's quieter sound is there, such as the music under a changed word."""


def scaled(
    values: np.ndarray, weights: np.ndarray, scatter: np.ndarray, trust: np.ndarray, level: float, *rest: np.ndarray
) -> Agreement:
    """Sets float32 values and weights, in place, against what is usual in the frames that are trusted."""
    return Agreement(values, weights, _scale(values, weights, scatter, trust), level, *rest)


@fast_kernel
def _scale(values: np.ndarray, weights: np.ndarray, scatter: np.ndarray, trust: np.ndarray) -> float:
    """Gives the variance."""
    count = weight = value = variance = 0.0
    for n in range(len(trust)):
        count += trust[n]
        weight += trust[n] * weights[n]
        value += trust[n] * weights[n] * values[n]
        variance += trust[n] * weights[n] * weights[n] * scatter[n]
    gain = count / (weight + TINY)
    usual = max(float(gain * value / (count + TINY)), 1e-3)
    for n in range(len(trust)):
        values[n], weights[n] = min(max(values[n] / usual, -1), 2), gain * weights[n]
    return float(gain**2 * variance / (count + TINY) / usual**2)


@fast_kernel
def smoothed(values: np.ndarray, count: int) -> np.ndarray:
    """The mean over an odd number of neighbours, taking zeros beyond the ends."""
    means = np.empty_like(values)
    for n in range(len(values)):
        total = 0.0
        for near in range(max(n - count // 2, 0), min(n + count // 2 + 1, len(values))):
            total += values[np.uint64(near)]
        means[n] = total / count
    return means
