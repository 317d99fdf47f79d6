"""Writing the log. Writers take turns, and each write happens wholly or not at all."""

import os
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger import billing, migration, passes
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.claims import LIVE, Claim, claim, lock_file, try_claim
from monitor.ledger.database import (
    beside,
    connect,
    create_log,
    empty_log,
    log_errors,
    network_drive,
    open_file,
    require,
)
from monitor.ledger.entries import Entries
from monitor.ledger.failures import DamagedLog, UnwritableLog, doubt_in_words
from monitor.ledger.mark import Mark, read_mark, turn, write_mark
from monitor.ledger.reader import LogReader
from monitor.ledger.refresh import refresh
from monitor.ledger.salvage import replace_log, salvage, unused_name
from monitor.ledger.schema import FORMAT
from monitor.ledger.searched import Sought
from monitor.ledger.spans import Span, within
from monitor.ledger.verification import log_damage
from monitor.ledger.versions import Listed
from monitor.text import logger


class EventLog(LogReader):
    """A log, created or migrated if need be. One writer at a time is `live`, and any number work beside it.

    The live one goes on whatever befalls the file: it puts a deleted log back, and salvages a damaged one.
    With `patient`, a full disk does not keep it from opening; each write then tries again.
    """

    def __init__(self, path: Path, *, live: bool = True, claimed: Claim | None = None, patient: bool = False) -> None:
        self.identity, self.last_seq = "", 0
        self.branch = 0
        """Events up to this number are those that the log had before it got its present identity."""
        self.doubt: str | None = None
        """What befell it, until `monitor check --repair` has been run."""
        self._lists: list[tuple[Sought, int]] = []
        self._size, self._is_open = 0, False
        self._warned_of: set[int] = set()  # the numbers of statements
        self._run = os.urandom(8).hex()
        with ExitStack() as on_failure:
            self._claim = claimed or claim(path, live)
            on_failure.callback(self._claim.lock.close)
            self._lock_inode = _inode(lock_file(path, self._claim.number))
            if live and (kind := network_drive(path)):
                logger.warning(
                    "log %s is on a network drive (%s), where it can be corrupted; use a local disk", path, kind
                )
            try:
                super().__init__(path)
            except UnwritableLog:
                if not patient:
                    raise
                self._read_as_it_stands()
            on_failure.pop_all()

    @property
    def alarm(self) -> str | None:
        return self.doubt and doubt_in_words(self.path, self.doubt)

    def close(self) -> None:
        super().close()
        self._claim.lock.close()

    @contextmanager
    def writing(self) -> Iterator[Entries]:
        """A transaction, in which queries see what it has added. If it raises, nothing was stored."""
        with self._lock, log_errors(self.path):
            self._keep_hold()
            with turn(self.path):
                if self._inode_now() != self._inode:
                    raise UnwritableLog(f"log {self.path}: it is being repaired")
                with self._db:
                    self._db.execute("BEGIN IMMEDIATE")
                    entries = Entries(self, self._claim.number, self._lists)
                    yield entries
                    refresh(entries)
                    self.doubt = self.about("doubt")
                    if entries.affected and self._claim.number != LIVE:
                        self._warn_of_closed_periods(entries.affected)
                self.last_seq, self._lists = entries.last_seq, entries.lists
                if entries.events:
                    write_mark(self.path, self.identity, self.last_seq)

    def _warn_of_closed_periods(self, changed: Sequence[Span]) -> None:
        for each in billing.statements(self):
            if each.number not in self._warned_of and within(changed, [(each.started_at, each.ended_at)]):
                self._warned_of.add(each.number)
                advice = "`monitor report --adjustments` shows any effect on what was billed"
                logger.warning("this changes a period that statement %d has closed; %s", each.number, advice)

    def append(
        self, events: Sequence[Event], checkpoints: Collection[Checkpoint] = (), library: Sequence[Listed] | None = None
    ) -> list[Event]:
        """Enter what live streams report, and give the events logged. If it raises MonitorError, nothing was stored."""
        return self._persist(partial(self._append, events, checkpoints, library))

    def _persist(self, write: Callable[[], list[Event]]) -> list[Event]:
        try:
            return write()
        except DamagedLog as error:
            with self._lock:
                self._salvage(error)
            return write()

    def _append(
        self, events: Sequence[Event], checkpoints: Collection[Checkpoint], library: Sequence[Listed] | None
    ) -> list[Event]:
        with self.writing() as entries:
            if library is not None:
                entries.note_library(library)
            passes.enter_live(entries, events, checkpoints, self._run)
        return entries.events

    def close_abandoned(self) -> list[Event]:
        """End, as last checkpointed, the airings that dead writers left open. Call it before opening any."""
        return self._persist(self._close_abandoned)

    def _close_abandoned(self) -> list[Event]:
        with ExitStack() as claims, self.writing() as entries:
            for writer in passes.writers_with_open_airings(entries):
                if writer != self._claim.number:
                    if not (free := try_claim(self.path, writer)):
                        continue
                    claims.callback(free.lock.close)
                passes.close_open_airings(entries, writer)
        return entries.events

    def is_astray(self) -> bool:
        """Whether the file at its path is no longer the one that it writes to. The next write sees to that."""
        return self._inode_now() != self._inode

    def _open(self) -> None:
        try:
            self._connect()
        except DamagedLog as error:
            self._salvage(error)

    def _connect(self) -> None:
        mark = read_mark(self.path)  # before the log, since another writer may add to both meanwhile
        self._is_open, self._lists = False, []
        db, self.format = connect(self.path, write=True)
        self._db.close()
        self._db, self._inode, self._size = db, self._inode_now(), 0
        with log_errors(self.path):
            if self.format == 0:
                create_log(self._db)
            elif self.format < FORMAT:
                self._migrate()
            self.format = FORMAT
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                doubt = self.about("doubt")
                _reconcile(self, mark)
                self._read_about()
                write_mark(self.path, self.identity, self.last_seq)
        self._is_open = True
        if self.doubt and (self._claim.number == LIVE or self.doubt != doubt):
            logger.warning("%s", self.alarm)

    def _migrate(self) -> None:
        held = self._claim if self._claim.number == LIVE else try_claim(self.path, LIVE)
        if not held:
            raise MonitorError(f"log {self.path}: an older monitor is using it; restart that one first")
        with ExitStack() as stack:
            if held is not self._claim:
                stack.enter_context(closing(held.lock))
            logger.info("bringing the log %s up to date; a million airings take a few minutes", self.path)
            migration.migrate(self._db, self.path)

    def _read_about(self) -> None:
        self.identity, self.branch = self.about("identity") or "", int(self.about("branch") or 0)
        self.last_seq, self.doubt = self.newest_seq(), self.about("doubt")

    def _read_as_it_stands(self) -> None:
        """On a full disk SQLite cannot make its side files."""
        try:
            self._db = open_file(self.path, "immutable=1")
            self._read_about()
        except (MonitorError, sqlite3.Error):
            self._db = empty_log()

    def _keep_hold(self) -> None:
        """Make sure that what is written next lands in the file at the log's path."""
        if _inode(lock_file(self.path, self._claim.number)) != self._lock_inode:
            self._claim.lock.close()
            self._claim = claim(self.path, self._claim.number == LIVE)
            self._lock_inode = _inode(lock_file(self.path, self._claim.number))
        if not self._is_open:
            self._open()
        elif self._inode_now() != self._inode:
            with turn(self.path, alone=True):
                if not self._has_successor():
                    self._put_back()
            self._open()
        elif (size := self.path.stat().st_size) >= self._size:
            self._size = size
        elif how := "it was cut to nothing" if size == 0 else self._damage():
            self._salvage(DamagedLog(self.path, how))
        else:
            self._open()  # it was vacuumed, or a backup was copied over it

    def _damage(self) -> str | None:
        self._db.execute("PRAGMA shrink_memory")
        return log_damage(self.path)

    def _has_successor(self) -> bool:
        with suppress(MonitorError), LogReader(self.path) as other:
            return other.about("follows") == self.identity
        return False

    def _put_back(self) -> None:
        """A file that was deleted can be read for as long as it is open."""
        cause = "replaced" if self.path.exists() else "deleted"
        if self._claim.number != LIVE:
            raise UnwritableLog(f"log {self.path}: it was {cause}")
        draft, kept = beside(self.path, ".draft"), unused_name(self.path, "found")
        draft.unlink(missing_ok=True)
        with closing(open_file(draft, "mode=rwc")) as copy:
            self._db.backup(copy)
            doubt = f"it was {cause} while in use, and was put back whole at {iso(time.time())}"
            copy.execute("REPLACE INTO about VALUES ('doubt', ?), ('follows', ?)", (doubt, self.identity))
        replace_log(self.path, draft, kept)
        write_mark(self.path, self.identity, self.last_seq)

    def _salvage(self, error: DamagedLog) -> None:
        """Only a file that is known to have been a log is touched."""
        if self._claim.number != LIVE or not (self.identity or read_mark(self.path)):
            raise error
        with log_errors(self.path), turn(self.path, alone=True):
            salvage(self.path, f"it was damaged ({error.how})")
        self._connect()

    def _follow(self) -> None:
        pass


def open_existing(path: Path) -> EventLog:
    """For a command that changes a log, and would have nothing to do in a new one."""
    require(path)
    return EventLog(path, live=False)


def _reconcile(log: LogReader, mark: Mark | None) -> None:
    """Give a log a new identity unless it carries on from its mark, and never use a number twice."""
    identity, newest = log.about("identity"), log.newest_seq()
    if mark and not mark.is_copy and newest >= mark.seq and mark.identity in (identity, log.about("follows")):
        return
    facts = {"identity": os.urandom(8).hex(), "branch": newest}
    if mark and newest < mark.seq:
        cause = "is an older copy" if newest else "was deleted or emptied"
        facts["doubt"] = f"it {cause}: events {newest + 1:,} to {mark.seq:,} are gone, as found at {iso(time.time())}"
        log.query("DELETE FROM sqlite_sequence WHERE name = 'events'")
        log.query("INSERT INTO sqlite_sequence VALUES ('events', ?)", (mark.seq,))
    for fact in facts.items():
        log.query("REPLACE INTO about VALUES (?, ?)", fact)


def _inode(path: Path) -> int | None:
    with suppress(OSError):
        return path.stat().st_ino
    return None
