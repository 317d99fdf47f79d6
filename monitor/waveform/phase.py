"""Comparison by phase: whether each cell of what aired keeps step with the reference's, through a steady channel."""

from typing import NamedTuple

import numpy as np

from monitor.jit import fast_kernel
from monitor.waveform.cells import BANDS, TINY, WIDTH, Cells, amplitudes, with_neighbours
from monitor.waveform.spectra import BINS


class RawCells(NamedTuple):
    """A reference's spectra against those that aired, (frames, bands)."""

    coherence: np.ndarray
    """Its real parts, and its imaginary ones."""
    exposure: np.ndarray
    """The reference's amplitude over the aired one."""
    aired: np.ndarray


def raw_cells(reference: np.ndarray, own: np.ndarray, aired: np.ndarray) -> RawCells:
    """`own` are the reference's amplitudes."""
    other = amplitudes(aired)
    coherence, exposure = _against(reference, own, aired, other)
    return RawCells(coherence, exposure, other)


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


def cells_of(raw: RawCells, weights: np.ndarray, trust: np.ndarray) -> Cells:
    """`trust` is how far each frame is believed to hold the reference. The channel is learnt from those that do."""
    coherence, exposure = _through_channel(raw.coherence, raw.exposure, weights, trust)
    return Cells(coherence, exposure, weights)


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
    cos, sin, gain = with_neighbours(sums[0]), with_neighbours(sums[1]), with_neighbours(sums[2])
    for band in range(BANDS):
        size = np.sqrt(cos[band] * cos[band] + sin[band] * sin[band]) + TINY
        cos[band], sin[band] = cos[band] / size, sin[band] / size
    along, after = np.empty_like(exposure), np.empty_like(exposure)
    for frame in range(len(trust)):
        for band in range(BANDS):
            along[frame, band] = coherence[0, frame, band] * cos[band] + coherence[1, frame, band] * sin[band]
            sums[3, band] += trust[frame] * weights[frame, band] * along[frame, band] / exposure[frame, band]
    found = with_neighbours(sums[3])
    for band in range(BANDS):
        gain[band] = max(found[band], 0) / (gain[band] + TINY)
    for frame in range(len(trust)):
        for band in range(BANDS):
            after[frame, band] = exposure[frame, band] * gain[band]
    return along, after
