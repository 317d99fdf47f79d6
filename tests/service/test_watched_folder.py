"""Which files of a folder are replayed, and when. The clock is made up; the files are real."""

import os
import shutil
from dataclasses import replace

import pytest

from monitor.audio import synth
from monitor.audio.files import Recording
from monitor.config.settings import Config, StreamSettings
from monitor.events.times import epoch
from monitor.service.watched_folder import STALLED_UPLOAD_S, WatchedFolder

NOON = epoch("2026-03-02T12:00:00Z")
RATE = 4000


class Logger:
    """A folder of files that each last a minute, and its watcher."""

    def __init__(self, home, zone="UTC"):
        self.folder, self.now, self.replayed = home / "logger", NOON + 300, []
        self._config = Config(log=home / "log.db", timezone=zone)
        self.folder.mkdir()
        self.restart()

    def restart(self, pattern="%Y%m%d-%H%M", own_zone=None, zone=None):
        self._config = replace(self._config, timezone=zone or self._config.timezone)
        stream = StreamSettings(f"folder:{self.folder}", "am", name_time=pattern, timezone=own_zone)
        self.watched = WatchedFolder(stream, self._config, lambda: self.now)

    def write(self, name, seed=0, seconds=60):
        return synth.write_wav(self.folder / name, synth.noise(seed, seconds, RATE), RATE)

    def wait(self, seconds=40):
        """Gives the names of the files that were replayed meanwhile."""
        before = len(self.replayed)
        for _ in range(0, seconds, 5):
            self.now += 5
            self.watched.look()
            for name in self.watched.finished():
                self.watched.take(name, self._replay)
        return [name for name, _ in self.replayed[before:]]

    def _replay(self, request):
        with Recording(request.file.path) as recording:
            self.replayed.append((request.file.path.name, request.file.started_at))
            return recording.seconds


@pytest.fixture
def logger(tmp_path):
    return Logger(tmp_path)


def test_each_file_is_replayed_once_whenever_and_however_often_it_comes(logger):
    first = logger.write("20260302-1202.wav")
    logger.write("old/20260302-1201.wav", 1)
    for stray in ".20260302-1203.wav", "20260302-1203.wav.part", ".sync/20260302-1203.wav":
        logger.write(stray)
    (logger.folder / "20260302-1202.xml").write_text("<log/>")
    assert logger.wait() == ["20260302-1201.wav", "20260302-1202.wav"]
    logger.write(first.name)
    shutil.copy(first, logger.folder / "20260302-1202 (1).wav")
    logger.write("20260302-1200.wav")  # the same sound at another time
    assert logger.wait() == ["20260302-1200.wav"]
    logger.restart()
    assert (logger.wait(), logger.watched.alarms(), logger.watched.status().state) == ([], [], "up")
    assert [at - NOON for _, at in logger.replayed] == [60, 120, 0]


def test_a_file_that_grows_is_left_alone_and_so_is_an_upload_that_has_stalled(logger):
    for seconds in range(10, 61, 10):
        path = logger.write("20260302-1200.wav", seconds=seconds)
        assert logger.wait(20) == []
    whole = path.read_bytes()
    os.truncate(path, len(whole) // 2)
    assert logger.wait(300) == []
    path.write_bytes(whole)
    assert logger.wait() == [path.name]
    os.truncate(logger.write("20260302-1201.wav"), 99_999)  # its logger has crashed
    assert logger.wait(round(STALLED_UPLOAD_S) + 10) == ["20260302-1201.wav"]


@pytest.mark.parametrize("leaves_mount_point", [False, True])
def test_a_share_that_goes_away_is_down_and_nothing_is_replayed_twice(logger, leaves_mount_point):
    logger.write("20260302-1200.wav")
    logger.wait()
    away = logger.folder.rename(logger.folder.with_name("away"))
    if leaves_mount_point:
        logger.folder.mkdir()
    logger.now += 40 * 86_400
    logger.wait()
    status = logger.watched.status()
    assert status.state == "down" and ("overdue" if leaves_mount_point else "cannot be read") in status.reason
    away.replace(logger.folder)
    logger.write("20260302-1201.wav")
    assert logger.wait() == ["20260302-1201.wav"]


def test_a_file_is_overdue_at_the_end_and_between_two_others(logger):
    logger.write("20260302-1200.wav")
    logger.wait(700)
    assert logger.watched.status().state == "up"
    logger.wait(30)
    assert logger.watched.status().reason == "its next file is overdue; the last one ends at 2026-03-02 12:01:00"
    for minute in range(2, 17):
        logger.write(f"20260302-12{minute:02}.wav")
    logger.wait()
    assert logger.watched.status().state == "up"
    assert logger.watched.alarms() == [
        "a file of am is overdue: none covers 2026-03-02 12:01:00 to 2026-03-02 12:02:00"
    ]
    logger.write("20260302-1201.wav")
    assert (logger.wait(), logger.watched.alarms()) == (["20260302-1201.wav"], [])


def test_a_file_that_cannot_be_used_is_named_until_it_is_mended_and_holds_up_no_other(logger):
    (logger.folder / "20260302-1200.wav").write_text("no audio")
    logger.write("monday.wav")
    logger.write("20260302-1201.wav")
    assert logger.wait() == ["20260302-1201.wav"]
    damaged, nameless = logger.watched.alarms()
    assert "20260302-1200.wav: not audio" in damaged and "monday.wav: its name holds no time" in nameless
    logger.write("20260302-1200.wav")
    (logger.folder / "monday.wav").unlink()
    assert (logger.wait(), logger.watched.alarms()) == (["20260302-1200.wav"], [])


def test_a_corrected_pattern_dates_the_files_anew(logger):
    logger.write("20260302-1200.wav")
    logger.wait()
    logger.restart("%Y%d%m-%H%M")
    logger.wait()
    assert [at for _, at in logger.replayed] == [NOON, epoch("2026-02-03T12:00:00Z")]


def test_the_hour_that_comes_twice(tmp_path):
    logger = Logger(tmp_path, "Europe/Berlin")
    logger.now = epoch("2026-10-26T00:00:00Z")
    first = logger.write("20261025-0200.wav")
    logger.wait()
    logger.write("20261025-0200_1.wav", 1)
    logger.wait()
    first.unlink()  # loggers delete their oldest files
    logger.wait()
    assert [at for _, at in logger.replayed] == [epoch("2026-10-25T00:00:00Z"), epoch("2026-10-25T01:00:00Z")]
    assert logger.watched.alarms() == []


def test_a_file_from_the_future_and_an_empty_one_raise_alarms(logger):
    logger.write("20270302-1200.wav")
    (logger.folder / "20260302-1200.wav").touch()
    assert logger.wait() == []
    empty, future = logger.watched.alarms()
    assert "is empty" in empty and "20270302-1200.wav: its time is still to come" in future


def test_only_a_zone_of_the_streams_own_moves_the_past(logger):
    logger.write("20260302-1200.wav")
    logger.wait()
    logger.restart(zone="Europe/Paris")
    logger.write("20260302-1201.wav", 1)
    assert logger.wait() == ["20260302-1201.wav"] and "still read in UTC" in logger.watched.alarms()[0]
    logger.restart(own_zone="UTC")
    assert (logger.wait(), logger.watched.alarms()) == ([], [])
    logger.restart(own_zone="Europe/Paris")
    logger.wait()
    assert [at - NOON for _, at in logger.replayed] == [0, 60, -3600, -3540]
