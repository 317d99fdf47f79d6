"""A sound card as a source. All streams of one card share one opening of it."""

import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from monitor.audio.cards import portaudio
from monitor.audio.cards.recorder import Opened, record
from monitor.audio.pcm import AudioError, Block, Hole
from monitor.audio.ring import Chunk
from monitor.audio.source import STOP_POLL_S, Begin, Feeder, Stopped
from monitor.audio.uptime import STALL_S, Patience
from monitor.errors import UsageError
from monitor.text import logger
from monitor.workers.worker import Worker, WorkerEnded

STEREO = 2  # a stream without `channel` hears the first pair

Tap = Callable[[int, Chunk], None]  # takes the rate, and samples of all channels


class DeviceSource:
    """The input whose name fits `query`, or the default one."""

    endless = is_live = is_local = True
    repeats = False
    heard_until: float | None = None

    def __init__(self, query: str, channel: int | None) -> None:
        self.name = query or "default"
        self.label = f"device:{query}"
        self._query = query
        self._channel = channel
        self._card = _card_named(query)

    def check(self) -> None:
        found = portaudio.find_input(self._query, inputs := _inputs())
        if self._channel and self._channel > found.channels:
            raise UsageError(f"there is no channel {self._channel}: {found.name!r} has {found.channels}")
        self.name = self._query or found.name
        self._card = _card_named(found.name)
        self._card.input, self._card.identity = found, self._card.identity or portaudio.identity_of(found, inputs)
        self._card.want(self._channel)

    def capture(self, begin: Begin, stop: threading.Event) -> None:
        feeder, failure = Feeder(begin, stop, self._channel), list[AudioError]()

        def tap(rate: int, chunk: Chunk) -> None:
            try:
                feeder.feed(Hole(chunk.lost / rate))
                feeder.feed(Block(rate, chunk.samples if self._channel else chunk.samples[:, :STEREO]), chunk.arrived)
            except AudioError as error:
                failure.append(error)
            except Stopped:
                return

        self._card.want(self._channel)
        with self._card.tapped(tap) as opening:
            while not stop.wait(STOP_POLL_S):
                opening.check()
                if failure:
                    raise failure[0]


class _Card:
    """One card, open for as long as any stream listens to it."""

    def __init__(self, name: str) -> None:
        self.input: portaudio.Input | None = None
        self.identity: portaudio.Identity | None = None
        self._name = name
        self._channels = STEREO
        self._opening: _Opening | None = None
        self._lock = threading.Lock()

    @property
    def is_open(self) -> bool:
        return self._opening is not None and self._opening.failure is None

    def want(self, channel: int | None) -> None:
        with self._lock:
            self._channels = max(self._channels, channel or 0)
            if self._opening and self._opening.channels < self._channels:
                self._opening.close("the device is being opened again with more channels")

    def _opened(self, identity: portaudio.Identity) -> None:
        known = self.identity
        if known and (known.name, known.socket) != (identity.name, identity.socket):
            logger.warning("%s has gone; listening to %s, the only input of its model", known.name, identity.name)
        self.identity = identity

    @contextmanager
    def tapped(self, tap: Tap) -> Iterator["_Opening"]:
        with self._lock:
            if self._opening is None or self._opening.failure:
                self._opening = _Opening(self._name, self._channels, self.identity, self._opened)
            opening = self._opening
            with opening.tapping:
                opening.taps.append(tap)
        try:
            yield opening
        finally:
            with self._lock, opening.tapping:
                opening.taps.remove(tap)
                if not opening.taps:
                    opening.close("closed")


class _Opening:
    """A recorder process, and the thread that hands its audio to the taps."""

    def __init__(
        self, name: str, channels: int, known: portaudio.Identity | None, opened: Callable[[portaudio.Identity], None]
    ) -> None:
        self.taps: list[Tap] = []
        self.tapping = threading.Lock()
        self.failure: str | None = None
        self.channels = channels  # the highest that a stream may ask for without a new opening
        self._patience, self._opened = Patience(), opened
        try:
            # ALSA prints a lot on standard error.
            self._process = Worker("recorder", record, name, channels, known, stderr=subprocess.DEVNULL)
        except OSError as error:
            raise AudioError.of(error) from None
        threading.Thread(target=self._run, name=f"card {name}", daemon=True).start()

    def check(self) -> None:
        if self._patience.waited_s() > STALL_S:
            self.close(f"the device gave no audio for {STALL_S:g} s")
        if self.failure:
            raise AudioError(self.failure)

    def close(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._process.kill()

    def _run(self) -> None:
        try:
            opened: Opened = self._process.receive()
            self._opened(opened.identity)
            self.channels = max(self.channels, opened.channels)
            while True:
                chunk: Chunk = self._process.receive()
                self._patience.renew()
                with self.tapping:
                    for tap in self.taps:
                        tap(opened.rate, chunk)
        except WorkerEnded as ended:
            if ended.failure:
                self.close(f"the process that read the device failed: {ended}" if ended.is_lost else ended.failure)
        finally:
            self.close("the device stopped or was unplugged")
            self._process.wait()


_cards: dict[str, _Card] = {}


def _card_named(name: str) -> _Card:
    return _cards.setdefault(name, _Card(name))


def _inputs() -> list[portaudio.Input]:
    """A scan misses the cards that are busy, even with us."""
    return portaudio.list_inputs() + [card.input for card in list(_cards.values()) if card.input and card.is_open]
