"""Retract, confirm or change an airing, add one that was not detected, or undo any of these. The log keeps every step.

`monitor report --json` shows each airing's id. This works while `monitor listen` runs."""

import argparse
import re
from typing import TYPE_CHECKING

from monitor.cli.display import line_printer
from monitor.cli.flags import add_author_flags, add_flags, author_from, config_from
from monitor.config.settings import Config
from monitor.errors import UsageError
from monitor.ledger.airing import VERDICTS
from monitor.text import logger, storable

if TYPE_CHECKING:
    from monitor.events.event import Event
    from monitor.ledger.corrections import Named
    from monitor.ledger.log import EventLog

EXAMPLES = """
monitor correct 9f2c41d07be2a6f3 --retract --reason "a trailer that quotes the spot"
monitor correct 9f2c41d07be2a6f3 --verdict complete --reason "listened: only talk over it"
monitor correct 9f2c41d07be2a6f3 --undo --reason "the wrong airing"
monitor correct --add --stream city-fm --reference acme/spring-30s --time "2026-03-02 08:15:04" --reason "on tape"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("id", nargs="?", type=storable, metavar="ID", help="the airing")
    add_author_flags(parser, reason_required=True)
    add("--retract", action="store_true", help="it did not air")
    add("--confirm", action="store_true", help="the record is right; this also brings back a retracted one")
    add("--verdict", choices=VERDICTS, metavar="VERDICT", help=", ".join(VERDICTS))
    add("--reference", metavar="NAME", help="what it really was")
    add("--undo", action="store_true", help="take back the latest decision on it")
    add("--add", action="store_true", help="enter an airing, given --stream, --reference and --time")
    add("--time", "--at", metavar="TIME", help="with --add: when it began")
    add(
        "--seconds", type=float, metavar="SECONDS", help="with --add: how long it ran (default: the reference's length)"
    )
    add("--exact", action="store_true", help="with --add: the time is exact, so an airing next to it is another one")
    add_flags(parser, "stream", help="with --add: where it aired")
    add_flags(parser, "timezone", "config", "index", "log", "json")


def run(args: argparse.Namespace) -> int:
    from monitor.ledger.corrections import correct
    from monitor.ledger.log import open_existing

    if args.add and (args.id or args.retract or args.confirm or not (args.stream and args.reference and args.time)):
        raise UsageError("--add takes --stream, --reference and --time, and no ID, --retract or --confirm")
    if not args.add and (not args.id or args.stream or args.time or args.seconds is not None or args.exact):
        raise UsageError("give the airing's ID; --stream, --time, --seconds and --exact go with --add")
    if args.undo and (args.add or args.retract or args.confirm or args.verdict or args.reference):
        raise UsageError("--undo takes back the latest decision, and cannot make another at the same time")
    config, by = config_from(args), author_from(args)
    with open_existing(config.log) as log:
        reference = _reference(log, args, config)
        if args.undo:
            events = [_undo(log, args, config, by)]
        elif reference and args.add:
            events = _add(log, args, config, reference, by)
        else:
            how = {"retract": args.retract, "confirm": args.confirm, "verdict": args.verdict, "reference": reference}
            events = [correct(log, args.id, reason=args.reason, by=by, **how)]
    show = line_printer(config, args.json)
    for event in (each for each in events if args.json or each.type != "airing.started"):
        show(event)
    if any(event.get("changes", {}).get("conflict") for event in events):
        logger.warning("another airing was heard at that time. It waits in Review, and is not billed meanwhile")
    return 0


def _add(log: "EventLog", args: argparse.Namespace, config: Config, reference: "Named", by: str) -> "list[Event]":
    from monitor.ledger.corrections import add_airing
    from monitor.tables.typed_times import load_zone, parse_time

    if re.fullmatch(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{1,4}\s*", args.time):
        raise UsageError(f"--time: {args.time!r} has no time of day")
    try:
        started_at = parse_time(args.time, load_zone(config.timezone)).timestamp()
    except ValueError as error:
        raise UsageError(f"--time: {error}") from None
    how = {"verdict": args.verdict, "seconds": args.seconds, "is_exact": args.exact}
    return add_airing(log, args.stream, reference, started_at, reason=args.reason, by=by, **how)


def _undo(log: "EventLog", args: argparse.Namespace, config: Config, by: str) -> "Event":
    from monitor.ledger.corrections import undo
    from monitor.library.references import references_folder
    from monitor.library.removing import remove_cut

    event, cut = undo(log, args.id, reason=args.reason, by=by)
    if cut and remove_cut(references_folder(config, named=args.index is not None), cut):
        logger.info("removed the reference %s, which had been made of this airing", cut.name)
    return event


def _reference(log: "EventLog", args: argparse.Namespace, config: Config) -> "Named | None":
    if args.reference is None:
        return None
    from monitor.cli.index import current_library
    from monitor.library.references import catalogue_of, describer, named_reference, note_library

    library, _ = current_library(config, named=args.index is not None)
    catalogue = catalogue_of(library)
    named = named_reference(library.references, catalogue, args.reference)
    note_library(log, library, describer(library, catalogue))
    return named
