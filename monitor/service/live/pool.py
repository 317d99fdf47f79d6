"""The streams of one process."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from monitor.service.config import Config
from monitor.service.live.analysis import Edition, warm_up
from monitor.service.live.feeds import Feed
from monitor.service.live.report import Handover, Report
from monitor.service.live.stream import Stream

LONGEST_TICK_S = 0.25
HURRIED_TICK_S = 0.005


class Crew(Protocol):
    """Whatever runs streams for the service: this process, or a cluster."""

    def start(self, feed: Feed, handover: Handover) -> None:
        """Begin a stream. Its name is taken until its last report."""

    def stop(self, name: str) -> None: ...

    def use(self, edition: Edition) -> None: ...

    def poll(self) -> list[Report]:
        """Wait a moment, and give the reports that have come."""


class StreamPool:
    """Advances its streams together, a few times a second, on one thread a core.

    Capture threads far outnumber those, so under overload it is analysis that falls behind, and rings that overrun.
    """

    def __init__(self, config: Config, edition: Edition, threads: int | None = None) -> None:
        self._config, self._edition = config, edition
        self._streams: dict[str, Stream] = {}
        self._thread_count = threads or os.cpu_count() or 1
        self._threads = ThreadPoolExecutor(self._thread_count, "analysis")
        self._next_tick = 0.0
        warm_up(edition.library.method.name)

    def start(self, feed: Feed, handover: Handover) -> None:
        self._streams[feed.name] = Stream(feed, self._config, self._edition, handover)

    def stop(self, name: str) -> None:
        if name in self._streams:
            self._streams[name].stop()

    def use(self, edition: Edition) -> None:
        self._edition = edition
        for stream in self._streams.values():
            stream.edition = edition

    def poll(self) -> list[Report]:
        streams = self._await_due()
        queue = iter(streams)  # the threads share it: a future for each stream would cost more than its step
        shares = self._threads.map(_advance, [queue] * min(self._thread_count, len(streams)))
        reports = [report for share in shares for report in share]
        for report in reports:
            if report.is_last:
                del self._streams[report.status.name]
        return reports

    def _await_due(self) -> list[Stream]:
        """All the streams at each tick, and between ticks those that are in a hurry."""
        now = time.monotonic()
        hurried = [stream for stream in self._streams.values() if now < stream.hurry_until]
        if hurried and now < self._next_tick:
            time.sleep(HURRIED_TICK_S)
            return hurried
        time.sleep(max(0.0, self._next_tick - now))
        self._next_tick = time.monotonic() + min(self._config.matching.step, LONGEST_TICK_S)
        return list(self._streams.values())


def _advance(streams: Iterator[Stream]) -> list[Report]:
    return [report for stream in streams if (report := stream.advance())]
