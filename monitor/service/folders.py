"""The job that watches folders of logger files.

Each folder has a thread, so a share that hangs holds up no other. Files are replayed in a further process, which
exists only while there are any to replay.
"""

import threading
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from monitor.config.settings import Config
from monitor.cores import cores
from monitor.errors import MonitorError
from monitor.events.status import Status
from monitor.service import folder_replay
from monitor.service.folder_state import Request
from monitor.service.messages import Ready, Report, Setup
from monitor.text import logger, storable
from monitor.workers.child import Parent
from monitor.workers.supervisor import PassingAlarm
from monitor.workers.worker import Worker, WorkerEnded

if TYPE_CHECKING:
    from monitor.service.watched_folder import WatchedFolder

REPORT_EVERY_S = 1.0
LEAST_PAUSE_S, MOST_PAUSE_S = 1.0, 60.0  # between two looks at a folder
TIME_SHARE = 0.05  # a folder that takes long to list is looked at less often
NO_ANSWER_S = 120.0
FILES_A_TURN = 20  # after so many, other folders get their turn


def work(parent: Parent, setup: Setup) -> None:
    from monitor.service.watched_folder import WatchedFolder

    config, turns = setup.config, threading.Semaphore(max(1, cores() // 2))
    watches = [_Watch(WatchedFolder(stream, config), config, turns) for stream in config.streams if stream.folder]
    parent.send(Ready())
    while not parent.stop.wait(REPORT_EVERY_S):
        if not all(watch.thread.is_alive() for watch in watches):
            raise MonitorError("it met an unexpected error")
        alarms = tuple(alarm for watch in watches for alarm in watch.alarms)
        parent.offer(Report(alarms, tuple(watch.status for watch in watches)))


class _Watch:
    """The thread of one folder. `turns` limits how many folders replay at once."""

    def __init__(self, folder: "WatchedFolder", config: Config, turns: threading.Semaphore) -> None:
        self._folder, self._config, self._turns = folder, config, turns
        self._status, self._alarms = Status(folder.name, storable(folder.settings.source)), list[str]()
        self._reading_since: float | None = None
        self._loss = PassingAlarm()
        self._worker: Worker | None = None
        self._turn = ExitStack()
        self.thread = threading.Thread(target=self._run, name=f"folder {folder.name}", daemon=True)
        self.thread.start()

    @property
    def status(self) -> Status:
        if (since := self._reading_since) and time.monotonic() > since + NO_ANSWER_S:
            return self._status._replace(state="down", reason="its folder does not answer")
        return self._status

    @property
    def alarms(self) -> list[str]:
        return [*self._alarms, *filter(None, [self._loss.text])]

    def _run(self) -> None:
        self._folder.state.forget_what_the_log_lacks()
        while True:
            self._reading_since = began = time.monotonic()
            self._folder.look()
            pause_s = min(max((time.monotonic() - began) / TIME_SHARE, LEAST_PAUSE_S), MOST_PAUSE_S)
            self._take_stock()
            finished = self._folder.finished()
            with self._turn:
                for name in finished[:FILES_A_TURN]:
                    self._reading_since = time.monotonic()
                    self._folder.take(name, self._replay)
                    self._take_stock()
            time.sleep(LEAST_PAUSE_S if finished else pause_s)

    def _take_stock(self) -> None:
        status = self._folder.status()
        if status.reason and status.reason != self._status.reason:
            logger.warning("%s is down: %s", status.name, status.reason)
        self._status, self._alarms, self._reading_since = status, self._folder.alarms(), None

    def _replay(self, request: Request) -> float:
        self._reading_since = None
        try:
            try:
                answer = self._ask(request)
            except WorkerEnded as ended:
                if not ended.is_lost:
                    raise
                self._loss.set(f"the replay of a file of {self._folder.name} had to be started again: {ended}")
                answer = self._ask(request)
        except WorkerEnded as ended:
            raise MonitorError(f"{request.file.path}: the process that replayed it failed: {ended}") from None
        if isinstance(answer, str):
            raise MonitorError(answer)
        return answer

    def _ask(self, request: Request) -> float | str:
        if not self._worker:
            self._turn.enter_context(self._turns)
            self._worker = Worker("replay", folder_replay.work, self._config, self._folder.settings)
            self._turn.callback(self._dismiss_worker)
        self._worker.send(request)
        try:
            return self._worker.receive()
        except WorkerEnded:
            self._turn.close()
            raise

    def _dismiss_worker(self) -> None:
        if self._worker:
            self._worker.stop()
        self._worker = None
