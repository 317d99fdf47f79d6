"""The cochlear hash of Ben Salem, Selouani, Hamam and Caelen: Haitsma-Kalker bits from a model of the ear.

The paper does not give its model's equations. This one stands in for it: a band-pass for the outer and middle ear,
a resonator for each place on the basilar membrane, and lateral inhibition between neighbouring places.
"""

import numpy as np
from scipy.signal import butter, iirpeak

from monitor.fingerprints.band_bits import BANDS, paired_words, paper_words, slopes
from monitor.fingerprints.method import Comparison, Extractor
from monitor.fingerprints.stages import TRICKLE, Chain, Filter, Framer
from monitor.jit import kernel

RATE = 16_000
HOP, HOPS_A_FRAME = 166, 32  # so that 3 s give 256 words
FRAME = HOP * HOPS_A_FRAME
OUTER_EAR = butter(1, (200, 6000), "bandpass", fs=RATE, output="sos")
INHIBITION = 0.25
MEMORY = 0.2  # the share of a level that carries over into the next frame
SILENT_SUM = 1e-5 * FRAME / 2  # of the loudest channel's windowed magnitudes: -100 dBFS

_ERB_SLOPE = 0.00437  # an auditory filter at f is 24.7 · (1 + _ERB_SLOPE · f) Hz wide
_WIDTHS = np.geomspace(1 + _ERB_SLOPE * 100, 1 + _ERB_SLOPE * 7000, BANDS)
_RESONATORS = [iirpeak(f, f / (24.7 * w), RATE) for f, w in zip((_WIDTHS - 1) / _ERB_SLOPE, _WIDTHS, strict=True)]
_TAPS = np.array([(b[0], a[1], a[2]) for b, a in _RESONATORS]).T.copy()  # the numerator is b₀ · (1 − z⁻²)

# The Hann window is ½ − ½·cos(a + b), with `a` the angle at a hop's start and `b` the angle within the hop. So three
# sums over each hop serve all the frames that hold it, and no sample is visited twice.
_A, _B = 2 * np.pi * np.arange(HOPS_A_FRAME) / HOPS_A_FRAME, 2 * np.pi * np.arange(HOP) / FRAME
_WITHIN_HOP = np.column_stack([np.ones(HOP), np.cos(_B), np.sin(_B)])
_ACROSS_HOPS = np.column_stack([np.ones(HOPS_A_FRAME), -np.cos(_A), np.sin(_A)]) / 2


def channel_slopes() -> Extractor:
    """E(n, m) − E(n, m + 1) in decibels for each frame: (frames, 32). Zeros for silence."""
    membrane, levels = np.zeros((2, BANDS)), np.full(BANDS, np.nan)
    return Chain(
        Filter(OUTER_EAR),
        Framer(HOP, HOP, lambda hops: _resonate(hops, _TAPS, _WITHIN_HOP, membrane)),
        Framer(HOPS_A_FRAME, 1, lambda sums: slopes(_levels(sums, _ACROSS_HOPS, levels))),
    )


@kernel
def _resonate(hops: np.ndarray, taps: np.ndarray, weights: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Three weighted sums of each channel's magnitude over each hop: (hops, 3, BANDS). Advances `state`."""
    sums = np.zeros((len(hops), 3, BANDS))
    motion = np.zeros(BANDS + 2)  # with a place at rest beyond each end
    for n, hop in enumerate(hops):
        for i in range(HOP):
            sample = hop[i] + TRICKLE
            for m in range(BANDS):
                driven = taps[0, m] * sample
                moved = motion[m + 1] = driven + state[0, m]
                state[0, m] = state[1, m] - taps[1, m] * moved
                state[1, m] = -driven - taps[2, m] * moved
            for m in range(BANDS):
                magnitude = abs(motion[m + 1] - INHIBITION * (motion[m] + motion[m + 2]))
                for term in range(3):
                    sums[n, term, m] += weights[i, term] * magnitude
    return sums


@kernel
def _levels(sums: np.ndarray, weights: np.ndarray, last: np.ndarray) -> np.ndarray:
    """E(n, m) from the sums of each frame's hops. `last` holds the levels of the frame before, or NaN."""
    levels = np.zeros((len(sums), BANDS))
    for n, frame in enumerate(sums):
        windowed = np.zeros(BANDS)
        for hop in range(HOPS_A_FRAME):
            for term in range(3):
                for m in range(BANDS):
                    windowed[m] += weights[hop, term] * frame[hop, term, m]
        audible = windowed.max() >= SILENT_SUM
        for m in range(BANDS):
            level = 20 * np.log10(abs(windowed[m]) + 1e-10)
            last[m] = level if np.isnan(last[m]) else MEMORY * last[m] + (1 - MEMORY) * level
            levels[n, m] = last[m] * audible
    return levels


METHOD = paired_words(channel_slopes, RATE, HOP, FRAME).method(
    name="ear",
    summary="Haitsma-Kalker bits from a time-domain model of the ear",
    values=lambda: paper_words(channel_slopes()),
    comparison=Comparison("bits", HOP, phases=1, threshold=1 - 2 * 0.25, luck=0.6),
    chance=2.7,
)
