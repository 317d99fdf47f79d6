"""What an event or a checkpoint puts into the log's tables."""

import time
from collections.abc import Iterable
from typing import Any

from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger.airings import Airing, find_airing
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import UNKNOWN_LIST, seal
from monitor.ledger.searched import Sought, list_number
from monitor.ledger.spans import Span


class Entries:
    """One transaction of a log. `writer` is the number of the claim that its process holds."""

    def __init__(self, log: LogReader, writer: int, lists: list[tuple[Sought, int]]) -> None:
        self.log = log
        self.last_seq = log.newest_seq()
        self.events: list[Event] = []
        """Those added so far, with their numbers."""
        self.lists = lists
        """The lists of references that were used last, and their numbers."""
        self._writer, self._run = writer, log.query

    def add(self, event: Event, recording: str | None = None) -> Event:
        """Number an event and store it. One without a `time` gets now."""
        self.last_seq += 1
        event = event.replace(seq=self.last_seq, time=event.time or iso(time.time()))
        row = event.seq, event.type, event.to_json()
        self._run("INSERT INTO events VALUES (?, ?, ?)", row)
        self._run("INSERT INTO seals VALUES (?, ?)", (event.seq, seal(*row)))
        self.derive(event, recording)
        self.events.append(event)
        return event

    def derive(self, event: Event, recording: str | None) -> None:
        """Fill the tables that are ways into the events."""
        if event.stream is not None:
            self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (event.stream,))
        if event.type == "airing.started":
            row = event.id, _cut_off(event).to_json(), self._writer
            self._run("INSERT OR REPLACE INTO open_airings VALUES (?, ?, ?, NULL)", row)
        elif event.type == "airing.ended":
            self._run("DELETE FROM open_airings WHERE id = ?", (event.id,))
            self._put(Airing.of(event), recording)
        elif event.type == "airing.corrected":
            for seq, origin in self._run("SELECT seq, recording FROM airings WHERE id = ?", (event.id,)):
                self._run("INSERT INTO corrections VALUES (?, ?)", (seq, event.seq))
                if airing := find_airing(self.log, event.id):
                    self._put(airing, origin)
        elif event.type == "stream.down":
            self._fault(event, event.time, event.time, recording)
        elif event.type == "stream.gap" and event.started_at:
            self._fault(event, event.started_at, event.ended_at, recording)
            if event.start is None:
                self._account(event.stream, epoch(event.ended_at))
        elif event.type == "clock.stepped" and event.seconds > 0:
            until = epoch(event.time)
            self._run("INSERT INTO clock_steps VALUES (?, ?, ?)", (event.seq, until - event.seconds, until))
        elif event.type.startswith("silence.") and event.started_at:
            span = epoch(event.started_at), epoch(event.ended_at) if event.get("ended_at") else None
            self._run("INSERT INTO silences VALUES (?, ?, ?, ?, ?)", (event.seq, event.stream, *span, recording or ""))

    def save(self, checkpoint: Checkpoint) -> None:
        stream, since, until = checkpoint.stream, checkpoint.heard_from, checkpoint.heard_until
        self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (stream,))
        if since is not None and until is not None:
            self._extend("heard", stream, since, until, checkpoint.recording or "")
            span = max(since, checkpoint.sought_from or since), until
            self.searched(stream, [span], checkpoint.sought, checkpoint.recording)
            if checkpoint.recording is None:
                self._account(stream, until)
        for ended in checkpoint.on_air:
            self._run("UPDATE open_airings SET json = ? WHERE id = ?", (ended.to_json(), ended.id))
        for key in checkpoint.finished:
            self._run("INSERT OR IGNORE INTO replays VALUES (?, ?)", (key, stream))

    def searched(
        self, stream: str, spans: Iterable[Span], references: Sought | None, recording: str | None = None
    ) -> None:
        """Note that these references were looked for in these stretches."""
        number = UNKNOWN_LIST if references is None else self._list(references)
        self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (stream,))
        for since, until in spans:
            if until > since:
                self._extend("searched", stream, since, until, recording or "", number)

    def set_fact(self, name: str, value: str | None) -> None:
        self._run("DELETE FROM facts WHERE name = ?", (name,))
        if value is not None:
            self._run("INSERT INTO facts VALUES (?, ?)", (name, value))

    def _list(self, references: Sought) -> int:
        for known, number in self.lists:
            if known is references:
                return number
        self.lists = [(references, list_number(self.log, references)), *self.lists[:3]]
        return self.lists[0][1]

    def _extend(self, table: str, *row: object) -> None:
        self._run(
            f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})"
            " ON CONFLICT DO UPDATE SET ended_at = max(ended_at, excluded.ended_at)",
            row,
        )

    def _put(self, airing: Airing, recording: str | None) -> None:
        self._run(f"INSERT OR REPLACE INTO airings VALUES ({', '.join('?' * 12)})", airing_row(airing, recording))

    def _fault(self, event: Event, started_at: str, ended_at: str, recording: str | None) -> None:
        row = event.seq, event.stream, epoch(started_at), epoch(ended_at), event.get("reason"), recording or ""
        self._run("INSERT INTO faults VALUES (?, ?, ?, ?, ?, ?)", row)

    def _account(self, stream: str, until: float) -> None:
        self._run("UPDATE streams SET live_until = ? WHERE name = ?", (until, stream))


def airing_row(airing: Airing, recording: str | None) -> tuple[Any, ...]:
    """An airing's row in `airings`."""
    return (
        *(airing.seq, airing.stream, airing.reference, airing.started_at, airing.duration, airing.coverage, recording),
        *(airing.id, airing.standing, airing.retracted, airing.to_review, len(airing.corrections)),
    )


def _cut_off(started: Event) -> Event:
    """How an airing ends if nothing more is ever known of it than its start."""
    end = started.get("position", started.start)
    ref_end = round(started.get("ref_start", 0) + (end - started.start) * started.get("tempo", 1), 3)
    unproven = {"coverage": 0.0, "verdict": "fragment", "differences": [], "within": None, "interrupted": True}
    return started.replace(type="airing.ended", end=end, ref_end=ref_end, **unproven)
