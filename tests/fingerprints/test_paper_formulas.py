"""Each paper's extractor against a plain statement of its formulas."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, signal

from monitor.audio import synth
from monitor.fingerprints.registry import load_method


def frames_of(audio, size, hop):
    return sliding_window_view(audio.astype(float), size)[::hop]


def values(name, audio):
    return load_method(name).values().push(audio)


def unpacked(name, audio):
    return np.unpackbits(values(name, audio), axis=1, bitorder="little")


def band_bits(levels):
    slopes = levels[:, :-1] - levels[:, 1:]
    return slopes[1:] - slopes[:-1] > 0


def residual(frame):
    window = np.hamming(len(frame))
    r = np.correlate(frame * window, frame * window, "full")[len(frame) - 1 :][:5]
    predictor = linalg.solve_toeplitz([1.01 * r[0], *r[1:4]], r[1:])
    return np.pad(np.convolve(frame, [1, *-predictor], "valid"), (4, 0))


def cpe_scores(frame):
    s = residual(frame[::4]) * np.hamming(100)
    return {4 * k: np.mean(s[:-k] * s[k:]) / np.mean(s**2) for k in range(10, 81)}


def lspe_scores(frame):
    s, scores = residual(frame), {}
    for period in range(40, 201):
        phase = np.arange(len(s)) % period
        counts = np.bincount(phase)
        i0, i1 = np.sum(np.bincount(phase, s) ** 2 / counts), np.sum(np.bincount(phase, s**2) / counts)
        scores[period] = (i0 - i1) / (np.sum(s**2) - i1)
    return scores


def best_period(scores):
    confidence = max(scores.values())
    return min(period for period in scores if scores[period] >= confidence - 0.05) if confidence >= 0.5 else 0


@pytest.mark.parametrize(("name", "scores_of"), [("cpe", cpe_scores), ("lspe", lspe_scores)])
def test_periodicity(name, scores_of):
    audio = synth.spot(1, 1.5)
    low = signal.sosfilt(signal.butter(6, 900, fs=16_000, output="sos"), audio.astype(float))
    periods = [best_period(scores_of(frame)) for frame in frames_of(low, 400, 200)]
    assert 0 in periods and len(set(periods)) > 5
    assert values(name, audio)[:, 0] == pytest.approx(np.convolve(periods, np.ones(7) / 7, "valid"), abs=1e-3)


@pytest.mark.parametrize("name", ["cpe", "lspe"])
def test_periodicity_of_a_known_pitch(name):
    audio = 0.3 * signal.sawtooth(2 * np.pi * np.arange(8000) / 80).astype(np.float32)
    assert values(name, audio)[2:] == pytest.approx(80, abs=1)


def test_svd_mfcc():
    audio = synth.spot(2, 2)
    power = np.abs(np.fft.rfft(frames_of(audio, 400, 200) * np.hamming(400), 512)) ** 2
    corners = 700 * (10 ** (np.linspace(0, 2595 * np.log10(1 + 8000 / 700), 26) / 2595) - 1)
    hertz = np.arange(257)[:, None] * 16_000 / 512
    rising, falling = (hertz - corners[:-2]) / np.diff(corners)[:-1], (corners[2:] - hertz) / np.diff(corners)[1:]
    cepstra = fft.dct(np.log(np.maximum(power @ np.minimum(rising, falling).clip(0), 1e-10)))[:, 1:14] / 2
    expected = [linalg.svdvals(cepstra[at : at + 3]) for at in range(0, len(cepstra) - 2, 3)]
    assert values("svd-mfcc", audio) == pytest.approx(np.array(expected), rel=1e-5)


def test_haitsma():
    audio = synth.spot(3, 3)[::3].copy()
    power = np.abs(np.fft.rfft(frames_of(audio, 2048, 64) * signal.get_window("hann", 2048))) ** 2
    band = np.digitize(np.fft.rfftfreq(2048, 1 / 5512.5), 300 * (2000 / 300) ** (np.arange(34) / 33)) - 1
    energies = np.column_stack([power[:, band == m].sum(axis=1) for m in range(33)])
    assert np.array_equal(unpacked("haitsma", audio), band_bits(energies))


def test_ear():
    audio = synth.spot(4, 3)
    outer = signal.lfilter(*signal.butter(1, (200, 6000), "bandpass", fs=16_000), audio.astype(float))
    scale = np.linspace(*21.4 * np.log10(1 + 0.00437 * np.array([100, 7000])), 33)
    centres = (10 ** (scale / 21.4) - 1) / 0.00437
    places = [signal.lfilter(*signal.iirpeak(f, f / (24.7 * (1 + 0.00437 * f)), 16_000), outer) for f in centres]
    places = np.pad(places, ((1, 1), (0, 0)))
    channels = np.abs(places[1:-1] - 0.25 * (places[:-2] + places[2:]))
    sums = np.column_stack([frames_of(channel, 5312, 166) @ signal.get_window("hann", 5312) for channel in channels])
    levels = 20 * np.log10(sums + 1e-10)
    for n in range(1, len(levels)):
        levels[n] = 0.2 * levels[n - 1] + 0.8 * levels[n]
    assert unpacked("ear", audio[:47_808]).shape == (256, 32)
    assert np.array_equal(unpacked("ear", audio), band_bits(levels))


def fundamental(frame):
    s = frame - frame.mean()
    r = np.correlate(s, s, "full")[len(s) - 1 :]
    peaks = [lag for lag in range(4, 81) if r[lag - 1] < r[lag] >= r[lag + 1]]
    lag = max(peaks, key=r.__getitem__, default=None)
    if lag is None or r[lag] / np.linalg.norm(s[lag:]) / np.linalg.norm(s[:-lag]) < 0.55:
        return 0
    a, b, _ = np.polyfit([-1, 0, 1], r[lag - 1 : lag + 2], 2)
    return 8000 / (lag - b / (2 * a))


def test_ffmap():
    audio = synth.spot(5, 3, 8000)
    expected = [fundamental(frame) for frame in frames_of(audio, 256, 128)]
    assert 0 in expected and len(set(expected)) > 50
    assert values("ffmap", audio)[:, 0] == pytest.approx(expected, rel=1e-5)


def test_ffmap_does_not_take_deep_bass_for_its_highest_pitch():
    assert not values("ffmap", np.sin(2 * np.pi * 40 * np.arange(8000) / 8000).astype(np.float32)).any()
