"""The least-squares periodicity hash: each frame's period is that of the periodic signal which fits it best.

Two things differ from the paper, which was not robust on music with them (docs/methods.md). The frame is not tapered,
since a tapered frame is not periodic. And a period must fit twice into the frame, or a few samples at its ends decide.
"""

import numpy as np

from monitor.fingerprints.periodicity import FRAME, periodicity_method, residuals
from monitor.jit import kernel

PERIODS = np.arange(40, FRAME // 2 + 1)  # in samples: 400 down to 80 Hz


def score_periods(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """R₁(P) of each low-passed frame at each period: (frames, periods)."""
    return _fits(residuals(frames, np.ones(FRAME)), periods).T


@kernel
def _fits(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """(periods, frames) from (FRAME, frames). The first `extra` phases of a period hold one sample more."""
    size, count = frames.shape
    energy_before = np.zeros((size + 1, count))
    for i in range(size):
        for n in range(count):
            energy_before[i + 1, n] = energy_before[i, n] + frames[i, n] ** 2
    scores, folded = np.zeros((len(periods), count)), np.empty(count, np.float32)
    for row, period in enumerate(periods):
        cycles, extra = divmod(size, period)
        fitted, extra_energy = np.zeros(count, np.float32), np.zeros(count)
        for phase in range(period):
            folded[:] = 0
            for i in range(phase, size, period):
                for n in range(count):
                    folded[n] += frames[i, n]
            weight = np.float32(1 / (cycles + (phase < extra)))
            for n in range(count):
                fitted[n] += weight * folded[n] * folded[n]  # I₀
        for start in range(0, size, period):
            for n in range(count):
                extra_energy[n] += energy_before[start + extra, n] - energy_before[start, n]
        for n, energy in enumerate(energy_before[size]):
            bias = extra_energy[n] / (cycles + 1) + (energy - extra_energy[n]) / cycles  # I₁
            scores[row, n] = (fitted[n] - bias) / (energy - bias) if energy > bias else 0.0
    return scores


METHOD = periodicity_method("lspe", "the pitch period, by least squares", score_periods, PERIODS, chance=2.6)
