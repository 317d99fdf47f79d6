"""The parent's side of one child process."""

import os
import pickle
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from monitor.text import logger
from monitor.workers.channel import TICK_S, Channel, Kind, pack

PATIENCE_S = 20.0  # without a heartbeat. A worker of low priority on a busy machine may be silent for a few seconds.
MOST_UNREAD = 16
REAP_WITHIN_S = 2.0  # a process that waits on a dead share may outlast even SIGKILL


class WorkerEnded(Exception):
    """The worker has ended, and all its messages have been received."""

    def __init__(self, status: int, failure: str | None, *, is_lost: bool = False, error: str | None = None) -> None:
        super().__init__(failure or "it ended")
        self.status = status
        self.failure = failure
        """Why, as in "it stopped responding". None if its function returned normally."""
        self.is_lost = is_lost
        """Whether it was killed or hung. Unlike an error that it reported, that need not happen again."""
        self.error = error
        """What its function raised, if it did."""


class Worker:
    """Runs `work(parent, *arguments)` in a new process, which ends when this one does. See `child.Parent`.

    A worker whose heartbeat stops for `patience_s` is killed. What it logs is logged here, as messages are received.
    `stop_within_s` is the time that it gets for an orderly end. `options` are those of `subprocess.Popen`.
    """

    def __init__(
        self,
        name: str,
        work: Callable[..., int | None],
        *arguments: object,
        patience_s: float | None = None,
        stop_within_s: float = 0.0,
        niceness: int = 0,
        **options: Any,
    ) -> None:
        self._patience_s, self._stop_within_s = patience_s or PATIENCE_S, stop_within_s
        self._stop_by: float | None = None
        self._ended: WorkerEnded | None = None
        self._inbox: queue.Queue[tuple[Kind, Any] | WorkerEnded] = queue.Queue(MOST_UNREAD)
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.send((pickle.dumps((work, arguments)), niceness, stop_within_s))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        environment.pop("NOTIFY_SOCKET", None)  # only the main process speaks to systemd
        ours, theirs = socket.socketpair()
        with theirs:
            # A fork would inherit the log's lock and the sockets. A process group of its own keeps Ctrl-C away, and
            # makes the kernel wake a stopped worker whose parent has died, so that it can end too.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "monitor.workers", name, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                env=environment,
                pass_fds=[theirs.fileno()],
                process_group=0,
                **options,
            )
        self._channel = Channel(ours)
        self._writer = threading.Thread(target=self._write_on, name=f"to {name}", daemon=True)
        self._writer.start()
        threading.Thread(target=self._read_on, name=f"from {name}", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        return self._process.pid

    def send(self, message: object) -> None:
        """Send anything but None, without waiting."""
        self._outbox.put(pack(Kind.MESSAGE, message))

    def receive(self, timeout_s: float | None = None) -> Any:
        """The next message, or None if the time runs out. After the last one, this raises WorkerEnded."""
        while not self._ended:
            if self._stop_by is not None and time.monotonic() >= self._stop_by:
                self.kill()
            try:
                received = self._inbox.get(timeout=TICK_S if timeout_s is None else timeout_s)
            except queue.Empty:
                if timeout_s is None:
                    continue
                return None
            if isinstance(received, WorkerEnded):
                self._ended = received
            elif received[0] is Kind.LOG:
                logger.log(received[1][0], "%s", received[1][1])
            else:
                return received[1]
        raise self._ended

    def wait(self) -> WorkerEnded:
        """Wait for the end, and discard any messages."""
        try:
            while True:
                self.receive()
        except WorkerEnded as ended:
            return ended

    def ask_to_stop(self) -> None:
        """Begin the orderly end. Whoever is receiving kills the worker when its time is up."""
        if self._stop_by is None:
            self._stop_by = time.monotonic() + self._stop_within_s
            self._outbox.put(pack(Kind.STOP))
            self._process.send_signal(signal.SIGCONT)

    def stop(self) -> None:
        self.ask_to_stop()
        self.wait()

    def kill(self) -> None:
        self._process.kill()

    def _write_on(self) -> None:
        for packed in iter(self._outbox.get, None):
            with suppress(OSError):  # the reading thread notices that the worker has gone
                self._channel.write(packed)

    def _read_on(self) -> None:
        error, is_hung = None, False
        try:
            while True:
                kind, content = self._channel.read(self._patience_s)
                if kind is Kind.ERROR:
                    error = content
                elif kind is not Kind.HEARTBEAT:
                    self._inbox.put((kind, content))
        except TimeoutError:
            is_hung = True
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(REAP_WITHIN_S)
        finally:
            self.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(REAP_WITHIN_S)
            self._outbox.put(None)
            self._inbox.put(_ending(self._process.returncode, error, is_hung))
            self._writer.join()
            self._channel.close()


def _ending(status: int | None, error: str | None, is_hung: bool) -> WorkerEnded:
    if is_hung or status is None:
        return WorkerEnded(-signal.SIGKILL, "it stopped responding", is_lost=True)
    if status == -signal.SIGKILL:
        return WorkerEnded(status, "it was killed, perhaps because memory ran out", is_lost=True)
    if status < 0:
        return WorkerEnded(status, f"it died of signal {-status} ({signal.strsignal(-status)})", is_lost=True)
    return WorkerEnded(status, error or (f"it ended with status {status}" if status else None), error=error)
