"""Heavy work is left to the commands, each in a child process that gives way to monitoring."""

import threading
from collections.abc import Callable, Mapping
from tempfile import TemporaryFile
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.text import logger
from monitor.workers.commands import start_command
from monitor.workers.worker import Worker, WorkerEnded

LOWEST_PRIORITY = 19
MESSAGES_KEPT = 100


class Outcome(NamedTuple):
    status: int
    output: str
    messages: list[str]
    """Its warnings and errors."""


class Commands:
    """`flags` are those by which `serve` was told where things are."""

    def __init__(self, flags: Mapping[str, object]) -> None:
        self._flags = {name: value for name, value in flags.items() if value is not None}
        self._children: set[Worker] = set()
        self._is_closed = False

    def run(self, command: str, *arguments: object, flags: tuple[str, ...] = ("config", "index", "log")) -> Outcome:
        """`flags` are those that the command takes."""
        if self._is_closed:
            raise MonitorError("the console is stopping")
        given = [f"--{name}={self._flags[name]}" for name in flags if name in self._flags]
        line = [command, *given, *map(str, arguments)]
        ended, output, said = self._attempt(line)
        if ended.is_lost and not self._is_closed:  # each of these commands can safely be repeated
            logger.warning("`monitor %s` is started again: %s", command, ended)
            ended, output, said = self._attempt(line)
        troubles = [each for each in said.splitlines() if each.startswith(("warning: ", "error: "))]
        messages = [each.partition(": ")[2] for each in troubles[-MESSAGES_KEPT:]]
        if ended.failure and (ended.is_lost or not messages) and not self._is_closed:
            logger.error("`monitor %s` failed: %s", command, said[-2000:] or ended)
            messages.append(f"`monitor {command}` failed: {ended}")
        return Outcome(ended.status, output, messages)

    def close(self) -> None:
        self._is_closed = True
        for child in self._children.copy():
            child.ask_to_stop()

    def _attempt(self, line: list[str]) -> tuple[WorkerEnded, str, str]:
        """How the command ended, its standard output, and its standard error."""
        with TemporaryFile("w+", errors="replace") as output, TemporaryFile("w+", errors="replace") as said:
            child = start_command(*line, niceness=LOWEST_PRIORITY, stdout=output, stderr=said)
            self._children.add(child)
            ended = child.wait()
            self._children.discard(child)
            output.seek(0)
            said.seek(0)
            return ended, output.read(), said.read()


class Chore:
    """Work in the background. Asked for while it runs, it runs once more. The work gives its messages."""

    def __init__(self, work: Callable[[], list[str]]) -> None:
        self.is_running = False
        self.messages: list[str] = []
        """Of the last run that ended."""
        self._work, self._is_wanted, self._lock = work, False, threading.Lock()

    def start(self) -> None:
        with self._lock:
            self._is_wanted = True
            if not self.is_running:
                self.is_running = True
                threading.Thread(target=self._run, name="chore", daemon=True).start()

    def _run(self) -> None:
        while self._take_turn():
            try:
                self.messages = self._work()
            except Exception as error:  # the page says so, and the chore can be started again
                self.messages = [str(error)]

    def _take_turn(self) -> bool:
        with self._lock:
            self.is_running, self._is_wanted = self._is_wanted, False
            return self.is_running
