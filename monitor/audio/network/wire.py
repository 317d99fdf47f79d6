"""A socket's incoming bytes, stamped before anything is decoded."""

import io
import random
import socket
import ssl
import struct
from collections.abc import Callable
from typing import Any, Protocol

from monitor.audio.looks import ROOMY_BYTES, Look, Lookout
from monitor.audio.uptime import uptime

NAP_S = 0.02  # between looks at a socket from which more is expected at once
HURRY_FOR_S = 0.2  # a round trip, after which a sender that had to wait has gone on
MOST_AT_ONCE = 1 << 20
READ_BYTES = 1 << 16
_LAST_DATA_MS = struct.Struct("52xI")  # `tcpi_last_data_recv` in Linux's `tcp_info`


class Attempt(Protocol):
    """The attempt to listen that a wire belongs to."""

    arrived: float
    look: Look
    before_looking: Callable[[], None]

    def check(self) -> None: ...

    def wait(self, seconds: float) -> None: ...


class Wire(io.RawIOBase):
    """Each look takes all that waits in the socket, and tells the attempt when and how that came."""

    def __init__(self, connection: socket.socket, attempt: Attempt) -> None:
        self.look_every_s: Callable[[], float] = lambda: NAP_S
        self._socket, self._attempt = connection, attempt
        self._keeps_open = connection.makefile("rb", buffering=0)
        self._lookout = Lookout(uptime())
        self._phase = random.random()  # streams that connect together should not be read together
        self._waiting = memoryview(b"")
        self._hurry_until = 0.0
        self._is_drained = False
        self._has_ended = False
        self._error: OSError | None = None
        connection.setblocking(False)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (self._waiting or self._has_ended):
            self._attempt.before_looking()
            self._await_look()
            self._look()
        if self._error and not self._waiting:
            raise self._error
        count = min(len(buffer), len(self._waiting))
        buffer[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count

    def close(self) -> None:
        self._keeps_open.close()
        super().close()

    def _await_look(self) -> None:
        """Fewer, larger reads cost much less. But a sender that has much to give is never kept waiting."""
        now = uptime()
        every_s = NAP_S if now < self._hurry_until else self.look_every_s()
        if self._is_drained:
            self._attempt.wait(every_s - (now - self._phase * every_s) % every_s)
        else:
            self._attempt.check()

    def _look(self) -> None:
        parts, size, is_drained = [], 0, False
        while size < MOST_AT_ONCE and not is_drained:
            now = uptime()  # if nothing is found after this, then what was taken had come by now, and no more
            data = self._receive()
            parts.append(data)
            size, is_drained = size + len(data), not data
        look = self._lookout.note(size, now, is_drained=is_drained)
        self._is_drained = is_drained
        if size >= ROOMY_BYTES:
            self._hurry_until = now + HURRY_FOR_S
        if size:
            self._waiting = memoryview(b"".join(parts))
            self._attempt.arrived, self._attempt.look = min(now, self._last_arrival()), look

    def _receive(self) -> bytes:
        try:
            data = self._socket.recv(READ_BYTES)
        except (BlockingIOError, ssl.SSLWantReadError):
            return b""
        except OSError as error:
            data, self._error = b"", error
        self._has_ended = not data
        return data

    def _last_arrival(self) -> float:
        """The system knows when the last bytes came, however long after that we looked."""
        try:
            info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA_MS.size)
            return uptime() - _LAST_DATA_MS.unpack(info)[0] / 1000
        except (AttributeError, OSError, struct.error):
            return uptime()
