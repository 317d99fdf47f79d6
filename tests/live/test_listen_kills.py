"""kill -9."""

import random
import signal
import time

import pytest

from monitor import Library
from monitor.audio import synth
from monitor.events.times import epoch
from monitor.ledger.reader import LogReader
from tests.support.commands import wait_until
from tests.support.live import RATE, broadcast, select
from tests.support.radio import Station

KILLS = 8


def test_an_airing_is_closed_where_it_was_last_heard_and_a_burst_makes_up_for_the_restart(site):
    with Station(broadcast(120, ident=1, song=4), RATE, burst_s=30, lead_s=8) as station:
        with site.listening(station.url) as first:
            first.wait_for("airing.started", reference="song")
            first.status(lambda status: status.streams[0]["position"] > 11)
            first.stop(signal.SIGKILL)
        with site.listening(station.url) as second:
            second.status(lambda status: status.streams[0]["position"] > 12)
            second.stop()
    ident, song = select(site.logged(), "airing.ended")
    assert (ident["reference"], song["reference"], song["interrupted"]) == ("ident", "song", True)
    assert song["end"] > 9
    assert not select(site.logged(), "stream.gap")


def test_the_time_until_a_restart_is_a_gap(site):
    def logged_until():
        with LogReader(site.folder / "state/airings.db") as log:
            return max((end for _, end in log.heard("fm")), default=0)

    with Station(broadcast(120), RATE) as station:
        with site.listening(station.url, "--stream", "fm") as first:
            status = first.status(lambda status: status.streams[0]["position"] > 3)
            heard_until = epoch(status.streams[0]["heard_until"])
            wait_until(lambda: logged_until() > heard_until - 0.01)
            first.stop(signal.SIGKILL)
            killed_at, saved_until = time.time(), logged_until()
        with site.listening(station.url, "--stream", "fm") as second:
            gap = second.wait_for("stream.gap")
            back_at = time.time()
    assert (gap["start"], gap["end"], gap["reason"]) == (None, None, "the monitor was not running")
    assert epoch(gap["started_at"]) == pytest.approx(saved_until, abs=0.01)
    assert heard_until - 0.01 < epoch(gap["started_at"]) < killed_at < epoch(gap["ended_at"]) < back_at


def test_nothing_is_lost_by_kills_at_random_moments(site):
    chance, printed, index = random.Random(4), [], site.folder / "state/index"
    recording = synth.write_wav(site.folder / "air.wav", broadcast(600, spot=list(range(0, 590, 7))))
    for kill in range(KILLS):
        for number in range(4):
            synth.write_wav(site.folder / f"refs/{kill}-{number}.wav", synth.noise(4 * kill + number, 30))
        (index / "lock").unlink(missing_ok=True)
        with site.listening(recording) as listen:
            if kill % 2:
                wait_until((index / "lock").exists)  # it has begun to index
            else:
                listen.wait_for("airing.started")
            time.sleep(chance.uniform(0, 0.15))
        printed += listen.events
        assert len(Library.open(index)) >= 3
    with site.listening(recording) as listen:
        listen.wait_for_exit()

    logged = site.logged()
    assert [event["seq"] for event in logged] == list(range(1, len(logged) + 1))
    assert all(logged[event["seq"] - 1] == event for event in printed + listen.events)
    started, ended = ([each["id"] for each in select(logged, f"airing.{type}")] for type in ("started", "ended"))
    assert sorted(ended) == sorted(set(started))
    assert len(Library.open(index)) == 3 + 4 * KILLS
