"""From a monitor's events to its receivers, without ever making the monitor wait.

One thread decides what to tell, and each receiver has another, so a dead one holds up no other. Alerts wait in memory,
and are copied to the outbox when the disk allows: a full disk is among the things that they must report.
"""

import queue
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

from monitor.alerts.alert import Alert
from monitor.alerts.flaws import as_wanted, flaw_alert
from monitor.alerts.outbox import DamagedOutbox, Outbox, outbox_path, replace_text
from monitor.alerts.receiver import PartlyRefused, Receiver, RetryLater
from monitor.alerts.receivers import receivers_of, retrying_receivers
from monitor.alerts.troubles import Troubles
from monitor.config.alerts import Alerts
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.ledger.reader import LogReader
from monitor.tables.typed_times import load_zone
from monitor.text import counted, logger

MAX_WAITING = 2_000  # for each receiver; past it the oldest alerts are dropped
MAX_TOLD = 10_000
MAX_UNREAD = 100_000  # events, should the disk hang
FIRST_RETRY_S, LAST_RETRY_S = 1.0, 300.0
SAVE_EVERY_S = 30.0  # while there is no news
LAST_CALL_S = 3.0  # the longest that alerts can delay the monitor's end
CATCH_UP = 10_000  # the most events that are read again after a crash


class Dispatcher:
    """`take` is a listener of the journal."""

    def __init__(self, settings: Alerts, receivers: Sequence[Receiver], log: Path) -> None:
        self._receivers, self._log, self._path = receivers, log, outbox_path(log)
        try:
            self._outbox = Outbox.read(self._path)
        except DamagedOutbox as error:
            logger.warning("%s; alerts that waited in it are lost", error)
            self._outbox = Outbox()
        stored = self._outbox.waiting
        self._outbox.waiting = {each.key: stored.pop(each.key, []) for each in receivers}
        if orphans := sum(map(len, stored.values())):
            logger.warning("dropped %s for receivers that have left the config", counted(orphans, "alert"))
        self._troubles = Troubles(settings, self._outbox.troubles)
        self._unread: queue.Queue[Event | None] = queue.Queue(MAX_UNREAD)
        self._changed = threading.Condition(threading.RLock())
        self._closing = threading.Event()
        self._failures: dict[str, str] = {}
        self._is_saved, self._is_closed = True, False
        self._decider = threading.Thread(target=self._decide_on, name="alerts", daemon=True)
        self._senders = [
            threading.Thread(target=self._send_on, args=(each,), name="alerts", daemon=True)
            for each in {each.key: each for each in receivers}.values()
        ]

    @property
    def alarm(self) -> str | None:
        """Set while a receiver has been failing for minutes, so that the others can say so."""
        return next(iter(self._failures.copy().values()), None)

    def start(self) -> None:
        for thread in (self._decider, *self._senders):
            thread.start()

    def take(self, event: Event) -> None:
        with suppress(queue.Full):
            self._unread.put_nowait(event)

    def tell_once(self, alerts: Iterable[Alert]) -> None:
        """Send those of the alerts whose ids have not been told before, in this run or an earlier one."""
        with self._changed:
            if new := [alert for alert in alerts if alert.id not in self._outbox.told]:
                self._outbox.told = [*self._outbox.told, *(alert.id for alert in new)][-MAX_TOLD:]
                for alert in new:
                    self._post(alert)
                self._save()
                self._changed.notify_all()

    def close(self) -> None:
        deadline = time.monotonic() + LAST_CALL_S
        with suppress(queue.Full):
            self._unread.put_nowait(None)
        self._decider.join(LAST_CALL_S)
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        for thread in self._senders:
            thread.join(max(0, deadline - time.monotonic()))
        self._is_closed = True

    def _decide_on(self) -> None:
        save_at = 0.0
        while (event := self._unread.get()) is not None:
            try:
                events = [*self._missed(event), event]
                with self._changed:
                    alerts = [alert for each in events for alert in self._alerts_of(each)]
                    if event.seq is not None:
                        self._outbox.seq = event.seq
                    for alert in alerts:
                        self._post(alert)
                    if alerts:
                        self._save()  # before any is sent, so that it keeps its id if it is sent again
                        self._changed.notify_all()
                if time.monotonic() >= save_at:
                    save_at = time.monotonic() + SAVE_EVERY_S
                    self._save()
            except Exception as error:  # a bug here must not cost the alerts that follow
                logger.error("no alert could be made of a %s event: %r", event.type, error)
        self._save()

    def _missed(self, latest: Event) -> list[Event]:
        """What was logged before this event but never came here, because a process died or was not running."""
        since, until = self._outbox.seq, (latest.seq or 0) - (latest.type != "status")
        if since is None or since >= until:
            return []
        since = max(since, until - CATCH_UP)
        try:
            with LogReader(self._log) as log:
                return [event for event in log.events_after(since, until - since) if event.seq <= until]
        except MonitorError:
            return []

    def _alerts_of(self, event: Event) -> list[Alert]:
        if event.type == "status":
            return self._troubles.take(event)
        return [alert] if (alert := flaw_alert(event)) else []

    def _post(self, alert: Alert) -> None:
        wanted = {each.key: (each.label, own) for each in self._receivers if (own := as_wanted(each.interests, alert))}
        for key, (label, own) in wanted.items():
            self._queue(key, label, own)

    def _queue(self, key: str, label: str, alert: Alert) -> None:
        waiting = self._outbox.waiting[key]
        waiting.append(alert)
        if len(waiting) > MAX_WAITING:
            logger.warning("too many alerts wait for %s; dropped: %s", label, waiting.pop(0).text)

    def _send_on(self, receiver: Receiver) -> None:
        waiting, retry_s = self._outbox.waiting[receiver.key], FIRST_RETRY_S
        while True:
            with self._changed:
                self._changed.wait_for(lambda: waiting or self._closing.is_set())
                if not (alerts := waiting[: receiver.at_once]):
                    return
            retry_keys = []
            try:
                receiver.send(alerts)
            except PartlyRefused as refusal:
                logger.warning("%s", refusal)
                retry_keys = refusal.retry_keys
            except Exception as error:
                failure = f"{receiver.label} is failing: {error}"
                if retry_s == FIRST_RETRY_S:
                    logger.warning("%s; its alerts wait, and are tried again", failure)
                if retry_s == LAST_RETRY_S:
                    self._failures.setdefault(receiver.key, failure)
                if self._closing.wait(max(retry_s, error.wait_s if isinstance(error, RetryLater) else 0)):
                    return
                retry_s = min(2 * retry_s, LAST_RETRY_S)
                continue
            if retry_s > FIRST_RETRY_S:
                logger.info("%s works again", receiver.label)
            retry_s = FIRST_RETRY_S
            self._failures.pop(receiver.key, None)
            with self._changed:
                sent = {alert.id for alert in alerts}
                waiting[:] = [alert for alert in waiting if alert.id not in sent]
                for key, alert in product(retry_keys, alerts):
                    self._queue(key, receiver.label, alert)
                self._changed.notify_all()
                self._save()
            self._closing.wait(receiver.rest_s)

    def _save(self) -> None:
        if self._is_closed:  # a sender was still waiting for its answer, and the file may be another's by now
            return
        with self._changed:
            self._outbox.troubles = list(self._troubles.known.values())
            try:
                replace_text(self._path, self._outbox.to_json())
                self._is_saved = True
            except OSError as error:
                if self._is_saved:
                    logger.warning("%s: %s; alerts go on, but would not outlast a restart", self._path, error.strerror)
                self._is_saved = False


@contextmanager
def open_alerts(config: Config) -> Iterator[Dispatcher]:
    """Open it before the journal, so that it hears the journal's last events."""
    settings, zone = config.alerts, load_zone(config.timezone)
    dispatcher = Dispatcher(settings, receivers_of(settings, zone) + retrying_receivers(settings, zone), config.log)
    dispatcher.start()
    try:
        yield dispatcher
    finally:
        dispatcher.close()
