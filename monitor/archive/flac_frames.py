"""Encodes the FLAC frames of any number of files with one encoder. Each of FFmpeg's takes 8 MB.

A frame depends on no other, so only its number and its two checksums tie it to a file.
"""

import threading
from typing import Any

import av
import numpy as np

from monitor.jit import kernel

RENEW_AFTER = 50_000  # frames: the encoder's own count must never overflow
NUMBER_AT = 4
_SIZE_BYTES = {6: 1, 7: 2}  # after the number, by the header's code for an unusual length


class FrameEncoder(threading.local):
    """Mono int16, in frames of `size` samples. Each thread has an encoder of its own."""

    def __init__(self, rate: int, size: int) -> None:
        self._rate, self._size = rate, size
        self._codec: Any = None
        self._count = 0

    def encode(self, samples: np.ndarray, first: int) -> bytes:
        """Frames numbered from `first`. A short one ends its file."""
        if not len(samples):
            return b""
        codec, self._codec = self._codec or self._new_codec(), None
        frame = av.AudioFrame.from_ndarray(samples[np.newaxis], format="s16", layout="mono")
        frame.sample_rate = self._rate
        packets = codec.encode(frame)
        self._count += len(packets)
        if len(samples) % self._size:
            packets += codec.encode(None)
        elif self._count < RENEW_AFTER:
            self._codec = codec
        frames = filter(None, map(bytes, packets))
        return b"".join(_renumbered(data, number) for number, data in enumerate(frames, first))

    def _new_codec(self) -> Any:
        codec, self._count = av.AudioCodecContext.create("flac", "w"), 0
        codec.sample_rate, codec.layout, codec.format = self._rate, "mono", "s16"
        codec.options = {"frame_size": str(self._size), "compression_level": "3"}  # higher levels gain under 1%
        return codec


def _renumbered(frame: bytes, number: int) -> bytes:
    """FLAC counts in UTF-8."""
    after_number = NUMBER_AT + max(8 - (frame[NUMBER_AT] ^ 0xFF).bit_length(), 1)
    end = after_number + _SIZE_BYTES.get(frame[2] >> 4, 0)
    header = frame[:NUMBER_AT] + chr(number).encode(errors="surrogatepass") + frame[after_number:end]
    body = header + _checksum(header, _HEADER_CRC).to_bytes(2)[:1] + frame[end + 1 : -2]
    return body + _checksum(body, _FRAME_CRC).to_bytes(2)


def _crc_table(polynomial: int) -> np.ndarray:
    table = np.arange(256) << 8
    for _ in range(8):
        table = (table << 1 ^ polynomial * (table >> 15)) & 0xFFFF
    return table


_HEADER_CRC, _FRAME_CRC = _crc_table(0x0700), _crc_table(0x8005)  # the first has only the upper eight bits


@kernel
def _checksum(data: bytes, table: np.ndarray) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ table[crc >> 8 ^ byte]
    return crc
