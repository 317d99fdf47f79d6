"""Finds the command, runs it, and turns whatever stops it into one line and an exit status.

A command is a module of this package with a docstring (its help), `EXAMPLES`, `add_arguments(parser)` and
`run(args) -> int`. Only the command asked for is imported, and it imports what is heavy inside `run`.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import NoReturn

from monitor import __version__
from monitor.cli.output import show_messages
from monitor.cli.stopping import INTERRUPTED
from monitor.errors import MonitorError, UsageError
from monitor.text import logger, suggestion

_JOBS = {
    "every day": {
        "run": "run everything that the config asks for, and keep it running",
        "listen": "monitor live sources, log and publish",
        "replay": "monitor recordings",
        "report": "list and total airings, check them against orders, or make a music return",
        "orders": "show how an order is read, with its mistakes and doubts",
        "close": "close a billing period, and write its affidavits and statement",
        "serve": "open the web console and the API",
        "dashboard": "watch a running monitor in the terminal",
    },
    "setting up": {
        "demo": "monitor a made-up broadcast",
        "init": "write a commented config.toml and an empty refs/",
        "index": "bring the index into line with the folder of references",
        "devices": "list the sound inputs",
        "tracks": "list the audio tracks of a file or a stream",
        "users": "say who may use the web console",
        "alerts": "show the alerts that wait to be sent, or send a test",
        "service": "install the monitor as a systemd service",
        "backup": "save everything that cannot be made again",
        "restore": "make a working installation from a backup",
    },
    "looking back": {
        "search": "look in the archive for references that were added late",
        "excerpt": "save what a stream played between two times",
        "discover": "find audio that repeats and is not yet a reference",
        "correct": "retract, confirm, change or add an airing",
        "recordings": "list the recordings that were replayed, or withdraw one",
        "check": "verify the log, the index and the archive",
    },
    "feeding other programs": {
        "subscribe": "print a running monitor's events",
        "keys": "make a key pair for publishing over a network",
    },
    "examining recordings": {
        "identify": "rank the references that a clip may come from",
        "protect": "write a keyed hash of a recording",
        "verify": "check a copy against a keyed hash",
        "evaluate": "measure the methods on a folder of recordings",
        "model": "predict the bit error rate under noise or misalignment",
    },
}
COMMANDS = [name for commands in _JOBS.values() for name in commands if find_spec(f"monitor.cli.{name}")]

EXAMPLES = """
monitor demo                          see it work, with no set-up
monitor init                          then put your spots in refs/
monitor replay monday.mp3             find them in a recording
monitor listen https://radio.example/live.mp3
monitor report --format csv
monitor replay --help                 each command has its own help
"""


class _Answered(Exception):
    """The help or the version has been printed, and nothing else is to be done."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None, examples: str) -> None:
        super().__init__(
            prog,
            description=description,
            epilog="examples:\n" + textwrap.indent(textwrap.dedent(examples).strip(), "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or every new flag could break a script
        )

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        raise _Answered

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def main() -> NoReturn:
    """The process: `run`, with nothing wasted before or after."""
    # The work is spread over streams and files. Idle BLAS threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # importing numba makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Registered first, this runs last. It spares the process the taking apart of every module, which is slow after
    # numba, and a second complaint about output that could not be written.
    status = 1
    atexit.register(lambda: os._exit(status))
    status = run(sys.argv[1:])
    sys.exit(status)


def run(argv: Sequence[str]) -> int:
    """Run a command line and give its exit status."""
    show_messages()
    try:
        try:
            return _dispatch(argv)
        finally:
            sys.stdout.flush()
    except MonitorError as error:
        logger.error("%s", error)
        return error.exit_status
    except (_Answered, BrokenPipeError):  # in the second case the reader has had enough, as `head` does
        return 0
    except OSError as error:
        logger.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED


def _dispatch(argv: Sequence[str]) -> int:
    if not argv or argv[0] not in COMMANDS:
        _answer_without_command(argv)
    command = import_module(f"monitor.cli.{argv[0]}")
    parser = _Parser(f"monitor {argv[0]}", command.__doc__, command.EXAMPLES)
    command.add_arguments(parser)
    parse = parser.parse_args if "--" in argv else parser.parse_intermixed_args
    return command.run(parse(argv[1:]))


def _answer_without_command(argv: Sequence[str]) -> NoReturn:
    listing = "\n\n".join(
        f"{job}:" + "".join(f"\n  {name:11}{summary}" for name, summary in commands.items() if name in COMMANDS)
        for job, commands in _JOBS.items()
    )
    about = "Finds each airing of your spots, jingles and songs, live or in recordings."
    parser = _Parser("monitor", f"{about}\n\n{listing}", EXAMPLES)
    parser.usage = "monitor COMMAND [options]"
    parser.add_argument("--version", action="version", version=f"monitor {__version__}")
    if argv and not argv[0].startswith("-"):
        parser.error(f"unknown command {argv[0]!r}{suggestion(argv[0], COMMANDS)}")
    parser.parse_known_args(argv or ["--help"])
    parser.error("a command must come first")
