"""How a command shows events: as JSON lines, on the dashboard, or as plain lines."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import tzinfo

from monitor.cli.output import print_json, print_line
from monitor.cli.wording import sentence
from monitor.config.settings import Config
from monitor.events.endpoints import PAGE
from monitor.events.event import Event
from monitor.text import logger

MAX_UNPRINTED = 20_000  # events that may wait for a stalled reader before the monitor waits too


def can_draw() -> bool:
    """Whether standard output is a terminal that can show the dashboard."""
    return sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def shown_zone(config: Config) -> tzinfo | None:
    """The zone in which to show times. None is the machine's."""
    if config.timezone is None:
        return None
    from monitor.tables.typed_times import load_zone

    return load_zone(config.timezone)


def line_printer(config: Config, as_json: bool) -> Callable[[Event], None]:
    """Prints each event but `status`."""
    zone = shown_zone(config)

    def show(event: Event) -> None:
        if event.type == "status":
            return
        if as_json:
            print_json(event)
        else:
            print_line(sentence(event, zone))

    return show


@contextmanager
def show_events(config: Config, as_json: bool, title: str | None = None) -> Iterator[Callable[[Event], None]]:
    """A listener for the journal of a live monitor. Enter this before opening the journal."""
    if as_json or not can_draw():
        with closing(_Printer(line_printer(config, as_json))) as show:
            yield show
        return
    from monitor.cli.screen.board import Board
    from monitor.cli.screen.terminal import Screen
    from monitor.ledger.reader import LogReader

    board = Board(title or config.publish, shown_zone(config))
    if config.log.is_file():
        with LogReader(config.log) as log:
            board.recall(lambda seq: log.events_after(seq, PAGE), log.newest_seq())
    with Screen(board) as screen:
        yield screen.show


class _Printer:
    """Calls `show` on a thread of its own, so that a reader who stalls does not hold up the log."""

    def __init__(self, show: Callable[[Event], None]) -> None:
        from concurrent.futures import Future, ThreadPoolExecutor

        self.alarm: str | None = None
        self._show, self._thread = show, ThreadPoolExecutor(1)
        self._waiting: deque[Future[None]] = deque()

    def __call__(self, event: Event) -> None:
        while self._waiting and (self._waiting[0].done() or len(self._waiting) >= MAX_UNPRINTED):
            self._waiting.popleft().result()
        if event.type != "status":
            self._waiting.append(self._thread.submit(self._print, event))

    def close(self) -> None:
        self._thread.shutdown()
        for printed in self._waiting:
            printed.result()
        if self.alarm:  # what is still unwritten would fail again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def _print(self, event: Event) -> None:
        try:
            self._show(event)
            self.alarm = None
        except BrokenPipeError:
            raise
        except OSError as error:
            if not self.alarm:
                self.alarm = f"standard output: {error.strerror}; events are logged, but not printed"
                logger.warning("%s", self.alarm)
