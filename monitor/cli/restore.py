"""Make a working installation from a backup, in an empty or new folder.

The whole backup is checked first, and a damaged one is refused before anything is written.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from monitor.cli.index import update_index
from monitor.cli.output import print_line
from monitor.config.settings import DEFAULT_FILE, load_config

EXAMPLES = """
monitor restore /mnt/backups/monitor.zip /var/lib/monitor
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="what `monitor backup` wrote")
    parser.add_argument("folder", type=Path, metavar="FOLDER")


def run(args: argparse.Namespace) -> int:
    from monitor.service.backup import restore_backup

    method = restore_backup(args.file, args.folder)
    config = load_config(args.folder / DEFAULT_FILE)
    update_index(
        replace(config, matching=replace(config.matching, method=method or config.matching.method)), config.refs
    )
    print_line(f"Restored {args.file} into {args.folder}. Start it there with `monitor run`.")
    return 0
