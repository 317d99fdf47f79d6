"""`monitor listen -`, and how listening starts and stops."""

import shutil
import signal
from subprocess import DEVNULL, PIPE

import numpy as np
import pytest

from monitor import Detector, Library
from monitor.audio import synth
from monitor.events.times import epoch
from tests.support.commands import json_lines, monitor
from tests.support.live import RATE, broadcast, select

RAW = ("-", "--raw", f"s16le:{RATE}:1")


def pcm(audio):
    return (audio * 32767).astype("<i2")


def test_a_piped_recording_gives_the_detectors_airings_and_its_dead_air(site):
    audio = broadcast(100, spot=[5, 11], song=30, ident=95)
    audio[75 * RATE : 90 * RATE] = 0
    (site.folder / "air.raw").write_bytes(pcm(audio).tobytes())
    with (site.folder / "air.raw").open("rb") as stdin:
        events = json_lines(monitor("listen", *RAW, "--json", cwd=site.folder, stdin=stdin).stdout)

    detector = Detector(Library.open(site.folder / "state/index"), RATE)
    expected = select(detector.push(pcm(audio)) + detector.flush(), "airing.ended")
    airings = select(events, "airing.ended", stream="stdin")
    same = ("reference", "start", "end", "position", "coverage", "score")
    assert [each["reference"] for each in airings] == ["spot", "spot", "song", "ident"]
    assert [[each[key] for key in same] for each in airings] == [[each[key] for key in same] for each in expected]
    assert np.ptp([epoch(each["started_at"]) - each["start"] for each in airings]) < 0.05
    [silence] = select(events, "silence.ended")
    assert (silence["start"], silence["end"]) == pytest.approx((75, 90), abs=1)
    assert not select(events, "stream.gap") + select(events, "stream.down")
    assert events == site.logged()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, None], ids=["Ctrl-C", "SIGTERM", "end of input"])
def test_stopping_closes_the_open_airing(site, stop):
    with site.listening(*RAW, "--stream", "studio", stdin=PIPE) as listen:
        listen.process.stdin.buffer.write(pcm(broadcast(12, song=2)).tobytes())
        listen.process.stdin.flush()
        started = listen.wait_for("airing.started", stream="studio")
        if stop:
            listen.stop(stop)
        else:
            listen.process.stdin.close()
            listen.wait_for_exit()
    [ended] = select(site.logged(), "airing.ended")
    assert (ended["id"], ended["interrupted"]) == (started["id"], True)
    assert ended["end"] == pytest.approx(12, abs=0.5)


def test_a_second_monitor_on_the_log_is_refused(site):
    with site.listening(*RAW, stdin=PIPE) as listen:
        listen.status()
        assert "another monitor" in monitor("listen", *RAW, cwd=site.folder, stdin=DEVNULL, status=1).stderr


def test_the_index_serves_while_its_folder_is_away(site):
    monitor("index", cwd=site.folder)
    shutil.rmtree(site.folder / "refs")
    recording = synth.write_wav(site.folder / "air.wav", broadcast(10, spot=2))
    assert "spot" in monitor("listen", recording, cwd=site.folder).stdout


@pytest.mark.parametrize(
    ("args", "status", "cause"),
    [
        (["-"], 1, "--raw"),
        (["-", "-"], 2, "two streams"),
        (["-", "http://127.0.0.1:1/", "--stream", "a"], 2, "--stream names one source"),
        (["http://127.0.0.1:1/", "--raw", "s16le:8000:1"], 2, "--raw describes standard input"),
        (["-", "--index", "nowhere"], 1, "no index here"),
    ],
)
def test_bad_input_gets_one_line(site, args, status, cause):
    done = monitor("listen", *args, cwd=site.folder, input="this is no audio\n" * 1000, status=status)
    [line] = [line for line in done.stderr.splitlines() if line.startswith("error")]
    assert cause in line
