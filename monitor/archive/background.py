"""Searching back beside a live monitor: in a process of its own, which gives way to live work and dies with it."""

import json
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Self

from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.text import counted, logger

NICENESS = 10
HANDOVER_S = 3.0  # by when the streams have new references, and the log and the archive know up to when they had not
RETRY_S = 60.0
LONGEST_PAUSE_S = 3600.0  # a replay beside the monitor may add audio in which not everything was looked for


class BackSearcher:
    """Searches once it is entered, and after each `wake`. `alarm` says why it cannot, for as long as it cannot."""

    def __init__(self, config: Config) -> None:
        self.alarm: str | None = None
        self._config = config
        self._wanted, self._stop, self._starting = threading.Event(), threading.Event(), threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, name="search back", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._stop.set()
            if self._child:
                self._child.kill()  # what it had not logged, the next search does
        self._wanted.set()
        self._thread.join(HANDOVER_S)

    def wake(self) -> None:
        """The references have changed."""
        self._wanted.set()

    def _run(self) -> None:
        while not self._stop.wait(HANDOVER_S):
            try:
                trouble = self._search()
            except OSError as error:
                trouble = error.strerror or str(error)
            if self._stop.is_set():
                return
            alarm = trouble and f"the archive is not being searched for new references: {trouble}"
            if alarm and alarm != self.alarm:
                logger.warning("%s", alarm)
            self.alarm = alarm
            self._wanted.wait(RETRY_S if alarm else LONGEST_PAUSE_S)
            self._wanted.clear()

    def _search(self) -> str | None:
        """Gives the reason if it fails."""
        with self._starting:
            if self._stop.is_set():
                return None
            self._child = child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,  # Ctrl-C is for the monitor
            )
        trouble = None
        with child:
            assert child.stdin
            assert child.stdout
            pickle.dump(self._config, child.stdin)
            child.stdin.flush()
            for level, message in map(json.loads, (line for line in child.stdout if line.endswith(b"\n"))):
                if level < logging.ERROR:
                    logger.log(level, "%s", message)
                else:
                    trouble = message
        return trouble or (f"the search ended with status {child.returncode}" if child.returncode else None)


class _ToParent(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(json.dumps([record.levelno, record.getMessage()]), flush=True)


def _die_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _search_until_done(config: Config) -> None:
    from monitor.archive.planning import plan
    from monitor.archive.search import Search
    from monitor.ledger.log import EventLog
    from monitor.library.references import open_library

    assert config.archive
    added, is_done = 0, False
    with EventLog(config.log, live=False) as log:
        while not is_done:
            search = Search(config, open_library(config), log, threads=1)
            result = search.run(plan(config.archive.folder, log, search.library, only_logged=True))
            added, is_done = added + result.added, not result.waiting
            time.sleep(0 if is_done else HANDOVER_S)
    if added:
        logger.info("found %s in the archive", counted(added, "earlier airing"))


def _main() -> None:
    os.nice(NICENESS)
    config = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    logger.handlers = [_ToParent()]
    logger.setLevel(logging.INFO)
    try:
        _search_until_done(config)
    except (MonitorError, OSError) as error:
        logger.error("%s", error)


if __name__ == "__main__":
    _main()
