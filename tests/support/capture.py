"""Running a source as the service does, and checking what it heard."""

import threading

import numpy as np
from scipy.signal import correlate

from monitor.audio.conditioner import Conditioner
from monitor.errors import MonitorError
from tests.support.commands import wait_until

RATE = 8000


class Capture:
    """A context manager around one `source.capture`, on a thread of its own."""

    def __init__(self, source):
        self.error = None
        self.rings = {}  # each with the chunks read from it
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(source,), daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self.finish()

    def _run(self, source):
        try:
            source.capture(self._begin, self._stop)
        except MonitorError as error:
            self.error = str(error)

    def _begin(self, ring):
        self.rings[ring] = []

    def poll(self):
        """Empty the rings, and return the seconds heard or lost so far."""
        seconds = 0.0
        for ring, chunks in list(self.rings.items()):
            chunks.extend(iter(ring.read, None))
            seconds += sum(chunk.lost + len(chunk.samples) for chunk in chunks) / ring.rate
        return seconds

    def hear(self, seconds):
        wait_until(lambda: self.poll() >= seconds or self.error)
        assert self.error is None
        return self

    def finish(self):
        wait_until(lambda: self.poll() >= 0 and not self._thread.is_alive())
        self.poll()
        return self

    @property
    def lost_s(self):
        return sum(chunk.lost / ring.rate for ring, chunks in self.rings.items() for chunk in chunks)

    @property
    def mono(self):
        """All that was heard, at RATE, with silence for what was lost."""
        parts = []
        for ring, chunks in self.rings.items():
            conditioner = Conditioner(ring.rate, RATE)
            parts += [conditioner.push(np.pad(chunk.samples, ((chunk.lost, 0), (0, 0)))) for chunk in chunks]
            parts.append(conditioner.flush())
        return np.concatenate(parts)


def locate(sound, rate, heard):
    """The second at which `sound` lies in `heard`, which is mono at RATE. None if it is not there."""
    conditioner = Conditioner(rate, RATE)
    sound = np.concatenate([conditioner.push(sound), conditioner.flush()])
    start = int(np.abs(correlate(heard, sound, "valid")).argmax())
    there = heard[start : start + len(sound)]
    likeness = abs(sound @ there) / (np.linalg.norm(sound) * np.linalg.norm(there) + 1e-9)
    return start / RATE if likeness > 0.8 else None
