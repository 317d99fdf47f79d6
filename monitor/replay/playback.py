"""Hearing one job. It needs no log or socket, so it runs the same here, in a worker process or on a cluster."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from monitor.analysis.analysis import Analysis, References
from monitor.analysis.evidence import encode_clip
from monitor.audio.conditioner import Conditioner, to_float
from monitor.audio.files import Recording
from monitor.config.settings import Config, Evidence
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger.checkpoint import Checkpoint
from monitor.library.library import Library
from monitor.matching.explain import NearMiss
from monitor.replay.jobs import Job, Part
from monitor.replay.overlap import SLACK_S, Tail

if TYPE_CHECKING:
    from monitor.archive.from_replay import ReplayArchiver
    from monitor.replay.read_ahead import ReadAhead

PACED_BLOCK_S = 0.1


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a replay have in common. It can be pickled."""

    config: Config
    describe: Callable[[str], dict[str, str]]
    raw: str | None = None
    explain: str | None = None
    logged: bool = False
    published: bool = False
    realtime: bool = False
    track: str | None = None
    remote: bool = False
    """Jobs are done on other machines, which cannot reach the archive."""

    @property
    def metered(self) -> bool:
        """Whether level and dead air matter. A mere search for airings does not pay for them."""
        return self.logged or self.published or self.realtime


@dataclass
class Findings:
    """What a job found, in all or since it was last asked. It can be pickled."""

    job: Job
    events: list[Event] = field(default_factory=list)
    checkpoints: list[Checkpoint] = field(default_factory=list)
    clips: dict[str, bytes] = field(default_factory=dict)
    reels: dict[str, bytes] = field(default_factory=dict)
    """For the archive, if the job was done on another machine."""
    is_archived: bool = True
    """False if some audio that the archive should have could not be stored."""
    near_misses: list[NearMiss] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    unread: list[Path] = field(default_factory=list)
    """The files that could not be opened."""
    following: list[Part] = field(default_factory=list)
    """The files that were given no time, each with the one at which it follows on from a file that was."""
    seconds: float = 0.0
    """How far into its stream the job has got."""
    complete: bool = False
    """The job ran to its end, and every part of it could be read."""


class Playback:
    """Runs a job's recordings through the analysis that a live stream gets, a block at each turn of `steps`."""

    def __init__(self, job: Job, library: Library, settings: Settings) -> None:
        self.job = job
        self.position_s = 0.0
        self.played_s = 0.0
        """Unlike the position, this leaves out holes between recordings."""
        self.progress = 0.0
        """From 0 to 1."""
        self.analysis: Analysis | None = None
        """None until a recording has been opened, and again at the end."""
        self._references, self._settings = References(library, settings.describe), settings
        self._found = Findings(job)
        self._rate = 0  # that of the first recording: later ones are converted to it
        self._anchors: list[tuple[float, float]] = []  # (position, wall time) at the start of each dated part
        self._heard_from: float | None = None
        self._last: Recording | None = None
        self._archiver: ReplayArchiver | None = None

    def steps(self, stopped: Callable[[], bool] = lambda: False, reader: "ReadAhead | None" = None) -> Iterator[float]:
        """Yields `played_s` after each block, and once more when the last airing has been closed."""
        failed = False
        for number, part in enumerate(self.job.parts):
            if stopped():
                break
            if failed and part.started_at is None:
                self._found.errors.append(
                    f"stopped before {part.path}: after a lost file, only --name-time can place it"
                )
                break
            self._found.unread.append(part.path)
            try:
                with self._open(part, reader) as recording:
                    self._found.unread.pop()
                    for share in self._hear(part, recording, stopped):
                        self.progress = (number + share) / len(self.job.parts)
                        yield self.played_s
            except MonitorError as error:
                self._found.errors.append(str(error))
                failed = True
        self._finish()
        self._found.complete = not failed and not stopped()
        if self._archiver:
            is_unlogged = stopped() and not self._settings.realtime  # a file enters the log whole or not at all
            self._found.reels = self._archiver.finish(complete=self._found.complete, discard=is_unlogged)
            self._found.is_archived = self._archiver.is_whole
        yield self.played_s

    def take(self) -> Findings:
        """What has been found since the last call."""
        if self.analysis:
            self._checkpoint(self.analysis)
        found, self._found = self._found, Findings(self.job)
        found.seconds = self.position_s
        return found

    def _open(self, part: Part, reader: "ReadAhead | None") -> AbstractContextManager["Recording | ReadAhead"]:
        if reader:
            return nullcontext(reader.open(part.path, follows_on=self._follows_on(part)))
        after = self._last if self._follows_on(part) else None
        self._last = Recording(part.path, self._settings.raw, self._settings.track, after=after)
        return self._last

    def _follows_on(self, part: Part) -> bool:
        reached = self._wall_time(self.position_s)
        return part.started_at is None or reached is None or abs(part.started_at - reached) <= SLACK_S

    def _hear(self, part: Part, recording: "Recording | ReadAhead", stopped: Callable[[], bool]) -> Iterator[float]:
        """Yields the share of the recording that is done."""
        analysis = self.analysis or self._begin(recording.rate)
        blocks = self._place(part, self._blocks(recording, analysis), analysis)
        if part.started_at is None and (reached := self._wall_time(self.position_s)) is not None:
            part = part._replace(started_at=round(reached, 3))
            self._found.following.append(part)
        began_s = self.played_s
        if analysis.tap and self._archiver:
            analysis.tap.recording = self._archiver.identify(part.path, part.started_at) or analysis.tap.recording
        for fresh in blocks:
            if stopped():
                return
            self._tail.push(fresh)
            self.position_s += len(fresh) / self._rate
            self.played_s += len(fresh) / self._rate
            self._keep(analysis.push(fresh), analysis)
            yield min(1, (self.played_s - began_s) / recording.seconds) if recording.seconds else 0

    def _begin(self, rate: int) -> Analysis:
        settings = self._settings
        config = settings.config if settings.logged else replace(settings.config, evidence=Evidence())
        if config.archive and settings.logged and self.job.parts[0].started_at is not None:
            from monitor.archive.from_replay import ReplayArchiver

            self._archiver = ReplayArchiver(config.archive, remote=settings.remote)
        else:
            config = replace(config, archive=None)
        self._rate, self._tail = rate, Tail(rate)
        self.analysis = Analysis(
            self.job.stream, rate, config, self._references, self._wall_time, settings.explain, settings.metered
        )
        return self.analysis

    def _blocks(self, recording: "Recording | ReadAhead", analysis: Analysis) -> Iterator[np.ndarray]:
        blocks = recording.blocks()
        if self._settings.realtime:
            blocks = _in_moments(blocks, recording.rate, analysis)
        if self._settings.metered or recording.rate != self._rate:
            blocks = _conditioned(blocks, Conditioner(recording.rate, self._rate))
        return blocks

    def _place(self, part: Part, blocks: Iterator[np.ndarray], analysis: Analysis) -> Iterator[np.ndarray]:
        """Tie a part to its time, passing over a hole before it. Gives those of its blocks that were not heard yet."""
        reached, repeated_s = self._wall_time(self.position_s), 0.0
        stated_s = 0.0 if reached is None or part.started_at is None else reached - part.started_at
        if reached is not None and stated_s < -SLACK_S:
            self._skip(analysis, reached, reached - stated_s)
        elif self.played_s:
            repeated_s, blocks = self._tail.without_overlap(blocks, stated_s)
            self._keep(analysis.skip(0), analysis)  # a moment that is missing here is the logger's fault
        if part.started_at is not None and stated_s <= SLACK_S:
            self._heard_from = part.started_at if reached is None else self._heard_from
            self._anchors.append((self.position_s, part.started_at + repeated_s))
        return blocks

    def _skip(self, analysis: Analysis, since: float, until: float) -> None:
        self._checkpoint(analysis)
        self._keep(analysis.skip(round((until - since) * self._rate)), analysis)
        start_s, self.position_s, self._heard_from = self.position_s, self.position_s + until - since, until
        span = {"start": round(start_s, 3), "end": round(self.position_s, 3)}
        times = {"started_at": iso(since), "ended_at": iso(until)}
        self._found.events.append(Event("stream.gap", stream=self.job.stream, **span, **times, reason="not recorded"))

    def _keep(self, events: list[Event], analysis: Analysis) -> None:
        self._found.events += events
        self._found.clips |= {name: encode_clip(samples) for name, samples in analysis.take_clips()}
        if self._archiver:
            self._archiver.put(analysis.take_audio())

    def _finish(self) -> None:
        if analysis := self.analysis:
            self._keep(analysis.flush(), analysis)
            self._checkpoint(analysis)
            self._found.near_misses = analysis.near_misses()
            self.analysis = None

    def _checkpoint(self, analysis: Analysis) -> None:
        if self._settings.logged:
            heard = self._heard_from, self._wall_time(self.position_s)
            self._found.checkpoints.append(Checkpoint(self.job.stream, *heard, analysis.if_stopped()))

    def _wall_time(self, position_s: float) -> float | None:
        if not self._anchors:
            return None
        anchor_s, moment = self._anchors[max(0, bisect_right(self._anchors, (position_s, float("inf"))) - 1)]
        return moment + position_s - anchor_s


def _in_moments(blocks: Iterator[np.ndarray], rate: int, analysis: Analysis) -> Iterator[np.ndarray]:
    """Short blocks, as a live source gives them."""
    size = round(PACED_BLOCK_S * rate)
    for block in blocks:
        for moment in np.split(block, range(size, len(block), size)):
            analysis.meter.watch_peaks(to_float(moment))
            yield moment


def _conditioned(blocks: Iterator[np.ndarray], conditioner: Conditioner) -> Iterator[np.ndarray]:
    yield from map(conditioner.push, blocks)
    yield conditioner.flush()
