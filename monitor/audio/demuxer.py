"""The packets of one track of a container, as FFmpeg reads them."""

import os
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import av
import numpy as np

from monitor.audio.pcm import AudioError, Readable, UnknownFormat
from monitor.audio.tracks import COMMENTARY, DESCRIPTION, HARD_OF_HEARING, Track, Warn, choose, warn_of_choice

MISTAKEN_FORMATS = {"adp"}  # a game console's, which FFmpeg sees in bare 16-bit stereo whose channels are alike
MAX_FAILURES = 1000  # in a row, before the rest of a container is given up
LIVE_OPTIONS = {
    "analyzeduration": "100000",  # microseconds: FFmpeg would otherwise wait for seconds of a stream before giving any
    "indexmem": "4096",  # bytes: nothing seeks in a stream, and its index would grow for months
    "correct_ts_overflow": "0",  # it would take a clock that is set back for one that has wrapped round
}
PCM_BYTES = {f"pcm_{kind}{end}": int(kind[1:]) // 8 for kind in ("s16", "s24", "s32", "f32") for end in ("le", "be")}
MOST_AHEAD_S = 10  # that one channel's track may be of another, before the other is taken to have ended
MOST_AHEAD_LIVE_S = 0.3  # the same for RTP, where waiting would make the audio late

_Flag = av.stream.Disposition
ROLES = {
    _Flag.visual_impaired: DESCRIPTION,
    _Flag.descriptions: DESCRIPTION,
    _Flag.comment: COMMENTARY,
    _Flag.hearing_impaired: HARD_OF_HEARING,
}


class Demuxer:
    """An open container. Its tracks can be listed, and after `select` the packets of one can be read."""

    format: str
    tick_s: float
    codec: Any
    """An FFmpeg decoder for the packets. It stays good after `close`."""
    is_new_clock = False
    """The timestamps are not those of the container before this one."""

    def __init__(self, container: Any, reader: "_QuietReader | None" = None) -> None:
        self._container, self._reader = container, reader
        self.format = container.format.name
        self._audio = [stream for stream in container.streams.audio if stream.codec_context]
        self._chosen: list[Any] = []
        pictures = [each for each in container.streams.video if not each.disposition & _Flag.attached_pic]
        starts = [float(each.start_time * each.time_base) for each in pictures if each.start_time is not None]
        self.picture_at_s = min(starts, default=None)
        """The timestamp of the first picture, from which a player counts."""
        if not self._audio:
            self.close()
            self.raise_read_error()
            raise UnknownFormat("holds no audio that can be decoded")

    @classmethod
    def open(cls, source: Readable | int, format: str | None = None, **options: str) -> "Demuxer":
        """Read from a reader or a seekable file descriptor. The format is told from the content alone.

        FFmpeg may open nothing by itself, so a playlist posing as audio reaches neither a file nor a URL.
        """
        reader = None
        if isinstance(source, int):
            os.lseek(source, 0, os.SEEK_SET)
            options |= {"protocol_whitelist": "fd", "fd": str(source)}
        else:
            reader = _QuietReader(source)
            options |= {"protocol_whitelist": "none", **LIVE_OPTIONS}
        try:
            target: Any = reader or "fd:"
            container = av.open(target, "r", format, container_options=options, metadata_errors="surrogateescape")
        except av.FFmpegError:
            if reader and reader.error:
                raise reader.error from None
        else:
            if container.format.name == "aac" and not (reader or "fflags" in options):
                container.close()  # its parser would hide how many bytes were skipped as damaged
                return cls.open(source, format, fflags="noparse")
            if container.format.name not in MISTAKEN_FORMATS:
                return cls(container, reader)
            container.close()
        raise UnknownFormat("not audio in a known format, or damaged or truncated")

    def close(self) -> None:
        self._container.close()

    @property
    def tracks(self) -> list[Track]:
        return [_track(number, stream) for number, stream in enumerate(self._audio, 1)]

    def main_tracks(self) -> list[Track]:
        """What is heard if no track is asked for: one, or the mono tracks that are the channels of one."""
        tracks = self.tracks
        main = choose(tracks, None)
        if main.channels != 1 or main.codec not in PCM_BYTES:
            return [main]
        kind = main.codec, main.channels, main.rate, main.language, main.role
        return [each for each in tracks if (each.codec, each.channels, each.rate, each.language, each.role) == kind]

    def select(self, wanted: str | None, warn: Warn) -> None:
        chosen = self.main_tracks() if wanted is None else [choose(self.tracks, wanted)]
        if wanted is None:
            warn_of_choice([each for each in self.tracks if each not in chosen], chosen[0], warn)
        self._chosen = [self._audio[track.number - 1] for track in chosen]
        self.tick_s, self.codec = float(self._chosen[0].time_base), self._chosen[0].codec_context
        if len(chosen) > 1:
            self.codec = av.CodecContext.create(self.codec.name, "r")
            self.codec.sample_rate, self.codec.layout = chosen[0].rate, f"{len(chosen)} channels"

    @property
    def seconds(self) -> float | None:
        """The length that the header states or implies."""
        stream = self._chosen[0]
        return float(stream.duration * stream.time_base) if stream.duration else self.whole_seconds

    @property
    def whole_seconds(self) -> float | None:
        """The same, of all tracks and the picture."""
        return self._container.duration / av.time_base if self._container.duration else None

    @property
    def length_is_stated(self) -> bool:
        """Whether `seconds` is exact. An MP3 that states its length also states its encoder's delay."""
        name = self.format
        return name in ("flac", "aiff") or "mp4" in name or (name == "mp3" and bool(self._chosen[0].start_time))

    @property
    def tags(self) -> dict[str, str]:
        found = {**self._chosen[0].metadata, **self._container.metadata}
        return {_text(key).lower(): _text(value) for key, value in found.items()}

    def packets(self, on_packet: Callable[[], None] | None = None) -> Iterator[av.Packet]:
        """The track's packets, going on past damage. If reading fails, all that came before is still given.

        `on_packet` is called for each packet of any track, so that it can end a wait for a track that has stopped.
        """
        packets = self._packets(on_packet)
        yield from packets if len(self._chosen) == 1 else self._interleaved(packets)
        self.raise_read_error()

    def raise_read_error(self) -> None:
        if self._reader and self._reader.error:
            raise self._reader.error

    def _packets(self, on_packet: Callable[[], None] | None) -> Iterator[av.Packet]:
        failures, chosen = 0, {stream.index for stream in self._chosen}
        while failures < MAX_FAILURES:
            try:
                for packet in self._container.demux() if on_packet else self._container.demux(self._chosen):
                    if on_packet:
                        on_packet()
                        if packet.stream_index not in chosen:
                            continue
                    if packet.size:
                        failures = 0
                        yield packet
                    elif packet.pts is None:  # PyAV's mark of the end
                        return
                return
            except av.FFmpegError as error:
                if self.format in ("rtsp", "sdp", "rtp", "flv") and not isinstance(error, av.InvalidDataError):
                    raise AudioError(reason_of(error)) from None
                failures += 1
        raise AudioError("the rest is too damaged to be read")

    def _interleaved(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """Uncompressed mono tracks as the channels of one."""
        width, timestamp = PCM_BYTES[self.codec.name], None
        waiting = {stream.index: bytearray() for stream in self._chosen}
        ahead_s = MOST_AHEAD_LIVE_S if self.format in ("rtsp", "sdp") else MOST_AHEAD_S
        most_ahead = round(ahead_s * self.codec.sample_rate) * width

        def joined(size: int) -> av.Packet:
            channels = [np.frombuffer(data[:size].ljust(size, b"\0"), f"V{width}") for data in waiting.values()]
            for data in waiting.values():
                del data[:size]
            return av.Packet(np.stack(channels, axis=1).tobytes())

        for count, packet in enumerate(packets):
            timestamp = timestamp if count else packet.pts
            waiting[packet.stream_index] += memoryview(packet)[: packet.size // width * width]
            sizes = list(map(len, waiting.values()))
            if size := max(min(sizes), max(sizes) - most_ahead):
                whole = joined(size)
                whole.pts, timestamp = timestamp, None
                yield whole
        if size := max(map(len, waiting.values())):
            yield joined(size)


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


def reason_of(error: av.FFmpegError) -> str:
    """The cause alone. The error's own text holds the URL."""
    if isinstance(error, av.ExitError | TimeoutError):
        return "no audio is arriving"
    if isinstance(error, av.InvalidDataError):
        return "what arrives is not audio in a known format"
    return str(error.strerror or "the connection failed").lower().replace("input/output error", "the connection failed")


def decrypt_aes(data: bytes, key: bytes, iv: int) -> bytes:
    """Undo AES-128 in CBC mode, as HLS uses it."""
    options = {"protocol_whitelist": "crypto,data", "key": key.hex(), "iv": f"{iv:032x}"}
    try:
        with av.open(f"crypto:data:a/b;base64,{b64encode(data).decode()}", "r", "data", options) as plain:
            return b"".join(bytes(packet) for packet in plain.demux())
    except av.FFmpegError:
        raise AudioError("the HLS stream's key does not fit") from None


def _track(number: int, stream: Any) -> Track:
    codec, tags = stream.codec_context, {key.lower(): _text(value) for key, value in stream.metadata.items()}
    return Track(
        number,
        codec.codec.canonical_name,
        codec.layout.nb_channels or None,
        codec.sample_rate or None,
        language=None if tags.get("language") == "und" else tags.get("language"),
        title=tags.get("title") or tags.get("name"),
        role=next((role for flag, role in ROLES.items() if stream.disposition & flag), None),
        is_default=bool(stream.disposition & _Flag.default),
    )


def _text(tag: str) -> str:
    """Tags that are not UTF-8 were nearly always written by Windows."""
    raw = tag.encode(errors="surrogateescape")
    with suppress(UnicodeDecodeError):
        return raw.decode().strip()
    return raw.decode("cp1252", "replace").strip()
