"""Expiry, the size limit, and what is left after a crash, damage or a failing disk."""

import os
import random
import shutil
import time
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest

from monitor.analysis.tap import RATE, Tap
from monitor.archive import reels, storing
from monitor.archive.outlook import Outlook
from monitor.archive.pruning import LEFTOVER_S, Pruner
from monitor.archive.storing import ArchiveWriter
from monitor.archive.verification import check_archive
from monitor.audio import synth
from monitor.config.settings import Archive
from tests.support.archives import NOON, noise_db, played, store
from tests.support.failures import failing_at, spoil

SOUND = synth.tune(1, 12, RATE)
DAY_S = 86_400


@pytest.fixture
def settings(tmp_path):
    return Archive(tmp_path / "archive", days=30)


def files(settings, pattern="*.flac"):
    return sorted(settings.folder.rglob(pattern))


def age(paths, seconds):
    for path in paths:
        os.utime(path, (time.time() - seconds,) * 2)


def size_of(settings):
    return sum(path.stat().st_size for path in files(settings, "*.*"))


class Recorder:
    """Feeds a writer a second at a time, as a live stream does."""

    def __init__(self, settings, pruner=None):
        self.writer, self._tap = ArchiveWriter(settings, pruner), Tap("fm", RATE, lambda position_s: NOON + position_s)

    def record(self, samples):
        for second in np.split(samples, len(samples) // RATE):
            self._tap.push(second)
            self.writer.put(self._tap.take())


def test_audio_expires_by_when_it_was_stored_and_not_by_when_it_aired(settings):
    for stream, days in ("old", 30.1), ("new", 29.9):
        store(settings, SOUND, stream=stream)
        age((settings.folder / stream).rglob("*.*"), days * DAY_S)
    store(settings, SOUND, stream="replayed", start=NOON - 400 * DAY_S)
    Pruner(settings).prune()
    assert reels.streams_in(settings.folder) == ["new", "replayed"]
    assert not list((settings.folder / "old").iterdir())


def test_no_file_of_the_users_is_ever_deleted(settings):
    store(settings, SOUND)
    [day] = (settings.folder / "fm").iterdir()
    theirs = [day / "dispute.flac", day.parent / "notes.txt", settings.folder / "20260302T120000.000Z_00000000_0.flac"]
    for path in theirs:
        path.write_bytes(bytes(2_000_000))
    age(files(settings, "*.*"), 99 * DAY_S)
    Pruner(replace(settings, megabytes=1)).prune()
    assert files(settings, "*.*") == sorted(theirs)


def test_the_oldest_audio_of_any_stream_makes_room_and_that_is_said_once(settings, caplog):
    for number in range(12):
        store(settings, SOUND, stream="ab"[number % 2], start=NOON + 100 * number)
        age([path for path in files(settings, "*.*") if path.stat().st_mtime > time.time() - 50], 1000 - number)
    before, limit = sorted(files(settings), key=os.path.getmtime), size_of(settings) / 2
    pruner = Pruner(replace(settings, megabytes=limit / 1e6))
    pruner.prune()
    assert sorted(files(settings), key=os.path.getmtime) == before[-5:]
    assert 0.75 * limit < size_of(settings) <= limit
    assert caplog.text.count("is at its limit") == 1


def test_a_running_stream_stays_within_the_limit_and_keeps_its_newest_audio(settings):
    settings = replace(settings, megabytes=0.3)
    recorder, sizes = Recorder(settings, Pruner(settings)), []
    for _ in range(8):
        recorder.record(SOUND)
        sizes.append(size_of(settings))
    recorder.writer.close()
    assert sizes[-1] > 0.2e6 and max(sizes) <= 0.3e6
    assert noise_db(played(settings, 11, start=NOON + 84), SOUND[: 11 * RATE]) > 25
    assert np.isnan(played(settings, 12)).all()


def test_a_file_that_is_being_written_does_not_expire(settings):
    (recorder := Recorder(settings)).record(SOUND)
    age(files(settings), 99 * DAY_S)
    Pruner(settings).prune()
    recorder.record(SOUND)
    assert (recorder.writer.trouble, len(files(settings))) == (None, 1)


def test_what_a_crash_left_half_written_is_cleared_away_once_it_is_old(settings):
    store(settings, SOUND)
    [audio] = files(settings)
    drafts = [audio.with_name(f"20260302T13000{n}.000Z_00000000_0.ab.draft") for n in range(2)]
    for draft in drafts:
        draft.write_bytes(b"half")
    age(drafts[:1], LEFTOVER_S + 1)
    Pruner(settings).prune()
    assert files(settings, "*.draft") == drafts[1:]


@pytest.mark.parametrize("torn_bytes", [0, 777])
def test_a_crash_costs_only_the_last_moment_and_is_no_damage(settings, tmp_path, torn_bytes):
    Recorder(settings).record(SOUND)
    crashed = replace(settings, folder=shutil.copytree(settings.folder, tmp_path / "crashed"))
    with files(crashed)[0].open("ab") as file:
        file.write(random.Random(1).randbytes(torn_bytes))  # frames that the header does not count yet
    assert noise_db(played(crashed, 11), SOUND[: 11 * RATE]) > 25
    assert (check_archive(crashed, repair=True), len(files(crashed, "*.index"))) == ([], 1)


@pytest.mark.parametrize("how", ["flip", "zeros", "garbage", "cut"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_damage_is_found_and_all_that_is_sound_keeps_its_time(settings, how, share):
    store(settings, SOUND)
    whole, [path] = played(settings, 12), files(settings)
    spoil(path, how, random.Random(2), at=20 + round(share * path.stat().st_size))
    assert [damage.mended for damage in check_archive(settings, repair=True)] == [True]
    assert check_archive(settings, repair=False) == []
    is_kept = ~np.isnan(mended := played(settings, 12))
    assert np.array_equal(mended[is_kept], whole[is_kept])
    assert is_kept.mean() >= (0.8 * share if how == "cut" else 0.85)


@pytest.mark.parametrize("step", range(1, 8))
def test_a_write_that_fails_loses_a_moment_and_moves_nothing(settings, step):
    recorder = Recorder(settings)
    with failing_at(step, OSError(5, "Input/output error"), os, "pwrite") as failed:
        recorder.record(SOUND)
    recorder.writer.close()
    is_kept = ~np.isnan(heard := played(settings, 12))
    assert failed and recorder.writer.trouble is None and 0.8 < is_kept.mean() < 1
    assert noise_db(heard[is_kept], SOUND[is_kept]) > 25
    assert check_archive(settings, repair=False) == []


def test_a_disk_that_is_nearly_full_is_left_to_the_log(settings, monkeypatch):
    recorder = Recorder(settings)
    with monkeypatch.context() as patch:
        patch.setattr(storing.shutil, "disk_usage", lambda _: namedtuple("Usage", "total used free")(1e10, 1e10, 1e8))
        recorder.record(SOUND)
    assert "the disk is nearly full" in recorder.writer.trouble and not files(settings)
    recorder.record(SOUND)
    assert recorder.writer.trouble is None and files(settings)


@pytest.mark.parametrize(
    ("stations", "megabytes", "disk_bytes", "said"),
    [
        (6, 5000, 1e12, "about 26 hours of 6 stations, not 30 days: its limit is 5,000 MB"),
        (1, None, 8e9, "about 10 days of 1 station, not 30 days: its disk is then full"),
        (1, 30_000, 1e12, None),
        (0, 1, 1e12, None),
    ],
)
def test_how_long_it_will_really_last(settings, stations, megabytes, disk_bytes, said):
    notice = Outlook(disk_bytes=disk_bytes).notice(replace(settings, megabytes=megabytes), stations)
    assert said in notice if said else notice is None
