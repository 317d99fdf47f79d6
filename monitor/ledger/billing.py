"""The facts of billing: accepted make-goods, waivers, and the statements of closed periods.

They are only ever added. Call the functions that add them inside `EventLog.writing()`.
"""

import json
import time
import zlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import msgspec

from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import seal

_COLUMNS = {
    "allowances": "number INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, json TEXT NOT NULL",
    "undone_allowances": "allowance INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, json TEXT NOT NULL",
    "statements": "number INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, json TEXT NOT NULL",
    "charges": "statement INTEGER NOT NULL, stream TEXT NOT NULL, packed BLOB NOT NULL, UNIQUE (stream, statement)",
}
TABLES = tuple(_COLUMNS)
CREATE_TABLES = tuple(f"CREATE TABLE IF NOT EXISTS {name} ({columns})" for name, columns in _COLUMNS.items())


class Allowance(NamedTuple):
    """A person's decision in a station's favour: to take an airing as a make-good, or to waive one of its breaches."""

    kind: Literal["make_good", "waiver"]
    airing: str
    stream: str
    started_at: float
    order: str
    line: str
    by: str
    reason: str
    due_at: float | None = None
    """For a make-good: when the day, week or flight of the missed spot began, or its exact time."""
    condition: str | None = None
    """For a waiver: `separation`, `rotation` or `length`."""
    time: float = 0
    number: int = 0


class Undoing(NamedTuple):
    by: str
    reason: str
    time: float


class Statement(NamedTuple):
    """A closed period."""

    number: int
    started_at: float
    ended_at: float
    timezone: str
    closed_at: float
    by: str
    totals: Mapping[str, str]
    """The amount in each currency, adjustments included. The empty name is for rates that name none."""
    folder: str
    """Where its documents are, within the folder of statements."""
    documents: Mapping[str, str]
    """The SHA-256 of each, by its name."""
    overridden: Sequence[str]
    """What stood in the way, if it was closed anyway."""


class Charge(NamedTuple):
    """What a statement billed for one airing, or a later change to that."""

    airing: str
    stream: str
    time: float
    """This decides its period. It is when the spot was due, which for a make-good is not when it aired."""
    started_at: float
    advertiser: str
    order: str
    line: str
    has_order_number: bool
    has_line_number: bool
    """If not, the line is named after its row, and likewise the order after its file."""
    spot: str
    currency: str | None
    spots: int
    """1 for a delivered spot, -1 for one that is taken back, and 0 if only its amount changed."""
    amount: Decimal | None


def add_allowance(log: LogReader, allowance: Allowance) -> Allowance:
    _create_tables(log)
    [(number,)] = log.query("SELECT coalesce(max(number), 0) + 1 FROM allowances")
    allowance = allowance._replace(number=number, time=time.time())
    _insert(log, "allowances", number, allowance._asdict())
    return allowance


def undo_allowance(log: LogReader, number: int, by: str, reason: str) -> None:
    _insert(log, "undone_allowances", number, Undoing(by, reason, time.time())._asdict())


def allowance_history(log: LogReader) -> list[tuple[Allowance, Undoing | None]]:
    """Oldest first."""
    with log.snapshot():
        made, undone = _select(log, "allowances"), _select(log, "undone_allowances")
    return [(Allowance(**each), Undoing(**undone[n]) if n in undone else None) for n, each in made.items()]


def allowances(log: LogReader) -> list[Allowance]:
    """Those that have not been undone."""
    return [allowance for allowance, undoing in allowance_history(log) if not undoing]


def statements(log: LogReader) -> list[Statement]:
    return [Statement(**each) for each in _select(log, "statements").values()]


def pack_charges(charges: Sequence[Charge]) -> bytes:
    """One stream's charges as one value. A month has 400,000, and a live monitor must not wait for so many inserts."""
    return zlib.compress(msgspec.json.encode(charges), 1)  # which adds a checksum


def add_statement(log: LogReader, statement: Statement, packed: Mapping[str, bytes]) -> None:
    """`packed` has the result of `pack_charges` for each stream."""
    _create_tables(log)
    _insert(log, "statements", statement.number, statement._asdict())
    for stream, charges in packed.items():
        log.query("INSERT INTO charges VALUES (?, ?, ?)", (statement.number, stream, charges))


def charged_streams(log: LogReader) -> list[str]:
    return [stream for (stream,) in log.query("SELECT DISTINCT stream FROM charges")] if _has_tables(log) else []


def charges(log: LogReader, stream: str) -> list[Charge]:
    """Everything that the statements have billed on a stream, in the order of the statements."""
    sql, found = "SELECT statement, packed FROM charges WHERE stream = ? ORDER BY statement", []
    for number, packed in log.query(sql, (stream,)) if _has_tables(log) else ():
        try:
            found += msgspec.json.decode(zlib.decompress(packed), type=list[Charge])
        except (zlib.error, msgspec.DecodeError):
            raise DamagedLog(log.path, f"the charges of statement {number} are unreadable") from None
    return found


def _insert(log: LogReader, table: str, number: int, fields: Mapping[str, Any]) -> None:
    text = json.dumps(fields)
    log.query(f"INSERT INTO {table} VALUES (?, ?, ?)", (number, seal(number, table, text), text))


def _select(log: LogReader, table: str) -> dict[int, dict[str, Any]]:
    """The fields of each row by its number, unless one is not as it was written."""
    found = {}
    for number, checksum, text in log.query(f"SELECT * FROM {table} ORDER BY 1") if _has_tables(log) else ():
        if checksum != seal(number, table, text):
            raise DamagedLog(log.path, f"row {number} of its {table.replace('_', ' ')} is not as it was written")
        found[number] = json.loads(text)
    return found


def _create_tables(log: LogReader) -> None:
    for sql in CREATE_TABLES:
        log.query(sql)


def _has_tables(log: LogReader) -> bool:
    return bool(log.query("SELECT 1 FROM sqlite_master WHERE name = 'charges'"))
