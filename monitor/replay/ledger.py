"""Entering a replay's findings in the log, each airing once however often it is replayed."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from monitor import __version__
from monitor.analysis.evidence import ClipStore
from monitor.config.settings import Config
from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger import hearings
from monitor.ledger.airings import Airing
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.comparison import BY_HAND_S, shared_s
from monitor.ledger.entries import Entries
from monitor.ledger.journal import Journal
from monitor.ledger.log import EventLog
from monitor.ledger.spans import Span
from monitor.library.library import Library
from monitor.replay.jobs import STDIN, Job
from monitor.replay.playback import Findings
from monitor.replay.recordings import BY, Move, Recordings
from monitor.text import counted, logger


class _Known(NamedTuple):
    """What the log knew of a job when its first findings came."""

    starts: list[float]
    recordings: list[str | None]
    """From each of those times on, the `recording` that is being heard. An undated job has one, from minus infinity."""
    heard: list[Span]

    def recording_at(self, moment: float) -> str | None:
        return self.recordings[max(0, bisect_right(self.starts, moment) - 1)]


class Ledger:
    """For a logged replay. It knows which jobs are done, and leaves out or corrects what the log has already."""

    def __init__(
        self, journal: Journal, log: EventLog, library: Library, config: Config, clips: ClipStore | None
    ) -> None:
        self.repeats = self.corrected = 0
        """How many airings were left out, and how many corrected."""
        self._journal, self._log, self._clips = journal, log, clips
        self._recordings = Recordings(log)
        self._sought = {reference.name: reference.digest for reference in library.references}
        self._longest_s = 2 * max((reference.seconds for reference in library.references), default=0)  # however slowed
        matching = config.matching
        settings = [float(each) for each in (matching.step, matching.max_shift, matching.sensitivity, matching.grace)]
        kept = [
            each and str(each.resolve()) for each in (config.evidence.folder, config.archive and config.archive.folder)
        ]
        self._search = _digest(__version__, library.method.name, settings, sorted(self._sought.items()), kept)
        self._known: dict[Job, _Known] = {}
        self._doubtful: dict[str, Event] = {}  # each airing.started that waits for its end to be judged
        self._wanted_clips: dict[str, str] = {}

    def has_finished(self, job: Job) -> bool:
        """Whether these very files were searched to their end, for the same references in the same way."""
        key = self._key(job)
        return key is not None and self._log.has_finished(key)

    def date_anew(self, jobs: Sequence[Job]) -> list[Move]:
        """Move what the log has from these recordings at other times."""
        if moves := self._recordings.moves(jobs, self.has_finished):
            with self._journal.writing() as entries:
                self.corrected += self._recordings.apply(entries, moves)
            first, others = moves[0], f", and likewise {counted(len(moves) - 1, 'more recording')}" * (len(moves) > 1)
            times = iso(first.was_at), iso(first.part.started_at or 0)
            logger.warning("the log had %s at %s; moved it to %s%s", first.part.path, *times, others)
        return moves

    def enter(self, findings: Findings) -> None:
        """Log findings in one transaction."""
        job = findings.job
        if not findings.checkpoints:  # nothing could be read
            return
        if job in self._known and not (findings.events or findings.complete):
            self._journal.record([], *self._checkpoints(findings, self._known[job]))
        else:
            self._recordings.read(job)
            with self._journal.writing() as entries:
                self._write(entries, findings)
        if self._clips:
            for name in self._wanted_clips.keys() & findings.clips.keys():
                self._clips.save(self._wanted_clips.pop(name), findings.clips[name])

    def _write(self, entries: Entries, findings: Findings) -> None:
        job = findings.job
        is_whole = findings.complete and job not in self._known
        known = self._known.get(job) or self._look_up(entries, job, findings.checkpoints[0].recording)
        events = [news for event in findings.events for news in self._sift(event, known, is_whole)]
        library = self._sought if is_whole else None
        outcome = hearings.enter(
            entries, events, by=BY, library=library, origin=lambda e: known.recording_at(_start(e))
        )
        checkpoints = list(self._checkpoints(findings, known))
        if findings.complete:
            keys = (
                findings.is_archived and self._key(job),
                job.parts[0].started_at is None and _digest(job.stream, known.recordings[0]),
            )
            checkpoints[-1] = checkpoints[-1]._replace(finished=[key for key in keys if key])
            self._known.pop(job, None)
        else:
            self._known[job] = known
        for checkpoint in checkpoints:
            entries.save(checkpoint)
        self.repeats, self.corrected = self.repeats + outcome.known, self.corrected + outcome.corrected
        self._wanted_clips |= outcome.clips

    def _look_up(self, entries: Entries, job: Job, identity: str | None) -> _Known:
        if (since := job.parts[0].started_at) is None:
            dated = self._recordings.dated_as(job)
            met = dated or self._log.has_finished(_digest(job.stream, identity))
            return _Known([-math.inf], [dated or identity], [(0, math.inf)] if met else [])
        known = _Known([], [], self._log.heard(job.stream, since))
        for part in job.parts:
            if part.started_at is not None:
                recording, dated_airings = self._recordings.place(entries, job.stream, part)
                known.starts.append(part.started_at)
                known.recordings.append(recording)
                self.corrected += dated_airings
        return known

    def _checkpoints(self, findings: Findings, known: _Known) -> Iterator[Checkpoint]:
        """Cut where one file ends and the next begins, so that each file can be dated anew by itself."""
        for checkpoint in findings.checkpoints:
            since, until = checkpoint.heard_from, checkpoint.heard_until
            if since is None or until is None:
                yield checkpoint
                continue
            edges = [since, *(start for start in known.starts if since < start < until), until]
            for start, end in pairwise(edges):
                recording = known.recording_at(start)
                yield checkpoint._replace(heard_from=start, heard_until=end, recording=recording, sought=self._sought)

    def _sift(self, event: Event, known: _Known, is_whole: bool) -> Iterator[Event]:
        """What to enter for an event. Only its end can show that an airing is a repeat, so a start in doubt waits."""
        if event.type == "airing.started" and not is_whole and self._may_be_logged(event, known):
            self._doubtful[event.id] = event
            return
        if event.type == "airing.ended" and (started := self._doubtful.pop(event.id, None)):
            yield started
        if event.type == "stream.gap" and self._has_gap(event):
            return
        if not (event.type.startswith("silence.") and any(a <= _start(event) + 0.001 < b for a, b in known.heard)):
            yield event

    def _may_be_logged(self, started: Event, known: _Known) -> bool:
        longest = Airing.of(started.replace(end=started.start + self._longest_s, coverage=1.0))
        near = hearings.logged_near(self._log, longest, known.recording_at(_start(started)))
        return any(shared_s(longest, old) > (-BY_HAND_S if old.added else 0) for old in near)

    def _has_gap(self, gap: Event) -> bool:
        start, end = epoch(gap.started_at), epoch(gap.ended_at)
        return any(
            (old.stream, old.reason) == (gap.stream, gap.reason) and math.dist(old[1:3], (start, end)) < 0.01
            for old in self._log.faults(start, end)
        )

    def _key(self, job: Job) -> str | None:
        """Found from paths, sizes and dates alone, so that resuming a run over years of archive reads none of it."""
        with suppress(OSError):
            if all(part.path != STDIN and part.path.is_file() for part in job.parts):
                files = [(str(part.path.resolve()), part.started_at, part.path.stat()) for part in job.parts]
                stamps = [(name, start, stat.st_size, stat.st_mtime_ns) for name, start, stat in files]
                return _digest(self._search, job.stream, stamps)
        return None


def _start(event: Event) -> float:
    return epoch(event.started_at) if event.started_at else event.start


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]
