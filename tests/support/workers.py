"""Finding worker processes, and functions for them to run."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from monitor.errors import MonitorError
from monitor.text import logger
from monitor.workers.worker import Worker
from tests.support.commands import wait_until

each_signal = pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=lambda number: number.name)


def workers_of(pid, name):
    """The ids of the living workers with this name among the descendants of a process."""
    found = []
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in map(int, children.read_text().split()):
                if Path(f"/proc/{child}/cmdline").read_text().split("\0")[3:5] == ["monitor.workers", name]:
                    found.append(child)
                found += workers_of(child, name)
    return found


def signal_worker(name, number, of=None):
    """Wait for such a worker of a process, by default this one, and send it the signal. Gives its id."""
    pid = wait_until(lambda: workers_of(of or os.getpid(), name))[0]
    os.kill(pid, number)
    return pid


def is_alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def echo(parent):
    while (message := parent.receive()) is not None:
        logger.info("got one")
        parent.send(message)
    parent.send("goodbye")


def get_stuck(parent):
    parent.expect_progress(0.1)
    parent.send("stuck")
    time.sleep(600)


def ignore_stop(parent):
    parent.send("ready")
    time.sleep(600)


def fail_unless(parent, path):
    if not path.exists():
        raise MonitorError("the file is missing")


def start_grandchild(parent):
    grandchild = Worker("grandchild", ignore_stop)
    grandchild.receive()
    parent.send(grandchild.pid)
    time.sleep(600)


def watch_folders(parent, setup):
    """The job of that name, with less patience."""
    from monitor.service import folders
    from monitor.workers import worker

    worker.PATIENCE_S = 4
    folders.work(parent, setup)
