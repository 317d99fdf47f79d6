"""The quick resampler beside the tones that it should give."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.audio.decimator import Decimator

RATES = [11_025, 16_000, 22_050, 32_000, 44_100, 48_000, 96_000]


def tone(hertz, rate):
    return np.sin(2 * np.pi * hertz * np.arange(rate) / rate).astype(np.float32)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("hertz", "gain"), [(100, 1), (3300, 1), (4700, 0), (5400, 0)])
def test_the_band_passes_in_step_and_what_would_fold_into_it_does_not(rate, hertz, gain):
    assert Decimator.suits(rate, 8000)
    out = Decimator(rate, 8000).resample_chunk(tone(hertz, rate), last=True)
    assert len(out) == 8000
    assert np.abs(out - gain * tone(hertz, 8000))[100:-100].max() < 0.003


@given(st.sampled_from(RATES), st.lists(st.integers(0, 20_000), max_size=6))
def test_chunking_changes_no_bit(rate, cuts):
    noise, decimator = np.random.default_rng(1).normal(size=20_000).astype(np.float32), Decimator(rate, 8000)
    parts = [decimator.resample_chunk(part) for part in np.split(noise, sorted(cuts))]
    parts.append(decimator.resample_chunk(noise[:0], last=True))
    assert np.array_equal(np.concatenate(parts), Decimator(rate, 8000).resample_chunk(noise, last=True))
