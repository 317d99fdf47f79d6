"""`monitor run`, as its users meet it."""

import os
import signal
import socket
import time
from contextlib import suppress

import httpx

from monitor.audio import synth
from tests.support.commands import json_lines, wait_until
from tests.support.live import RATE, Site, broadcast, select
from tests.support.radio import Station, free_port
from tests.support.receivers import webhook
from tests.support.workers import is_alive, signal_worker, workers_of

FOLDER = '[[streams]]\nsource = "folder:logger"\nname_time = "%Y%m%d-%H%M%S"\nsettle = 0\n'
BROWSER = httpx.Client(trust_env=False, timeout=2)
JOBS = "listening", "console", "folders", "orders", "backups"


def answers(address):
    time.sleep(0.2)  # this is polled, and each request costs both sides some work
    with suppress(httpx.TransportError):
        return BROWSER.get(f"http://{address}/api/v1/status").json()["status"]


def test_an_empty_folder_is_set_up_and_follows_its_config(tmp_path):
    address, endpoint = f"127.0.0.1:{free_port()}", f"tcp://127.0.0.1:{free_port()}"
    site, config = Site.at(tmp_path, endpoint), tmp_path / "config.toml"
    with (
        Station(broadcast(300), RATE) as station,
        webhook() as hook,
        socket.create_server(("127.0.0.1", 0)) as taken,
        site.listening("--address", address, "--publish", endpoint, command="run") as run,
    ):
        run.wait_for_message(f"the console is at http://{address}/")
        assert wait_until(lambda: answers(address))["streams"] == []
        assert "another monitor is already using it" in site.run("run", status=1).stderr
        [listener] = workers_of(run.process.pid, "listening")

        alerts = f'[alerts]\nafter = 0\n[[alerts.webhooks]]\nurl = "{hook.url}"\n'
        config.write_text(good := f'{config.read_text()}{alerts}[[streams]]\nname = "fm"\nsource = "{station.url}"\n')
        run.wait_for("stream.up", stream="fm")
        assert "of 1 station, not 30 days" in run.status(lambda status: status.streams).notices[0]
        config.write_text(good + "[matchng]")
        assert "unknown key 'matchng'" in wait_until(lambda: hook.taken)[0]["text"]
        assert workers_of(run.process.pid, "listening") == [listener]

        config.write_text(f'{good}[metrics]\naddress = "127.0.0.1:{taken.getsockname()[1]}"')
        status = run.status(lambda status: "goes on with its earlier settings" in str(status.alarms))
        assert (len(status.alarms), [each["name"] for each in status.streams]) == (1, ["fm"])
        assert "1 stream" in site.run(f"service check --publish {endpoint}").stdout
        run.stop()


def test_each_job_is_replaced_when_it_is_killed_or_frozen(tmp_path):
    site, address = Site(tmp_path, ["spot"]), f"127.0.0.1:{free_port()}"
    (tmp_path / "logger").mkdir()
    with Station(broadcast(300), RATE) as station, webhook() as hook:
        alerts = f'[alerts]\nafter = 0\n[[alerts.webhooks]]\nurl = "{hook.url}"\n'
        site.configure(f'timezone = "UTC"\n[backup]\n{alerts}{FOLDER}', fm=station.url)
        with site.listening("--address", address, command="run") as run:
            pid = run.process.pid
            wait_until(lambda: answers(address))
            run.status(lambda status: status.streams[0]["position"] > 1)
            for job in JOBS[1:]:
                signal_worker(job, signal.SIGKILL, pid)
            run.status(lambda status: str(status.alarms).count("it was killed") == len(JOBS) - 1)
            wait_until(lambda: answers(address))
            assert not run.find("stream.gap") + run.find("stream.down")

            signal_worker("listening", signal.SIGKILL, pid)
            run.wait_for("stream.gap", reason="the monitor was not running")
            run.status(lambda status: status.streams[0]["position"] > 1)
            frozen = [signal_worker(job, signal.SIGSTOP, pid) for job in JOBS]
            run.wait_for("stream.gap", 2, reason="the monitor was not running")
            run.status(lambda status: str(status.alarms).count("it stopped responding") == len(JOBS))
            wait_until(lambda: "listening had to be started again: it stopped" in str(hook.taken))

            synth.write_wav(tmp_path / "logger/20260302-120000.wav", broadcast(12, spot=3))
            frozen.append(signal_worker("replay", signal.SIGKILL, pid))
            assert run.wait_for("airing.ended", stream="logger")["started_at"].startswith("2026-03-02T12:00:0")
            wait_until(lambda: "logger is down: its next file is overdue" in str(hook.taken))
            wait_until(lambda: answers(address) and list(tmp_path.glob("backups/monitor-*.zip")))
            frozen += [signal_worker(job, signal.SIGSTOP, pid) for job in JOBS]
            run.stop()
    assert not any(map(is_alive, frozen))
    assert len(json_lines(site.run("report --json").stdout)) == len(select(site.logged(), "airing.ended")) == 1


def test_listening_needs_neither_the_console_nor_the_main_process_and_ends_with_it(tmp_path):
    site = Site(tmp_path, ["spot"])
    with (
        Station(broadcast(300), RATE) as station,
        socket.create_server(("127.0.0.1", 0)) as taken,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(90)
        site.configure(f'[web]\naddress = "127.0.0.1:{taken.getsockname()[1]}"', fm=station.url)
        with site.listening(command="run", env=os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}) as run:
            assert [manager.recv(99), manager.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            run.status(lambda status: "the console is failing: cannot serve" in str(status.alarms))
            run.process.send_signal(signal.SIGSTOP)
            frozen_at = time.time()
            run.status(lambda status: status.streams[0]["state"] == "up" and time.time() > frozen_at + 3)
            [listener] = workers_of(run.process.pid, "listening")
        wait_until(lambda: not is_alive(listener))


def test_what_cannot_be_kept_running_is_refused(tmp_path):
    site = Site(tmp_path, ["spot"])
    site.configure(fm="refs/spot.wav")
    assert "streams[1].source comes to an end" in site.run("run", status=2).stderr
    site.configure(FOLDER)
    assert "for `monitor run`" in site.run("listen", status=2).stderr
    assert "would be open to the network" in site.run("run --address 0.0.0.0:8556", status=2).stderr
