"""Agreement by phase: whether each cell of what aired keeps step with the reference's, through a steady channel."""

from typing import NamedTuple

import numpy as np

from monitor.jit import fast_kernel
from monitor.lanes import dot
from monitor.waveform.agreement import TINY, Agreement, scaled, smoothed
from monitor.waveform.spectra import BINS

WIDTH = 4  # bins of a cell: 62 Hz
BANDS = BINS // WIDTH

MOST_WEIGHT, MOST_EVEN_WEIGHT, QUIET_WEIGHT = 10.0, 4.0, 1.5
INAUDIBLE = 10 ** (-35 / 20)  # below a stretch's usual loudest cell: a codec or a gate may drop it
LEAST_USUAL = 3**0.5  # times that: what is usual in an empty band
LEAST_GAIN = 0.25  # by which a reference may be turned down under talk, or in a crossfade
GAIN_FRAMES = 21
LEAST_BACKGROUND = 0.6  # where less of the quiet sound usually survives, its being there cannot be told from chance

ONE = np.float32(1)


class Cells(NamedTuple):
    """A reference's spectra against those that aired, (frames, bands)."""

    coherence: np.ndarray
    """Its real parts, and its imaginary ones."""
    exposure: np.ndarray
    """The reference's amplitude over the aired one."""
    aired: np.ndarray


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


def cells_of(reference: np.ndarray, own: np.ndarray, aired: np.ndarray) -> Cells:
    """`own` are the reference's amplitudes."""
    other = amplitudes(aired)
    coherence, exposure = _against(reference, own, aired, other)
    return Cells(coherence, exposure, other)


@fast_kernel
def _against(
    reference: np.ndarray, own: np.ndarray, aired: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    coherence, exposure = np.empty((2, len(own), BANDS), np.float32), np.empty_like(own)
    reals, imaginaries = np.empty(BINS, np.float32), np.empty(BINS, np.float32)
    for frame in range(len(own)):
        for k in range(BINS):
            cross = aired[frame, k] * np.conj(reference[frame, k])
            reals[k], imaginaries[k] = cross.real, cross.imag
        for band in range(BANDS):
            real = imaginary = np.float32(0)
            for k in range(WIDTH):
                real, imaginary = real + reals[band * WIDTH + k], imaginary + imaginaries[band * WIDTH + k]
            mine, theirs = own[frame, band] + TINY, other[frame, band] + np.float32(1e-9)
            coherence[0, frame, band], coherence[1, frame, band] = real / (mine * theirs), imaginary / (mine * theirs)
            exposure[frame, band], other[frame, band] = mine / theirs, theirs
    return coherence, exposure


def by_phase(cells: Cells, weights: np.ndarray, trust: np.ndarray) -> Agreement:
    """`trust` is how far each frame is believed to hold the reference. The channel is learnt from those that do."""
    (values, amounts, scatter, explained), level, background = _measure(*cells, weights, trust)
    return scaled(values, amounts, scatter, trust, level, explained, background)


@fast_kernel
def _measure(
    coherence: np.ndarray, exposure: np.ndarray, aired: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    along, after = _through_channel(coherence, exposure, weights, trust)
    level, fidelity, quiet = _usual(along, after, weights, trust)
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
def _with_neighbours(by_band: np.ndarray) -> np.ndarray:
    """A channel changes slowly with frequency, so each band is estimated together with those beside it."""
    pooled = np.zeros_like(by_band)
    for band in range(BANDS):
        for near in range(max(band - 2, 0), min(band + 3, BANDS)):
            pooled[band] += (3 - abs(near - band)) * by_band[near]
    return pooled


@fast_kernel
def _through_channel(
    coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coherence along each band's usual turn of phase, and the exposure after its usual gain."""
    sums = np.zeros((4, BANDS), np.float32)
    for frame in range(len(trust)):
        for band in range(BANDS):
            weight = trust[frame] * weights[frame, band]
            sums[0, band] += weight * coherence[0, frame, band]
            sums[1, band] += weight * coherence[1, frame, band]
            sums[2, band] += weight
    cos, sin, gain = _with_neighbours(sums[0]), _with_neighbours(sums[1]), _with_neighbours(sums[2])
    for band in range(BANDS):
        size = np.sqrt(cos[band] * cos[band] + sin[band] * sin[band]) + TINY
        cos[band], sin[band] = cos[band] / size, sin[band] / size
    along, after = np.empty_like(exposure), np.empty_like(exposure)
    for frame in range(len(trust)):
        for band in range(BANDS):
            along[frame, band] = coherence[0, frame, band] * cos[band] + coherence[1, frame, band] * sin[band]
            sums[3, band] += trust[frame] * weights[frame, band] * along[frame, band] / exposure[frame, band]
    found = _with_neighbours(sums[3])
    for band in range(BANDS):
        gain[band] = max(found[band], 0) / (gain[band] + TINY)
    for frame in range(len(trust)):
        for band in range(BANDS):
            after[frame, band] = exposure[frame, band] * gain[band]
    return along, after


@fast_kernel
def _usual(
    coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """What is found over what is due: in all, and in each band, since a codec keeps some better than others. And the
    two of them in each frame's quiet cells."""
    found, due = np.zeros(BANDS, np.float32), np.zeros(BANDS, np.float32)
    quiet = np.empty((2, len(trust)), np.float32)
    for frame in range(len(trust)):
        quiet_found = quiet_due = np.float32(0)
        for band in range(BANDS):
            expected, weight = min(exposure[frame, band], ONE), weights[frame, band]
            found[band] += trust[frame] * weight * expected * coherence[frame, band]
            due[band] += trust[frame] * weight * expected * expected
            share = expected * np.float32((weight > 0) & (weight < QUIET_WEIGHT))
            quiet_found, quiet_due = quiet_found + share * coherence[frame, band], quiet_due + share * expected
        quiet[0, frame], quiet[1, frame] = quiet_found, quiet_due
    fidelity, pooled_due, all_found, all_due = _with_neighbours(found), _with_neighbours(due), 0.0, 1e-18
    for band in range(BANDS):
        fidelity[band] = min(max(fidelity[band], 0) / (pooled_due[band] + TINY), 1)
        all_found, all_due = all_found + found[band], all_due + due[band]
    return all_found / all_due, fidelity, quiet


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
