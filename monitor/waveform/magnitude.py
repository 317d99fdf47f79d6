"""Comparison by magnitudes, where the phase is lost: harmonics and onsets must lie where the reference has them."""

import numpy as np

from monitor.jit import fast_kernel
from monitor.waveform.agreement import Agreement, scale, smoothed
from monitor.waveform.cells import BANDS, TINY, WIDTH, Cells

# Magnitudes are compared with their mean over these removed, which leaves harmonics and onsets.
SLOPE_BINS, SWELL_FRAMES = 41, 15
COMPRESSION, WHITENING = 0.6, 0.8


def details(spectra: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    """Compressed magnitudes, less their means over neighbouring bins and frames."""
    return _without_means(np.power(np.abs(spectra) / divisor, np.float32(COMPRESSION)))


def scales(reference: np.ndarray, aired: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each bin, what to divide two spectra by, so that they have the same, almost even, colour."""
    own, other = (smoothed(trust @ np.abs(each), 17) + TINY for each in (reference, aired))
    divisor = own**WHITENING * own.mean() ** (1 - WHITENING)
    return divisor, divisor * other / own


def by_frame(correlations: np.ndarray, own: np.ndarray, other: np.ndarray, trust: np.ndarray) -> Agreement:
    """From the correlation of each frame's details, and the sizes of the reference's and of the aired ones."""
    gain = trust @ (correlations * other) / (trust @ own + TINY)
    expected = np.minimum(max(gain, 0) * own / (other + TINY), 1) ** 0.5
    level = float(trust @ (own * correlations) / (trust @ own + TINY))
    scatter = (1 - level**2) / 40 / (expected**2 + 0.01)
    measures = (each.astype(np.float32) for each in (correlations / (expected + TINY), own * expected**2, scatter))
    values, weights, scatter = measures
    return Agreement(values, weights, scale(values, weights, scatter, trust), level, correlations, 0 * own)


@fast_kernel
def raw_cells(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """From the details of the reference and of what aired: each cell's correlation, and the two sizes."""
    raw = np.empty((3, len(own), BANDS), np.float32)
    for frame in range(len(own)):
        for band in range(BANDS):
            product = own_power = power = np.float32(1e-12)
            for k in range(band * WIDTH, (band + 1) * WIDTH):
                product += own[frame, k] * other[frame, k]
                own_power, power = own_power + own[frame, k] ** 2, power + other[frame, k] ** 2
            raw[1, frame, band], raw[2, frame, band] = np.sqrt(own_power), np.sqrt(power)
            raw[0, frame, band] = product / (raw[1, frame, band] * raw[2, frame, band])
    return raw


def cells_of(raw: np.ndarray, weights: np.ndarray, trust: np.ndarray) -> Cells:
    """The gain is learnt from the frames that are trusted."""
    correlation, own, other = raw
    gain = (trust @ (correlation * own * other)).sum() / ((trust @ (own * own)).sum() + TINY)
    return Cells(correlation, max(gain, np.float32(0)) * own / other, weights)


@fast_kernel
def _without_means(values: np.ndarray) -> np.ndarray:
    frames, bins = values.shape
    across, totals = np.empty_like(values), np.zeros(bins + 1, np.float32)
    for frame in range(frames):
        for k in range(bins):
            totals[k + 1] = totals[k] + values[frame, k]
        for k in range(bins):
            low, high = max(k - SLOPE_BINS // 2, 0), min(k + SLOPE_BINS // 2 + 1, bins)
            across[frame, k] = values[frame, k] - (totals[high] - totals[low]) / np.float32(high - low)
    out = across.copy()
    for frame in range(frames):
        low, high = max(frame - SWELL_FRAMES // 2, 0), min(frame + SWELL_FRAMES // 2 + 1, frames)
        for near in range(low, high):
            for k in range(bins):
                out[frame, k] -= across[near, k] * np.float32(1 / (high - low))
    return out
