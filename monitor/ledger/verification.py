"""Reading all of a log, to see whether it is as it was written."""

from contextlib import closing
from pathlib import Path

from monitor.ledger import billing
from monitor.ledger.database import connect, log_errors
from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.rebuilding import disagreement
from monitor.ledger.schema import INDEXES, TABLES


def log_damage(path: Path) -> str | None:
    """The first thing that is wrong with it."""
    try:
        db, _ = connect(path, write=False)
        with closing(db), log_errors(path):  # the file itself, since an older format is read through a copy
            if (found := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                return str(found).splitlines()[-1]
        with LogReader(path) as log, log.snapshot():
            _billing(log)
            return _structure(log) or _events(log) or disagreement(log)
    except DamagedLog as error:
        return error.how
    except (ValueError, TypeError, KeyError) as error:
        return f"a record is unreadable: {error}"


def _structure(log: LogReader) -> str | None:
    stored = dict(log.query("SELECT name, sql FROM sqlite_master"))
    changed = (name for name, text in (TABLES | INDEXES).items() if not (stored.get(name) or "").endswith(text))
    if name := next((name for name in changed if name != "events"), None):
        return f"the definition of {name} has changed"
    if bad := log.query("SELECT seq FROM events WHERE NOT json_valid(json) LIMIT 1"):
        return f"event {bad[0][0]} is not as it was written"
    return None


def _billing(log: LogReader) -> None:
    """Reading these raises an error if they are damaged."""
    billing.allowance_history(log)
    billing.statements(log)
    for stream in billing.charged_streams(log):
        billing.charges(log, stream)


def _events(log: LogReader) -> str | None:
    sql = "SELECT seq FROM events LEFT JOIN seals USING (seq) WHERE seal IS NOT seal(seq, type, json) LIMIT 1"
    if bad := log.query(sql):
        return f"event {bad[0][0]} is not as it was written"
    if log.query("SELECT 1 FROM events WHERE seq > ?", (log.newest_seq(),)):
        return "its count of events has changed"
    return None
