"""Which files of a watched folder have been replayed. It is kept beside the log, so the folder may be read-only."""

import hashlib
import json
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


def state_folder(log: Path) -> Path:
    return beside(log, ".folders")


class FolderState:
    """Losing this costs only time, because replaying a file again changes nothing in the log."""

    def __init__(self, log: Path, stream: str) -> None:
        self._stream = stream
        self._path = state_folder(log) / f"{hashlib.sha256(ascii(stream).encode()).hexdigest()[:16]}.json"
        self.files = self._read()
        """By their paths within the watched folder."""

    def save(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            replace_text(self._path, json.dumps({"format": FORMAT, "stream": self._stream, "files": self.files}))
        except OSError as error:
            logger.warning("%s: %s; after a restart, some files will be read again", self._path, error.strerror)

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
