"""One airing gives one record, however it airs."""

import numpy as np
import pytest
from pytest import approx

from tests.support.broadcasts import (
    airings_in,
    at,
    cut,
    events_in,
    joined,
    library,
    noise,
    on_air,
    silence,
    spans,
    spot,
    tone,
    tune,
    voice,
)

SPOT, JINGLE, SONG = spot(1, 30), tune(2, 3), tune(3, 40)


@pytest.fixture(scope="module")
def known():
    return library(spot=SPOT, jingle=JINGLE, song=SONG)


def test_a_whole_airing_is_announced_within_a_second_and_recorded_exactly(known):
    started, record = events_in(on_air(SPOT), known)
    assert started.position - 3 <= 1.0
    assert not {"end", "ref_end", "coverage"} & set(started)
    assert spans([record]) == [at("spot", 3, 33, 0.02)]
    assert (record.ref_start, record.ref_end, record.coverage, record.tempo, record.pitch) == (0, 30, 1, 1, 1)
    assert record.position <= 34
    assert (record.alternatives, record.interrupted) == ([], False)


def test_an_airing_may_fill_the_whole_stream(known):
    (record,) = airings_in(JINGLE, known)
    assert (record.start, record.end, record.coverage, record.interrupted) == (0, 3, 1, False)


@pytest.mark.parametrize("first, last", [(10, 20), (0, 12), (22, 30), (0, 29)])
def test_a_part_is_recorded_with_its_range(known, first, last):
    (record,) = airings_in(on_air(cut(SPOT, first, last)), known)
    assert spans([record]) == [at("spot", 3, 3 + last - first)]
    assert (record.ref_start, record.ref_end) == approx((first, last), abs=0.07)
    assert record.coverage == approx((last - first) / 30, abs=0.01)
    assert not record.interrupted


def test_an_airing_that_the_stream_ends_in_is_interrupted(known):
    (record,) = airings_in(joined(voice(900, 3), cut(SPOT, 0, 10)), known)
    assert record.interrupted
    assert record.ref_end == approx(10, abs=0.1)


def test_repeats_back_to_back_are_each_recorded(known):
    found = airings_in(on_air(JINGLE, JINGLE, JINGLE), known)
    assert spans(found) == [at("jingle", 3, 6), at("jingle", 6, 9), at("jingle", 9, 12)]


@pytest.mark.parametrize("bars", [2, 4])
def test_a_looped_jingle_repeated_is_not_counted_across_the_join(bars):
    loop = np.tile(tune(4, 1.28), bars)
    seconds = 1.28 * bars
    assert spans(airings_in(on_air(loop), library(loop=loop))) == [at("loop", 3, 3 + seconds)]
    found = airings_in(on_air(loop, loop), library(loop=loop))
    assert spans(found) == [at("loop", 3, 3 + seconds), at("loop", 3 + seconds, 3 + 2 * seconds)]


def test_a_song_with_a_repeated_chorus_is_one_airing():
    chorus = tune(5, 8.01)
    song = joined(tune(6, 6), chorus, tune(7, 6), chorus, tune(8, 6), chorus)
    known = library(song=song)
    assert spans(airings_in(on_air(song), known)) == [at("song", 3, 45.03)]
    (record,) = airings_in(on_air(cut(song, 21, 40)), known)
    assert spans([record]) == [at("song", 3, 22, 0.15)]
    assert record.ref_start == approx(21, abs=0.07)


def test_a_false_start_and_the_restart_are_two_airings(known):
    assert spans(airings_in(on_air(cut(SPOT, 0, 4), SPOT), known)) == [at("spot", 3, 7), at("spot", 7, 37)]


def test_the_same_part_twice_is_two_airings(known):
    part = cut(SPOT, 10, 20)
    assert spans(airings_in(on_air(part, voice(50, 2), part), known)) == [at("spot", 3, 13), at("spot", 15, 25)]


@pytest.mark.parametrize("stall_s", [0.05, 0.3, 1.5, 8])
def test_a_stall_leaves_one_whole_airing(known, stall_s):
    (record,) = airings_in(on_air(cut(SPOT, 0, 14), silence(stall_s), cut(SPOT, 14)), known)
    assert spans([record]) == [at("spot", 3, 33 + stall_s)]
    assert record.coverage > 0.98
    assert record.tempo == approx(1, abs=0.005)


def test_a_stutter_leaves_one_airing(known):
    (record,) = airings_in(on_air(cut(SPOT, 0, 14), cut(SPOT, 13)), known)
    assert spans([record]) == [at("spot", 3, 34)]
    assert record.coverage > 0.98


@pytest.mark.parametrize(
    "kept",
    [
        [(0, 10), (13, 30)],
        [(0, 5), (25, 30)],
        [(0, 28), (29, 30)],
        [(0, 7), (7.4, 15), (15.5, 22), (22.3, 30)],
        [(start, start + 1.8) for start in range(0, 28, 2)] + [(28, 30)],
    ],
)
def test_an_edited_spot_is_one_airing_with_coverage_to_match(known, kept):
    seconds = sum(last - first for first, last in kept)
    (record,) = airings_in(on_air(*(cut(SPOT, *part) for part in kept)), known)
    assert spans([record]) == [at("spot", 3, 3 + seconds)]
    assert record.coverage == approx(seconds / 30, abs=0.04)


def test_a_replaced_passage_is_missing_from_the_coverage(known):
    (record,) = airings_in(on_air(cut(SPOT, 0, 10), voice(51, 6), cut(SPOT, 16)), known)
    assert record.coverage == approx(0.8, abs=0.02)


def test_a_jingle_over_a_song_leaves_both(known):
    mix = cut(SONG, 5, 25) + joined(silence(8), 1.4 * JINGLE, silence(9))
    assert spans(airings_in(on_air(mix), known)) == [at("song", 3, 23), at("jingle", 11, 14)]


def test_a_crossfade_leaves_both(known):
    fade = np.minimum(1, np.arange(len(cut(SONG, 0, 10))) / len(silence(2)))
    mix = joined(cut(SPOT, 0, 10) * fade[::-1], silence(8)) + joined(silence(8), cut(SONG, 0, 10) * fade)
    assert spans(airings_in(on_air(mix), known)) == [at("spot", 3, 13, 0.7), at("song", 11, 21, 0.7)]


@pytest.mark.parametrize("padding", [silence(2), 1e-3 * noise(1, 2)], ids=["silence", "hiss"])
@pytest.mark.parametrize("aired_padded", [False, True])
def test_padding_is_no_part_of_an_airing(padding, aired_padded):
    padded = joined(padding, JINGLE, padding)
    found = airings_in(on_air(*[padded if aired_padded else JINGLE] * 2), library(padded=padded))
    starts = (5, 12) if aired_padded else (3, 6)
    assert spans(found) == [at("padded", start, start + 3) for start in starts]
    assert [record.coverage for record in found] == [1, 1]


@pytest.mark.parametrize("inside", [silence(20), tone(1000, 20)], ids=["silence", "tone"])
def test_an_airing_lasts_through_the_references_own_dead_air(inside):
    slate = joined(tune(9, 3), inside, tune(10, 3))
    (record,) = airings_in(on_air(slate), library(slate=slate))
    assert spans([record]) == [at("slate", 3, 29)]
    assert record.coverage == 1


def test_the_lead_in_changes_neither_the_decision_nor_much_of_the_score(known):
    scores = []
    for lead_s in np.random.default_rng(0).uniform(0, 3, 20):
        (record,) = airings_in(joined(cut(voice(900, 3), 0, lead_s), JINGLE, voice(52, 1)), known)
        assert spans([record]) == [at("jingle", lead_s, lead_s + 3, 0.02)]
        scores.append(record.score)
    assert max(scores) - min(scores) < 0.1


def test_a_match_seven_minutes_into_a_reference():
    long = joined(noise(2, 420), SONG)
    (record,) = airings_in(on_air(cut(SONG, 5, 15)), library(long=long))
    assert spans([record]) == [at("long", 3, 13)]
    assert (record.ref_start, record.ref_end) == approx((425, 435), abs=0.07)
