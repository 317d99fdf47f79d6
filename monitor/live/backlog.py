"""Audio that is held back until its age is known: a server's opening burst, or what comes after a stall.

Late audio is not lost audio. Only a delay that has stopped shrinking shows that something was left out, and only
while we were reading promptly, since otherwise the delay may be ours.
"""

from typing import NamedTuple

import numpy as np

from monitor.audio.looks import Look

LATE_S = 0.5  # less is jitter
SAME_S = 0.25  # delays that are one level
GAIN_S = 0.1  # a level that has not fallen by this for some seconds is steady
BRIEFLY_S = 1.5  # of steadiness: enough where no more can be had
LUMP_S = 1.0  # some servers send in lumps, each of which arrives within this time
LEAST_BACKLOG_S = 1.5


class Held(NamedTuple):
    mono: np.ndarray
    lost: int
    """Samples before it, by the source's own count."""
    arrived: float
    look: Look = Look()


class Loss(NamedTuple):
    """Places are counted in samples from the start of the backlog."""

    stalled_at: int
    at: int
    seconds: float


class _Level(NamedTuple):
    delay: float
    anchor: float  # the delay when it last fell by GAIN_S
    since: int  # the piece with which it did
    first: int
    last: int
    steady_s: float = 0.0  # the longest that it has been watched without falling


class Backlog:
    """A delay is an arrival less the position of the last sample that came with it."""

    def __init__(self, rate: int, position_s: float = 0.0) -> None:
        self.pieces: list[Held] = []
        self.count = 0
        self._rate, self._position_s = rate, position_s
        self._starts: list[int] = []
        self._delays: list[float] = []
        self._levels: list[_Level] = []  # for each stretch, the least delay from there on. They ascend.

    @property
    def seconds(self) -> float:
        return self.count / self._rate

    @property
    def delay(self) -> float:
        """The present level."""
        return self._levels[-1].delay

    @property
    def least_delay(self) -> float:
        return self._levels[0].delay

    @property
    def gained_at(self) -> float:
        return self.pieces[self._levels[-1].since].arrived

    @property
    def is_caught_up(self) -> bool:
        """Whether its end is all that the source had to give."""
        return self.pieces[-1].look.is_drained and self._is_prompt(-1)

    def is_steady(self, for_s: float) -> bool:
        return self.is_caught_up and self._levels[-1].steady_s >= for_s

    def add(self, piece: Held) -> None:
        number = len(self.pieces)
        self.pieces.append(piece)
        self._starts.append(self.count)
        self.count += piece.lost + len(piece.mono)
        self._delays.append(delay := piece.arrived - self._position_s - self.seconds)
        level = _Level(delay, delay, number, number, number)
        while self._levels and self._levels[-1].delay >= delay - SAME_S:
            earlier = self._levels.pop()
            least = min(level.delay, earlier.delay)
            is_catching_up = piece.arrived - self.pieces[level.first].arrived > LUMP_S and level.since > level.first
            has_gained = is_catching_up or earlier.anchor - least > GAIN_S
            if has_gained:
                level = _Level(least, least, number, earlier.first, number)
            else:
                level = earlier._replace(delay=least, last=number)
        if piece.look.is_drained:
            watched_s = piece.arrived - max(self.pieces[level.since].arrived, piece.look.prompt_since)
            level = level._replace(steady_s=max(level.steady_s, watched_s))
        self._levels.append(level)

    def losses(self, usual: float) -> tuple[list[Loss], float]:
        """What must have been left out, given the delay before the backlog; and the delay once that is counted.

        A sender's queue fills and then overflows, so a loss lies after whatever part of a stall was made up for.
        """
        found: list[Loss] = []
        before, first = usual, 0
        for level in self._levels:
            if level.steady_s < BRIEFLY_S:
                continue
            jumps = np.diff([before, *self._delays[first : level.since + 1]])
            if level.delay - before >= LATE_S and len(jumps) and jumps.max() >= LATE_S - GAIN_S:
                stall = first + int(jumps.argmax())
                lump_s = max(map(self._wait_s, filter(self._is_prompt, range(level.since + 1, level.last + 1))))
                made_up_s = self._wait_s(stall) - lump_s
                shift = round(made_up_s * self._rate) if made_up_s > LEAST_BACKLOG_S else 0
                at = self._starts[stall]
                found.append(Loss(at, min(at + shift, self._starts[level.last]), level.delay - before))
            else:
                usual += level.delay - before
            before, first = level.delay, level.last + 1
        return found, usual

    def _wait_s(self, number: int) -> float:
        """The delay of a piece's first sample."""
        return self._delays[number] + len(self.pieces[number].mono) / self._rate

    def _is_prompt(self, number: int) -> bool:
        return self.pieces[number].look.is_prompt(self.pieces[number].arrived)
