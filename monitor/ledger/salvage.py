"""Making a whole log from what can still be read of a damaged one."""

import json
import mmap
import os
import re
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger import migration
from monitor.ledger.database import SIDE_FILES, beside, log_errors, open_file, real_file
from monitor.ledger.entries import Entries
from monitor.ledger.mark import read_mark
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import FORMAT, INDEXES, TABLES, seal
from monitor.ledger.spans import Span, without
from monitor.text import counted

NEAR_S = 600.0  # around the neighbours of a lost event, in which an airing may have gone unrecorded
_UNREADABLE = (sqlite3.Error, UnicodeDecodeError, MemoryError)
_EVENT = re.compile(rb'\{"v": 1, "type": "[ -~]+')
_COPIED = ("heard", "searched", "sought", "lists", "streams", "recordings", "faults", "silences", "replays")


def salvage(path: Path, cause: str) -> str:
    """Put a whole log in the place of this one, which is kept. Gives an account, which the log also holds as `doubt`.

    Hold the `turn` alone. Time in which a lost airing may lie no longer counts as heard, so nobody is blamed for it.
    """
    with log_errors(path), tempfile.TemporaryDirectory(prefix=".salvage-", dir=real_file(path).parent) as work:
        copy, draft = Path(work, "copy"), Path(work, "draft")
        for ending in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(beside(path, ending), f"{copy}{ending}")
        with closing(open_file(copy, "mode=rwc")) as old, _Draft(draft) as new:
            with suppress(*_UNREADABLE):
                old.execute("PRAGMA writable_schema = ON")  # so that a file which was cut short is read to its end
                if old.execute("PRAGMA user_version").fetchone() == (1,):
                    migration.read_as_current(old)
            lost = _fill(new, old, path)
            kept = unused_name(path, "damaged")
            loss = f"{counted(lost, 'event')} could not be saved" if lost else "every event was saved"
            account = f"{cause}; at {iso(time.time())} it was salvaged, and {loss}. The old file is {kept.name}"
            new.query("INSERT INTO facts VALUES ('doubt', ?)", (account,))
            new.query("COMMIT")
        replace_log(path, draft, kept)
    return account


def unused_name(path: Path, word: str) -> Path:
    return beside(path, f".{word}-{time.strftime('%Y%m%dT%H%M%S')}-{os.urandom(2).hex()}")


def replace_log(path: Path, draft: Path, kept: Path) -> None:
    """Whatever is at the log's path moves to `kept`. The path is never without a file, or it would seem deleted."""
    file = real_file(path)
    if file.exists():
        try:
            os.link(file, kept)
        except OSError:
            shutil.copyfile(file, kept)
    for ending in SIDE_FILES:
        with suppress(FileNotFoundError):
            beside(path, ending).rename(f"{kept}{ending}")
    draft.replace(file)


class _Draft(LogReader):
    def _open(self) -> None:
        self._db, self.format = open_file(self.path, "mode=rwc"), FORMAT
        migration.create(self._db)
        self._db.execute("BEGIN")


def _fill(new: _Draft, old: sqlite3.Connection, path: Path) -> int:
    """Gives the number of events lost."""
    mark, seals = read_mark(path), dict(_rows(old, "seals"))
    newest = max([mark.seq if mark else 0, *(seq for name, seq in _rows(old, "sqlite_sequence") if name == "events")])
    new.query("CREATE TEMP TABLE found (seq INTEGER PRIMARY KEY, json TEXT)")
    for source in ((row[-1] for row in _rows(old, "events")), _carved(path)):
        for text in source:
            if (event := _parsed(text)) and seals.get(event.seq) in (None, seal(event.seq, event.type, text)):
                new.query("INSERT OR IGNORE INTO found VALUES (?, ?)", (event.seq, text))
    known = {row[0]: row for row in _rows(old, "airings") if isinstance(row[0], int)}
    entries, holes, before, lost = Entries(new, 0, []), list[tuple[str | None, Span]](), None, 0
    for event in _in_order(new):
        if _enter(entries, event, known[event.seq][6] if event.seq in known else None):
            lost += _note_lost(holes, before, event, event.seq, known)
            before = event
    newest = max(newest if newest < 2**48 else 0, before.seq if before else 0)
    lost += _note_lost(holes, before, None, newest + 1, known)
    for table in _COPIED:
        if not (lost and table == "replays"):  # or replaying would not bring back what was lost
            for row in _confirmed_rows(old, table):
                with suppress(sqlite3.Error):
                    new.query(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
    for id, text, writer, _ in _rows(old, "open_airings"):
        with suppress(ValueError, TypeError, AttributeError):
            if Event.from_json(text).id == id:
                new.query("UPDATE open_airings SET json = ?, writer = ? WHERE id = ?", (text, writer, id))
    _unhear(new, holes)
    new.query("DELETE FROM sqlite_sequence")
    new.query("INSERT INTO sqlite_sequence VALUES ('events', ?)", (newest,))
    new.query("INSERT INTO facts VALUES ('identity', ?), ('branch', ?)", (os.urandom(8).hex(), newest))
    if mark:
        new.query("INSERT INTO facts VALUES ('follows', ?)", (mark.identity,))
    return lost


def _enter(entries: Entries, event: Event, recording: str | None) -> bool:
    """An event whose checksum is lost too may be garbled."""
    entries.last_seq = event.seq - 1
    entries.events.clear()
    entries.log.query("SAVEPOINT event")
    try:
        entries.add(event, recording)
    except (MonitorError, ValueError, TypeError, KeyError, AttributeError):
        entries.log.query("ROLLBACK TO event")
    entries.log.query("RELEASE event")
    return bool(entries.events)


def _in_order(new: _Draft) -> Iterator[Event]:
    last = 0
    while rows := new.query("SELECT seq, json FROM found WHERE seq > ? ORDER BY seq LIMIT 1000", (last,)):
        yield from (Event.from_json(text) for _, text in rows)
        last = rows[-1][0]


def _note_lost(
    holes: list[tuple[str | None, Span]], before: Event | None, after: Event | None, seq: int, known: dict[int, Any]
) -> int:
    """Count the events that are missing between two, and note where (on a stream, or on all) airings may be lost."""
    missing = range(before.seq + 1 if before else 1, seq)
    rows = [known[each] for each in missing[:1000] if each in known]
    holes += [(row[1], (row[3], row[3] + row[4])) for row in rows if {type(row[3]), type(row[4])} == {float}]
    if len(rows) < len(missing):
        times = [epoch(each.get("started_at") or each.time) for each in (before, after) if each]
        since, until = min(times) if before else 0.0, max(times) if after else time.time()
        holes.append((None, (since - NEAR_S, until + NEAR_S)))
    return len(missing)


def _unhear(new: _Draft, holes: list[tuple[str | None, Span]]) -> None:
    for table in ("heard", "searched") if holes else ():
        for stream, since, until, *rest in new.query(f"DELETE FROM {table} RETURNING *"):
            for span in without([(since, until)], (span for name, span in holes if name in (None, stream))):
                row = stream, *span, *rest
                new.query(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def _parsed(text: Any) -> Event | None:
    with suppress(ValueError, TypeError, AttributeError, KeyError):
        event = Event.from_json(text)
        if type(event.seq) is int and 0 < event.seq < 2**48 and epoch(event.time):
            return event
    return None


def _carved(path: Path) -> Iterator[str]:
    """Events as they lie in the files, which needs none of the database's own structure."""
    decoder = json.JSONDecoder()
    for ending in ("", "-wal"):
        with suppress(FileNotFoundError, ValueError), beside(path, ending).open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            at = 0
            while found := _EVENT.search(data, at):
                text, at = found[0].decode(), found.start() + 1
                with suppress(ValueError):
                    yield text[: decoder.raw_decode(text)[1]]


def _rows(db: sqlite3.Connection, source: str, columns: str = "*") -> Iterator[Any]:
    """As many as can be read. Past the damage, only `_carved` can go."""
    with suppress(*_UNREADABLE):
        yield from db.execute(f"SELECT {columns} FROM {source}")


def _confirmed_rows(db: sqlite3.Connection, table: str) -> set[Any]:
    """Those that the table's index, where it holds a second copy, does not contradict."""
    rows = set(_rows(db, f"{table} NOT INDEXED"))
    for name in (name for name, on in INDEXES.items() if on.startswith(f"{table} ")):
        if "WITHOUT ROWID" in TABLES[table]:  # where NOT INDEXED is not obeyed
            rows = set(_rows(db, f"{table} INDEXED BY sqlite_autoindex_{table}_1")) or rows
        if second := set(_rows(db, f"{table} INDEXED BY {name}")):
            return rows & second if rows else second
    return rows
