"""Print a running monitor's events as JSON lines: each once and in order, across restarts of the monitor."""

import argparse

from monitor.cli.client import add_client_arguments, client
from monitor.cli.display import line_printer
from monitor.cli.flags import config_from

EXAMPLES = """
monitor subscribe
monitor subscribe --since 0           the whole log first, then what follows
monitor subscribe tcp://10.0.0.5:5556 --key-file desk.key_secret --server-key monitor.key
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", type=int, metavar="SEQ", help="first fetch all logged events after this number")
    add_client_arguments(parser)
    parser.add_argument("--json", action="store_true", help="changes nothing: the output is always JSON")


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    show = line_printer(config, as_json=True)
    with client(args, config) as subscriber:
        for event in subscriber.follow(args.since):
            show(event)
    return 0
