"""Opening the log's file, a SQLite database, and putting its failures into words."""

import errno
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from monitor.errors import MonitorError
from monitor.events.times import epoch
from monitor.ledger.failures import DamagedLog, UnwritableLog
from monitor.ledger.schema import APPLICATION_ID, FORMAT, INDEXES, TABLES, seal

SIDE_FILES = ("-wal", "-shm")
_SHARED = re.compile(r"nfs\d?|cifs|smb\w*|9p|afs|ceph|fuse\.(sshfs|glusterfs|rclone|s3fs|davfs)")
_GARBLED = re.compile("decode to UTF-8|no such (table|column|index)|unsupported file format|user-defined function")
WAIT_S = 10.0  # for another writer to end its turn


@contextmanager
def log_errors(path: Path) -> Iterator[None]:
    """Turn a failure of the database or the disk into one line that names the log."""
    try:
        yield
    except UnicodeDecodeError:
        raise DamagedLog(path, "its list of tables is unreadable") from None
    except (sqlite3.Error, OSError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or _GARBLED.search(str(error)):
            raise DamagedLog(path, str(error).partition(" column")[0]) from None
        passing = code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY) or _is_full(error, path)
        cause = getattr(error, "strerror", None) or error
        raise (UnwritableLog if passing else MonitorError)(f"log {path}: {cause}") from None


def _is_full(error: Exception, path: Path) -> bool:
    """SQLite says only that it cannot open a file which there was no room to create."""
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    try:
        disk = os.statvfs(path.parent)
    except OSError:
        return False
    return disk.f_bavail == 0 or disk.f_favail == 0 < disk.f_files


def real_file(path: Path) -> Path:
    """The file that a log's path leads to, through any links. It need not exist."""
    if path.is_dir():
        raise MonitorError(f"log {path}: this is a folder; name a file, as in {path / 'airings.db'}")
    return Path(os.path.realpath(path))


def beside(path: Path, ending: str) -> Path:
    """One of the files that go with a log."""
    return Path(f"{real_file(path)}{ending}")


def network_drive(path: Path, mounts: Path = Path("/proc/self/mounts")) -> str | None:
    """The kind of network file system that a log lies on, if any."""
    file, kind, depth = real_file(path), "", -1
    with suppress(OSError, ValueError):
        for _, point, type, *_ in map(str.split, mounts.read_text(errors="replace").splitlines()):
            if file.is_relative_to(point := point.replace(r"\040", " ")) and len(point) >= depth:
                kind, depth = type, len(point)
    return kind if _SHARED.fullmatch(kind) else None


def require(path: Path) -> None:
    if not path.exists():
        raise MonitorError(f"log {path}: no such file; `monitor listen` or `monitor replay --log` writes it")


def connect(path: Path, *, write: bool) -> tuple[sqlite3.Connection, int]:
    """Open a log, and give its format: 0 for an empty file. A reader never holds a writer up."""
    if not write:
        require(path)
    with log_errors(path), ExitStack() as on_failure:
        db = open_file(path, "mode=rwc" if write else "immutable=1" if _is_archived(path) else "mode=ro")
        on_failure.callback(db.close)
        version = _format(db, path)
        if write:
            db.execute("PRAGMA journal_mode = WAL")
            db.execute("PRAGMA synchronous = FULL")  # what was published must outlive a power cut too
            db.execute("PRAGMA journal_size_limit = 67108864")
        on_failure.pop_all()
        return db, version


def format_of(path: Path) -> int:
    db, format = connect(path, write=False)
    db.close()
    return format


def open_file(path: Path, options: str) -> sqlite3.Connection:
    """A connection with the functions that the log's queries use. Transactions are begun by hand."""
    uri = f"{real_file(path).as_uri()}?{options}"
    return _with_functions(sqlite3.connect(uri, WAIT_S, uri=True, check_same_thread=False, isolation_level=None))


def open_memory(*, on_disk: bool = False) -> sqlite3.Connection:
    """An empty database that ends with its connection."""
    return _with_functions(
        sqlite3.connect("" if on_disk else ":memory:", check_same_thread=False, isolation_level=None)
    )


def empty_log() -> sqlite3.Connection:
    create_log(db := open_memory())
    return db


def create_log(db: sqlite3.Connection) -> None:
    with db:
        db.execute("BEGIN IMMEDIATE")
        if db.execute("PRAGMA user_version").fetchone() != (FORMAT,):  # unless another process was quicker
            create(db, TABLES)


def create(db: sqlite3.Connection, tables: Iterable[str]) -> None:
    """Make these tables and all the indexes, and mark the file as a log of today's format."""
    for name in tables:
        db.execute(f"CREATE TABLE {name} {TABLES[name]}")
    for name, columns in INDEXES.items():
        db.execute(f"CREATE INDEX {name} ON {columns}")
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT}")


def _with_functions(db: sqlite3.Connection) -> sqlite3.Connection:
    db.create_function("seal", 3, seal, deterministic=True)
    db.create_function("epoch", 1, lambda text: text and epoch(text), deterministic=True)
    return db


def _is_archived(path: Path) -> bool:
    """Whether the log is closed and in a read-only folder, where SQLite could not make its side files."""
    return not os.access(real_file(path).parent, os.W_OK) and not beside(path, "-wal").exists()


def _format(db: sqlite3.Connection, path: Path) -> int:
    tables, application, version = db.execute(
        "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise MonitorError(f"log {path}: this database is not a monitor's log")
    if version > FORMAT:
        raise MonitorError(f"log {path}: its format ({version}) is newer than this version reads ({FORMAT}); upgrade")
    return version if tables else 0
