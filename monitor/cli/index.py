"""Bring the index into line with a folder of references and its subfolders. Only new and changed files are read."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import print_json, print_line, progress_bar
from monitor.cli.wording import clock
from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.tables.names import Names
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.library.library import Library
    from monitor.library.sync import Changes

EXAMPLES = """
monitor index                         refs/ into state/index
monitor index ~/spots --index spots.index
monitor index --method cpe --index state/cpe
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER", help="default: refs/, or the index's own")
    add_flags(parser, "config", "index", "method", "json")


def run(args: argparse.Namespace) -> int:
    from monitor.library.references import describer, open_library, references_folder

    config = config_from(args)
    folder = args.folder or references_folder(config, named=args.index is not None)
    changes = update_index(config, folder)
    library = open_library(config)
    describer(library)  # a faulty catalogue is best pointed out now
    count, seconds = len(library), library.seconds
    changed = {kind: list(getattr(changes, kind)) for kind in ("added", "replaced", "removed")}
    if args.json:
        print_json({"references": count, "seconds": round(seconds, 3), "method": library.method.name, **changed})
    else:
        summary = ", ".join(f"{len(names):,} {kind}" for kind, names in changed.items() if names) or "nothing changed"
        print_line(f"{config.index} holds {counted(count, 'reference')} ({clock(seconds)}) from {folder}: {summary}.")
    return 1 if changes.errors else 0


def current_library(config: Config, named: bool) -> "tuple[Library, bool]":
    """The library, and whether some of its folder could not be indexed. One `named` with --index is used as it is.

    Unless it is damaged, and its own folder is known.
    """
    from monitor.library.manifest import DamagedIndex, Manifest
    from monitor.library.references import open_library, references_folder

    failed = False
    if not named:
        folder = references_folder(config, named)
    else:
        try:
            return open_library(config), False
        except DamagedIndex:
            if not (own := Manifest.folder_of(config.index)) or not (folder := Path(own)).is_dir():
                raise
    if folder.is_dir() or not config.index.exists():
        failed = bool(update_index(config, folder).errors)
    else:
        logger.warning("%s is missing; using the index as it stands", folder)
    return open_library(config), failed


def reference_named(library: "Library", flag: str, typed: str | None) -> str | None:
    """The reference that a flag's value means, if the flag was given."""
    if typed is None:
        return None
    names = Names(library.names)
    if (name := names.find(typed)) is None:
        raise UsageError(f"{flag}: there is no reference {typed!r}{names.hint(typed)}")
    return name


def update_index(config: Config, folder: Path) -> "Changes":
    """Index the folder with a progress bar, and say what is wrong with any of its files."""
    from monitor.library.references import keep_indexed_audio
    from monitor.library.sync import sync

    if folder == config.refs and not (folder.exists() or config.index.exists()):
        raise MonitorError(f"{folder}: no such folder; make it with `monitor init`, and put your references in it")
    keep_indexed_audio(config)
    with progress_bar("Indexing") as advance:
        changes = sync(config.index, folder, config.matching.method, progress=advance)
    for warning in changes.warnings:
        logger.warning("%s", warning)
    for error in changes.errors:
        logger.error("%s", error)
    return changes
