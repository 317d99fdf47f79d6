"""Retract, confirm or change an airing, or add one that was not detected. The original record stays in the log.

`monitor report --json` shows each airing's id. This works while `monitor listen` runs."""

import argparse
import getpass
from contextlib import suppress
from typing import TYPE_CHECKING

from monitor.cli.display import line_printer
from monitor.cli.flags import add_flags, config_from
from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.ledger.airings import VERDICTS
from monitor.text import storable

if TYPE_CHECKING:
    from monitor.events.event import Event
    from monitor.ledger.corrections import Named
    from monitor.ledger.log import EventLog

EXAMPLES = """
monitor correct 9f2c41d07be2a6f3 --retract --reason "a trailer that quotes the spot"
monitor correct 9f2c41d07be2a6f3 --verdict complete --reason "listened: only talk over it"
monitor correct --add --stream city-fm --reference acme/spring-30s --time "2026-03-02 08:15:04" --reason "on tape"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("id", nargs="?", type=storable, metavar="ID", help="the airing")
    add("--reason", required=True, type=storable, metavar="TEXT", help="why; it is kept with the correction")
    add("--by", type=storable, metavar="NAME", help="who corrects it (default: your login name)")
    add("--retract", action="store_true", help="it did not air")
    add("--confirm", action="store_true", help="the record is right; this also brings back a retracted one")
    add("--verdict", choices=VERDICTS, metavar="VERDICT", help=", ".join(VERDICTS))
    add("--reference", metavar="NAME", help="what it really was")
    add("--add", action="store_true", help="enter an airing, given --stream, --reference and --time")
    add("--time", "--at", metavar="TIME", help="with --add: when it began")
    add(
        "--seconds", type=float, metavar="SECONDS", help="with --add: how long it ran (default: the reference's length)"
    )
    add_flags(parser, "stream", help="with --add: where it aired")
    add_flags(parser, "timezone", "config", "index", "log", "json")


def run(args: argparse.Namespace) -> int:
    from monitor.ledger.corrections import correct
    from monitor.ledger.log import EventLog

    if args.add and (args.id or args.retract or args.confirm or not (args.stream and args.reference and args.time)):
        raise UsageError("--add takes --stream, --reference and --time, and no ID, --retract or --confirm")
    if not args.add and (not args.id or args.stream or args.time or args.seconds is not None):
        raise UsageError("give the airing's ID; --stream, --time and --seconds go with --add")
    config = config_from(args)
    if not config.log.exists():
        raise MonitorError(f"log {config.log}: no such file; `monitor listen` or `monitor replay --log` writes it")
    reference, by = _reference(args, config), _login_name() if args.by is None else args.by
    with EventLog(config.log, live=False) as log:
        if reference and args.add:
            events = _add(log, args, config, reference, by)
        else:
            how = {"retract": args.retract, "confirm": args.confirm, "verdict": args.verdict, "reference": reference}
            events = [correct(log, args.id, reason=args.reason, by=by, **how)]
    show = line_printer(config, args.json)
    for event in events if args.json else events[-1:]:
        show(event)
    return 0


def _add(log: "EventLog", args: argparse.Namespace, config: Config, reference: "Named", by: str) -> "list[Event]":
    from monitor.ledger.corrections import add_airing
    from monitor.tables.typed_times import load_zone, parse_time

    try:
        started_at = parse_time(args.time, load_zone(config.timezone)).timestamp()
    except ValueError as error:
        raise UsageError(f"--time: {error}") from None
    how = {"verdict": args.verdict or "complete", "seconds": args.seconds}
    return add_airing(log, args.stream, reference, started_at, reason=args.reason, by=by, **how)


def _reference(args: argparse.Namespace, config: Config) -> "Named | None":
    if args.reference is None:
        return None
    from monitor.cli.index import current_library
    from monitor.library.references import catalogue_of, named_reference

    library, _ = current_library(config, named=args.index is not None)
    return named_reference(library.references, catalogue_of(library), args.reference)


def _login_name() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"
