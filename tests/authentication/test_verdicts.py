"""Processed copies pass, and edited ones fail with the edit in its place."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.audio import synth
from monitor.authentication.schemes import PaperRule, protect, sample_rate, verify
from monitor.authentication.secret import Key
from monitor.lab import effects
from monitor.lab.attacks import ATTACKS

KEY = Key(b"a key that only the tests use")
RATE = sample_rate("chroma")
KINDS = ["tune", "voice", "spot"]


@functools.cache
def protected(kind, seconds=15, method="chroma"):
    audio = getattr(synth, kind)(1, seconds, sample_rate(method))
    return audio, protect(audio, KEY, method)


def splice(audio, at_s, removed_s, added=(), rate=RATE):
    at = round(at_s * rate)
    return np.concatenate([audio[:at], added, audio[at + round(removed_s * rate) :]], dtype=np.float32)


def found(verdict):
    assert verdict.authentic == (not verdict.tampered)
    return [(edit.kind, edit.start, edit.end, edit.ref_start, edit.ref_end) for edit in verdict.tampered]


def about(kind, *times, within_s=0.4):
    return (kind, *(pytest.approx(time, abs=within_s) for time in times))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "attack", ["clean", "mp3-32k", "low-pass-4k", "jitter-100", "noise-20dB", "telephone", "compand", "pitch+2%"]
)
def test_a_processed_copy_is_authentic(kind, attack):
    audio, hashed = protected(kind)
    assert found(verify(0.3 * ATTACKS[attack](audio, RATE, np.random.default_rng(0)), hashed, KEY)) == []


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("effect", "ratio"), [(effects.tempo, 0.8), (effects.tempo, 1.2), (effects.speed, 1.07)])
def test_a_faster_or_slower_copy_is_authentic_and_its_tempo_measured(kind, effect, ratio):
    audio, hashed = protected(kind)
    verdict = verify(effect(audio, RATE, ratio), hashed, KEY)
    assert verdict.authentic
    assert verdict.tempo == pytest.approx(ratio, abs=0.005)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("edit", "removed_s", "added_s"), [("cut", 1, 0), ("inserted", 0, 1), ("changed", 2, 2)])
@pytest.mark.parametrize("at_s", [0, 6, "the end"])
def test_an_edit_is_named_and_placed(kind, edit, removed_s, added_s, at_s):
    audio, hashed = protected(kind)
    at_s = 15 - removed_s if at_s == "the end" else at_s
    copy = splice(audio, at_s, removed_s, getattr(synth, kind)(2, 2, RATE)[: added_s * RATE])
    verdict = verify(effects.mp3(copy, RATE, 48), hashed, KEY)
    assert found(verdict) == [about(edit, at_s, at_s + added_s, at_s, at_s + removed_s)]


@settings(max_examples=20, deadline=None)
@given(st.sampled_from(KINDS), st.floats(1, 10), st.floats(0.5, 4), st.floats(0.85, 1.15))
def test_any_cut_is_found_at_any_tempo(kind, at_s, removed_s, tempo):
    audio, hashed = protected(kind)
    verdict = verify(effects.tempo(splice(audio, at_s, removed_s), RATE, tempo), hashed, KEY)
    assert [(edit.start, edit.end) for edit in verdict.tampered] == [pytest.approx((at_s / tempo,) * 2, abs=1)]


def test_edits_that_keep_the_length_are_each_found():
    audio, hashed = protected("tune")
    stutter = audio[9 * RATE : 10 * RATE]
    cut, inserted = found(verify(splice(splice(audio, 10, 0, stutter), 3, 1), hashed, KEY))
    assert cut == about("cut", 3, 3, 3, 4)
    assert inserted == about("inserted", 8.5, 9.5, 9.5, 9.5, within_s=0.8)  # either of the twins may be the new one


def test_other_words_over_the_same_music_are_found():
    bed, words, others = 0.5 * synth.tune(1, 15, RATE), synth.voice(1, 15, RATE), synth.voice(2, 1, RATE)
    verdict = verify(bed + splice(words, 7, 1, others), protect(bed + words, KEY), KEY)
    assert found(verdict) == [about("changed", 7, 8, 7, 8)]


def test_a_muted_word_and_a_filled_pause_are_found():
    audio, hashed = protected("spot")
    muted = splice(audio, 5, 0.6, np.zeros(round(0.6 * RATE)))
    assert found(verify(muted, hashed, KEY)) == [about("changed", 5, 5.6, 5, 5.6)]
    assert found(verify(audio, protect(muted, KEY), KEY)) == [about("changed", 5, 5.6, 5, 5.6)]


@functools.cache
def dying_away():
    """Ten seconds of a tune, and five in which it fades by 60 dB."""
    audio = 0.3 * protected("tune")[0] / protected("tune")[0].std()
    audio[10 * RATE :] = effects.fade(audio[10 * RATE :], RATE, -60)
    return audio, protect(audio, KEY)


@pytest.mark.parametrize("compander", ["compand", "compress-quiet"])
def test_a_quiet_ending_may_be_lifted_but_not_replaced(compander):
    audio, hashed = dying_away()
    copy = ATTACKS[compander](audio, RATE, np.random.default_rng(0))
    ending = slice(12 * RATE, 13 * RATE)
    assert copy[ending].std() / copy.std() > 5 * audio[ending].std() / audio.std()
    assert found(verify(copy, hashed, KEY)) == []

    other = synth.tune(2, 5, RATE)
    for at_s, level in [(11, copy[11 * RATE : 12 * RATE].std()), (13.5, copy.std())]:  # faint frames, and blank ones
        edited = splice(copy, at_s, 1.5, other[: round(1.5 * RATE)] * level / other.std())
        (edit,) = verify(edited, hashed, KEY).tampered
        assert edit.start < at_s + 0.4 < edit.end


@pytest.mark.parametrize(("before_s", "after_s"), [(0, 0), (0.4, 6), (5, 0.2)])
def test_silence_at_the_ends_may_come_and_go(before_s, after_s):
    audio, _ = protected("spot")
    hashed = protect(np.pad(audio, 2 * RATE), KEY)
    copy = np.pad(audio, (round(before_s * RATE), round(after_s * RATE)))
    assert found(verify(effects.noise(copy, RATE, np.random.default_rng(0), 40), hashed, KEY)) == []


def test_surrounding_sound_is_allowed_on_request_but_hides_no_edit():
    audio, hashed = protected("spot")
    talk = synth.voice(5, 8, RATE)
    aircheck = np.concatenate([talk, audio, talk])
    assert [edit.kind for edit in verify(aircheck, hashed, KEY).tampered] == ["inserted", "inserted"]
    assert verify(aircheck, hashed, KEY, surrounded=True).authentic
    (edit,) = verify(splice(aircheck, 21, 2), hashed, KEY, surrounded=True).tampered
    assert (edit.start, edit.end, edit.ref_start, edit.ref_end) == pytest.approx((21, 21, 13, 15), abs=0.4)


@pytest.mark.parametrize("seconds", [0.5, 1, 3])
def test_an_ident_is_told_from_another(seconds):
    audio, hashed = protected("spot", seconds)
    assert verify(effects.mp3(audio, RATE, 32), hashed, KEY).authentic
    assert not verify(synth.spot(2, seconds, RATE), hashed, KEY).authentic


@pytest.mark.parametrize("method", ["chroma", "lspe", "cpe"])
@pytest.mark.parametrize("paper", [None, PaperRule()])
def test_a_copy_that_holds_nothing_of_the_original_is_tampered(method, paper):
    _, hashed = protected("tune", method=method)
    rate = sample_rate(method)
    for copy in (np.zeros(1, np.float32), np.zeros(15 * rate, np.float32), synth.voice(2, 15, rate)):
        verdict = verify(copy, hashed, KEY, paper=paper)
        assert not verdict.authentic
        assert verdict.tampered


@pytest.mark.parametrize("method", ["lspe", "cpe"])
def test_the_periodicity_hashes_pass_coding_and_place_a_cut(method):
    audio, hashed = protected("voice", method=method)
    rate = sample_rate(method)
    coded = effects.mp3(audio, rate, 32)
    assert verify(coded, hashed, KEY).authentic
    assert verify(coded, hashed, KEY, paper=PaperRule()).score > 0.8
    assert found(verify(splice(coded, 6, 2, rate=rate), hashed, KEY)) == [about("cut", 6, 6, 6, 8, within_s=0.8)]


@pytest.mark.parametrize("kind", ["tune", "voice"])
def test_the_papers_rule_passes_coding_and_marks_a_replacement(kind):
    audio, _ = protected(kind)
    hashed = protect(audio, KEY, subframe=4096)
    assert verify(audio, hashed, KEY, paper=PaperRule()).score == pytest.approx(1.1983, abs=1e-4)
    assert verify(effects.mp3(audio, RATE, 64), hashed, KEY, paper=PaperRule(threshold=0.8)).authentic
    verdict = verify(splice(audio, 6, 3, synth.tune(2, 3, RATE)), hashed, KEY, paper=PaperRule(threshold=0.8))
    assert not verdict.authentic
    assert any(edit.start < 9 and edit.end > 6 for edit in verdict.tampered)
