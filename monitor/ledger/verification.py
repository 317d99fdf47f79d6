"""Reading all of a log, to see whether it is as it was written."""

from pathlib import Path

from monitor.ledger.airings import select_airings
from monitor.ledger.entries import airing_row
from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import FORMAT, INDEXES, TABLES

_BATCH = 2_000


def log_damage(path: Path) -> str | None:
    """The first thing that is wrong with it."""
    try:
        with LogReader(path) as log, log.snapshot():
            return _structure(log) or (_records(log) if log.format == FORMAT else None)
    except DamagedLog as error:
        return error.how
    except (ValueError, TypeError, KeyError) as error:
        return f"a record is unreadable: {error}"


def _structure(log: LogReader) -> str | None:
    if (found := log.query("PRAGMA main.integrity_check(1)")[0][0]) != "ok":
        return str(found).splitlines()[-1]
    stored = dict(log.query("SELECT name, sql FROM sqlite_master"))
    changed = (name for name, text in (TABLES | INDEXES).items() if not (stored.get(name) or "").endswith(text))
    if log.format == FORMAT and (name := next((name for name in changed if name != "events"), None)):
        return f"the definition of {name} has changed"
    if bad := log.query("SELECT seq FROM events WHERE NOT json_valid(json) LIMIT 1"):
        return f"event {bad[0][0]} is not as it was written"
    return None


def _records(log: LogReader) -> str | None:
    sql = "SELECT seq FROM events LEFT JOIN seals USING (seq) WHERE seal IS NOT seal(seq, type, json) LIMIT 1"
    if bad := log.query(sql):
        return f"event {bad[0][0]} is not as it was written"
    if log.query("SELECT 1 FROM events WHERE seq > ?", (log.newest_seq(),)):
        return "its count of events has changed"
    last, sql = 0, "SELECT seq FROM events WHERE type = 'airing.ended' AND seq > ? ORDER BY seq LIMIT ?"
    while airings := select_airings(log, sql, (last, _BATCH)):
        rows = log.query("SELECT * FROM airings WHERE seq > ? AND seq <= ?", (last, last := airings[-1].seq))
        by_seq = {row[0]: row for row in rows}
        for airing in airings:
            if (row := by_seq.get(airing.seq)) is None or not _agree(row, airing_row(airing, row[6])):
                return f"the table of airings disagrees with event {airing.seq}"
    return None


def _agree(row: tuple[object, ...], expected: tuple[object, ...]) -> bool:
    pairs = zip(row, expected, strict=True)
    return all(a == b or (isinstance(a, float) and isinstance(b, float) and abs(a - b) < 0.002) for a, b in pairs)
