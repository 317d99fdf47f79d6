"""Samples in, events out."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.audio.conditioner import Conditioner
from monitor.events.event import Event
from monitor.fingerprints.registry import DEFAULT_METHOD
from monitor.library.library import Library
from monitor.matching.explain import NearMiss
from monitor.matching.matcher import Matcher
from monitor.matching.report import Report
from monitor.waveform.sound import RATE

LONGEST_SILENCE_S = 105.0  # of a gap that is scanned: by then nothing from before it is left
BLOCK_S = 30.0  # a longer push is taken in parts, which bounds the memory that it needs


class Detector:
    """Finds the airings of a library's references in one stream.

    It has no thread, file or clock, and any chunking of the same audio gives the same events. It numbers events and
    airings from 1, and leaves their times `None`. Its public API is `push`, `skip`, `flush` and `position`.

    Args:
        sample_rate: of the audio, in Hz.
        stream: the name to put in events.
        step: seconds between two scans of the index.
        max_shift: how far tempo and pitch may be off, in percent, up to 30.
        sensitivity: from -1 (strict) to 1 (finds fainter airings, and risks false ones).
        grace: seconds that may be lost at either edge of a `complete` airing.
    """

    def __init__(
        self,
        library: Library,
        sample_rate: float,
        *,
        stream: str | None = None,
        step: float = 0.25,
        max_shift: float = 10,
        sensitivity: float = 0.0,
        explain: str | None = None,
        grace: float = 0.3,
    ) -> None:
        for name, value, least, most in (
            ("sample_rate", sample_rate, 1000, 768_000),
            ("step", step, 0.01, 10),
            ("max_shift", max_shift, 0, 30),
            ("sensitivity", sensitivity, -1, 1),
            ("grace", grace, 0, 10),
        ):
            if not least <= value <= most:
                raise ValueError(f"{name} must be from {least} to {most}, got {value}")
        self._method = method = library.method
        self._stream, self._rate, self._step_s = stream, sample_rate, step
        self._matcher = Matcher(library, step, max_shift / 100, sensitivity, grace, explain)
        self._conditioner = Conditioner(sample_rate, method.rate, rough=method.name == DEFAULT_METHOD)
        self._for_looks = None if method.rate == RATE else Conditioner(sample_rate, RATE, rough=True)
        self._extractor = method.words(max_shift / 100)
        self._held: list[np.ndarray] = []  # conditioned samples that complete no step yet
        self._taken = 0  # samples at the stream's rate
        self._conditioned = 0  # and at the method's
        self._unscanned_s = 0.0  # lost audio that positions count, but that the scanner never saw
        self._seq = 0
        self._flushed = False

    @property
    def position(self) -> float:
        """Seconds of the stream so far, lost ones included."""
        return self._taken / self._rate + self._unscanned_s

    def push(self, samples: ArrayLike) -> list[Event]:
        """Take samples of any length, float or integer, (frames,) or (frames, channels)."""
        if self._flushed:
            raise ValueError("this detector has been flushed; make a new one for a new stream")
        samples = np.atleast_1d(samples)
        events, size = [], int(BLOCK_S * self._rate)
        for first in range(0, len(samples), size):
            block = samples[first : first + size]
            conditioned = self._conditioner.push(block)
            self._taken += len(block)
            events += self._advance(conditioned, self._for_looks.push(block) if self._for_looks else conditioned)
        return events

    def skip(self, seconds: float) -> list[Event]:
        """Count audio that was lost. An airing survives a short gap, and a long one interrupts it."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"seconds must be zero or more, got {seconds}")
        if self._flushed:
            raise ValueError("this detector has been flushed; make a new one for a new stream")
        count = round(min(seconds, LONGEST_SILENCE_S) * self._rate)
        if count:
            self._matcher.aired.lose(self._taken / self._rate, (self._taken + count) / self._rate)
        events = self.push(np.zeros(count, np.float32))
        self._unscanned_s += max(seconds - LONGEST_SILENCE_S, 0.0)
        return events

    def doubt(self) -> None:
        """Note a seam in listening. A moment that is missing or doubled here is not the station's fault."""
        self._matcher.aired.lose(self._taken / self._rate, self._taken / self._rate)

    def flush(self) -> list[Event]:
        """End the stream, and every airing that is open."""
        if self._flushed:
            return []
        self._flushed = True
        conditioned = self._conditioner.flush()
        events = self._advance(conditioned, self._for_looks.flush() if self._for_looks else conditioned)
        self._extract()
        return events + self._events(self._matcher.stop(self._taken / self._rate))

    def use(self, library: Library) -> None:
        """Switch to another library of the same method. Airings under way go on."""
        if library.method is not self._method:
            raise ValueError(f"the library's method is {library.method.name}, not {self._method.name}")
        self._matcher.use(library)

    def on_air(self, *, closely: bool = False) -> list[dict[str, Any]]:
        """The open airings, as they would end if listening stopped now, and their references' `ref_seconds`.

        `closely` takes a second look at their last seconds, which costs milliseconds.
        """
        reports = self._matcher.if_stopped(closely=closely)
        now = {"position": round(self.position, 3)}
        return [self._placed(report.fields) | now | {"ref_seconds": report.ref_seconds} for report in reports]

    def near_misses(self) -> list[NearMiss]:
        """Of the reference named by `explain`, best first."""
        return self._matcher.explainer.misses

    def _advance(self, conditioned: np.ndarray, for_looks: np.ndarray) -> list[Event]:
        """Run the steps that some more samples complete."""
        self._held.append(conditioned)
        self._conditioned += len(conditioned)
        self._matcher.aired.push(for_looks)
        ready_s = min(self._conditioned / self._method.rate, self._matcher.aired.count / RATE)
        last_step = int(ready_s / self._step_s)
        if self._matcher.scanner.steps >= last_step:
            return []
        self._extract()
        return self._events(self._matcher.run(last_step))

    def _extract(self) -> None:
        held, self._held = self._held, []
        if held:
            self._matcher.scanner.give(self._extractor.push(held[0] if len(held) == 1 else np.concatenate(held)))

    def _events(self, reports: list[Report]) -> list[Event]:
        events = []
        for report in reports:
            self._seq += 1
            events.append(Event(report.type, seq=self._seq, stream=self._stream, **self._placed(report.fields)))
        return events

    def _placed(self, fields: dict[str, Any]) -> dict[str, Any]:
        positions = fields.keys() & {"start", "end", "position"}
        placed = fields | {key: round(fields[key] + self._unscanned_s, 3) for key in positions}
        if "differences" in fields:
            placed["differences"] = [self._placed(each) for each in fields["differences"]]
        return placed
