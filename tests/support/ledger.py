"""The real ledger on a database in memory, for simulations that write to it many thousand times."""

from contextlib import contextmanager
from pathlib import Path

from monitor.ledger import passes
from monitor.ledger.entries import Entries
from monitor.ledger.reader import EmptyLog
from monitor.ledger.refresh import refresh


class MemoryLedger(EmptyLog):
    def __init__(self):
        super().__init__(Path("memory"))

    @contextmanager
    def writing(self):
        with self._db:
            self._db.execute("BEGIN")
            entries = Entries(self, 0, [])
            yield entries
            refresh(entries)

    def append(self, events, checkpoints=(), library=None):
        with self.writing() as entries:
            if library is not None:
                entries.note_library(library)
            passes.enter_live(entries, events, checkpoints, "run")
        return entries.events
