"""Short spectra of audio, taken at any moments and at any speed."""

import numpy as np

from monitor.fingerprints.fft import PLACE, POINT, SIZE, transform
from monitor.jit import fast_kernel, inner_kernel
from monitor.lanes import BLOCK, LANES, aligned, dot, load, splat, store, transpose

FRAME = SIZE  # 64 ms: long enough to part a voice's harmonics, short enough to find its pauses
HOP = FRAME // 2
FIRST_BIN, BINS = 6, 204  # 94 to 3,280 Hz

_ROW = FRAME + LANES  # rows a power of two apart would crowd into few lines of the cache
_TAPS, _PHASES = 8, 32  # of the interpolation between samples
_ONE = 1 << 24  # in fixed point
_OFFSETS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
_SINC = (np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / (_TAPS + 1))).astype(np.float32)
_TAPS_BY_PHASE = _SINC.reshape(-1)
_WINDOW = (np.hanning(FRAME + 2)[1:-1] / 2 / FRAME**0.5).astype(np.float32)


@fast_kernel
def spectra(samples: np.ndarray, middles: np.ndarray, step: float) -> np.ndarray:
    """(frames, BINS) complex64. A frame reads every `step`-th sample around its middle, which need not be whole.

    Two real frames share a complex transform, as its real and its imaginary part.
    """
    out = np.empty((len(middles) + BLOCK, 2 * BINS), np.float32)
    points, frames = aligned(SIZE * POINT), aligned(POINT * _ROW)
    for first in range(0, len(middles), POINT):
        count = min(POINT, len(middles) - first)
        for n in range(count):
            frame = frames[n * _ROW :]
            if n and abs(middles[first + n] - middles[first + n - 1] - step * HOP) < 1e-6:  # the two share a half
                for i in range(0, HOP, LANES):
                    store(frame, i, load(frames, (n - 1) * _ROW + HOP + i))
                _read(samples, middles[first + n], step, frame[HOP:FRAME])
            else:
                _read(samples, middles[first + n] - step * HOP, step, frame[:FRAME])
        frames[count * _ROW :] = 0
        transpose(frames, _ROW, POINT, FRAME, points, POINT)
        for i in range(FRAME):
            for at in (i * POINT, i * POINT + LANES):
                store(points, at, load(points, at) * splat(_WINDOW[i]))
        transform(points)
        _untangle(points, frames)
        transpose(frames, POINT, 2 * BINS, count, out[first:].reshape(-1), 2 * BINS)
    return out[: len(middles)].view(np.complex64)


@inner_kernel
def _untangle(points: np.ndarray, parts: np.ndarray) -> None:
    """For each bin, the real parts of all 32 frames, and then their imaginary parts."""
    for k in range(BINS):
        low, high, at = PLACE[FIRST_BIN + k], PLACE[SIZE - FIRST_BIN - k], 2 * POINT * k
        ar, ai, br, bi = load(points, low), load(points, low + LANES), load(points, high), load(points, high + LANES)
        store(parts, at, ar + br)
        store(parts, at + LANES, ai + bi)
        store(parts, at + POINT, ai - bi)
        store(parts, at + POINT + LANES, br - ar)


@inner_kernel
def _read(samples: np.ndarray, start: float, step: float, part: np.ndarray) -> None:
    """A part that does not lie wholly within the samples is silent."""
    first = start - (_TAPS // 2 - 1) + 0.5 / _PHASES
    if not 0 <= first < len(samples) - step * len(part) - _TAPS:
        for i in range(len(part)):
            part[i] = 0
    elif step == 1:  # one filter serves the whole part, so this vectorises
        taps, own = _SINC[int(first * _PHASES) % _PHASES], samples[int(first) :]
        for i in range(0, len(part), LANES):
            total = splat(0.0)
            for tap in range(_TAPS):
                total = total + splat(taps[tap]) * load(own, i + tap)
            store(part, i, total)
    else:
        place, pace = np.int64(first * _PHASES * _ONE), np.int64(step * _PHASES * _ONE)
        for i in range(len(part)):
            at = (place + pace * i) // _ONE
            part[i] = dot(_TAPS_BY_PHASE, at % _PHASES * _TAPS, samples, at // _PHASES)
