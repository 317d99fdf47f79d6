"""Reading the log, whether or not a monitor is writing it."""

import math
import sqlite3
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from monitor.events.event import Event
from monitor.events.schema import connect, log_errors
from monitor.text import storable

RETIRED = "removed from the config"
"""The reason of a `stream.down` after which nobody waits for the stream."""


class Fault(NamedTuple):
    """A `stream.gap`, or (with no length) a `stream.down`."""

    stream: str
    started_at: float
    ended_at: float
    reason: str


class LogReader:
    """A log, open for reading from any thread. Times are seconds since 1970, and `until` is exclusive."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        self._db = connect(path, write=write)
        self._lock = threading.Lock()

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
            return self._run(sql, parameters).fetchall()

    def newest_seq(self) -> int:
        """The highest number ever given out, even if its event has since been deleted."""
        return self.query("SELECT coalesce(max(seq), 0) FROM sqlite_sequence")[0][0]

    def events_after(self, seq: int, limit: int) -> list[Event]:
        rows = self.query("SELECT json FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (seq, limit))
        return [Event.from_json(text) for (text,) in rows]

    def streams(self) -> list[str]:
        """Every stream that the log knows of, even one that was never heard."""
        return [name for (name,) in self.query("SELECT name FROM streams ORDER BY name")]

    def heard(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[tuple[float, float]]:
        """The stretches in which a stream was heard, live or replayed, that touch the period: in order, and apart."""
        merged: list[tuple[float, float]] = []
        for start, end in self.query(
            "SELECT started_at, ended_at FROM heard WHERE stream = ? AND ended_at > ? AND started_at < ? ORDER BY 1",
            (stream, since, until),
        ):
            if merged and start <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
            else:
                merged.append((start, end))
        return merged

    def faults(self, since: float = -math.inf, until: float = math.inf) -> list[Fault]:
        """Why streams went unheard in the period, as far as the log knows. In the order of their ends."""
        rows = self.query(
            "SELECT stream, started_at, ended_at, reason FROM faults"
            " WHERE ended_at >= ? AND started_at < ? ORDER BY ended_at",
            (since, until),
        )
        return [Fault(*row) for row in rows]

    def _run(self, sql: str, parameters: Sequence[Any]) -> sqlite3.Cursor:
        return self._db.execute(sql, [storable(each) if isinstance(each, str) else each for each in parameters])
