"""Level, clipping and dead air."""

import math
from collections import deque

import numpy as np

from monitor.jit import fast_kernel

WINDOW_S = 0.1
FLOOR_DB = -120.0  # shown for digital silence: JSON has no minus infinity
LEVEL_WINDOWS = 10  # the level is that of the last second
MEMORY_WINDOWS = 50  # clipping and a low level are judged over five seconds, so that their warnings do not flicker
QUIET_DB = -40.0  # a programme that stays under this is wired too low
CLIPPED_ABOVE = 0.99
CLIPPED_SHARE = 0.01  # loud but clean radio touches full scale in fewer samples than this


class Meter:
    """Measures mono audio in short windows, and notes where silences of `silence_s` or more begin and end."""

    def __init__(self, rate: int, silence_s: float, silence_db: float) -> None:
        self.silent_since: float | None = None
        """The position at which the dead air under way began."""
        self._rate = rate
        self._window = round(rate * WINDOW_S)
        self._silence_s = silence_s or math.inf
        self._silence_power = 10 ** (silence_db / 10)
        self._sums = np.zeros(2)  # of the samples in the unfinished window, and of their squares
        self._begun = 0  # their count
        self._measured = 0  # samples before them
        self._sound_until = 0
        self._powers: deque[float] = deque(maxlen=MEMORY_WINDOWS)
        self._clipped_at = -math.inf

    def push(self, mono: np.ndarray) -> list[tuple[float, float | None]]:
        """Give (start, None) for each silence that has now lasted long enough, and (start, end) when it is over."""
        powers = _powers(np.ascontiguousarray(mono, np.float32), self._window, self._begun, self._sums)
        self._begun = (self._begun + len(mono)) % self._window
        changes = []
        for power in powers.tolist():
            self._powers.append(power)
            if power > self._silence_power:
                changes += self._end_silence()
                self._sound_until = self._measured + self._window
            self._measured += self._window
            if self.silent_since is None and self._measured - self._sound_until >= self._silence_s * self._rate:
                self.silent_since = self._sound_until / self._rate
                changes.append((self.silent_since, None))
        return changes

    def skip(self, count: int) -> list[tuple[float, float | None]]:
        """Pass over samples that were not heard. They are not known to be silent, so they end a silence."""
        changes = self._end_silence()
        self._measured = self._sound_until = self._measured + self._begun + count
        self._begun = self._sums[:] = 0
        return changes

    def watch_peaks(self, samples: np.ndarray) -> None:
        """Look for clipping in samples as they were captured, before mixing hides it."""
        if _is_clipped(samples.ravel("K")):
            self._clipped_at = self._measured

    @property
    def level_db(self) -> float:
        recent = list(self._powers)[-LEVEL_WINDOWS:]
        return _decibels(sum(recent) / max(1, len(recent)))

    @property
    def clipping(self) -> bool:
        return self._measured - self._clipped_at < MEMORY_WINDOWS * self._window

    @property
    def quiet(self) -> bool:
        return len(self._powers) >= LEVEL_WINDOWS and _decibels(max(self._powers)) < QUIET_DB

    def _end_silence(self) -> list[tuple[float, float | None]]:
        start, self.silent_since = self.silent_since, None
        return [] if start is None else [(start, self._measured / self._rate)]


def warm_up() -> None:
    """On a first run this compiles the kernels, for which live audio should not wait."""
    meter, sound = Meter(8000, 0, 0), np.zeros(8, np.float32)
    meter.watch_peaks(sound)
    meter.push(sound)


@fast_kernel
def _powers(mono: np.ndarray, window: int, begun: int, sums: np.ndarray) -> np.ndarray:
    """The variance of each window that these samples finish: a dead input often rests off zero."""
    powers = np.empty((begun + len(mono)) // window)
    for number in range(len(powers) + 1):
        total, squares = sums
        part = mono[max(number * window - begun, 0) : (number + 1) * window - begun]
        for n in range(len(part)):
            value = np.float64(part[n])
            total += value
            squares += value * value
        if number < len(powers):
            powers[number] = squares / window - (total / window) ** 2
            total = squares = 0.0
        sums[0], sums[1] = total, squares
    return powers


@fast_kernel
def _is_clipped(samples: np.ndarray) -> bool:
    count = 0
    for n in range(len(samples)):
        count += abs(samples[n]) >= np.float32(CLIPPED_ABOVE)
    return count > CLIPPED_SHARE * len(samples)


def _decibels(power: float) -> float:
    return max(FLOOR_DB, 10 * math.log10(power)) if power > 0 else FLOOR_DB
