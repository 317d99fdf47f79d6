"""A consistent copy of a log that may be in use."""

import sqlite3
from contextlib import closing
from pathlib import Path

from monitor.ledger.database import connect, log_errors
from monitor.ledger.failures import DamagedLog


def copy_log(log: Path, copy: Path) -> None:
    """Write the log as it is at one moment to a new file. Writers are not held up. A damaged log is refused."""
    source, _ = connect(log, write=False)
    with closing(source), log_errors(copy), closing(sqlite3.connect(copy)) as target:
        source.backup(target)  # in one step, since a copy in several would start again after each write to the log
        with log_errors(log):
            (verdict,) = target.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedLog(log, verdict.splitlines()[-1])
