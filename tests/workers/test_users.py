"""Each user of a worker, when that is killed or frozen. Live streams and `monitor run` have tests of their own."""

import os
import shutil
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from monitor import MonitorError
from monitor.archive.background import BackSearcher
from monitor.audio import synth
from monitor.config.settings import StreamSettings, load_config
from monitor.library.references import describer, open_library
from monitor.library.sync import sync
from monitor.replay.jobs import Job, Part
from monitor.replay.playback import Settings
from monitor.replay.processes import run_jobs
from monitor.replay.read_ahead import ReadAhead
from monitor.service.messages import Report, Setup
from monitor.web.chores import Commands
from monitor.workers import worker
from monitor.workers.worker import Worker
from tests.support import workers
from tests.support.commands import wait_until
from tests.support.live import Site, broadcast
from tests.support.workers import each_signal, is_alive, signal_worker, workers_of


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), ["spot"])
    site.configure("[archive]")
    site.config = load_config(site.folder / "config.toml")
    sync(site.config.index, site.config.refs, None)
    site.recording = synth.write_wav(site.folder / "air.wav", broadcast(12, spot=3))
    return site


@pytest.fixture(autouse=True)
def _short_patience(monkeypatch):
    monkeypatch.setattr(worker, "PATIENCE_S", 4)


def signal_soon(name, number):
    threading.Thread(target=signal_worker, args=(name, number), daemon=True).start()


@each_signal
def test_a_replay_does_the_job_again(site, number, caplog):
    settings = Settings(site.config, describer(open_library(site.config)))
    signal_soon("replay", number)
    [findings] = run_jobs([Job("fm", (Part(site.recording, None),))], settings, lambda: False)
    assert [event.reference for event in findings.events if event.type == "airing.ended"] == ["spot"]
    assert "air.wav: the process that replayed it is replaced" in caplog.text


@each_signal
def test_a_lost_decoder_fails_its_file_and_no_other(site, number):
    with closing(ReadAhead(None)) as reader:
        signal_worker("decoder", number)
        with pytest.raises(MonitorError, match=r"air\.wav: the process that decoded it failed"):
            reader.open(site.recording, follows_on=False)
        assert sum(map(len, reader.open(site.recording, follows_on=False).blocks())) == 12 * synth.RATE


@each_signal
def test_the_search_of_the_archive_starts_again(site, number):
    with BackSearcher(site.config) as searcher:
        first = signal_worker("search", number)
        assert "had to be started again" in wait_until(lambda: searcher.alarm)
        [second] = wait_until(lambda: workers_of(os.getpid(), "search"))
    assert first != second
    assert not is_alive(second)


@each_signal
def test_a_command_of_the_console_is_repeated(site, number, caplog):
    signal_soon("index", number)
    outcome = Commands({"config": site.folder / "config.toml"}).run("index")
    assert (outcome.status, outcome.messages) == (0, [])
    assert "holds 1 reference" in outcome.output
    assert "`monitor index` is started again" in caplog.text


@each_signal
def test_a_watched_folders_file_is_replayed_again(site, number, tmp_path):
    shutil.copy(site.recording, tmp_path / "20260302-1200.wav")
    stream = StreamSettings(f"folder:{tmp_path}", number.name, name_time="%Y%m%d-%H%M", settle=0)
    with Worker("folders", workers.watch_folders, Setup(replace(site.config, streams=(stream,)), {})) as job:
        signal_worker("replay", number, job.pid)
        report = wait_until(lambda: isinstance(said := job.receive(), Report) and said.streams[0].heard_until and said)
    assert "had to be started again" in report.alarms[0]
