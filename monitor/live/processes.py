"""Spreads many network streams over this machine's cores. One process has only one core's worth of Python."""

import gc
import logging
import math
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from monitor.analysis.analysis import References
from monitor.archive.from_live import LiveArchiver
from monitor.config.settings import Config
from monitor.cores import cores
from monitor.errors import MonitorError
from monitor.events.status import Status
from monitor.library.library import Library
from monitor.live.feeds import Feed
from monitor.live.stream_runner import LocalRunner
from monitor.live.updates import Handover, Update
from monitor.text import counted, logger

STREAMS_A_PROCESS = 30  # fewer are not worth another process's memory
LOST = "the process that listened to it died"


class _Answer(NamedTuple):
    updates: list[Update]
    alarm: str | None
    messages: list[tuple[int, str]]


class _Worker:
    """The service's side of one worker. Orders go out on a thread, so that neither side can block the other."""

    def __init__(self, config: Config, describe: Callable[[str], dict[str, str]]) -> None:
        self.streams: dict[str, Update] = {}
        """The latest update of each."""
        self.alarm: str | None = None
        self.orders: SimpleQueue[tuple[Any, ...] | None] = SimpleQueue()
        context = multiprocessing.get_context("spawn")  # a fork would inherit the log's lock and the sockets
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs, config, describe), daemon=True)
        self._process.start()
        theirs.close()
        Thread(target=self._send, name="orders", daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def collect(self) -> list[Update]:
        updates: list[Update] = []
        with suppress(EOFError, OSError):
            while self._pipe.poll():
                answer: _Answer = self._pipe.recv()
                updates += answer.updates
                self.alarm = answer.alarm
                for level, message in answer.messages:
                    logger.log(level, "%s", message)
        return updates

    def close(self) -> None:
        self.orders.put(None)
        self._process.join(30)
        self._process.kill()

    def _send(self) -> None:
        with suppress(OSError):
            for order in iter(self.orders.get, None):
                self._pipe.send(order)
            self._pipe.send(None)


class ProcessRunner:
    """Sound cards, pipes and a few network streams stay in this process. A lost stream ends, and is started again."""

    def __init__(self, config: Config, references: References) -> None:
        self._config, self._references = config, references
        self._here = LocalRunner(config, references)
        self._workers: list[_Worker] = []
        self._waiting: list[tuple[Feed, Handover]] = []

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def start(self, feed: Feed, handover: Handover) -> None:
        self._waiting.append((feed, handover))

    def stop(self, name: str) -> None:
        self._place()
        self._here.stop(name)
        for worker in self._workers:
            if name in worker.streams:
                worker.orders.put(("stop", name))

    def use(self, references: References) -> None:
        self._references = references
        self._here.use(references)
        for worker in self._workers:
            worker.orders.put(("use", references.describe))

    def poll(self) -> list[Update]:
        self._place()
        updates = self._here.poll()
        for worker in self._workers.copy():
            is_alive = worker.is_alive
            for update in worker.collect():
                updates.append(update)
                worker.streams[update.status.name] = update._replace(clips=())
                if update.is_last:
                    del worker.streams[update.status.name]
            if not is_alive:
                logger.warning("a process with %s died; they start again", counted(len(worker.streams), "stream"))
                updates += [latest.cut_off(LOST) for latest in worker.streams.values()]
                self._workers.remove(worker)
                worker.close()
        return updates

    def alarms(self) -> list[str]:
        return [worker.alarm for worker in self._workers if worker.alarm]

    def _place(self) -> None:
        waiting, self._waiting = self._waiting, []
        total = len(waiting) + len(self._here) + sum(len(worker.streams) for worker in self._workers)
        wanted = min(math.ceil(total / STREAMS_A_PROCESS), cores())
        while waiting and wanted > 1 and len(self._workers) < wanted:
            self._workers.append(_Worker(self._config, self._references.describe))
        for feed, handover in sorted(waiting, key=lambda each: each[0].priority):  # so that shedding relieves all alike
            if feed.source.is_local or not self._workers:
                self._here.start(feed, handover)
            else:
                worker = min(self._workers, key=lambda each: len(each.streams))
                worker.streams[feed.name] = Update(Status(feed.name, feed.source.label))
                worker.orders.put(("start", feed, handover))


def _work(pipe: Connection, config: Config, describe: Callable[[str], dict[str, str]]) -> None:
    """A worker archives its own streams. It ends when its pipe does."""
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:  # those are for the service
        signal.signal(number, signal.SIG_IGN)
    logger.handlers = [messages := BufferingHandler(10_000)]
    logger.setLevel(logging.INFO)
    with ExitStack() as stack, suppress(EOFError, OSError):
        archiver = config.archive and stack.enter_context(LiveArchiver(config.archive))
        runner = LocalRunner(config, References(Library.open(config.index), describe), threads=1)
        gc.freeze()
        while True:
            while pipe.poll():
                match pipe.recv():
                    case None:
                        return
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
            records, messages.buffer = messages.buffer, []
            said = [(record.levelno, record.getMessage()) for record in records]
            alarm = archiver.alarm if archiver else None
            pipe.send(_Answer([each._replace(audio=()) if each.audio else each for each in updates], alarm, said))
