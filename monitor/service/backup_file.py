"""The format of a backup: a ZIP file that any tool can open, whose comment is the SHA-256 of all that precedes it.

ZIP's own checksums cover only the members' contents. The first member marks the file as a backup, and the last lists
the files with their true names, permissions and times.
"""

import hashlib
import json
import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, NamedTuple

from monitor import __version__
from monitor.audio.files import AUDIO_SUFFIX
from monitor.errors import MonitorError
from monitor.text import storable

FORMAT = 1
MARK, CONTENTS = ".monitor-backup", ".contents.json"
_NAME_AT = 30  # where the first member's name lies in a ZIP file
_DIGEST_BYTES = 64
_BLOCK_BYTES = 1 << 20


class Entry(NamedTuple):
    name: str
    """Its path within the installation."""
    mode: int
    modified_ns: int
    size: int


class BackupWriter:
    def __init__(self, file: BinaryIO) -> None:
        self.entries: dict[str, Entry] = {}
        self._file, self._zip = file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._zip.writestr(MARK, f"monitor {__version__}\n")

    def add(self, name: str, source: Path, like: Path | None = None) -> None:
        """Add a file, with its own permissions and time or those of `like`. A name that is there already is skipped."""
        if name in self.entries:
            return
        with source.open("rb") as content:
            status = like.stat() if like else os.fstat(content.fileno())
            member = zipfile.ZipInfo.from_file(source, storable(name), strict_timestamps=False)
            member.compress_type = zipfile.ZIP_STORED if AUDIO_SUFFIX.fullmatch(source.suffix) else zipfile.ZIP_DEFLATED
            with self._zip.open(member, "w", force_zip64=True) as target:
                shutil.copyfileobj(content, target, _BLOCK_BYTES)
        self.entries[name] = Entry(name, status.st_mode & 0o777, status.st_mtime_ns, member.file_size)

    def finish(self, **facts: Any) -> None:
        self._zip.writestr(CONTENTS, json.dumps({"format": FORMAT, **facts, "files": list(self.entries.values())}))
        self._zip.comment = bytes(_DIGEST_BYTES)
        self._zip.close()
        self._file.write(_digest_before_comment(self._file))

    def close(self) -> None:
        self._zip.close()


class BackupReader:
    def __init__(self, archive: zipfile.ZipFile, facts: dict[str, Any]) -> None:
        self._zip, self.facts = archive, facts
        self.entries = [Entry(*fields) for fields in facts["files"]]

    def extract(self, entry: Entry, folder: Path) -> None:
        (path := folder / entry.name).parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, entry.mode & 0o777 | 0o600)
        with open(descriptor, "wb") as target, self._zip.open(storable(entry.name)) as content:
            shutil.copyfileobj(content, target, _BLOCK_BYTES)
        os.utime(path, ns=(entry.modified_ns, entry.modified_ns))


def looks_like_backup(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(_NAME_AT + len(MARK))[_NAME_AT:] == MARK.encode()


@contextmanager
def open_backup(path: Path) -> Iterator[BackupReader]:
    """Read the whole file, and refuse it unless every byte is as it was written."""
    if not looks_like_backup(path):
        raise MonitorError(f"{path}: this is not a backup of `monitor backup`, or its beginning is damaged")
    damaged = MonitorError(f"{path}: the backup is damaged or incomplete, so nothing was restored")
    with path.open("rb") as file:
        if _digest_before_comment(file) != file.read():
            raise damaged
        try:
            archive = zipfile.ZipFile(file)
            facts = json.loads(archive.read(CONTENTS))
            if facts["format"] > FORMAT:
                raise MonitorError(f"{path}: a newer release wrote it (format {facts['format']}); upgrade to use it")
            reader = BackupReader(archive, facts)
            if not all(map(_stays_inside, [*facts["folders"], *(entry.name for entry in reader.entries)])):
                raise damaged
        except (zipfile.BadZipFile, ValueError, TypeError, KeyError):
            raise damaged from None
        yield reader


def _stays_inside(name: str) -> bool:
    return not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts


def _digest_before_comment(file: BinaryIO) -> bytes:
    """Leaves the file's position where the comment begins."""
    left, digest = max(0, file.seek(0, os.SEEK_END) - _DIGEST_BYTES), hashlib.sha256()
    file.seek(0)
    while block := file.read(min(left, _BLOCK_BYTES)):
        digest.update(block)
        left -= len(block)
    return digest.hexdigest().encode()
