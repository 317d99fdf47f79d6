"""The correlation-based periodicity hash: each frame's period is the lag at which it best matches itself."""

import numpy as np

from monitor.fingerprints.periodicity import periodicity_method, residuals
from monitor.jit import fast_kernel

DECIMATION = 4
PERIODS = np.arange(40, 321, DECIMATION)  # in samples: 400 down to 50 Hz


def score_periods(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """R(k) of each low-passed frame at each period: (frames, periods)."""
    return _correlations(residuals(frames[:, ::DECIMATION].copy()), periods // DECIMATION)


@fast_kernel
def _correlations(frames: np.ndarray, lags: np.ndarray) -> np.ndarray:
    scores = np.zeros((len(frames), len(lags)))
    for n, frame in enumerate(frames):
        power = np.mean(frame * frame)
        if power == 0:
            continue
        for column, lag in enumerate(lags):
            later, total = frame[lag:], np.float32(0)
            for i in range(len(later)):
                total += frame[i] * later[i]
            scores[n, column] = total / len(later) / power
    return scores


METHOD = periodicity_method("cpe", "the pitch period, by autocorrelation", score_periods, PERIODS, chance=1.0)
