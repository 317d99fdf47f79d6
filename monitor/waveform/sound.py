"""A reference's audio as the index keeps it: 11.7 MB an hour, with the waveform intact and any part quick to decode.

It is the MDCT of 8 kHz audio from 62 to 3,312 Hz. Eight neighbouring coefficients make one 32-bit word: a scale, and
three bits each. That leaves every band of every frame about 15 dB above its own error, however quiet it is. A codec
for listening would spend its bits where the ear is, and be a hundred times slower to encode.
"""

from functools import cache

import numpy as np

from monitor.fingerprints.fft import PLACE, POINT, SIZE, transform
from monitor.jit import kernel
from monitor.lanes import LANES, aligned, load, splat, store, transpose

RATE = 8000
HOP = 256
FIRST, GROUP, GROUPS = 4, 8, 26  # the lowest coefficient kept, those of a word, and the words of a frame
STEPS = 3  # to either side of zero
_SCALES = (2.0 ** ((np.arange(256) - 128) / 5)).astype(np.float32)
BATCH = 64  # frames that are transformed together, always the same ones, so that rounding does not depend on the caller

# The inverse is a complex FFT between two twiddles. The second has the window in it.
_N, _PHASE = np.arange(2 * HOP) + 0.5, np.pi / HOP * (0.5 + HOP / 2)
_BEFORE = np.exp(-1j * _PHASE * np.arange(HOP)).astype(np.complex64)
_AFTER = np.sin(np.pi * _N / (2 * HOP)) * np.sqrt(2 / HOP) * np.exp(-0.5j * np.pi / HOP * (_N + HOP / 2))
_AFTER = _AFTER.astype(np.complex64)


@cache
def _basis() -> np.ndarray:
    """(coefficients, 2 · HOP), with the sine window in it."""
    n, k = np.arange(2 * HOP) + 0.5, np.arange(FIRST, FIRST + GROUP * GROUPS)[:, None] + 0.5
    window = np.sin(np.pi * n / (2 * HOP)) * np.sqrt(2 / HOP)
    return (window * np.cos(np.pi / HOP * (n + HOP / 2) * k)).astype(np.float32)


class Encoder:
    """Frame `n` holds the samples from `(n - 1) * HOP` up to `(n + 1) * HOP`."""

    def __init__(self) -> None:
        self._held = np.zeros(HOP, np.float32)
        self._words = [np.empty((0, GROUPS), np.uint32)]

    def push(self, samples: np.ndarray) -> None:
        """Take mono float32 samples at `RATE`."""
        held = np.concatenate([self._held, samples])
        while len(held) >= (BATCH + 1) * HOP:
            self._encode(held[: (BATCH + 1) * HOP])
            held = held[BATCH * HOP :]
        self._held = held

    def finish(self) -> "Sound":
        self._encode(np.pad(self._held, (0, HOP + -len(self._held) % HOP)))
        return Sound(np.concatenate(self._words))

    def _encode(self, samples: np.ndarray) -> None:
        hops = samples.reshape(-1, HOP)
        self._words.append(_quantise(np.hstack([hops[:-1], hops[1:]]) @ _basis().T))


class Sound:
    def __init__(self, words: np.ndarray) -> None:
        self.words = words
        """(frames, GROUPS) uint32."""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Sound":
        return cls(np.frombuffer(data, "<u4").reshape(-1, GROUPS))

    def to_bytes(self) -> bytes:
        return self.words.astype("<u4").tobytes()

    def samples(self, first: int, end: int) -> np.ndarray:
        """Any range of samples. Outside the recording they are zeros."""
        low, high = first // HOP, -(-end // HOP)
        return _restore(self.words, low, high + 1)[first - (low - 1) * HOP : end - (low - 1) * HOP]


@kernel
def _quantise(coefficients: np.ndarray) -> np.ndarray:
    words = np.empty((len(coefficients), GROUPS), np.uint32)
    for frame in range(len(words)):
        for group in range(GROUPS):
            values, peak = coefficients[frame, group * GROUP :], np.float32(1e-30)
            for n in range(GROUP):
                peak = max(peak, abs(values[n]))
            word = min(max(int(5 * np.log2(peak / STEPS) + 128.2), 0), 255)
            inverse = 1 / _SCALES[word]
            for n in range(GROUP):
                word = word << 3 | int(min(max(values[n] * inverse, -STEPS), STEPS) + STEPS + 0.5)
            words[frame, group] = word
    return words


@kernel
def _restore(words: np.ndarray, first: int, end: int) -> np.ndarray:
    """Some frames, overlapped and added."""
    samples, points = np.zeros((end - first + 1) * HOP, np.float32), aligned(SIZE * POINT)
    columns, packed = aligned(2 * HOP * LANES), np.zeros((GROUPS, LANES), np.int32)
    scales = np.zeros((GROUPS, LANES), np.float32)
    for start in range(max(first, 0), min(end, len(words)), LANES):
        count = min(LANES, min(end, len(words)) - start)
        for lane in range(LANES):
            for group in range(GROUPS):
                word = words[start + lane, group] if lane < count else np.uint32(0)
                packed[group, lane], scales[group, lane] = word, _SCALES[word >> 3 * GROUP] * (lane < count)
        points[: FIRST * POINT] = points[(FIRST + GROUP * GROUPS) * POINT :] = 0
        for n in range(GROUP * GROUPS):
            group, shift, k = n // GROUP, np.int32(3 * (GROUP - 1 - n % GROUP)), FIRST + n
            for lane in range(LANES):
                columns[lane] = np.float32(np.int32((packed[group, lane] >> shift & 7) - STEPS))
            values = load(columns, 0) * load(scales, group * LANES)
            store(points, k * POINT, values * splat(_BEFORE[k].real))
            store(points, k * POINT + LANES, values * splat(_BEFORE[k].imag))
        transform(points)
        for n in range(2 * HOP):
            real, imaginary = load(points, PLACE[n]), load(points, PLACE[n] + LANES)
            store(columns, n * LANES, real * splat(_AFTER[n].real) - imaginary * splat(_AFTER[n].imag))
        transpose(columns, LANES, 2 * HOP, LANES, points, 2 * HOP)
        for lane in range(count):
            for n in range(0, 2 * HOP, LANES):
                at = (start + lane - first) * HOP + n
                store(samples, at, load(samples, at) + load(points, 2 * HOP * lane + n))
    return samples
