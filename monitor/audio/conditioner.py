"""Turns samples of any type, channel count and rate into clean mono at one rate."""

import numpy as np
import soxr
from numpy.typing import ArrayLike

# Flat to 90% of the new Nyquist frequency. "LQ" is no faster and droops from 75%; "HQ" holds back twice as much.
QUALITY = "MQ"
# Float files are sometimes scaled like integers. Beyond that a sample is garbage, and its square would overflow.
LOUDEST = 2.0**31

POLARITY_STEP_S = 0.25  # how often the channels' polarity is judged, and so how long a new inversion can cancel
POLARITY_MEMORY = 0.88  # the share of the evidence kept at each step: about two seconds' worth
POLARITY_PROBE_HZ = 2000  # differences at this rate ignore DC and hum, and favour the 1 kHz that fingerprints use
INVERT_BELOW = -0.5  # a correlation that wide stereo does not reach, but a miswired channel does
RESTORE_ABOVE = 0.1


class Conditioner:
    """Mixes down and resamples. The output is bit-identical for any chunking, and second for second in step
    with the input; up to 0.12 s of it is held back until the next `push` or `flush`."""

    def __init__(self, in_rate: float, out_rate: float) -> None:
        if not (in_rate > 0 and out_rate > 0):
            raise ValueError(f"sample rates must be positive, got {in_rate} and {out_rate}")
        self.in_rate = in_rate
        self._mixer: _Mixer | None = None
        self._resampler = None if in_rate == out_rate else soxr.ResampleStream(in_rate, out_rate, 1, quality=QUALITY)

    def push(self, samples: ArrayLike) -> np.ndarray:
        """Take float or integer samples, (frames,) or (frames, channels). Return a new mono float32 array."""
        mono = self._mix(to_float(samples))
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
            self._mixer = _Mixer(self.in_rate, channels)
        return self._mixer.push(samples)


def to_float(samples: ArrayLike) -> np.ndarray:
    """A finite float32 copy with full scale at ±1. Integers of 64 bits, as lists give, are taken for 16-bit values."""
    array = np.asarray(samples)
    if array.dtype.kind in "iu":
        full_scale = 2.0 ** (15 if array.itemsize == 8 else 8 * array.itemsize - 1)
        scaled = array.astype(np.float32)
        scaled *= 1 / full_scale
        return scaled - 1 if array.dtype.kind == "u" else scaled
    if array.dtype.kind != "f":
        raise ValueError(f"samples must be floats or integers, got {array.dtype}")
    if array.size == 0 or (float(array.min()) >= -LOUDEST and float(array.max()) <= LOUDEST):  # NaN fails both
        return array.astype(np.float32)
    return np.where(np.abs(array) <= np.float64(LOUDEST), array, 0).astype(np.float32)


class _Mixer:
    """Averages channels, turning over any that would cancel the ones before it.

    Polarity is judged at fixed sample counts and from past samples only, so it adds no delay and ignores chunking.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self.channels = channels
        self._step = np.empty((channels, max(1, round(rate * POLARITY_STEP_S))), np.float32)
        self._filled = 0
        self._stride = max(1, round(rate / POLARITY_PROBE_HZ))
        self._covariance = np.zeros((channels, channels))
        self._signs = [1] * channels

    def push(self, samples: np.ndarray) -> np.ndarray:
        mono = np.empty(len(samples), np.float32)
        done = 0
        while done < len(samples):
            count = min(len(samples) - done, self._step.shape[1] - self._filled)
            part = self._step[:, self._filled : self._filled + count]
            part[:] = samples[done : done + count].T
            total = mono[done : done + count]
            total[:] = part[0]
            for channel in range(1, self.channels):
                (np.add if self._signs[channel] > 0 else np.subtract)(total, part[channel], out=total)
            done += count
            self._filled = (self._filled + count) % self._step.shape[1]
            if self._filled == 0:
                self._judge_polarity()
        mono *= 1 / self.channels
        return mono

    def _judge_polarity(self) -> None:
        probe = self._step[:, :: self._stride]
        probe = probe[:, 1:] - probe[:, :-1]
        self._covariance = covariance = POLARITY_MEMORY * self._covariance + probe @ probe.T
        if min(self._signs) > 0 and covariance.min() >= 0:
            return
        for channel in range(1, self.channels):
            earlier = np.array(self._signs[:channel])
            shared = earlier @ covariance[:channel, channel]
            scale = abs(earlier @ covariance[:channel, :channel] @ earlier * covariance[channel, channel]) ** 0.5
            if shared < INVERT_BELOW * scale:
                self._signs[channel] = -1
            elif shared > RESTORE_ABOVE * scale:
                self._signs[channel] = 1
