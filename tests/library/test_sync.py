"""The index follows its folder."""

import json
import os
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Library, MonitorError
from monitor.audio.synth import write_wav
from monitor.errors import UsageError
from monitor.library import reading, writer
from monitor.library.sync import sync
from tests.support.broadcasts import RATE, airings_in, at, cut, hum, joined, on_air, silence, spans, spot, tone, tune
from tests.support.encoders import encode


@pytest.fixture
def refs(tmp_path):
    (tmp_path / "refs").mkdir()
    return tmp_path / "refs"


@pytest.fixture
def index(tmp_path):
    return tmp_path / "index"


def put(refs, file, sound):
    return write_wav(refs / file, sound, RATE)


def heard(index, *sounds):
    return [record.reference for record in airings_in(on_air(*sounds), Library.open(index))]


def test_only_new_and_changed_files_are_read(refs, index):
    for seed, file in enumerate(["a.wav", "acme/spring-30s.WAV", "天空 intro.wav"]):
        put(refs, file, tune(seed, 2))
    assert sync(index, refs).added == ["a", "acme/spring-30s", "天空 intro"]
    before, read = Library.open(index), []
    put(refs, "a.wav", tune(5, 2))
    (refs / "天空 intro.wav").unlink()
    changes = sync(index, refs, progress=lambda done, total: read.append((done, total)))
    assert (changes.added, changes.replaced, changes.removed, read) == ([], ["a"], ["天空 intro"], [(1, 1)])
    assert heard(index, tune(0, 2), tune(2, 2), tune(1, 2), tune(5, 2)) == ["acme/spring-30s", "a"]
    assert spans(airings_in(tune(0, 2), before)) == [at("a", 0, 2)]


def test_an_index_that_is_up_to_date_is_not_written(refs, index):
    put(refs, "a.wav", tune(0, 2))
    (refs / "broken.wav").write_text("not audio")
    sync(index, refs)
    stamps = {path: path.stat().st_mtime_ns for path in index.iterdir()}
    assert len(sync(index, refs).errors) == 1
    assert {path: path.stat().st_mtime_ns for path in index.iterdir()} == stamps


def test_a_touched_file_is_not_replaced_but_a_copy_with_the_old_date_is(refs, index):
    path = put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    os.utime(path, (1e9, 1e9))
    assert sync(index, refs).replaced == []
    os.utime(put(refs, "a.wav", tune(1, 2)), (1e9, 1e9))
    assert sync(index, refs).replaced == ["a"]


@settings(max_examples=8)
@given(edits=st.lists(st.dictionaries(st.sampled_from("abcde"), st.booleans(), max_size=3), min_size=2, max_size=6))
def test_any_history_of_changes_leaves_what_the_folder_holds(tmp_path_factory, edits):
    refs, index, sounds = tmp_path_factory.mktemp("refs"), tmp_path_factory.mktemp("index"), {}
    with pytest.MonkeyPatch.context() as patch:  # two references at a time, and four to a segment
        for name, frames in {"MOST_FRAMES": 150, "LARGE_FRAMES": 100, "CAPACITY": 300}.items():
            patch.setattr(writer, name, frames)
        for turn, edit in enumerate(edits):
            for name, present in edit.items():
                if present:
                    sounds[name] = tune(10 * turn + ord(name), 2)
                    put(refs, f"{name}.wav", sounds[name])
                elif sounds.pop(name, None) is not None:
                    (refs / f"{name}.wav").unlink()
            sync(index, refs)
    everything = [tune(10 * turn + ord(name), 2) for turn, edit in enumerate(edits) for name in edit]
    assert sorted(heard(index, *everything)) == Library.open(index).names == sorted(sounds)
    assert {path.name.split(".")[0] for path in index.glob("*.npy")} == set(Library.open(index).segments)
    assert len(list(index.glob("*.sound"))) == len(sounds)


@pytest.mark.parametrize(
    "sound, reason",
    [
        (silence(3), "silent"),
        (tone(1000, 3), "steady tone"),
        (joined(silence(1), tone(440, 3), silence(1)), "steady tone"),
        (hum(60, 3), "steady tone"),
        (tune(0, 0.3), "too short"),
        (tune(0, 0.02), "too short"),
        (joined(silence(2), tune(0, 0.3), silence(2)), "too short"),
    ],
)
def test_what_cannot_be_recognised_is_named_with_the_reason(refs, index, sound, reason):
    put(refs, "odd.wav", sound)
    put(refs, "good.wav", tune(1, 2))
    changes = sync(index, refs)
    assert (changes.added, changes.errors) == (["good"], [])
    (warning,) = changes.warnings
    assert "odd.wav" in warning and reason in warning


def test_a_duplicate_in_another_format_is_named_but_a_version_is_not(refs, index):
    put(refs, "a.wav", spot(1, 10))
    put(refs, "version.wav", joined(cut(spot(1, 10), 0, 8), cut(spot(1, 10, words=2), 8)))
    (refs / "coded.mp3").write_bytes(encode(spot(1, 10), RATE, "mp3", out_rate=44_100))
    assert [warning.split(":")[0] for warning in sync(index, refs).warnings] == ["coded duplicates a"]


def test_two_files_of_one_name_are_an_error_and_the_indexed_one_stays(refs, index):
    put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    (refs / "a.mp3").write_bytes(encode(tune(1, 2), RATE, "mp3", out_rate=44_100))
    (error,) = sync(index, refs).errors
    assert "a.mp3" in error and "a.wav" in error
    assert heard(index, tune(0, 2)) == ["a"]


def test_strays_and_link_loops_are_passed_over(refs, index):
    put(refs, "a.wav", tune(0, 2))
    for file in (".DS_Store", "._a.wav", "Thumbs.db", "a.txt", "__MACOSX/a.wav"):
        (refs / file).parent.mkdir(exist_ok=True)
        (refs / file).write_text("nothing")
    (refs / "loop").symlink_to(refs)
    changes = sync(index, refs)
    assert (changes.added, changes.warnings, changes.errors) == (["a"], [], [])


def test_a_file_that_turns_unreadable_keeps_its_last_good_version(refs, index):
    put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    (refs / "a.wav").write_bytes(b"")
    assert "a.wav" in sync(index, refs).errors[0]
    assert heard(index, tune(0, 2)) == ["a"]


def test_a_stalled_copy_waits_while_monitoring(refs, index):
    whole = put(refs, "a.wav", tune(0, 4)).read_bytes()
    (refs / "a.wav").write_bytes(whole[: len(whole) // 2])
    changes = sync(index, refs, settle_s=1e-9)
    assert (changes.added, changes.waiting) == ([], True)
    (refs / "a.wav").write_bytes(whole)
    assert sync(index, refs, settle_s=3600).added == []
    assert sync(index, refs, settle_s=1e-9).added == ["a"]


def test_too_long_a_reference_is_refused(refs, index, monkeypatch):
    monkeypatch.setattr(reading, "MAX_REFERENCE_S", 3)
    put(refs, "long.wav", tune(0, 4))
    assert "long.wav: a reference may last at most" in sync(index, refs).errors[0]


def test_a_vanished_folder_or_an_unmounted_one_leaves_the_index(refs, index):
    put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    shutil.rmtree(refs)
    with pytest.raises(MonitorError, match="refs"):
        sync(index, refs)
    refs.mkdir()
    rewrite(index, device=-1)
    with pytest.raises(MonitorError, match="mounted"):
        sync(index, refs)
    assert Library.open(index).names == ["a"]


def rewrite(index, **fields):
    path = index / "manifest.json"
    stored = json.loads(path.read_text()) | fields
    del stored["checksum"]
    text = json.dumps(stored)[:-1]
    path.write_text(f'{text}, "checksum": {zlib.crc32(text.encode())}}}')


def test_another_method_a_newer_format_and_other_settings_are_refused(refs, index):
    put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    with pytest.raises(UsageError, match="cochlear, not cpe"):
        sync(index, refs, "cpe")
    rewrite(index, settings={})
    with pytest.raises(UsageError, match="other settings"):
        Library.open(index)
    assert sync(index, refs).added == ["a"]
    rewrite(index, format=99)
    with pytest.raises(MonitorError, match="newer release"):
        sync(index, refs)


def test_a_folder_of_other_files_is_not_taken_for_an_index(refs):
    put(refs, "a.wav", tune(0, 2))
    with pytest.raises(MonitorError, match="other files"):
        sync(refs.parent, refs)


def test_an_index_of_format_1_still_finds_its_reference():
    """Made by `monitor index` from these samples, saved as specimen.wav."""
    sound = np.random.RandomState(1).uniform(-0.3, 0.3, 3 * RATE)  # this generator is frozen for ever
    known = Library.open(Path(__file__).parent / "format-1")
    assert spans(airings_in(on_air(sound), known)) == [at("specimen", 3, 6)]


def test_a_link_that_leads_nowhere_is_one_bad_file(refs, index):
    put(refs, "a.wav", tune(0, 2))
    (refs / "loop.wav").symlink_to("loop.wav")
    (refs / "gone.wav").symlink_to("nowhere.wav")
    changes = sync(index, refs)
    assert (changes.added, len(changes.errors)) == (["a"], 2)


def test_an_index_of_format_1_is_upgraded_from_its_folder(refs, index):
    put(refs, "a.wav", tune(0, 2))
    sync(index, refs)
    rewrite(index, format=1, references=[row[:-1] for row in Library.open(index).references])
    next(index.glob("*.sound")).unlink()
    old = Library.open(index)
    assert old.sound(old.references[0]) is None
    changes = sync(index, refs)
    new = Library.open(index)
    assert (changes.added, changes.replaced) == ([], [])
    assert np.corrcoef(new.sound(new.references[0]).samples(0, 2 * RATE), tune(0, 2))[0, 1] > 0.9
