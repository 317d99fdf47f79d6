"""The worker's side: what a function that runs in a child process can do with its parent."""

import logging
import math
import os
import pickle
import queue
import signal
import socket
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import Any, NoReturn

from monitor.errors import MonitorError
from monitor.text import logger
from monitor.workers.channel import TICK_S, Channel, Kind, pack

MOST_AHEAD = 8  # messages that `send` queues before it waits for the parent
MOST_UNSENT = 10_000  # beyond this, `offer` and the logger drop their messages


class Parent:
    """The first argument of a worker's function. Heartbeats are sent for it, from a thread of their own."""

    def __init__(self, channel: Channel, stop_within_s: float) -> None:
        self.stop = threading.Event()
        """Set when the parent asks the worker to stop, or has gone. The process is ended if it takes too long."""
        self._channel, self._stop_within_s = channel, stop_within_s
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox: queue.Queue[tuple[bytes, bool]] = queue.Queue()
        self._room = threading.Semaphore(MOST_AHEAD)
        self._allowed_s = math.inf
        for task in self._write_on, self._read_on:
            threading.Thread(target=task, name="parent", daemon=True).start()

    def send(self, message: object) -> None:
        """Send anything but None. This waits while the parent is far behind with reading."""
        packed = pack(Kind.MESSAGE, message)
        self._room.acquire()
        self._outbox.put((packed, True))

    def offer(self, message: object, kind: Kind = Kind.MESSAGE) -> None:
        """Send without ever waiting. The message is dropped if the parent has not been reading for a long time."""
        if self._outbox.qsize() < MOST_UNSENT:
            self._outbox.put((pack(kind, message), False))

    def receive(self, timeout_s: float | None = None) -> Any:
        """The parent's next message, or None if the time runs out or the worker is asked to stop."""
        try:
            return self._inbox.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def expect_progress(self, within_s: float) -> None:
        """Promise to call this again within that time. Otherwise the heartbeat stops, and the worker counts as hung.

        Without it, only a frozen process is noticed, and not a loop that is stuck in a lock or on a dead share.
        """
        self._allowed_s = within_s

    def terminate_on_stop(self) -> None:
        """Turn the request to stop into SIGTERM, for work that handles that signal itself."""

        def wait_and_terminate() -> None:
            self.stop.wait()
            os.kill(os.getpid(), signal.SIGTERM)

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=wait_and_terminate, daemon=True).start()

    def _write_on(self) -> None:
        while True:
            try:
                packed, frees_room = self._outbox.get(timeout=TICK_S)
            except queue.Empty:
                self._allowed_s -= TICK_S
                if self._allowed_s > 0:
                    self.offer(None, Kind.HEARTBEAT)
                continue
            with suppress(OSError):  # the reading thread notices that the parent has gone
                self._channel.write(packed)
            if frees_room:
                self._room.release()
            self._outbox.task_done()

    def _read_on(self) -> None:
        try:
            while (received := self._channel.read())[0] is not Kind.STOP:
                self._inbox.put(received[1])
        except (EOFError, OSError):
            pass
        finally:
            self.stop.set()
            self._inbox.put(None)
            time.sleep(self._stop_within_s)
            os._exit(1)

    def _exit(self, status: int) -> NoReturn:
        """Threads that are stuck are not waited for."""
        self._outbox.join()
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        os._exit(status)


class _LogToParent(logging.Handler):
    def __init__(self, parent: Parent) -> None:
        super().__init__()
        self._parent = parent

    def emit(self, record: logging.LogRecord) -> None:
        self._parent.offer((record.levelno, record.getMessage()), Kind.LOG)


def main(descriptor: int) -> NoReturn:
    """Run the function that the parent sends over the socket with this descriptor."""
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:  # the parent decides when its workers stop
        signal.signal(number, signal.SIG_IGN)
    os.set_inheritable(descriptor, False)
    channel = Channel(socket.socket(fileno=descriptor))
    try:
        call, niceness, stop_within_s = channel.read()[1]
    except EOFError:
        os._exit(1)
    parent = Parent(channel, stop_within_s)
    os.nice(niceness)  # on Linux the heartbeat's thread, which is running already, keeps its priority
    logger.handlers = [_LogToParent(parent)]
    logger.setLevel(logging.INFO)
    status = 1
    try:
        work, arguments = pickle.loads(call)  # this imports the function's module, which can take seconds
        status = work(parent, *arguments) or 0
    except MonitorError as error:
        parent.offer(str(error), Kind.ERROR)
    except OSError as error:
        cause = error.strerror or str(error)
        parent.offer(f"{error.filename}: {cause}" if error.filename else cause, Kind.ERROR)
    except Exception as error:
        traceback.print_exc()
        parent.offer(f"unexpected {type(error).__name__}", Kind.ERROR)
    finally:
        parent._exit(status)
