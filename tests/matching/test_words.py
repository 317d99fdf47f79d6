"""Words that are quiet against their music, hidden by other sound, or not the reference's at all."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import oaconvolve

from monitor.lab import effects
from tests.support.broadcasts import RATE, airings_in, cut, joined, library, noise, on_air, silence, tune, voice

WORDS, MUSIC = voice(80, 15), tune(80, 15)


def in_a_room(audio):
    response = np.random.default_rng(1).normal(size=RATE // 2) * np.logspace(0, -3, RATE // 2)
    response /= np.linalg.norm(response)
    response[0] = 1
    return (oaconvolve(audio, response)[: len(audio)] / 2 + 0.1 * noise(1, len(audio) / RATE)).astype(np.float32)


def logged(audio):
    return effects.mp3(effects.compress(audio, RATE, ((-90, -70), (-45, -25), (0, -14))), RATE, 24)


def is_billed(record):
    return record.verdict == "complete" and "doubt" not in record


@pytest.mark.parametrize("channel", [np.positive, logged, in_a_room])
@pytest.mark.parametrize("instead", [voice(81, 0.7), silence(0.7)], ids=["another word", "no word"])
def test_a_word_that_is_no_louder_than_its_music_is_still_a_word(channel, instead):
    changed = joined(cut(WORDS, 0, 6), instead, cut(WORDS, 6.7))
    whole, flawed = airings_in(channel(on_air(WORDS + MUSIC, changed + MUSIC)), library(spot=WORDS + MUSIC))
    assert is_billed(whole)
    assert (flawed.verdict, [each["kind"] for each in flawed.differences]) == ("altered", ["replaced"])
    assert (flawed.differences[0]["ref_start"], flawed.differences[0]["ref_end"]) == approx((6, 6.7), abs=0.35)


def test_as_a_word_grows_fainter_its_absence_is_a_doubt_before_it_is_missed():
    outcomes = []
    for gain in np.geomspace(1, 0.1, 16):
        spoken = joined(cut(WORDS, 0, 6), gain * cut(WORDS, 6, 6.7), cut(WORDS, 6.7))
        aired = joined(cut(WORDS, 0, 6), silence(0.7), cut(WORDS, 6.7))
        (record,) = airings_in(on_air(aired + MUSIC), library(spot=spoken + MUSIC))
        outcomes.append("changed" if record.verdict == "altered" else "doubt" if "doubt" in record else "missed")
    assert list(dict.fromkeys(outcomes)) == ["changed", "doubt", "missed"]


def test_a_word_under_a_very_loud_noise_goes_to_review():
    burst = joined(silence(6), 100 * noise(2, 1), silence(8))
    (record,) = airings_in(on_air(WORDS + 0.4 * MUSIC + burst), library(spot=WORDS + 0.4 * MUSIC))
    assert record.verdict == "complete"
    assert record.doubt.startswith("Other sound hides what aired at about 6.")


def test_a_reference_that_was_cut_roughly_from_a_broadcast_is_judged_like_an_original():
    spot, changed = WORDS + 0.4 * MUSIC, joined(cut(WORDS, 0, 6), voice(81, 0.7), cut(WORDS, 6.7)) + 0.4 * MUSIC
    known = library(spot=cut(logged(joined(tune(82, 1), spot, voice(83, 1))), 0.9, 16.1))
    assert list(map(is_billed, airings_in(logged(on_air(spot, voice(2, 2), changed)), known))) == [True, False]


@pytest.mark.parametrize("words", range(84, 90))
def test_loud_music_under_other_words_is_not_the_spot(words):
    found = airings_in(on_air(voice(words, 15) + MUSIC), library(spot=WORDS + MUSIC))
    assert {each.verdict for each in found} <= {"fragment"}


def test_a_spot_of_which_only_the_opening_music_is_shared_ends_as_a_fragment():
    late = joined(silence(1.5), cut(WORDS, 1.5))
    (record,) = airings_in(
        on_air(joined(silence(1.5), voice(84, 13.5)) + 1.5 * MUSIC), library(spot=late + 1.5 * MUSIC)
    )
    assert record.verdict == "fragment"


def test_a_jingles_loop_under_other_instruments_is_not_billed():
    loop = tune(90, 3)
    known = library(jingle=loop + 0.3 * noise(1, 3))  # with cymbals
    found = airings_in(on_air(*(loop + 1.5 * tune(seed, 3) for seed in range(92, 96))), known)
    assert any("same loop" in each.get("doubt", "") for each in found)
    assert not any(map(is_billed, found))
