"""Each tuned kernel beside a plain twin."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.lanes import transpose
from monitor.matching import vectors
from monitor.matching.alignment import sweep
from monitor.waveform import phase
from monitor.waveform import spectra as stft
from monitor.waveform.cells import WIDTH, amplitudes
from monitor.waveform.delay import find_delay
from monitor.waveform.paths import best_path
from tests.support.broadcasts import tune

SOUND = tune(1, 4)
callable_sweep = numba.njit(lambda *args: sweep(*args))  # only kernels can call an inner kernel


@pytest.mark.parametrize("step", [1.0, 0.97, 1.04])
@pytest.mark.parametrize("jitter", [0, 3], ids=["even", "uneven"])
def test_spectra_are_those_of_windowed_and_interpolated_frames(step, jitter):
    middles = 1000.3 + step * stft.HOP * np.arange(70) + jitter * np.random.default_rng(1).random(70)
    finely = np.fft.irfft(np.fft.rfft(SOUND), 64 * len(SOUND)) * 64
    frames = finely[np.rint(64 * (middles[:, None] + step * (np.arange(stft.FRAME) - stft.HOP))).astype(int)]
    plain = (
        np.fft.rfft(frames * np.hanning(stft.FRAME + 2)[1:-1])[:, stft.FIRST_BIN :][:, : stft.BINS] / stft.FRAME**0.5
    )
    assert np.linalg.norm(stft.spectra(SOUND, middles, step) - plain) < 0.03 * np.linalg.norm(plain)


@pytest.mark.parametrize(("delay", "drift"), [(0, 0), (37.5, 0), (-80, 12)])
def test_a_delay_and_its_drift_are_found(delay, drift):
    sound, middles = np.random.default_rng(1).normal(size=32_000).astype(np.float32), 1000.0 + stft.HOP * np.arange(96)
    own, aired = (
        stft.spectra(sound, each, 1.0) for each in (middles, middles - delay - drift * np.linspace(-0.5, 0.5, 96))
    )
    found = find_delay(own, aired, np.ones((96, 51), np.float32), 240, 20)
    assert found[:2] == pytest.approx((delay, drift), abs=1)


@given(st.integers(0, 999), st.integers(0, 60_000), st.integers(1800, 2200))
def test_a_sweep_counts_the_agreeing_bits_along_a_line(seed, offset, slope):
    offset, slope = offset / 1024, slope / 1024  # which no rounding moves across a frame's edge
    frames, ring = np.split(np.random.default_rng(seed).integers(0, 2**64, 128, np.uint64), 2)
    frames = frames.reshape(-1, 2)
    places = np.cumsum([offset, *[slope] * 31]) + 0.5
    differing = np.bitwise_count((ring[places.astype(int) % 64] ^ frames[:, 0]) & frames[:, 1]).sum(dtype=int)
    bits = np.bitwise_count(frames[:, 1]).sum(dtype=int)
    assert callable_sweep(frames, ring, offset, slope, 0, 32) == (bits - 2 * differing, bits)


@given(st.integers(0, 999))
def test_no_path_is_better_than_the_best(seed):
    gains, paths = np.random.default_rng(seed).normal(size=(6, 3)), np.array(list(np.ndindex(*[3] * 6)))
    worth = gains[np.arange(6), paths].sum(axis=1) - 0.4 * np.abs(np.diff(paths)).sum(axis=1)
    assert best_path(gains, 0.4, np.zeros(3)).tolist() == paths[worth.argmax()].tolist()


def flags(holds):
    return sum(int(each) << n for n, each in enumerate(holds))


SLIDING = vectors.sliding_comparison(5)


@numba.njit
def in_vectors(numbers, wanted, words, heard, rows, out, matrix, turned):
    vectors.put_bytes(out, 16, 0x0807060504030201, 100)
    SLIDING(heard, rows, 0, out)
    transpose(matrix, 24, 16, 24, turned, 16)
    alike = vectors.alike(numbers, 3, wanted, 0x1, 0xF1, 2)
    return vectors.below(numbers, 3, wanted), alike, vectors.compare_frames(words, 2, heard, 16)


@given(st.integers(0, 999))
def test_the_vector_instructions_do_what_loops_would(seed):
    rng, count = np.random.default_rng(seed), np.bitwise_count
    numbers, (words, heard) = rng.integers(0, 2**32, 20, np.uint32), rng.integers(0, 2**64, (2, 32), np.uint64)
    heard[17::2] = 0
    rows, matrix = rng.integers(0, 2**64, (5, 3), np.uint64), rng.random((16, 24), np.float32)
    rows[:, 0] %= 16
    wanted, out, turned = int(rng.choice(numbers)), np.zeros(24, np.int64), np.zeros((24, 16), np.float32)
    below, alike, counts = in_vectors(numbers, wanted, words, heard, rows.ravel(), out, matrix.ravel(), turned.ravel())

    differing, masks = numbers[3:11] ^ wanted, words[3:18:2]
    assert below == flags(numbers[3:19] < wanted)
    assert alike == flags((differing & 0x1 == 0) & (count(differing & 0xF1) <= 2))
    by_byte = count(np.array([(words[2:18:2] ^ heard[16::2]) & masks, masks]).view(np.uint8)).reshape(2, 8, 8)
    assert np.array(counts, np.uint64).view(np.uint8).tolist() == by_byte.sum(axis=1).ravel().tolist()
    assert (
        out[:16].tolist() == sum(count((heard[at:][:16] ^ word) & mask).astype(int) for at, word, mask in rows).tolist()
    )
    assert out[16:].tolist() == list(range(101, 109))
    assert (turned == matrix.T).all()


def test_cells_hold_the_amplitudes_and_the_coherence_of_their_bins():
    own, aired = (stft.spectra(SOUND, start + stft.HOP * np.arange(20.0), 1.0) for start in (1000, 1003))
    cells = phase.raw_cells(own, amplitudes(own), aired)

    def summed(left, right):
        return (left * right.conj()).reshape(20, -1, WIDTH).sum(axis=2)

    mine, theirs = (np.sqrt(summed(each, each).real) for each in (own, aired))
    assert cells.aired == pytest.approx(theirs, rel=1e-3)
    assert cells.exposure == pytest.approx(mine / theirs, rel=1e-2)
    assert cells.coherence[0] + 1j * cells.coherence[1] == pytest.approx(summed(aired, own) / mine / theirs, abs=1e-2)
