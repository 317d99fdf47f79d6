"""Keeping a worker running, and raising an alarm when it had to be replaced."""

import threading
import time
from collections.abc import Callable
from typing import Any, Self

from monitor.text import logger
from monitor.workers.channel import TICK_S
from monitor.workers.worker import Worker, WorkerEnded

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 15.0  # before a failed worker is replaced
STEADY_S = 20.0  # a worker that has run this long is taken to work
ALARM_S = 60.0  # how long the alarm for a lost worker stays, so that people see it and alerts are sent


class PassingAlarm:
    """An alarm about something that is over at once. Its `text` is None again after a while."""

    def __init__(self) -> None:
        self._latest: tuple[str | None, float] = None, 0.0

    @property
    def text(self) -> str | None:
        text, until = self._latest
        return text if time.monotonic() < until else None

    def set(self, text: str) -> None:
        logger.warning("%s", text)
        self._latest = text, time.monotonic() + ALARM_S


class Supervisor:
    """Starts a worker, and another whenever that one ends, on a thread of its own.

    `subject` names the work in alarms, as in "the console". After a worker whose function returned, the next starts
    `rest_s` later, or at `wake`. `on_message` and `on_end` are called on the supervisor's thread.
    """

    def __init__(
        self,
        subject: str,
        start: Callable[[], Worker],
        *,
        rest_s: float = FIRST_PAUSE_S,
        on_message: Callable[[Any], None] = lambda message: None,
        on_end: Callable[[WorkerEnded], None] = lambda ended: None,
    ) -> None:
        self._subject, self._start, self._rest_s = subject, start, rest_s
        self._on_message, self._on_end = on_message, on_end
        self._worker: Worker | None = None
        self._loss = PassingAlarm()
        self._failure: str | None = None
        self._woken = threading.Event()
        self._is_stopping = self._is_restarting = False
        self._thread = threading.Thread(target=self._run, name=subject, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ask_to_stop()
        self._thread.join()

    @property
    def alarm(self) -> str | None:
        return self._failure or self._loss.text

    def send(self, message: object) -> None:
        """Send to the present worker. Between two workers the message is dropped."""
        if worker := self._worker:
            worker.send(message)

    def wake(self) -> None:
        """Start the next worker as soon as none is running."""
        self._woken.set()

    def restart(self) -> None:
        """Stop the present worker in good order, and start another."""
        self._is_restarting = True
        self.wake()

    def ask_to_stop(self) -> None:
        self._is_stopping = True
        self.wake()

    def note_success(self) -> None:
        """Clear the alarm of a worker that failed earlier, without waiting until this one has run for a while."""
        self._failure = None

    def _run(self) -> None:
        pause_s = FIRST_PAUSE_S
        while True:
            self._woken.clear()
            self._is_restarting = False
            if self._is_stopping:
                return
            began = time.monotonic()
            ended = self._run_worker(began)
            self._on_end(ended)
            if self._is_stopping or self._is_restarting:
                continue
            if not ended.failure or time.monotonic() > began + STEADY_S:
                pause_s = FIRST_PAUSE_S
            self._note(ended)
            self._woken.wait(pause_s if ended.failure else self._rest_s)
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _run_worker(self, began: float) -> WorkerEnded:
        try:
            self._worker = worker = self._start()
        except OSError as error:
            return WorkerEnded(1, f"no process could be started: {error.strerror}")
        try:
            while True:
                if self._is_stopping or self._is_restarting:
                    worker.ask_to_stop()
                if time.monotonic() > began + STEADY_S:
                    self.note_success()
                if (message := worker.receive(TICK_S / 2)) is not None:
                    self._on_message(message)
        except WorkerEnded as ended:
            self._worker = None
            return ended

    def _note(self, ended: WorkerEnded) -> None:
        if ended.is_lost:
            self._loss.set(f"{self._subject} had to be started again: {ended.failure}")
            return
        failure = ended.failure and f"{self._subject} is failing: {ended.failure}"
        if failure and failure != self._failure:
            logger.warning("%s", failure)
        self._failure = failure
