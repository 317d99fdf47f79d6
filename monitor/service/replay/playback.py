"""Hearing one job. It needs no log or socket, so it runs the same here, in a worker process or on a cluster."""

import hashlib
import os
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.audio.conditioner import Conditioner
from monitor.audio.files import Recording
from monitor.errors import MonitorError
from monitor.events.checkpoint import Checkpoint
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.library.library import Library
from monitor.matching.detector import Detector
from monitor.service.config import Matching
from monitor.service.replay.jobs import STDIN, Job, Part
from monitor.service.stamping import Stamper

if TYPE_CHECKING:
    from monitor.service.evidence import ClipRecorder

JOIN_SLACK_S = 2.0  # names give whole seconds and encoders pad, so files that meet this nearly are consecutive
PACED_BLOCK_S = 0.1
_NO_AUDIO = np.empty(0, np.float32)


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a replay have in common. It can be pickled."""

    matching: Matching
    describe: Callable[[str], dict[str, str]]
    raw: str | None = None
    explain: str | None = None
    logged: bool = False
    clips: bool = False
    realtime: bool = False


@dataclass
class Findings:
    """What a job found, in all or since it was last asked. It can be pickled."""

    job: Job
    events: list[Event] = field(default_factory=list)
    checkpoints: list[Checkpoint] = field(default_factory=list)
    clips: dict[str, bytes] = field(default_factory=dict)
    near_misses: list[Any] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    complete: bool = False
    """The job ran to its end, and every part of it could be read."""


class Playback:
    """Runs a job's recordings through one detector, a block at each turn of `steps`."""

    def __init__(self, job: Job, library: Library, settings: Settings) -> None:
        self.job = job
        self.position_s = 0.0
        self.progress = 0.0
        """From 0 to 1."""
        self.rate = 0
        """That of the first recording. Later ones are converted to it."""
        self._library, self._settings = library, settings
        self._found = Findings(job)
        self._stamper = Stamper(self._wall_time, settings.describe)
        self._detector: Detector | None = None
        self._recorder: ClipRecorder | None = None
        self._anchors: list[tuple[float, float]] = []  # (position, wall time) at the start of each dated part
        self._heard_from: float | None = None
        self._identity = _identity(job) if settings.logged and job.parts[0].started_at is None else "dated"

    def steps(self, stopped: Callable[[], bool] = lambda: False) -> Iterator[np.ndarray]:
        """Yields each block once it is heard, and an empty one when the last airing is closed."""
        failed = False
        for number, part in enumerate(self.job.parts):
            if stopped() or (failed and part.started_at is None):  # after a lost part, only a date can place this one
                break
            try:
                with Recording(part.path, self._settings.raw) as recording:
                    began_s = self.position_s
                    for block in self._hear(part, recording, stopped):
                        share = min(1, (self.position_s - began_s) / recording.seconds) if recording.seconds else 0
                        self.progress = (number + share) / len(self.job.parts)
                        yield block
            except MonitorError as error:
                self._found.errors.append(str(error))
                failed = True
        self._finish()
        self._found.complete = not failed and not stopped()
        yield _NO_AUDIO

    def take(self) -> Findings:
        """What has been found since the last call."""
        self._checkpoint()
        found, self._found = self._found, Findings(self.job)
        return found

    def on_air(self) -> list[dict[str, Any]]:
        """The airings under way, as `status` shows them."""
        return [self._stamper.on_air(airing) for airing in self._detector.on_air()] if self._detector else []

    def _hear(self, part: Part, recording: Recording, stopped: Callable[[], bool]) -> Iterator[np.ndarray]:
        detector = self._detector or self._begin(recording.rate)
        repeated = round(self._place(part, detector) * self.rate)
        for block in self._blocks(recording):
            if stopped():
                return
            block, repeated = block[repeated:], max(0, repeated - len(block))
            self.position_s += len(block) / self.rate
            self._keep(detector.push(block), block)
            yield block

    def _begin(self, rate: int) -> Detector:
        matching = self._settings.matching
        self.rate = rate
        self._detector = Detector(
            self._library,
            rate,
            stream=self.job.stream,
            step=matching.step,
            max_shift=matching.max_shift,
            sensitivity=matching.sensitivity,
            explain=self._settings.explain,
        )
        if self._settings.clips:
            from monitor.service.evidence import ClipRecorder, encode_clip

            self._recorder = ClipRecorder(rate, lambda name, clip: self._found.clips.update({name: encode_clip(clip)}))
        return self._detector

    def _blocks(self, recording: Recording) -> Iterator[np.ndarray]:
        blocks = recording.blocks()
        if recording.rate != self.rate:
            blocks = _converted(blocks, Conditioner(recording.rate, self.rate))
        if not self._settings.realtime:
            return blocks
        size = round(PACED_BLOCK_S * self.rate)
        return (block[first : first + size] for block in blocks for first in range(0, len(block), size))

    def _place(self, part: Part, detector: Detector) -> float:
        """Tie a part to its time, passing over a hole before it. Gives the seconds of it that were heard already."""
        if part.started_at is None:
            return 0
        reached = self._wall_time(self.position_s)
        late_s = 0 if reached is None else part.started_at - reached
        if late_s < -JOIN_SLACK_S:
            return -late_s
        if reached is None:
            self._heard_from = part.started_at
        elif late_s > JOIN_SLACK_S:
            self._checkpoint()
            self._skip(detector, reached, late_s)
        self._anchors.append((self.position_s, part.started_at))
        return 0

    def _skip(self, detector: Detector, since: float, seconds: float) -> None:
        self._keep(detector.skip(seconds))
        if self._recorder:
            self._recorder.skip(seconds)
        start_s, self.position_s, self._heard_from = self.position_s, self.position_s + seconds, since + seconds
        span = {"start": round(start_s, 3), "end": round(self.position_s, 3)}
        times = {"started_at": iso(since), "ended_at": iso(since + seconds)}
        self._found.events.append(Event("stream.gap", stream=self.job.stream, **span, **times, reason="not recorded"))

    def _keep(self, events: list[Event], block: np.ndarray = _NO_AUDIO) -> None:
        events = [self._stamper.stamp(event) for event in events]
        if self._recorder:
            events = self._recorder.push(block, events)
        self._found.events += events

    def _finish(self) -> None:
        if self._detector:
            self._keep(self._detector.flush())
            if self._settings.explain:
                self._found.near_misses = self._detector.near_misses()
        if self._recorder:
            self._recorder.flush()

    def _checkpoint(self) -> None:
        if self._detector and self._settings.logged:
            on_air = [self._stamper.if_stopped(airing) for airing in self._detector.on_air()]
            heard = self._heard_from, self._wall_time(self.position_s)
            self._found.checkpoints.append(Checkpoint(self.job.stream, *heard, on_air, self._identity))

    def _wall_time(self, position_s: float) -> float | None:
        if not self._anchors:
            return None
        anchor_s, moment = self._anchors[max(0, bisect_right(self._anchors, (position_s, float("inf"))) - 1)]
        return moment + position_s - anchor_s


def _converted(blocks: Iterator[np.ndarray], conditioner: Conditioner) -> Iterator[np.ndarray]:
    yield from map(conditioner.push, blocks)
    yield conditioner.flush()


def _identity(job: Job) -> str:
    """What tells undated audio from any other: its content. A pipe cannot be read twice, so it is always new."""
    first = job.parts[0].path
    if first == STDIN or not (first.is_file() and os.access(first, os.R_OK)):
        return os.urandom(16).hex()
    with first.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
