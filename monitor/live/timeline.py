"""Lays the audio of a stream's connections end to end, and knows when each part aired and what was not heard.

It is pure: samples and their arrival times go in, and audio, dates and breaks come out.
"""

import math
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from monitor.audio.conditioner import Conditioner
from monitor.audio.ring import Chunk
from monitor.live.backlog import GAIN_S, LATE_S, SAME_S, Backlog, Held
from monitor.live.clock import StreamClock
from monitor.live.splice import Splicer

# For how long a delay must have been steady before it is believed: on a new connection, and after a stall.
OPENING_S, STALL_OVER_S = 2.0, 5.0
LONGEST_BACKLOG_S = 360.0  # more than servers keep for a listener
MOST_BEHIND_S = 30.0  # that a mirror may be of the server before it
CREEP = 1e-3  # how fast the usual delay may grow unremarked: ten times a poor clock's drift

# A pipe may carry a recording. It is live once it has kept pace with the clock for some seconds.
PIPE_BURST_S, PIPE_SETTLE_S, PACED_S = 60.0, 0.75, 3.0


class Cause(Enum):
    CONNECTION = "the source was lost"
    STALL = "the source paused, and left this out"
    COUNTED = "audio is missing from what the source gave"


class Break(NamedTuple):
    """The stream's beginning, a loss, or (with none) a seam at which a moment may be missing or doubled."""

    start: float
    lost: int
    """Samples."""
    started_at: float | None
    """In seconds since 1970. None at the very beginning."""
    ended_at: float
    cause: Cause


Piece = np.ndarray | Break


class Timeline:
    """Takes chunks as they were captured. Gives mono audio at one rate, none of it twice, and each break."""

    def __init__(self, rate: int, *, repeats: bool, is_live: bool) -> None:
        self.rate, self.clock = rate, StreamClock()
        self.is_live = is_live
        self._is_pipe = not is_live
        self._splicer = Splicer(rate) if repeats else None
        self._conditioner = Conditioner(rate, rate)
        self._count = 0
        self._usual = 0.0  # the least delay of late
        self._arrived = self._look_at = 0.0
        self._pace = _Pace()
        self._is_connected = self._is_recording = False
        self._seam = -1  # the sample at which the last connection began
        self._opening: Backlog | None = None
        self._backlog: Backlog | None = None

    @property
    def position(self) -> float:
        return self._count / self.rate

    def set_rate(self, rate: int) -> Iterator[Piece]:
        """The following chunks have this rate."""
        if rate != self._conditioner.in_rate:
            yield from self._empty_conditioner()
            self._conditioner = Conditioner(rate, self.rate)

    def push(self, chunk: Chunk) -> Iterator[Piece]:
        lost = round(chunk.lost * self.rate / self._conditioner.in_rate)
        piece = Held(self._conditioner.push_clean(chunk.samples), lost, chunk.arrived, chunk.look)
        yield from self._take(piece) if chunk.dated is None else self._take_dated(piece, chunk.dated)

    def tick(self, uptime: float) -> Iterator[Piece]:
        """Note that nothing has come. A pipe may give no more for a long time."""
        if self._is_pipe and self._opening and uptime - self._opening.gained_at > PIPE_SETTLE_S:
            yield from self._open(self._opening)

    def disconnect(self) -> Iterator[Piece]:
        """Give all that is held back. The next chunk begins a new connection."""
        yield from self._empty_conditioner()
        if self._opening:
            yield from self._open(self._opening, is_last=True)
        yield from self._release()
        self._is_connected = False

    def _empty_conditioner(self) -> Iterator[Piece]:
        if len(tail := self._conditioner.flush()):
            if held := self._opening or self._backlog:
                held.add(held.pieces[-1]._replace(mono=tail, lost=0))
            else:
                yield from self._give(tail)

    def _take_dated(self, piece: Held, dated: float) -> Iterator[Piece]:
        """Such a source also counts its own losses."""
        yield from self.disconnect() if self._opening or self._backlog else ()
        began = dated - len(piece.mono) / self.rate
        if not self._count:
            yield Break(0.0, 0, None, began, Cause.CONNECTION)
        elif piece.lost:
            yield from self._lose(piece.lost, Cause.COUNTED)
        self.clock.date((self._count + len(piece.mono)) / self.rate, dated)
        self._usual = began - self.clock.epoch - self.position
        self._count += len(piece.mono)
        yield piece.mono

    def _take(self, piece: Held) -> Iterator[Piece]:
        if not self._is_connected:
            opening = self._opening = self._opening or Backlog(self.rate)
            opening.add(piece if opening.pieces else piece._replace(lost=0))
            is_overlong = opening.seconds > (PIPE_BURST_S if self._is_pipe else LONGEST_BACKLOG_S)
            if is_overlong or (opening.is_steady(OPENING_S) and piece.arrived >= self._look_at):
                yield from self._open(opening, is_overlong=is_overlong)
            return
        delay = piece.arrived - (self._count + piece.lost + len(piece.mono)) / self.rate
        if self._is_pipe and not self._backlog:
            self.is_live = self._pace.is_live(delay, self._usual, piece.arrived)
        if self._backlog or (self.is_live and not self._is_recording and delay > self._usual + LATE_S):
            backlog = self._backlog = self._backlog or Backlog(self.rate, self.position)
            backlog.add(piece)
            is_over = backlog.delay <= self._usual + SAME_S or backlog.is_steady(STALL_OVER_S)
            if is_over or backlog.seconds > LONGEST_BACKLOG_S:
                yield from self._release()
            return
        if not self._is_recording:
            creep_s = CREEP * (piece.arrived - self._arrived)
            self._usual = min(delay, self._usual + creep_s) if self.is_live else delay
        self._arrived = piece.arrived
        yield from self._pass_on(piece)

    def _open(self, opening: Backlog, *, is_overlong: bool = False, is_last: bool = False) -> Iterator[Piece]:
        """Place a new connection's audio: by what it repeats, or else by when it came."""
        began, pieces = opening.least_delay, opening.pieces
        lost = round((began - self._usual - self.position) * self.rate)
        repeated = None
        if self._splicer and self._count:
            mono = np.concatenate([part for each in pieces for part in (np.zeros(each.lost, np.float32), each.mono)])
            repeated = self._splicer.overlap(mono, -lost)
            if (
                repeated is None
                and not is_overlong
                and self._splicer.has_heard(mono, None if is_last else MOST_BEHIND_S)
            ):
                self._opening, self._look_at = None if is_last else opening, pieces[-1].arrived + OPENING_S
                return
        if is_last and repeated is None and not opening.is_caught_up:  # nothing tells its age, so it stays unheard
            self._opening = None
            return
        self._opening, self._is_connected, self._seam = None, True, self._count
        self._arrived = pieces[-1].arrived
        if repeated is None:
            # A source that outruns any burst carries a recording. It is dated as if it began to air when it came.
            self._is_recording = is_overlong
            if is_overlong:
                began = pieces[0].arrived
                lost = round((began - self._usual - self.position) * self.rate)
            repeated = self._splicer.surely_heard(-lost) if self._splicer else 0
            if self._count:
                yield from self._lose(max(lost, 0), Cause.CONNECTION)
            else:
                yield Break(0.0, 0, None, began + self.clock.epoch, Cause.CONNECTION)
            self._usual = began + (repeated - self._count) / self.rate
            if self._is_pipe or is_overlong:
                for piece in pieces:
                    yield from self._pass_on(piece)
                return
        for piece in _without(pieces, repeated):
            yield from self._take(piece)

    def _release(self) -> Iterator[Piece]:
        backlog, self._backlog = self._backlog, None
        if not backlog:
            return
        losses, usual = backlog.losses(self._usual)
        marks: dict[int, int] = {}
        for loss in losses:
            at_seam = self._count + loss.stalled_at == self._seam
            marks |= {loss.stalled_at: 0, loss.stalled_at if at_seam else loss.at: round(loss.seconds * self.rate)}
        if not losses and backlog.delay > self._usual + SAME_S:
            marks[0] = 0
        self._usual, done = min(usual, backlog.delay - sum(loss.seconds for loss in losses)), 0
        for mono, lost, arrived, _ in backlog.pieces:
            for at in sorted(at for at in marks if at < done + lost + len(mono)):
                head, mono = np.split(mono, [max(at - done - lost, 0)])
                yield from self._pass_on(Held(head, lost, arrived))
                done, lost = done + lost + len(head), 0
                yield from self._lose(marks.pop(at), Cause.STALL)
            yield from self._pass_on(Held(mono, lost, arrived))
            done += lost + len(mono)
        self._arrived = backlog.pieces[-1].arrived

    def _pass_on(self, piece: Held) -> Iterator[Piece]:
        if piece.lost:
            yield from self._lose(piece.lost, Cause.COUNTED)
        if len(piece.mono):
            self.clock.observe((self._count + len(piece.mono)) / self.rate, self._usual)
            yield from self._give(piece.mono)

    def _lose(self, count: int, cause: Cause) -> Iterator[Break]:
        since, start = self.clock.wall(self.position), self.position
        if count:
            self.clock.settle()
            self._count += count
            self._splicer = self._splicer and Splicer(self.rate)
        yield Break(start, count, since, since + count / self.rate, cause)

    def _give(self, mono: np.ndarray) -> Iterator[np.ndarray]:
        if self._splicer:
            self._splicer.push(mono)
        self._count += len(mono)
        yield mono


class _Pace:
    """Whether a pipe keeps step with the clock."""

    def __init__(self) -> None:
        self._is_live = False
        self._since = self._kept_at = self._delay = -math.inf

    def is_live(self, delay: float, usual: float, arrived: float) -> bool:
        if self._is_live:  # one that falls behind little by little is a recording after all
            self._is_live = delay <= usual + LATE_S or delay - self._delay > LATE_S - GAIN_S
            self._since, self._delay = arrived, delay
        elif abs(delay - self._delay) <= SAME_S - GAIN_S:
            self._is_live, self._kept_at = arrived - self._since >= PACED_S, arrived
        elif delay < self._delay or arrived - self._kept_at > PACED_S / 2:
            self._since, self._kept_at, self._delay = arrived, arrived, delay
        return self._is_live


def _without(pieces: list[Held], count: int) -> Iterator[Held]:
    """All but the first so many samples."""
    for mono, lost, arrived, look in pieces:
        if count < lost + len(mono):
            yield Held(mono[max(count - lost, 0) :], max(lost - count, 0), arrived, look)
        count = max(count - lost - len(mono), 0)
