"""Which files of a watched folder have been replayed. It is kept beside the log, so the folder may be read-only."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.alerts.outbox import replace_text
from monitor.errors import MonitorError
from monitor.ledger.database import beside
from monitor.text import logger

FORMAT = 1


class Replayed(NamedTuple):
    size: int
    modified_ns: int
    dating: str
    """The pattern and the time zone by which its name was read."""
    digest: str
    started_at: float
    seconds: float

    @property
    def ended_at(self) -> float:
        return self.started_at + self.seconds


class DatedFile(NamedTuple):
    path: Path
    started_at: float
    digest: str


class Request(NamedTuple):
    """A file to replay."""

    file: DatedFile
    neighbours: list[DatedFile]
    """The files just before and after it, if they have been replayed."""
    earlier: Replayed | None
    """What the file was when it was replayed before, if it has changed since."""


def state_folder(log: Path) -> Path:
    return beside(log, ".folders")


class FolderState:
    """Losing this costs only time, because replaying a file again changes nothing in the log."""

    def __init__(self, log: Path, stream: str) -> None:
        self._log, self._stream = log, stream
        self._path = state_folder(log) / f"{hashlib.sha256(ascii(stream).encode()).hexdigest()[:16]}.json"
        self.files = self._read()
        """By their paths within the watched folder."""

    def save(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            replace_text(self._path, json.dumps({"format": FORMAT, "stream": self._stream, "files": self.files}))
        except OSError as error:
            logger.warning("%s: %s; after a restart, some files will be read again", self._path, error.strerror)

    def latest_zone(self, default: str | None) -> str | None:
        """The zone in which the latest file's name was read. None is the machine's."""
        if not self.files:
            return default
        zone = next(reversed(self.files.values())).dating.rpartition(" ")[2]
        return None if zone == "None" else zone

    def forget_what_the_log_lacks(self) -> None:
        """The log may have been lost, or put back as it was earlier."""
        from monitor.ledger.reader import LogReader
        from monitor.ledger.recordings import CONTENT_DIGITS, recordings

        if not self._log.exists():
            self.files = {}
        with suppress(MonitorError), LogReader(self._log) as log:  # the listener says what is wrong with it
            known = {each.content for each in recordings(log, stream=self._stream, withdrawn=True)}
            self.files = {name: each for name, each in self.files.items() if each.digest[:CONTENT_DIGITS] in known}

    def _read(self) -> dict[str, Replayed]:
        try:
            stored = json.loads(self._path.read_bytes())
            if (version := stored["format"]) > FORMAT:
                raise MonitorError(f"{self._path}: a newer release wrote it (format {version}); upgrade to use it")
            return {name: Replayed(*fields) for name, fields in stored["files"].items()}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            logger.warning("%s is damaged, so the files of %s are read again", self._path, self._stream)
            return {}
