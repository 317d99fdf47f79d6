"""Band amplitudes of overlapping frames: window, FFT and triangular bands, for 16 frames at once."""

from typing import Any

import numpy as np

from monitor.fingerprints.fft import COS, PLACE, POINT, SIN, SIZE, finish, put_turned
from monitor.jit import inline_kernel, inner_kernel, kernel
from monitor.lanes import BLOCK, LANES, aligned, load, padded_to, splat, sqrt, store, transpose

_HALF = SIZE  # a real transform is a complex one of half the size
FFT_SIZE = 2 * _HALF
_WIDTH = LANES + BLOCK  # hops that 16 frames reach over, at most


class Filterbank:
    """Triangular bands, each reaching `widths_hz` to either side of its centre, over Hann frames.

    A frame is at most 8 hops long, and a hop is a multiple of 8.
    """

    def __init__(self, centres_hz: np.ndarray, widths_hz: np.ndarray, rate: float, frame: int, hop: int) -> None:
        self._hop = hop
        bins_hz = np.arange(_HALF) * rate / FFT_SIZE
        weights = 1 - np.abs(bins_hz - centres_hz[:, None]) / np.maximum(widths_hz, bins_hz[1])[:, None]
        bands, bins = np.nonzero(weights > 0)
        window = np.hanning(frame)
        self._window = (window / window.sum()).astype(np.float32)  # a full-scale sine has an amplitude near 1
        self._places = np.arange(frame) % hop * _WIDTH + np.arange(frame) // hop
        self._bands = (
            np.searchsorted(bands, np.arange(len(centres_hz) + 1)),
            (LANES * bins).astype(np.uint32),
            weights[bands, bins].astype(np.float32),
        )

    def amplitudes(self, samples: np.ndarray) -> np.ndarray:
        """(bands, frames) float32, for every whole frame of contiguous float32 samples, and padding up to 16."""
        return _amplitudes(samples, self._window, self._places, self._hop, *self._bands)


@inline_kernel
def _windowed(columns: np.ndarray, places: np.ndarray, window: np.ndarray, sample: int) -> Any:
    return load(columns, places[np.uint64(sample)]) * splat(window[np.uint64(sample)])


@inner_kernel
def _first_pass(columns: np.ndarray, places: np.ndarray, window: np.ndarray, points: np.ndarray) -> None:
    """Window the frames, pair their samples up as complex points, and do the radix-2 pass."""
    for n in range(_HALF // 2):
        ar, ai = _windowed(columns, places, window, 2 * n), _windowed(columns, places, window, 2 * n + 1)
        br, bi, far = splat(0.0), splat(0.0), 2 * n + _HALF
        if far < len(window):
            br, bi = _windowed(columns, places, window, far), _windowed(columns, places, window, far + 1)
        store(points, n * POINT, ar + br)
        store(points, n * POINT + LANES, ai + bi)
        put_turned(points, (n + _HALF // 2) * POINT, ar - br, ai - bi, 2 * n)


@inner_kernel
def _power(points: np.ndarray, power: np.ndarray) -> None:
    """Untangle the transforms of the even and the odd samples into the real frame's power spectrum."""
    for k in range(1, _HALF // 2 + 1):
        a, b = PLACE[k], PLACE[np.uint64(_HALF - k)]
        ar, ai, br, bi = load(points, a), load(points, a + LANES), load(points, b), load(points, b + LANES)
        cos, sin = splat(COS[k]), splat(SIN[k])
        even_r, even_i = ar + br, ai - bi
        odd_r, odd_i = (ai + bi) * cos - (br - ar) * sin, (ai + bi) * sin + (br - ar) * cos
        low_r, low_i, high_r, high_i = even_r + odd_r, even_i + odd_i, even_r - odd_r, even_i - odd_i
        store(power, k * LANES, low_r * low_r + low_i * low_i)
        store(power, (_HALF - k) * LANES, high_r * high_r + high_i * high_i)


@kernel
def _amplitudes(
    samples: np.ndarray,
    window: np.ndarray,
    places: np.ndarray,
    hop: int,
    starts: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    frames = (len(samples) - len(window)) // hop + 1
    padded = (frames + LANES - 1) // LANES * LANES
    out = np.empty((len(starts) - 1, padded), np.float32)

    # The samples are folded into columns one hop long. Sample i of 16 successive frames is then 16 adjacent floats.
    scratch = aligned(hop * _WIDTH + 3 * _HALF * LANES)
    points, power, columns = scratch, scratch[_HALF * POINT :], scratch[3 * _HALF * LANES :]

    for first in range(0, padded, LANES):
        transpose(padded_to(samples[first * hop :], _WIDTH * hop), hop, _WIDTH, hop, columns, _WIDTH)
        _first_pass(columns, places, window, points)
        finish(points)
        _power(points, power)
        for band in range(len(starts) - 1):
            total = splat(0.0)
            for i in range(np.uint64(starts[band]), np.uint64(starts[band + 1])):
                total = total + load(power, bins[i]) * splat(weights[i])
            store(out, band * padded + first, sqrt(total))
    return out
