"""The main process of `monitor run`. It does no heavy work itself: it keeps the jobs running, and sends the alerts.

Alerts are sent from here so that they still go out when it is the listening that fails.
"""

import fcntl
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from monitor.alerts.dispatcher import Dispatcher, open_alerts
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.status import Status
from monitor.events.times import iso
from monitor.ledger.claims import LIVE, try_claim
from monitor.ledger.database import beside, log_errors
from monitor.live import systemd
from monitor.service.config_watch import ConfigWatch
from monitor.service.jobs import JOBS, LISTENING
from monitor.service.messages import OneOffAlerts, Report, Setup
from monitor.service.running_job import RunningJob
from monitor.text import logger

SILENT_S = 3.0  # the listener gives a status each second
PREDECESSOR_S = 5.0  # the listener of a `monitor run` that was killed is still closing its airings for a moment


class Supervision:
    """Call `turn` about twice a second, then `close`. `show` gets each event, and must not block."""

    def __init__(self, watch: ConfigWatch, flags: Mapping[str, object], show: Callable[[Event], None]) -> None:
        self._watch, self._flags, self._show = watch, flags, show
        self._jobs: dict[str, RunningJob] = {}
        self._alerts: Dispatcher | None = None
        self._alert_settings: object = None
        self._alerts_failure: str | None = None
        self._open_alerts, self._changing_alerts = ExitStack(), threading.Lock()
        self._status_at = time.monotonic()
        self._live_names = [stream.name for stream in watch.config.streams if stream.name and not stream.folder]
        self._apply(watch.config)
        systemd.notify("READY=1")

    def turn(self, *, reload: bool = False) -> None:
        if self._watch.has_changed(is_forced=reload):
            self._apply(self._watch.config)
        report = self._report()
        self._jobs[LISTENING.name].send(report)
        if self._alerts and time.monotonic() > self._status_at + SILENT_S:
            self._alerts.take(self._status_without_listener(report))
        systemd.notify("WATCHDOG=1")

    def close(self) -> None:
        systemd.notify("STOPPING=1")
        for job in self._jobs.values():
            job.ask_to_stop()
        for job in self._jobs.values():
            job.close()
        self._open_alerts.close()

    def _apply(self, config: Config) -> None:
        self._apply_alerts(config)
        setup = Setup(config, self._flags)
        for job in JOBS:
            running = self._jobs.get(job.name)
            if job.settings(config) is None:
                if running:
                    self._jobs.pop(job.name).close()
            elif running:
                running.use(setup)
            else:
                self._jobs[job.name] = RunningJob(job, setup, self._take)

    def _apply_alerts(self, config: Config) -> None:
        if (settings := (config.alerts, config.timezone)) == self._alert_settings:
            return
        with self._changing_alerts:
            self._open_alerts.close()
            self._alerts, self._alert_settings, self._alerts_failure = None, settings, None
            try:
                if config.alerts.has_receivers:
                    self._alerts = self._open_alerts.enter_context(open_alerts(config))
            except MonitorError as error:
                self._alerts_failure = f"no alerts are being sent: {error}"
                logger.error("%s", self._alerts_failure)

    def _take(self, message: Event | OneOffAlerts) -> None:
        """Called on the thread of the job that sent the message."""
        with self._changing_alerts:
            if self._alerts and isinstance(message, OneOffAlerts):
                self._alerts.tell_once(message.alerts)
            elif self._alerts and isinstance(message, Event):
                self._alerts.take(message)
        if isinstance(message, Event):
            self._show(message)
            if message.type == "status" and "references" in message:
                self._status_at, self._live_names = time.monotonic(), [each["name"] for each in message.streams]

    def _report(self) -> Report:
        jobs = self._jobs.values()
        own = self._watch.alarm, self._alerts_failure, self._alerts.alarm if self._alerts else None
        alarms = (*(alarm for job in jobs for alarm in job.alarms), *filter(None, own))
        return Report(alarms, tuple(stream for job in jobs for stream in job.report.streams))

    def _status_without_listener(self, report: Report) -> Event:
        """For the alerts alone. Nothing is known of the live streams, so their troubles neither begin nor end."""
        statuses = {name: Status(name, "") for name in self._live_names} | {each.name: each for each in report.streams}
        streams = [status._asdict() for status in statuses.values()]
        return Event("status", time=iso(time.time()), references=0, alarms=report.alarms, streams=streams)


@contextmanager
def sole_service(log: Path) -> Iterator[None]:
    """Refuse to start beside another `monitor run` or `monitor listen` on the same log."""
    refusal = MonitorError(f"log {log}: another monitor is already using it")
    with log_errors(log):
        (path := beside(log, ".lock-run")).parent.mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise refusal from None
        if not (claim := try_claim(log, LIVE, PREDECESSOR_S)):
            raise refusal
        claim.lock.close()
        yield
