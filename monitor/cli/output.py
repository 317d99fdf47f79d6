"""Results go to standard output; messages and progress go to standard error."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from monitor.errors import MonitorError
from monitor.text import logger, printable


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        try:
            print(label + printable(record.getMessage()), file=sys.stderr, flush=True)
        except OSError:  # a closed terminal or a full disk must not stop the monitoring
            return


def show_messages() -> None:
    """Print the package's notices, warnings and errors on standard error, one line each."""
    logger.handlers = [_Messages()]
    logger.setLevel(logging.INFO)


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(dict(fields)), flush=True)


def print_line(text: str) -> None:
    """Print a line that may hold users' text."""
    print(printable(text), flush=True)


def make_folder(path: Path) -> None:
    """Make a folder for results, unless it is there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise MonitorError(f"{path}: this is a file, where a folder is needed") from None


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Gives `advance(done, total)`. The bar appears at the first call, and only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True, highlight=False, markup=False, emoji=False)
    bar = Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(escape(printable(description)))
    with ExitStack() as stack:

        def advance(done: float, total: float) -> None:
            bar.update(task, completed=done, total=total)
            if not bar.live.is_started:
                stack.enter_context(bar)

        yield advance
