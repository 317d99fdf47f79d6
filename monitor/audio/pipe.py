"""Standard input, a named pipe or a file as a live source. It waits for the listener, and loses nothing."""

import os
import select
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Event

from monitor.audio.pcm import AudioError, Lookahead, RawFormat, UnknownFormat
from monitor.audio.source import STOP_POLL_S, Begin, Feeder, Stopped
from monitor.audio.streaming import LiveDecoder, Warner
from monitor.errors import UsageError

RING_SAMPLES = 500_000  # a piped recording goes faster in large pieces; much larger ones would fragment the heap


class PipeSource:
    """The file at `spec`, or standard input for "-". A named pipe is opened again when its writer has left."""

    repeats = is_live = False
    is_local = True
    heard_until: float | None = None

    def __init__(self, spec: str, channel: int | None, raw: RawFormat | None, track: str | None) -> None:
        self.label = spec
        self.name = "stdin" if spec == "-" else Path(spec).stem
        # A shell's /dev/fd/63 leads to no name that another writer could open.
        self.endless = spec not in ("-", "/dev/stdin") and Path(os.path.realpath(spec)).is_fifo()
        self._channel, self._raw, self._track = channel, raw, track
        self._warn = Warner(self.name)

    def check(self) -> None:
        if self.label == "-" and os.isatty(0):
            raise UsageError("standard input is a terminal: pipe audio into it")
        if self._raw and self._channel and self._channel > self._raw.channels:
            raise UsageError(f"there is no channel {self._channel}: --raw gives {self._raw.channels}")

    def capture(self, begin: Begin, stop: Event) -> None:
        feeder = Feeder(begin, stop, self._channel, RING_SAMPLES)
        decoder = LiveDecoder(feeder.feed, self._track, self._warn)
        try:
            descriptor = os.dup(0) if self.label == "-" else os.open(self.label, os.O_RDONLY | os.O_NONBLOCK)
            with suppress(Stopped), open(descriptor, "rb", buffering=0):
                reader = _StoppableReader(descriptor, stop, decoder.flush)
                if self._raw:
                    for block in self._raw.blocks(reader):
                        feeder.feed(block)
                else:
                    decoder.run(Lookahead(reader), remote=False)
                if self.endless:
                    raise AudioError("the pipe's writer has left")
        except UnknownFormat as error:
            raise AudioError(f"{error} (samples without a header need --raw, such as --raw s16le:48000:2)") from None
        except OSError as error:
            raise AudioError.of(error) from None


class _StoppableReader:
    def __init__(self, descriptor: int, stop: Event, before_waiting: Callable[[], None]) -> None:
        self._descriptor, self._stop, self._before_waiting = descriptor, stop, before_waiting
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)

    def read(self, size: int) -> bytes:
        wait_ms = 0.0
        while not self._stop.is_set():
            if self._poll.poll(wait_ms):
                with suppress(BlockingIOError):
                    return os.read(self._descriptor, size)
            self._before_waiting()
            wait_ms = 1000 * STOP_POLL_S
        raise Stopped
