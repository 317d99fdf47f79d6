"""How much of a logger's file repeats the end of the one before it.

File names give whole seconds at best, so the overlap is measured in the audio itself.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain

import numpy as np

from monitor.audio.conditioner import to_float

SLACK_S = 2.0  # names give whole seconds and encoders pad, so files that meet this nearly are consecutive
TAIL_S = 3 * SLACK_S  # of the earlier file is compared
PADDING_S = 0.06  # an encoder may put so much silence at either end of a file
LEAST_COMPARED_S = 0.1
SAME_AUDIO = 0.7  # the correlation that two encodings of one signal exceed


class Tail:
    """The last seconds of the audio that was played."""

    def __init__(self, rate: int) -> None:
        self._rate, self._count = rate, 0
        self._blocks: deque[np.ndarray] = deque()

    def push(self, block: np.ndarray) -> None:
        self._blocks.append(block)
        self._count += len(block)
        while self._count - len(self._blocks[0]) >= TAIL_S * self._rate:
            self._count -= len(self._blocks.popleft())

    def without_overlap(self, blocks: Iterator[np.ndarray], stated_s: float) -> tuple[float, Iterator[np.ndarray]]:
        """The seconds with which the next file repeats what was played, and its blocks after them.

        `stated_s` is the overlap by the files' times. If the audio shows none, a small one is put down to rounding.
        """
        passed = max(round((stated_s - SLACK_S - TAIL_S) * self._rate), 0)
        stated, slack = round(stated_s * self._rate) - passed, round((SLACK_S + 2 * PADDING_S) * self._rate)
        blocks, head = _after(blocks, passed), []
        for block in blocks:
            head.append(block)
            if sum(map(len, head)) >= stated + slack:
                break
        tail = _mono(list(self._blocks))[-round(TAIL_S * self._rate) :]
        found = _overlap(tail, _mono(head)[: max(stated + slack, 0)], stated - slack, self._rate)
        repeated = found or (stated if stated_s > SLACK_S else 0)
        return (passed + repeated) / self._rate, _after(chain(head, blocks), repeated)


def _after(blocks: Iterator[np.ndarray], count: int) -> Iterator[np.ndarray]:
    for block in blocks:
        fresh, count = block[count:], max(count - len(block), 0)
        yield fresh


def _mono(blocks: list[np.ndarray]) -> np.ndarray:
    channels = (to_float(block) for block in blocks)
    return np.concatenate([np.empty(0), *(each if each.ndim == 1 else each.mean(axis=1) for each in channels)])


def _overlap(tail: np.ndarray, head: np.ndarray, least: int, rate: int) -> int:
    """The number of samples, from `least` up, after which `head` has come to the end of `tail`. Else 0."""
    padding = round(PADDING_S * rate)
    tail, head = tail[:-padding], head[padding:]
    first = max(least - 2 * padding, round(LEAST_COMPARED_S * rate))
    if min(len(tail), len(head)) <= round(LEAST_COMPARED_S * rate) or len(head) <= first:
        return 0
    size, ends = 1 << (len(tail) + len(head)).bit_length(), np.arange(first, len(head) + 1)
    products = np.fft.irfft(np.fft.rfft(head, size) * np.fft.rfft(tail[::-1], size), size)[ends - 1]
    own, other = (np.concatenate([[0], np.cumsum(each**2)]) for each in (tail[::-1], head))
    counts = np.minimum(ends, len(tail))
    correlations = products / np.sqrt(own[counts] * (other[ends] - other[ends - counts]) + 1e-12)
    best = int(ends[correlations.argmax()])
    if correlations.max() < SAME_AUDIO or _repeats(tail, best + 2 * padding):
        return 0
    return best + 2 * padding


def _repeats(audio: np.ndarray, period: int) -> bool:
    """Whether audio ends in a tone or a loop, which would seem to overlap by its period without doing so."""
    earlier = audio[:-period][-period:]
    later = audio[len(audio) - len(earlier) :]
    return bool(earlier @ later > SAME_AUDIO * np.sqrt((earlier @ earlier) * (later @ later)))
