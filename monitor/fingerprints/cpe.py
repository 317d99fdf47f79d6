"""The correlation-based periodicity hash: each frame's period is the lag at which it best matches itself."""

import numpy as np

from monitor.fingerprints.periodicity import FRAME, periodicity_method, residuals
from monitor.jit import kernel

DECIMATION = 4
PERIODS = np.arange(40, 321, DECIMATION)  # in samples: 400 down to 50 Hz
WINDOW = np.hamming(FRAME // DECIMATION)


def score_periods(frames: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """R(k) of each low-passed frame at each period: (frames, periods)."""
    return _correlations(residuals(frames[:, ::DECIMATION].copy(), WINDOW), periods // DECIMATION).T


@kernel
def _correlations(frames: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(lags, frames) from (samples, frames)."""
    power = np.maximum(_mean_products(frames, 0), 1e-30)  # silence then scores 0
    scores = np.empty((len(lags), frames.shape[1]))
    for row, lag in enumerate(lags):
        for n, product in enumerate(_mean_products(frames, lag)):
            scores[row, n] = product / power[n]
    return scores


@kernel
def _mean_products(frames: np.ndarray, lag: int) -> np.ndarray:
    totals = np.zeros(frames.shape[1], np.float32)
    for i in range(len(frames) - lag):
        for n in range(len(totals)):
            totals[n] += frames[i, n] * frames[i + lag, n]
    return totals / (len(frames) - lag)


METHOD = periodicity_method("cpe", "the pitch period, by autocorrelation", score_periods, PERIODS, chance=2.2)
