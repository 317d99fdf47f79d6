"""The feeds of a broadcast plant: UDP, RTP, AES67, RTSP and RTMP."""

import io
import queue
import socket
import ssl
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import av

from monitor.audio import containers
from monitor.audio.decoder import Decoder, Item
from monitor.audio.demuxer import LIVE_OPTIONS, Demuxer, reason_of
from monitor.audio.network import rtp, sdp
from monitor.audio.network.datagrams import SOCKET_BYTES, DatagramReader, is_multicast, receiving
from monitor.audio.network.http import public_path
from monitor.audio.pcm import AudioError, Lookahead
from monitor.audio.source import LIVE_BLOCK_S, STOP_POLL_S, Begin, Feeder, Stopped
from monitor.audio.streaming import LOOK_AHEAD_S, Warner
from monitor.audio.tracks import Track
from monitor.audio.uptime import STALL_S, Patience, uptime
from monitor.errors import UsageError

PROTOCOLS = ("udp", "rtp", "rtsp", "rtmp", "rtmps")
FIRST_DYNAMIC_TYPE = 96  # from this payload type on, only a description says what RTP carries

Input = Demuxer | DatagramReader


class BroadcastSource:
    endless = is_live = True
    heard_until: float | None = None

    def __init__(self, spec: str, scheme: str, channel: int | None, track: str | None) -> None:
        self._scheme, self._channel, self._track = scheme, channel, track
        self.repeats = scheme.startswith("rtmp")  # such a server begins at its last key frame
        self._flows: list[sdp.Flow] = []
        if scheme == "sdp":
            self._url = self.label = spec
            self.name, self._flows = Path(spec).stem, sdp.read_flows(spec)
        else:
            self._url = scheme + spec[len(scheme) :]
            self.name = _public_name(self._url)
            self.label = f"{scheme}://{self.name}"
        addresses = [leg.url for flow in self._flows for leg in flow.legs] + [self._url] * (scheme in ("udp", "rtp"))
        # Unicast comes to this machine, and one process must receive it for all its streams.
        self.is_local = not all(is_multicast(urlsplit(url).hostname) for url in addresses)
        self._warn = Warner(self.name)

    def check(self) -> None:
        """A sender that is silent now may begin later."""

    def capture(self, begin: Begin, stop: threading.Event) -> None:
        feeder, decoder = Feeder(begin, stop, self._channel), Decoder(self._warn, LOOK_AHEAD_S, LIVE_BLOCK_S)
        with suppress(Stopped), _Connection(stop) as connection:
            items = connection.enter_context(closing(self._items(self._open(connection), connection, decoder)))
            for item in decoder.blocks(items):
                feeder.feed(item)
                connection.patience.renew()
            raise AudioError("the stream ended")

    def tracks(self) -> tuple[list[Track], list[Track]]:
        with _Connection(threading.Event()) as connection:
            if isinstance(opened := self._open(connection), Demuxer):
                return opened.tracks, opened.main_tracks()
            return containers.list_tracks(Lookahead(opened))

    def _items(self, opened: Input, connection: "_Connection", decoder: Decoder) -> Generator[Item, None, None]:
        if isinstance(opened, Demuxer):
            opened.select(self._track, self._warn)
            yield opened
            yield from opened.packets(connection.note_packet)
            return
        while True:  # each sender that takes over begins a new transport stream, with a clock of its own
            yield from containers.items(Lookahead(opened), self._track, self._warn, remote=True)
            opened.go_on()
            decoder.forget_clock()

    def _open(self, connection: "_Connection") -> Input:
        if self._scheme == "udp":
            reader = DatagramReader(connection.check)
            connection.receive(self._url, reader.put)
            return reader
        if self._scheme in ("rtp", "sdp"):
            return _open_rtp(self._flows or [_flow_arriving_at(self._url, connection)], connection)
        if self._scheme == "rtsp":
            options = {"rtsp_flags": "prefer_tcp", "allowed_media_types": "audio+data"}
            return Demuxer(connection.open(self._url, "rtsp", "rtsp,rtp,udp,tcp", **options))
        # RTMP is read as bare bytes. FFmpeg would wait for ever for audio while any other track goes on.
        allowed = "rtmp,tcp" if self._scheme == "rtmp" else "rtmps,tls,tcp"
        options = {"rtmp_live": "live", "tls_verify": "1", "ca_file": ssl.get_default_verify_paths().cafile or ""}
        container = connection.open(self._url, "data", allowed, **options)
        return connection.enter_context(closing(Demuxer.open(_BareBytes(container, connection), "live_flv")))


class _Connection(ExitStack):
    """What one attempt to listen has opened. Every wait calls `check`, which ends the attempt when audio is overdue."""

    def __init__(self, stop: threading.Event) -> None:
        super().__init__()
        self.patience = Patience()
        self._stop = stop
        self._receivers: list[Callable[[], str | None]] = []
        self._arrived_at = -float("inf")

    def note_packet(self) -> None:
        self._arrived_at = uptime()
        self.check()

    def check(self) -> None:
        if self._stop.is_set():
            raise Stopped
        self.check_receivers()
        if self.patience.waited_s() > STALL_S:
            is_arriving = uptime() < self._arrived_at + STALL_S / 2
            raise AudioError(
                f"what arrives has held no audio for {STALL_S:g} s" if is_arriving else "no audio is arriving"
            )

    def check_receivers(self) -> None:
        """One leg that can be received is enough."""
        failures = [failure() for failure in self._receivers]
        if failures and all(failures):
            raise AudioError(failures[0])

    def receive(self, url: str, take: Callable[[bytes], None]) -> None:
        def note_and_take(data: bytes) -> None:
            self._arrived_at = uptime()
            take(data)

        self._receivers.append(self.enter_context(receiving(url, note_and_take)))

    def open(self, target: Any, format: str, allowed: str, **options: str) -> Any:
        """`allowed` is all that FFmpeg may open. It never holds `file`, so no server can reach one."""
        options |= {**LIVE_OPTIONS, "protocol_whitelist": allowed, "buffer_size": str(SOCKET_BYTES)}
        try:
            container = av.open(
                target, "r", format, container_options=options, timeout=STALL_S, metadata_errors="surrogateescape"
            )
        except av.FFmpegError as error:
            self.check_receivers()
            raise AudioError(reason_of(error)) from None
        return self.enter_context(closing(container))


class _BareBytes:
    def __init__(self, container: Any, connection: _Connection) -> None:
        self._packets, self._connection, self._rest = container.demux(), connection, b""

    def read(self, size: int) -> bytes:
        try:
            data = self._rest or bytes(next(self._packets, b""))
        except av.FFmpegError as error:
            raise AudioError(reason_of(error)) from None
        self._connection.note_packet()
        self._rest = data[size:]
        return data[:size]


def _open_rtp(flows: list[sdp.Flow], connection: _Connection) -> Input:
    """A transport stream is read here. Other payloads are put in order, and passed to FFmpeg over loopback."""
    if all(flow.is_transport_stream for flow in flows):
        reader = DatagramReader(connection.check)

        def put(packet: rtp.Packet) -> None:
            if packet.is_restart:
                reader.put_end()
            reader.put(packet.payload)

        _receive_flow(flows[0], connection, put)
        return reader
    flows = [flow for flow in flows if not flow.is_transport_stream]
    ports = _free_ports(len(flows))
    relay = connection.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    relay.bind(("127.0.0.1", 0))
    for flow, port in zip(flows, ports, strict=True):

        def pass_on(packet: rtp.Packet, port: int = port, payload_type: int = flow.legs[0].payload_type) -> None:
            with suppress(OSError):
                relay.sendto(packet.packed(payload_type), ("127.0.0.1", port))

        _receive_flow(flow, connection, pass_on)
    description = io.BytesIO(sdp.description_of(flows, ports))
    return Demuxer(connection.open(description, "sdp", "rtp,udp", localaddr="127.0.0.1", reorder_queue_size="0"))


def _receive_flow(flow: sdp.Flow, connection: _Connection, give: Callable[[rtp.Packet], None]) -> None:
    sequencer, lock = rtp.Sequencer(flow.clock_rate), threading.Lock()
    for leg in flow.legs:

        def take(data: bytes, payload_type: int = leg.payload_type) -> None:
            with lock:  # each leg has its own thread
                if (packet := rtp.Packet.parse(data, uptime())) and packet.payload_type == payload_type:
                    for each in sequencer.push(packet):
                        give(each)

        connection.receive(leg.url, take)


def _flow_arriving_at(url: str, connection: _Connection) -> sdp.Flow:
    """Without a description, the first packet says what the RTP carries."""
    types: queue.Queue[int] = queue.Queue(1)

    def take(data: bytes) -> None:
        if not types.full() and (packet := rtp.Packet.parse(data, 0)):
            types.put(packet.payload_type)

    connection.receive(url, take)
    while True:
        connection.check()
        with suppress(queue.Empty):
            if (payload_type := types.get(timeout=STOP_POLL_S)) >= FIRST_DYNAMIC_TYPE:
                raise AudioError(f"RTP of payload type {payload_type} can be heard only through its .sdp file")
            return sdp.Flow.static(sdp.Leg(url, payload_type))


def _free_ports(count: int) -> list[int]:
    """Each has a free port above it too, which FFmpeg opens for RTCP."""

    def bound(port: int) -> int:
        probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        probe.bind(("127.0.0.1", port))
        return probe.getsockname()[1]

    def pairs() -> Iterator[int]:
        for _ in range(100 * count):
            with suppress(OSError, OverflowError):
                yield bound(bound(0) + 1) - 1
        raise AudioError("no port is free on this machine")

    with ExitStack() as probes:
        found = pairs()
        return [next(found) for _ in range(count)]


def _public_name(url: str) -> str:
    """An RTMP path ends in the stream's key, which is left out too."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_datagrams = parts.scheme in ("udp", "rtp")
        if (parts.port if is_datagrams else parts.hostname and parts.port != 0) and " " not in url:
            path = public_path(parts.path)
            if parts.scheme.startswith("rtmp") and path.count("/") > 1:
                path = path.rpartition("/")[0] + "/…"
            return parts.netloc.rpartition("@")[2] + path
    raise UsageError("the URL has no valid host and port (in a password, write / ? # as %2F %3F %23)")
