"""Writing the log. One monitor does so at a time, and each write happens wholly or not at all."""

import sqlite3
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.events.checkpoint import Checkpoint
from monitor.events.event import Event
from monitor.events.reader import LogReader
from monitor.events.schema import log_errors, real_file
from monitor.events.times import epoch


class LoggedAiring(NamedTuple):
    reference: str
    start: float
    duration: float


class EventLog(LogReader):
    """A log, created if need be and held against other writers until it is closed."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as on_failure:
            self._claim = _claim(path)
            on_failure.callback(self._claim.close)
            super().__init__(path, write=True)
            self.last_seq = self.newest_seq()
            on_failure.pop_all()

    def close(self) -> None:
        super().close()
        self._claim.close()

    def append(self, events: Sequence[Event], checkpoints: Collection[Checkpoint] = ()) -> list[Event]:
        """Number the events and store them with the checkpoints. If it raises MonitorError, nothing was stored."""
        with self._lock, log_errors(self.path):
            numbered = [event.replace(seq=seq) for seq, event in enumerate(events, self.last_seq + 1)]
            undated = {each.stream: each.recording for each in checkpoints if each.heard_from is None}
            with self._db:
                for event in numbered:
                    self._insert(event, undated.get(event.stream))
                for checkpoint in checkpoints:
                    self._save(checkpoint)
            self.last_seq += len(numbered)
        return numbered

    def left_open(self) -> list[Event]:
        """The `airing.ended` of each airing that is under way, as last checkpointed."""
        return [Event.from_json(text) for (text,) in self.query("SELECT json FROM open_airings ORDER BY rowid")]

    def live_until(self, stream: str) -> float | None:
        """The time up to which live monitoring has accounted for a stream, if it ever did."""
        return self.query("SELECT max(live_until) FROM streams WHERE name = ?", (stream,))[0][0]

    def airings(
        self, stream: str, recording: str | None, since: float, until: float, last_seq: int
    ) -> list[LoggedAiring]:
        """A stream's airings, up to `last_seq`, that start in a period: of time, or of an undated `recording`."""
        start, source = ("json_extract(json, '$.start')", "recording = ?") if recording else ("started_at", "? IS NULL")
        rows = self.query(
            f"SELECT reference, {start}, duration FROM airings JOIN events USING (seq)"
            f" WHERE {source} AND {start} BETWEEN ? AND ? AND stream = ? AND +seq <= ?",
            (recording, since, until, stream, last_seq),
        )
        return [LoggedAiring(*row) for row in rows]

    def has_finished(self, key: str) -> bool:
        return bool(self.query("SELECT 1 FROM replays WHERE key = ?", (key,)))

    def _insert(self, event: Event, recording: str | None) -> None:
        self._run("INSERT INTO events VALUES (?, ?, ?)", (event.seq, event.type, event.to_json()))
        if event.stream is not None:
            self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (event.stream,))
        if event.type == "airing.started":
            self._run("INSERT OR REPLACE INTO open_airings VALUES (?, ?)", (event.id, _cut_off(event).to_json()))
        elif event.type == "airing.ended":
            self._run("DELETE FROM open_airings WHERE id = ?", (event.id,))
            started_at = event.started_at and epoch(event.started_at)
            row = (event.stream, event.reference, started_at, round(event.end - event.start, 3), event.coverage)
            self._run("INSERT INTO airings VALUES (?, ?, ?, ?, ?, ?, ?)", (event.seq, *row, recording))
        elif event.type == "stream.down":
            self._insert_fault(event, event.time, event.time)
        elif event.type == "stream.gap" and event.started_at:
            self._insert_fault(event, event.started_at, event.ended_at)
            if event.start is None:
                self._account(event.stream, epoch(event.ended_at))

    def _insert_fault(self, event: Event, started_at: str, ended_at: str) -> None:
        row = (event.seq, event.stream, epoch(started_at), epoch(ended_at), event.get("reason"))
        self._run("INSERT INTO faults VALUES (?, ?, ?, ?, ?)", row)

    def _save(self, checkpoint: Checkpoint) -> None:
        self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (checkpoint.stream,))
        if checkpoint.heard_from is not None and checkpoint.heard_until is not None:
            self._run(
                "INSERT INTO heard VALUES (?, ?, ?)"
                " ON CONFLICT (stream, started_at) DO UPDATE SET ended_at = max(ended_at, excluded.ended_at)",
                (checkpoint.stream, checkpoint.heard_from, checkpoint.heard_until),
            )
            if checkpoint.recording is None:
                self._account(checkpoint.stream, checkpoint.heard_until)
        for ended in checkpoint.on_air:
            self._run("UPDATE open_airings SET json = ? WHERE id = ?", (ended.to_json(), ended.id))
        for key in checkpoint.finished:
            self._run("INSERT OR IGNORE INTO replays VALUES (?)", (key,))

    def _account(self, stream: str, until: float) -> None:
        self._run("UPDATE streams SET live_until = ? WHERE name = ?", (until, stream))


def _cut_off(started: Event) -> Event:
    """How an airing ends if nothing more is ever known of it than its start."""
    end = started.get("position", started.start)
    ref_end = round(started.get("ref_start", 0) + (end - started.start) * started.get("tempo", 1), 3)
    return started.replace(type="airing.ended", end=end, ref_end=ref_end, coverage=0.0, interrupted=True)


def _claim(path: Path) -> sqlite3.Connection:
    """Lock a file beside the log. SQLite's lock works on every system, and ends with the process however it dies."""
    with log_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        claim = sqlite3.connect(f"{real_file(path)}.lock", timeout=0, check_same_thread=False)
        try:
            claim.execute("PRAGMA journal_mode = OFF")
            claim.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            claim.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise MonitorError(f"log {path}: another monitor is already using it") from None
            raise
    return claim
