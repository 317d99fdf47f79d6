"""The exact delay of what aired against a reference, and its drift, from the phases of their spectra."""

from typing import NamedTuple

import numpy as np

from monitor.fingerprints.fft import PLACE, POINT, SIZE, put_turned, transform
from monitor.jit import fast_kernel, kernel
from monitor.lanes import LANES, aligned, load, splat, store, transpose
from monitor.waveform.spectra import BINS, FIRST_BIN

PIECES = LANES  # of a stretch; within each the delay is taken for constant
FINE = 2  # delays tried for each sample


class Delay(NamedTuple):
    middle: float
    """In samples, at the middle of the stretch."""
    drift: float
    """How much greater it is at the end than at the start."""
    significance: float
    """The correlation there, in the deviations that it would have between unrelated noises."""


def find_delay(
    reference: np.ndarray, aired: np.ndarray, weights: np.ndarray, reach: int, most_drift: int, stride: int = 1
) -> Delay:
    """The best line through the phase-only correlations of two spectra's pieces.

    `weights` has a column for every few bins. `reach` and `most_drift` are in samples, to either side. With a
    `stride` of 2, only every second of the delays and drifts are tried.
    """
    pieces, places, power = _cross_spectra(reference, aired, weights, min(PIECES, len(aired)))
    lag, drift, peak = _best_line(_correlations(pieces), places, FINE * reach, most_drift, stride)
    return Delay(lag / FINE, drift, (peak / (power + 1e-20)) ** 0.5)


@fast_kernel
def _cross_spectra(
    reference: np.ndarray, aired: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each piece's sum of weighted unit vectors, its place from -0.5 to 0.5, and the sum of the squared weights."""
    frames, bins = aired.shape
    pieces, places, power = np.zeros((PIECES, 2 * bins), np.float32), np.zeros(count), np.float32(0)
    spread, width = np.empty(bins, np.float32), bins // weights.shape[1]
    reals, imaginaries = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for piece in range(count):
        first, end = piece * frames // count, (piece + 1) * frames // count
        places[piece] = (first + end) / 2 / frames - 0.5
        reals[:] = imaginaries[:] = 0
        for frame in range(first, end):
            for band in range(weights.shape[1]):
                for k in range(width):
                    spread[np.uint64(band * width + k)] = weights[frame, band]
            for k in range(bins):
                one, other = aired[frame, k], reference[frame, k]
                real, imaginary = (
                    one.real * other.real + one.imag * other.imag,
                    one.imag * other.real - one.real * other.imag,
                )
                gain = spread[k] / (np.sqrt(real * real + imaginary * imaginary) + np.float32(1e-18))
                reals[k] += real * gain
                imaginaries[k] += imaginary * gain
                power += spread[k] * spread[k]
        for k in range(bins):
            pieces[piece, 2 * k], pieces[piece, 2 * k + 1] = reals[k], imaginaries[k]
    return pieces, places, float(power)


@kernel
def _correlations(pieces: np.ndarray) -> np.ndarray:
    """(FINE, 2 * PIECES, SIZE), flat: for each fraction of a sample, the pieces' real parts, then the imaginary.

    Lag 0 is the middle column.
    """
    correlations, points = aligned(FINE * POINT * SIZE + LANES), aligned(SIZE * POINT)
    bins, ordered = aligned(2 * BINS * PIECES), aligned(SIZE * POINT)
    transpose(pieces, 2 * BINS, PIECES, 2 * BINS, bins, PIECES)
    for half in range(FINE):
        points[: FIRST_BIN * POINT] = points[(FIRST_BIN + BINS) * POINT :] = 0
        for k in range(BINS):
            real, imaginary = load(bins, k * POINT), load(bins, k * POINT + LANES)
            put_turned(points, (FIRST_BIN + k) * POINT, real, imaginary, half * (2 * SIZE - FIRST_BIN - k))
        transform(points)
        for n in range(SIZE):
            at = PLACE[(SIZE // 2 - n) % SIZE]
            store(ordered, n * POINT, load(points, at))
            store(ordered, n * POINT + LANES, load(points, at + LANES))
        transpose(ordered, POINT, SIZE, POINT, correlations[half * POINT * SIZE :], SIZE)
    return correlations


@kernel
def _best_line(
    correlations: np.ndarray, places: np.ndarray, reach: int, most_drift: int, stride: int
) -> tuple[int, int, float]:
    """Lag in fine steps, drift, and the squared size of the sum along them."""
    reach = min(reach, FINE * (SIZE // 2 - 2) - FINE * most_drift // 2)
    best, rows, sizes = (0, 0, 0.0), np.empty(len(places), np.int64), np.empty(SIZE + LANES, np.float32)
    for drift in range(-(most_drift // stride) * stride, most_drift + 1, stride):
        for first in range(-reach, -reach + FINE, stride):
            count = (reach - first) // FINE + 1
            for piece in range(len(places)):
                column = FINE * SIZE // 2 + first + round(FINE * drift * places[piece])
                rows[piece] = (column % FINE * POINT + piece) * SIZE + column // FINE
            for n in range(0, count, LANES):
                real = imaginary = splat(0.0)
                for row in rows:
                    real, imaginary = (
                        real + load(correlations, row + n),
                        imaginary + load(correlations, row + n + PIECES * SIZE),
                    )
                store(sizes, n, real * real + imaginary * imaginary)
            for n in range(count):
                if sizes[n] > best[2]:
                    best = (first + FINE * n, drift, float(sizes[n]))
    return best
