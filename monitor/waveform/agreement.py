"""How well each frame of a reference agrees with what aired.

What is found is set against what is to be expected if the reference did air. Noise and talk lower both
alike, whereas sound that was replaced is expected and not found.
"""

from typing import NamedTuple

import numpy as np

from monitor.jit import fast_kernel
from monitor.waveform.cells import BANDS, ONE, TINY, Cells, fidelity_of

QUIET_WEIGHT = 1.5  # cells of less weight are the background, from which the gain is read
LEAST_GAIN = 0.25  # by which a reference may be turned down under talk, or in a crossfade
GAIN_FRAMES = 21
LEAST_BACKGROUND = 0.6  # where less of the quiet sound usually survives, its being there cannot be told from chance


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


def agreement_of(cells: Cells, aired: np.ndarray, trust: np.ndarray) -> Agreement:
    """`aired` are the amplitudes of what aired, and `trust` how far each frame is believed to hold the reference."""
    (values, weights, scatter, explained), level, background = _measure(*cells[:2], aired, cells.weights, trust)
    return Agreement(values, weights, scale(values, weights, scatter, trust), level, explained, background)


@fast_kernel
def _measure(
    along: np.ndarray, after: np.ndarray, aired: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    (fidelity, level), quiet = fidelity_of(along, after, weights, trust), _in_quiet_cells(along, after, weights)
    background, due = smoothed(quiet[0], GAIN_FRAMES), smoothed(quiet[1], GAIN_FRAMES)
    total = count = 0.0
    for frame in range(len(trust)):
        background[frame] /= due[frame] + 0.05
        total, count = total + trust[frame] * background[frame], count + trust[frame]
    usually = total / (count + TINY) + TINY
    figures = _by_frame(along, after, aired, weights, fidelity, background, usually)
    for frame in range(len(trust)):
        background[frame] /= max(usually, LEAST_BACKGROUND)
    return figures, level, background


@fast_kernel
def _in_quiet_cells(coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(2, frames): what is found of the reference's quieter sound, and what is due."""
    quiet = np.empty((2, len(weights)), np.float32)
    for frame in range(len(weights)):
        found = due = np.float32(0)
        for band in range(BANDS):
            expected, weight = min(exposure[frame, band], ONE), weights[frame, band]
            share = expected * np.float32((weight > 0) & (weight < QUIET_WEIGHT))
            found, due = found + share * coherence[frame, band], due + share * expected
        quiet[0, frame], quiet[1, frame] = found, due
    return quiet


@fast_kernel
def _by_frame(
    coherence: np.ndarray,
    exposure: np.ndarray,
    aired: np.ndarray,
    weights: np.ndarray,
    fidelity: np.ndarray,
    background: np.ndarray,
    usually: float,
) -> np.ndarray:
    """(4, frames): found over due, how much that says, its variance, and the share of what aired that is explained."""
    out = np.empty((4, len(weights)), np.float32)
    for frame in range(len(weights)):
        gain = np.float32(min(max(1.3 * background[frame] / usually, LEAST_GAIN), 1))
        found = due = due_if_turned_down = scatter = loudness = explained = shares = np.float32(0)
        for band in range(BANDS):
            expected, kept = min(exposure[frame, band], ONE), fidelity[band]
            telling = weights[frame, band] * expected * kept
            found += telling * coherence[frame, band]
            due += telling * expected * kept
            due_if_turned_down += telling * min(exposure[frame, band] * gain, ONE) * kept
            scatter += telling * telling * (ONE - (expected * kept) ** 2)
            loudness += weights[frame, band]
            share = np.sqrt(aired[frame, band])
            explained, shares = explained + share * coherence[frame, band], shares + share
        out[0, frame], out[1, frame] = found / (due_if_turned_down + TINY), due / (loudness + TINY) ** 0.4
        out[2, frame], out[3, frame] = scatter / 4 / (due * due + TINY), explained / shares
    return out


@fast_kernel
def scale(values: np.ndarray, weights: np.ndarray, scatter: np.ndarray, trust: np.ndarray) -> float:
    """Sets values and weights, in place, against what is usual in the trusted frames. Gives the variance."""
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
