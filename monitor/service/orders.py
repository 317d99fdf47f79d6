"""The job that takes up orders which are dropped into their folder, and warns of lines that can no longer be met."""

import hashlib
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.alerts.alert import Alert
from monitor.alerts.receiver import key_of
from monitor.config.settings import Config
from monitor.events.times import iso
from monitor.service.messages import OneOffAlerts, Ready, Report, Setup
from monitor.text import counted, logger, storable
from monitor.workers.child import Parent

LOOK_EVERY_S = 2.0  # a file is read once two looks have found it the same
REREAD_EVERY_S = 60.0  # a mistake may be cured outside the file, by a choice in the console
CHECK_EVERY_S = 900.0
STUCK_AFTER_S = 900.0
MOST_ALARMS = 5


class _Taken(NamedTuple):
    stamp: tuple[int, int]
    mistakes: list[str]
    at: float


class OrdersFolder:
    def __init__(self, config: Config) -> None:
        self.doubles: list[str] = []
        """An alarm for each file that is a copy of another."""
        self._config = config
        self._seen: dict[Path, tuple[int, int]] = {}
        self._taken: dict[Path, _Taken] = {}

    def look(self, now: float) -> bool:
        """Take up the files that are new or have changed. Gives whether any of them could be read."""
        from monitor.orders.folder import order_files, take_up

        before, self._seen, has_news = self._seen, {}, False
        for path in order_files(self._config.web.orders):
            with suppress(OSError):  # it has just gone
                status = path.stat()
                self._seen[path] = status.st_size, status.st_mtime_ns
        self._taken = {path: taken for path, taken in self._taken.items() if path in self._seen}
        for path, stamp in self._seen.items():
            taken = self._taken.get(path)
            is_due = not taken or taken.stamp != stamp or (taken.mistakes and now > taken.at + REREAD_EVERY_S)
            if is_due and before.get(path) == stamp:
                try:
                    mistakes = take_up(path, self._config).mistakes
                except OSError as error:
                    mistakes = [f"{path.name}: {error.strerror}"]
                self._taken[path], has_news = _Taken(stamp, mistakes, now), has_news or not mistakes
                if mistakes and not (taken and taken.mistakes == mistakes):
                    logger.warning("%s", _alarm(mistakes))
        if self._seen != before:
            doubles, self.doubles = self.doubles, list(self._find_doubles())
            for alarm in set(self.doubles) - set(doubles):
                logger.warning("%s", alarm)
            has_news |= bool(doubles) and not self.doubles
        return has_news

    def _find_doubles(self) -> Iterator[str]:
        first_with: dict[bytes, Path] = {}
        for path in sorted(self._seen, key=lambda path: len(path.name)):
            with suppress(OSError), path.open("rb") as file:
                if (first := first_with.setdefault(hashlib.file_digest(file, "sha256").digest(), path)) != path:
                    yield storable(f"the order {path.name} is a copy of {first.name}, so it is owed twice; remove one")

    def alarms(self) -> tuple[str, ...]:
        alarms = [_alarm(taken.mistakes) for _, taken in sorted(self._taken.items()) if taken.mistakes]
        more = len(alarms) - MOST_ALARMS
        return (
            *self.doubles[:MOST_ALARMS],
            *alarms[:MOST_ALARMS],
            *[f"{counted(more, 'more order')} cannot be read"] * (more > 0),
        )


def _alarm(mistakes: list[str]) -> str:
    more = f" (and {counted(len(mistakes) - 1, 'more mistake')})" if mistakes[1:] else ""
    return storable(f"an order cannot be read, so it has not been taken up: {mistakes[0]}{more}")


def short_lines(config: Config, now: float) -> OneOffAlerts:
    from monitor.orders.warnings import lines_at_risk

    at = iso(now)
    lines = lines_at_risk(config, now)
    return OneOffAlerts(
        tuple(
            Alert(key_of("short", ascii(line.key)), "short", None, line.stream, at, line.message, at) for line in lines
        )
    )


def work(parent: Parent, setup: Setup) -> None:
    config, check_at = setup.config, -math.inf
    folder = OrdersFolder(config)
    parent.send(Ready())
    while not parent.stop.wait(LOOK_EVERY_S):
        parent.expect_progress(STUCK_AFTER_S)
        if not config.web.orders.is_dir():  # without orders, nothing heavy is loaded
            parent.offer(Report())
            continue
        has_news = folder.look(now := time.monotonic())
        parent.offer(Report(folder.alarms()))
        # While an order is there twice, a line that seems short is no fault of the station's.
        if config.alerts.has_receivers and not folder.doubles and (has_news or now >= check_at):
            parent.offer(short_lines(config, time.time()))
            check_at = now + CHECK_EVERY_S
