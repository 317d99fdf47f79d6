"""`--cluster` on a real Ray cluster of two nodes."""

import signal
from contextlib import suppress

import pytest

from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.events.times import epoch
from tests.support.cluster import add_node, kill_node, ray_cluster
from tests.support.commands import json_lines, monitor, running
from tests.support.live import RATE, SPOTS, Site, broadcast, select
from tests.support.radio import Station

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def shared_cluster():
    with ray_cluster(nodes=2) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    if not shared_cluster.worker_nodes:
        add_node(shared_cluster)
    return shared_cluster


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def recordings(site, count, seconds):
    audio = broadcast(seconds, spot=3, ident=20)
    for number in range(count):
        synth.write_wav(site.folder / f"air/{number:02}.wav", audio[number * 1000 :])
    return [f"air/{number:02}.wav" for number in range(count)]


def findings(events):
    return [{**each, "id": None, "seq": None, "time": None} for each in select(events, "airing.ended")]


def test_every_process_listens_on_loopback_only(cluster):
    import psutil  # Ray brings it

    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = set()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            listening |= {each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN}
    assert listening
    assert listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}


def test_replay_finds_what_a_local_one_does_and_names_an_unreadable_file(cluster, site):
    (site.folder / "broken.wav").write_text("no audio")
    command = "replay", "broken.wav", *recordings(site, 3, 30), "--json"
    local = monitor(*command, cwd=site.folder, status=1)
    spread = monitor(*command, "--cluster", cluster.address, cwd=site.folder, status=1)
    assert len(findings(json_lines(local.stdout))) == 6
    assert findings(json_lines(spread.stdout)) == findings(json_lines(local.stdout))
    assert "broken.wav" in spread.stderr


def test_a_replay_resumes_after_an_interruption_and_survives_a_killed_node(cluster, site):
    files = recordings(site, 40, 120)
    command = "replay", *files, "--json", "--log", "state/airings.db", "--cluster", cluster.address
    with running(*command, cwd=site.folder) as first:
        assert first.stdout.readline()
        first.send_signal(signal.SIGKILL)
    with running(*command, cwd=site.folder) as second:
        assert second.stdout.readline()
        kill_node(cluster)
        _, messages = second.communicate()
    assert second.returncode == 0, messages
    assert "skipped" in messages
    airings = [(each["stream"], each["reference"]) for each in select(site.logged(), "airing.ended")]
    assert airings == [(f"{number:02}", name) for number in range(40) for name in ("spot", "ident")]


def test_live_streams_survive_a_killed_node(cluster, site):
    """The song is on air on both nodes when one dies. A sound that is no reference yet airs every few seconds."""
    audio = broadcast(200, ident=1, song=4)
    for at_s in range(14, 190, 5):
        synth.add(audio, SPOTS["late"], at_s)
    with Station(audio, RATE, burst_s=8, lead_s=6) as station:
        site.configure('[evidence]\nfolder = "clips"', a=station.url, b=station.url)
        with site.listening("--cluster", cluster.address) as listen:
            listen.wait_for("airing.started", count=2, reference="song")
            station.burst_s = 0  # or a quick return would leave no gap
            kill_node(cluster)
            lost = (down := listen.wait_for("stream.down"))["stream"]
            gap = listen.wait_for("stream.gap", stream=lost)
            site.add_reference("late")
            for name in "ab":
                listen.wait_for("airing.ended", stream=name, reference="late")
            listen.stop()

    assert listen.events == site.logged()
    assert len(listen.find("stream.down")) == len(listen.find("stream.gap")) == 1
    for name in "ab":
        [ident], [song] = (listen.find("airing.ended", stream=name, reference=each) for each in ("ident", "song"))
        assert (song["interrupted"] and song["seq"] < gap["seq"]) == (name == lost)
        if name == lost:
            # The gap must begin where the hearing ended. How soon Ray notices a dead node, and so how long the gap
            # lasts, depends on how busy the machine is, and has no bound here.
            assert epoch(gap["started_at"]) == pytest.approx(
                epoch(song["started_at"]) + song["end"] - song["start"], abs=1
            )
            assert epoch(gap["started_at"]) < epoch(down["time"]) < epoch(gap["ended_at"]) + 1
        assert len(read_mono(site.folder / "clips" / ident["clip"], RATE)) > 5 * RATE
