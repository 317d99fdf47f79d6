"""Save everything that cannot be made again to one file: the log, the references with their old versions, orders,
closed statements, evidence clips, users, keys and the config. It works while the monitor runs.

The file holds passwords, so only its owner can read it. `[backup]` in the config has `monitor run` do this regularly.
"""

import argparse
from pathlib import Path

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import print_line
from monitor.config.settings import DEFAULT_FILE
from monitor.text import counted

EXAMPLES = """
monitor backup /mnt/backups/monitor.zip
monitor backup everything.zip --archive
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an earlier backup of this name is replaced")
    parser.add_argument("--archive", action="store_true", help="save the archive's audio too")
    add_flags(parser, "config")


def run(args: argparse.Namespace) -> int:
    from monitor.service.backup import make_backup

    count = make_backup(config_from(args), args.config or DEFAULT_FILE, args.file, with_archive=args.archive)
    print_line(f"Saved {counted(count, 'file')} to {args.file} ({args.file.stat().st_size / 1e6:,.1f} MB).")
    return 0
