"""A small hidden file beside the log that says how far it had got. It shows when the log is lost or restored."""

import fcntl
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from monitor.ledger.database import real_file

_BYTES = 128  # it is always rewritten in place, which needs no free space
_WRITING_S = 5.0


class Mark(NamedTuple):
    identity: str
    seq: int
    is_copy: bool
    """The mark itself was restored or moved, so it may be as old as the log."""


def read_mark(log: Path) -> Mark | None:
    with suppress(OSError, ValueError, TypeError), _path(log).open("rb") as file:
        (identity, seq, inode, written_at), status = json.loads(file.read(_BYTES)), os.fstat(file.fileno())
        return Mark(str(identity), int(seq), inode != status.st_ino or status.st_ctime > written_at + _WRITING_S)
    return None


def write_mark(log: Path, identity: str, seq: int) -> None:
    with suppress(OSError), _opened(log) as descriptor:
        text = json.dumps([identity, seq, os.fstat(descriptor).st_ino, round(time.time(), 3)])
        os.pwrite(descriptor, text.ljust(_BYTES).encode(), 0)


@contextmanager
def turn(log: Path, *, alone: bool = False) -> Iterator[None]:
    """Writers share this for each transaction. Whoever would replace the log's file holds it alone."""
    with _opened(log) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


@contextmanager
def _opened(log: Path) -> Iterator[int]:
    _path(log).parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(_path(log), os.O_RDWR | os.O_CREAT, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _path(log: Path) -> Path:
    file = real_file(log)
    return file.with_name(f".{file.name}.mark")
