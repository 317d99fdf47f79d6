"""Reading the log, whether or not a monitor is writing it."""

import json
import math
import os
import sqlite3
import threading
from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import orjson

from monitor.events.event import Event
from monitor.ledger import migration
from monitor.ledger.database import connect, log_errors
from monitor.ledger.failures import DamagedLog
from monitor.ledger.schema import FORMAT, seal
from monitor.ledger.spans import Span, merged
from monitor.text import storable

RETIRED = "removed from the config"
"""The reason of a `stream.down` after which nobody waits for the stream."""
_DRIFT_S = 1.0  # the two events of one silence may date its start this far apart


class Fault(NamedTuple):
    """A `stream.gap`, or (with no length) a `stream.down`."""

    stream: str
    started_at: float
    ended_at: float
    reason: str


class LogReader:
    """A log, open for reading from any thread. Times are seconds since 1970, and `until` is exclusive.

    It may be kept open for months: it follows the log through a migration, a repair or a restore.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = 0
        """That of the file. The tables read the same in any format."""
        self._lock = threading.RLock()
        self._db = sqlite3.connect(":memory:", check_same_thread=False)
        self._inode: int | None = None
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """The rows of any query on the tables in `schema`."""
        with self._lock, log_errors(self.path):
            if not self._db.in_transaction:
                self._follow()
            values = [storable(each) if isinstance(each, str) else each for each in parameters]
            return self._db.execute(sql, values).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within this block, all queries see the log as it was at one moment."""
        with self._lock:
            if self._db.in_transaction:
                yield
                return
            self.query("BEGIN")
            try:
                yield
            finally:
                self._db.rollback()

    def fact(self, name: str) -> str | None:
        return next((value for (value,) in self.query("SELECT value FROM facts WHERE name = ?", (name,))), None)

    def newest_seq(self) -> int:
        """The highest number ever given out, even if its event has since been deleted."""
        return self.query("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'events'")[0][0]

    def events_after(self, seq: int, limit: int) -> list[Event]:
        return self.events("WHERE seq > ? ORDER BY seq LIMIT ?", (seq, limit))

    def events(self, clauses: str, parameters: Sequence[Any]) -> list[Event]:
        """The events that these clauses of SQL select."""
        rows = self.query(f"SELECT seq, type, json, seal FROM events LEFT JOIN seals USING (seq) {clauses}", parameters)
        return [Event(**self.unseal(*row)) for row in rows]

    def unseal(self, seq: int, type: str, text: str, sealed: int | None) -> dict[str, Any]:
        """The fields of a row of `events`, unless it is not as it was written."""
        try:
            if sealed is None or sealed == seal(seq, type, text):
                return json.loads(text) if "\\ud" in text else orjson.loads(text)  # which takes no lone surrogate
        except (ValueError, TypeError):
            pass
        raise DamagedLog(self.path, f"event {seq} is not as it was written")

    def streams(self) -> list[str]:
        """Every stream that the log knows of, even one that was never heard."""
        return [name for (name,) in self.query("SELECT name FROM streams ORDER BY name")]

    def heard(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[Span]:
        """The stretches in which a stream was heard, live or replayed, that touch the period: in order, and apart."""
        sql = "SELECT started_at, ended_at FROM heard WHERE stream = ? AND ended_at > ? AND started_at < ?"
        return merged(self.query(sql, (stream, since, until)))

    def dead_air(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[Span]:
        """Likewise the stretches of dead air. One whose end was never logged lasts for as long as it was heard."""
        rows = self.query(
            "SELECT started_at, ended_at FROM silences WHERE stream = ? AND started_at < ?", (stream, until + _DRIFT_S)
        )
        spans = sorted(row for row in rows if row[1] is not None)
        for start in (start for start, end in rows if end is None):
            near = bisect_left(spans, (start - _DRIFT_S,))
            if near == len(spans) or spans[near][0] > start + _DRIFT_S:
                sql = "SELECT min(ended_at) FROM heard WHERE stream = ? AND ended_at > ? AND started_at <= ?"
                insort(spans, (start, self.query(sql, (stream, start + _DRIFT_S, start + _DRIFT_S))[0][0] or start))
        return merged((start, end) for start, end in spans if end > max(start, since) and start < until)

    def faults(self, since: float = -math.inf, until: float = math.inf) -> list[Fault]:
        """Why streams went unheard in the period, as far as the log knows. In the order of their ends."""
        rows = self.query(
            "SELECT stream, started_at, ended_at, reason FROM faults"
            " WHERE ended_at >= ? AND started_at < ? ORDER BY ended_at",
            (since, until),
        )
        return [Fault(*row) for row in rows]

    def _open(self) -> None:
        inode = self._inode_now()
        db, self.format = connect(self.path, write=False)
        self._db.close()
        self._db, self._inode = db, inode
        with log_errors(self.path):
            if self.format == 0:
                db.close()
                self._db = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None)
                migration.create(self._db)
            elif self.format < FORMAT:
                migration.read_as_current(db)

    def _follow(self) -> None:
        outdated = self.format < FORMAT and self._db.execute("PRAGMA user_version").fetchone()[0] != self.format
        if outdated or self._inode_now() not in (self._inode, None):
            self._open()

    def _inode_now(self) -> int | None:
        try:
            return os.stat(self.path).st_ino
        except OSError:
            return None


class EmptyLog(LogReader):
    """Stands in for a log that has not been made yet."""

    def _open(self) -> None:
        self._db, self.format = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None), FORMAT
        migration.create(self._db)

    def _follow(self) -> None:
        pass
