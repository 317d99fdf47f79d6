"""Reading whatever can still be read of a damaged log."""

import json
import mmap
import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec import DecodeError

from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger import facts
from monitor.ledger.database import beside
from monitor.ledger.schema import INDEXES, TABLES

UNREADABLE = (sqlite3.Error, UnicodeDecodeError, MemoryError)
HIGHEST_NUMBER = 2**48  # a higher one is garbled
_EVENT = re.compile(rb'\{"v": 1, "type": "[ -~]+')
_MOST_IN_A_ROW = 20_000  # unreadable facts, after which the rest are taken to be lost


def rows(db: sqlite3.Connection, source: str, columns: str = "*") -> Iterator[Any]:
    """Those before the damage."""
    with suppress(*UNREADABLE):
        yield from db.execute(f"SELECT {columns} FROM {source}")


def confirmed_rows(db: sqlite3.Connection, table: str) -> set[Any]:
    """Those that the table's index, where it holds a second copy, does not contradict."""
    found = set(rows(db, f"{table} NOT INDEXED"))
    for name in (name for name, on in INDEXES.items() if on.startswith(f"{table} ")):
        if "WITHOUT ROWID" in TABLES[table]:  # where NOT INDEXED is not obeyed
            found = set(rows(db, f"{table} INDEXED BY sqlite_autoindex_{table}_1")) or found
        if second := set(rows(db, f"{table} INDEXED BY {name}")):
            return found & second if found else second
    return found


def highest_number(db: sqlite3.Connection, table: str) -> int:
    """That the table has ever given out, or 0 if that cannot be read."""
    counts = (count for name, count in rows(db, "sqlite_sequence") if name == table and isinstance(count, int))
    return max((count for count in counts if count < HIGHEST_NUMBER), default=0)


def sound_facts(db: sqlite3.Connection) -> Iterator[facts.Fact]:
    """In order. Where a page is damaged, this tries one number after another until it is past it."""
    last, tried, highest = 0, 0, highest_number(db, "facts")
    while tried <= min(highest, last + _MOST_IN_A_ROW):
        for data, checksum in rows(db, f"facts WHERE number > {tried}", "CAST(json AS BLOB), checksum"):
            with suppress(DecodeError, TypeError):
                if zlib.crc32(data) == checksum and (fact := facts.decode(data)).number > last:
                    last = fact.number
                    yield fact
        tried = max(tried + 1, last)


def carved_events(path: Path) -> Iterator[str]:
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


def parsed(text: Any) -> Event | None:
    with suppress(ValueError, TypeError, AttributeError, KeyError):
        event = Event.from_json(text)
        if type(event.seq) is int and 0 < event.seq < HIGHEST_NUMBER and epoch(event.time):
            return event
    return None
