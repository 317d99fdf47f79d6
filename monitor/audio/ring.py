"""The buffer between a capture thread and the thread that listens."""

import threading
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from monitor.audio.looks import Look
from monitor.audio.uptime import uptime


class Chunk(NamedTuple):
    """Consecutive samples out of a ring."""

    samples: np.ndarray  # float32, (frames, channels), never empty
    lost: int  # frames that went missing just before these
    arrived: float  # the `uptime` at which the last of these came in
    dated: float | None = None  # when the last of these aired, in seconds since 1970, if the source says
    look: Look = Look()


class Buffer(Protocol):
    """The reader's side of a ring. All its audio has one format."""

    rate: int
    channels: int

    @property
    def is_empty(self) -> bool: ...

    def read(self) -> Chunk | None: ...


class _Run(NamedTuple):
    """Frames in the ring with no loss among them."""

    frames: int
    lost: int
    arrived: float
    dated: float | None
    look: Look

    @property
    def is_witness(self) -> bool:
        """Its end shows how far the source had come at a known time, which joining it to more would hide."""
        return self.look.previous is not None and self.look.is_drained


class Ring:
    """Preallocated, for one writer and one reader. Neither waits for the other, and every lost frame is counted."""

    def __init__(self, rate: int, channels: int, seconds: float = 5.0) -> None:
        self.rate = rate
        self.channels = channels
        self.capacity = max(1, round(rate * seconds))
        self._buffer = np.empty((self.capacity, channels), np.float32)
        self._written = self._read = 0  # frames since the beginning
        self._runs: deque[_Run] = deque()
        self._lost = 0
        self.overrun = False  # audio is being lost, until the next `read`
        self._lock = threading.Lock()

    @property
    def room(self) -> int:
        """How many frames `write` would take now."""
        return 0 if self.overrun else self.capacity - (self._written - self._read)

    @property
    def is_empty(self) -> bool:
        return not self._runs

    def write(
        self, samples: np.ndarray, arrived: float | None = None, dated: float | None = None, look: Look | None = None
    ) -> None:
        """Copy float samples, (frames, channels), in. If they do not fit they are lost, and so is all else until
        the next `read`: one overrun makes one gap."""
        frames = len(samples)
        with self._lock:
            if frames > self.room:
                self._lost += frames
                self.overrun = bool(self._runs)
            elif frames:
                head, tail = self._span(self._written, frames)
                head[:], tail[:] = samples[: len(head)], samples[len(head) :]
                self._written += frames
                run = _Run(frames, self._lost, uptime() if arrived is None else arrived, dated, look or Look())
                if self._runs and not self._lost and not self._runs[-1].is_witness:
                    earlier = self._runs.pop()
                    run = run._replace(frames=earlier.frames + frames, lost=earlier.lost)
                self._runs.append(run)
                self._lost = 0

    def lose(self, frames: int) -> None:
        """Note frames that went missing before they could be written."""
        with self._lock:
            self._lost += frames

    def read(self) -> Chunk | None:
        """Take all that waits, up to the next loss. None if nothing does."""
        with self._lock:
            if not self._runs:
                return None
            run = self._runs.popleft()
        samples = np.concatenate(self._span(self._read, run.frames))  # unlocked: the writer never waits for a copy
        with self._lock:
            self._read += run.frames
            self.overrun = False
        return Chunk(samples, run.lost, run.arrived, run.dated, run.look)

    def _span(self, first: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
        start = first % self.capacity
        head = self._buffer[start : start + frames]
        return head, self._buffer[: frames - len(head)]
