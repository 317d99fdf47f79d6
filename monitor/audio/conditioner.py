"""Turns samples of any type, channel count and rate into clean mono at one rate."""

from typing import TYPE_CHECKING

import numpy as np
import soxr
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from monitor.audio.decimator import Decimator
    from monitor.audio.mixer import Mixer

# Flat to 90% of the new Nyquist frequency. "LQ" is no faster and droops from 75%; "HQ" holds back twice as much.
QUALITY = "MQ"
# Float files are sometimes scaled like integers. Beyond that a sample is garbage, and its square would overflow.
LOUDEST = 2.0**31


class Conditioner:
    """Mixes down and resamples. The output is bit-identical for any chunking, and second for second in step
    with the input; up to 0.12 s of it is held back until the next `push` or `flush`.

    `rough` is quicker, and may spoil the top 15% of the band."""

    def __init__(self, in_rate: float, out_rate: float, *, rough: bool = False) -> None:
        if not (in_rate > 0 and out_rate > 0):
            raise ValueError(f"sample rates must be positive, got {in_rate} and {out_rate}")
        self.in_rate = in_rate
        self._mixer: Mixer | None = None
        self._resampler = None if in_rate == out_rate else _resampler(in_rate, out_rate, rough)

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Take float or integer samples, (frames,) or (frames, channels). Return a new mono float32 array."""
        return self.push_clean(to_float(samples))

    def push_clean(self, samples: np.ndarray) -> np.ndarray:
        """The same for finite float32 samples, which are neither checked nor copied."""
        mono = self._mix(samples)
        return mono if self._resampler is None else self._resampler.resample_chunk(mono)

    def flush(self) -> np.ndarray:
        """Return what was held back. The next `push` begins a new stream."""
        self._mixer = None
        tail = np.empty(0, np.float32)
        if self._resampler is not None:
            tail = self._resampler.resample_chunk(tail, last=True)
            self._resampler.clear()
        return tail

    def _mix(self, samples: np.ndarray) -> np.ndarray:
        if samples.ndim not in (1, 2):
            raise ValueError(f"samples must have the shape (frames,) or (frames, channels), got {samples.shape}")
        if samples.size == len(samples) or samples.size == 0:
            return samples.reshape(-1)
        channels = samples.shape[1]
        if channels > 256:
            raise ValueError(f"samples must have the shape (frames, channels), got {samples.shape}: transpose them")
        if self._mixer is None or self._mixer.channels != channels:
            from monitor.audio.mixer import Mixer  # loads numba

            self._mixer = Mixer(self.in_rate, channels)
        return self._mixer.push(samples)


def _resampler(in_rate: float, out_rate: float, rough: bool) -> "Decimator | soxr.ResampleStream":
    if rough:
        from monitor.audio.decimator import Decimator  # loads numba

        if Decimator.suits(in_rate, out_rate):
            return Decimator(int(in_rate), int(out_rate))
    return soxr.ResampleStream(in_rate, out_rate, 1, quality=QUALITY)


def to_float(samples: ArrayLike) -> np.ndarray:
    """A finite float32 copy with full scale at ±1. Integers of 64 bits, as lists give, are taken for 16-bit values."""
    array = np.asarray(samples)
    if array.dtype.kind in "iu":
        full_scale = 2.0 ** (15 if array.itemsize == 8 else 8 * array.itemsize - 1)
        scaled = np.multiply(array, np.float32(1 / full_scale), dtype=np.float32)
        return scaled - 1 if array.dtype.kind == "u" else scaled
    if array.dtype.kind != "f":
        raise ValueError(f"samples must be floats or integers, got {array.dtype}")
    if array.size == 0 or (float(array.min()) >= -LOUDEST and float(array.max()) <= LOUDEST):  # NaN fails both
        return array.astype(np.float32)
    return np.where(np.abs(array) <= np.float64(LOUDEST), array, 0).astype(np.float32)
