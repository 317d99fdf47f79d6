"""Which log an archive goes with, and which of its files that log still counts."""

import os
from contextlib import suppress
from pathlib import Path

from monitor.ledger import recordings
from monitor.ledger.airing import Airing
from monitor.ledger.airings import find_airing
from monitor.ledger.facts import LIVE, Recording
from monitor.ledger.history import record_of
from monitor.ledger.reader import LogReader
from monitor.ledger.versions import versions_of

_SAME_CLOCK_S = 1.0
OWNER_FILE = ".log"  # holds the path of the log, relative to the archive


def may_write(folder: Path, log: Path, configured_log: Path) -> bool:
    """Whether a replay into this log may change the archive. A trial with another log must leave it alone.

    The archive goes with the configured log. Until that exists, it goes with the first log that used it.
    """
    if not _is_same(log, configured_log) and (configured_log.exists() or is_owner(folder, log) is False):
        return False
    with suppress(OSError):  # an archive that cannot be written is reported when audio is stored
        folder.mkdir(parents=True, exist_ok=True)
        (folder / OWNER_FILE).write_text(os.path.relpath(os.path.realpath(log), os.path.realpath(folder)))
    return True


def is_owner(folder: Path, log: Path) -> bool | None:
    """None if the archive names no log that still exists."""
    with suppress(OSError, ValueError):
        if (owner := folder / (folder / OWNER_FILE).read_text()).exists():
            return _is_same(owner, log)
    return None


def _is_same(one: Path, other: Path) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


def label(content: str, started_at: float) -> str:
    """The end of the name of each archive file that comes from this recording."""
    return f"{content[: recordings.CONTENT_DIGITS]}{round(started_at * 1000) % 2**44:011x}"


def labels_of(log: LogReader, airing: Airing) -> set[str]:
    """Of the audio in which an airing was heard at its time. Another copy of that time may hold something else."""
    with log.snapshot():
        if not (stored := find_airing(log, airing.id)):
            return set()
        heard = [each for each in record_of(log, versions_of(log), stored).matches if not each.is_entry]
        ids = {each.recording for each in heard if abs(each.airing.origin - airing.origin) < _SAME_CLOCK_S}
        files = recordings.with_ids(log, ids - {LIVE})
    return {_label_of(each) or "" for each in files} | ({""} if LIVE in ids else set())


def parts_of(text: str) -> tuple[str, float]:
    """The content and the date in a `label`."""
    return text[: recordings.CONTENT_DIGITS], int(text[recordings.CONTENT_DIGITS :], 16) / 1000


def recording_of(log: LogReader, stream: str, text: str) -> Recording | None:
    """The recording with this label, if it counts."""
    copies = recordings.copies_of(log, parts_of(text)[0])
    return next((each for each in copies if each.stream == stream and _label_of(each) == text), None)


def is_void(log: LogReader, stream: str, text: str) -> bool:
    """Whether the audio with this label was withdrawn, or the log has the same file at another date."""
    if not text or recording_of(log, stream, text):
        return False
    content = parts_of(text)[0]
    withdrawn = [each for each in recordings.copies_of(log, content, withdrawn=True) if _label_of(each) == text]
    elsewhere = [each for each in recordings.copies_of(log, content) if each.started_at is not None]
    return any(each.stream == stream for each in (*withdrawn, *(elsewhere if content != recordings.PIPED else ())))


def _label_of(recording: Recording) -> str | None:
    return None if recording.started_at is None else label(recording.content, recording.started_at)
