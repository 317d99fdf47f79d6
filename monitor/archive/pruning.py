"""Keeps an archive within its age and its size, by deleting the reels that were stored first."""

import math
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from monitor.analysis.tap import RATE
from monitor.archive import reels
from monitor.archive.outlook import USUAL_BYTES_A_SECOND, Outlook
from monitor.config.settings import Archive
from monitor.text import logger

# Looking the folder over takes long in a big archive, so each time frees enough for a while.
SLACK = 0.03
LONGEST_PAUSE_S = 3600.0
LEFTOVER_S = 600.0  # no write takes so long: a draft or a lone index of this age is from a crash
SAMPLED_FILES, LEAST_SAMPLE_S = 100, 600.0  # the latest files show how much room a second takes


class Pruner:
    def __init__(self, settings: Archive) -> None:
        self.outlook = Outlook()
        self._folder, self._kept_s = settings.folder, settings.days * 86_400
        self._most_bytes = (settings.megabytes or math.inf) * 1e6
        self._room = SLACK * self._most_bytes
        self._due = 0.0
        self._has_warned = False

    def count(self, size: int) -> None:
        """Note that so many bytes were added."""
        self._room -= size
        if self._room < 0:
            self.prune()

    def prune_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.prune()

    def prune(self) -> None:
        stored = sorted(self._survey())
        total, now = sum(size for _, _, size in stored), time.time()
        for modified, path, size in stored:
            is_old = modified < now - self._kept_s
            if not is_old and total <= (1 - SLACK) * self._most_bytes:
                break
            if not reels.is_open(Path(path)):
                with suppress(OSError):
                    reels.remove(Path(path))
                    total -= size
                    if not is_old:
                        self._warn(now - modified)
        self._room = SLACK * self._most_bytes
        self._due = time.monotonic() + min(SLACK * self._kept_s, LONGEST_PAUSE_S)
        self.outlook = self._measure(stored[-SAMPLED_FILES:], total)

    def _measure(self, latest: list[tuple[float, str, int]], total_bytes: int) -> Outlook:
        sampled_bytes, sampled_s, free_bytes = 0, 0.0, math.inf
        for _, path, size in latest:
            with suppress(OSError, ValueError):  # it has just been deleted; its name only looks like a time
                sampled_s += reels.open_reel(Path(path), "").samples / RATE
                sampled_bytes += size
        with suppress(OSError, StopIteration):
            free_bytes = shutil.disk_usage(next(filter(Path.exists, [self._folder, *self._folder.parents]))).free
        rate = sampled_bytes / sampled_s if sampled_s >= LEAST_SAMPLE_S else USUAL_BYTES_A_SECOND
        return Outlook(rate, total_bytes + free_bytes)

    def _survey(self) -> list[tuple[float, str, int]]:
        """When each reel was last written, its path, and its size with its index. Deletes leftovers."""
        files: dict[str, os.stat_result] = {}
        with suppress(OSError):  # a folder that cannot be read cannot be written either, which raises the alarm
            for stream in reels.streams_in(self._folder):
                for path in reels.files_of(self._folder, stream):
                    with suppress(FileNotFoundError):
                        files[path] = os.stat(path)
        stored = []
        for path, stat in files.items():
            stem, suffix = os.path.splitext(path)
            if suffix == reels.AUDIO:
                index = files.get(stem + reels.INDEX)
                stored.append((stat.st_mtime, path, stat.st_size + (index.st_size if index else 0)))
            elif stem + reels.AUDIO not in files and stat.st_mtime < time.time() - LEFTOVER_S:
                with suppress(OSError):
                    os.unlink(path)
        return stored

    def _warn(self, age_s: float) -> None:
        if not self._has_warned:
            self._has_warned = True
            logger.warning(
                "%s: the archive is at its limit of %g megabytes, so audio is deleted after %.1f days and not %g",
                *(self._folder, self._most_bytes / 1e6, age_s / 86_400, self._kept_s / 86_400),
            )
