"""Running one of the `monitor` commands as a worker."""

import runpy
import sys
from typing import Any

from monitor.workers.child import Parent
from monitor.workers.worker import Worker

STOP_WITHIN_S = 5.0


def start_command(*arguments: str, **options: Any) -> Worker:
    """`options` are those of `Worker`. The command prints as usual, and gets SIGTERM when it is asked to stop."""
    return Worker(arguments[0], _run, arguments, stop_within_s=STOP_WITHIN_S, **options)


def _run(parent: Parent, arguments: tuple[str, ...]) -> int:
    parent.terminate_on_stop()
    sys.argv[1:] = arguments
    try:
        runpy.run_module("monitor", run_name="__main__")
    except SystemExit as exited:
        return int(exited.code or 0)
    return 0
