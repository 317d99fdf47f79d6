"""A whole replay: each job heard, here or in workers, and its findings entered in the journal."""

import heapq
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import repeat
from typing import TYPE_CHECKING, Self

from monitor.analysis.evidence import ClipStore
from monitor.events.event import Event
from monitor.events.status import Status
from monitor.ledger.failures import UnwritableLog
from monitor.ledger.journal import Journal, MemoryLog
from monitor.library.library import Library
from monitor.library.references import note_library
from monitor.replay.jobs import STDIN, Job
from monitor.replay.playback import Findings, Playback, Settings
from monitor.replay.read_ahead import ReadAhead, is_worth_it
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.replay.replay_log import ReplayLog

STATUS_EVERY_S = 1.0

Progress = Callable[[float, float], None]
Spread = Callable[[Sequence[Job], Library, Settings, Callable[[], bool]], Generator[Findings, None, None]]
"""Does jobs elsewhere until told that the replay has stopped, and gives their findings in order."""


class Session:
    """Set `stop` to end early: airings under way are then closed as interrupted."""

    def __init__(self, library: Library, settings: Settings, journal: Journal) -> None:
        self.stop = threading.Event()
        self.lost_log = False
        self._library, self._settings, self._journal = library, settings, journal
        self._log: ReplayLog | None = None
        self._resources = ExitStack()
        self._ids: dict[str, str] = defaultdict(lambda: str(len(self._ids) + 1))
        self._status_due = 0.0
        self._streams: set[str] = set()

    def __enter__(self) -> Self:
        if not isinstance(log := self._journal.log, MemoryLog):
            from monitor.replay.replay_log import ReplayLog

            note_library(log, self._library, self._settings.describe)
            store = None
            if (evidence := self._settings.config.evidence).folder:
                store = ClipStore(evidence.folder, evidence.days, evidence.megabytes, wait=True)
                self._resources.enter_context(store)
            self._log = ReplayLog(self._journal, log, self._library, self._settings.config, store)
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
        if (archive := self._settings.config.archive) and not isinstance(log := self._journal.log, MemoryLog):
            from monitor.archive.from_replay import tidy

            tidy(archive, log, self._streams)
        for warning in self._log.placer.warnings(self._log.sought) if self._log else ():
            logger.warning("%s", warning)
        if self._log and self._log.repeats:
            logger.info("left out %s that the log has already", counted(self._log.repeats, "airing"))
        if self._log and self._log.corrected:
            logger.info("corrected %s in the log", counted(self._log.corrected, "airing"))

    def plan(self, jobs: Sequence[Job]) -> None:
        """Say that these files belong at these times, so that none is taken for an equal file that has moved."""
        if self._log:
            self._log.placer.plan(jobs)

    def unfinished(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs that the log does not have as done."""
        self.plan(jobs)
        left = [job for job in jobs if not (self._log and self._log.has_finished(job))]
        if done := sum(len(job.parts) for job in jobs) - sum(len(job.parts) for job in left):
            logger.info("skipped %s that the log has already", counted(done, "recording"))
        return left

    def run(
        self, jobs: Sequence[Job], progress: Progress = lambda done, total: None, spread: Spread | None = None
    ) -> Iterator[Findings]:
        """Do the jobs. Yields findings once they are entered, with the airings that the log had already."""
        self._streams.update(job.stream for job in jobs)
        self.plan(jobs)
        if self._settings.realtime:
            hearing = self._paced(jobs)
        elif len(jobs) > 1 or (jobs and spread):
            hearing = self._spread(jobs, progress, spread)
        else:
            hearing = self._alone(jobs, progress)
        with closing(hearing):
            for findings in hearing:
                self._enter(findings)
                yield findings

    def _stopped(self) -> bool:
        """A replay can be run again, so it does not go on without its log or its reader."""
        self.lost_log |= self._journal.alarm is not None
        return self.stop.is_set() or self.lost_log or self._journal.failure is not None

    def _alone(self, jobs: Sequence[Job], progress: Progress) -> Generator[Findings, None, None]:
        for job in jobs:
            # A file enters the log whole or not at all, so that a run cut short leaves no airing cut short.
            whole = self._settings.logged and job.parts[0].path != STDIN
            playback = Playback(job, self._library, self._settings)
            reader = None
            if not self._settings.raw and is_worth_it(job):
                reader = self._resources.enter_context(closing(ReadAhead(self._settings.track)))
            for _ in playback.steps(self._stopped, reader):
                progress(playback.progress, 1)
                self._announce()
                if not whole:
                    yield playback.take()
            if whole and not self._stopped():
                yield playback.take()

    def _spread(
        self, jobs: Sequence[Job], progress: Progress, spread: Spread | None
    ) -> Generator[Findings, None, None]:
        def stopped() -> bool:
            self._announce()
            return self._stopped()

        progress(0, len(jobs))
        from monitor.replay.processes import run_jobs

        results = (
            spread(jobs, self._library, self._settings, stopped) if spread else run_jobs(jobs, self._settings, stopped)
        )
        with closing(results):
            for done, findings in enumerate(results, 1):
                progress(done, len(jobs))
                yield findings

    def _paced(self, jobs: Sequence[Job]) -> Generator[Findings, None, None]:
        """All the jobs at once, each at the speed at which it aired."""
        playbacks = [Playback(job, self._library, self._settings) for job in jobs]
        timelines = [zip(each.steps(self._stopped), repeat(number)) for number, each in enumerate(playbacks)]
        began = time.monotonic()
        for played_s, number in heapq.merge(*timelines):
            self.stop.wait(began + played_s - time.monotonic())
            yield playbacks[number].take()
            self._announce(_statuses(playbacks, time.monotonic() - began))

    def _announce(self, streams: Iterable[Status] = ()) -> None:
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_EVERY_S
            self._journal.announce(
                references=len(self._library.references), streams=[each._asdict() for each in streams]
            )

    def _enter(self, findings: Findings) -> None:
        for warning in findings.warnings:
            logger.warning("%s", warning)
        for error in findings.errors:
            logger.error("%s", error)
        if findings.reels and (archive := self._settings.config.archive):
            from monitor.archive.from_replay import take_in

            findings.is_archived &= take_in(archive, findings.job.stream, findings.reels)
        if self._log:
            try:
                self._log.enter(findings)
            except UnwritableLog as error:
                if not self.lost_log:
                    logger.error("%s", error)
                self.lost_log = True
        elif findings.events:
            self._journal.record(map(self._numbered, findings.events))
            self._journal.flush()

    def _numbered(self, event: Event) -> Event:
        """With no log to be unique in, airings are numbered from 1."""
        return event.replace(**{name: self._ids[event[name]] for name in ("id", "within") if event.get(name)})


def _statuses(playbacks: Iterable[Playback], elapsed_s: float) -> Iterator[Status]:
    for playback in playbacks:
        if analysis := playback.analysis:
            yield Status(
                playback.job.stream,
                str(playback.job.parts[0].path),
                "up",
                position=round(playback.position_s, 3),
                level=round(analysis.meter.level_db, 1),
                lag=round(max(0.0, elapsed_s - playback.played_s), 3),
                clipping=analysis.meter.clipping,
                quiet=analysis.meter.quiet,
                silent=analysis.meter.silent_since is not None,
                on_air=analysis.on_air(analysis.if_stopped()),
            )
