"""Where fingerprints leave a doubt. Most of a song on a good feed leaves none, and needs no look at the audio."""

import numpy as np

from monitor.matching.looks import Bits
from monitor.waveform.agreement import smoothed

# Over the length of a syllable, the foreground of another recording never agrees this well.
CLEAR, CLEAR_FRAMES, BACKGROUND_WEIGHT = 0.68, 5, 0.1
CONTEXT = 64  # clear frames to either side of a doubt, from which a look learns the channel
_SURPLUS = np.outer([BACKGROUND_WEIGHT, 1], [1, -CLEAR]).reshape(-1)  # over a clear balance, from the four counts


def doubtful(bits: Bits, first: int) -> slice:
    """The frames of `bits` that need a look, and some around them. Those before `first` have had theirs."""
    doubts = first + (~is_clear(bits)[first:]).nonzero()[0]
    if not len(doubts):
        return slice(0, 0)
    return slice(max(int(doubts[0]) - CONTEXT, 0), min(int(doubts[-1]) + 1 + CONTEXT, len(bits.times)))


def is_clear(bits: Bits) -> np.ndarray:
    return smoothed(bits.counts @ _SURPLUS, CLEAR_FRAMES) > 0
