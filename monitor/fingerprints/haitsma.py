"""The Haitsma-Kalker hash: 32 bits a frame from the energies of 33 bands between 300 and 2000 Hz."""

import numpy as np

from monitor.fingerprints.band_bits import BANDS, paired_words, paper_words, slopes
from monitor.fingerprints.method import Comparison, Extractor
from monitor.fingerprints.stages import SILENT_POWER, Framer, band_energies

RATE = 5512.5
FRAME, HOP = 2048, 64
WINDOW = np.hanning(FRAME + 1)[:-1]
EDGE_BINS = np.ceil(np.geomspace(300, 2000, BANDS + 1) * FRAME / RATE).astype(int)  # band m ends before edge m + 1

_BINS = np.arange(EDGE_BINS[-1])
_BANK = ((EDGE_BINS[:-1, None] <= _BINS) & (EDGE_BINS[1:, None] > _BINS)) / np.sum(WINDOW**2)


def band_slopes(hop: int = HOP) -> Extractor:
    """E(n, m) − E(n, m + 1) for each frame: (frames, 32). Zeros for silence."""
    return Framer(FRAME, hop, _slopes)


def _slopes(frames: np.ndarray) -> np.ndarray:
    energies = band_energies(frames, WINDOW, FRAME, _BANK)
    energies[energies.sum(axis=1) < SILENT_POWER * FRAME / 2] = 0
    return slopes(energies)


METHOD = paired_words(band_slopes, RATE, HOP, FRAME).method(
    name="haitsma",
    summary="the classic 32-bit hash of band energies",
    values=lambda: paper_words(band_slopes()),
    comparison=Comparison("bits", HOP, phases=1, threshold=1 - 2 * 0.35, luck=0.55),
    chance=2.2,
)
