"""Whether what aired is what was paid for."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soxr
from pytest import approx

from monitor import Detector, Library
from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.fingerprints.registry import METHODS
from monitor.library import writer
from monitor.library.build import library_from_audio
from monitor.library.sync import sync
from monitor.matching import hearing, rules, scanner
from tests.support.broadcasts import (
    RATE,
    airings_in,
    at,
    cut,
    ended,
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
from tests.support.ffmpeg import ffmpeg

SPOT, OTHER_WORDS = spot(1, 15), spot(1, 15, words=4)
REPRICED = joined(cut(SPOT, 0, 9), cut(OTHER_WORDS, 9, 9.8), cut(SPOT, 9.8))
FLAWS = {
    "whole": (SPOT, "complete", []),
    "within the grace": (cut(SPOT, 0.2, 14.8), "complete", []),
    "late": (cut(SPOT, 2), "partial", [("missing", 0, 2)]),
    "cut short": (cut(SPOT, 0, 11), "partial", [("missing", 11, 15)]),
    "another price": (REPRICED, "altered", [("replaced", 9, 9.8)]),
    "another tag": (joined(cut(SPOT, 0, 12), cut(OTHER_WORDS, 12)), "altered", [("replaced", 12, 15)]),
    "dropout": (joined(cut(SPOT, 0, 6), silence(0.6), cut(SPOT, 6.6)), "altered", [("missing", 6, 6.6)]),
    "edit": (joined(cut(SPOT, 0, 5), cut(SPOT, 7)), "altered", [("missing", 5, 7)]),
    "scrap": (cut(SPOT, 0, 2.5), "fragment", [("missing", 2.5, 15)]),
}


@pytest.fixture(scope="module")
def known():
    return library(spot=SPOT)


def judged(record):
    return record.verdict, [(each["kind"], each["ref_start"], each["ref_end"]) for each in record.differences]


def like(verdict, differences):
    return verdict, [(kind, approx(start, abs=0.4), approx(end, abs=0.4)) for kind, start, end in differences]


@pytest.mark.parametrize("flaw", FLAWS)
def test_each_flaw_has_its_verdict_and_its_place(known, flaw):
    sound, *expected = FLAWS[flaw]
    (record,) = airings_in(on_air(sound), known)
    verdict, found = judged(record)
    assert (verdict, [(*each[:2], found[-1][2]) for each in found[:1]]) == like(*expected)


@pytest.mark.parametrize(
    "sound, places",
    [
        (joined(cut(SPOT, 0, 5), tune(30, 3), cut(SPOT, 5, 13)), [(8, 11), (19, 21)]),
        (joined(cut(SPOT, 0, 4), cut(REPRICED, 7)), [(7, 7), (9, 9.8)]),
        (cut(SPOT, 2), [(1, 3)]),
    ],
    ids=["put in, then cut short", "cut out, then another price", "late"],
)
def test_a_difference_has_its_place_in_the_stream(known, sound, places):
    detector = Detector(known, RATE)
    (record,) = ended(detector.skip(1000) + detector.push(on_air(sound)) + detector.flush())
    found = [(each["start"] - 1000, each["end"] - 1000) for each in record.differences]
    assert found == [approx(each, abs=0.3) for each in places]


@pytest.mark.parametrize(
    "channel",
    [
        "-c:a aac -b:a 24k",
        "-c:a libopus -b:a 12k",
        "-c:a libopus -b:a 12k -application voip",
        "-af atempo=1.04 -c:a flac",
        "-af aecho=0.8:0.9:23|41|67:0.5|0.4|0.3 -c:a flac",
        "-af highpass=300,lowpass=3400 -c:a pcm_mulaw",
    ],
)
def test_a_poor_channel_is_told_from_a_changed_word(known, channel, tmp_path):
    ffmpeg(
        "-i",
        synth.write_wav(tmp_path / "a.wav", on_air(SPOT, REPRICED), RATE),
        "-ar 48000",
        channel,
        tmp_path / "a.mka",
    )
    whole, flawed = airings_in(read_mono(tmp_path / "a.mka", RATE), known)
    assert [judged(whole), judged(flawed)] == [("complete", []), like("altered", [("replaced", 9, 9.8)])]


@pytest.mark.parametrize("speed", [1.0001, 0.9999, 0.97, 1.013, 1.06])
def test_a_change_of_speed_or_a_drifting_clock_is_measured_and_is_no_flaw(known, speed):
    whole, flawed = airings_in(soxr.resample(on_air(SPOT, REPRICED), RATE * speed, RATE), known)
    assert (whole.verdict, flawed.verdict, whole.tempo) == ("complete", "altered", approx(speed, abs=0.002))


def test_our_own_gap_is_unheard_and_never_altered(known):
    detector, audio = Detector(known, RATE), on_air(SPOT)
    events = detector.push(cut(audio, 0, 8)) + detector.skip(2) + detector.push(cut(audio, 10)) + detector.flush()
    assert list(map(judged, ended(events))) == [like("partial", [("unheard", 5, 7)])]


def test_an_unknown_spot_that_ends_on_a_known_logo_is_at_most_a_fragment():
    logo = tune(7, 3.5)
    known = library(one=joined(spot(8, 9), logo), two=joined(spot(9, 9), logo))
    assert {each.verdict for each in airings_in(on_air(spot(10, 9), logo), known)} <= {"fragment"}


@pytest.mark.parametrize("ident_s", [2, 4, 7])
def test_the_ident_at_the_end_of_a_discovered_advert_is_a_fragment_by_itself(ident_s):
    ident = tune(7, ident_s)
    found = airings_in(on_air(ident, voice(2, 2), SPOT, ident), library(discovered=joined(SPOT, ident)))
    assert [each.verdict for each in found] == ["fragment", "complete"]


FIRST, SECOND = spot(11, 15), spot(12, 15)
SHOW = joined(voice(13, 40), FIRST, SECOND, tune(14, 40))


def test_spots_that_a_show_holds_are_not_the_show():
    found = airings_in(on_air(FIRST, SECOND), library(show=SHOW, first=FIRST, second=SECOND))
    assert spans(found) == [at("first", 3, 18), at("second", 18, 33)]
    assert [(each.verdict, each.within) for each in found] == [("complete", None)] * 2


def test_the_spots_of_a_show_that_airs_are_within_it():
    show, *spots = found = airings_in(on_air(SHOW), library(show=SHOW, first=FIRST, second=SECOND))
    assert spans(found) == [at("show", 3, 113), at("first", 43, 58), at("second", 58, 73)]
    assert [(each.verdict, each.within) for each in spots] == [("complete", show.id)] * 2


@pytest.mark.parametrize(
    "padding",
    [silence(3) + 0.005, 0.012 * hum(50, 3), 5e-4 * noise(1, 3) / noise(1, 3).std(), tone(1000, 3)],
    ids=["DC", "hum", "hiss", "line-up tone"],
)
def test_padding_of_any_kind_is_no_part_of_a_spot(padding):
    (record,) = airings_in(on_air(SPOT), library(spot=joined(padding, SPOT, padding)))
    assert (spans([record]), record.verdict) == ([at("spot", 3, 18, 0.15)], "complete")


@pytest.mark.parametrize("speed", [0.98, 1.02, 1.04])
def test_one_play_of_a_song_built_from_loops_is_one_record(speed):
    verse, chorus = tune(15, 4), tune(16, 8)
    song = joined(*[verse] * 4, chorus, *[verse] * 4, chorus, chorus, verse)
    (record,) = airings_in(soxr.resample(on_air(song), RATE * speed, RATE), library(song=song))
    assert record.verdict == "complete"


def test_spots_that_differ_in_a_word_are_no_duplicates(tmp_path):
    for name, sound in {"a": SPOT, "b": REPRICED}.items():
        synth.write_wav(tmp_path / f"refs/{name}.wav", sound, RATE)
    assert sync(tmp_path / "index", tmp_path / "refs").warnings == []


def test_the_audio_looked_at_grows_in_step_with_an_airings_length(monkeypatch):
    frames, look = [], hearing.Hearing._bits
    monkeypatch.setattr(hearing.Hearing, "_bits", lambda self, a, b: frames.append(b - a) or look(self, a, b))
    costs = []
    for seconds in (100, 400):
        frames.clear()
        assert len(airings_in(on_air(song := voice(17, seconds)), library(song=song))) == 1
        costs.append(sum(frames))
    assert 3 < costs[1] / costs[0] < 5


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_verdicts(method):
    sound = tune(18, 15)
    known = library_from_audio({"tune": sound}, RATE, method)
    broken = joined(cut(sound, 0, 6), tune(19, 2), cut(sound, 8))
    found = airings_in(on_air(sound, voice(2, 2), broken, voice(3, 2), cut(sound, 0, 9)), known)
    assert [each.verdict for each in found] == ["complete", "altered", "partial"]


def test_an_index_of_format_1_gives_verdicts_without_its_folder(tmp_path):
    sound = np.random.RandomState(1).uniform(-0.3, 0.3, 3 * RATE)
    known = Library.open(shutil.copytree(Path(__file__).parents[1] / "library/format-1", tmp_path / "index"))
    broken = joined(cut(sound, 0, 1.2), silence(0.6), cut(sound, 1.8))
    found = airings_in(on_air(sound, voice(2, 2), broken, voice(3, 2), cut(sound, 0, 2)), known)
    assert [each.verdict for each in found] == ["complete", "altered", "partial"]


def test_the_sparse_search_of_a_large_library_gives_the_same_records(known, monkeypatch):
    usual = airings_in(on_air(SPOT, REPRICED), known)
    monkeypatch.setattr(rules, "SPARSE_POSTINGS", 0)
    sparse = airings_in(on_air(SPOT, REPRICED), known)
    assert (spans(sparse), list(map(judged, sparse))) == (
        [at(*each) for each in spans(usual)],
        [like(*FLAWS[each][1:]) for each in ("whole", "another price")],
    )


def test_short_references_are_searched_apart_in_a_large_library(tmp_path, monkeypatch):
    song = tune(20, 70)
    for name, sound in {"spot": SPOT, "song": song}.items():
        synth.write_wav(tmp_path / f"refs/{name}.wav", sound, RATE)
    sync(tmp_path / "index", tmp_path / "refs")
    monkeypatch.setattr(writer, "LARGE_S", 0)
    synth.write_wav(tmp_path / "refs/jingle.wav", tune(21, 3), RATE)
    sync(tmp_path / "index", tmp_path / "refs")
    known = Library.open(tmp_path / "index")
    assert rules.rules_for(known, 0.25, 0.1, 0)["starts"].tolist() == [1, 2]
    assert [each.reference for each in airings_in(on_air(SPOT, song, tune(21, 3)), known)] == ["spot", "song", "jingle"]


def test_a_full_table_of_tracks_gives_way_to_the_reference_that_airs(monkeypatch):
    monkeypatch.setattr(scanner, "MOST_TRACKS", 4)
    lookalikes = {f"other-{n}": spot(1, 15, words=30 + n) for n in range(12)}
    assert spans(airings_in(on_air(SPOT), library(**lookalikes, spot=SPOT))) == [at("spot", 3, 18)]


def test_a_reference_that_is_itself_noisy_is_found_and_judged():
    talk, hiss = voice(40, 15), noise(3, 15)
    known = library(talk=talk + hiss * talk.std() / hiss.std() * 0.7)
    whole, flawed = airings_in(on_air(talk, cut(talk, 0, 7), voice(41, 1.5), cut(talk, 8.5)), known)
    assert (spans([whole]), whole.verdict, flawed.verdict) == ([at("talk", 3, 18, 0.3)], "complete", "altered")


def test_a_reference_that_was_taken_off_the_air_through_a_speech_codec_is_found(tmp_path):
    copies = []
    for name, sound in {"ref": SPOT, "air": on_air(SPOT)[7:]}.items():
        ffmpeg(
            "-i",
            synth.write_wav(tmp_path / f"{name}.wav", sound, RATE),
            "-b:a 8k -application voip",
            tmp_path / f"{name}.opus",
        )
        copies.append(read_mono(tmp_path / f"{name}.opus", RATE))
    assert spans(airings_in(copies[1], library(spot=copies[0]))) == [at("spot", 3, 18, 0.3)]
