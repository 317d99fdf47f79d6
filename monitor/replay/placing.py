"""Knows a replayed file again by its content, whatever its name, and whatever date or stream it is given."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from monitor.events.times import iso
from monitor.ledger import recordings
from monitor.ledger.entries import Entries
from monitor.ledger.facts import LIVE, Recording
from monitor.ledger.reader import LogReader
from monitor.ledger.versions import versions_of
from monitor.ledger.windows import window
from monitor.replay.jobs import STDIN, Job, Part
from monitor.replay.playback import Findings
from monitor.text import counted, storable

BY = "monitor replay"
MOST_WARNINGS = 3  # of each kind: a logger's month would give one for each file


class Placer:
    """Finds or adds the recording of each file of one replay, and says afterwards what looked like a mistake."""

    def __init__(self, log: LogReader) -> None:
        self.conflicts = 0
        """How many of the airings that were found are in conflict with others."""
        self._log = log
        self._contents: dict[Path, str] = {}
        self._planned: set[tuple[str, float | None]] = set()
        self._placed: list[Recording] = []
        self._moved: list[tuple[Recording, Recording]] = []

    def plan(self, jobs: Sequence[Job]) -> None:
        """Equal files that one command gives different times are separate recordings, and not one that has moved."""
        self._planned |= {(_name(part.path), part.started_at) for job in jobs for part in job.parts}

    def read(self, findings: Findings) -> None:
        """Do the reading that `place` needs, before the log is held."""
        for part in _with_own_recording(findings):
            if part.path not in self._contents:
                self._contents[part.path] = recordings.content_of(part.path)

    def place(self, entries: Entries, findings: Findings) -> list[Recording]:
        """A file that the log has at another date, or with none, is withdrawn from there."""
        job = findings.job
        parts = [part for part in _with_own_recording(findings) if part.path not in findings.unread] or job.parts[:1]
        self._planned |= {(_name(part.path), part.started_at) for part in findings.following}
        seconds = findings.seconds if parts[0].started_at is None else 0
        placed = [self._place(entries, job.stream, part, seconds) for part in parts]
        self._placed += placed
        return placed

    def _place(self, entries: Entries, stream: str, part: Part, seconds: float) -> Recording:
        name, content = _name(part.path), self._contents.pop(part.path, recordings.PIPED)
        copies = [each for each in recordings.copies_of(self._log, content) if each.stream == stream]
        if content == recordings.PIPED:  # only its date tells one pipe from another
            copies = [
                each for each in copies if each.started_at is not None and recordings.is_at(each, part.started_at)
            ]
        dated = [each for each in copies if each.started_at is not None]
        if part.started_at is None and copies:
            return (dated or copies)[0]
        known = [each for each in dated if each.path == name] or dated
        if found := next((each for each in known if recordings.is_at(each, part.started_at)), None):
            return found
        # Two hours of digital silence are equal files, so under another name only its airings prove a file.
        elsewhere = [each for each in known if (each.path, each.started_at) not in self._planned]
        elsewhere = [each for each in elsewhere if each.path == name or recordings.matches_of(self._log, each)][:1]
        new = recordings.add(entries, stream, content, name, part.started_at, seconds)
        for old in *elsewhere, *(each for each in copies if each not in dated):
            recordings.withdraw(entries, old, BY, "the file was replayed at another date")
        self._moved += [(old, new) for old in elsewhere]
        return new

    def warnings(self, sought: Mapping[str, str]) -> Iterator[str]:
        """`sought` has the digest of each reference that the replay looked for, by its name."""
        if self._moved:
            (old, new), more = self._moved[0], len(self._moved) - 1
            others = f", and likewise {counted(more, 'more recording')}" if more else ""
            before, after = iso(old.started_at or 0), iso(new.started_at or 0)
            yield f"the log had {new.path} at {before}; moved it to {after}{others}"
        if early := next((each for each in self._placed if (each.started_at or 0) > time.time()), None):
            yield f"{early.path} is dated {iso(early.started_at or 0)}, which is still to come"
        for kind in self._on_other_streams(), self._with_other_clocks(), self._of_replaced_files(sought):
            yield from islice(kind, MOST_WARNINGS)
        if self.conflicts:
            yield (
                f"{counted(self.conflicts, 'airing')} found where the log has something else. Each such"
                " conflict waits in Review, and is not billed. If the date or the stream was wrong, replay the file at"
                " its right date, or withdraw it: see `monitor recordings`"
            )

    def _of_replaced_files(self, sought: Mapping[str, str]) -> Iterator[str]:
        """Only a person knows whether the earlier file of a reference was the copy of its day, or the wrong one."""
        for each in self._placed:
            matches = recordings.matches_of(self._log, each)
            if all(sought.get(match.airing.reference) in (None, match.airing.digest) for match in matches):
                continue
            for record in window(self._log, versions_of(self._log), *recordings.place_of(self._log, each)).records():
                airing = record.airing
                found_as = {match.airing.digest for match in (*record.matches, *record.displaced)}
                if not record.is_decided and sought.get(airing.reference) not in (None, *found_as):
                    yield (
                        f"in {each.path}, an airing of {airing.reference} is of an earlier file of that name, and still"
                        " counts. If that was the wrong file, retract each of its airings:"
                        f" `monitor correct {airing.id} --retract --reason TEXT`"
                    )

    def _on_other_streams(self) -> Iterator[str]:
        for new in self._placed:
            for old in recordings.copies_of(self._log, new.content) if new.content != recordings.PIPED else ():
                if old.stream != new.stream and (old.path == new.path or recordings.matches_of(self._log, old)):
                    yield (
                        f"{new.path} was also replayed as the stream {old.stream}, and counts on both. If that was a"
                        f" mistake, run `monitor recordings --withdraw {old.id} --reason TEXT`"
                    )

    def _with_other_clocks(self) -> Iterator[str]:
        for new in self._placed:
            offsets = recordings.offsets_of(self._log, new.id)
            for id, seconds in ((id, seconds) for id, seconds in offsets.items() if seconds):
                other = "live monitoring" if id == LIVE else recordings.with_ids(self._log, [id])[0].path
                yield (
                    f"the clocks of {new.path} and {other} differ: it dates the same airings {abs(seconds):.1f} s"
                    f" {'earlier' if seconds > 0 else 'later'}. Each airing counts once. If this is another"
                    " day or station, withdraw it: see `monitor recordings`"
                )


def _with_own_recording(findings: Findings) -> list[Part]:
    """In an undated job, the first file stands for all."""
    first, *others = findings.job.parts
    return [first, *(part for part in others if part.started_at is not None), *findings.following]


def _name(path: Path) -> str:
    return "-" if path == STDIN else storable(os.path.realpath(path))
