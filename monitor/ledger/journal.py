"""The one way out for events: numbered, then logged, then published."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

from monitor.errors import MonitorError
from monitor.events.endpoints import PAGE
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger.checkpoint import Checkpoint
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.ledger.entries import Entries
    from monitor.ledger.log import EventLog
    from monitor.ledger.versions import Listed

MAX_HELD = 100_000  # events kept in memory while the log cannot be written: about 100 MB
SAVE_EVERY_S = 1.0  # how often checkpoints are saved, and a failed write is tried again
LOOK_EVERY_S = 0.2  # for events that other processes have logged

Listener = Callable[[Event], None]
Sought = Mapping[str, str]


class MemoryLog:
    """Stands in for the log when there is none. It numbers events, and keeps the latest for subscribers."""

    def __init__(self) -> None:
        self.last_seq = self.branch = 0
        self.identity, self.alarm = os.urandom(8).hex(), None
        self._events: deque[Event] = deque(maxlen=10_000)

    def append(
        self, events: Sequence[Event], checkpoints: Iterable[Checkpoint] = (), library: object = None
    ) -> list[Event]:
        numbered = [event.replace(seq=seq) for seq, event in enumerate(events, self.last_seq + 1)]
        self._events.extend(numbered)
        self.last_seq += len(numbered)
        return numbered

    def events_after(self, seq: int, limit: int) -> list[Event]:
        return list(islice((event for event in self._events.copy() if event.seq > seq), limit))

    def is_astray(self) -> bool:
        return False

    def newest_seq(self) -> int:
        return self.last_seq

    def close_abandoned(self) -> list[Event]:
        return []

    def live_until(self, stream: str) -> None:
        return None


class Journal:
    """Takes events from any thread without waiting for the disk, and hands them to its listeners once logged.

    Entering it closes the airings that a dead monitor left open. Leaving it writes what is still held, and raises
    MonitorError if that fails. Listeners are called one at a time, in order, mostly from the journal's own thread.
    They get what other processes log too, in its place. `own_listeners` get only what this journal logs.
    """

    def __init__(
        self, log: "EventLog | MemoryLog", listeners: Iterable[Listener] = (), own_listeners: Iterable[Listener] = ()
    ) -> None:
        self.log = log
        self.alarm: str | None = None
        """Why events are being held in memory, while they are."""
        self.failure: Exception | None = None
        """A reason for the owner to stop, such as the broken pipe of a listener, which is then called no more."""
        self._listeners, self._own_listeners = list(listeners), list(own_listeners)
        self._sought: Sought | None = None
        self._library: Sequence[Listed] | None = None  # until the log has it
        self._seeking: dict[str, tuple[Sought | None, float | None]] = {}  # for each stream: what, and since when
        self._held: list[Event] = []
        self._checkpoints: dict[tuple[str, float | None, float | None], Checkpoint] = {}
        self._open_ids: set[str] = set()
        self._dropping_since: dict[str, float] = {}
        self._dropped_until = 0.0
        self._delivered_seq = log.last_seq
        self._holding, self._writing, self._delivering = threading.Lock(), threading.Lock(), threading.Lock()
        self._wake = threading.Event()
        self._closing = self._has_begun = False
        self._thread = threading.Thread(target=self._write_on, name="journal", daemon=True)

    def __enter__(self) -> Self:
        self.flush()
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

    def look_for(self, library: "Sequence[Listed]") -> None:
        """Say which references the live streams are listening for from now on, and how the catalogue describes them."""
        references = {each.name: each.digest for each in library}
        with self._holding:
            self._library = library
            if references != self._sought:
                self._sought = references

    @contextmanager
    def writing(self) -> Iterator["Entries"]:
        """Write to the log here and now, after all that is queued. The events are handed on at the end."""
        assert not isinstance(self.log, MemoryLog)
        self.flush()
        with self._writing:
            with self.log.writing() as entries:
                yield entries
            self._hand_on(entries.events)

    def announce(self, **fields: Any) -> None:
        """Hand the listeners a `status` event with these fields, the latest `seq` and the alarm. It is not logged."""
        with self._delivering:
            about = {"seq": self._delivered_seq, "time": iso(time.time()), "log": self.log.identity}
            self._deliver(Event("status", **about, alarm=self.alarm or self.log.alarm, **fields), own=True)

    def flush(self) -> None:
        """Log and hand on all that is queued. If the log cannot be written, keep it and set `alarm`."""
        with self._writing:
            with self._holding:
                events, checkpoints, self._checkpoints = self._held.copy(), self._checkpoints, {}
                library = self._library
            try:
                if not self._has_begun:
                    self._hand_on(self.log.close_abandoned())
                    self._has_begun = True
                if not (events or checkpoints or library is not None or self.alarm or self.log.is_astray()):
                    return self._hand_on([])
                numbered = self.log.append(events, checkpoints.values(), library)
            except MonitorError as error:
                with self._holding:
                    self._checkpoints = checkpoints | self._checkpoints
                return self._set_alarm(str(error))
            self._set_alarm(None)
            self._release(len(events), library)
            return self._hand_on(numbered)

    def _hand_on(self, own: Sequence[Event]) -> None:
        """Deliver events that were just logged, after any that other writers logged before them."""
        with suppress(MonitorError):  # subscribers notice what they lack, and ask for it
            until = own[0].seq - 1 if own else self.log.newest_seq()
            while self._listeners and self._delivered_seq < until:
                others = [event for event in self.log.events_after(self._delivered_seq, PAGE) if event.seq <= until]
                self._deliver_all(others, own=False)
                self._delivered_seq = others[-1].seq if others else until
        self._deliver_all(own, own=True)

    def _deliver_all(self, events: Sequence[Event], own: bool) -> None:
        with self._delivering:
            for event in events:
                self._delivered_seq = event.seq
                self._deliver(event, own)

    def _write_on(self) -> None:
        try:
            save_at = time.monotonic() + SAVE_EVERY_S
            while not self._closing:
                if self._wake.wait(min(LOOK_EVERY_S, SAVE_EVERY_S)) or time.monotonic() >= save_at:
                    self._wake.clear()
                    self.flush()
                    save_at = time.monotonic() + SAVE_EVERY_S
                else:
                    with self._writing:
                        self._hand_on([])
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
        if checkpoint.recording is None:
            sought, since = self._seeking.setdefault(checkpoint.stream, (self._sought, None))
            checkpoint = checkpoint._replace(sought=sought, sought_from=since)
            if sought is not self._sought:  # this checkpoint may have been made before the stream had the new ones
                self._seeking[checkpoint.stream] = self._sought, checkpoint.heard_until
        self._checkpoints[checkpoint.stream, checkpoint.heard_from, checkpoint.sought_from] = checkpoint

    def _release(self, count: int, library: object) -> None:
        """Forget events that are now logged. Time in which events were dropped goes on record as unheard."""
        with self._holding:
            del self._held[:count]
            if self._library is library:
                self._library = None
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

    def _deliver(self, event: Event, own: bool) -> None:
        for listeners in (self._listeners, self._own_listeners if own else []):
            for listener in listeners.copy():
                try:
                    listener(event)
                except Exception as error:  # one listener's trouble must not stop the log or the others
                    listeners.remove(listener)
                    self.failure = error


def _gap(stream: str, since: float, until: float, reason: str) -> Event:
    times = {"started_at": iso(since), "ended_at": iso(until)}
    return Event("stream.gap", stream=stream, start=None, end=None, **times, reason=reason)
