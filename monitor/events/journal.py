"""The one way out for events: numbered, then logged, then published."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from monitor.errors import MonitorError
from monitor.events.checkpoint import Checkpoint
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.events.log import EventLog

MAX_HELD = 100_000  # events kept in memory while the log cannot be written: about 100 MB
SAVE_EVERY_S = 1.0  # how often checkpoints are saved, and a failed write is tried again


class MemoryLog:
    """Stands in for the log when there is none. It numbers events, and keeps the latest for subscribers."""

    def __init__(self) -> None:
        self.last_seq = 0
        self._events: deque[Event] = deque(maxlen=10_000)

    def append(self, events: Sequence[Event], checkpoints: Iterable[Checkpoint] = ()) -> list[Event]:
        numbered = [event.replace(seq=seq) for seq, event in enumerate(events, self.last_seq + 1)]
        self._events.extend(numbered)
        self.last_seq += len(numbered)
        return numbered

    def events_after(self, seq: int, limit: int) -> list[Event]:
        return list(islice((event for event in self._events.copy() if event.seq > seq), limit))

    def left_open(self) -> list[Event]:
        return []

    def live_until(self, stream: str) -> None:
        return None


class Journal:
    """Takes events from any thread without waiting for the disk, and hands them to its listeners once logged.

    Entering it closes the airings that a dead monitor left open. Leaving it writes what is still held, and raises
    MonitorError if that fails. Listeners are called one at a time, in order, mostly from the journal's own thread.
    """

    def __init__(self, log: "EventLog | MemoryLog", listeners: Iterable[Callable[[Event], None]] = ()) -> None:
        self.log = log
        self.alarm: str | None = None
        """Why events are being held in memory, while they are."""
        self.failure: Exception | None = None
        """A reason for the owner to stop, such as the broken pipe of a listener, which is then called no more."""
        self._listeners = list(listeners)
        self._held: list[Event] = []
        self._checkpoints: dict[tuple[str, float | None], Checkpoint] = {}
        self._open_ids: set[str] = set()
        self._dropping_since: dict[str, float] = {}
        self._dropped_until = 0.0
        self._delivered_seq = log.last_seq
        self._holding, self._writing, self._delivering = threading.Lock(), threading.Lock(), threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._write_on, name="journal", daemon=True)

    def __enter__(self) -> Self:
        left_open = self.log.left_open()
        self._open_ids.update(ended.id for ended in left_open)
        self.record(ended.replace(time=None, interrupted=True) for ended in left_open)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        self.flush()
        if self.alarm and self._held:
            raise MonitorError(f"{self.alarm}; {counted(len(self._held), 'event')} could not be logged")

    def record(self, events: Iterable[Event], *checkpoints: Checkpoint) -> None:
        """Queue events, and with them (in one transaction) checkpoints. An event without a `time` gets now."""
        now = time.time()
        with self._holding:
            for event in events:
                if self._admit(event, now):
                    self._held.append(event if event.time else event.replace(time=iso(now)))
            for checkpoint in checkpoints:
                self._note(checkpoint)
            if self._held and not self.alarm:
                self._wake.set()

    def record_downtime(self, streams: Iterable[str]) -> None:
        """As live monitoring of these streams begins: put on record the time since it last stopped."""
        now = time.time()
        for stream in streams:
            since = self.log.live_until(stream)
            if since is not None and since < now:
                self.record([_gap(stream, since, now, "the monitor was not running")])

    def announce(self, **fields: Any) -> None:
        """Hand the listeners a `status` event with these fields, the latest `seq` and the alarm. It is not logged."""
        with self._delivering:
            self._deliver(Event("status", seq=self._delivered_seq, time=iso(time.time()), alarm=self.alarm, **fields))

    def flush(self) -> None:
        """Log and hand on all that is queued. If the log cannot be written, keep it and set `alarm`."""
        with self._writing:
            with self._holding:
                events, checkpoints = self._held, self._checkpoints
                if not events and not checkpoints:
                    return
                events, self._checkpoints = events.copy(), {}
            try:
                numbered = self.log.append(events, checkpoints.values())
            except MonitorError as error:
                with self._holding:
                    self._checkpoints = checkpoints | self._checkpoints
                self._set_alarm(str(error))
                return
            self._set_alarm(None)
            self._release(len(events))
            with self._delivering:
                for event in numbered:
                    self._delivered_seq = event.seq
                    self._deliver(event)

    def _write_on(self) -> None:
        try:
            while not self._closing:
                self._wake.wait(SAVE_EVERY_S)
                self._wake.clear()
                self.flush()
        except Exception as error:  # a bug: the monitor must not seem to run while nothing is logged
            self.failure = error

    def _admit(self, event: Event, now: float) -> bool:
        """Past the limit new events are dropped, but an airing is kept or dropped whole."""
        full = self.alarm is not None and len(self._held) >= MAX_HELD
        if event.type == "airing.ended":
            kept = event.id in self._open_ids or not (self._dropping_since or self._dropped_until)
            self._open_ids.discard(event.id)
            return kept
        if full and event.stream is not None:
            self._dropping_since.setdefault(event.stream, now)
        if not full and event.type == "airing.started":
            self._open_ids.add(event.id)
        return not full

    def _note(self, checkpoint: Checkpoint) -> None:
        """Keep the latest checkpoint of each stretch. Time in which events were dropped does not count as heard."""
        if checkpoint.stream in self._dropping_since:
            return
        if self._dropped_until and checkpoint.recording is None and checkpoint.heard_from is not None:
            checkpoint = checkpoint._replace(heard_from=max(checkpoint.heard_from, self._dropped_until))
        self._checkpoints[checkpoint.stream, checkpoint.heard_from] = checkpoint

    def _release(self, count: int) -> None:
        """Forget events that are now logged. Time in which events were dropped goes on record as unheard."""
        with self._holding:
            del self._held[:count]
            dropping, self._dropping_since = self._dropping_since, {}
            if dropping:
                self._dropped_until = time.time()
        reason = "the log could not be written"
        self.record(_gap(stream, since, self._dropped_until, reason) for stream, since in dropping.items())

    def _set_alarm(self, alarm: str | None) -> None:
        if alarm and not self.alarm:
            logger.error("%s; holding up to %s in memory until it can be written", alarm, counted(MAX_HELD, "event"))
        elif self.alarm and not alarm:
            logger.info("the log can be written again")
        self.alarm = alarm

    def _deliver(self, event: Event) -> None:
        for listener in self._listeners.copy():
            try:
                listener(event)
            except Exception as error:  # one listener's trouble must not stop the log or the others
                self._listeners.remove(listener)
                self.failure = error


def _gap(stream: str, since: float, until: float, reason: str) -> Event:
    times = {"started_at": iso(since), "ended_at": iso(until)}
    return Event("stream.gap", stream=stream, start=None, end=None, **times, reason=reason)
