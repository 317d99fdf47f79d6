"""The worker that replays the finished files of a watched folder into the log."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.config.settings import Config, StreamSettings
from monitor.errors import MonitorError
from monitor.service.folder_state import Replayed
from monitor.text import logger
from monitor.workers.child import Parent

STUCK_AFTER_S = 300.0  # for one block of audio. The first may have to wait until the kernels are compiled.


class Request(NamedTuple):
    path: Path
    started_at: float
    earlier: Replayed | None
    """What the file was when it was replayed before, if it has changed since."""


def work(parent: Parent, config: Config, stream: StreamSettings) -> None:
    """Answer each Request with the file's length in seconds, or with the text of an error."""
    while request := parent.receive():
        try:
            parent.send(replay(config, stream, request, lambda: parent.expect_progress(STUCK_AFTER_S)))
        except MonitorError as error:
            parent.send(str(error))
        parent.expect_progress(math.inf)


def replay(config: Config, stream: StreamSettings, request: Request, on_block: Callable[[], None]) -> float:
    """The log joins the halves of a spot that lies across two files, so each file is replayed by itself."""
    from monitor.config.open_journal import open_journal
    from monitor.library.references import describer, open_library, references_folder
    from monitor.library.sync import sync
    from monitor.live.watcher import SETTLE_S
    from monitor.replay.jobs import Job, Part
    from monitor.replay.playback import Settings
    from monitor.replay.session import Session

    assert stream.name
    with suppress(MonitorError):  # the listener raises the alarm, and the index serves as it stands
        sync(config.index, references_folder(config, named=False), config.matching.method, settle_s=SETTLE_S)
    library = open_library(config)
    settings = Settings(config, describer(library), logged=True, track=stream.track)
    jobs = [Job(stream.name, (Part(request.path, request.started_at),))]
    with open_journal(config, published=False, live=False) as journal, Session(library, settings, journal) as session:
        findings = list(session.run(jobs, lambda done, total: on_block()))
    if errors := [error for each in findings for error in each.errors]:
        raise MonitorError(errors[0])
    if session.lost_log or journal.failure or not findings:
        raise MonitorError(f"{request.path}: the log could not be written")
    ended_at = max(checkpoint.heard_until or 0 for each in findings for checkpoint in each.checkpoints)
    logger.info("%s: replayed %s", stream.name, request.path.name)
    return ended_at - request.started_at
