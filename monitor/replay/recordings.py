"""Knowing a replayed file again by its content, whatever its name, and whatever date it is given."""

import hashlib
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from monitor.ledger import redating
from monitor.ledger.entries import Entries
from monitor.ledger.reader import LogReader
from monitor.replay.jobs import STDIN, Job, Part
from monitor.text import storable

BY = "monitor replay"
_GLANCE_BYTES = 1 << 16
_SAME_TIME_S = 0.0005


class Placed(NamedTuple):
    """A row of the log's `recordings`."""

    recording: str
    content: str
    path: str
    started_at: float


class Move(NamedTuple):
    """A recording that the log had at another time."""

    stream: str
    recording: str
    was_at: float
    part: Part


class Recordings:
    """The files of one replay, as the log knows them."""

    def __init__(self, log: LogReader) -> None:
        self._log = log
        self._content: Callable[[Path], str] = cache(_content)

    def moves(self, jobs: Sequence[Job], is_finished: Callable[[Job], bool]) -> list[Move]:
        """Which of these files the log has at another time, on the same stream."""
        claimed = {(_name(part.path), part.started_at) for job in jobs for part in job.parts}
        moves: dict[str, Move] = {}
        for job in jobs:
            for part in () if is_finished(job) else job.parts:
                if part.started_at is None:
                    continue
                name, alike = _name(part.path), self._placed(job.stream, part.path)
                known = [old for old in alike if old.path == name] or alike
                for old in () if self._at_its_time(part, known) else known:
                    is_other_file = (old.path, old.started_at) in claimed or old.recording in moves
                    # Two hours of digital silence are equal files, so only airings prove a file under another name.
                    if not is_other_file and (old.path == name or self._has_airings(old)):
                        moves[old.recording] = Move(job.stream, old.recording, old.started_at, part)
                        break
        return list(moves.values())

    def apply(self, entries: Entries, moves: Sequence[Move]) -> int:
        """Gives the number of airings corrected."""
        shifts: dict[str, dict[str, float]] = defaultdict(dict)
        for move in moves:
            sql = "UPDATE recordings SET path = ? WHERE recording = ? RETURNING started_at"
            [(now_at,)] = self._log.query(sql, (_name(move.part.path), move.recording))
            if shift_s := move.part.started_at - now_at:  # unless another replay has just done it
                shifts[move.stream][move.recording] = shift_s
        return sum(redating.move(entries, stream, each, BY) for stream, each in shifts.items())

    def read(self, job: Job) -> None:
        """Do the reading that `place` needs, before the log is held."""
        for part in job.parts:
            if part.started_at is not None and _glance(part.path) is not None:
                with suppress(OSError):
                    self._content(part.path)

    def place(self, entries: Entries, stream: str, part: Part) -> tuple[str, int]:
        """The `recording` of a dated file, which is put on record if it is new; and how many airings that dated."""
        assert part.started_at is not None
        if known := self._at_its_time(part, self._placed(stream, part.path)):
            return known.recording, 0
        recording = os.urandom(8).hex()
        with suppress(OSError):
            if (glance := _glance(part.path)) is not None:
                content = self._content(part.path)
                row = recording, stream, content, glance, _name(part.path), part.started_at
                self._log.query("INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?)", row)
                return recording, redating.date(entries, stream, content, recording, part.started_at, BY)
        return recording, 0

    def dated_as(self, job: Job) -> str | None:
        """The `recording` of an undated job's first file, if an earlier replay gave that a date."""
        return next((known.recording for known in self._placed(job.stream, job.parts[0].path)), None)

    def _placed(self, stream: str, path: Path) -> list[Placed]:
        sql = "SELECT recording, content, path, started_at FROM recordings WHERE stream = ? AND glance = ?"
        with suppress(OSError):
            alike = [Placed(*row) for row in self._log.query(sql, (stream, _glance(path)))]
            return [each for each in alike if each.content == self._content(path)]
        return []

    def _at_its_time(self, part: Part, known: list[Placed]) -> Placed | None:
        return next((each for each in known if abs(each.started_at - (part.started_at or 0)) < _SAME_TIME_S), None)

    def _has_airings(self, placed: Placed) -> bool:
        return bool(self._log.query("SELECT 1 FROM airings WHERE recording = ? LIMIT 1", (placed.recording,)))


def _name(path: Path) -> str:
    return storable(os.path.realpath(path))


def _glance(path: Path) -> int | None:
    """A checksum of the file's size and its middle. None for what cannot be read twice, such as a pipe."""
    with suppress(OSError):
        if path != STDIN and path.is_file():
            with path.open("rb") as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(size // 2)
                return zlib.crc32(file.read(_GLANCE_BYTES), size % 2**32)
    return None


def _content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
