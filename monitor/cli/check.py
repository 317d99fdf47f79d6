"""Verify the log, the index and the archive, reading every byte. It works while `monitor listen` runs.

The exit status is 1 if damage remains."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import print_json, print_line, progress_bar
from monitor.config.settings import Config
from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.archive.verification import Damage

EXAMPLES = """
monitor check
monitor check --repair                a damaged log is kept beside the salvaged one
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repair", action="store_true", help="mend what can be mended")
    add_flags(parser, "config", "index", "log", "json")


def run(args: argparse.Namespace) -> int:
    from monitor.archive.verification import Damage
    from monitor.ledger.mark import read_mark

    config, remains = config_from(args), False
    parts = {
        "log": (config.log, config.log.exists() or read_mark(config.log) or args.log, _log),
        "index": (config.index, config.index.exists() or args.index, _index),
        "archive": (config.archive and config.archive.folder, config.archive, _archive),
    }
    for part, (path, is_there, check) in parts.items():
        found: list[Damage] = []
        try:
            found += check(config, args) if is_there else ()
        except MonitorError as error:
            found.append(Damage(str(error), False))
        is_damaged = not all(each.mended for each in found)
        state = "damaged" if is_damaged else "mended" if found else "whole" if is_there else "absent"
        if args.json:
            print_json(
                {"part": part, "path": path and str(path), "state": state, "found": [each.text for each in found]}
            )
        else:
            print_line(f"The {part} ({path}) is {state}." if is_there else f"There is no {part}.")
            for each in found:
                print_line(f"  {each.text}")
        remains |= is_damaged
    if remains and not (args.repair or args.json):
        print_line("`monitor check --repair` mends what can be mended.")
    return int(remains)


def _log(config: Config, args: argparse.Namespace) -> "Iterator[Damage]":
    from monitor.archive.verification import Damage
    from monitor.ledger.database import log_errors
    from monitor.ledger.log import EventLog
    from monitor.ledger.mark import read_mark, turn
    from monitor.ledger.reader import LogReader
    from monitor.ledger.salvage import salvage
    from monitor.ledger.verification import log_damage

    path, mark = config.log, read_mark(config.log)
    doubt = "it was deleted" if mark and not path.exists() else None
    if not doubt and (how := log_damage(path)):
        doubt = f"it was damaged ({how})"
        if args.repair:
            with log_errors(path), turn(path, alone=True):
                doubt = salvage(path, doubt)
    elif not doubt:
        with LogReader(path) as log:
            is_older = mark and log.newest_seq() < mark.seq
            doubt = f"it lacks the events after {log.newest_seq():,}" if is_older else log.about("doubt")
    if doubt and args.repair:
        with EventLog(path, live=False) as writer, writer.writing() as entries:
            entries.set_about("doubt", None)
    if doubt:
        yield Damage(doubt, args.repair)


def _index(config: Config, args: argparse.Namespace) -> "Iterator[Damage]":
    from monitor.archive.verification import Damage
    from monitor.cli.index import update_index
    from monitor.library.damage import index_damage
    from monitor.library.references import references_folder

    if how := index_damage(config.index):
        if args.repair:
            update_index(config, references_folder(config, named=args.index is not None))
        yield Damage(how, args.repair and not index_damage(config.index))


def _archive(config: Config, args: argparse.Namespace) -> "list[Damage]":
    from monitor.archive.verification import check_archive

    assert config.archive
    with progress_bar("Checking the archive") as advance:
        return check_archive(config.archive, args.repair, advance)
