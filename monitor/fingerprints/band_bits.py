"""Haitsma and Kalker's rule, which turns the levels of 33 bands into 32 bits a frame."""

from collections.abc import Callable

import numpy as np

from monitor.fingerprints.changes import Changes
from monitor.fingerprints.method import Extractor
from monitor.fingerprints.stages import Chain, Framer

BANDS = 33
SECOND_HALF_HOPS = 6  # the matcher's word is two of the paper's, this far apart: nearer ones are almost the same


def slopes(levels: np.ndarray) -> np.ndarray:
    """E(n, m) − E(n, m + 1): (frames, 32) from (frames, 33)."""
    return levels[:, :-1] - levels[:, 1:]


def paper_words(slopes: Extractor) -> Extractor:
    """Whether each slope rose since the frame before: (frames, 4) uint8, band 0 in the lowest bit of the first."""
    return Chain(slopes, Framer(2, 1, lambda pair: np.packbits(pair[:, 1] > pair[:, 0], axis=1, bitorder="little")))


def paired_words(slopes: Callable[[], Extractor], rate: float, hop: int, span: int) -> Changes:
    """The matcher's words, whose lower half is the paper's word."""
    pairs = [(band, frame, frame + 1) for frame in (0, SECOND_HALF_HOPS) for band in range(BANDS - 1)]
    return Changes(slopes, rate, hop, span, pairs, steady=0.002, stride=4)
