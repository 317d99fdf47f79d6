"""Decoding in another process, ahead of the analysis. That is about half the work of a compressed recording."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from monitor.audio import wav
from monitor.audio.files import Recording
from monitor.audio.pcm import AudioError, Lookahead
from monitor.cores import cores
from monitor.errors import MonitorError
from monitor.replay.jobs import STDIN, Job
from monitor.workers.child import Parent
from monitor.workers.worker import Worker, WorkerEnded

LEAST_BYTES = 4 << 20  # less is decoded in about the time that a process takes to start
END_OF_FILE = False


def is_worth_it(job: Job) -> bool:
    """Whether there is a core to spare, and much to decode, all in files that another process can open."""
    paths = [part.path for part in job.parts]
    with suppress(OSError, AudioError):
        if cores() > 1 and all(_is_plain_file(path) for path in paths):
            with paths[0].open("rb") as file:
                return not wav.read_header(Lookahead(file)) and sum(map(os.path.getsize, paths)) >= LEAST_BYTES
    return False


def _is_plain_file(path: Path) -> bool:
    return path != STDIN and path.is_file() and not os.path.abspath(path).startswith(("/dev/", "/proc/"))


class ReadAhead:
    """Stands for each `Recording` of a job in turn, with the same samples, warnings and errors."""

    rate: int
    seconds: float | None

    def __init__(self, track: str | None) -> None:
        self._track, self._is_open = track, False
        self._worker = Worker("decoder", _decode)

    def open(self, path: Path, *, follows_on: bool) -> Self:
        with suppress(MonitorError):
            deque(self.blocks(), maxlen=0)  # what is left of one that was given up
        self._path = path
        self._worker.send((path, self._track, follows_on))
        self.rate, self.seconds = self._answer()
        return self

    def blocks(self) -> Iterator[np.ndarray]:
        while self._is_open and (block := self._answer()) is not END_OF_FILE:
            yield block

    def close(self) -> None:
        self._worker.stop()

    def _answer(self) -> Any:
        self._is_open = False
        try:
            answer = self._worker.receive()
        except WorkerEnded as ended:
            self._worker = Worker("decoder", _decode)  # for the files that follow
            raise MonitorError(f"{self._path}: the process that decoded it failed: {ended}") from None
        if isinstance(answer, str):
            raise MonitorError(answer)
        self._is_open = answer is not END_OF_FILE
        return answer


def _decode(parent: Parent) -> None:
    """Answer each request with the rate and length, the blocks and END_OF_FILE; or at any point, an error's text."""
    recording = None
    while request := parent.receive():
        path, track, follows_on = request
        try:
            with Recording(path, None, track, after=recording if follows_on else None) as recording:
                parent.send((recording.rate, recording.seconds))
                for block in recording.blocks():
                    parent.send(block)
            parent.send(END_OF_FILE)
        except MonitorError as error:
            parent.send(str(error))
