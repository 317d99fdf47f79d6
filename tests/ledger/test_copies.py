"""Replays that are misdated, doubled, split or poor, through the commands and the real detector."""

from pathlib import Path

import pytest

from monitor.audio import synth
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.live.prerolls import Prerolls
from tests.support.broadcasts import RATE, cut, joined, noise, tune, voice
from tests.support.commands import json_lines
from tests.support.firm import ACME, BOLT, DAY_S, MONDAY, NEW_PRICE, air, timeless
from tests.support.logs import airing, write_log

both_orders = pytest.mark.parametrize("order", [1, -1], ids=["in order", "reversed"])


@both_orders
@pytest.mark.parametrize("sound", [BOLT, ACME], ids=["another spot", "the same spot"])
def test_tuesday_replayed_as_monday_and_then_put_right_leaves_monday_as_it_was(firm, order, sound):
    for name, audio in [("monday", air(20, (5, cut(ACME, 0, 6)))), ("tuesday", air(20, (5, sound), seed=91))][::order]:
        firm.replay(name, audio)
    if sound is BOLT:
        assert "Review" in firm.said
        assert [bool(row["conflict"]) and row["needs_review"] for row in firm.rows()] == [True, True]
        assert [row["airings"] for row in firm.rows("--by stream")] == [0]
    firm.replay("tuesday", at_s=DAY_S)
    name = "bolt" if sound is BOLT else "acme"
    assert firm.brief("conflict") == [("acme", 5, "partial", None), (name, DAY_S + 5, "complete", None)]
    firm.run("check")


def test_a_file_under_the_wrong_stream_gets_a_warning_and_can_be_withdrawn(firm):
    firm.replay("monday", air(20, (5, ACME)), stream="am")
    firm.replay("monday")
    warning, (wrong, right) = firm.said, firm.recordings()
    assert f"--withdraw {wrong['id']}" in warning
    assert (right["stream"], right["duration"], Path(right["path"]).name) == ("fm", 20, "monday.wav")
    [event] = json_lines(firm.run(f"recordings --withdraw {wrong['id']} --reason mistake --json"))
    assert (event["stream"], event["changes"]) == ("am", {"retracted": True})
    assert (firm.brief("stream", flags="--all"), firm.recordings()) == ([("acme", 5, "complete", "fm")], [right])
    assert {row["stream"] for row in firm.rows("--outages --from 2026-03-02 --to 2026-03-03")} == {"fm"}
    assert not list(Path("state/archive/am").glob("*/*"))
    firm.run(f"recordings --withdraw {wrong['id']} --reason again", 2)
    firm.replay("monday", stream="am")
    assert "was also replayed as the stream fm" in firm.said
    assert event["id"] in [row["id"] for row in firm.rows()]


def test_a_stream_is_the_same_however_its_name_is_typed(firm):
    firm.replay("monday", air(20, (5, ACME)))
    firm.replay("tuesday", air(20, (5, BOLT), seed=91), at_s=DAY_S, stream="FM")
    assert [row["stream"] for row in firm.rows()] == ["fm", "fm"]


@both_orders
def test_one_shared_spot_does_not_make_another_day_a_copy_with_another_clock(firm, order):
    days = [("monday", air(90, (5, ACME), (30, BOLT))), ("other", air(90, (7, BOLT), (50, ACME), seed=91))]
    for day in days[::order]:
        firm.replay(*day)
    assert ("clocks" in firm.said, "Review" in firm.said) == (False, True)
    assert [bool(row["conflict"]) for row in firm.rows()] == [True, True, False, False]


def test_withdrawing_one_of_two_copies_keeps_the_decisions(firm):
    firm.replay("one", audio := air(30, (3, ACME), (15, BOLT)))
    first, second = firm.rows()
    firm.correct(first, "--retract")
    firm.correct(second, "--verdict altered")
    [recording] = firm.recordings()
    firm.replay("other", 0.7 * audio, at_s=2)
    before = firm.brief("id", "retracted", "reviewed_by", flags="--all")
    firm.run(f"recordings --withdraw {recording['id']} --reason mistake")
    assert firm.brief("id", "retracted", "reviewed_by", flags="--all") == before
    assert [row[2:3] + row[4:] for row in before] == [("complete", True, "pat"), ("altered", False, "pat")]
    firm.run("check")


def test_a_misdated_file_moves_when_it_is_joined_to_another(firm):
    firm.replay("a", air(10), at_s=-3600)
    firm.replay("b", air(20, (5, ACME)), at_s=DAY_S)
    firm.run(f"replay a.wav b.wav --join --stream fm --start-time {iso(MONDAY)} --log state/airings.db")
    assert firm.brief() == [("acme", 15, "complete")]
    assert [(Path(each["path"]).name, each["duration"]) for each in firm.recordings()] == [("a.wav", 10), ("b.wav", 20)]
    assert len(list(Path("state/archive").rglob("*.flac"))) == 2


@pytest.mark.parametrize("how", ["withdrawn", "moved"])
@pytest.mark.parametrize(("gone", "at_s", "unheard"), [(0, 9, (0, 4)), (1, 5, (4, 8))], ids=["first", "second"])
def test_a_spot_across_joined_files_loses_the_part_whose_file_goes(firm, how, gone, at_s, unheard):
    audio = air(20, (5, ACME))
    for name, half in ("a", cut(audio, 0, 9)), ("b", cut(audio, 9)):
        synth.write_wav(Path(f"{name}.wav"), half, RATE)
    joining = f"replay a.wav b.wav --join --stream fm --start-time {iso(MONDAY)} --log state/airings.db"
    firm.run(joining)
    assert firm.brief() == [("acme", 5, "complete")]
    if how == "moved":
        firm.replay("ab"[gone], at_s=DAY_S)
    else:
        firm.run(f"recordings --withdraw {firm.recordings()[gone]['id']} --reason wrong")
    assert firm.brief()[0] == ("acme", at_s, "partial")
    [lacking] = firm.rows()[0]["differences"]
    assert lacking["kind"] == "unheard"
    assert (lacking["ref_start"], lacking["ref_end"]) == pytest.approx(unheard, abs=0.1)
    firm.run("check")
    firm.run(joining)
    assert firm.brief() == [("acme", 5, "complete")]
    firm.run("check")


def test_a_retraction_outlasts_putting_the_clock_right(firm):
    firm.replay("monday", air(20, (5, ACME)))
    firm.correct(firm.rows()[0], "--retract")
    firm.replay("monday", at_s=4)
    assert firm.brief("retracted", flags="--all") == [("acme", 9, "complete", True)]


def test_a_new_date_leaves_retractions_behind_and_takes_other_decisions_along(firm):
    firm.replay("tuesday", air(30, (3, ACME), (15, NEW_PRICE)))
    whole, altered = firm.rows()
    firm.correct(whole, "--retract")
    firm.correct(altered, "--verdict complete")
    firm.replay("tuesday", at_s=DAY_S)
    expected = [
        ("acme", DAY_S + 3, "complete", whole["id"], None),
        ("acme", DAY_S + 15, "complete", altered["id"], "pat"),
    ]
    assert firm.brief("id", "reviewed_by", flags="--all") == expected


@pytest.mark.parametrize("real", ["state/airings.db", "real.db"])
def test_a_trial_with_another_log_leaves_the_real_log_and_archive_alone(firm, real):
    def archive():
        return sorted(Path("state/archive").rglob("*.flac"))

    firm.replay("monday", air(20, (5, ACME)), log=real)
    files = archive()
    firm.replay("monday", at_s=DAY_S, log="try.db")
    assert "not archived" in firm.said
    firm.run(f"search acme --log {real}")
    assert (archive(), firm.brief(flags=f"--log {real}")) == (files, [("acme", 5, "complete")])


@both_orders
def test_a_poor_copy_does_not_hide_a_changed_word(tmp_path, command, order):
    flaw = [{"kind": "replaced", "ref_start": 8.0, "ref_end": 9.0}]
    poor = airing(iso(MONDAY), verdict="complete", score=0.55)
    clear = airing(iso(MONDAY), verdict="altered", score=0.92, coverage=0.967, differences=flaw)
    for event in [poor, clear][::order]:
        write_log(tmp_path / "state/airings.db", [event])
    assert [(row["verdict"], row["score"]) for row in json_lines(command("report --json"))] == [("altered", 0.92)]


@both_orders
@pytest.mark.parametrize("late_s", [8, 40])
def test_a_second_logger_whose_clock_is_off_doubles_nothing(firm, order, late_s):
    firm.add("ident", ident := tune(15, 2))
    audio = air(130, (50, ACME), (58, ident), (60, BOLT))
    for copy in [("one", audio, 0), ("other", 0.7 * audio + 0.01 * noise(1, 130), late_s)][::order]:
        firm.replay(*copy)
    assert f"{late_s}.0 s" in firm.said
    expected = [("acme", 50, "complete", None), ("ident", 58, "complete", None), ("bolt", 60, "complete", None)]
    assert firm.brief("conflict") == expected


@both_orders
@pytest.mark.parametrize(("join_s", "hole_s", "verdict"), [(9, 0, "complete"), (7, 0, "complete"), (8, 2, "partial")])
def test_a_spot_across_two_files_is_one_airing(firm, order, join_s, hole_s, verdict):
    audio = air(20, (5, ACME))
    for half in [("a", cut(audio, 0, join_s), 0), ("b", cut(audio, join_s + hole_s), join_s + hole_s)][::order]:
        firm.replay(*half)
    [row] = firm.rows("--all")
    assert (row["verdict"], [each["kind"] for each in row["differences"]]) == (verdict, ["unheard"] * bool(hole_s))
    assert (row["duration"], row["interrupted"]) == (pytest.approx(8, abs=0.1), False)


def test_a_song_that_is_paused_is_one_play_and_one_that_starts_again_is_two(firm):
    firm.add("song", song := tune(16, 60))
    firm.replay("paused", joined(voice(90, 3), cut(song, 0, 25), air(20, (5, ACME)), cut(song, 25), voice(91, 3)))
    firm.replay("again", joined(voice(90, 3), cut(song, 0, 25), voice(92, 20), song, voice(91, 3)), at_s=1000)
    expected = [("song", 3, "altered"), ("acme", 33, "complete"), ("song", 1003, "partial"), ("song", 1048, "complete")]
    assert firm.brief() == expected
    assert not any(row["conflict"] for row in firm.rows())


def test_replaying_and_searching_again_change_nothing(firm):
    firm.replay("monday", audio := air(30, (3, ACME), (15, NEW_PRICE)))
    before = firm.rows()
    assert firm.replay("copy", audio) == json_lines(firm.run("search acme --json")) == []
    assert [row | {"score": 0} for row in timeless(firm.rows())] == [row | {"score": 0} for row in timeless(before)]


@pytest.mark.parametrize(
    ("step_s", "hole_s", "lasted_s"), [(2, 52, 50), (-2, 48, 50), (3600, 3650, 50), (3600, 3600, 0)]
)
def test_setting_the_clock_does_not_hide_an_outage(tmp_path, command, step_s, hole_s, lasted_s):
    step = Event("clock.stepped", seconds=step_s, time=iso(MONDAY + 100 + lasted_s / 2 + step_s))
    heard = [("fm", iso(MONDAY), iso(MONDAY + 100)), ("fm", iso(MONDAY + 100 + hole_s), iso(MONDAY + 9000))]
    write_log(tmp_path / "state/airings.db", [step], heard)
    assert [row["duration"] for row in json_lines(command("report --outages --json"))] == [lasted_s] * bool(lasted_s)


def test_what_a_server_plays_to_each_new_listener_is_in_doubt():
    prerolls = Prerolls()
    prerolls.connect()
    for position_s in range(100):
        prerolls.hear(position_s)
    spots = [airing(None, start=start, end=start + 15, ref_start=0.0) for start in (0.1, 15.2, 40)]
    assert [bool(prerolls.judge(each).get("doubt")) for each in spots] == [True, True, False]
