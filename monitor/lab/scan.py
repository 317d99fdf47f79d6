"""Slides a clip along one reference, trying every offset.

A clip comes in several phases, as (phases, rows, ...). Each scan gives the best score, and its row in the reference
and phase of the clip. If the reference is the shorter, the clip's end is left out.
"""

import numpy as np

from monitor.jit import fast_kernel, kernel, popcount

BLOCK = 64  # a clip is padded with zeros to whole blocks, since a loop's remainder is not vectorised
FLAT = 1e-6  # a window whose variance is below this share of its power is constant, but for rounding


@kernel
def best_agreement(clip: np.ndarray, words: np.ndarray, masks: np.ndarray) -> tuple[float, int, int]:
    """1 − 2 · bit error rate, over the bits in `masks`. The clip's zero words are silence, and are left out."""
    rows = min(clip.shape[1], len(words))
    best = 0.0, 0, 0
    for phase in range(len(clip)):
        heard = clip[phase]
        least = max(1, 32 * int(np.count_nonzero(heard)))  # or a reference's silence would leave a few lucky bits
        for row in range(len(words) - rows + 1):
            compared = wrong = 0
            for i in range(rows):
                at = np.uint64(row + i)  # unsigned, so as not to be checked for wrapping
                mask = masks[at] * np.uint64(heard[i] != 0)
                compared += popcount(mask)
                wrong += popcount((heard[i] ^ words[at]) & mask)
            score = (compared - 2 * wrong) / max(compared, least)
            if score > best[0]:
                best = score, row, phase
    return best


@fast_kernel
def best_correlation(clip: np.ndarray, tracks: np.ndarray) -> tuple[float, int, int]:
    """Pearson's r, averaged over `tracks` (width, rows); 0 for a constant one. The clip is (phases, rows, width)."""
    rows = min(clip.shape[1], tracks.shape[1])
    scores = np.zeros((len(clip), tracks.shape[1] - rows + 1))
    heard, stored = np.zeros(rows + -rows % BLOCK, np.float32), np.zeros(tracks.shape[1] + BLOCK, np.float32)
    for column in range(len(tracks)):
        scales = _inverse_spreads(tracks[column], rows)
        _centre(tracks[column], stored)
        for phase in range(len(clip)):
            _centre(clip[phase, :rows, column], heard)
            scale = _inverse_spreads(heard[:rows], rows)[0] / len(tracks)
            for row in range(len(scales)):
                product = np.float32(0)
                for i in range(len(heard)):
                    product += heard[i] * stored[np.uint64(row + i)]
                scores[phase, row] += product * scale * scales[row]
    phase, row = divmod(scores.argmax(), scores.shape[1])
    return min(scores[phase, row], 1.0), row, phase


@fast_kernel
def _centre(track: np.ndarray, out: np.ndarray) -> None:
    mean = track.mean()
    for i in range(len(track)):
        out[i] = track[i] - mean


@kernel
def _inverse_spreads(track: np.ndarray, rows: int) -> np.ndarray:
    """1 / √Σ(x − mean)² for each window of `rows`, or 0 where it is constant."""
    scales = np.zeros(len(track) - rows + 1)
    total = power = 0.0
    for i in range(len(track)):
        total += np.float64(track[i])
        power += np.float64(track[i]) ** 2
        if i >= rows - 1:
            spread = power - total**2 / rows
            if spread > FLAT * (power + 1):
                scales[i - rows + 1] = spread**-0.5
            total -= np.float64(track[i - rows + 1])
            power -= np.float64(track[i - rows + 1]) ** 2
    return scales
