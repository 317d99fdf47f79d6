"""What playout systems do to spots: fades, crossfades and restarts."""

import numpy as np
import pytest

from monitor.audio import synth
from monitor.lab import effects
from tests.support.broadcasts import (
    RATE,
    airings_in,
    at,
    cut,
    ended,
    events_in,
    joined,
    library,
    on_air,
    silence,
    spans,
    spot,
    tune,
    voice,
)

SPOTS = {f"spot-{n}": spot(60 + n, 10) for n in range(6)}
ONE, TWO, THREE = list(SPOTS.values())[:3]


@pytest.fixture(scope="module")
def known():
    return library(**SPOTS)


def crossfaded(sounds, fade_s, overlap_s, shape=lambda ramp: ramp):
    """The sounds between two unknown ones. The first begins at second 6, less the overlap."""
    sounds, at_s = [tune(900, 6), *sounds, tune(901, 6)], 0
    mix, ramp = silence(sum(map(len, sounds)) / RATE), shape(np.linspace(0, 1, round(fade_s * RATE)))
    for sound in sounds:
        gains = joined(ramp, np.ones(len(sound) - 2 * len(ramp)), ramp[::-1])
        synth.add(mix, sound * gains, at_s, RATE)
        at_s += len(sound) / RATE - overlap_s
    return mix


def equal_power(ramp):
    return np.sin(ramp * np.pi / 2)


@pytest.mark.parametrize(
    "fade_s, overlap_s, shape",
    [(2, 3, np.positive), (3, 3, np.positive), (3, 3, equal_power), (1, 1, equal_power), (3, 0, np.positive)],
)
def test_fades_and_crossfades_are_no_flaw(known, fade_s, overlap_s, shape):
    found = airings_in(crossfaded(SPOTS.values(), fade_s, overlap_s, shape), known)
    starts = 6 - overlap_s + (10 - overlap_s) * np.arange(6)
    assert spans(found) == [at(name, start, start + 10, 0.15) for name, start in zip(SPOTS, starts, strict=True)]
    assert [(each.verdict, each.get("doubt")) for each in found] == [("complete", None)] * 6


@pytest.mark.parametrize("fade_s, overlap_s", [(2, 3), (3, 3), (2, 0), (0, 0)])
def test_a_spot_that_is_cut_by_a_second_is_partial_however_it_fades(known, fade_s, overlap_s):
    found = airings_in(crossfaded([cut(ONE, 0, 9), TWO, cut(THREE, 1)], fade_s, overlap_s), known)
    assert [each.verdict for each in found] == ["partial", "complete", "partial"]


@pytest.mark.parametrize("db", [-25, -50])
@pytest.mark.parametrize(
    "gains", [(1, 1, 1, 0, 0, 0), (0, 0, 0, 1, 1, 1), (1, 1, 0, 0, 0, 1)], ids=["end", "start", "middle"]
)
def test_a_spot_that_is_turned_far_down_for_seconds_is_not_billed_without_review(known, db, gains):
    curve = np.interp(np.linspace(0, 5, len(ONE)), range(6), gains)
    [found] = airings_in(on_air(ONE * 10 ** (db * (1 - curve) / 20)), known)
    assert found.verdict != "complete" or "turned far down" in found.get("doubt", "")


def test_a_spot_that_is_quiet_throughout_or_a_little_quieter_in_part_is_whole(known):
    found = airings_in(on_air(ONE * 0.03, joined(cut(TWO, 0, 5), cut(TWO, 5) * 0.3)), known)
    assert [(each.verdict, each.get("doubt")) for each in found] == [("complete", None)] * 2


def test_an_abrupt_cut_of_half_a_second_is_no_fade(known):
    assert [each.verdict for each in airings_in(on_air(cut(ONE, 0, 9.5), cut(TWO, 0.5)), known)] == ["partial"] * 2


def test_a_spot_that_crossfades_into_itself_airs_twice(known):
    found = airings_in(crossfaded([ONE, ONE], 2, 3), known)
    assert spans(found) == [at("spot-0", 3, 13, 0.15), at("spot-0", 10, 20, 0.15)]
    assert [each.verdict for each in found] == ["complete"] * 2


def test_a_song_may_fade_too():
    song = tune(73, 70)
    (record,) = airings_in(crossfaded([song], 3, 3), library(song=song))
    assert (spans([record]), record.verdict) == ([at("song", 3, 73, 0.15)], "complete")


def test_a_time_stretched_spot_may_fade_too(known):
    (record,) = airings_in(crossfaded([effects.tempo(ONE, RATE, 1.05)], 2, 2), known)
    assert record.verdict == "complete"


def test_a_crossfade_does_not_hide_another_tag(known):
    retagged = joined(cut(ONE, 0, 7.5), cut(spot(60, 10, words=4), 7.5))
    assert [each.verdict for each in airings_in(crossfaded([retagged], 2, 2), known)] == ["altered"]


LOOPED = voice(70, 12) + 0.7 * np.tile(tune(70, 1), 12)  # its music at the end is that at its start
RESTARTED = on_air(cut(LOOPED, 0, 11), LOOPED, voice(71, 2), cut(ONE, 0, 4), ONE)


@pytest.mark.parametrize("dropped_s", np.random.default_rng(0).uniform(0, 2.9, 8).round(3))
def test_the_records_do_not_depend_on_where_the_stream_began(dropped_s):
    events = events_in(cut(RESTARTED, dropped_s), library(looped=LOOPED, one=ONE))
    expected = [("looped", 3, 14), ("looped", 14, 26), ("one", 28, 32), ("one", 32, 42)]
    assert spans(ended(events)) == [at(name, start - dropped_s, end - dropped_s, 0.2) for name, start, end in expected]
    assert [each.verdict == "complete" for each in ended(events)] == [False, True] * 2
    announced = {each.id: each.start for each in events if each.type == "airing.started"}
    assert all(abs(announced[each.id] - each.start) < 0.2 for each in ended(events))


def test_a_spot_that_opens_with_the_last_ones_closing_sound_is_an_airing_of_its_own():
    sting = tune(72, 1.5)
    known = library(first=joined(ONE, sting), second=joined(sting, TWO))
    assert spans(airings_in(on_air(ONE, sting, TWO), known)) == [at("first", 3, 14.5), at("second", 13, 24.5)]
