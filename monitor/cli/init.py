"""Write a commented config.toml and an empty refs/. Whatever is there already is kept."""

import argparse
from pathlib import Path

from monitor.cli.output import make_folder, print_line
from monitor.config.settings import DEFAULT_FILE, Config

EXAMPLES = """
monitor init                          in this folder
monitor init ~/radio
"""

TEMPLATE = Path(__file__).with_name("config.toml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one")


def set_up(folder: Path) -> bool:
    """Gives whether the config was written."""
    make_folder(folder / Config.refs)
    if is_new := not (folder / DEFAULT_FILE).exists():
        (folder / DEFAULT_FILE).write_bytes(TEMPLATE.read_bytes())
    return is_new


def run(args: argparse.Namespace) -> int:
    config, refs = args.folder / DEFAULT_FILE, args.folder / Config.refs
    print_line(f"Wrote {config}." if set_up(args.folder) else f"Kept {config}, which was there already.")
    there = "" if args.folder == Path() else f" in {args.folder}"
    print_line(f"Put your spots, jingles and songs in {refs}/, then run `monitor run` or `monitor replay FILE`{there}.")
    return 0
