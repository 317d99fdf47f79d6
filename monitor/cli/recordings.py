"""List the recordings that were replayed into the log, or withdraw one that was replayed by mistake.

A withdrawn replay no longer counts: its airings, its time heard, and its audio in the archive. To have it count again,
replay the file again."""

import argparse
from datetime import datetime

from monitor.cli.display import line_printer, shown_zone
from monitor.cli.flags import add_author_flags, add_flags, author_from, config_from
from monitor.cli.output import print_json, print_line
from monitor.cli.wording import clock
from monitor.config.settings import Config
from monitor.errors import UsageError
from monitor.text import logger, storable

EXAMPLES = """
monitor recordings
monitor recordings --withdraw 5be1c0d49a72 --reason "this is coast-am, not city-fm"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--withdraw", type=storable, metavar="ID", help="make this replay count no longer")
    add_author_flags(parser, reason_required=False)
    add_flags(parser, "stream", help="list only this stream's")
    add_flags(parser, "timezone", "config", "log", "json")


def run(args: argparse.Namespace) -> int:
    if (args.withdraw is None) != (args.reason is None):
        raise UsageError("--withdraw and --reason go together")
    config = config_from(args)
    if args.withdraw is None:
        _list(config, args.stream, args.json)
    else:
        _withdraw(config, args)
    return 0


def _list(config: Config, stream: str | None, as_json: bool) -> None:
    from monitor.ledger.reader import LogReader
    from monitor.ledger.recordings import recordings
    from monitor.reports.clock import clock_of

    with LogReader(config.log) as log:
        found = recordings(log, stream=stream)
    zone, times = shown_zone(config), clock_of(config)
    width = max((len(each.stream) for each in found), default=0)
    for each in found:
        if as_json:
            print_json(each.row(times.iso))
        else:
            when = "no date" if each.started_at is None else f"{datetime.fromtimestamp(each.started_at, zone):%F %T}"
            print_line(f"{each.id}  {each.stream:{width}}  {when:19}  {clock(each.duration):>8}  {each.path}")
    if not (found or as_json):
        logger.info("no recording%s has been replayed into %s", f" of {stream}" if stream else "", config.log)


def _withdraw(config: Config, args: argparse.Namespace) -> None:
    from monitor.archive.from_replay import withdraw_replay
    from monitor.ledger.log import open_existing

    with open_existing(config.log) as log:
        recording, events = withdraw_replay(
            log, config.archive, args.withdraw, reason=args.reason, by=author_from(args)
        )
    show = line_printer(config, args.json)
    for event in events:
        show(event)
    logger.info("withdrew %s from %s", recording.path or f"recording {recording.id}", recording.stream)
