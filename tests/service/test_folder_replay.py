"""A watched folder's files, all the way into the log."""

import json
import shutil

import pytest

from monitor.audio import synth
from monitor.cli.app import run
from monitor.config.settings import load_config
from monitor.ledger.reader import LogReader
from monitor.service.folder_replay import replay
from monitor.service.watched_folder import WatchedFolder
from tests.support.live import RATE, Site, broadcast

AIR = broadcast(60, spot=[3, 17, 39.6])  # one spot lies across the first cut, and a sliver of one before the second
WHOLE = [(3, "complete"), (17, "complete"), (40, "complete")]


class Logger:
    def __init__(self, site, capsys):
        self._folder, self._capsys = site.folder / "logger", capsys
        self._folder.mkdir()
        self.restart()

    def restart(self):
        self._config = load_config()
        self._watched = WatchedFolder(self._config.streams[0], self._config)
        self._watched.state.forget_what_the_log_lacks()

    def upload(self, start_s, seconds=20, audio=AIR, minute=0):
        name = f"20260302-12{minute:02}{start_s:02}.wav"
        path = synth.write_wav(self._folder / name, audio[start_s * RATE :][: seconds * RATE])
        self.catch_up()
        return path

    def catch_up(self):
        self._watched.look()
        for name in self._watched.finished():
            self._watched.take(
                name, lambda request: replay(self._config, self._watched.settings, request, lambda: None)
            )
        assert not self._watched.alarms(), self._watched.alarms()[0]

    def rows(self, line):
        self._capsys.readouterr()
        assert run([*line.split(), "--json"]) == 0
        return list(map(json.loads, self._capsys.readouterr().out.splitlines()))

    def airings(self):
        """The second after noon at which each began, and its verdict."""
        rows = self.rows("report")
        return [
            (round(60 * int(row["started_at"][14:16]) + float(row["started_at"][17:23])), row["verdict"])
            for row in rows
        ]


@pytest.fixture
def logger(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = '[[streams]]\nsource = "folder:logger"\nname_time = "%Y%m%d-%H%M%S"\nsettle = 0\n'
    (site := Site(tmp_path, ["spot"])).configure(f'timezone = "UTC"\n[archive]\n{folder}')
    assert run(["index"]) == 0
    return Logger(site, capsys)


@pytest.mark.parametrize("order", [(0, 20, 40), (40, 0, 20), (20, 40, 0)])
def test_files_are_one_stream_in_whatever_order_they_come(logger, order):
    for start_s in order:
        logger.upload(start_s)
    assert (logger.airings(), [row["duration"] for row in logger.rows("recordings")]) == (WHOLE, [20] * 3)


@pytest.mark.parametrize(
    ("since", "until", "order"), [(13, 27, (0, 20, 40)), (5, 55, (0, 40, 20)), (22, 35, (0, 20, 40))]
)
def test_dead_air_is_whole_wherever_the_files_cut_it(logger, since, until, order):
    audio = broadcast(60)
    audio[since * RATE : until * RATE] = 0
    for start_s in order:
        logger.upload(start_s, audio=audio)
    with LogReader(load_config().log) as log:
        [(start, end)] = log.dead_air("logger")
        told = [event.type for event in log.events_after(0, 99)].count("silence.started")
    assert (start % 60, end % 60) == pytest.approx((since, until), abs=1)
    assert told == 1 or until - since > 20  # each part of a long one is told when its file comes


def test_a_file_that_changes_counts_as_it_is_now_unless_it_has_lost_its_end(logger):
    logger.upload(0, 5)
    logger.upload(0, 30)
    assert (logger.airings(), len(logger.rows("recordings"))) == (WHOLE[:2], 1)
    logger.upload(0, 30, right := broadcast(30, spot=10))  # the wrong station's had been uploaded
    assert logger.airings() == [(10, "complete")]
    logger.upload(0, 12, right)
    assert logger.airings() == [(10, "complete")]
    logger.upload(0, 5)  # the wrong station's again, which stalls
    assert (10, "complete") in logger.airings()


def test_an_equal_file_at_another_time_counts_too_but_a_renamed_one_moves(logger):
    first = logger.upload(0, 12)
    logger.upload(0, 12, minute=1)
    assert logger.airings() == [(3, "complete"), (63, "complete")]
    first.rename(first.with_name("20260302-120200.wav"))
    logger.catch_up()
    assert logger.airings() == [(63, "complete"), (123, "complete")]
    first.with_name("20260302-120200.wav").rename(first)
    logger.catch_up()
    assert logger.airings() == [(3, "complete"), (63, "complete")]


def test_what_a_person_withdrew_stays_withdrawn_and_a_lost_log_is_filled_again(logger, tmp_path):
    logger.upload(0)
    logger.rows(f"recordings --withdraw {logger.rows('recordings')[0]['id']} --reason wrong --by pat")
    shutil.rmtree(tmp_path / "state/airings.db.folders")
    logger.restart()
    logger.upload(20)
    assert len(logger.rows("recordings")) == 1
    (tmp_path / "state/airings.db").unlink()
    logger.restart()
    logger.upload(40)
    assert logger.airings() == WHOLE


def test_the_old_neighbours_of_a_file_that_moves_are_heard_again(logger):
    first = logger.upload(0)
    logger.upload(20, 15)
    assert (17, "complete") in logger.airings()
    first.rename(first.with_name("20260302-123000.wav"))
    logger.catch_up()
    logger.catch_up()
    assert (20, "partial") in logger.airings() and (17, "complete") not in logger.airings()


def test_a_stream_with_a_new_name_does_not_count_the_old_files_again(logger, tmp_path):
    logger.upload(0, 12)
    with (tmp_path / "config.toml").open("a") as config:
        config.write('name = "new"')
    logger.restart()
    with pytest.raises(AssertionError, match="it counts already as the stream logger"):
        logger.catch_up()
    assert logger.airings() == [(3, "complete")]
