"""Show the troubles that have been told of and the alerts that wait to be sent, or send each receiver a test."""

import argparse
import time
from typing import TYPE_CHECKING

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import print_line
from monitor.errors import MonitorError, UsageError
from monitor.events.times import iso
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.alerts.receiver import Receiver

EXAMPLES = """
monitor alerts --test
monitor alerts
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--test", action="store_true", help="send a test alert to each receiver")
    add_flags(parser, "config", "log")


def run(args: argparse.Namespace) -> int:
    from monitor.alerts.outbox import Outbox, outbox_path
    from monitor.alerts.receivers import receivers_of, retrying_receivers
    from monitor.tables.typed_times import load_zone

    config = config_from(args)
    if not (receivers := receivers_of(config.alerts, zone := load_zone(config.timezone))):
        raise UsageError(
            "the config names nobody to alert; add [[alerts.webhooks]], [[alerts.emails]] or [[alerts.apprise]]"
        )
    if args.test:
        return max(map(_test, receivers))
    outbox = Outbox.read(outbox_path(config.log))
    for trouble in outbox.troubles:
        if trouble.state == "began":
            print_line(f"Since {iso(trouble.since)}: {trouble.detail}")
    retrying = [each for each in retrying_receivers(config.alerts, zone) if outbox.waiting.get(each.key)]
    for receiver in receivers + retrying:
        print_line(f"{counted(len(outbox.waiting.get(receiver.key, ())), 'alert')} waiting for {receiver.label}.")
    return 0


def _test(receiver: "Receiver") -> int:
    from monitor.alerts.alert import Alert, new_id

    now = iso(time.time())
    try:
        receiver.send([Alert(new_id(), "test", None, None, now, "This is a test: alerts reach you.", now)])
    except MonitorError as error:
        logger.error("%s failed: %s", receiver.label, error)
        return 1
    print_line(f"Tested {receiver.label}: it was accepted.")
    return 0
