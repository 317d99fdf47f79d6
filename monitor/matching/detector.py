"""Samples in, events out."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.audio.conditioner import Conditioner
from monitor.events.event import Event
from monitor.library.library import Library
from monitor.matching.airing import SETTLE_S
from monitor.matching.arbiter import Arbiter
from monitor.matching.explain import Explainer, NearMiss
from monitor.matching.rules import HOLD_S, rules_for
from monitor.matching.scanner import HISTORY_S, Scanner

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
    ) -> None:
        for name, value, least, most in (
            ("sample_rate", sample_rate, 1000, 768_000),
            ("step", step, 0.01, 10),
            ("max_shift", max_shift, 0, 30),
            ("sensitivity", sensitivity, -1, 1),
        ):
            if not least <= value <= most:
                raise ValueError(f"{name} must be from {least} to {most}, got {value}")
        self._method = method = library.method
        self._stream, self._rate, self._step_s = stream, sample_rate, step
        self._settings = step, max_shift / 100, sensitivity
        self._explainer = Explainer(library, explain)
        self._explained = self._explainer.number_in(library)
        self._conditioner = Conditioner(sample_rate, method.rate)
        self._extractor = method.words(max_shift / 100)
        self._scanner = Scanner(library, self._rules(library), method.pitches(max_shift / 100))
        self._scanner.on_miss = self._explainer.note_candidate
        self._arbiter = Arbiter(self._scanner.doubt, self._explainer.note_loser)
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
            events += self._advance(conditioned)
        return events

    def skip(self, seconds: float) -> list[Event]:
        """Count audio that was lost. An airing survives a short gap, and a long one interrupts it."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"seconds must be zero or more, got {seconds}")
        began_s = self.position
        silent_s = min(seconds, HOLD_S + 3 * HISTORY_S)  # by then nothing from before the gap is left
        events = self.push(np.zeros(round(silent_s * self._rate), np.float32))
        self._unscanned_s += seconds - silent_s
        cut_off = (event for event in events if event.type == "airing.ended" and abs(event.end - began_s) < SETTLE_S)
        unfinished = {event.id for event in cut_off if event.coverage < 1}
        return [each.replace(interrupted=True) if "end" in each and each.id in unfinished else each for each in events]

    def flush(self) -> list[Event]:
        """End the stream, and every airing that is open."""
        if self._flushed:
            return []
        self._flushed = True
        events = self._advance(self._conditioner.flush())
        self._extract()
        self._scanner.scan(self._scanner.steps + 1, final=True)
        events += self._judge(self._taken / self._rate, stopping=True)
        for track in self._scanner.candidates():
            if track["reference"] == self._explained:
                self._explainer.note_candidate(track)
        return events

    def use(self, library: Library) -> None:
        """Switch to another library of the same method. Airings under way go on."""
        if library.method is not self._method:
            raise ValueError(f"the library's method is {library.method.name}, not {self._method.name}")
        self._explained = self._explainer.number_in(library)
        self._scanner.use(library, self._rules(library))

    def on_air(self) -> list[dict[str, Any]]:
        """The open airings, as they would end if listening stopped now, and their references' `ref_seconds`."""
        self._scanner.update_trails()
        now_s, records = self._taken / self._rate, []
        for airing in self._arbiter.airings:
            airing.refresh()
            record = self._placed(airing.record(now_s, stopping=True))
            records.append({**record, "ref_seconds": airing.lead.reference.seconds})
        return records

    def near_misses(self) -> list[NearMiss]:
        """Of the reference named by `explain`, best first."""
        return self._explainer.misses

    def _rules(self, library: Library) -> np.ndarray:
        return rules_for(library, *self._settings, self._explained)

    def _advance(self, conditioned: np.ndarray) -> list[Event]:
        """Run the steps that some more samples complete."""
        self._held.append(conditioned)
        self._conditioned += len(conditioned)
        scanner, events = self._scanner, []
        last_step = int(self._conditioned / (self._step_s * self._method.rate))
        if scanner.steps < last_step:
            self._extract()
        while scanner.steps < last_step:
            wake_step = max(self._arbiter.wake_s / self._step_s, scanner.steps + 1)
            if scanner.scan(math.ceil(min(wake_step, last_step))) or scanner.steps >= wake_step:
                events += self._judge(scanner.steps * self._step_s)
        return events

    def _extract(self) -> None:
        held, self._held = self._held, []
        if held:
            self._scanner.give(self._extractor.push(held[0] if len(held) == 1 else np.concatenate(held)))

    def _judge(self, now_s: float, *, stopping: bool = False) -> list[Event]:
        events = []
        for kind, record in self._arbiter.judge(self._scanner.collect(), now_s, stopping=stopping):
            if kind == "airing.ended":
                self._explainer.forget_during(record)
            self._seq += 1
            events.append(Event(kind, seq=self._seq, stream=self._stream, **self._placed(record)))
        return events

    def _placed(self, record: dict[str, Any]) -> dict[str, Any]:
        positions = record.keys() & {"start", "end", "position"}
        return record | {key: round(record[key] + self._unscanned_s, 3) for key in positions}
