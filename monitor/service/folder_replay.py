"""The worker that replays the finished files of a watched folder into the log."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from monitor.config.settings import Config, StreamSettings
from monitor.errors import MonitorError
from monitor.service.folder_state import DatedFile, Request
from monitor.text import logger
from monitor.workers.child import Parent

BY = "monitor run"
SAME_LENGTH_S = 1.0
STUCK_AFTER_S = 300.0  # for one block of audio. The first may have to wait until the kernels are compiled.


def work(parent: Parent, config: Config, stream: StreamSettings) -> None:
    """Answer each Request with the file's length in seconds, or with the text of an error."""
    while request := parent.receive():
        try:
            parent.send(replay(config, stream, request, lambda: parent.expect_progress(STUCK_AFTER_S)))
        except MonitorError as error:
            parent.send(str(error))
        parent.expect_progress(math.inf)


def replay(config: Config, stream: StreamSettings, request: Request, on_block: Callable[[], None]) -> float:
    """Gives the file's length. What a person has withdrawn stays withdrawn.

    The file is heard together with its neighbours. The log would join two halves of a spot by itself, but a second of
    a spot at the end of a file is too little to be found alone.
    """
    from monitor.archive.from_replay import withdraw_replay
    from monitor.ledger.log import EventLog
    from monitor.ledger.recordings import CONTENT_DIGITS, copies_of, recordings
    from monitor.ledger.recordings import Replayed as Logged
    from monitor.replay.placing import BY as REPLAY_BY

    def logged_as(file: DatedFile, among: list[Logged]) -> list[Logged]:
        return [each for each in among if file.digest.startswith(each.content) and each.started_at == file.started_at]

    def is_withdrawn(file: DatedFile) -> bool:
        same = logged_as(file, known)
        return all(each.withdrawal for each in same) and any(
            each.withdrawal and each.withdrawal.by not in (BY, REPLAY_BY) for each in same
        )

    file, earlier = request.file, request.earlier
    with EventLog(config.log, live=False) as log:
        known = recordings(log, stream=stream.name, withdrawn=True)
        copies = copies_of(log, file.digest[:CONTENT_DIGITS])
    current = {each.name for each in config.streams}
    for copy in copies if not logged_as(file, known) else ():
        if copy.stream not in current and copy.path == os.path.realpath(file.path):  # as after a change of name
            raise MonitorError(
                f"{file.path}: it counts already as the stream {copy.stream}; go back to that name, or run"
                f" `monitor recordings --withdraw {copy.id} --reason TEXT`"
            )
    if is_withdrawn(file):
        return logged_as(file, known)[0].duration
    neighbours = [each for each in request.neighbours if not is_withdrawn(each)]
    try:
        _hear(config, stream, [file, *neighbours], on_block)
    except MonitorError:
        if not neighbours:
            raise
        _hear(config, stream, [file], on_block)  # the fault may be a neighbour's
    logger.info("%s: replayed %s", stream.name, file.path.name)
    with EventLog(config.log, live=False) as log:
        standing = recordings(log, stream=stream.name)
        seconds = max((each.duration for each in logged_as(file, standing)), default=0.0)
        # A shorter file may be an upload that has stalled, so the longer one goes on counting beside it.
        if earlier and earlier.digest != file.digest and seconds > earlier.seconds - SAME_LENGTH_S:
            for each in logged_as(file._replace(digest=earlier.digest), standing):
                withdraw_replay(log, config.archive, each.id, reason="the file has changed since", by=BY)
    return seconds


def _hear(config: Config, stream: StreamSettings, files: list[DatedFile], on_block: Callable[[], None]) -> None:
    from monitor.config.open_journal import open_journal
    from monitor.ledger.log import EventLog
    from monitor.ledger.recordings import CONTENT_DIGITS, copies_of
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
    parts = [Part(each.path, each.started_at) for each in sorted(files, key=lambda each: each.started_at)]
    jobs = [Job(stream.name, tuple(parts))]
    with open_journal(config, published=False, live=False) as journal, Session(library, settings, journal) as session:
        # Equal files that are both there are two recordings. Only one that has gone was renamed, and moves.
        log = journal.log
        assert isinstance(log, EventLog)
        copies = [copy for each in files for copy in copies_of(log, each.digest[:CONTENT_DIGITS])]
        own = {os.path.realpath(each.path) for each in files}
        twins = [each for each in copies if each.path not in own and os.path.exists(each.path)]
        session.plan([Job(each.stream, (Part(Path(each.path), each.started_at),)) for each in twins])
        on_block()  # opening a file can hang too
        findings = list(session.run(jobs, lambda done, total: on_block()))
    if errors := [error for each in findings for error in each.errors]:
        raise MonitorError(errors[0])
    if session.lost_log or journal.failure or not findings:
        raise MonitorError(f"{files[0].path}: the log could not be written")
