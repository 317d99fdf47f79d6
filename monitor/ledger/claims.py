"""Which writers of a log are alive. Each holds a lock on a file beside it, which ends however its process dies."""

import sqlite3
from itertools import count
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.ledger.database import beside, log_errors

LIVE = 0  # the number of the one writer that monitors live. The others take the lowest that is free.
_PASSING_S = 1.0  # another writer may hold a claim for a moment, to tidy up after its last holder


class Claim(NamedTuple):
    number: int
    lock: sqlite3.Connection


def claim(path: Path, live: bool) -> Claim:
    if not live:
        return next(filter(None, (try_claim(path, number) for number in count(LIVE + 1))))
    if held := try_claim(path, LIVE, _PASSING_S):
        return held
    raise MonitorError(f"log {path}: another monitor is already using it")


def try_claim(path: Path, number: int, wait_s: float = 0) -> Claim | None:
    """None if a living writer has it. The lock is SQLite's own, which monitors of format 1 take too."""
    with log_errors(path):
        file = lock_file(path, number)
        file.parent.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(file, timeout=wait_s, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return None
            raise
    return Claim(number, lock)


def lock_file(path: Path, number: int) -> Path:
    return beside(path, f".lock{number or ''}")
