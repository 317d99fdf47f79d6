"""Decoding in another process, ahead of the analysis. That is about half the work of a compressed recording."""

import io
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Self, cast

import numpy as np

from monitor.audio import wav
from monitor.audio.files import Recording
from monitor.audio.pcm import AudioError, Lookahead
from monitor.cores import cores
from monitor.errors import MonitorError
from monitor.replay.jobs import STDIN, Job
from monitor.text import logger, warnings_of_thread

LEAST_BYTES = 4 << 20  # less is decoded in about the time that a process takes to start
BLOCKS_AHEAD = 16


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
        # A session of its own keeps Ctrl-C away. It ends with its pipes.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )
        self._requests, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)

    def open(self, path: Path, *, follows_on: bool) -> Self:
        with suppress(MonitorError):
            deque(self.blocks(), maxlen=0)  # what is left of one that was given up
        self._path = path
        with suppress(BrokenPipeError):
            os.write(self._requests.fileno(), pickle.dumps((path, self._track, follows_on)))
        self.rate, self.seconds = self._answer()
        return self

    def blocks(self) -> Iterator[np.ndarray]:
        while self._is_open and (block := self._answer()) is not None:
            yield block

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _answer(self) -> Any:
        self._is_open = False
        try:
            answer, warnings = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise MonitorError(f"{self._path}: the process that decoded it died; perhaps memory ran out") from None
        for warning in warnings:
            logger.warning("%s", warning)
        if isinstance(answer, str):
            raise MonitorError(answer)
        self._is_open = answer is not None
        return answer


def _answers(requests: io.BufferedReader) -> Iterator[object]:
    """For each request its rate and length, its blocks and None; or at any point, the text of an error."""
    recording = None
    while requests.peek(1):
        path, track, follows_on = pickle.load(requests)
        try:
            with Recording(path, None, track, after=recording if follows_on else None) as recording:
                yield recording.rate, recording.seconds
                yield from recording.blocks()
            yield None
        except MonitorError as error:
            yield str(error)


def _serve() -> None:
    waiting: queue.Queue[object] = queue.Queue(BLOCKS_AHEAD)

    def send() -> None:
        with suppress(BrokenPipeError):
            while True:
                pickle.dump(waiting.get(), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
                sys.stdout.buffer.flush()
        os._exit(0)

    threading.Thread(target=send, daemon=True).start()
    with warnings_of_thread() as warnings:
        for answer in _answers(cast(io.BufferedReader, sys.stdin.buffer)):
            waiting.put((answer, warnings.copy()))
            warnings.clear()


if __name__ == "__main__":
    _serve()
