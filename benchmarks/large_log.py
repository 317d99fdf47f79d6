"""Writes a log with millions of airings, much faster than passes would. Its records come from the real `rebuild`."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path

from monitor.events.times import iso
from monitor.ledger import facts
from monitor.ledger.airing import Airing
from monitor.ledger.announcements import events_for
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.log import EventLog
from monitor.ledger.rebuilding import rebuild
from monitor.ledger.schema import seal

BATCH = 20_000


def write_airings(path: Path, airings: Iterable[Airing], sought: Mapping[str, str] | None = None) -> None:
    """Each stream counts as heard from its first airing to its last, with `sought` (name: digest) looked for."""
    write_facts(path, airings, sought)
    with EventLog(path) as log, log.writing():
        rebuild(log)


def write_facts(path: Path, airings: Iterable[Airing], sought: Mapping[str, str] | None = None) -> None:
    """The facts and the events, but no records yet."""
    EventLog(path).close()
    number, seq, versions, heard, airings = 0, 0, set(), {}, iter(airings)
    with closing(sqlite3.connect(path)) as db:
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        while batch := list(islice(airings, BATCH)):
            fact_rows, event_rows = [], []
            for airing in batch:
                new: list[facts.Fact] = []
                if (key := (airing.reference, airing.digest or "")) not in versions:
                    versions.add(key)
                    new.append(facts.Version(*key, dict(airing.meta), bool(airing.meta), number=(number := number + 1)))
                since, until = heard.get(airing.stream, (airing.at, airing.at))
                heard[airing.stream] = min(since, airing.at), max(until, airing.at + airing.duration)
                live = {"clock": 0, "number": (number := number + 1), "time": airing.at}
                new.append(facts.Match(airing.replace(meta={}), "run", "monitor", **live))
                fact_rows += [(fact.number, (data := facts.encode(fact)).decode(), zlib.crc32(data)) for fact in new]
                time = iso(airing.at + airing.duration)
                for event in events_for(airing):
                    event_rows.append(
                        (seq := seq + 1, event.type, json.dumps(event._fields | {"seq": seq, "time": time}))
                    )
            db.executemany("INSERT INTO facts VALUES (?, ?, ?)", fact_rows)
            db.executemany("INSERT INTO events VALUES (?, ?, ?)", event_rows)
            db.executemany("INSERT INTO seals VALUES (?, ?)", ((row[0], seal(*row)) for row in event_rows))
            db.commit()
    with EventLog(path) as log:
        log.append([], [Checkpoint(stream, *span, sought=sought) for stream, span in heard.items()])
