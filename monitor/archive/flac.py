"""The archive's audio format: ordinary FLAC, whose header also holds the length and the checksum of its frames.

Samples are rounded before they are encoded, more coarsely the louder they are. That halves the size. Unlike a
perceptual codec it leaves the waveform as it was, under an even hiss some 40 dB down, and it costs a fifth of the time.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monitor.analysis.tap import RATE
from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.archive.flac_frames import FrameEncoder

FORMAT = 1
FRAME = 1024  # samples. Each frame has a checksum and a number of its own, so damage costs 64 ms.
LEVEL_BLOCK = 256  # a frame is rounded to suit its quietest block, so that no hiss runs ahead of an attack
STEPS_PER_LEVEL = 4  # rounding steps to the RMS of the differences between samples, which bass hardly raises

_OURS = b"\x82\x00\x00\x11bmon"  # the last block of metadata: an application's, of 17 bytes
_TAIL = struct.Struct(">BII")  # the format, and the size and the checksum of the frames
_STREAMINFO = struct.Struct(">8sHH6xQ16x")
_COUNT_BITS = 36
HEADER_BYTES = _STREAMINFO.size + len(_OURS) + _TAIL.size + 4
_FRAME_START = re.compile(rb"\xff\xf8[\x15\x25\x35\x65\x75\x85\x95\xa5]\x08")  # any length up to FRAME, in our format
_WHOLE_FRAME = b"\xff\xf8\xa5\x08"


class FlacHeader(NamedTuple):
    samples: int = 0
    size: int = 0
    """Of the frames, in bytes. Any more are from a write that was never finished."""
    checksum: int = 0

    def extended(self, samples: int, frames: bytes) -> "FlacHeader":
        return FlacHeader(self.samples + samples, self.size + len(frames), zlib.crc32(frames, self.checksum))

    def pack(self) -> bytes:
        shape = RATE << 44 | 15 << _COUNT_BITS | self.samples  # one channel of 16 bits
        body = _STREAMINFO.pack(b"fLaC\x00\x00\x00\x22", FRAME, FRAME, shape)
        body += _OURS + _TAIL.pack(FORMAT, self.size, self.checksum)
        return body + zlib.crc32(body).to_bytes(4)

    @classmethod
    def unpack(cls, data: bytes) -> "FlacHeader | None":
        """None if it is damaged."""
        body = data[: HEADER_BYTES - 4]
        if len(data) < HEADER_BYTES or zlib.crc32(body).to_bytes(4) != data[len(body) : HEADER_BYTES]:
            return None
        version, size, checksum = _TAIL.unpack(body[-_TAIL.size :])
        if version > FORMAT:
            raise MonitorError(f"a newer release made this archive (format {version}); upgrade to use it")
        return cls(_STREAMINFO.unpack_from(body)[3] & ((1 << _COUNT_BITS) - 1), size, checksum)


class FlacEncoder:
    """Turns int16 samples into the frames of one file. Audio that was `rounded` before is kept exactly."""

    def __init__(self, *, rounded: bool = False) -> None:
        self._rounded, self._frames = rounded, 0
        self._held = np.empty(0, np.int16)

    def push(self, samples: np.ndarray, *, is_last: bool = False) -> tuple[int, bytes]:
        """The frames that these samples complete, and how many samples those hold."""
        held = np.concatenate([self._held, samples])
        whole = len(held) - len(held) % FRAME
        count = len(held) if is_last else whole
        ready, self._held = held[:count], held[count:].copy()
        if not self._rounded:
            ready[:whole] = _round(ready[:whole])
        first, self._frames = self._frames, self._frames + whole // FRAME
        return count, _shared_encoder().encode(ready, first)


@cache
def _shared_encoder() -> "FrameEncoder":
    from monitor.archive.flac_frames import FrameEncoder  # loads FFmpeg and numba

    return FrameEncoder(RATE, FRAME)


def _round(samples: np.ndarray) -> np.ndarray:
    """Clear each frame's lowest bits, which FLAC then does not store."""
    frames = samples.reshape(-1, FRAME).astype(np.float32)
    changes = np.diff(frames.reshape(-1, FRAME // LEVEL_BLOCK, LEVEL_BLOCK))
    levels = np.sqrt(np.einsum("fbn,fbn->fb", changes, changes).min(axis=1, keepdims=True) / LEVEL_BLOCK)
    steps = np.exp2(np.floor(np.log2(np.maximum(levels / STEPS_PER_LEVEL, 1))))
    return np.minimum(np.rint(frames / steps) * steps, 32768 - steps).reshape(-1)


def decode(frames: bytes, first: int = 0) -> Iterator[tuple[int, np.ndarray]]:
    """The position and the int16 samples of each sound frame, in order, from about sample `first` on.

    FFmpeg's demuxer is not used: around damage it drops sound frames too, and misplaces others.
    """
    import av

    codec = av.AudioCodecContext.create("flac", "r")
    codec.options, codec.thread_count = {"err_detect": "crccheck+explode"}, 1
    codec.extradata = FlacHeader().pack()[8 : _STREAMINFO.size]  # the file's own may be damaged
    begin = max(0, frames.find(_WHOLE_FRAME + chr(max(0, first // FRAME - 1)).encode()))
    marks = chain((found.start() for found in _FRAME_START.finditer(frames, begin)), [len(frames)] * 2)
    reached, start, end = 0, next(marks), next(marks)
    for further in marks:
        number = frames[start + 4 : start + 7].decode(errors="replace")[:1]  # FLAC counts in UTF-8
        for stop in (end, further):  # by chance, a frame may hold what looks like the start of another
            try:
                decoded = codec.decode(av.Packet(frames[start:stop]))
            except av.FFmpegError:
                continue
            if decoded and (position := ord(number) * FRAME) >= reached:
                reached = position + decoded[0].samples
                yield position, np.frombuffer(bytes(decoded[0].planes[0]), np.int16, decoded[0].samples)
            break
        start, end = end, further
