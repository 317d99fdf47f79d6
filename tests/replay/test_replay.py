"""`index` and `replay` as users run them. Most run in this process, which spares each the import of numba."""

import json
import os
import re
import shutil
import signal
import subprocess
import threading
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Detector, Library, subscribe
from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.audio.synth import RATE, write_wav
from monitor.cli.app import run
from monitor.events.times import epoch
from monitor.ledger.airings import Filter
from monitor.ledger.airings import airings as airings_in
from monitor.ledger.reader import LogReader
from monitor.ledger.searched import Searched
from monitor.library.sync import sync
from monitor.replay import playback, read_ahead
from monitor.text import logger
from tests.support.commands import MONITOR, free_endpoint, json_lines, monitor, running
from tests.support.encoders import encode
from tests.support.events import NOON

SOUNDS = {"acme/spring": synth.spot(101, 8), "jingle": synth.tune(102, 4)}
AIRINGS = [("jingle", 2), ("acme/spring", 11)]
DATED = ("--start-time", "2026-03-02T12:00Z")
LATER = ("--start-time", "2026-03-02T13:00Z")
LOGGED = ("--log", "airings.db")
HOURLY = ("--stream", "fm", "--name-time", "%Y%m%d-%H%M%S", "--timezone", "Europe/Paris")


@pytest.fixture(scope="module")
def broadcast():
    air = synth.voice(103, 24)
    for name, start_s in AIRINGS:
        air[start_s * RATE :][: len(SOUNDS[name])] = SOUNDS[name]
    return air + 0.05 * synth.noise(104, 24)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory, broadcast):
    folder = tmp_path_factory.mktemp("prepared")
    for name, sound in SOUNDS.items():
        write_wav(folder / f"refs/{name}.wav", sound)
    write_wav(folder / "monday.wav", broadcast)
    sync(folder / "state/index", folder / "refs")
    return folder


@pytest.fixture(autouse=True)
def station(prepared, tmp_path, monkeypatch):
    """The working folder, with refs/ and monday.wav."""
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("state"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logger, "handlers", [])
    return tmp_path


@pytest.fixture
def command(capsys):
    def command(*args, status=0):
        got = run([*map(str, args)])
        command.out, command.err = capsys.readouterr()
        assert got == status, command.err
        return command.out

    return command


@pytest.fixture
def replay(command):
    return lambda *args, status=0: json_lines(command("replay", *args, "--json", status=status), "airing.ended")


def places(airings):
    return [(airing["reference"], round(airing["start"])) for airing in airings]


def logged(sql=None):
    with LogReader(Path("airings.db")) as log:
        if sql:
            return log.query(sql, [NOON] * sql.count("?"))
        found = airings_in(log, Filter(undated=True))
        return [(each.reference, each.started_at and round(each.started_at - NOON)) for each in found]


def cut(station, broadcast, *spans):
    """A logger's files, named by their start in Paris."""
    return [write_wav(station / f"fm-20260302-1300{a:02}.wav", broadcast[a * RATE : b * RATE]) for a, b in spans]


def findings(events):
    """What must be the same however the audio came."""
    varying = {"seq", "id", "stream", "time", "started_at", "meta"}
    airings = (event for event in events if event["type"].startswith("airing."))
    return [{key: value for key, value in airing.items() if key not in varying} for airing in airings]


@pytest.fixture(scope="module")
def replayed(prepared):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    return monitor("replay", "monday.wav", "--index", "state/index", "--json", cwd=prepared, env=environment)


def test_a_bare_replay_imports_only_what_it_uses(replayed):
    imported = {line.rpartition("|")[2].strip() for line in replayed.stderr.splitlines()}
    assert not imported & {"av", "rich", "zmq", "sqlite3", "ray", "sounddevice", "openpyxl", "scipy.signal"}
    assert all(line.startswith(("import time:", "compiling")) for line in replayed.stderr.splitlines())


def test_listening_to_a_pipe_finds_the_same_as_a_replay(replayed, station):
    with (station / "monday.wav").open("rb") as audio:
        listened = monitor("listen", "-", "--json", "--publish", free_endpoint(), stdin=audio)
    assert places(json_lines(replayed.stdout, "airing.ended")) == AIRINGS
    assert findings(json_lines(listened.stdout)) == findings(json_lines(replayed.stdout))


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 24 * RATE), max_size=200))
def test_a_detector_finds_the_same_as_a_replay_in_any_chunks(replayed, prepared, cuts):
    detector = Detector(Library.open(prepared / "state/index"), sample_rate=RATE)
    chunks = np.split(read_mono(prepared / "monday.wav", RATE), sorted(cuts))
    events = [event for chunk in chunks for event in detector.push(chunk)] + detector.flush()
    assert findings(json.loads(event.to_json()) for event in events) == findings(json_lines(replayed.stdout))


@pytest.mark.parametrize("rate", [8_000, 22_050, 44_100, 48_000])
def test_every_sample_rate_gives_the_same_airings_within_a_hop(replayed, replay, station, broadcast, rate):
    airings = replay(write_wav(station / "other.wav", soxr.resample(broadcast, RATE, rate), rate))
    hop_s = Library.open("state/index").method.hop_s
    for got, expected in zip(airings, json_lines(replayed.stdout, "airing.ended"), strict=True):
        assert got["reference"] == expected["reference"]
        assert (got["start"], got["end"]) == pytest.approx((expected["start"], expected["end"]), abs=hop_s)


def test_a_newcomer_needs_no_index_and_nothing_is_logged_unasked(replay, station):
    (station / "refs/catalogue.csv").write_text("reference,advertiser\nacme/spring,Acme\n")
    jingle, spring = replay("monday.wav")
    assert (jingle["id"], jingle["seq"], jingle["stream"], jingle["started_at"]) == ("1", 2, "monday", None)
    assert (spring["id"], spring["meta"]) == ("2", {"advertiser": "Acme"})
    assert os.listdir("state") == ["index"]


def test_index_reads_what_changed_and_one_bad_file_stops_no_other(command, station):
    (station / "refs/broken.wav").write_bytes(b"")
    assert json.loads(command("index", "--json", status=1))["added"] == ["acme/spring", "jingle"]
    assert re.search("error: .*broken.wav", command.err)
    write_wav(station / "refs/broken.wav", np.zeros(5 * RATE))
    assert "2 references (0:12) from refs: nothing changed" in command("index")
    assert re.search("warning: .*broken.wav", command.err)


def test_a_named_index_follows_its_own_folder_and_is_replayed_as_it_stands(command, replay, station):
    command("index", "refs/acme", "--index", "acme.index")
    assert json.loads(command("index", "--index", "acme.index", "--json"))["references"] == 1
    (station / "refs/acme/spring.wav").unlink()
    assert places(replay("monday.wav", "--index", "acme.index")) == [("spring", 11)]
    replay("monday.wav", "--index", "acme.index", "--method", "cpe", status=2)
    assert "made by the method cochlear" in command.err


def test_an_empty_or_vanished_folder_does_not_empty_the_index(command, replay, station):
    (station / "refs").rename("spots")
    command("init")
    command("index", "spots")
    assert places(replay("monday.wav")) == AIRINGS
    shutil.rmtree("spots")
    (station / "refs").rmdir()
    assert places(replay("monday.wav")) == AIRINGS


def test_several_files_share_the_cores_and_a_bad_one_is_named(replay, command, station):
    (station / "old").mkdir()
    (station / "old/monday.wav").write_bytes((station / "monday.wav").read_bytes()[: 2 * 9 * RATE])
    airings = replay("monday.wav", "missing.wav", "old/monday.wav", status=1)
    here = f"{station.name}/monday"
    assert [(each["stream"], each["id"]) for each in airings] == [(here, "1"), (here, "2"), ("old/monday", "3")]
    assert re.search("error: missing.wav.*\nwarning: old/monday.wav: truncated", command.err)


def test_bare_samples_on_standard_input(broadcast):
    args = ["replay", "-", "--raw", f"f32le:{RATE}:1", "--json"]
    done = subprocess.run([*MONITOR, *args], input=broadcast.astype("<f4").tobytes(), capture_output=True, check=True)
    airings = json_lines(done.stdout, "airing.ended")
    assert (places(airings), airings[0]["stream"]) == (AIRINGS, "stdin")


@pytest.mark.parametrize("when", [DATED, ()], ids=["dated", "undated"])
def test_replaying_again_adds_only_what_is_new(replay, command, station, when):
    (station / "refs/jingle.wav").rename("jingle.wav")
    assert places(replay("monday.wav", *LOGGED, *when)) == AIRINGS[1:]
    assert replay("monday.wav", *LOGGED, *when) == []
    assert "skipped 1 recording" in command.err
    (station / "jingle.wav").rename("refs/jingle.wav")
    assert places(replay("monday.wav", *LOGGED, *when)) == AIRINGS[:1]
    assert logged("SELECT type, count(*) FROM events GROUP BY 1") == [("airing.ended", 2), ("airing.started", 2)]


def test_another_stream_or_content_is_another_recording(replay, station, broadcast):
    replay("monday.wav", *LOGGED, *DATED)
    assert len(replay("monday.wav", *LOGGED, *DATED, "--stream", "other")) == 2
    assert len(replay(write_wav(station / "monday.wav", broadcast / 2), *LOGGED, *LATER)) == 2
    assert logged("SELECT started_at - ?, ended_at - ? FROM heard WHERE stream = 'monday'") == [(0, 24), (3600, 3624)]


@pytest.mark.parametrize("first", [LATER, ()], ids=["misdated", "undated"])
def test_a_recording_that_is_dated_anew_counts_once_at_the_new_time(replay, station, first):
    replay("monday.wav", *LOGGED, *first)
    shutil.copy("monday.wav", "copy.wav")
    for name, when, shift_s in [("copy.wav", DATED, 0), ("monday.wav", LATER, 3600), ("copy.wav", DATED, 0)]:
        assert replay(name, "--stream", "monday", *LOGGED, *when) == []
        assert logged() == [(reference, start_s + shift_s) for reference, start_s in AIRINGS]
        with LogReader(Path("airings.db")) as log:
            heard, searched = log.heard("monday"), Searched(log).spans("monday", name="jingle")
        assert heard == searched == [(NOON + shift_s, NOON + shift_s + 24)]
    assert replay("monday.wav", *LOGGED) == []


def test_equal_files_of_one_run_are_separate_recordings(replay, station):
    files = [shutil.copy("monday.wav", f"fm-20260302-{hour}0000.wav") for hour in (13, 14)]
    replay(files[0], *HOURLY, *LOGGED)
    replay(*files, *HOURLY, *LOGGED, "--join")
    replay(*files, *HOURLY[:-1], "Europe/London", *LOGGED, "--join")
    assert logged() == [(name, start_s + shift_s) for shift_s in (3600, 7200) for name, start_s in AIRINGS]


@pytest.mark.parametrize("retagged", [False, True])
def test_a_renamed_reference_counts_once_and_only_the_same_audio_takes_the_new_name(replay, station, retagged):
    replay("monday.wav", *LOGGED, *DATED)
    (station / "refs/jingle.wav").rename("refs/ident.wav")
    if retagged:
        write_wav(station / "refs/ident.wav", 0.9 * SOUNDS["jingle"])
    assert replay("monday.wav", *LOGGED, *DATED) == []
    assert logged() == [("jingle" if retagged else "ident", 2), AIRINGS[1]]


def test_a_lookalike_file_is_not_taken_for_a_finished_one(replay, station, broadcast):
    for folder, gain in (("a", 1), ("b", 0.5)):
        os.utime(file := write_wav(station / folder / "hour.wav", gain * broadcast), (NOON, NOON))
        assert places(replay(file, *LOGGED)) == AIRINGS


@pytest.mark.parametrize("spans", [[(15, 24), (0, 15)], [(0, 16), (12, 24)]], ids=["meeting", "overlapping"])
def test_a_spot_across_joined_files_is_one_airing(replay, station, broadcast, spans):
    files = cut(station, broadcast, *spans)
    _, spring = replay(*files, *HOURLY, *LOGGED, "--join")
    assert (spring["coverage"], epoch(spring["started_at"])) == pytest.approx((1, NOON + 11), abs=0.05, rel=0)
    for file in files:
        replay(file, *HOURLY, *LOGGED)
    assert logged() == AIRINGS


def test_decoding_in_another_process_changes_nothing(command, station, broadcast, monkeypatch):
    data = encode(broadcast, RATE, "mp3", out_rate=44_100)
    middle, files = len(data) * 5 // 8, [station / f"fm-20260302-1300{start}.mp3" for start in ("00", "15", "30", "40")]
    for file, part in zip(files, (data[:middle], data[middle:], b"no audio", data[: middle // 2]), strict=True):
        file.write_bytes(part)

    def outcome():
        return json_lines(command("replay", *files, *HOURLY, "--join", "--json", status=1)), command.err

    command("index")
    events, messages = outcome()
    monkeypatch.setattr(read_ahead, "LEAST_BYTES", 0)
    monkeypatch.setattr(read_ahead, "cores", lambda: 2)
    monkeypatch.setattr(playback, "Recording", None)
    assert places(each for each in events if each["type"] == "airing.ended")[:2] == AIRINGS
    assert "fm-20260302-130030.mp3: not audio" in messages
    assert "fm-20260302-130040.mp3: truncated?" in messages
    apart = outcome()
    assert (findings(apart[0]), apart[1]) == (findings(events), messages)


def test_a_spot_that_was_cut_at_a_join_is_corrected(replay, command, station, broadcast):
    files = cut(station, broadcast, (0, 15), (15, 24))
    for file in files:
        replay(file, *HOURLY, *LOGGED)
    assert "corrected 1 airing" in command.err
    assert replay(*files, *HOURLY, *LOGGED, "--join") == []
    assert logged() == AIRINGS
    assert logged("SELECT round(duration), verdict FROM airings ORDER BY started_at") == [
        (4, "complete"),
        (8, "complete"),
    ]
    replay(*files, *HOURLY)
    assert "without --join" in command.err


def test_joined_files_that_cannot_be_placed_after_a_lost_one_are_named(command):
    command("replay", "absent.wav", "monday.wav", "--join", status=1)
    assert "stopped before monday.wav" in command.err


def test_joined_files_may_differ_in_rate_and_follow_one_start_time(replay, station, broadcast):
    first = write_wav(station / "b.wav", broadcast[: 15 * RATE])
    second = write_wav(station / "a.wav", soxr.resample(broadcast[15 * RATE :], RATE, 44_100), 44_100)
    assert [airing["coverage"] for airing in replay(first, second, "--join", *LOGGED, *DATED)] == [1, 1]
    assert logged() == AIRINGS


def test_a_hole_between_joined_files_is_on_record_once(replay, station, broadcast):
    files = cut(station, broadcast, (0, 7), (10, 24))
    for shift in (10, 5):
        replay(*files, *HOURLY, *LOGGED, "--join", "--max-shift", shift)
    assert logged() == AIRINGS
    assert logged("SELECT started_at - ?, ended_at - ? FROM heard ORDER BY 1") == [(0, 7), (10, 24)]
    assert logged("SELECT started_at - ?, ended_at - ? FROM faults") == [(7, 10)]


@pytest.mark.parametrize("when", [DATED, ()], ids=["dated", "undated"])
def test_a_logged_replay_notes_dead_air_once(replay, station, broadcast, when):
    write_wav(station / "fault.wav", np.concatenate([broadcast, np.zeros(12 * RATE), broadcast[:RATE]]))
    for shift in (10, 5):
        replay("fault.wav", *LOGGED, *when, "--max-shift", shift)
    silences = logged("SELECT type, json_extract(json, '$.start') FROM events WHERE type LIKE 'silence.%'")
    assert silences == [("silence.started", 24), ("silence.ended", 24)]


@pytest.mark.parametrize("logged_before", [False, True])
def test_a_logged_replay_saves_evidence(replay, station, logged_before):
    if logged_before:
        replay("monday.wav", *LOGGED, *DATED)
    (station / "config.toml").write_text("[evidence]\nfolder = 'clips'")
    replay("monday.wav", *LOGGED, *DATED)
    with LogReader(Path("airings.db")) as log:
        jingle, _ = airings_in(log, Filter())
    assert not jingle.corrected
    assert len(read_mono(station / "clips" / jingle.clip, RATE)) / RATE == pytest.approx(2 + 4 + 3, abs=0.2)


def test_audacity_labels(replay, station):
    airings = replay("monday.wav", "--labels", "monday.txt")
    rows = [line.split("\t") for line in (station / "monday.txt").read_text().splitlines()]
    assert [(float(a), float(b), name) for a, b, name in rows] == [
        (x["start"], x["end"], x["reference"]) for x in airings
    ]
    replay("monday.wav", "--labels", "labels")
    assert (station / "labels/monday.txt").read_text() == (station / "monday.txt").read_text()


def test_explain_gives_near_misses_and_suggests_names(command, station):
    air = synth.voice(105, 12)
    air[5 * RATE :][: RATE // 2] = SOUNDS["acme/spring"][3 * RATE :][: RATE // 2]
    best = json_lines(command("replay", write_wav(station / "a.wav", air), "--explain", "acme/spring", "--json"))[0]
    assert (best["type"], round(best["start"]), bool(best["rule"])) == ("near_miss", 5, True)
    assert best["rule"] in command("replay", "a.wav", "--explain", "acme/spring")
    command("replay", "a.wav", "--explain", "acme/sprung", status=2)
    assert "did you mean 'acme/spring'?" in command.err


def test_a_waiting_subscriber_gets_a_fast_replay_whole(replay):
    endpoint, received = free_endpoint(), []
    with closing(subscribe(endpoint, since=0)) as events:
        (thread := threading.Thread(target=lambda: received.extend(islice(events, 4)), daemon=True)).start()
        replay("monday.wav", "--publish", endpoint)
        thread.join(30)
    assert [event.seq for event in received] == [1, 2, 3, 4]


def test_stopping_a_paced_replay_closes_its_airing(station):
    write_wav(station / "long.wav", song := synth.tune(106, 120))
    write_wav(station / "refs/song.wav", song)
    with running("replay", "long.wav", "--realtime", "--json", *LOGGED, *DATED) as process:
        assert json.loads(process.stdout.readline())["type"] == "airing.started"
        process.send_signal(signal.SIGINT)
        (airing,) = json_lines(process.stdout.read())
        assert process.wait() == 130
    assert airing["interrupted"] and airing["end"] < 100
    assert logged("SELECT count(*) FROM replays") == [(0,)]
    assert logged("SELECT count(*) FROM replays") == [(0,)]


def test_the_demo_finds_what_it_planted(command, station):
    before = os.listdir()
    airings = json_lines(command("demo", "--json"), "airing.ended")
    assert "Found 6 of 6 planted airings, and nothing else" in command.err
    assert sum(airing["coverage"] < 0.9 for airing in airings) == 1
    assert os.listdir() == before
