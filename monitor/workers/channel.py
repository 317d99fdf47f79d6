"""The socket between a worker and its parent. It carries pickled messages, each with its kind and its length."""

import pickle
import socket
import struct
from enum import IntEnum
from typing import Any

TICK_S = 0.5  # the time between two heartbeats, and between two checks for them
_HEADER = struct.Struct("=BQ")


class Kind(IntEnum):
    MESSAGE = 0
    HEARTBEAT = 1
    LOG = 2
    """A level and a text, for the parent's logger."""
    ERROR = 3
    """Why the work failed."""
    STOP = 4


def pack(kind: Kind, content: object = None) -> bytes:
    body = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return _HEADER.pack(kind, len(body)) + body


class Channel:
    """One thread may read it while another writes to it."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.setblocking(True)
        # Python's own timeout would apply to writing too, and would take a large message in many small reads.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 0, round(TICK_S * 1e6)))

    def write(self, packed: bytes) -> None:
        self._socket.sendall(packed)

    def read(self, patience_s: float = float("inf")) -> tuple[Kind, Any]:
        """Raises EOFError if the other side has gone, and TimeoutError if it sends nothing for `patience_s`."""
        kind, size = _HEADER.unpack(self._read_exactly(_HEADER.size, patience_s))
        return Kind(kind), pickle.loads(self._read_exactly(size, patience_s))

    def close(self) -> None:
        self._socket.close()

    def _read_exactly(self, size: int, patience_s: float) -> bytearray:
        """Silence is counted in ticks and not by the clock, so time in which this process was frozen does not count."""
        data, silent_s = bytearray(size), 0.0
        unfilled = memoryview(data)
        while unfilled:
            try:
                count = self._socket.recv_into(unfilled, 0, socket.MSG_WAITALL)
            except BlockingIOError:
                silent_s += TICK_S
                if silent_s >= patience_s:
                    raise TimeoutError from None
                continue
            except ConnectionError:
                raise EOFError from None
            if not count:
                raise EOFError
            unfilled, silent_s = unfilled[count:], 0.0
        return data
