"""The log's file: a SQLite database, its tables and its format version."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from monitor.errors import MonitorError

FORMAT = 1
_APPLICATION_ID = 0x4D4F4E49  # "MONI": tells a log from any other database

# Times are seconds since 1970. `events` is the record itself, and the other tables are ways into it.
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};

CREATE TABLE events (seq INTEGER PRIMARY KEY AUTOINCREMENT, type TEXT NOT NULL, json TEXT NOT NULL);

-- A row for each airing.ended. An undated replay leaves started_at null; `recording` then says where it was found.
CREATE TABLE airings (
    seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, reference TEXT NOT NULL,
    started_at REAL, duration REAL NOT NULL, coverage REAL NOT NULL, recording TEXT
);
CREATE INDEX airings_by_time ON airings (started_at);
CREATE INDEX airings_by_recording ON airings (recording) WHERE recording IS NOT NULL;

-- Unbroken stretches in which a stream was heard, live or in a replay. They may overlap.
CREATE TABLE heard (
    stream TEXT, started_at REAL, ended_at REAL NOT NULL, PRIMARY KEY (stream, started_at)
) WITHOUT ROWID;

-- A row for each stream.gap, and one of no length for each stream.down.
CREATE TABLE faults (
    seq INTEGER PRIMARY KEY, stream TEXT NOT NULL, started_at REAL NOT NULL, ended_at REAL NOT NULL, reason TEXT
);
CREATE INDEX faults_by_time ON faults (ended_at);

-- Every stream. `live_until` is the time up to which live monitoring has accounted for it.
CREATE TABLE streams (name TEXT PRIMARY KEY, live_until REAL) WITHOUT ROWID;

-- For each airing under way, the airing.ended to log if the monitor dies.
CREATE TABLE open_airings (id TEXT PRIMARY KEY, json TEXT NOT NULL);

-- Replays that ran to their end.
CREATE TABLE replays (key TEXT PRIMARY KEY) WITHOUT ROWID;
COMMIT;
"""


@contextmanager
def log_errors(path: Path) -> Iterator[None]:
    """Turn a failure of the database or the disk into one line that names the log."""
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise MonitorError(f"log {path}: {getattr(error, 'strerror', None) or error}") from None


def real_file(path: Path) -> Path:
    """The file that a log's path leads to, through any links. It need not exist."""
    if path.is_dir():
        raise MonitorError(f"log {path}: this is a folder; name a file, as in {path / 'airings.db'}")
    return Path(os.path.realpath(path))


def connect(path: Path, *, write: bool) -> sqlite3.Connection:
    """Open a log of a known format. A writer creates it if need be, and a reader never holds the writer up."""
    if not write and not path.exists():
        raise MonitorError(f"log {path}: no such file; `monitor listen` or `monitor replay --log` writes it")
    with log_errors(path), ExitStack() as on_failure:
        options = "mode=rwc" if write else "immutable=1" if _is_archived(path) else "mode=ro"
        db = sqlite3.connect(f"{real_file(path).as_uri()}?{options}", uri=True, check_same_thread=False)
        on_failure.callback(db.close)
        if not _has_tables(db, path):
            if not write:
                db.close()
                db = sqlite3.connect(":memory:", check_same_thread=False)
            db.executescript(_SCHEMA)
        if write:
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")  # what was published must outlive a power cut too
        on_failure.pop_all()
        return db


def _is_archived(path: Path) -> bool:
    """Whether the log is closed and in a read-only folder, where SQLite could not make its side files."""
    return not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()


def _has_tables(db: sqlite3.Connection, path: Path) -> bool:
    """Whether this is a log already, as opposed to an empty file. Anything else is refused."""
    tables, application, version = db.execute(
        "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != _APPLICATION_ID:
        raise MonitorError(f"log {path}: this database is not a monitor's log")
    if version > FORMAT:
        raise MonitorError(f"log {path}: its format ({version}) is newer than this version reads ({FORMAT}); upgrade")
    return bool(tables)
