"""Brings a log of format 1 or 2 up to date, in one transaction. Every event stays as it is."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from msgspec import json

from monitor.ledger import recordings
from monitor.ledger.announcements import events_of
from monitor.ledger.database import create, log_errors, open_memory
from monitor.ledger.entries import Entries, Pass
from monitor.ledger.facts import IMPORTED, LIVE, Recording
from monitor.ledger.importing import import_airing
from monitor.ledger.reader import LogReader
from monitor.ledger.rebuilding import index_events, store_records
from monitor.ledger.schema import FORMAT, INDEXES, TABLES, UNKNOWN_LIST

# What is carried over from an older log, as queries on its tables, which have been renamed to `old_...`.
_FROM_FORMAT_2 = {
    **{name: f"SELECT * FROM old_{name}" for name in ("seals", "heard", "searched", "sought", "lists", "faults")},
    **{name: f"SELECT * FROM old_{name}" for name in ("clock_steps", "silences", "streams")},
    "about": "SELECT * FROM old_facts",
    "replays": "SELECT key, stream, '' FROM old_replays",
    "open_airings": "SELECT id, json_extract(json, '$.stream'), json, writer, :pass, NULL FROM old_open_airings",
}
_FROM_FORMAT_1 = {
    "seals": "SELECT seq, seal(seq, type, json) FROM events",
    "faults": "SELECT *, '' FROM old_faults",
    "silences": """
        SELECT seq, json_extract(json, '$.stream'), epoch(json_extract(json, '$.started_at')),
            epoch(json_extract(json, '$.ended_at')), ''
        FROM events WHERE CASE WHEN type LIKE 'silence.%' THEN json_extract(json, '$.started_at') IS NOT NULL END""",
    "heard": "SELECT *, '' FROM old_heard",
    "searched": f"SELECT *, '', {UNKNOWN_LIST} FROM old_heard",
    "streams": "SELECT * FROM old_streams",
    "open_airings": "SELECT id, json_extract(json, '$.stream'), json, 0, :pass, NULL FROM old_open_airings",
}
_OLD_TABLES = {*_FROM_FORMAT_2, "airings", "corrections", "recordings", "facts"} - {"about"}
_OLD_INDEXES = {*INDEXES, "airings_by_reference", "airings_by_recording", "recordings_by_glance"}
_BATCH = 2_000


def migrate(db: sqlite3.Connection, path: Path) -> None:
    """If this is interrupted, the log is still whole in its old format."""
    db.execute("PRAGMA legacy_alter_table = ON")  # or a user's own view of a table would forbid its replacement
    with db:
        db.execute("BEGIN IMMEDIATE")
        if (format := db.execute("PRAGMA user_version").fetchone()[0]) == FORMAT:  # another process was quicker
            return
        schema = db.execute("SELECT type, name, tbl_name, sql FROM sqlite_master WHERE sql NOT NULL").fetchall()
        old = [name for type, name, _, _ in schema if type == "table" and name in _OLD_TABLES]
        attached = [(type, name, sql) for type, name, table, sql in schema if type != "table" and table in old]
        for type, name, _ in attached:
            db.execute(f'DROP {type} "{name}"')
        for name in old:
            db.execute(f"ALTER TABLE {name} RENAME TO old_{name}")
        create(db, [name for name in TABLES if name != "events"])
        source = {"pass": json.encode(Pass(IMPORTED, "monitor")).decode()}
        for name, rows in (_FROM_FORMAT_1 if format == 1 else _FROM_FORMAT_2).items():
            db.execute(f"INSERT INTO {name} {rows}", source)
        _make_facts(LogReader.on(db, path), format)
        for name in old:
            db.execute(f"DROP TABLE old_{name}")
        _restore_users_own(db, [sql for _, name, sql in attached if name not in _OLD_INDEXES])


def migrated_copy(db: sqlite3.Connection, path: Path) -> sqlite3.Connection:
    """For reading an older log without touching its file. SQLite deletes the copy when it is closed."""
    copy = open_memory(on_disk=True)
    with log_errors(path), closing(db):
        db.backup(copy)
        migrate(copy, path)
    return copy


def _make_facts(log: LogReader, format: int) -> None:
    entries = Entries(log, 0, [])
    index_events(log)
    for name, digest in log.query("SELECT name, digest FROM sought ORDER BY number"):
        entries.note_version(name, digest, {})
    ids = {}
    for recording in _old_recordings(log, format):
        ids[recording.stream, recording.content if recording.started_at is None else recording.id] = recording.id
        content = recording.content[: recordings.CONTENT_DIGITS]
        entries.add_fact(Recording(recording.id, recording.stream, content, recording.path, recording.started_at))
    # A stream that only recordings speak of is listed for as long as one of them counts.
    log.query(
        """DELETE FROM streams WHERE live_until IS NULL AND name IN (SELECT stream FROM recordings)
        AND name NOT IN (SELECT stream FROM heard WHERE recording = '')"""
    )
    last = 0
    sql = """SELECT seq, json_extract(json, '$.id'), stream, recording FROM old_airings CROSS JOIN events USING (seq)
        WHERE seq > ? ORDER BY seq LIMIT ?"""
    while rows := log.query(sql, (last, _BATCH)):
        for seq, id, stream, origin in rows:
            events = [each for each in events_of(log, id) if each.seq == seq or each.type == "airing.corrected"]
            import_airing(entries, events, ids.get((stream, origin), LIVE))
        last = rows[-1][0]
        entries.changed.clear()
        entries.new_matches.clear()
    store_records(log)


def _old_recordings(log: LogReader, format: int) -> Iterator[Recording]:
    """Format 2 lists dated files. Undated ones, and pipes, are known only from what was heard in them."""
    if format == 2:
        yield from (
            Recording(*row)
            for row in log.query("SELECT recording, stream, content, path, started_at FROM old_recordings")
        )
        sql = """SELECT recording, stream, min(started_at) FROM heard
            WHERE recording != '' AND recording NOT IN (SELECT recording FROM old_recordings) GROUP BY 1, 2"""
        yield from (Recording(id, stream, recordings.PIPED, "-", since) for id, stream, since in log.query(sql))
    sql = "SELECT DISTINCT stream, recording FROM old_airings WHERE started_at IS NULL AND recording NOT NULL"
    yield from (Recording(recordings.new_id(), stream, content, "", None) for stream, content in log.query(sql))


def _restore_users_own(db: sqlite3.Connection, statements: list[str]) -> None:
    """An index or a trigger that a user added is kept, unless it names a column that no longer exists."""
    for sql in statements:
        try:
            db.execute(sql)
        except sqlite3.OperationalError as error:
            if "no such" not in str(error):
                raise
