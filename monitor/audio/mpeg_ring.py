"""A ring that holds MP3 or MP2 as it came, and decodes it when it is read.

That takes a twentieth of the memory, so a whole burst fits, and the writer need never leave its socket waiting.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any

import av
import numpy as np

from monitor.audio import mpeg
from monitor.audio.decoder import samples_of
from monitor.audio.looks import Look
from monitor.audio.ring import Chunk
from monitor.audio.source import check_channel, pick_channel

LONGEST_S = 400.0  # more than servers keep for a listener
PRIMING_RUNS = 3  # a frame's bits may begin some frames before it


class MpegRing:
    """For one writer and one reader. `channel` counts from 1."""

    def __init__(self, form: mpeg.Form, channel: int | None) -> None:
        check_channel(channel, form.channels)
        self._channel = channel
        self.form, self.rate, self.channels = form, form.rate, 1 if channel else form.channels
        self._runs: deque[tuple[mpeg.Run, float, Look]] = deque()
        self._written = self._read = 0  # frames since the beginning
        self._chunks: deque[Chunk] = deque()  # of a run that damage has cut up
        self._lost = 0  # frames since the last chunk
        self._codec: Any = av.CodecContext.create("mp3float", "r")
        self._recent: deque[bytes] = deque(maxlen=PRIMING_RUNS)

    @property
    def has_room(self) -> bool:
        return (self._written - self._read) * self.form.samples < LONGEST_S * self.rate

    @property
    def is_empty(self) -> bool:
        return not (self._runs or self._chunks)

    def write(self, run: mpeg.Run, arrived: float, look: Look) -> None:
        self._written += run.frames
        self._runs.append((run, arrived, look))

    def read(self) -> Chunk | None:
        while self._runs and not self._chunks:
            run, arrived, look = self._runs.popleft()
            self._read += run.frames
            parts = list(self._decode(run))
            for number, (lost, samples) in enumerate(parts, 1):
                own_look = look if number == len(parts) else look._replace(is_drained=False)
                self._chunks.append(Chunk(samples, lost * self.form.samples, arrived, None, own_look))
        return self._chunks.popleft() if self._chunks else None

    def _decode(self, run: mpeg.Run) -> Iterator[tuple[int, np.ndarray]]:
        """Each unbroken part of a run, with the count of frames lost before it."""
        self._lost += run.lost
        frames = self._frames(run.data)
        parts = [frames] if len(frames) == run.frames else self._around_damage(run)
        self._recent.append(run.data)
        for part in parts:
            if part[0] is None:
                self._lost += len(part)
            else:
                lost, self._lost = self._lost, 0
                yield lost, pick_channel(samples_of(part), self._channel)

    def _around_damage(self, run: mpeg.Run) -> list[list[Any]]:
        """FFmpeg does not say which frames of a packet it left out, so they are decoded again, one by one."""
        self._codec.flush_buffers()
        self._frames(b"".join(self._recent))
        frames = [next(iter(self._frames(data)), None) for data in mpeg.frames_of(run.data)]
        return [list(part) for _, part in groupby(frames, lambda frame: frame is None)]

    def _frames(self, data: bytes) -> list[Any]:
        with suppress(av.FFmpegError):
            return self._codec.decode(av.Packet(data)) if data else []
        return []
