"""Standard input, a named pipe or a file as a live source. It waits for the listener, and loses nothing."""

import math
import os
import select
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event

from monitor.audio import containers
from monitor.audio.files import open_input
from monitor.audio.pcm import AudioError, RawFormat, UnknownFormat
from monitor.audio.source import LIVE_BLOCK_S, STOP_POLL_S, Begin, Feeder, Stopped
from monitor.errors import UsageError


class PipeSource:
    """The file at `spec`, or standard input for "-"."""

    endless = False
    repeats = False

    def __init__(self, spec: str, channel: int | None, raw: RawFormat | None) -> None:
        self.label = spec
        self.name = "stdin" if spec == "-" else Path(spec).stem
        self._channel = channel
        self._raw = raw

    def check(self) -> None:
        if self.label == "-" and os.isatty(0):
            raise UsageError("standard input is a terminal: pipe audio into it")
        if self._raw and self._channel and self._channel > self._raw.channels:
            raise UsageError(f"there is no channel {self._channel}: --raw gives {self._raw.channels}")

    def capture(self, begin: Begin, stop: Event) -> None:
        feeder = Feeder(begin, stop, self._channel, patience_s=math.inf)
        try:
            with suppress(Stopped), open_input(self.label) as file:
                reader = _StoppableReader(file.fileno(), stop)
                for block in self._raw.blocks(reader) if self._raw else containers.blocks(reader, LIVE_BLOCK_S):
                    feeder.feed(block)
        except UnknownFormat as error:
            raise AudioError(f"{error} (samples without a header need --raw, such as --raw s16le:48000:2)") from None
        except OSError as error:
            raise AudioError.of(error) from None


class _StoppableReader:
    def __init__(self, descriptor: int, stop: Event) -> None:
        self._descriptor = descriptor
        self._stop = stop

    def read(self, size: int) -> bytes:
        while not self._stop.is_set():
            # Windows cannot wait on a pipe: there, a read ends only with data or with the pipe.
            if sys.platform == "win32" or select.select([self._descriptor], [], [], STOP_POLL_S)[0]:
                return os.read(self._descriptor, size)
        raise Stopped
