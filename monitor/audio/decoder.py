"""Compressed audio, from a file, a pipe or a server, decoded by FFmpeg. Damage becomes silence of the same length."""

from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import av
import numpy as np

from monitor.audio.pcm import AudioError, Block, Readable, check_limits

# Formats without timestamps, and the byte that each of their frames begins with.
SYNC_BYTES = {"mp3": 0xFF, "aac": 0xFF, "ac3": 0x0B, "eac3": 0x0B}
MIN_HOLE_S = 0.015  # less is the rounding of timestamps, or a change of Vorbis block size
MAX_HOLE_S = 600.0  # more is a new timeline, not damage
MAX_FAILURES = 1000  # packets in a row: half a minute without a good one is no longer damage
SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}

# No protocol is allowed, so a playlist posing as audio can open neither a file nor a URL.
OPTIONS = {"protocol_whitelist": "none"}
# Probing waits for input: by default over a second of a live stream.
LIVE_OPTIONS = {**OPTIONS, "probesize": "8192", "analyzeduration": "100000"}


class FormatChanged(AudioError):
    """The next link of a chained Ogg stream needs a new `Decoder`."""


class Decoder:
    """The main audio track of a container. The format is told from the content, never from a name."""

    def __init__(self, reader: Readable, *, live: bool = False) -> None:
        methods = {name: getattr(reader, name) for name in ("read", "seek", "tell") if hasattr(reader, name)}
        try:
            self._container: Any = av.open(
                SimpleNamespace(**methods),
                "r",
                container_options=LIVE_OPTIONS if live else OPTIONS,
                metadata_errors="surrogateescape",
            )
        except av.FFmpegError:
            raise AudioError("not audio in a known format, or damaged or truncated at its start") from None
        self._stream = self._container.streams.best("audio") or next(iter(self._container.streams.audio), None)
        if self._stream is None or self._stream.codec_context is None:
            self.close()
            raise AudioError("holds no audio that can be decoded")
        self.damaged_s = 0.0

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
        return name in ("flac", "aiff") or (name == "mp3" and bool(self._stream.start_time))

    @property
    def tags(self) -> dict[str, str]:
        found = {**self._stream.metadata, **self._container.metadata}
        return {_text(key).lower(): _text(value) for key, value in found.items()}

    def blocks(self, block_s: float) -> Iterator[Block]:
        """Decode to the end, in blocks of about `block_s`. If reading fails, all that came before is still given."""
        fifo, form, size = av.AudioFifo(), None, 0
        try:
            for hole_s, frame in self._frames():
                new_form = frame.sample_rate, frame.format.name, frame.layout.name
                if hole_s or new_form != form:
                    yield from _drain(fifo)
                    check_limits(frame.sample_rate, frame.layout.nb_channels)
                    yield from _silence(hole_s, frame)
                    self.damaged_s += hole_s
                    fifo, form, size = av.AudioFifo(), new_form, block_s * frame.sample_rate
                frame.pts = None
                fifo.write(frame)
                if fifo.samples >= size:
                    yield from _drain(fifo)
        except (AudioError, OSError):
            yield from _drain(fifo)
            raise
        yield from _drain(fifo)

    def _frames(self) -> Iterator[tuple[float, av.AudioFrame]]:
        """Each good frame, with the seconds that were lost just before it."""
        sync_byte = SYNC_BYTES.get(self._container.format.name)
        timeline = _Timestamps(float(self._stream.time_base)) if sync_byte is None else _ByteCount(sync_byte)
        decode = self._stream.codec_context.decode
        failures = 0
        for packet in self._packets():
            try:
                frames = decode(packet) if packet is None or timeline.admits(packet) else []
            except av.FFmpegError:
                frames = []
            failures = 0 if frames else failures + 1
            if failures > MAX_FAILURES and sync_byte is None:
                raise AudioError("the audio can no longer be decoded")
            for frame in frames:
                yield timeline.hole_before(frame, packet), frame

    def _packets(self) -> Iterator[av.Packet | None]:
        """The track's packets, going on past damage, and then None to empty the codec."""
        changed = False
        for _ in range(MAX_FAILURES):
            try:
                yield from (packet for packet in self._container.demux(self._stream) if packet.size)
                break
            except av.InvalidDataError:
                continue
            except (av.FFmpegError, IndexError):  # IndexError: PyAV, at the end, of tracks that appeared on the way
                changed = self._container.format.name == "ogg"
                break
        yield None
        if changed:
            raise FormatChanged("the format changed")


class _Timestamps:
    """Finds lost audio from the jumps in a container's timestamps."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._expected_s: float | None = None

    def admits(self, packet: av.Packet) -> bool:
        return True

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        if frame.pts is None:
            self._expected_s = None
            return 0.0
        start_s = frame.pts * self._tick_s
        hole_s = 0.0 if self._expected_s is None else start_s - self._expected_s
        self._expected_s = start_s + frame.samples / frame.sample_rate
        return hole_s if MIN_HOLE_S < hole_s < MAX_HOLE_S else 0.0


class _ByteCount:
    """Finds lost audio from the bytes between good frames: exact at a constant bit rate, else an estimate."""

    def __init__(self, sync_byte: int) -> None:
        self._sync_byte = sync_byte
        self._good_bytes = self._good_frames = 0
        self._expected_byte = 0

    def admits(self, packet: av.Packet) -> bool:
        return memoryview(packet)[0] == self._sync_byte

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        if packet is None or packet.pos is None:
            return 0.0
        lost_bytes = packet.pos - self._expected_byte
        lost_frames = round(lost_bytes * self._good_frames / self._good_bytes) if self._good_bytes else 0
        self._expected_byte = packet.pos + packet.size
        self._good_bytes += packet.size
        self._good_frames += 1
        return max(0, lost_frames) * frame.samples / frame.sample_rate


def _drain(fifo: av.AudioFifo) -> Iterator[Block]:
    frame = fifo.read() if fifo.samples else None
    if frame is None:
        return
    dtype, channels = SAMPLE_TYPES[frame.format.packed.name], frame.layout.nb_channels
    # The planes are taken one by one, because `frame.planes` reads out of bounds at eight channels.
    if frame.format.is_planar:
        planes = [np.frombuffer(av.audio.plane.AudioPlane(frame, i), dtype, frame.samples) for i in range(channels)]
        samples = np.stack(planes).T
    else:
        samples = np.frombuffer(av.audio.plane.AudioPlane(frame, 0), dtype, frame.samples * channels)
    yield Block(frame.sample_rate, samples.reshape(-1, channels))


def _silence(seconds: float, like: av.AudioFrame) -> Iterator[Block]:
    rate = like.sample_rate
    for left in range(round(seconds * rate), 0, -rate):
        yield Block(rate, np.zeros((min(left, rate), like.layout.nb_channels), np.float32))


def _text(tag: str) -> str:
    """Tags that are not UTF-8 were nearly always written by Windows."""
    raw = tag.encode(errors="surrogateescape")
    with suppress(UnicodeDecodeError):
        return raw.decode().strip()
    return raw.decode("cp1252", "replace").strip()
