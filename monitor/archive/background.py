"""Searching back beside a live monitor: in a process of its own, which gives way to live work and dies with it."""

import time

from monitor.config.settings import Config
from monitor.text import counted, logger
from monitor.workers.child import Parent
from monitor.workers.supervisor import Supervisor
from monitor.workers.worker import Worker

NICENESS = 10
HANDOVER_S = 3.0  # by when the streams have new references, and the log and the archive know up to when they had not
LONGEST_PAUSE_S = 3600.0  # a replay beside the monitor may add audio in which not everything was looked for


class BackSearcher(Supervisor):
    """Searches once it is entered, and after each `wake`. What a stopped search had not logged, the next one does."""

    def __init__(self, config: Config) -> None:
        super().__init__(
            "the search of the archive for new references",
            lambda: Worker("search", _search, config, niceness=NICENESS),
            rest_s=LONGEST_PAUSE_S,
        )


def _search(parent: Parent, config: Config) -> None:
    time.sleep(HANDOVER_S)
    _search_until_done(config)


def _search_until_done(config: Config) -> None:
    from monitor.archive.planning import plan
    from monitor.archive.search import Search
    from monitor.ledger.log import EventLog
    from monitor.library.references import open_library

    assert config.archive
    added, is_done = 0, False
    with EventLog(config.log, live=False) as log:
        while not is_done:
            search = Search(config, open_library(config), log, threads=1)
            result = search.run(plan(config.archive.folder, log, search.library, only_logged=True))
            added, is_done = added + result.added, not result.waiting
            time.sleep(0 if is_done else HANDOVER_S)
    if added:
        logger.info("found %s in the archive", counted(added, "earlier airing"))
