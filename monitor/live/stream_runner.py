"""The streams of one process."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol

from monitor.analysis import meter
from monitor.analysis.analysis import References
from monitor.audio.network.bookmark import digest_of
from monitor.audio.network.radio import RadioSource
from monitor.audio.uptime import uptime
from monitor.config.settings import Config
from monitor.cores import cores
from monitor.events.status import Status
from monitor.live.capture import Capture
from monitor.live.clock import Now
from monitor.live.feeds import Feed
from monitor.live.stream import Stream
from monitor.live.updates import Handover, Update
from monitor.matching.warm_up import warm_up
from monitor.text import logger

LONGEST_TICK_S = 0.25
CROWD, CROWDED_TICK_S = 50, 0.5  # so many streams are served in larger pieces, which costs less
LOOK_EVERY_S, HURRIED_LOOK_S = 0.05, 0.005  # for streams that have news
LONGEST_POLL_S = 0.25  # a busy runner still hands over its updates, and takes orders
HURRY_FOR_S = 0.1
STOP_WITHIN_S = 2.0  # a source that is stuck, as in a name look-up, is not waited for any longer


class StreamRunner(Protocol):
    """Whatever runs streams for the service: this process, several, or a cluster."""

    def start(self, feed: Feed, handover: Handover) -> None:
        """Begin a stream. Its name is taken until its last update."""

    def stop(self, name: str) -> None: ...

    def use(self, references: References) -> None: ...

    def poll(self) -> list[Update]:
        """Wait a moment, and give the updates that have come."""

    def alarms(self) -> list[str]: ...


def now() -> Now:
    return Now(uptime(), time.time())


class _Running:
    """A stream with its capture thread. Whatever goes wrong in it ends this stream alone."""

    def __init__(self, feed: Feed, config: Config, references: References, handover: Handover) -> None:
        self.stream = Stream(feed, config, references, handover, now())
        self.hurry_until = 0.0
        """Audio is coming faster than it airs: until this uptime, the ring should be emptied often."""
        self.advanced_at = -math.inf
        self._source = feed.source
        self._latest = Update(Status(feed.name, feed.source.label))
        self._stop_by = math.inf
        feed.source.heard_until = handover.outage and handover.outage.since
        if isinstance(feed.source, RadioSource):
            name = digest_of(ascii(feed.name).encode())
            feed.source.bookmark_file = config.log.with_name(f"{config.log.name}.bookmarks") / f"{name}.json"
        self._capture = Capture(feed.name, feed.source)

    def stop(self) -> None:
        """Ask for the last update. It comes once the audio already captured is analysed."""
        self._capture.stop()
        self._stop_by = min(self._stop_by, uptime() + STOP_WITHIN_S)

    def is_due(self, moment: float, tick_s: float) -> bool:
        """A station is read once a tick, and analysed as soon as it has been. Without news, only time has to pass."""
        rested_s = moment - self.advanced_at
        is_ready = rested_s > tick_s - 2 * LOOK_EVERY_S or moment < self.hurry_until
        return is_ready and (self._capture.has_news or rested_s > 2 * tick_s or self._stop_by < math.inf)

    def advance(self, tick_s: float) -> Update | None:
        capture, moment = self._capture, now()
        self.advanced_at = moment.uptime
        if isinstance(self._source, RadioSource):
            self._source.read_every_s = tick_s
        is_last = not (capture.is_alive or capture.has_news) or moment.uptime > self._stop_by
        try:
            update = self.stream.advance(capture.take(), moment, is_last=is_last)
        except Exception as error:
            capture.stop()
            logger.error("stream %s failed, and starts again: %r", self._latest.status.name, error)
            return self._latest.cut_off(f"unexpected {type(error).__name__} in the monitor")
        if capture.is_pressed:
            self.hurry_until = uptime() + HURRY_FOR_S
        self._latest = update._replace(clips=(), audio=()) if update else self._latest
        return update


class LocalRunner:
    """Advances each stream a few times a second, on one thread a core. Those that have waited longest go first."""

    def __init__(self, config: Config, references: References, threads: int | None = None) -> None:
        self._config, self._references = config, references
        self._streams: dict[str, _Running] = {}
        self._thread_count = threads or cores()
        self._threads = ThreadPoolExecutor(self._thread_count, "analysis")
        self._next_look = self._hurry_until = 0.0
        warm_up(references.library.method.name)
        meter.warm_up()

    def __len__(self) -> int:
        return len(self._streams)

    def start(self, feed: Feed, handover: Handover) -> None:
        self._streams[feed.name] = _Running(feed, self._config, self._references, handover)

    def stop(self, name: str) -> None:
        if name in self._streams:
            self._streams[name].stop()

    def use(self, references: References) -> None:
        self._references = references
        for running in self._streams.values():
            running.stream.references = references

    def poll(self) -> list[Update]:
        tick_s = CROWDED_TICK_S if len(self) > CROWD else min(self._config.matching.step, LONGEST_TICK_S)
        streams = self._await_due(tick_s)
        queue = iter(streams)  # the threads share it: a future for each stream would cost more than its step
        advance = partial(_advance, tick_s=tick_s, until=uptime() + LONGEST_POLL_S)
        threads = min(self._thread_count, len(streams))
        shares = self._threads.map(advance, [queue] * threads) if threads > 1 else [advance(queue)]
        updates = [update for share in shares for update in share]
        self._hurry_until = max([self._hurry_until, *(stream.hurry_until for stream in streams)])
        for update in updates:
            if update.is_last:
                del self._streams[update.status.name]
        return updates

    def alarms(self) -> list[str]:
        return []

    def _await_due(self, tick_s: float) -> list[_Running]:
        moment = uptime()
        time.sleep(HURRIED_LOOK_S if moment < self._hurry_until else max(0.0, self._next_look - moment))
        moment = uptime()
        self._next_look = moment + LOOK_EVERY_S
        due = (stream for stream in self._streams.values() if stream.is_due(moment, tick_s))
        return sorted(due, key=lambda stream: stream.advanced_at)


def _advance(streams: Iterator[_Running], tick_s: float, until: float) -> list[Update]:
    updates = []
    for stream in streams:
        if update := stream.advance(tick_s):
            updates.append(update)
        if uptime() > until:
            break
    return updates
