"""What the routes work with: the config, the log, the references, and the work that goes on behind them."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from monitor.archive.retrieval import ArchiveReader
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.ledger.database import format_of
from monitor.ledger.log import EventLog
from monitor.ledger.reader import EmptyLog, LogReader
from monitor.ledger.schema import FORMAT
from monitor.library.references import references_folder
from monitor.reports.clock import clock_of
from monitor.reports.known import Known
from monitor.web.chores import Commands
from monitor.web.discoveries import Discoveries
from monitor.web.door import Door
from monitor.web.live import Live
from monitor.web.refusal import Refusal
from monitor.web.shelf import Shelf


class Console:
    def __init__(self, config: Config, flags: Mapping[str, object]) -> None:
        self.config, self.clock, self.is_closed = config, clock_of(config), False
        self.named_index = flags.get("index") is not None
        self.door, self.live = Door(config.web.users, exposed=config.web.is_exposed), Live(config)
        self._commands, self._writing = Commands(flags), threading.Lock()
        self.shelf = Shelf(config, references_folder(config, self.named_index), self._commands)
        self._recorded: object = None
        self.discoveries = Discoveries(self._commands)
        self._upgrade_log()

    def _upgrade_log(self) -> None:
        """An older log would have to be copied for each request, so it is brought up to date if that is possible."""
        with suppress(MonitorError):
            if format_of(self.config.log) < FORMAT:
                EventLog(self.config.log, live=False).close()

    def close(self) -> None:
        self.is_closed = True
        self._commands.close()
        self.discoveries.close()

    def log(self) -> LogReader:
        return LogReader(self.config.log) if self.config.log.exists() else EmptyLog(Path())

    @contextmanager
    def writing(self) -> Iterator[EventLog]:
        with self._writing, EventLog(self.config.log, live=False) as log:
            yield log

    def known(self, log: LogReader) -> Known:
        catalogue, indexed = self.shelf.catalogue, self.shelf.indexed
        known = Known(log, self.shelf.folder, self.config.index, catalogue, indexed)
        if indexed is not self._recorded:  # the shelf has read the folder anew
            self._recorded = indexed
            known.record_changes()
        return known

    @property
    def archive(self) -> ArchiveReader:
        if not self.config.archive:
            raise Refusal(404, "there is no archive; add an [archive] section to the config to keep what is heard")
        return ArchiveReader(self.config.archive.folder)
