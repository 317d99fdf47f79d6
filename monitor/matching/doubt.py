"""Where fingerprints leave a doubt. Most of a song on a good feed leaves none, and needs no look at the audio."""

import numpy as np

from monitor.matching.looks import LEAST_EVIDENCE, Bits
from monitor.waveform.agreement import smoothed
from monitor.waveform.fades import LONGEST_FADE

# Over the length of a syllable, the foreground of another recording never agrees this well.
CLEAR, CLEAR_FRAMES, BACKGROUND_WEIGHT = 0.68, 5, 0.1
CONTEXT = 64  # clear frames to either side of a doubt, from which a look learns the channel
LEAST_ABSENT_BITS = 1000  # without a trace show that a song was left, so that what follows needs no look
_SURPLUS = np.outer([BACKGROUND_WEIGHT, 1], [1, -CLEAR]).reshape(-1)  # over a clear balance, from the four counts


def doubtful(bits: Bits, first: int, chance: float) -> slice:
    """The frames of `bits` that need a look, and some around them. Those before `first` have had theirs.

    What lies outside is either clear or, beyond the first or the last clear frame, shows no trace of the reference.
    """
    clear = is_clear(bits)
    if not clear.any():
        return slice(0, len(clear))
    doubts = first + (~clear[first:]).nonzero()[0]
    if not len(doubts):
        return slice(0, 0)
    start, end = max(doubts[0] - CONTEXT, 0), doubts[-1] + 1 + CONTEXT
    before, after = max(clear.argmax() - LONGEST_FADE, 0), len(clear) - clear[::-1].argmax() + LONGEST_FADE
    if _is_absent(bits.balance[:before][::-1], bits.bits[:before][::-1], chance):
        start = max(start, before)
    if _is_absent(bits.balance[after:], bits.bits[after:], chance):
        end = min(end, after)
    return slice(int(start), int(max(start, min(end, len(clear)))))


def is_clear(bits: Bits) -> np.ndarray:
    return smoothed(bits.counts @ _SURPLUS, CLEAR_FRAMES) > 0


def _is_absent(balance: np.ndarray, bits: np.ndarray, chance: float) -> bool:
    if bits.sum() < LEAST_ABSENT_BITS:
        return False
    return bool((balance.cumsum() / np.sqrt(bits.cumsum() + 1)).max() < LEAST_EVIDENCE * chance)
