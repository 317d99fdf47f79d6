"""Run everything that the config asks for, and keep it running: listening, the console, watched folders, orders,
alerts and backups. Runs until Ctrl-C or SIGTERM.

In a folder with no config it first does what `monitor init` does. Changes to the config take effect within seconds.
"""

import argparse
import gc
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from monitor.cli.display import line_printer
from monitor.cli.flags import add_flags, config_from
from monitor.cli.init import set_up
from monitor.cli.serve import add_address_flag, require_extra, with_address
from monitor.config.settings import DEFAULT_FILE
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.text import logger

EXAMPLES = """
monitor run                           then open http://127.0.0.1:8556
monitor run --config /var/lib/monitor/config.toml
monitor run --address 0.0.0.0:8556
"""

TURN_S = 0.5
MOST_UNPRINTED = 20_000
LAST_CALL_S = 2.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address_flag(parser)
    add_flags(parser, "config", "publish", "timezone", "json")


def run(args: argparse.Namespace) -> int:
    signals: set[int] = set()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda number, _: signals.add(number))

    from monitor.service.config_watch import ConfigWatch
    from monitor.service.supervision import Supervision, sole_service
    from monitor.web.safety import check_safety

    if args.config is None and not DEFAULT_FILE.exists():
        set_up(DEFAULT_FILE.parent)
        logger.info("wrote %s; put your spots, jingles and songs in refs/", DEFAULT_FILE)
    watch = ConfigWatch(args.config or DEFAULT_FILE, lambda: with_address(config_from(args), args.address))
    config = watch.config
    if args.address:  # a mistake in the config raises only an alarm, since nobody may be there to see an error
        check_safety(config.web)
    if not config.streams:
        logger.info("the config lists no [[streams]] yet; add your stations there, and they start by themselves")
    try:
        require_extra()
    except MonitorError as error:
        logger.warning("%s", error)
    flags = {"config": args.config}
    with (
        sole_service(config.log),
        _printing(line_printer(config, args.json)) as show,
        closing(Supervision(watch, flags, show)) as supervision,
    ):
        gc.set_threshold(700)  # start-up runs with the collector held back
        while not signals - {signal.SIGHUP}:
            reload = signal.SIGHUP in signals
            signals.discard(signal.SIGHUP)
            supervision.turn(reload=reload)
            time.sleep(TURN_S)
    return 0


@contextmanager
def _printing(print_event: Callable[[Event], None]) -> Iterator[Callable[[Event], None]]:
    """Print on a thread. The log has every event, so output that is stalled, closed or full is simply skipped."""
    waiting: queue.Queue[Event | None] = queue.Queue(MOST_UNPRINTED)

    def print_on() -> None:
        for event in iter(waiting.get, None):
            with suppress(OSError):
                print_event(event)

    def show(event: Event | None) -> None:
        with suppress(queue.Full):
            if event is None or event.type != "status":
                waiting.put_nowait(event)

    (thread := threading.Thread(target=print_on, name="output", daemon=True)).start()
    try:
        yield show
    finally:
        show(None)
        thread.join(LAST_CALL_S)
