"""Receiving UDP. All streams of one address share one socket, since a unicast datagram reaches only one."""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from ipaddress import ip_address
from urllib.parse import parse_qsl, urlencode, urlsplit

import av

from monitor.audio.demuxer import reason_of

SOCKET_BYTES = 4 << 20  # asked for; the system may allow less
LARGEST_DATAGRAM = 1 << 16
REOPEN_AFTER_S = 8.0  # of silence. FFmpeg cannot be interrupted, so an unused socket also lingers for so long.
MOST_WAITING_BYTES = 32 << 20
POLL_S = 0.02
RECEIVING_OPTIONS = ("localaddr", "localport", "sources", "block")  # those of FFmpeg's that decide what arrives

Take = Callable[[bytes], None]


class _Receiver:
    """A thread that hands each datagram to every taker. FFmpeg joins the groups, and buffers while Python is busy."""

    def __init__(self, url: str) -> None:
        self.takers: tuple[Take, ...] = ()
        self.failure: str | None = None
        self._url = url

    def run(self) -> None:
        options = {"protocol_whitelist": "udp", "buffer_size": str(SOCKET_BYTES), "overrun_nonfatal": "1"}
        options |= {"raw_packet_size": str(LARGEST_DATAGRAM), "probesize": "32"}
        while self._is_wanted():
            try:
                with closing(av.open(self._url, "r", "data", options, timeout=REOPEN_AFTER_S)) as container:
                    for packet in container.demux():
                        if not (takers := self.takers):
                            break
                        data = bytes(packet)
                        for take in takers:
                            take(data)
            except (av.ExitError, TimeoutError):
                continue
            except av.FFmpegError as error:
                self.failure = reason_of(error)

    def _is_wanted(self) -> bool:
        with _lock:
            if self.failure or not self.takers:
                del _receivers[self._url]
                return False
            return True


_receivers: dict[str, _Receiver] = {}
_lock = threading.Lock()


@contextmanager
def receiving(url: str, take: Take) -> Iterator[Callable[[], str | None]]:
    """Call `take` with each datagram, on another thread. Gives a function that tells why receiving failed."""
    url = _receiving_url(url)
    with _lock:
        if not (receiver := _receivers.get(url)):
            receiver = _receivers[url] = _Receiver(url)
            threading.Thread(target=receiver.run, name="datagrams", daemon=True).start()
        receiver.takers += (take,)

    try:
        yield lambda: receiver.failure
    finally:
        with _lock:
            receiver.takers = tuple(each for each in receiver.takers if each is not take)


def is_multicast(host: str | None) -> bool:
    try:
        return ip_address(host or "").is_multicast
    except ValueError:
        return False


def _receiving_url(url: str) -> str:
    """One form for all that name the same socket. An address that is not ours, such as the sender's, means any."""
    parts = urlsplit(url)
    host = parts.hostname or "0.0.0.0"
    if not is_multicast(host):
        try:
            with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind((host, 0))
                host = probe.getsockname()[0]
        except (OSError, UnicodeError):
            host = "::" if ":" in host else "0.0.0.0"
    options = sorted((key, value) for key, value in parse_qsl(parts.query) if key in RECEIVING_OPTIONS)
    return f"udp://{f'[{host}]' if ':' in host else host}:{parts.port}?{urlencode(options, safe=',:')}"


class DatagramReader:
    """Datagrams as a stream of bytes. One thread calls `put`, and another reads. `check` ends a wait by raising."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._waiting: deque[bytes] = deque()
        self._put_bytes = self._read_bytes = 0

    def put(self, data: bytes) -> None:
        """What does not fit is dropped, as the network would drop it."""
        if data and self._put_bytes - self._read_bytes < MOST_WAITING_BYTES:
            self._put_bytes += len(data)
            self._waiting.append(data)

    def put_end(self) -> None:
        """Make `read` give the end of the input at this point, until `go_on` is called."""
        self._waiting.append(b"")

    def go_on(self) -> None:
        while self.read(LARGEST_DATAGRAM):
            pass
        self._waiting.popleft()

    def read(self, size: int) -> bytes:
        self._check()
        while not self._waiting:
            time.sleep(POLL_S)
            self._check()
        data = bytearray()
        while self._waiting and self._waiting[0] and len(data) < size:
            data += self._waiting.popleft()
        if len(data) > size:
            self._waiting.appendleft(bytes(data[size:]))
        self._read_bytes += min(size, len(data))
        return bytes(data[:size])
