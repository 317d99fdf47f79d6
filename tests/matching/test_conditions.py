"""What happens to audio on its way, and what must never be taken for a reference."""

from itertools import cycle

import numpy as np
import pytest
from pytest import approx

from monitor import Detector, MonitorError
from monitor.audio import synth
from monitor.lab import effects
from tests.support.broadcasts import (
    RATE,
    airings_in,
    at,
    cut,
    events_in,
    hum,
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

SONG, IDENT = tune(1, 30), tune(2, 0.8)


@pytest.fixture(scope="module")
def known():
    return library(song=SONG, spot=spot(3, 10), ident=IDENT)


@pytest.mark.parametrize(
    "tempo, pitch, max_shift",
    [
        (1.02, 1.02, 10), (0.91, 0.91, 10), (1.09, 1, 10), (0.92, 1, 10), (1, 1.055, 10), (1, 0.945, 10),
        (1.06, 0.95, 10), (1.29, 1.29, 30), (0.72, 0.72, 30), (1.25, 1, 30), (1, 0.75, 30),
    ],
)  # fmt: skip
def test_tempo_and_pitch_are_found_each_on_its_own(known, tempo, pitch, max_shift):
    sound = spot(3, 10) if tempo == pitch else effects.tempo(spot(3, 10), RATE, tempo / pitch)
    (record,) = airings_in(on_air(effects.speed(sound, RATE, pitch)), known, max_shift=max_shift)
    assert spans([record]) == [at("spot", 3, 3 + 10 / tempo, 0.1)]
    assert (record.tempo, record.pitch) == approx((tempo, pitch), rel=0.01)


def test_a_shift_beyond_the_limit_is_not_found(known):
    assert airings_in(on_air(effects.speed(spot(3, 10), RATE, 1.2)), known) == []


def test_a_long_airing_is_followed_through_a_slow_drift():
    song = joined(SONG, tune(4, 30), tune(5, 30))
    (record,) = airings_in(on_air(effects.speed(song, RATE, 1.002)), library(song=song), max_shift=0)
    assert spans([record]) == [at("song", 3, 3 + 90 / 1.002)]


def test_an_ident_of_under_a_second(known):
    assert spans(airings_in(on_air(IDENT) + 0.2 * noise(1, 6.8), known)) == [at("ident", 3, 3.8)]


def test_a_song_far_under_talk_is_found_late_and_traced_back(known):
    talk = voice(6, 20) + 0.1 * noise(2, 20)
    started, record = events_in(on_air(talk + 0.15 * cut(SONG, 5, 25)), known)
    assert started.position > 6
    assert spans([record]) == [at("song", 3, 23, 0.1)]


def test_an_airing_survives_being_drowned_for_a_while(known):
    assert spans(airings_in(on_air(SONG + joined(silence(10), 30 * noise(3, 8), silence(12))), known)) == [
        at("song", 3, 33)
    ]


@pytest.mark.parametrize("gain", [1e-3, 30])
def test_level_does_not_matter(known, gain):
    assert spans(airings_in(np.clip(gain * on_air(spot(3, 10)), -1, 1), known)) == [at("spot", 3, 13)]


@pytest.mark.parametrize("steady", [silence(6), tone(1000, 6), tone(440, 6), hum(50, 6), hum(60, 6)])
def test_dead_air_tones_and_hum_are_no_evidence(steady):
    assert airings_in(on_air(steady, steady), library(slate=joined(steady, voice(7, 3), steady, voice(8, 3)))) == []


def test_other_music_on_the_same_drum_loop_is_no_airing():
    drums = silence(30)
    for beat in range(120):
        synth.add(drums, 2 * noise(beat % 4, 0.05) * np.linspace(1, 0, round(0.05 * RATE)), beat / 4, RATE)
    audio, known = on_air(tune(10, 30) + drums), library(song=SONG + drums)
    assert airings_in(audio, known) == []
    assert near_misses(audio, known, "song")[0].rule == "the fingerprints agreed, but not the audio"


def test_a_shared_moment_is_no_airing(known):
    assert airings_in(on_air(cut(SONG, 12, 12.7)), known) == []


def test_sensitivity_sets_how_faint_an_airing_is_believed():
    gains = np.geomspace(0.7, 0.15, 40)
    jingles = {f"jingle-{n}": tune(20 + n % 4, 3) for n in range(4)}
    aired = (joined(silence(1), gain * sound) for gain, sound in zip(gains, cycle(jingles.values())))
    audio, known = joined(*aired) + noise(2, 160), library(**jingles)
    strict, usual, lenient = (len(airings_in(audio, known, sensitivity=each)) for each in (-1, 0, 1))
    assert 0 < strict < usual < lenient


def near_misses(audio, known, name):
    detector = Detector(known, RATE, explain=name)
    detector.push(audio)
    detector.flush()
    return detector.near_misses()


@pytest.mark.parametrize(
    "sound, name, rule",
    [
        (cut(SONG, 12, 12.7), "song", "too brief"),
        (spot(3, 10, words=11) + 0.3 * tune(3, 10), "spot", "not the foreground"),
    ],
)
def test_a_near_miss_has_its_time_and_its_rule(known, sound, name, rule):
    best = near_misses(on_air(sound), known, name)[0]
    assert rule in best.rule
    assert 2.8 < best.start < best.end < 3.3 + len(sound) / RATE


def test_a_beaten_version_is_a_near_miss_and_the_winner_is_none():
    known = library(short=cut(SONG, 0, 5), long=cut(SONG, 0, 10))
    assert near_misses(on_air(cut(SONG, 0, 10)), known, "short")[0].rule == "long explains the same sound better"
    assert all(miss.evidence < miss.needed for miss in near_misses(on_air(cut(SONG, 0, 10)), known, "long"))


def test_explaining_an_unknown_name_suggests_the_nearest(known):
    with pytest.raises(MonitorError, match="did you mean 'song'"):
        Detector(known, RATE, explain="sung")
