"""A reference and what aired, compared in cells of 32 ms by 62 Hz."""

from typing import NamedTuple

import numpy as np

from monitor.jit import fast_kernel
from monitor.lanes import dot
from monitor.waveform.spectra import BINS

WIDTH = 4  # bins of a cell
BANDS = BINS // WIDTH

MOST_WEIGHT, MOST_EVEN_WEIGHT = 10.0, 4.0  # so that one loud syllable cannot decide a verdict, or the delay
INAUDIBLE = 10 ** (-35 / 20)  # below a stretch's usual loudest cell: a codec or a gate may drop it
LEAST_USUAL = 3**0.5  # times that: what is usual in an empty band

ONE, TINY = np.float32(1), np.float32(1e-18)


class Cells(NamedTuple):
    """Each array is (frames, bands), with the channel's gain and phase taken out.

    Where the reference aired at gain g, a cell's coherence is about g times its exposure, and at most 1.
    """

    coherence: np.ndarray
    exposure: np.ndarray
    """The reference's amplitude over the aired one."""
    weights: np.ndarray
    """How far the reference stands above what is usual in the band."""


@fast_kernel
def amplitudes(spectra: np.ndarray) -> np.ndarray:
    """Of the cells, (frames, bands)."""
    cells, parts = np.empty((len(spectra), BANDS), np.float32), spectra.view(np.float32)
    for frame in range(len(spectra)):
        for band in range(BANDS):
            cells[frame, band] = np.sqrt(dot(parts[frame], 2 * WIDTH * band, parts[frame], 2 * WIDTH * band))
    return cells


def foreground(own: np.ndarray, heard: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's weight: how far it stands above what is usual in its band. A voice outweighs its music.

    The second weights are for finding the delay: more even, and as far as each frame is trusted.
    """
    ranked = _by_band(own)
    ranked.sort()
    return _weights(own, ranked, heard, trust)


@fast_kernel
def _by_band(own: np.ndarray) -> np.ndarray:
    """A row for each band, and one of each frame's loudest cell."""
    rows = np.empty((BANDS + 1, len(own)), np.float32)
    for frame in range(len(own)):
        peak = np.float32(0)
        for band in range(BANDS):
            rows[band, frame] = own[frame, band]
            peak = max(peak, own[frame, band])
        rows[BANDS, frame] = peak
    return rows


@fast_kernel
def _weights(
    own: np.ndarray, ranked: np.ndarray, heard: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    peaks, silent = ranked[BANDS], 0
    while silent < len(peaks) - 1 and peaks[silent] < INAUDIBLE * peaks[-1]:
        silent += 1
    floor = np.float32(INAUDIBLE * (peaks[silent + 3 * (len(peaks) - silent) // 4] + 1e-9))
    weights, trusted, scales = np.empty_like(own), np.empty_like(own), np.empty(BANDS, np.float32)
    for band in range(BANDS):
        scales[band] = 1 / max(ranked[band, len(own) // 2], LEAST_USUAL * floor)
    for frame in range(len(own)):
        most, trusting = np.float32(MOST_WEIGHT * heard[frame]), trust[frame]
        for band in range(BANDS):
            weight = min(own[frame, band] * scales[band], most) * np.float32(own[frame, band] > floor)
            weights[frame, band], trusted[frame, band] = weight, min(weight, np.float32(MOST_EVEN_WEIGHT)) * trusting
    return weights, trusted


@fast_kernel
def with_neighbours(by_band: np.ndarray) -> np.ndarray:
    """A channel changes slowly with frequency, so each band is estimated together with those beside it."""
    pooled = np.zeros_like(by_band)
    for band in range(BANDS):
        for near in range(max(band - 2, 0), min(band + 3, BANDS)):
            pooled[band] += (3 - abs(near - band)) * by_band[near]
    return pooled


@fast_kernel
def fidelity_of(
    coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, float]:
    """The coherence found over that which is due: in each band, since a codec keeps some better, and in all."""
    found, due = np.zeros(BANDS, np.float32), np.zeros(BANDS, np.float32)
    for frame in range(len(trust)):
        for band in range(BANDS):
            expected = min(exposure[frame, band], ONE)
            weight = trust[frame] * weights[frame, band] * expected
            found[band] += weight * coherence[frame, band]
            due[band] += weight * expected
    fidelity, pooled_due, all_found, all_due = with_neighbours(found), with_neighbours(due), 0.0, 1e-18
    for band in range(BANDS):
        fidelity[band] = min(max(fidelity[band], 0) / (pooled_due[band] + 1e-18), 1)
        all_found, all_due = all_found + found[band], all_due + due[band]
    return fidelity, all_found / all_due


@fast_kernel
def missing_foreground(coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frames, 2): by how much the cells fall short of their due coherence by over a half, and their total weight."""
    sums = np.empty((len(weights), 2), np.float32)
    for frame in range(len(weights)):
        missing = total = np.float32(0)
        for band in range(BANDS):
            expected = min(exposure[frame, band], ONE)
            weight = (weights[frame, band] * expected) ** 2
            missing += weight * max(expected - coherence[frame, band] - np.float32(0.5), np.float32(0))
            total += weight
        sums[frame, 0], sums[frame, 1] = missing, total
    return sums
