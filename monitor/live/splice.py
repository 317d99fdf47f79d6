"""Joins a new connection to what was heard before it.

A server greets a listener with a burst of its recent past. After a short break, part of that has been heard already.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

LANDMARK_S = 1.0
AUDIBLE_POWER = 1e-7  # -70 dBFS
TIMING_SLACK_S = 1.25  # how far arrival times may mislead, and the longest overlap too short to hold a landmark
ALIKE = 0.9  # the correlation that the same audio keeps when it is encoded anew
IDENTICAL = 0.995  # and when the same bytes are decoded anew
TIE = 0.002
SAME_PLACE_S = 0.05
ALONE_S = 30  # a tone or a loop fits again within this time, and a spot that aired twice does not
# A burst may hold only the end of the last second, or lack its end. So these parts of it are tried in turn: how much,
# how far before its end, and how alike it must be.
LANDMARKS = (1, 0, ALIKE), (0.25, 0, IDENTICAL), (0.25, 0.4, IDENTICAL)
SEARCHED_AT_ONCE_S = 10

# A few samples a second of the last minutes show whether audio that lacks the landmark is old.
SKETCH_HZ, SKETCH_S, COMPARED_S = 100, 400, 2


class Splicer:
    """Remembers the last sound of a stream, to find it again in a burst."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._length = round(rate * LANDMARK_S)
        self._landmark: deque[np.ndarray] = deque()
        self._held = 0
        self._silence = 0  # samples heard since the landmark
        self._stride, self._count = max(rate // SKETCH_HZ, 1), 0
        self._sketch = bytearray()  # float32

    def push(self, mono: np.ndarray) -> None:
        """The samples are kept, and must not be changed afterwards."""
        self._sketch += mono[-self._count % self._stride :: self._stride].tobytes()
        self._count += len(mono)
        del self._sketch[: -4 * SKETCH_HZ * SKETCH_S]
        for first in range(0, len(mono), self._length // 2):
            self._remember(mono[first : first + self._length // 2])

    def overlap(self, burst: np.ndarray, expected: int) -> int | None:
        """How many samples at the start of a burst were heard before, if it shows. `expected` is by arrival times."""
        for share, back, least in LANDMARKS if self._held >= self._length else ():
            after = round(back * self._length)
            landmark = np.concatenate(self._landmark)[: self._held - after][-round(share * self._length) :]
            if (found := self._find(landmark, burst, expected - self._silence - after, least)) is not None:
                return found + after + self._silence
        return None

    def surely_heard(self, expected: int) -> int:
        """The same by arrival times alone. Those never discard more than a moment of sound."""
        return expected if 0 < expected < self._silence + TIMING_SLACK_S * self._rate else 0

    def has_heard(self, burst: np.ndarray, within_s: float | None) -> bool:
        """Whether a burst ends on sound that was heard before, as from a server that is behind the last one."""
        count = min(len(burst) // self._stride, COMPARED_S * SKETCH_HZ)
        sketch = np.frombuffer(bytes(self._sketch), np.float32)[-round((within_s or SKETCH_S) * SKETCH_HZ) :]
        if not SKETCH_HZ / 4 <= count <= len(sketch):
            return False
        phases = burst[-count * self._stride :].reshape(count, self._stride)
        phases = phases / (np.linalg.norm(phases, axis=0) + 1e-9)
        best, places = ALIKE, 0
        for windows in np.array_split(sliding_window_view(sketch, count), len(sketch) // 2000 + 1):
            likeness = (windows @ phases).max(axis=1) / (np.linalg.norm(windows, axis=1) + 1e-9)
            best, places = max(best, likeness.max()), places + int(np.count_nonzero(likeness > ALIKE))
        return bool(best > IDENTICAL and places <= 3)  # a tone fits everywhere

    def _remember(self, mono: np.ndarray) -> None:
        if mono @ mono <= AUDIBLE_POWER * len(mono):
            self._silence += len(mono)
            return
        # A pause belongs to the landmark. Its faint samples might as well be zeros.
        if pause := min(self._silence, self._length):
            self._landmark.append(np.zeros(pause, np.float32))
        self._landmark.append(mono)
        self._held, self._silence = self._held + pause + len(mono), 0
        while self._held - len(self._landmark[0]) >= self._length:
            self._held -= len(self._landmark.popleft())

    def _find(self, landmark: np.ndarray, burst: np.ndarray, expected: int, least: float) -> int | None:
        """The sample of the burst at which a landmark ends, if it is there."""
        length, step = len(landmark), SEARCHED_AT_ONCE_S * self._rate
        if len(burst) < length or landmark @ landmark <= AUDIBLE_POWER * length:
            return None
        parts = (burst[at : at + step + length - 1] for at in range(0, len(burst) - length + 1, step))
        likeness = np.concatenate([_correlation(part, landmark).astype(np.float32) for part in parts])
        best = likeness.max()
        if best < least:
            return None
        ends = np.flatnonzero(likeness >= best - TIE) + length
        nearest = int(ends[np.abs(ends - expected).argmin()])
        on_time = abs(nearest - expected) < TIMING_SLACK_S * self._rate
        is_alone = np.ptp(ends[np.abs(ends - nearest) < ALONE_S * self._rate]) < SAME_PLACE_S * self._rate
        return nearest if on_time or (best >= IDENTICAL and is_alone) else None


def _correlation(audio: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """The normalised correlation of a pattern with the audio, at each start at which it fits."""
    size = 1 << (len(audio) - 1).bit_length()
    products = np.fft.irfft(np.fft.rfft(audio, size) * np.fft.rfft(pattern, size).conj())
    energy = np.concatenate(([0.0], np.cumsum(np.square(audio), dtype=np.float64)))
    energies = energy[len(pattern) :] - energy[: -len(pattern)]
    pattern_energy = float(pattern @ pattern)
    # The floor keeps rounding errors from passing for likeness where the audio is silent.
    return products[: len(energies)] / np.sqrt(np.maximum(energies, pattern_energy / 4) * pattern_energy)
