"""One stream in this process, where its patience and the system clock can be set."""

import time

import pytest

from monitor.analysis.analysis import References
from monitor.config.settings import Config, StreamSettings
from monitor.library.build import library_from_audio
from monitor.live import stream
from monitor.live.feeds import make_feeds
from monitor.live.stream_runner import LocalRunner
from monitor.live.updates import Handover
from tests.support.commands import wait_until
from tests.support.ledger import MemoryLedger
from tests.support.live import RATE, SPOTS, broadcast, select
from tests.support.radio import Station


class Listener:
    def __init__(self, url):
        self.events, self.checkpoints, self.reports = [], [], []
        self.ledger = MemoryLedger()
        self.pool = LocalRunner(Config(), References(library_from_audio(SPOTS, RATE), lambda name: {}))
        self.pool.start(*make_feeds([StreamSettings(url, "fm")]), Handover())

    def until(self, condition):
        def poll():
            for report in self.pool.poll():
                self.reports.append(report)
                self.events += self.ledger.append(report.events, report.checkpoints)
                self.checkpoints += report.checkpoints
            return condition()

        return wait_until(poll, 60)

    def wait_for(self, type, **fields):
        return self.until(lambda: select(self.events, type, **fields))[0]

    def stop(self):
        self.pool.stop("fm")
        self.until(lambda: self.reports[-1].is_last)


def test_a_long_outage_interrupts_an_airing_and_its_rest_is_not_another(monkeypatch):
    monkeypatch.setattr(stream, "PATIENCE_S", 1.0)
    audio = broadcast(120, song=0)
    audio[7 * RATE : 9 * RATE] += SPOTS["ident"]
    with Station(audio, RATE, burst_s=30, lead_s=3) as station:
        listener = Listener(station.url)
        listener.wait_for("airing.started")
        station.refuse(True)
        station.drop()
        song = listener.wait_for("airing.ended")
        station.refuse(False)
        ident = listener.wait_for("airing.ended", reference="ident")
        listener.stop()
    assert (song.reference, song.interrupted) == ("song", True)
    assert select(listener.events, "airing.ended") == [song, ident]
    assert ident.start == pytest.approx(7, abs=0.2)


def test_a_step_of_the_system_clock_is_no_gap_and_begins_a_new_stretch(monkeypatch):
    with Station(broadcast(60), RATE) as station:
        listener, real_time = Listener(station.url), time.time
        before = listener.until(lambda: listener.checkpoints)[0]
        monkeypatch.setattr(time, "time", lambda: real_time() - 3600)
        listener.until(lambda: listener.checkpoints[-1].heard_from != before.heard_from)
        listener.stop()
    assert [event.type for event in listener.events] == ["stream.up"]
    assert listener.checkpoints[-1].heard_from == pytest.approx(before.heard_from - 3600, abs=30)
    assert listener.checkpoints[-1].heard_until >= listener.checkpoints[-1].heard_from - 1
