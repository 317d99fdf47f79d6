"""All that is done with a live stream's audio: detection, metering, evidence, and a copy for the archive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.analysis.evidence import ClipRecorder
from monitor.analysis.meter import Meter
from monitor.analysis.stamping import Stamper
from monitor.analysis.tap import DatedAudio, Tap
from monitor.config.settings import Config, Matching
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.library.library import Library
from monitor.library.references import listing
from monitor.matching.detector import Detector
from monitor.matching.explain import NearMiss

if TYPE_CHECKING:
    from monitor.ledger.versions import Listed


@dataclass(frozen=True)
class References:
    """The references as they stand at one time."""

    library: Library
    describe: Callable[[str], dict[str, str]]

    @cached_property
    def seconds(self) -> dict[str, float]:
        return {reference.name: reference.seconds for reference in self.library.references}

    def listed(self) -> "list[Listed]":
        return listing(self.library.references, self.library.folder, self.describe)


class Analysis:
    """Mono audio in, finished events out.

    wall_time: a position's time in seconds since 1970; None in an undated replay.
    explain: the reference whose near misses to note.
    metered: if False, the meter is left out, and samples need not be mono.
    """

    def __init__(
        self,
        stream: str,
        rate: int,
        config: Config,
        references: References,
        wall_time: Callable[[float], float | None],
        explain: str | None = None,
        metered: bool = True,
    ) -> None:
        self.meter = Meter(rate, config.silence.seconds, config.silence.level)
        self.position_s = 0.0
        self._stream, self._rate, self._references = stream, rate, references
        self._wall_time, self._metered = wall_time, metered
        self._clips: list[tuple[str, np.ndarray]] = []
        self._recorder = ClipRecorder(rate, lambda *clip: self._clips.append(clip)) if config.evidence.folder else None
        self.tap = Tap(stream, rate, wall_time) if config.archive else None
        self._detector = detector_for(references.library, rate, config.matching, stream, explain)
        self._stamper = Stamper(wall_time, lambda name: self._references.describe(name))

    def push(self, mono: np.ndarray) -> list[Event]:
        self.position_s += len(mono) / self._rate
        if self.tap:
            self.tap.push(mono)
        events = self._finish(self._detector.push(mono), mono)
        return events + self._silences(self.meter.push(mono)) if self._metered else events

    def skip(self, count: int) -> list[Event]:
        """Pass over lost samples, or with none, a seam. An airing survives a short loss."""
        if not count:
            self._detector.doubt()
            return []
        self.position_s += count / self._rate
        events = self._finish(self._detector.skip(count / self._rate))
        if self._recorder:
            self._recorder.skip(count / self._rate)
        if self.tap:
            self.tap.skip(count)
        return events + self._silences(self.meter.skip(count))

    def flush(self) -> list[Event]:
        """Close whatever is under way."""
        return self._pause(self._finish(self._detector.flush()))

    def interrupt(self) -> list[Event]:
        """Give the airings under way their records. If more audio follows, each ends once more."""
        return self._pause(self._with_clips(self.if_stopped(closely=True)))

    def use(self, references: References) -> None:
        if references.library is not self._references.library:
            self._detector.use(references.library)
        self._references = references

    def if_stopped(self, *, closely: bool = False) -> list[Event]:
        """The `airing.ended` that each airing under way would get now."""
        events = map(self._stamper.if_stopped, self._detector.on_air(closely=closely))
        return [event.replace(stream=self._stream) for event in events]

    def on_air(self, if_stopped: Iterable[Event]) -> list[dict[str, Any]]:
        """The same airings as `status` shows them."""
        seconds, shown = self._references.seconds, ("id", "reference", "meta", "end", "ref_end", "score")
        return [
            {name: airing[name] for name in shown} | {"ref_seconds": seconds.get(airing.reference, airing.ref_end)}
            for airing in if_stopped
        ]

    def near_misses(self) -> list[NearMiss]:
        return self._detector.near_misses()

    def take_clips(self) -> list[tuple[str, np.ndarray]]:
        clips, self._clips = self._clips, []
        return clips

    def take_audio(self) -> list[DatedAudio]:
        """For the archive: what was heard since the last call, dated as `wall_time` dates it now."""
        return self.tap.take() if self.tap else []

    def _pause(self, events: list[Event]) -> list[Event]:
        """Let go of all that waits for more audio."""
        if self._recorder:
            self._recorder.flush()
        if self.tap:
            self.tap.skip(0)
        return events + self._silences(self.meter.skip(0))

    def _finish(self, detected: list[Event], mono: np.ndarray | None = None) -> list[Event]:
        return self._with_clips(list(map(self._stamper.stamp, detected)), mono)

    def _with_clips(self, events: list[Event], mono: np.ndarray | None = None) -> list[Event]:
        if self._recorder:
            return self._recorder.push(np.empty(0, np.float32) if mono is None else mono, events)
        return events

    def _iso(self, position_s: float) -> str | None:
        moment = self._wall_time(position_s)
        return None if moment is None else iso(moment)

    def _silences(self, changes: list[tuple[float, float | None]]) -> list[Event]:
        events = []
        for start, end in changes:
            fields = {"stream": self._stream, "start": round(start, 3), "started_at": self._iso(start)}
            if end is None:
                events.append(Event("silence.started", **fields))
            else:
                events.append(Event("silence.ended", **fields, end=round(end, 3), ended_at=self._iso(end)))
        return events


def detector_for(
    library: Library, rate: int, matching: Matching, stream: str | None = None, explain: str | None = None
) -> Detector:
    return Detector(
        library,
        rate,
        stream=stream,
        step=matching.step,
        max_shift=matching.max_shift,
        sensitivity=matching.sensitivity,
        explain=explain,
        grace=matching.grace,
    )
