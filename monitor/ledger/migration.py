"""Making a log's tables, and bringing those of format 1 up to date."""

import sqlite3

from monitor.ledger.schema import APPLICATION_ID, FORMAT, INDEXES, TABLES, UNKNOWN_LIST, WHOLE_COVERAGE

# Each table of today as a query on those of format 1. A writer stores the answers, and a reader uses them as views.
_FROM_FORMAT_1 = {
    "seals": "SELECT seq, seal(seq, type, json) AS seal FROM main.events",
    "airings": f"""
        SELECT a.*, json_extract(json, '$.id') AS id,
            iif(coverage >= {WHOLE_COVERAGE}, 'complete', 'partial') AS verdict, 0 AS retracted,
            coverage < {WHOLE_COVERAGE} OR coalesce(json_array_length(json, '$.alternatives'), 0) > 0 AS to_review,
            0 AS corrections
        FROM main.airings AS a CROSS JOIN main.events USING (seq)""",
    "faults": "SELECT *, '' AS recording FROM main.faults",
    "silences": """
        SELECT seq, json_extract(json, '$.stream') AS stream, epoch(json_extract(json, '$.started_at')) AS started_at,
            epoch(json_extract(json, '$.ended_at')) AS ended_at, '' AS recording
        FROM main.events
        WHERE CASE WHEN type LIKE 'silence.%' THEN json_extract(json, '$.started_at') IS NOT NULL END""",
    "heard": "SELECT *, '' AS recording FROM main.heard",
    "searched": f"SELECT *, '' AS recording, {UNKNOWN_LIST} AS list FROM main.heard",
    "open_airings": "SELECT *, 0 AS writer, NULL AS rival FROM main.open_airings ORDER BY rowid",
    "replays": "SELECT *, NULL AS stream FROM main.replays",
}
_UNCHANGED = ("events", "streams")
_CHANGED = [name for name in TABLES if name not in _UNCHANGED]


def create(db: sqlite3.Connection) -> None:
    _in_one_step(db, [f"CREATE TABLE {name} {columns}" for name, columns in TABLES.items()])


def migrate(db: sqlite3.Connection) -> None:
    """From format 1. Every event stays as it is. If this is interrupted, the log is still whole in format 1."""
    steps = [f"CREATE TABLE new_{name} {TABLES[name]}" for name in _CHANGED]
    steps += [f"INSERT INTO new_{name} {rows}" for name, rows in _FROM_FORMAT_1.items()]
    steps += [f"DROP TABLE IF EXISTS {name}" for name in _CHANGED]
    steps += [f"ALTER TABLE new_{name} RENAME TO {name}" for name in _CHANGED]
    db.execute("PRAGMA legacy_alter_table = ON")  # or a user's own view of a table would forbid its replacement
    own = db.execute(
        "SELECT name, sql FROM sqlite_master WHERE type IN ('index', 'trigger') AND sql NOT NULL"
        f" AND tbl_name IN ({', '.join('?' * len(_CHANGED))})",
        _CHANGED,
    )
    _in_one_step(db, steps + [sql for name, sql in own if name not in INDEXES])


def read_as_current(db: sqlite3.Connection) -> None:
    """Let this connection read a log of format 1 as if it had been migrated. The file is not touched."""
    for name in _CHANGED:
        if name in _FROM_FORMAT_1 and name != "seals":
            db.execute(f"CREATE TEMP VIEW {name} AS {_FROM_FORMAT_1[name]}")
        else:
            db.execute(f"CREATE TEMP TABLE {name} {TABLES[name]}")


def _in_one_step(db: sqlite3.Connection, statements: list[str]) -> None:
    with db:
        db.execute("BEGIN IMMEDIATE")
        if db.execute("PRAGMA user_version").fetchone() == (FORMAT,):  # another process was quicker
            return
        for statement in statements:
            db.execute(statement)
        for name, columns in INDEXES.items():
            db.execute(f"CREATE INDEX {name} ON {columns}")
        db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT}")
