"""What every live source offers, and the way from its blocks into a ring."""

from collections.abc import Callable
from threading import Event
from typing import Protocol

import numpy as np

from monitor.audio.conditioner import to_float
from monitor.audio.looks import Look
from monitor.audio.pcm import AudioError, Block, Hole
from monitor.audio.ring import Buffer, Ring
from monitor.audio.uptime import uptime

LIVE_BLOCK_S = 0.1  # decoded audio is passed on in pieces of this length
STOP_POLL_S = 0.2  # how long a wait that nothing can interrupt may last
ROOM_POLL_S = 0.01
RING_S = 2.0  # a source waits for room, so more would only cost memory

Begin = Callable[[Buffer], None]
"""Is given each ring that the source fills: at the first audio, and when the format changes."""


class Source(Protocol):
    """Somewhere that audio comes from. No name, label or error of it holds a password or a token."""

    name: str  # the stream's name, unless the user gives one
    label: str  # the source as the user wrote it
    endless: bool  # its end is a failure, and another `capture` may succeed
    repeats: bool  # a new `capture` may begin with audio that the last one gave
    is_live: bool  # its audio comes at the pace at which it airs. A pipe may carry a recording.
    is_local: bool  # only this process can read it
    heard_until: float | None  # set this to when an earlier run stopped, for a source that can go back to then

    def check(self) -> None:
        """Raise MonitorError for what can be seen to be wrong before listening, such as an unknown device."""

    def capture(self, begin: Begin, stop: Event) -> None:
        """Make one connection and fill rings from it, until `stop` is set or a source that is not endless ends.

        Raises MonitorError, with the bare reason, if the source refuses, stalls, ends or is unplugged.
        """


class Stopped(Exception):
    """Unwinds a capture once its `stop` is set."""


class Feeder:
    """Writes blocks into rings, and waits while one is full. Audio then waits in the socket or the pipe."""

    def __init__(self, begin: Begin, stop: Event, channel: int | None, least_samples: int = 0) -> None:
        self._begin, self._stop, self._channel, self._least_samples = begin, stop, channel, least_samples
        self._own_look = Look()  # for audio that comes unstamped
        self._ring: Ring | None = None
        self._lost_s = 0.0

    def feed(self, item: Block | Hole, arrived: float | None = None, look: Look | None = None) -> None:
        if isinstance(item, Hole):
            self._lost_s += item.seconds
            return
        samples, rate = to_float(pick_channel(item.samples, self._channel)), item.rate
        ring = self._ring
        if ring is None or (ring.rate, ring.channels) != (rate, samples.shape[1]):
            seconds = max(RING_S, self._least_samples / (rate * samples.shape[1]))
            ring = self._ring = Ring(rate, samples.shape[1], seconds)
            self._begin(ring)
        if self._lost_s:
            ring.lose(round(self._lost_s * rate))
            self._lost_s = 0.0
        piece_frames = max(1, ring.capacity // 2)
        for start in range(0, len(samples), piece_frames):
            piece = samples[start : start + piece_frames]
            while ring.room < len(piece):
                if self._stop.wait(ROOM_POLL_S):
                    raise Stopped
                self._own_look = Look(prompt_since=uptime())
            end, piece_look = start + len(piece), self._own_look if arrived is None else look
            if look and end < len(samples):
                piece_look = look._replace(is_drained=False)
            ring.write(piece, arrived, None if item.dated is None else item.dated + end / rate, piece_look)


def pick_channel(samples: np.ndarray, channel: int | None) -> np.ndarray:
    """One channel, counted from 1, as (frames, 1); or all of them."""
    check_channel(channel, samples.shape[1])
    return samples if channel is None else samples[:, channel - 1 : channel]


def check_channel(channel: int | None, channels: int) -> None:
    if channel and channel > channels:
        raise AudioError(f"there is no channel {channel}: the audio has {channels}")
