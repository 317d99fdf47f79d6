"""The stream's recent audio, kept for the second look, and the times when we were not listening."""

import math
from bisect import bisect

import numpy as np

from monitor.waveform.sound import RATE


class Aired:
    """Times are seconds of the stream. Nothing after `now_s` is given out, however much has been pushed."""

    def __init__(self, keep_s: float) -> None:
        self._keep_s = keep_s
        self._blocks: list[np.ndarray] = []
        self._starts: list[int] = []
        self.count = 0
        """Samples so far, at `RATE`."""
        self.now_s = 0.0
        self.gaps: list[tuple[float, float]] = [(-math.inf, 0.0)]

    def push(self, samples: np.ndarray) -> None:
        if len(samples):
            stale = max(bisect(self._starts, (self.now_s - self._keep_s) * RATE) - 1, 0)
            del self._blocks[:stale], self._starts[:stale]
            self._blocks.append(samples)
            self._starts.append(self.count)
            self.count += len(samples)

    def lose(self, start_s: float, end_s: float) -> None:
        if start_s <= self.gaps[-1][1]:
            start_s = self.gaps.pop()[0]
        self.gaps.append((start_s, end_s))

    def forget_gaps(self, before_s: float) -> None:
        while len(self.gaps) > 1 and self.gaps[0][1] < before_s:
            del self.gaps[0]

    def samples(self, first: int, end: int) -> np.ndarray:
        """Any range. What is too old, or still to come, is silent."""
        samples = np.zeros(end - first, np.float32)
        oldest, newest = max(first, math.ceil((self.now_s - self._keep_s) * RATE)), min(end, int(self.now_s * RATE))
        for n in range(max(bisect(self._starts, oldest) - 1, 0), bisect(self._starts, newest)):
            start, block = self._starts[n], self._blocks[n]
            low, high = max(start, oldest), min(start + len(block), newest)
            if low < high:
                samples[low - first : high - first] = block[low - start : high - start]
        return samples

    def heard(self, times: np.ndarray, margin_s: float) -> np.ndarray:
        """Which of some ascending times are further than a margin from any gap. A seam, of no length, is none."""
        heard = np.ones(len(times), bool)
        for start, end in self.gaps:
            if start < end and end + margin_s > times[0] and start - margin_s < times[-1]:
                heard &= (times < start - margin_s) | (times > end + margin_s)
        return heard
