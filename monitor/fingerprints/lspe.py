"""The least-squares periodicity hash: each frame's period is that of the periodic signal which fits it best."""

import numpy as np

from monitor.fingerprints.periodicity import periodicity_method, residuals
from monitor.jit import fast_kernel

PERIODS = np.arange(40, 321)  # in samples: 400 down to 50 Hz


def score_periods(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """R₁(P) of each low-passed frame at each period: (frames, periods)."""
    return _fits(residuals(frames), periods)


@fast_kernel
def _fits(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Fold each frame at each period. The first `extra` phases hold one sample more than the others."""
    size = frames.shape[1]
    scores = np.zeros((len(frames), len(periods)))
    folded = np.empty(size, np.float32)
    energy_before = np.zeros(size + 1)
    for n, frame in enumerate(frames):
        for i in range(size):
            energy_before[i + 1] = energy_before[i] + frame[i] ** 2
        energy = energy_before[size]
        for column, period in enumerate(periods):
            cycles, extra = divmod(size, period)
            folded[:period] = 0
            extra_energy = 0.0
            for start in range(0, size, period):
                cycle = frame[start : start + period]
                for phase in range(len(cycle)):
                    folded[phase] += cycle[phase]
                extra_energy += energy_before[start + extra] - energy_before[start]
            fitted = _energy(folded[:extra]) / (cycles + 1) + _energy(folded[extra:period]) / cycles  # I₀
            bias = extra_energy / (cycles + 1) + (energy - extra_energy) / cycles  # I₁
            if energy > bias:
                scores[n, column] = (fitted - bias) / (energy - bias)
    return scores


@fast_kernel
def _energy(samples: np.ndarray) -> np.float32:
    total = np.float32(0)
    for i in range(len(samples)):
        total += samples[i] * samples[i]
    return total


METHOD = periodicity_method("lspe", "the pitch period, by least squares", score_periods, PERIODS, chance=1.0)
