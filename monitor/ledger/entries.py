"""One write to the log: the facts and events that are added in one transaction."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger import fact_store, facts
from monitor.ledger.airing import Airing
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.facts import LIVE, Cut, Match, Version
from monitor.ledger.reader import LogReader
from monitor.ledger.resolve.grouping import REACH_S, extent
from monitor.ledger.schema import UNKNOWN_LIST, seal
from monitor.ledger.searched import Sought, list_number
from monitor.ledger.spans import Span
from monitor.ledger.versions import Listed, Versions, versions_of
from monitor.text import storable


class Pass(Struct, frozen=True):
    """One run of the detector over one stream, as far as its matches need to know."""

    id: str
    by: str
    recording: str = LIVE
    searched: int = UNKNOWN_LIST
    is_live: bool = False
    is_late: bool = False
    """It searches the archive."""
    repeats_until: float | None = None
    """Up to when an earlier run had heard the stream live. A server's burst may bring that audio again."""
    runs_into: dict[str, float] = {}
    """See `Match.runs_into`."""


class Reported(NamedTuple):
    """An event from a pass. Whether it is logged depends on the records."""

    event: Event
    source: Pass


class Entries:
    """`EventLog.writing` makes one of these, and brings the records up to date before the transaction ends."""

    def __init__(self, log: LogReader, writer: int, lists: list[tuple[Sought, int]]) -> None:
        self.log, self.writer = log, writer
        self.last_seq = log.newest_seq()
        self.events: list[Event] = []
        """Those logged so far, with their numbers."""
        self.lists = lists
        """The lists of references that were used last, and their numbers."""
        self.reported: list[Reported] = []
        self.new_matches: list[Match] = []
        self.changed: dict[str, list[Span]] = defaultdict(list)
        """For each timeline, the times whose records may have to change. `refresh` empties these three."""
        self.affected: list[Span] = []
        """After `refresh`: the times in which records have changed."""
        self.records: dict[str, Airing] = {}
        """After `refresh`: for the id that each new match came with, the record that it is part of."""
        self._run = log.query
        self._last_number: int | None = None
        self._versions: Versions | None = None

    @property
    def versions(self) -> Versions:
        return self._versions or versions_of(self.log)

    @property
    def newest_number(self) -> int:
        return self._last_number or fact_store.newest_number(self.log)

    def add_fact(self, fact: fact_store.Kind) -> fact_store.Kind:
        """Number a fact and store it. One without a `time` gets now."""
        if isinstance(fact, Version | Cut) and self._versions is None:
            self._versions = self.versions.copy()
        self._last_number = self.newest_number + 1
        fact = replace(fact, number=self._last_number, time=fact.time or round(time.time(), 3))
        fact_store.store(self.log, fact)
        if isinstance(fact, Version | Cut) and self._versions:
            self._versions.apply(fact)
        elif isinstance(fact, Match):
            self.new_matches.append(fact)
            self.changed[facts.timeline(fact.airing, fact.recording)].append(extent(fact.airing))
            if fact.recording == LIVE:
                self._name_stream(fact.airing.stream)
        return fact

    def reconsider(self, timeline: str, span: Span) -> None:
        """Note that the records in this time, and those next to it, may have to change."""
        self.changed[timeline].append((span[0] - REACH_S, span[1] + REACH_S))

    def note_library(self, library: Sequence[Listed]) -> None:
        """Put on record how the references and their catalogue rows stand now."""
        for version in self.versions.news(library):
            self.add_fact(version)

    def note_version(self, name: str, digest: str | None, meta: Mapping[str, str], at: float = 0) -> None:
        """Make sure that the version which an airing names is on record."""
        if version := self.versions.implied_by(name, digest, meta):
            self.add_fact(replace(version, time=at))

    def note_version_of(self, event: Mapping[str, Any], at: float = 0) -> None:
        meta = {storable(key): storable(text) for key, text in (event.get("meta") or {}).items()}
        self.note_version(storable(event["reference"]), event.get("digest"), meta, at)

    def add(self, event: Event, recording: str = LIVE) -> Event:
        """Number an event and log it. One without a `time` gets now."""
        self.last_seq += 1
        event = event.replace(seq=self.last_seq, time=event.time or iso(time.time()))
        row = event.seq, event.type, event.to_json()
        self._run("INSERT INTO events VALUES (?, ?, ?)", row)
        self._run("INSERT INTO seals VALUES (?, ?)", (event.seq, seal(*row)))
        self._derive(event, recording)
        self.events.append(event)
        return event

    def _derive(self, event: Event, recording: str) -> None:
        """Fill the tables that are ways into the events."""
        if event.type.startswith("airing."):
            self._run(
                "INSERT INTO airing_events VALUES (?, ?, ?)", (event.id, event.seq, event.type == "airing.corrected")
            )
            return
        if event.stream is not None and recording == LIVE:
            self._name_stream(event.stream)
        if event.type == "stream.down":
            self._fault(event, event.time, event.time, recording)
        elif event.type == "stream.gap" and event.started_at:
            self._fault(event, event.started_at, event.ended_at, recording)
            if event.start is None:
                self._account(event.stream, epoch(event.ended_at))
        elif event.type == "clock.stepped":
            until = epoch(event.time)
            self._run("INSERT INTO clock_steps VALUES (?, ?, ?)", (event.seq, until - event.seconds, until))
        elif event.type.startswith("silence.") and event.started_at:
            span = epoch(event.started_at), epoch(event.ended_at) if event.get("ended_at") else None
            self._run("INSERT INTO silences VALUES (?, ?, ?, ?, ?)", (event.seq, event.stream, *span, recording))

    def save(self, checkpoint: Checkpoint) -> None:
        """Note how far a pass has heard its stream, and how its open airings stand."""
        stream, since, until = checkpoint.stream, checkpoint.heard_from, checkpoint.heard_until
        recording = checkpoint.recording or LIVE
        if recording == LIVE:
            self._name_stream(stream)
        if since is not None and until is not None:
            self._extend("heard", stream, since, until, recording)
            self.searched(stream, [(max(since, checkpoint.sought_from or since), until)], checkpoint.sought, recording)
            if recording == LIVE:
                self._account(stream, until)
        for ended in checkpoint.on_air:
            self._run("UPDATE open_airings SET json = ? WHERE id = ?", (ended.to_json(), ended.id))

    def searched(self, stream: str, spans: Iterable[Span], references: Sought | None, recording: str = LIVE) -> None:
        """Note that these references were looked for in these stretches."""
        number = self.list_number(references)
        for since, until in spans:
            if until > since:
                self._extend("searched", stream, since, until, recording, number)

    def set_about(self, name: str, value: str | None) -> None:
        self._run("DELETE FROM about WHERE name = ?", (name,))
        if value is not None:
            self._run("INSERT INTO about VALUES (?, ?)", (name, value))

    def list_number(self, references: Sought | None) -> int:
        if references is None:
            return UNKNOWN_LIST
        for known, number in self.lists:
            if known is references:
                return number
        self.lists = [(references, list_number(self.log, references)), *self.lists[:3]]
        return self.lists[0][1]

    def _name_stream(self, stream: str) -> None:
        self._run("INSERT OR IGNORE INTO streams (name) VALUES (?)", (stream,))

    def _extend(self, table: str, *row: object) -> None:
        self._run(
            f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})"
            " ON CONFLICT DO UPDATE SET ended_at = max(ended_at, excluded.ended_at)",
            row,
        )

    def _fault(self, event: Event, started_at: str, ended_at: str, recording: str) -> None:
        row = event.seq, event.stream, epoch(started_at), epoch(ended_at), event.get("reason"), recording
        self._run("INSERT INTO faults VALUES (?, ?, ?, ?, ?, ?)", row)

    def _account(self, stream: str, until: float) -> None:
        self._run("UPDATE streams SET live_until = ? WHERE name = ?", (until, stream))
