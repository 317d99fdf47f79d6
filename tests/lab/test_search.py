"""The scans against plain numpy, and the figures of merit against cases worked out on paper."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from monitor.audio import synth
from monitor.lab.scan import best_agreement, best_correlation
from monitor.lab.search import open_search
from monitor.lab.trials import Trials
from monitor.library.build import library_from_audio


@pytest.mark.parametrize("seed", range(5))
def test_correlation_is_pearsons_r_averaged_over_the_tracks(seed):
    rng = np.random.default_rng(seed)
    tracks, clip = (50 + rng.standard_normal(shape, np.float32) for shape in ((3, 200), (2, 30 + 17 * seed, 3)))
    windows = sliding_window_view(tracks, clip.shape[1], axis=1).transpose(1, 0, 2)
    r = np.array([[np.corrcoef(window, phase.T).diagonal(3).mean() for phase in clip] for window in windows])
    assert best_correlation(clip, tracks) == pytest.approx((r.max(), *np.unravel_index(r.argmax(), r.shape)), abs=1e-5)


def test_a_constant_sequence_correlates_with_nothing():
    varied, constant = np.arange(40, dtype=np.float32), np.full(40, 80 / 7, np.float32)
    assert best_correlation(constant[None, :20, None].copy(), varied[None])[0] == 0
    assert best_correlation(varied[None, :20, None].copy(), constant[None])[0] == 0


def test_agreement_is_the_bit_error_rate_at_the_best_offset():
    words = np.random.default_rng(0).integers(1, 2**32, 300, np.uint64)
    clip = np.stack([words[::-1][:50], words[123:173] ^ np.uint64(0xF)])
    assert best_agreement(clip, words, np.full(300, 2**32 - 1, np.uint64)) == (1 - 2 * 4 / 32, 123, 1)


def test_silence_agrees_with_nothing():
    silence = np.zeros(100, np.uint64)
    assert best_agreement(silence[None, :50], silence, ~silence)[0] == 0


@pytest.mark.parametrize("method", ["cochlear", "cpe", "svd-mfcc", "haitsma", "ffmap"])
def test_a_clip_of_any_length_is_scored(method):
    library = library_from_audio({"spot": synth.spot(1, 1), "blip": synth.noise(1, 0.01)}, synth.RATE, method)
    search, other = open_search(library, max_shift=10), synth.spot(2, 1.5)
    for seconds in (0, 0.001, *np.arange(0.02, 1.5, 0.037)):
        scores = search.rank(other[: round(seconds * library.method.rate)]).scores
        assert 0 <= scores[0] <= 1 and scores[1] == 0


def trials(genuine, impostor):
    return Trials(np.column_stack([genuine, impostor]), np.zeros(len(genuine), int))


def test_figures_of_merit():
    overlapping = trials([0.9, 0.8, 0.7, 0.3], [0.1, 0.2, 0.25, 0.5])
    assert overlapping.identified.tolist() == [True, True, True, False]
    assert overlapping.equal_error_rate() == 0.25
    assert (overlapping.verified(0.01), overlapping.verified(0.25)) == (0.75, 1)
    assert trials([0.9, 0.8], [0.1, 0.2]).equal_error_rate() == 0


def test_a_method_that_scores_all_alike_is_guessing():
    alike = trials([0.0, 0.0], [0.0, 0.0])
    assert not alike.identified.any()
    assert alike.equal_error_rate() == 0.5
