"""Follows the folder of references while the monitor runs."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from monitor.analysis.analysis import References
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.library import checked
from monitor.library.catalogue import catalogue_stamp
from monitor.library.library import Library
from monitor.library.manifest import FILENAME
from monitor.library.references import describer, keep_audio, open_library
from monitor.library.sync import Changes, sync
from monitor.text import logger

LEAST_PAUSE_S, MOST_PAUSE_S = 0.75, 2.0
CPU_SHARE = 0.05  # a folder of many thousand files is looked over less often, or that would slow the streams
VERIFY_EVERY_S = 86_400.0
SETTLE_S = 2.0  # a file that changed more recently may still be being copied


class Watcher:
    """Keeps the index in step with the folder, on a thread of its own. `references` is always the latest.

    Problems in `told` have been reported already. Each other one is reported once, for as long as it lasts.
    """

    def __init__(self, config: Config, folder: Path, told: set[str]) -> None:
        self.alarm: str | None = None
        self._config, self._folder, self._told = config, folder, told
        self._stamp = self._read_stamp()
        self.references = self._open()
        self._stop = threading.Event()
        self._verify_at = time.monotonic() + VERIFY_EVERY_S

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="references", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()  # not waited for: a dead share can hang it, and the index is whole at every moment

    def _run(self) -> None:
        pause_s = LEAST_PAUSE_S
        while not self._stop.wait(pause_s):
            began = time.thread_time()
            try:
                problems, self.alarm = self._refresh()
            except Exception as error:  # whatever a file does to the indexer, the next change must still be seen
                problems, self.alarm = [str(error)], f"the references are not being updated: {error}"
            for problem in problems:
                if problem not in self._told:
                    logger.warning("%s", problem)
            self._told = set(problems)
            pause_s = min(max((time.thread_time() - began) / CPU_SHARE, LEAST_PAUSE_S), MOST_PAUSE_S)

    def _refresh(self) -> tuple[list[str], str | None]:
        if time.monotonic() > self._verify_at:
            checked.forget(self._config.index)
            self._verify_at = time.monotonic() + VERIFY_EVERY_S
        changes = sync(self._config.index, self._folder, self.references.library.method.name, settle_s=SETTLE_S)
        if (stamp := self._read_stamp()) != self._stamp:
            self.references, self._stamp = self._open(), stamp
        return changes.errors + changes.warnings, changes.alarm

    def _read_stamp(self) -> object:
        """Changes with the catalogue and with the index, whichever process updates that."""
        try:
            manifest = (self._config.index / FILENAME).stat()
        except OSError:  # opening the index will say what is wrong
            return None
        return manifest.st_ino, manifest.st_mtime_ns, catalogue_stamp(self._folder)

    def _open(self) -> References:
        library = open_library(self._config)
        keep_audio(self._config.log, library.path, library.references)
        return References(library, describer(library))


def watch_references(config: Config, folder: Path, update: Callable[[Config, Path], Changes]) -> Watcher:
    """Bring the index up to date with `update`, which reports any problems. If that fails, it serves as it stands."""
    try:
        changes = update(config, folder)
        watcher = Watcher(config, folder, told={*changes.warnings, *changes.errors})
    except MonitorError as error:
        try:
            watcher = Watcher(config, folder, told={str(error)})
        except MonitorError:
            raise error from None
        logger.warning("%s; using the index as it stands", error)
    if not watcher.references.library:
        logger.warning("%s holds no references yet; files put there take effect within seconds", folder)
    return watcher


def differences(old: Library, new: Library) -> list[Event]:
    """The `library.changed` event, if any references differ."""
    before, after = ({each.name: each.digest for each in library.references} for library in (old, new))
    changes = {
        "added": [name for name in after if name not in before],
        "replaced": [name for name, digest in after.items() if before.get(name, digest) != digest],
        "removed": [name for name in before if name not in after],
    }
    return [Event("library.changed", **changes, references=len(after))] if any(changes.values()) else []
