"""What may change under a running monitor: its references, its config and its disk."""

import resource
import signal

from monitor.audio import synth
from tests.support.live import RATE, SPOTS, broadcast
from tests.support.radio import Station


def test_references_change_without_disturbing_an_airing(site):
    refs = site.folder / "refs"
    with Station(broadcast(120, song=0), RATE) as station, site.listening(station.url) as listen:
        listen.wait_for("airing.started", reference="song")
        whole = synth.write_wav(site.folder / "late.wav", SPOTS["late"]).read_bytes()
        (refs / "late.wav").write_bytes(whole[: len(whole) // 2])
        (refs / "ident.wav").unlink()
        (refs / "catalogue.csv").write_text("reference,title\nsong,A Song\n")
        synth.write_wav(refs / "spot.wav", synth.spot(7, 3))
        listen.wait_for("library.changed", replaced=["spot"])
        assert listen.find("library.changed", removed=["ident"])
        assert not any(change["added"] for change in listen.find("library.changed"))

        refs.rename(site.folder / "away")
        assert listen.status(lambda status: status.alarms).references == 2
        (site.folder / "away/late.wav").write_bytes(whole)
        (site.folder / "away").rename(refs)
        listen.wait_for("library.changed", added=["late"], references=3)
        listen.stop()
    [airing] = listen.find("airing.ended")
    assert airing["start"] < 1
    assert airing["meta"] == {"title": "A Song"}


def test_sighup_changes_only_the_streams_that_changed(site):
    with Station(broadcast(120, song=0), RATE) as station:
        site.configure(kept=station.url, removed=station.url, moved=station.url)
        with site.listening() as listen:
            listen.wait_for("airing.started", count=3)
            (site.folder / "config.toml").write_text("streams = 3")
            listen.process.send_signal(signal.SIGHUP)
            listen.wait_for_message("going on with the config as it was")

            site.configure(kept=station.url, moved=station.url + "?new", added=station.url)
            listen.process.send_signal(signal.SIGHUP)
            listen.wait_for("airing.started", stream="added")
            listen.wait_for("stream.gap", stream="moved", reason="the source was changed")
            status = listen.status(lambda status: status.streams[1]["position"] > 3)
            listen.stop()
    assert [stream["name"] for stream in status.streams] == ["kept", "moved", "added"]
    assert [each["type"] for each in listen.events if each["stream"] == "kept"] == [
        "stream.up",
        "airing.started",
        "airing.ended",
    ]
    assert [each["type"] for each in listen.events if each["stream"] == "removed"][-2:] == [
        "airing.ended",
        "stream.down",
    ]
    assert len(listen.find("airing.ended", stream="moved")) == 1


def test_a_full_disk_is_an_alarm_and_loses_nothing(site):
    with Station(broadcast(120, ident=3), RATE) as station, site.listening(station.url) as listen:
        listen.wait_for("stream.up")
        limits = resource.prlimit(listen.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(listen.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        listen.status(lambda status: status.alarm and status.streams[0]["position"] > 6)
        assert not listen.find("airing.ended")
        resource.prlimit(listen.process.pid, resource.RLIMIT_FSIZE, limits)
        listen.wait_for("airing.ended", reference="ident")
        listen.stop()
    assert listen.events == site.logged()
