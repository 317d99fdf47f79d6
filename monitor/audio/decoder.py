"""Compressed audio, decoded by FFmpeg, through whatever changes on the way. What is missing keeps its length."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import av
import numpy as np

from monitor.audio.demuxer import Demuxer
from monitor.audio.holes import MAX_HOLE_S, MIN_HOLE_S, SAME_CLOCK_S, ByteCount, Timestamps
from monitor.audio.pcm import AudioError, Block, Hole, check_limits
from monitor.audio.tracks import Warn

# Formats without timestamps, and the byte that each of their frames begins with.
SYNC_BYTES = {"mp3": 0xFF, "aac": 0xFF, "ac3": 0x0B, "eac3": 0x0B}
SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
BLOCK_S = 2.0
LOOK_AHEAD_PACKETS = 20_000  # about seven minutes: longer than a commercial break
MOST_FAILED_PACKETS = 40  # at the end, where no hole can show them
# Files of these codecs state how many samples their encoder added at either end. Where none were added at the end,
# the file was cut from a longer stream, and the samples at the start of the next one are audio too.
PADDED_CODECS = ("mp3", "opus", "vorbis")
LEAST_RTP_HOLE_S = 0.0001  # its timestamps count samples, and a packet may hold a mere dozen

Item = Demuxer | av.Packet


class Decoder:
    """Takes containers and their packets. One that goes on where the last left off shares its codec and its clock.

    look_ahead_s: for a live source, how long it may read ahead to judge a jump in the timestamps. A live source has no
        first picture to count from.
    block_s: how much audio to gather into a block.
    """

    def __init__(self, warn: Warn, look_ahead_s: float = math.inf, block_s: float = BLOCK_S) -> None:
        self._warn, self._look_ahead_s, self._block_s = warn, look_ahead_s, block_s
        self._is_live = look_ahead_s < math.inf
        self._timestamps = Timestamps(self._upcoming, (lambda _: None) if self._is_live else self._say)
        self._holes: Timestamps | ByteCount = self._timestamps
        self._items: Iterator[Item] = iter(())
        self._ahead: deque[Item | AudioError] = deque()
        self._codec: Any = None
        self._codec_kind: object = None
        self._last_packet: av.Packet | None = None
        self._frames: list[av.AudioFrame] = []  # of one form
        self._samples = 0
        self._form: tuple[int, str, str] | None = None

    def blocks(
        self, items: Iterable[Item], warn: Warn | None = None, *, segment: bool = False
    ) -> Iterator[Block | Hole]:
        """Decode to the end. If reading fails, all that came before is still given.

        A `segment` is a slice of one stream, whose timestamps and codec run on into the next.
        """
        self._warn = warn or self._warn
        try:
            yield from self._decode(iter(items), segment)
        except AudioError:
            yield from self.drain()
            raise
        yield from self.drain()

    def forget_clock(self) -> None:
        """The next timestamp says nothing about what was lost before it."""
        self._timestamps.forget()

    def drain(self) -> list[Block]:
        """What is decoded but not yet given. It may be taken while the next packet is being read."""
        frames, self._frames, self._samples = self._frames, [], 0
        return [_block(frames)] if frames else []

    def _decode(self, items: Iterator[Item], segment: bool) -> Iterator[Block | Hole]:
        self._items, ahead = items, self._ahead
        opened: Demuxer | None = None  # until its first frame
        keeps_start = False
        is_first, failed, block_frames = not segment, 0, 0.0
        self._form = None
        while (item := ahead.popleft() if ahead else next(items, None)) is not None:
            if not isinstance(item, av.Packet):
                if isinstance(item, AudioError):
                    raise item
                opened, keeps_start = item, self._begin(item, is_first)
                continue
            packet = self._last_packet = item
            if keeps_start:
                packet, keeps_start = av.Packet(bytes(item)), False  # without the note to skip samples
            failed += 1
            try:
                frames = self._codec.decode(packet) if self._holes.admits(item) else ()
            except av.FFmpegError:
                continue
            for frame in frames:
                if opened:
                    yield from self._lead_in(opened, frame) if is_first else ()
                    opened, is_first = None, False
                failed, hole_s = 0, self._holes.hole_before(frame, item)
                form = frame.sample_rate, frame.format.name, frame.layout.name
                if hole_s or form != self._form:
                    yield from self.drain()
                    check_limits(frame.sample_rate, frame.layout.nb_channels)
                    yield from [Hole(hole_s)] if hole_s else ()
                    self._form, block_frames = form, self._block_s * frame.sample_rate
                self._frames.append(frame)
                self._samples += frame.samples
                if self._samples >= block_frames:
                    yield from self.drain()
        if failed > MOST_FAILED_PACKETS and not is_first:
            self._warn("its last part could not be decoded, and was not heard")
        codec = None if segment else self._codec
        if codec and codec.codec.delay and codec.codec.canonical_name not in PADDED_CODECS:
            yield from self._empty_codec()

    def _begin(self, opened: Demuxer, is_new_file: bool) -> bool:
        """Turn to another container. Says whether it continues the last, whatever it claims about its start."""
        codec, last = opened.codec, self._last_packet
        name = codec.codec.canonical_name
        kind = name, codec.extradata, codec.sample_rate, codec.layout.nb_channels
        was_cut = name in PADDED_CODECS and last is not None and not _is_padded(last)
        # Each link of an Ogg chain is encoded afresh.
        goes_on = kind == self._codec_kind and (
            was_cut or name not in PADDED_CODECS if is_new_file else opened.format != "ogg"
        )
        if not goes_on:
            self._codec, self._codec_kind = codec, kind
        if opened.is_new_clock:
            self._timestamps.forget()
        self._timestamps.tick_s = opened.tick_s
        is_exact = opened.format in ("rtp", "sdp") and name.startswith("pcm")
        self._timestamps.least_hole_s = LEAST_RTP_HOLE_S if is_exact else MIN_HOLE_S
        self._holes = ByteCount(SYNC_BYTES[opened.format]) if opened.format in SYNC_BYTES else self._timestamps
        return goes_on and is_new_file and was_cut

    def _lead_in(self, opened: Demuxer, frame: av.AudioFrame) -> Iterator[Block]:
        """The silence from a video's first picture to its first sound, unless that follows on from the last file's."""
        expected_s = self._timestamps.expected_s
        self._timestamps.forget()
        if self._is_live or opened.picture_at_s is None or frame.pts is None:
            return
        start_s, rate = frame.pts * opened.tick_s, frame.sample_rate
        follows_on = expected_s is not None and abs(start_s - expected_s) < SAME_CLOCK_S
        if MIN_HOLE_S < start_s - opened.picture_at_s < MAX_HOLE_S and not follows_on:
            check_limits(rate, frame.layout.nb_channels)
            for left in range(round((start_s - opened.picture_at_s) * rate), 0, -rate):
                yield Block(rate, np.zeros((min(left, rate), frame.layout.nb_channels), np.float32))

    def _empty_codec(self) -> Iterator[Block]:
        yield from self.drain()
        codec, self._codec, self._codec_kind = self._codec, None, None
        try:
            yield from (_block([frame]) for frame in codec.decode(None))
        except av.FFmpegError:
            return

    def _upcoming(self) -> Iterator[float]:
        until = time.monotonic() + self._look_ahead_s
        try:
            while len(self._ahead) < LOOK_AHEAD_PACKETS and time.monotonic() < until:
                if (item := next(self._items, None)) is None:
                    break
                self._ahead.append(item)
        except AudioError as error:
            self._ahead.append(error)
        tick_s = self._timestamps.tick_s
        for each in self._ahead:
            if isinstance(each, Demuxer):
                tick_s = each.tick_s
            elif isinstance(each, av.Packet) and each.pts is not None:
                yield each.pts * tick_s

    def _say(self, text: str) -> None:
        self._warn(text)


def _is_padded(packet: av.Packet) -> bool:
    """Whether samples at its end are marked to be dropped."""
    return packet.has_sidedata("skip_samples") and any(bytes(packet.get_sidedata("skip_samples"))[4:8])


def _block(frames: list[Any]) -> Block:
    return Block(frames[0].sample_rate, samples_of(frames))


def samples_of(frames: list[Any]) -> np.ndarray:
    """(samples, channels), of frames of one form. FFmpeg's own FIFO would take half as long as decoding them."""
    first = frames[0]
    dtype, channels = np.dtype(SAMPLE_TYPES[first.format.packed.name]), first.layout.nb_channels
    planes, width = (channels, dtype.itemsize) if first.format.is_planar else (1, channels * dtype.itemsize)
    # The planes are taken one by one, because `frame.planes` reads out of bounds at eight channels.
    plane: Any = av.audio.plane.AudioPlane
    parts = [memoryview(plane(frame, n))[: frame.samples * width] for n in range(planes) for frame in frames]
    samples = np.frombuffer(bytearray().join(parts), dtype)
    return samples.reshape(channels, -1).T if planes > 1 else samples.reshape(-1, channels)
