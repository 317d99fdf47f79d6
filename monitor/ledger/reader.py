"""Reading the log, whether or not a monitor is writing it."""

import json
import math
import os
import sqlite3
import threading
from bisect import bisect_left, insort
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from monitor.events.event import Event
from monitor.ledger.database import connect, empty_log, format_of, log_errors
from monitor.ledger.failures import DamagedLog
from monitor.ledger.schema import FORMAT, IN_JSON, NOT_WITHDRAWN, seal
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
        """That of the file. An older one is read through a copy in today's format."""
        self._lock = threading.RLock()
        self._db = sqlite3.connect(":memory:", check_same_thread=False)
        self._inode: int | None = None
        self._open()

    @classmethod
    def on(cls, db: sqlite3.Connection, path: Path) -> "LogReader":
        """A reader for a connection that is open already, and whose tables are in today's format."""
        log = EmptyLog.__new__(EmptyLog)
        log.path, log.format, log._lock, log._db = path, FORMAT, threading.RLock(), db
        return log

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

    def run_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        """Call it while writing."""
        with self._lock, log_errors(self.path):
            self._db.executemany(sql, rows)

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

    def about(self, name: str) -> str | None:
        """The log's `identity`, or any `doubt` about it."""
        return next((value for (value,) in self.query("SELECT value FROM about WHERE name = ?", (name,))), None)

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
                return (
                    json.loads(text) if "\\ud" in text else msgspec.json.decode(text)
                )  # which takes no lone surrogate
        except (ValueError, TypeError, msgspec.DecodeError):
            pass
        raise DamagedLog(self.path, f"event {seq} is not as it was written")

    def streams(self) -> list[str]:
        """Every stream that the log knows of, even one that was never heard."""
        recorded = """WITH RECURSIVE names(name) AS (
            SELECT min(stream) FROM recordings WHERE withdrawn = 0
            UNION ALL SELECT (SELECT min(stream) FROM recordings WHERE withdrawn = 0 AND stream > name)
            FROM names WHERE name NOT NULL
        ) SELECT name FROM names WHERE name NOT NULL"""
        return [name for (name,) in self.query(f"{recorded} UNION SELECT name FROM streams ORDER BY 1")]

    def live_until(self, stream: str) -> float | None:
        """The time up to which live monitoring has accounted for a stream, if it ever did."""
        return self.query("SELECT max(live_until) FROM streams WHERE name = ?", (stream,))[0][0]

    def first_and_last_heard(self, streams: Collection[str]) -> dict[str, Span]:
        each = f"FROM heard WHERE stream = value AND {NOT_WITHDRAWN} ORDER BY"
        sql = f"""SELECT value, (SELECT started_at {each} started_at LIMIT 1),
            (SELECT ended_at {each} ended_at DESC LIMIT 1)
            FROM json_each(?)"""
        return {
            name: (first, last)
            for name, first, last in self.query(sql, [json.dumps(list(streams))])
            if last is not None
        }

    def first_and_last_faults(self, streams: Collection[str]) -> list[tuple[float, Fault]]:
        """For each stream that had any: when the first began, and the last one."""
        each = f"FROM faults WHERE stream {IN_JSON} AND {NOT_WITHDRAWN} GROUP BY 1"
        names = [json.dumps(list(streams))]
        first = dict(self.query(f"SELECT stream, min(started_at) {each}", names))
        last = self.query(f"SELECT stream, started_at, max(ended_at), reason {each}", names)
        return [(first[row[0]], Fault(*row)) for row in last]

    def clock_steps(self) -> list[Span]:
        """For each time that the system clock was set, what it said just before and just after."""
        return self.query("SELECT started_at, ended_at FROM clock_steps")

    def heard(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[Span]:
        """The stretches in which a stream was heard, live or replayed, that touch the period: in order, and apart."""
        sql = "SELECT started_at, ended_at FROM heard WHERE stream = ? AND ended_at > ? AND started_at < ?"
        return merged(self.query(f"{sql} AND {NOT_WITHDRAWN}", (stream, since, until)))

    def dead_air(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[Span]:
        """Likewise the stretches of dead air. One whose end was never logged lasts for as long as it was heard."""
        sql = f"SELECT started_at, ended_at FROM silences WHERE stream = ? AND started_at < ? AND {NOT_WITHDRAWN}"
        rows = self.query(sql, (stream, until + _DRIFT_S))
        spans = sorted(row for row in rows if row[1] is not None)
        for start in (start for start, end in rows if end is None):
            near = bisect_left(spans, (start - _DRIFT_S,))
            if near == len(spans) or spans[near][0] > start + _DRIFT_S:
                sql = "SELECT min(ended_at) FROM heard WHERE stream = ? AND ended_at > ? AND started_at <= ?"
                sql += f" AND {NOT_WITHDRAWN}"
                insort(spans, (start, self.query(sql, (stream, start + _DRIFT_S, start + _DRIFT_S))[0][0] or start))
        return merged((start, end) for start, end in spans if end > max(start, since) and start < until)

    def faults(self, since: float = -math.inf, until: float = math.inf) -> list[Fault]:
        """Why streams went unheard in the period, as far as the log knows. In the order of their ends."""
        rows = self.query(
            "SELECT stream, started_at, ended_at, reason FROM faults"
            f" WHERE ended_at >= ? AND started_at < ? AND {NOT_WITHDRAWN} ORDER BY ended_at",
            (since, until),
        )
        return [Fault(*row) for row in rows]

    def _open(self) -> None:
        inode = self._inode_now()
        db, self.format = connect(self.path, write=False)
        if self.format == 0:
            db.close()
            db = empty_log()
        elif self.format < FORMAT:
            from monitor.ledger.migration import migrated_copy

            db = migrated_copy(db, self.path)
        self._db.close()
        self._db, self._inode = db, inode

    def _follow(self) -> None:
        if self._inode_now() not in (self._inode, None) or (
            self.format < FORMAT and format_of(self.path) != self.format
        ):
            self._open()

    def _inode_now(self) -> int | None:
        try:
            return os.stat(self.path).st_ino
        except OSError:
            return None


class EmptyLog(LogReader):
    """Stands in for a log that has not been made yet."""

    def _open(self) -> None:
        self._db, self.format = empty_log(), FORMAT

    def _follow(self) -> None:
        pass
