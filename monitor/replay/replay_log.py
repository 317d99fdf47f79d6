"""Enters a replay's findings in the log. The ledger sees to it that nothing counts twice."""

import hashlib
import os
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
from monitor.ledger import passes, recordings
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.entries import Entries, Pass, Reported
from monitor.ledger.facts import Recording
from monitor.ledger.journal import Journal
from monitor.ledger.log import EventLog
from monitor.ledger.resolve.merging import SEAM_S
from monitor.ledger.spans import Span, merged, without
from monitor.library.library import Library
from monitor.replay.jobs import STDIN, Job
from monitor.replay.placing import BY, Placer
from monitor.replay.playback import Findings


class _Begun(NamedTuple):
    """A job of which the log has some findings."""

    pass_id: str
    recordings: list[Recording]
    """In order of time."""
    heard_before: list[Span]
    """When earlier replays of the same recordings heard them. Their gaps and silences are in the log already."""

    def recording_at(self, moment: float | None) -> Recording:
        starts = [each.started_at or 0 for each in self.recordings]
        return self.recordings[max(0, bisect_right(starts, moment or 0) - 1)]

    def runs_into(self, event: Event) -> dict[str, float]:
        """The files that begin during an airing, and after how many seconds. An edge is not exact enough to count."""
        if event.type != "airing.ended" or not event.started_at:
            return {}
        after = {each.id: round((each.started_at or 0) - epoch(event.started_at), 3) for each in self.recordings}
        return {id: seconds for id, seconds in after.items() if 0.001 < seconds < event.end - event.start - SEAM_S}

    def reaches_further(self, silence: Event) -> bool:
        """Whether dead air runs on into a file that had not been heard, so that the log has at most a part of it."""
        if not silence.started_at:
            return False
        unheard = without([(epoch(silence.started_at), epoch(silence.ended_at))], merged(self.heard_before))
        return sum(end - start for start, end in unheard) > 1


class ReplayLog:
    """For a logged replay. It knows which jobs are done, and counts what became of the airings that were found."""

    def __init__(
        self, journal: Journal, log: EventLog, library: Library, config: Config, clips: ClipStore | None
    ) -> None:
        self.repeats = self.corrected = 0
        """How many airings the log had already, and how many it corrected."""
        self.placer = Placer(log)
        self._journal, self._log, self._clips = journal, log, clips
        self.sought = {reference.name: reference.digest for reference in library.references}
        matching = config.matching
        settings = [float(each) for each in (matching.step, matching.max_shift, matching.sensitivity, matching.grace)]
        kept = [
            each and str(each.resolve()) for each in (config.evidence.folder, config.archive and config.archive.folder)
        ]
        self._search = _digest(__version__, library.method.name, settings, sorted(self.sought.items()), kept)
        self._begun: dict[Job, _Begun] = {}
        self._wanted_clips: dict[str, str] = {}

    def has_finished(self, job: Job) -> bool:
        """Whether these very files were searched to their end, for the same references in the same way."""
        key = self._key(job)
        return key is not None and recordings.has_finished(self._log, key)

    def enter(self, findings: Findings) -> None:
        """Log findings in one transaction."""
        job = findings.job
        if not findings.checkpoints:  # nothing could be read
            return
        if job in self._begun and not (findings.events or findings.complete):
            self._journal.record([], *self._checkpoints(findings, self._begun[job]))
        else:
            self.placer.read(findings)
            with self._journal.writing() as entries:
                self._write(entries, findings)
            self._count(entries, findings)
        if self._clips:
            for name in self._wanted_clips.keys() & findings.clips.keys():
                self._clips.save(self._wanted_clips.pop(name), findings.clips[name])

    def _write(self, entries: Entries, findings: Findings) -> None:
        job = findings.job
        begun = self._begun.pop(job, None) or self._begin(entries, findings)
        for checkpoint in self._checkpoints(findings, begun):
            entries.save(checkpoint)
        passes.enter_all(entries, list(self._reported(entries, findings.events, begun)))
        for each in begun.recordings:
            if heard := recordings.heard_in(self._log, each):
                recordings.compare_clocks(entries, job.stream, each.id, (heard[0][0], heard[-1][1]))
        if not findings.complete:
            self._begun[job] = begun
        elif findings.is_archived and (key := self._key(job)):
            recordings.note_finished(entries, key, begun.recordings)

    def _begin(self, entries: Entries, findings: Findings) -> _Begun:
        newest = entries.newest_number
        placed = self.placer.place(entries, findings)
        for each in placed:
            if each.number > newest:
                passes.carry_over(entries, each, entries.list_number(self.sought))
        heard = [span for each in placed for span in recordings.heard_in(self._log, each)]
        if findings.job.parts[0].started_at is None and placed[0].number <= newest:
            heard = [(float("-inf"), float("inf"))]
        return _Begun(os.urandom(8).hex(), placed, heard)

    def _reported(self, entries: Entries, events: Sequence[Event], begun: _Begun) -> Iterator[Reported]:
        searched = entries.list_number(self.sought)
        longer = {event.start for event in events if event.type == "silence.ended" and begun.reaches_further(event)}
        for event in events:
            if not event.started_at and (since := begun.recordings[0].started_at) is not None:
                event = event.replace(started_at=iso(since + event.start))  # an earlier replay gave the file a date
            moment = epoch(event.started_at) if event.started_at else event.start
            is_news = event.type.startswith("airing.") or (event.type.startswith("silence.") and event.start in longer)
            if event.type == "stream.gap":
                moment = epoch(event.ended_at)
            if is_news or not any(start <= moment + 0.001 < end for start, end in begun.heard_before):
                recording = begun.recording_at(moment + 0.001).id
                yield Reported(event, Pass(begun.pass_id, BY, recording, searched, runs_into=begun.runs_into(event)))

    def _checkpoints(self, findings: Findings, begun: _Begun) -> Iterator[Checkpoint]:
        """Cut where one file ends and the next begins, so that each file can be withdrawn by itself."""
        starts = [each.started_at for each in begun.recordings if each.started_at is not None]
        for checkpoint in findings.checkpoints:
            since, until = checkpoint.heard_from, checkpoint.heard_until
            if since is None or until is None:
                if not starts:
                    yield checkpoint._replace(recording=begun.recordings[0].id)
                    continue
                since, until = starts[0], starts[0] + findings.seconds
            for start, end in pairwise([since, *(start for start in starts if since < start < until), until]):
                recording = begun.recording_at(start).id
                yield checkpoint._replace(heard_from=start, heard_until=end, recording=recording, sought=self.sought)

    def _count(self, entries: Entries, findings: Findings) -> None:
        ended = [event for event in findings.events if event.type == "airing.ended"]
        added = {event.id for event in entries.events if event.type == "airing.ended"}
        corrected = {event.id for event in entries.events if event.type == "airing.corrected"} - added
        self.corrected += len(corrected)
        for event in ended:
            if record := entries.records.get(event.id):
                self.repeats += record.id not in added and record.id not in corrected
                self.placer.conflicts += record.conflict is not None
                if event.get("clip") and record.clip:
                    self._wanted_clips[event.clip] = record.clip

    def _key(self, job: Job) -> str | None:
        """Found from paths, sizes and dates alone, so that resuming a run over years of archive reads none of it."""
        with suppress(OSError):
            if all(part.path != STDIN and part.path.is_file() for part in job.parts):
                files = [(str(part.path.resolve()), part.started_at, part.path.stat()) for part in job.parts]
                stamps = [(name, start, stat.st_size, stat.st_mtime_ns) for name, start, stat in files]
                return _digest(self._search, job.stream, stamps)
        return None


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:32]
