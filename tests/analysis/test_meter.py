import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.analysis.meter import FLOOR_DB, Meter

RATE = 8000


def noise(seconds, level_db):
    return (np.random.default_rng(0).standard_normal(round(seconds * RATE)) * 10 ** (level_db / 20)).astype(np.float32)


def meter(silence_s=2):
    return Meter(RATE, silence_s, -60)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.integers(0, 10 * RATE), max_size=12))
def test_dead_air_is_placed_alike_for_any_chunking(cuts):
    audio = np.concatenate([noise(1, -20), noise(1.5, -80), noise(1.5, -20), noise(5, -80) + 0.1, noise(1, -20)])
    measuring = meter()
    changes = [change for chunk in np.split(audio, sorted(cuts)) for change in measuring.push(chunk)]
    assert changes == [(4.0, None), (4.0, 9.0)]


def test_lost_audio_ends_a_silence_and_counts_in_positions():
    measuring = meter()
    assert measuring.push(noise(3, -90)) == [(0, None)]
    assert measuring.skip(10 * RATE) == [(0, 3)]
    assert measuring.push(noise(3, -90)) == [(13, None)]


def test_a_length_of_zero_turns_dead_air_off():
    measuring = meter(silence_s=0)
    assert measuring.push(np.zeros(60 * RATE, np.float32)) == []
    assert measuring.level_db == FLOOR_DB


@pytest.mark.parametrize(("level_db", "quiet", "clipping"), [(-50, True, False), (-14, False, False), (0, False, True)])
def test_warns_of_a_badly_set_input(level_db, quiet, clipping):
    measuring, audio = meter(), noise(2, level_db).clip(-1, 1)
    measuring.watch_peaks(np.stack([audio, 0 * audio], axis=1))
    assert measuring.push(audio) == []
    assert (measuring.quiet, measuring.clipping) == (quiet, clipping)
    measuring.push(noise(6, -20))
    assert (measuring.quiet, measuring.clipping, round(measuring.level_db)) == (False, False, -20)


def test_the_level_is_the_plain_variance_of_the_last_ten_windows():
    measuring, audio = meter(), noise(2.05, -70) * np.linspace(1, 3, 16_400, dtype=np.float32) + 0.3
    for chunk in np.array_split(audio, 23):
        measuring.push(chunk)
    windows = audio[RATE : 2 * RATE].reshape(10, -1).astype(float)
    assert measuring.level_db == pytest.approx(10 * np.log10(windows.var(axis=1).mean()), abs=1e-3)
