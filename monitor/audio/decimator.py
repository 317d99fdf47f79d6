"""Lowers a sample rate several times faster than soxr, for uses that ignore the top of the band.

It is flat to 85% of the new Nyquist frequency, and lets aliases into what lies above. Audio is cut into periods after
which the two rates meet again, and 16 periods are filtered at once, one in each lane of a vector.
"""

import functools
import math

import numpy as np

from monitor.jit import kernel
from monitor.lanes import BLOCK, LANES, aligned, load, padded_to, splat, store, transpose

FLAT, REJECTION_DB = 0.85, 60
SHORTEST_PERIOD, LONGEST_PERIOD = 80, 320  # output samples
GROUP = 4  # outputs that are summed side by side, since each sum waits for its last term


class Decimator:
    """Any chunking gives the same samples, in step with the input."""

    def __init__(self, in_rate: int, out_rate: int) -> None:
        self._taken, self._given = _period(in_rate, out_rate)
        self._reach, self._firsts, self._taps = _filter(self._taken, self._given)
        self.clear()

    @staticmethod
    def suits(in_rate: float, out_rate: float) -> bool:
        whole = in_rate % 1 == out_rate % 1 == 0
        return whole and in_rate > out_rate and _period(int(in_rate), int(out_rate))[1] <= LONGEST_PERIOD

    def clear(self) -> None:
        self._held = np.zeros(self._reach, np.float32)

    def resample_chunk(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        """Take mono float32 samples, as soxr's stream does. With the `last` ones, nothing is held back."""
        waiting, span = len(self._held) + len(samples) - self._reach, self._firsts[-1] + self._taps.shape[1]
        held = np.concatenate([self._held, samples, *[np.zeros(span, np.float32)] * last])
        periods = max((len(held) - span) // self._taken + 1, 0)
        self._held = held[periods * self._taken :].copy()
        out = _decimate(held, periods, self._taken, self._firsts, self._taps)
        return out[: round(waiting * self._given / self._taken)] if last else out


def _period(in_rate: int, out_rate: int) -> tuple[int, int]:
    """Its samples in and out."""
    given = math.lcm(out_rate // math.gcd(in_rate, out_rate), SHORTEST_PERIOD)
    return given * in_rate // out_rate, given


@functools.cache
def _filter(taken: int, given: int) -> tuple[int, np.ndarray, np.ndarray]:
    """A sinc in a Kaiser window: how far it reaches to either side, and for each group of a period's outputs, the
    first sample that it takes and (samples, GROUP) weights."""
    ratio = taken / given
    reach = math.ceil((REJECTION_DB - 8) / (2.285 * 2 * np.pi * (1 - FLAT)) * ratio / 2)
    middles = reach + ratio * np.arange(given).reshape(-1, 1, GROUP)
    firsts = np.ceil(middles[:, 0, 0] - reach).astype(np.int64)
    offsets = (firsts[:, None] + np.arange(2 * reach + math.ceil((GROUP - 1) * ratio) + 1))[..., None] - middles
    inside = np.maximum(1 - (offsets / reach) ** 2, 0)
    taps = np.sinc(offsets / ratio) * np.i0(0.1102 * (REJECTION_DB - 8.7) * np.sqrt(inside)) * (inside > 0)
    return reach, firsts, (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _decimate(samples: np.ndarray, periods: int, taken: int, firsts: np.ndarray, taps: np.ndarray) -> np.ndarray:
    given, span = GROUP * len(firsts), firsts[-1] + taps.shape[1]
    out, needed = np.empty((periods + LANES) * given, np.float32), (LANES - 1) * taken + span + BLOCK
    columns, sums = aligned((span + BLOCK) * LANES), aligned(given * LANES)
    for period in range(0, periods, LANES):
        transpose(padded_to(samples[period * taken :], needed), taken, LANES, span, columns, LANES)
        for group in range(len(firsts)):
            a = b = c = d = splat(0.0)
            first, weights = firsts[group], taps[group]
            for n in range(len(weights)):
                column = load(columns, (first + n) * LANES)
                a, b = a + column * splat(weights[n, 0]), b + column * splat(weights[n, 1])
                c, d = c + column * splat(weights[n, 2]), d + column * splat(weights[n, 3])
            for n, total in enumerate((a, b, c, d)):
                store(sums, (group * GROUP + n) * LANES, total)
        transpose(sums, LANES, given, LANES, out[period * given :], given)
    return out[: periods * given]
