"""Spreads many network streams over this machine's cores. One process has only one core's worth of Python."""

import gc
import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple

from monitor.analysis.analysis import References
from monitor.archive.from_live import LiveArchiver
from monitor.audio.uptime import STALL_S
from monitor.config.settings import Config
from monitor.cores import cores
from monitor.errors import MonitorError
from monitor.events.status import Status
from monitor.library.library import Library
from monitor.live.feeds import Feed
from monitor.live.stream_runner import LocalRunner
from monitor.live.updates import Handover, Update
from monitor.text import counted
from monitor.workers.child import Parent
from monitor.workers.supervisor import PassingAlarm
from monitor.workers.worker import Worker, WorkerEnded

STREAMS_A_PROCESS = 30  # fewer are not worth another process's memory
STUCK_AFTER_S = 30.0  # one turn of a worker's loop takes a fraction of a second
STOP_WITHIN_S = 25.0  # the archive's files are finished in this time
LOST = "the process that listened to it died"


class _Answer(NamedTuple):
    updates: list[Update]
    alarm: str | None


class _StreamWorker:
    """A worker process, and what is known of its streams."""

    def __init__(self, config: Config, describe: Callable[[str], dict[str, str]]) -> None:
        self.streams: dict[str, Update] = {}
        """The latest update of each."""
        self.alarm: str | None = None
        self.ended: WorkerEnded | None = None
        self.process = Worker("streams", _work, config, describe, patience_s=STALL_S, stop_within_s=STOP_WITHIN_S)

    def collect(self) -> list[Update]:
        """The updates that have come. If the process has ended, they include a last one for each of its streams."""
        updates: list[Update] = []
        try:
            while answer := self.process.receive(0):
                updates += answer.updates
                self.alarm = answer.alarm
        except WorkerEnded as ended:
            self.ended = ended
        for update in updates:
            self.streams[update.status.name] = update._replace(clips=())
            if update.is_last:
                del self.streams[update.status.name]
        return updates + [latest.cut_off(LOST) for latest in self.streams.values() if self.ended]


class ProcessRunner:
    """Sound cards, pipes and a few network streams stay in this process. A lost stream ends, and is started again."""

    def __init__(self, config: Config, references: References) -> None:
        self._config, self._references = config, references
        self._here = LocalRunner(config, references)
        self._workers: list[_StreamWorker] = []
        self._loss = PassingAlarm()
        self._waiting: list[tuple[Feed, Handover]] = []

    def close(self) -> None:
        for worker in self._workers:
            worker.process.ask_to_stop()
        for worker in self._workers:
            worker.process.wait()

    def start(self, feed: Feed, handover: Handover) -> None:
        self._waiting.append((feed, handover))

    def stop(self, name: str) -> None:
        self._place()
        self._here.stop(name)
        for worker in self._workers:
            if name in worker.streams:
                worker.process.send(("stop", name))

    def use(self, references: References) -> None:
        self._references = references
        self._here.use(references)
        for worker in self._workers:
            worker.process.send(("use", references.describe))

    def poll(self) -> list[Update]:
        self._place()
        updates = self._here.poll()
        for worker in self._workers.copy():
            updates += worker.collect()
            if worker.ended:
                self._loss.set(f"a process with {counted(len(worker.streams), 'stream')} was replaced: {worker.ended}")
                self._workers.remove(worker)
        return updates

    def alarms(self) -> list[str]:
        return [alarm for alarm in (self._loss.text, *(worker.alarm for worker in self._workers)) if alarm]

    def _place(self) -> None:
        waiting, self._waiting = self._waiting, []
        total = len(waiting) + len(self._here) + sum(len(worker.streams) for worker in self._workers)
        wanted = min(math.ceil(total / STREAMS_A_PROCESS), cores())
        while waiting and wanted > 1 and len(self._workers) < wanted:
            self._workers.append(_StreamWorker(self._config, self._references.describe))
        for feed, handover in sorted(waiting, key=lambda each: each[0].priority):  # so that shedding relieves all alike
            if feed.source.is_local or not self._workers:
                self._here.start(feed, handover)
            else:
                worker = min(self._workers, key=lambda each: len(each.streams))
                worker.streams[feed.name] = Update(Status(feed.name, feed.source.label))
                worker.process.send(("start", feed, handover))


def _work(parent: Parent, config: Config, describe: Callable[[str], dict[str, str]]) -> None:
    """Listen to the streams that the service hands over, and archive them."""
    with ExitStack() as stack:
        archiver = config.archive and stack.enter_context(LiveArchiver(config.archive))
        runner = LocalRunner(config, References(Library.open(config.index), describe), threads=1)
        gc.freeze()
        while not parent.stop.is_set():
            parent.expect_progress(STUCK_AFTER_S)
            while order := parent.receive(0):
                match order:
                    case ("start", feed, handover):
                        runner.start(feed, handover)
                    case ("stop", name):
                        runner.stop(name)
                    case ("use", describe):
                        with suppress(MonitorError):  # the service's watcher says what is wrong
                            runner.use(References(Library.open(config.index), describe))
            updates = runner.poll()
            if archiver:
                archiver.save(audio for update in updates for audio in update.audio)
            alarm = archiver.alarm if archiver else None
            parent.send(_Answer([each._replace(audio=()) if each.audio else each for each in updates], alarm))
