"""Writing what was heard into reels, so that each is a whole FLAC file at every moment."""

import errno
import fcntl
import math
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from monitor.analysis.tap import RATE, DatedAudio
from monitor.archive import reel_index, reels
from monitor.archive.flac import HEADER_BYTES, FlacEncoder, FlacHeader
from monitor.archive.outlook import USUAL_BYTES_A_SECOND
from monitor.archive.pruning import Pruner
from monitor.config.settings import Archive

DATE_SLACK_S = 0.02  # a reel has one date, so another begins when a drifting clock has moved further off
SYNC_EVERY_S = 4.0  # what a power cut may cost
IDLE_S = 30.0  # a stream that was lost with its worker never says that it has ended

# Reels go whole when they are too old or too many, so each must be a small part of either limit.
REELS_AT_LEAST = 40
SHORTEST_LIMIT_S = 4

# The log may be on the same disk, and matters more.
SPARE_BYTES, SPARE_SHARE = 200e6, 0.05


class ArchiveWriter:
    """Adds audio to an archive, and keeps that within its limits. For one thread; other writers may share the folder.

    It raises nothing for a failing disk: it sets `trouble`, and tries again with the next audio.
    """

    def __init__(self, settings: Archive, pruner: Pruner | None) -> None:
        self.trouble: str | None = None
        self._pruner = pruner
        self._folder = settings.folder
        kept_s = min(settings.days * 86_400, (settings.megabytes or math.inf) * 1e6 / USUAL_BYTES_A_SECOND)
        self._longest = RATE * int(min(max(kept_s / REELS_AT_LEAST, SHORTEST_LIMIT_S), reels.LONGEST_S))
        self._open: dict[str, _OpenReel] = {}
        self._full: dict[str, _OpenReel] = {}  # each keeps its lock until the next has one: the run is seen to go on
        self._troubles: dict[str, str] = {}

    def put(self, audio: Iterable[DatedAudio]) -> None:
        for heard in audio:
            with self._attempt(heard.stream):
                self._add(heard)
        for stream, writer in list(self._open.items()):
            with self._attempt(stream):
                if writer.has_news:
                    self._write(stream)
                elif time.monotonic() > writer.written_at + IDLE_S:
                    self._write(stream, is_last=True)
        for stream in [each for each in self._full if each not in self._open or self._open[each].has_file]:
            self._full.pop(stream).release()
        self.trouble = next(iter(self._troubles.values()), None)

    def close(self) -> None:
        for stream in list(self._open):
            with self._attempt(stream):
                self._write(stream, is_last=True)
        self.put(())

    def adopt(self, files: Mapping[str, bytes]) -> None:
        """Take in the files of a writer elsewhere, by their paths under its folder."""
        with self._attempt(""):
            for name, content in files.items():
                path = self._folder / name
                path.parent.mkdir(parents=True, exist_ok=True)
                _check_room(path.parent)
                reels.replace_file(path, path.suffix, content)
                self._count(len(content))
            self._troubles.pop("", None)
        self.put(())

    def _add(self, heard: DatedAudio) -> None:
        stream = heard.stream
        if stream in self._open and not self._open[stream].goes_on_with(heard):
            self._write(stream, is_last=True)
        while len(heard.samples):
            if stream in self._open and self._open[stream].taken == self._longest:
                self._write(stream, is_last=True)
            writer = self._open.get(stream) or self._open.setdefault(stream, _OpenReel(self._folder, heard))
            count = min(len(heard.samples), self._longest - writer.taken)
            writer.take(heard.samples[:count])
            heard = heard._replace(
                position=heard.position + count,
                started_at=heard.started_at + count / RATE,
                samples=heard.samples[count:],
            )

    def _write(self, stream: str, *, is_last: bool = False) -> None:
        size = self._open[stream].write(is_last)
        if is_last:
            if earlier := self._full.get(stream):
                earlier.release()
            self._full[stream] = self._open.pop(stream)
        if size:
            self._troubles.pop(stream, None)
            self._count(size)

    def _count(self, size: int) -> None:
        if self._pruner:
            self._pruner.count(size)

    @contextmanager
    def _attempt(self, stream: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._troubles[stream] = f"{self._folder}: audio is not being archived: {error.strerror or error}"
            if writer := self._open.pop(stream, None):
                writer.abandon()


class _OpenReel:
    """One open reel. Frames are written first, and then the header that counts them in."""

    def __init__(self, folder: Path, first: DatedAudio) -> None:
        self.taken = 0
        self.written_at = self._synced_at = time.monotonic()
        self._first, self._path = first._replace(samples=first.samples[:0].copy()), reels.path_for(folder, first)
        self._held: list[np.ndarray] = []
        self._header, self._encoder, self._indexer = FlacHeader(), FlacEncoder(), reel_index.Indexer()
        self._descriptor: int | None = None

    @property
    def has_news(self) -> bool:
        return bool(self._held)

    @property
    def has_file(self) -> bool:
        return self._descriptor is not None

    def goes_on_with(self, heard: DatedAudio) -> bool:
        first = self._first
        return (
            len(heard.samples) > 0
            and (heard.run, heard.recording, heard.position)
            == (first.run, first.recording, first.position + self.taken)
            and abs(heard.started_at - first.started_at - self.taken / RATE) <= DATE_SLACK_S
        )

    def take(self, samples: np.ndarray) -> None:
        self._held.append(samples)
        self.taken += len(samples)

    def write(self, is_last: bool) -> int:
        """Returns how many bytes the archive has gained."""
        samples, self._held = np.concatenate([self._first.samples, *self._held]), []
        self.written_at = time.monotonic()
        count, frames = self._encoder.push(samples, is_last=is_last)
        if frames:
            self._append(frames, self._header.extended(count, frames))
        self._indexer.push(samples)
        if self._descriptor is not None and (is_last or self.written_at > self._synced_at + SYNC_EVERY_S):
            self._synced_at = self.written_at
            os.fsync(self._descriptor)
        if not is_last:
            return len(frames)
        first, header, words = self._first, self._header, self._indexer.finish()
        reel_index.save(
            reels.Reel(
                self._path, first.stream, first.started_at, first.run, first.position, header.samples, header.checksum
            ),
            words,
        )
        return len(frames) + words.nbytes

    def abandon(self) -> None:
        """Leave the reel as its last whole write made it."""
        if self._descriptor is not None:
            with suppress(OSError):
                if self._header.samples:
                    _write_at(self._descriptor, self._header.pack(), 0)
                    os.ftruncate(self._descriptor, HEADER_BYTES + self._header.size)
                else:
                    self._path.unlink()
        self.release()

    def _append(self, frames: bytes, header: FlacHeader) -> None:
        if self._descriptor is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX)
            _check_room(self._path.parent)
            _write_at(self._descriptor, self._header.pack(), 0)
        elif not os.fstat(self._descriptor).st_nlink:
            raise OSError(errno.ENOENT, "a file was deleted while it was being written")
        else:
            _check_room(self._path.parent)
        _write_at(self._descriptor, frames, HEADER_BYTES + self._header.size)
        _write_at(self._descriptor, header.pack(), 0)
        self._header = header

    def release(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):
                os.close(descriptor)


def _write_at(descriptor: int, data: bytes, offset: int) -> None:
    while data:
        done = os.pwrite(descriptor, data, offset)
        data, offset = data[done:], offset + done


def _check_room(folder: Path) -> None:
    total, _, free = shutil.disk_usage(folder)
    if free < min(SPARE_BYTES, SPARE_SHARE * total):
        raise OSError(errno.ENOSPC, "the disk is nearly full")
