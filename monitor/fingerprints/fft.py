"""A complex FFT of 512 points, for 16 frames at once.

It is written out because a library's makes a replay about a fifth slower: see `benchmarks/fft.py`. Points lie in a
flat float32 array: for each, the real parts of all lanes and then the imaginary parts.
"""

from typing import Any

import numpy as np

from monitor.jit import inline_kernel, inner_kernel
from monitor.lanes import LANES, load, splat, store

SIZE = 512
POINT = 2 * LANES  # floats of one point

_TURNS = np.exp(-1j * np.pi * np.arange(2 * SIZE) / SIZE)
COS, SIN = _TURNS.real.astype(np.float32), _TURNS.imag.astype(np.float32)
# Where each frequency ends up after one radix-2 pass and four radix-4 passes in place.
PLACE = POINT * np.arange(SIZE).reshape(2, 4, 4, 4, 4).transpose().reshape(-1)


@inner_kernel
def transform(points: np.ndarray) -> None:
    """In place. Frequency `k` then lies at `PLACE[k]`."""
    for n in range(SIZE // 2):
        a, b = n * POINT, (n + SIZE // 2) * POINT
        ar, ai, br, bi = load(points, a), load(points, a + LANES), load(points, b), load(points, b + LANES)
        store(points, a, ar + br)
        store(points, a + LANES, ai + bi)
        put_turned(points, b, ar - br, ai - bi, 2 * n)
    finish(points)


@inner_kernel
def finish(points: np.ndarray) -> None:
    """All but the radix-2 pass, for a caller that does that while it gathers its points."""
    for half in range(0, SIZE, 256):
        _radix4_pass(points, half, 256)
        for quarter in range(half, half + 256, 64):  # each fits the first-level cache with room to spare
            _radix4_pass(points, quarter, 64)
            for group in range(quarter, quarter + 64, 16):
                _radix4_pass(points, group, 16)
            for group in range(quarter, quarter + 64, 4):
                _butterfly(points, group * POINT, POINT, 0)


@inline_kernel
def put_turned(points: np.ndarray, at: int, real: Any, imaginary: Any, turn: int) -> None:
    if turn:
        cos, sin = splat(COS[np.uint64(turn)]), splat(SIN[np.uint64(turn)])
        real, imaginary = real * cos - imaginary * sin, real * sin + imaginary * cos
    store(points, at, real)
    store(points, at + LANES, imaginary)


@inline_kernel
def _radix4_pass(points: np.ndarray, first: int, size: int) -> None:
    """Split a transform of `size` points into four."""
    for n in range(size // 4):
        _butterfly(points, (first + n) * POINT, size // 4 * POINT, n * (2 * SIZE // size))


@inline_kernel
def _butterfly(points: np.ndarray, a: int, apart: int, turn: int) -> None:
    b, c, d = a + apart, a + 2 * apart, a + 3 * apart
    ar, br, cr, dr = load(points, a), load(points, b), load(points, c), load(points, d)
    pr, qr, rr, sr = ar + cr, br + dr, ar - cr, br - dr
    store(points, a, pr + qr)
    ai, bi, ci, di = load(points, a + LANES), load(points, b + LANES), load(points, c + LANES), load(points, d + LANES)
    pi, qi, ri, si = ai + ci, bi + di, ai - ci, bi - di
    store(points, a + LANES, pi + qi)
    put_turned(points, c, pr - qr, pi - qi, 2 * turn)
    put_turned(points, b, rr + si, ri - sr, turn)
    put_turned(points, d, rr - si, ri + sr, 3 * turn)
