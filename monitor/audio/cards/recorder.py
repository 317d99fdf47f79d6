"""The worker process that reads one sound card.

PortAudio sees a card that was plugged in again only after a scan that ends all its streams, and a failing driver can
hang or abort it. In a process of its own it takes no other stream with it, and its callback waits for no other thread.

The worker sends `Opened` and then chunks of audio. It ends when the card fails.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from monitor.audio.cards import portaudio
from monitor.audio.ring import Ring
from monitor.audio.uptime import uptime
from monitor.errors import MonitorError
from monitor.workers.child import Parent

RING_S = 60.0  # what waits here while the monitor stands still
SEND_EVERY_S = 0.05
LATENCY_S = 0.1  # the driver's buffer: enough to ride out a busy machine
# Sound servers claim 32 channels or more, and make up the ones they lack. Any smaller card is opened whole.
MADE_UP_CHANNELS = 32


class Opened(NamedTuple):
    rate: int
    channels: int
    identity: portaudio.Identity


class _Callback:
    """Runs in PortAudio's thread, and only copies."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self.called_at = uptime()

    def __call__(self, samples: np.ndarray, frames: int, _: Any, status: Any) -> None:
        now = uptime()
        if status.input_overflow:  # the driver does not say how much it dropped
            self._ring.lose(max(0, round((now - self.called_at) * self._ring.rate) - frames))
        self._ring.write(samples, now)
        self.called_at = now


def record(parent: Parent, query: str, wanted_channels: int, known: portaudio.Identity | None) -> None:
    inputs = portaudio.list_inputs()
    card = portaudio.find_again(known, inputs) if known else portaudio.find_input(query, inputs)
    identity = portaudio.identity_of(card, inputs)
    channels = card.channels if card.channels < MADE_UP_CHANNELS else min(card.channels, wanted_channels)
    ring = Ring(card.rate, channels, RING_S / max(channels // 8, 1))
    sounddevice = portaudio.load()
    try:
        stream = sounddevice.InputStream(
            device=card.number, samplerate=card.rate, channels=channels, latency=LATENCY_S, callback=_Callback(ring)
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise MonitorError(f"the device cannot be opened: {error.args[0]}") from None
    has_twins = identity.has_twins or bool(known and known.has_twins)
    parent.send(Opened(card.rate, channels, identity._replace(has_twins=has_twins)))
    while stream.active:  # the stream is never closed, since that can hang once its device has gone
        time.sleep(SEND_EVERY_S)
        while chunk := ring.read():
            parent.send(chunk)
