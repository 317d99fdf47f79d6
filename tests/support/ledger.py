"""The real ledger on a database in memory, for simulations that write to it many thousand times."""

from contextlib import contextmanager
from functools import cache
from pathlib import Path

from monitor.ledger import passes
from monitor.ledger.database import empty_log, open_memory
from monitor.ledger.entries import Entries
from monitor.ledger.reader import EmptyLog
from monitor.ledger.refresh import refresh
from monitor.ledger.schema import FORMAT

_empty = cache(lambda: empty_log().serialize())


class Killed(Exception):
    """Stands for the death of a process, which leaves its transaction unfinished."""


class MemoryLedger(EmptyLog):
    """`statements_left` is how many more statements of SQL it runs before it is killed."""

    def __init__(self):
        self.statements_left = -1
        super().__init__(Path("memory"))

    def _open(self):
        self._db, self.format = open_memory(), FORMAT
        self._db.deserialize(_empty())

    def query(self, sql, parameters=()):
        self.statements_left -= 1
        if self.statements_left == -1:
            raise Killed
        return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def writing(self):
        with self._db:
            self._db.execute("BEGIN")
            entries = Entries(self, 0, [])
            yield entries
            refresh(entries)

    def append(self, events, checkpoints=()):
        with self.writing() as entries:
            passes.enter_live(entries, events, checkpoints, "run")
        return entries.events
