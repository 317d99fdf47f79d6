"""Storing facts, and reading them back."""

import json
import zlib
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from msgspec import DecodeError

from monitor.ledger import facts
from monitor.ledger.facts import ClockOffset, Cut, Decision, Fact, Link, Match, Recording, Transfer, Version, Withdrawal
from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.resolve.grouping import extent
from monitor.ledger.schema import IN_JSON

Kind = TypeVar("Kind", bound=Fact)
_BATCH = 5_000


def newest_number(log: LogReader) -> int:
    return log.query("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'facts'")[0][0]


def store(log: LogReader, fact: Fact) -> None:
    """Call it while writing, with a fact that has its number."""
    data = facts.encode(fact)
    log.query("INSERT INTO facts VALUES (?, ?, ?)", (fact.number, data.decode(), zlib.crc32(data)))
    for sql, values in index_entries(fact):
        log.query(sql, values)


def index_entries(fact: Fact) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """The statements that enter a fact in the tables by which it is found."""
    match fact:
        case Match():
            yield "INSERT INTO matches VALUES (?, ?, ?, ?, ?)", match_row(fact)
        case Link():
            yield "UPDATE matches SET airing = ? WHERE number = ?", (fact.airing, fact.match)
        case Decision():
            for number in fact.matches:
                yield "INSERT INTO decisions VALUES (?, ?)", (number, fact.number)
        case Transfer():
            for number in fact.matches:
                yield "INSERT OR IGNORE INTO decisions VALUES (?, ?)", (number, fact.decision)
        case Withdrawal():
            for number in fact.facts:
                yield "INSERT OR IGNORE INTO withdrawn VALUES (?, ?)", (number, fact.number)
                yield "UPDATE recordings SET withdrawn = 1 WHERE number = ?", (number,)
        case Recording():
            yield "INSERT INTO recordings VALUES (?, ?, ?, ?, 0)", (fact.number, fact.id, fact.stream, fact.content)
        case ClockOffset():
            yield "REPLACE INTO offsets VALUES (?, ?, ?)", (fact.recording, fact.other, fact.seconds)
            yield "REPLACE INTO offsets VALUES (?, ?, ?)", (fact.other, fact.recording, fact.seconds and -fact.seconds)
        case Version() | Cut():
            yield "INSERT INTO versions VALUES (?)", (fact.number,)


def match_row(match: Match) -> tuple[Any, ...]:
    return match.number, facts.timeline(match.airing, match.recording), *extent(match.airing), match.airing.id


def read(log: LogReader, numbers: Collection[int], kind: type[Kind]) -> list[Kind]:
    """The facts with these numbers, oldest first."""
    found = select(log, "SELECT value FROM json_each(?)", json.dumps(list(numbers))) if numbers else []
    return [fact for fact in found if isinstance(fact, kind)]


def select(log: LogReader, numbers_sql: str, *values: object) -> list[Any]:
    """The facts whose numbers a query gives, oldest first."""
    sql = f"SELECT number, CAST(json AS BLOB), checksum FROM facts WHERE number IN ({numbers_sql}) ORDER BY number"
    return [checked(log, *row) for row in log.query(sql, values)]


def batches(log: LogReader) -> Iterator[list[Fact]]:
    """All facts, oldest first."""
    last, sql = 0, "SELECT number, CAST(json AS BLOB), checksum FROM facts WHERE number > ? ORDER BY number LIMIT ?"
    while rows := log.query(sql, (last, _BATCH)):
        yield [checked(log, *row) for row in rows]
        last = rows[-1][0]


def checked(log: LogReader, number: int, data: bytes, checksum: int) -> Any:
    """The fact in a row of `facts`, unless the row is not as it was written."""
    try:
        if zlib.crc32(data) == checksum and (fact := facts.decode(data)).number == number:
            return fact
    except (DecodeError, TypeError):
        pass
    raise DamagedLog(log.path, f"fact {number} is not as it was written")


def decisions_on(log: LogReader, matches: Collection[int]) -> list[Decision]:
    """Even those that were withdrawn."""
    sql = f"SELECT decision FROM decisions WHERE match {IN_JSON}"
    return select(log, sql, json.dumps(list(matches)))


def withdrawals_of(log: LogReader, numbers: Collection[int]) -> dict[int, int]:
    """For those of these facts that were withdrawn, the number of the withdrawal."""
    sql = f"SELECT fact, withdrawal FROM withdrawn WHERE fact {IN_JSON}"
    return dict(log.query(sql, (json.dumps(list(numbers)),))) if numbers else {}
