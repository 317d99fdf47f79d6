"""One job of `monitor run`, kept running and in step with the config."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from monitor.service.jobs import Job
from monitor.service.messages import Ready, Report, Setup
from monitor.text import logger
from monitor.workers.supervisor import Supervisor
from monitor.workers.worker import Worker, WorkerEnded


class RunningJob:
    """If the job cannot start with changed settings, it goes back to those that last worked, with an alarm.

    Its process is also sent the latest Config at the start and after each change, for settings that need no restart.
    """

    def __init__(self, job: Job, setup: Setup, on_message: Callable[[Any], None]) -> None:
        self.report = Report()
        self._job, self._on_message = job, on_message
        self._latest = self._wanted = self._started_with = setup
        self._proven: Setup | None = None
        self._refusal: str | None = None
        self._stack = ExitStack()
        self._supervisor = Supervisor(job.subject, self._start, on_message=self._take, on_end=self._note_end)
        self._stack.enter_context(self._supervisor)

    @property
    def alarms(self) -> list[str]:
        return list(filter(None, [self._supervisor.alarm, self._refusal, *self.report.alarms]))

    def send(self, message: object) -> None:
        self._supervisor.send(message)

    def use(self, setup: Setup) -> None:
        """Restart the job if its part of the config has changed."""
        has_changed = self._job.settings(setup.config) != self._job.settings(self._wanted.config)
        self._latest = self._wanted = setup
        self._refusal = None
        if has_changed:
            self._supervisor.restart()
        self.send(setup.config)

    def ask_to_stop(self) -> None:
        self._supervisor.ask_to_stop()

    def close(self) -> None:
        self._stack.close()

    def _start(self) -> Worker:
        job, self._started_with = self._job, self._wanted
        worker = Worker(
            job.name,
            job.work,
            self._started_with,
            niceness=job.niceness,
            patience_s=job.patience_s,
            stop_within_s=job.stop_within_s,
        )
        worker.send(self._latest.config)
        return worker

    def _take(self, message: object) -> None:
        if isinstance(message, Ready):
            self._proven = self._started_with
            self._supervisor.note_success()
        elif isinstance(message, Report):
            self.report = message
        else:
            self._on_message(message)

    def _note_end(self, ended: WorkerEnded) -> None:
        unknown = (stream._replace(state="connecting", reason=None) for stream in self.report.streams)
        self.report = self.report._replace(streams=tuple(unknown))
        if not (ended.error and self._proven):
            return
        tried, wanted, proven = (
            self._job.settings(each.config) for each in (self._started_with, self._wanted, self._proven)
        )
        if tried == wanted != proven:
            self._refusal = f"{self._job.subject} goes on with its earlier settings, since the new ones fail: {ended}"
            logger.error("%s", self._refusal)
            self._wanted = self._proven
            self._supervisor.restart()
