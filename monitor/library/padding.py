"""Where a recording's own sound begins and ends, once silence, hiss, hum and line-up tone are set aside."""

from typing import NamedTuple

import numpy as np

BLOCK_S = 0.01
WINDOW = 10  # blocks over which a level is taken: whole cycles of both 50 and 60 Hz

SILENT_PEAK = 1e-4  # -80 dBFS
SOUND_FLOOR = 10 ** (-50 / 20)  # below the peak
QUIET = 10 ** (-22 / 20)  # below the level of the whole recording
LEAST_PADDING_S = 0.3  # a shorter silence at either end is part of the recording, like the breath before a word


class Steady(NamedTuple):
    """A level that stays within some ratio for some windows."""

    ratio: float
    windows: int


TONE = Steady(1.02, 15)  # steadier than any noise, and longer than a time signal
HISS = Steady(1.5, 5)
RINGING = 3  # blocks for which a filter or a codec draws out the end of a tone
LINE_UP_PAUSE = 90  # blocks of silence between line-up tone and the programme, at the least
ABRUPT = 3  # the ratio by which the level changes where hiss ends, unlike in a fade or a quiet opening


class Extent(NamedTuple):
    """A recording's length, and where its sound lies once padding is set aside, in seconds."""

    seconds: float
    sound_start: float
    sound_end: float


class Envelope:
    """Takes a recording's mono samples, and then tells its extent."""

    def __init__(self, rate: float) -> None:
        self._rate, self._size = rate, round(rate * BLOCK_S)
        self._blocks: list[np.ndarray] = []
        self._held = np.empty(0, np.float32)
        self._samples = 0

    def push(self, samples: np.ndarray) -> None:
        self._samples += len(samples)
        held = np.concatenate([self._held, samples])
        whole = len(held) - len(held) % self._size
        blocks, self._held = np.ascontiguousarray(held[:whole].reshape(-1, self._size).T), held[whole:]
        peaks = (blocks.max(axis=0) - blocks.min(axis=0)) / 2  # without any DC
        self._blocks.append(np.stack([peaks, blocks.mean(axis=0), (blocks * blocks).mean(axis=0)], axis=1))

    def extent(self) -> Extent:
        seconds, blocks = round(self._samples / self._rate, 4), np.concatenate(self._blocks).astype(float)
        first, end = _padding(blocks), len(blocks) - _padding(blocks[::-1])
        if first >= end:  # nothing but padding: the caller tells silence from a tone
            return Extent(seconds, 0.0, seconds if np.count_nonzero(blocks[:, 0] > SILENT_PEAK) > WINDOW else 0.0)
        start_s, end_s = (round(block * self._size / self._rate, 4) for block in (first, end))
        return Extent(
            seconds,
            start_s if start_s > LEAST_PADDING_S else 0.0,
            end_s if seconds - end_s > LEAST_PADDING_S else seconds,
        )


def _padding(blocks: np.ndarray) -> int:
    """How many blocks of padding come first. A block is its peak, its mean and its mean square."""
    peaks = blocks[:, 0]
    loud = np.flatnonzero(peaks > max(SILENT_PEAK, SOUND_FLOOR * peaks.max(initial=0)))
    if not len(loud):
        return len(blocks)
    quiet = QUIET * np.sqrt(np.mean(blocks[:, 2] - blocks[:, 1] ** 2))
    at, after_tone = 0, False
    while at <= loud[-1]:
        following = loud[loud.searchsorted(at) :]
        audible = int(following[0])
        # The first block may hold a click, and a tone may fade in. Hiss may lie around the floor of what is audible.
        for first in (at + 1, audible + 1, audible + _fade_in(peaks[audible:]) + 1):
            if (end := first + WINDOW * _steady_windows(blocks[first:], quiet)) > max(first, audible):
                usual, last = peaks[first : end - WINDOW], peaks[end - WINDOW : end + WINDOW]
                unlike = (last > 1.25 * usual.max()) | (last < 0.8 * usual.min())
                at = end - WINDOW + (int(unlike.argmax()) if unlike.any() else len(last))
                after_tone |= bool(usual.min() > quiet)
                break
        else:
            # What is left of a tone, such as its fade or a last pip, is brief and has silence after it.
            brief = following[: following.searchsorted(audible + TONE.windows * WINDOW) + 1]
            pauses = np.diff(brief) > np.where(brief[:-1] < at + RINGING, 1, LINE_UP_PAUSE)
            if not (after_tone and pauses.any()):
                return audible
            at = int(brief[pauses.argmax()]) + 1
    return len(blocks)


def _fade_in(peaks: np.ndarray) -> int:
    """For how many blocks the level keeps rising."""
    rising = np.diff(peaks[:LINE_UP_PAUSE]) > 0
    return int(rising.argmin()) if len(rising) else 0


def _steady_windows(blocks: np.ndarray, quiet: float) -> int:
    """How many windows of tone come first, or of hiss under the level `quiet`."""
    windows = blocks[: len(blocks) // WINDOW * WINDOW].reshape(-1, WINDOW, 3).mean(axis=1)
    levels = np.sqrt(np.maximum(windows[:, 2] - windows[:, 1] ** 2, 0))
    highest, lowest = np.maximum.accumulate(levels), np.minimum.accumulate(levels)
    tone, hiss = (int(np.count_nonzero(highest <= kind.ratio * lowest)) for kind in (TONE, HISS))
    if tone >= TONE.windows and levels[0] >= quiet:
        return tone
    after = levels[hiss : hiss + HISS.windows]
    is_hiss = hiss >= HISS.windows and highest[hiss - 1] < quiet
    return hiss if is_hiss and np.any((after > ABRUPT * levels[0]) | (after < levels[0] / ABRUPT)) else 0
