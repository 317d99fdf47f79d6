"""Compressed audio, from a file, a pipe or a server, decoded by FFmpeg. Damage becomes silence of the same length."""

import os
import re
from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import av
import numpy as np

from monitor.audio.pcm import AudioError, Block, Readable, UnknownFormat, check_limits

# Formats without timestamps, and the byte that each of their frames begins with.
SYNC_BYTES = {"mp3": 0xFF, "aac": 0xFF, "ac3": 0x0B, "eac3": 0x0B}
MISTAKEN_FORMATS = {"adp"}  # a game console's, which FFmpeg sees in bare 16-bit stereo whose channels are alike
MIN_HOLE_S = 0.015  # less is the rounding of timestamps, or a change of Vorbis block size
MAX_HOLE_S = 600.0  # more is a new timeline, not damage
MAX_FAILURES = 1000  # in a row, before the rest of a container is given up
LIVE_PROBE_US = 100_000  # FFmpeg would otherwise wait for seconds of a stream before giving any
MAX_SKIPPED_TAG_BYTES = 160  # FFmpeg passes silently over the timestamp tags in AAC that was saved from HLS
BIT_RATE_MEMORY = 0.95  # kept at each frame: the bit rate of the last half second is the best guess for a hole
SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}

ID3_HEADER = re.compile(rb"(?:TAG.{125})?ID3[\2-\4]..([\0-\x7f]{4})", re.DOTALL)  # perhaps after a version 1 tag


class Decoder:
    """The main audio track of a reader or of a seekable file descriptor. The format is told from the content alone.

    FFmpeg may open nothing by itself, so a playlist posing as audio reaches neither a file nor a URL.
    """

    def __init__(self, source: Readable | int, *, tags_only: bool = False) -> None:
        self._source = source if isinstance(source, int) else _QuietReader(source)
        self._container = self._open(max_probe_packets="1") if tags_only else self._open()
        if self._container.format.name == "aac" and isinstance(source, int):
            self.close()  # its parser would hide how many bytes were skipped as damaged
            self._container = self._open(fflags="noparse")
        tracks = [track for track in self._container.streams.audio if track.codec_context]
        if not tracks:
            self.close()
            self._raise_read_error()
            raise UnknownFormat("holds no audio that can be decoded")
        self._stream: Any = max(tracks, key=lambda track: bool(track.disposition & av.stream.Disposition.default))

    def _open(self, **options: str) -> Any:
        target: Any = self._source
        if isinstance(self._source, int):
            os.lseek(self._source, 0, os.SEEK_SET)
            target = "fd:"
            options |= {"protocol_whitelist": "fd", "fd": str(self._source)}
        else:
            options |= {"protocol_whitelist": "none", "analyzeduration": str(LIVE_PROBE_US)}
        try:
            container = av.open(target, "r", container_options=options, metadata_errors="surrogateescape")
            if container.format.name not in MISTAKEN_FORMATS:
                return container
            container.close()
        except av.FFmpegError:
            self._raise_read_error()
        raise UnknownFormat("not audio in a known format, or damaged or truncated")

    def close(self) -> None:
        self._container.close()

    @property
    def seconds(self) -> float | None:
        """The length that the header states or implies."""
        if self._stream.duration:
            return float(self._stream.duration * self._stream.time_base)
        return self._container.duration / av.time_base if self._container.duration else None

    @property
    def length_is_stated(self) -> bool:
        """Whether `seconds` is exact. An MP3 that states its length also states its encoder's delay."""
        name = self._container.format.name
        return name in ("flac", "aiff") or "mp4" in name or (name == "mp3" and bool(self._stream.start_time))

    @property
    def tags(self) -> dict[str, str]:
        found = {**self._stream.metadata, **self._container.metadata}
        return {_text(key).lower(): _text(value) for key, value in found.items()}

    def blocks(self, block_s: float, *, trust_timestamps: bool = True) -> Iterator[Block]:
        """Decode to the end, in blocks of about `block_s`. If reading fails, all that came before is still given."""
        fifo, form, block_frames = av.AudioFifo(), None, 0.0
        for hole_s, frame in self._frames(trust_timestamps):
            new_form = frame.sample_rate, frame.format.name, frame.layout.name
            if hole_s or new_form != form:
                yield from _drain(fifo)
                check_limits(frame.sample_rate, frame.layout.nb_channels)
                yield from _silence(hole_s, frame)
                fifo, form, block_frames = av.AudioFifo(), new_form, block_s * frame.sample_rate
            frame.pts = None
            fifo.write(frame)
            if fifo.samples >= block_frames:
                yield from _drain(fifo)
        yield from _drain(fifo)
        self._raise_read_error()

    def _frames(self, trust_timestamps: bool) -> Iterator[tuple[float, av.AudioFrame]]:
        """Each good frame, with the seconds that were lost just before it."""
        timeline: _Timestamps | _ByteCount
        if sync_byte := SYNC_BYTES.get(self._container.format.name):
            timeline = _ByteCount(sync_byte)
        else:
            timeline = _Timestamps(float(self._stream.time_base), MAX_HOLE_S if trust_timestamps else 0.0)
        decode = self._stream.codec_context.decode
        for packet in chain(self._packets(), [None]):  # None empties the codec
            try:
                frames = decode(packet) if packet is None or timeline.admits(packet) else []
            except av.FFmpegError:
                continue
            for frame in frames:
                yield timeline.hole_before(frame, packet), frame

    def _packets(self) -> Iterator[av.Packet]:
        """The track's packets, going on past damage."""
        failures = 0
        while failures < MAX_FAILURES:
            try:
                for packet in self._container.demux(self._stream):
                    if not packet.size and packet.pts is None:  # PyAV's mark of the end
                        return
                    if packet.size:
                        failures = 0
                        yield packet
                return
            except av.FFmpegError:
                failures += 1

    def _raise_read_error(self) -> None:
        if isinstance(self._source, _QuietReader) and self._source.error:
            raise self._source.error


class _QuietReader:
    """Shows FFmpeg an error as the end of the input, and keeps it. PyAV would print it, or lose decoded audio."""

    def __init__(self, reader: Readable) -> None:
        self._reader = reader
        self.error: BaseException | None = None

    def read(self, size: int) -> bytes:
        try:
            return b"" if self.error else self._reader.read(size)
        except BaseException as error:
            self.error = error
            return b""


class _Timestamps:
    """Finds lost audio from the jumps in a container's timestamps."""

    def __init__(self, tick_s: float, max_hole_s: float) -> None:
        self._max_hole_s = max_hole_s
        self._tick_s = tick_s
        self._expected_s: float | None = None

    def admits(self, packet: av.Packet) -> bool:
        return True

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        start_s = self._expected_s if frame.pts is None else frame.pts * self._tick_s
        if start_s is None:
            return 0.0
        hole_s = 0.0 if self._expected_s is None else start_s - self._expected_s
        self._expected_s = start_s + frame.samples / frame.sample_rate
        return hole_s if MIN_HOLE_S < hole_s < self._max_hole_s else 0.0


class _ByteCount:
    """Finds lost audio from the bytes between good frames: exact at a constant bit rate, else an estimate."""

    def __init__(self, sync_byte: int) -> None:
        self._sync_byte = sync_byte
        self._good_bytes = self._good_frames = 0.0
        self._expected_byte = self._packet_end_byte = self._tag_end_byte = 0

    def admits(self, packet: av.Packet) -> bool:
        """Whether it is a frame. Tags, as between files that were joined, are not, and neither are they lost time."""
        data, position = memoryview(packet), packet.pos or 0
        if position - self._expected_byte < MAX_SKIPPED_TAG_BYTES and position > self._packet_end_byte:
            self._expected_byte = position
        self._packet_end_byte = position + packet.size
        if position < self._tag_end_byte:
            return False
        if data[0] == self._sync_byte:
            return True
        tag_bytes = id3_bytes(data)
        self._tag_end_byte = position + tag_bytes
        self._expected_byte += tag_bytes
        return False

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        if packet is None or packet.pos is None:
            return 0.0
        lost_bytes = packet.pos - self._expected_byte
        lost_frames = round(lost_bytes * self._good_frames / self._good_bytes) if self._good_bytes else 0
        self._expected_byte = packet.pos + packet.size
        self._good_bytes = BIT_RATE_MEMORY * self._good_bytes + packet.size
        self._good_frames = BIT_RATE_MEMORY * self._good_frames + 1
        return max(0, lost_frames) * frame.samples / frame.sample_rate


def id3_bytes(data: bytes | memoryview) -> int:
    """The length of the ID3 tags that `data` begins with, if any."""
    header = ID3_HEADER.match(data)
    return header.end() + sum(byte << 7 * place for place, byte in enumerate(header[1][::-1])) if header else 0


def decrypt_aes(data: bytes, key: bytes, iv: int) -> bytes:
    """Undo AES-128 in CBC mode, as HLS uses it."""
    options = {"protocol_whitelist": "crypto,data", "key": key.hex(), "iv": f"{iv:032x}"}
    try:
        with av.open(f"crypto:data:a/b;base64,{b64encode(data).decode()}", "r", "data", options) as plain:
            return b"".join(bytes(packet) for packet in plain.demux())
    except av.FFmpegError:
        raise AudioError("the HLS stream's key does not fit") from None


def _drain(fifo: av.AudioFifo) -> Iterator[Block]:
    frame = fifo.read() if fifo.samples else None
    if frame is None:
        return
    dtype, channels = SAMPLE_TYPES[frame.format.packed.name], frame.layout.nb_channels
    # The planes are taken one by one, because `frame.planes` reads out of bounds at eight channels.
    plane: Any = av.audio.plane.AudioPlane
    if frame.format.is_planar:
        samples = np.stack([np.frombuffer(plane(frame, i), dtype, frame.samples) for i in range(channels)]).T
    else:
        samples = np.frombuffer(plane(frame, 0), dtype, frame.samples * channels).reshape(-1, channels)
    yield Block(frame.sample_rate, samples)


def _silence(seconds: float, like: av.AudioFrame) -> Iterator[Block]:
    rate = like.sample_rate
    for left in range(round(seconds * rate), 0, -rate):
        yield Block(rate, np.zeros((min(left, rate), like.layout.nb_channels), np.float32), is_filler=True)


def _text(tag: str) -> str:
    """Tags that are not UTF-8 were nearly always written by Windows."""
    raw = tag.encode(errors="surrogateescape")
    with suppress(UnicodeDecodeError):
        return raw.decode().strip()
    return raw.decode("cp1252", "replace").strip()
