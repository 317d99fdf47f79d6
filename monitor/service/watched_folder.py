"""One watched folder: which of its files are finished, which have been replayed, and which are overdue."""

import hashlib
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median_high

from monitor.audio.files import Recording, is_stray
from monitor.config.settings import Config, StreamSettings
from monitor.errors import MonitorError
from monitor.events.status import Status
from monitor.events.times import iso
from monitor.library.folder import JUNK_FOLDERS
from monitor.replay.name_times import NamePattern
from monitor.service.folder_state import DatedFile, FolderState, Replayed, Request
from monitor.tables.typed_times import load_zone
from monitor.text import logger, storable

NEWEST_SETTLES = 3  # the newest file waits so many times as long, since a logger may write it only now and then
STALLED_UPLOAD_S = 600.0  # how long a file that is shorter than its header says is waited for
FIRST_RETRY_S, LONGEST_RETRY_S = 30.0, 3600.0  # for a file that could not be replayed and has not changed
MEETING_S = 10.0  # files that overlap or lie apart by less than this are neighbours
FUTURE_S = 1800.0  # a file that begins further ahead than this is wrongly dated
USUAL_LENGTH_S = 3600.0  # of a file, until one has been seen
MISSING_TOLD_S = 7200.0  # how long the alarm lasts for a file that is missing between two others
FORGET_AFTER_S = 31 * 86_400.0  # the age at which a file that has left the folder is forgotten

Stamp = tuple[int, int]  # a file's size, and when it was last changed
Replay = Callable[[Request], float]
"""Replays a file and gives its length, or raises MonitorError."""


@dataclass
class _Waiting:
    """A file that has not been replayed as it is now."""

    stamp: Stamp
    unchanged_since: float
    rough_start: float | None
    failure: str | None = None
    retry_at: float = 0.0
    pause_s: float = FIRST_RETRY_S


class WatchedFolder:
    """Call `look`, then `take` each file that `finished` gives. All from one thread."""

    def __init__(self, stream: StreamSettings, config: Config, clock: Callable[[], float] = time.time) -> None:
        assert stream.name and stream.folder and stream.name_time
        self.name, self.settings, self._folder, self._clock = stream.name, stream, stream.folder, clock
        self._zone = load_zone(config.timezone)
        self.state = FolderState(config.log, stream.name)
        # The config's zone is also that of reports. A change to it must not move what has been recorded.
        zone = stream.timezone or self.state.latest_zone(config.timezone)
        self._pattern, self._dating = NamePattern(stream.name_time, load_zone(zone)), f"{stream.name_time} {zone}"
        self._zone_alarms = []
        if not stream.timezone and zone != config.timezone:
            self._zone_alarms.append(
                f"the names of {self.name}'s files are still read in {zone or 'the zone of this machine'}; give the"
                " stream a `timezone` of its own, either that one or another to which its airings are to move"
            )
        self._waiting: dict[str, _Waiting] = {}
        self._strays: dict[str, Stamp] = {}
        self._unreadable: str | None = None
        self._watched_since = clock()

    def look(self) -> None:
        """Note which files are new or have changed. Of a folder that is away, nothing is forgotten."""
        try:
            found, self._unreadable = dict(_files_in(self._folder)), None
        except OSError as error:
            found, self._unreadable = {}, f"its folder cannot be read: {error.strerror}"
        now, files = self._clock(), self.state.files
        self._strays = {name: stamp for name, stamp in self._strays.items() if found.get(name) == stamp}
        self._waiting = {name: each for name, each in self._waiting.items() if found.get(name) == each.stamp}
        for name, stamp in found.items():
            if self._is_done(name, stamp) or name in self._waiting or name in self._strays:
                continue
            if is_stray(path := self._folder / name):
                self._strays[name] = stamp
            else:
                self._waiting[name] = _Waiting(stamp, now, self._pattern.rough_start(path))
        sizes = {each.stamp[0] for each in self._waiting.values()}  # one of these may be a known file, renamed
        for name in files.keys() - found.keys() if found else ():
            if files[name].ended_at < now - FORGET_AFTER_S and files[name].size not in sizes:
                del files[name]

    def finished(self) -> list[str]:
        """The files to replay now, oldest first."""
        now = self._clock()
        starts = {name: each.rough_start or -math.inf for name, each in self._waiting.items()}
        newest = max([*starts.values(), *(each.started_at for each in self.state.files.values())], default=0)

        def is_finished(name: str) -> bool:
            waiting = self._waiting[name]
            settle_s = self.settings.settle * (NEWEST_SETTLES if starts[name] >= newest else 1)
            return now >= max(waiting.unchanged_since + settle_s, waiting.retry_at)

        return sorted(filter(is_finished, starts), key=lambda name: (starts[name], len(name), name))

    def take(self, name: str, replay: Replay) -> None:
        """Replay a file, unless the same audio has been replayed at the same time, under any name."""
        waiting, path, files = self._waiting[name], self._folder / name, self.state.files
        try:
            if _stamp_of(path.stat()) != waiting.stamp or self._may_be_stalled(path, waiting):
                return
            started_at = self._pattern.start_of(path)
            if started_at > self._clock() + FUTURE_S:
                raise MonitorError(f"{path}: its time is still to come; see to the logger's clock and its zone")
            with path.open("rb") as content:
                digest = hashlib.file_digest(content, "sha256").hexdigest()[:32]
            same = next(
                (each for each in files.values() if (each.digest, each.started_at) == (digest, started_at)), None
            )
            file = DatedFile(path, started_at, digest)
            seconds = same.seconds if same else replay(Request(file, self._neighbours(name, file), files.get(name)))
        except OSError as error:
            self._fail(waiting, f"{storable(name)}: {error.strerror}")
        except MonitorError as error:
            self._fail(waiting, storable(str(error).replace(str(path), name)))
        else:
            self._forget_renamed(digest)
            files[name] = Replayed(*waiting.stamp, self._dating, digest, started_at, seconds)
            del self._waiting[name]
            self.state.save()

    def status(self) -> Status:
        """The stream is down while its folder is away, or its next file is overdue."""
        files = self._past_files()
        heard_until = max((each.ended_at for each in files), default=None)
        reason = self._unreadable
        is_arriving = any(not each.failure for each in self._waiting.values())
        if not (reason or is_arriving) and self._is_overdue((heard_until or self._watched_since) + _usual_s(files)):
            latest = f"the last one ends at {self._local(heard_until)}" if heard_until else "none has come yet"
            reason = f"its next file is overdue; {latest}"
        state = "down" if reason else "up"
        return Status(
            self.name,
            storable(self.settings.source),
            state,
            reason,
            heard_until=iso(heard_until) if heard_until else None,
        )

    def alarms(self) -> list[str]:
        failures = [each.failure for _, each in sorted(self._waiting.items()) if each.failure]
        alarms = [f"a file of {self.name} is not being replayed: {failure}" for failure in failures[:3]]
        if failures[3:]:
            alarms.append(f"{len(failures) - 3:,} more files of {self.name} are not being replayed")
        for since, until in self._missing():
            alarms.append(f"a file of {self.name} is overdue: none covers {self._local(since)} to {self._local(until)}")
        return alarms + self._zone_alarms

    def _neighbours(self, name: str, file: DatedFile) -> list[DatedFile]:
        """The replayed files that this one follows on from and leads into, if they are still as they were."""
        with Recording(file.path) as recording:
            ended_at = file.started_at + (recording.seconds or _usual_s(self._past_files()))
        found = {}
        for other, each in self.state.files.items():
            is_before = each.started_at < file.started_at and abs(each.ended_at - file.started_at) < MEETING_S
            is_after = each.started_at > file.started_at and abs(each.started_at - ended_at) < MEETING_S
            with suppress(OSError):
                if (
                    (is_before or is_after)
                    and other != name
                    and self._is_done(other, _stamp_of((self._folder / other).stat()))
                ):
                    found[is_before] = DatedFile(self._folder / other, each.started_at, each.digest)
        return list(found.values())

    def _forget_renamed(self, digest: str) -> None:
        """A renamed file's airings have moved. Its old neighbours were heard with it, so they are heard again."""
        files = self.state.files
        for name, old in [(name, each) for name, each in files.items() if each.digest == digest]:
            if not os.path.exists(self._folder / name):
                files.pop(name, None)
                for other, each in list(files.items()):
                    if min(abs(each.ended_at - old.started_at), abs(each.started_at - old.ended_at)) < MEETING_S:
                        del files[other]

    def _is_done(self, name: str, stamp: Stamp) -> bool:
        return name in self.state.files and self.state.files[name][:3] == (*stamp, self._dating)

    def _missing(self) -> Iterator[tuple[float, float]]:
        """The recent holes between files that a whole file, or most of one, would fill."""
        files, reached = self._past_files(), -math.inf
        usual_s = _usual_s(files)
        coming = [each.rough_start for each in self._waiting.values() if each.rough_start]
        for earlier, later in pairwise(files):
            reached, until = max(reached, earlier.ended_at), later.started_at
            is_told = self._is_overdue(until) and not self._is_overdue(until + MISSING_TOLD_S)
            if (
                is_told
                and until - reached > usual_s / 2
                and not any(earlier.started_at <= each < until for each in coming)
            ):
                yield reached, until

    def _past_files(self) -> list[Replayed]:
        """Oldest first. A file that a wrong clock has put in the future says nothing about what is due."""
        now = self._clock()
        return sorted(
            (each for each in self.state.files.values() if each.started_at <= now), key=lambda f: f.started_at
        )

    def _is_overdue(self, due_at: float) -> bool:
        return bool(self.settings.overdue) and self._clock() > due_at + self.settings.overdue

    def _may_be_stalled(self, path: Path, waiting: _Waiting) -> bool:
        if self._clock() >= waiting.unchanged_since + STALLED_UPLOAD_S:
            return False
        starts = [each.rough_start or 0 for each in self._waiting.values()]
        starts += [each.started_at for each in self.state.files.values()]
        is_incomplete = not waiting.stamp[0] and (waiting.rough_start or 0) >= max(
            starts
        )  # it may have just been begun
        with suppress(MonitorError), Recording(path) as recording:
            is_incomplete = recording.is_incomplete
        if is_incomplete:
            waiting.retry_at = waiting.unchanged_since + STALLED_UPLOAD_S
        return is_incomplete

    def _fail(self, waiting: _Waiting, failure: str) -> None:
        if failure != waiting.failure:
            logger.warning("a file of %s is not being replayed: %s", self.name, failure)
        waiting.failure, waiting.retry_at = failure, self._clock() + waiting.pause_s
        waiting.pause_s = min(2 * waiting.pause_s, LONGEST_RETRY_S)

    def _local(self, moment: float) -> str:
        return f"{datetime.fromtimestamp(round(moment), self._zone):%Y-%m-%d %H:%M:%S}"


def _usual_s(files: list[Replayed]) -> float:
    return median_high(each.seconds for each in files[-9:]) if files else USUAL_LENGTH_S


def _stamp_of(status: os.stat_result) -> Stamp:
    return status.st_size, status.st_mtime_ns


def _files_in(folder: Path | str, prefix: str = "") -> Iterator[tuple[str, Stamp]]:
    """Subfolders count, but not hidden ones, nor links to folders. Only the top folder must be readable."""
    with os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):  # it has just gone
                if entry.is_dir(follow_symlinks=False):
                    if not entry.name.startswith(".") and entry.name not in JUNK_FOLDERS:
                        yield from _files_in(entry.path, f"{prefix}{entry.name}/")
                elif entry.is_file():
                    yield prefix + entry.name, _stamp_of(entry.stat())
