"""The job that listens to the live streams and publishes all events. It runs even if there are no live streams."""

import signal
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.config.alerts import Alerts
from monitor.config.settings import Config
from monitor.service.messages import Ready, Report, Setup
from monitor.text import logger
from monitor.workers.child import Parent

if TYPE_CHECKING:
    from monitor.library.sync import Changes

STUCK_AFTER_S = 30.0  # one turn takes a fraction of a second


def work(parent: Parent, setup: Setup) -> None:
    """Hands each event to the parent, which prints it and sends the alerts. Takes the streams of each Config
    that it is sent, and publishes each Report.
    """
    parent.terminate_on_stop()  # indexing and compiling can take minutes, and are safe to cut short
    from monitor.config.open_journal import claim_log
    from monitor.library.references import references_folder
    from monitor.live.feeds import make_feeds
    from monitor.live.service import open_service
    from monitor.live.tuning import allow_many_files, collect_garbage_as_usual
    from monitor.live.watcher import watch_references

    def follow(config: Config) -> None:
        live = [stream for stream in config.streams if not stream.folder]
        service.follow(make_feeds(live, running=service.feeds.values(), need_one=False))

    config = replace(setup.config, alerts=Alerts())
    allow_many_files()
    with claim_log(config) as claim:
        watcher = watch_references(config, references_folder(config, named=False), _update_index)
        with open_service(config, watcher, [parent.offer], claim=claim) as service:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # from here on, open airings must be closed first
            collect_garbage_as_usual()
            follow(parent.receive() or config)
            parent.offer(Ready())
            while not (parent.stop.is_set() or service.is_over):
                while (message := parent.receive(0)) is not None:
                    if isinstance(message, Report):
                        service.other_alarms, service.other_streams = message
                    else:
                        follow(message)
                service.turn()
                parent.expect_progress(STUCK_AFTER_S)


def _update_index(config: Config, folder: Path) -> "Changes":
    from monitor.library.sync import sync

    changes = sync(config.index, folder, config.matching.method)
    for problem in changes.errors + changes.warnings:
        logger.warning("%s", problem)
    return changes
