"""How often a bit of the Haitsma-Kalker hash flips, after McCarthy, Balado, Silvestre and Hurley.

A bit is the sign of a quadratic form yᵀQy of the samples y of two frames. The formulas hold for white Gaussian input.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from monitor.fingerprints.haitsma import EDGE_BINS, FRAME, HOP, band_slopes

SIMULATED_FRAMES = 20_000  # successive frames are much alike, so it takes this many to measure to within about 2%


@dataclass(frozen=True)
class Bit:
    """One bit of the hash: the middle one, by default. The others differ little."""

    frame: int = FRAME
    hop: int = HOP
    edges: tuple[int, ...] = tuple(EDGE_BINS[16:19])
    """The FFT bins at which its first band begins, its second begins, and its second ends."""

    def factors(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B and d of Q = B·diag(d)·Bᵀ, but for scale, with a row of B for each time. B is far narrower than Q."""
        bins = np.arange(self.edges[0], self.edges[2])
        waves = []
        for start in (0, self.hop):
            turns = (times[:, None] - start) / self.frame
            window = np.sin(np.pi * turns.clip(0, 1)) ** 2
            waves += [window * wave(2 * np.pi * bins * turns) for wave in (np.cos, np.sin)]
        signs = np.where(bins < self.edges[1], 1, -1)
        return np.hstack(waves), np.concatenate([-signs, -signs, signs, signs])

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.frame + self.hop)


def bit_error_rate(bit: Bit, snr_db: float = np.inf, shift_hops: float = 0.0) -> float:
    """The arccos law: method III for noise, and the paper's law for misalignment. With both, correlations multiply."""
    correlation = shift_correlation(bit, shift_hops) / (1 + _noise_ratio(snr_db) ** 2)
    return float(np.arccos(np.clip(correlation, -1, 1)) / np.pi)


def shift_correlation(bit: Bit, shift_hops: float) -> float:
    """ρ: the correlation of the form's value with its value for frames that lie some hops later."""
    basis, signs = bit.factors(bit.times)
    shifted, _ = bit.factors(bit.times - shift_hops * bit.hop)
    return float(signs @ (basis.T @ shifted) ** 2 @ signs / (signs @ (basis.T @ basis) ** 2 @ signs))


def mean_shift_error_rate(bit: Bit) -> float:
    """The rate to expect of a clip that starts anywhere, and so up to half a hop off the frames."""
    return float(np.mean([bit_error_rate(bit, shift_hops=shift) for shift in (np.arange(8) + 0.5) / 16]))


def method_i(bit: Bit, snr_db: float) -> tuple[float, float]:
    """The chance that a Gaussian, and a Laplacian, error outweighs the form's value, averaged over that value."""
    sizes = np.geomspace(1e-12, 12, 1500)  # in standard deviations of the value
    margins = sizes / (np.sqrt(2) * _noise_ratio(snr_db))  # in those of the error
    chances = np.array([erfc(margins / np.sqrt(2)), np.exp(-np.sqrt(2) * margins)]) / 2
    gaussian, laplacian = np.trapezoid(chances * _size_density(bit, sizes), sizes)
    return float(gaussian), float(laplacian)


def method_ii(snr_db: float) -> float:
    """Leaves out the noise's own form, so it holds only at a high SNR."""
    return float(np.arctan(np.sqrt(2) * _noise_ratio(snr_db)) / np.pi)


def simulate(hop: int = HOP, snr_db: float = np.inf, shift_hops: float = 0.0, seed: int = 0) -> float:
    """The share of bits that flip when the real extractor hashes white noise, and a noisy, shifted copy of it."""
    signal, noise = np.random.default_rng(seed).standard_normal((2, SIMULATED_FRAMES * hop + FRAME))
    turns = np.fft.rfftfreq(len(signal)) * shift_hops * hop  # a shift by any fraction of a sample
    copy = np.fft.irfft(np.fft.rfft(signal) * np.exp(2j * np.pi * turns), len(signal)) + _noise_ratio(snr_db) * noise
    clean, damaged = (np.diff(band_slopes(hop).push(audio.astype(np.float32)), axis=0) > 0 for audio in (signal, copy))
    return float(np.mean(clean != damaged))


def _noise_ratio(snr_db: float) -> float:
    return 10 ** (-snr_db / 20)


def _size_density(bit: Bit, sizes: np.ndarray) -> np.ndarray:
    """The exact density of the form's absolute value, a weighted sum of χ², from its characteristic function."""
    basis, signs = bit.factors(bit.times)
    weights = np.linalg.eigvals(signs[:, None] * (basis.T @ basis)).real
    weights /= np.sqrt(2 * weights @ weights)
    frequencies = np.linspace(0, 40, 1000)
    characteristic = np.prod((1 - 2j * frequencies[:, None] * weights) ** -0.5, axis=1).real
    return 2 / np.pi * np.trapezoid(characteristic * np.cos(sizes[:, None] * frequencies), frequencies)
