"""One stream never harms another."""

import os
import signal
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.analysis.analysis import Analysis, References
from monitor.config.settings import Config, StreamSettings
from monitor.cores import cores
from monitor.library.build import library_from_audio
from monitor.live import processes
from monitor.live.feeds import make_feeds
from monitor.live.overload import Overload
from monitor.live.stream_runner import LocalRunner
from monitor.live.updates import Handover
from tests.support.commands import wait_until
from tests.support.encoders import encode
from tests.support.live import RATE, SPOTS, broadcast
from tests.support.radio import Station
from tests.support.workers import is_alive, workers_of


def test_bad_sources_are_down_alone_a_named_pipe_is_reopened_and_systemd_is_told(site):
    os.mkfifo(fifo := site.folder / "tuner")
    site.configure(card="device:absent", typo="htp://me:SECRET@radio/live", tuner=fifo)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := f"\0monitor-{os.getpid()}")
        manager.settimeout(90)
        with site.listening(env=os.environ | {"NOTIFY_SOCKET": f"@{address[1:]}"}) as listen:
            assert [manager.recv(99), manager.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            for count, name in enumerate(["spot", "ident"], 1):
                fifo.write_bytes(encode(broadcast(9, **{name: 1}), RATE, "wav"))
                assert "writer" in listen.wait_for("stream.down", count, stream="tuner")["reason"]
                listen.wait_for("airing.ended", reference=name)
            assert "absent" in listen.wait_for("stream.down", stream="card")["reason"]
            assert "neither a source" in listen.wait_for("stream.down", stream="typo")["reason"]
            listen.stop()
    assert "SECRET" not in str(listen.events + listen.messages)


def test_an_exception_ends_only_its_own_stream(monkeypatch):
    def push(self, mono, real=Analysis.push):
        return real(self, mono) if self._stream == "good" else 1 / 0

    monkeypatch.setattr(Analysis, "push", push)
    runner, events = LocalRunner(Config(), References(library_from_audio(SPOTS, RATE), lambda name: {})), []

    def has(stream, type):
        events.extend(event for update in runner.poll() for event in update.events)
        return [each for each in events if (each.stream, each.type) == (stream, type)]

    with Station(broadcast(60, ident=3), RATE, burst_s=8, lead_s=8) as station:
        for feed in make_feeds([StreamSettings(station.url, name) for name in ("good", "bad")]):
            runner.start(feed, Handover())
        assert "ZeroDivisionError" in wait_until(lambda: has("bad", "stream.down"))[0].reason
        wait_until(lambda: has("good", "airing.ended"))
        assert len(runner) == 1
        runner.stop("good")


@pytest.mark.skipif(cores() < 2, reason="one core needs no workers")
def test_many_streams_are_spread_over_processes_and_survive_the_loss_of_one(site):
    count = processes.STREAMS_A_PROCESS + 2
    with Station(broadcast(300, ident=3), RATE, burst_s=6, lead_s=6) as station:
        site.configure("[archive]", **{f"s{n}": station.url for n in range(count)})
        with site.listening() as listen:
            listen.wait_for("airing.ended", count)
            frozen, killed = workers_of(listen.process.pid, "streams")
            os.kill(frozen, signal.SIGSTOP)
            os.kill(killed, signal.SIGKILL)
            listen.status(lambda status: "was replaced: it was killed" in str(status.alarms))
            listen.status(lambda status: "was replaced: it stopped responding" in str(status.alarms))
            listen.wait_for("stream.down", count, reason=processes.LOST)
            listen.wait_for("stream.up", 2 * count)
            listen.wait_for("stream.gap", count // 2, reason=processes.LOST)  # a burst may cover the others' break
            last = workers_of(listen.process.pid, "streams")
            os.kill(last[0], signal.SIGSTOP)
            listen.stop()
    records = [(each["stream"], each["started_at"]) for each in listen.find("airing.ended")]
    assert len(records) == count, sorted(records)
    assert count == len(list(site.folder.glob("state/archive/s*[0-9]")))
    assert not any(map(is_alive, [frozen, killed, *last]))


@given(st.lists(st.integers(-2, 2), min_size=4, max_size=60), st.floats(0.3, 0.9))
def test_overload_sheds_the_lowest_priorities_and_takes_them_back(levels, share):
    priorities, overload = {f"s{n}": level for n, level in enumerate(levels)}, Overload()

    lags = dict.fromkeys(priorities, 0.3)

    def run(seconds, capacity):
        for now in seconds:
            heard = [name for name in priorities if name not in overload.shed]
            for name in heard:
                done_s = min(capacity / len(heard), lags[name] + 0.7)
                lags[name] += 1 - done_s
                overload.note_work(name, done_s)
            overload.judge({name: lags[name] for name in heard}, priorities, now)
            lags.update(dict.fromkeys(overload.shed, 0.3))
        return [name for name in priorities if name not in overload.shed]

    kept = run(range(50), capacity := max(1, int(share * len(levels))))
    assert 0.8 * capacity - 1 <= len(kept) <= capacity
    assert max(map(priorities.get, overload.shed)) <= min(map(priorities.get, kept))
    assert "cannot keep up" in overload.alarm
    assert (len(run(range(50, 900), len(levels))), overload.alarm) == (len(levels), None)
