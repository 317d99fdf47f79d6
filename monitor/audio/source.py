"""What every live source offers, and the way from its blocks into a ring."""

import time
from collections.abc import Callable
from threading import Event
from typing import Protocol

import numpy as np

from monitor.audio.conditioner import to_float
from monitor.audio.pcm import AudioError, Block
from monitor.audio.ring import Ring

STALL_S = 8.0  # this long without audio, a source is down: that leaves time to say so within 10 s
LIVE_BLOCK_S = 0.1  # decoded audio is passed on in pieces of this length
STOP_POLL_S = 0.2  # how long a wait that nothing can interrupt may last
ROOM_POLL_S = 0.01

Begin = Callable[[int, int], Ring]
"""`begin(rate, channels)` gives the ring to fill. It is called at the first audio, and when the format changes."""


class Source(Protocol):
    """Somewhere that audio comes from. No name, label or error of it holds a password or a token."""

    name: str  # the stream's name, unless the user gives one
    label: str  # the source as the user wrote it
    endless: bool  # its end is a failure, and another `capture` may succeed
    repeats: bool  # a new `capture` may begin with audio that the last one gave

    def check(self) -> None:
        """Raise MonitorError for what can be seen to be wrong before listening, such as an unknown device."""

    def capture(self, begin: Begin, stop: Event) -> None:
        """Make one connection and fill rings from it, until `stop` is set or a source that is not endless ends.

        Raises MonitorError, with the bare reason, if the source refuses, stalls, ends or is unplugged.
        """


class Stopped(Exception):
    """Unwinds a capture once its `stop` is set."""


class Feeder:
    """Writes blocks into rings. When one is full it waits for up to `patience_s`, and then lets audio be lost."""

    def __init__(self, begin: Begin, stop: Event, channel: int | None, patience_s: float) -> None:
        self._begin = begin
        self._stop = stop
        self._channel = channel
        self._patience_s = patience_s
        self._ring: Ring | None = None

    def feed(self, block: Block) -> None:
        samples = to_float(pick_channel(block.samples, self._channel))
        ring = self._ring
        if ring is None or (ring.rate, ring.channels) != (block.rate, samples.shape[1]):
            ring = self._ring = self._begin(block.rate, samples.shape[1])
        piece_frames = max(1, ring.capacity // 4)
        for start in range(0, len(samples), piece_frames):
            piece = samples[start : start + piece_frames]
            self._await_room(ring, len(piece))
            ring.write(piece)

    def lose(self, seconds: float) -> None:
        if self._ring:
            self._ring.lose(round(seconds * self._ring.rate))

    def _await_room(self, ring: Ring, frames: int) -> None:
        deadline = time.monotonic() + self._patience_s
        while not self._stop.is_set():
            if ring.room >= frames or ring.overrun or time.monotonic() > deadline:
                return
            self._stop.wait(ROOM_POLL_S)
        raise Stopped


def pick_channel(samples: np.ndarray, channel: int | None) -> np.ndarray:
    """One channel, counted from 1, as (frames, 1); or all of them."""
    if channel is None:
        return samples
    if channel > samples.shape[1]:
        raise AudioError(f"there is no channel {channel}: the audio has {samples.shape[1]}")
    return samples[:, channel - 1 : channel]
