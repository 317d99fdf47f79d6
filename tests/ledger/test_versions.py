"""A past airing keeps the name, the catalogue row and the audio that it aired under."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from monitor.audio import synth
from monitor.audio.files import read_mono
from tests.support.broadcasts import RATE, cut, joined, spot, voice
from tests.support.commands import json_lines
from tests.support.firm import ACME, BOLT, DAY_S, NEW_PRICE, NEW_TAG, air, timeless


@pytest.fixture
def firm(firm):
    firm.replay("monday", air(20, (5, ACME)))
    return firm


def test_a_replay_names_the_airings_of_a_file_that_was_since_replaced(firm):
    firm.add("acme", 0.9 * ACME)
    firm.replay("monday")
    assert "earlier file" not in firm.said
    firm.add("acme", spot(18, 8))
    firm.replay("monday")
    said, [row] = firm.said, firm.rows()
    assert f"monitor correct {row['id']} --retract" in said


def look_again(firm):
    firm.run("search")
    firm.replay("monday")


def decoded(reply, rate=RATE):
    Path("reply.wav").write_bytes(reply.raise_for_status().content)
    return read_mono(Path("reply.wav"), rate)


@pytest.mark.parametrize(
    ("name", "sound", "row"),
    [
        ("acme-b", NEW_TAG, "Acme,A-2"),
        ("dec", 0.9 * ACME, "Acme,DEC-4"),
        ("dec", 0.9 * ACME, None),
        ("dec", ACME, "Acme,DEC-4"),
        ("acme", spot(18, 8), "Crane,C-1"),
        ("acme", NEW_TAG, "Acme,A-2"),
    ],
    ids=["a successor", "saved anew", "saved anew, no row", "the same file", "the cart reused", "replaced"],
)
def test_the_past_is_unchanged_by_a_new_version_and_can_still_be_played(firm, name, sound, row):
    before = firm.rows()
    firm.remove("acme")
    firm.add(name, sound)
    firm.catalogue(bolt="Bolt,B-1", **{name: row} if row else {})
    assert firm.rows() == before
    look_again(firm)
    assert firm.brief("id", "advertiser", "code") == [("acme", 5, "complete", before[0]["id"], "Acme", "A-1")]
    firm.replay("tuesday", air(20, (5, sound), seed=91), at_s=DAY_S)
    assert firm.brief("code")[1] == (name, DAY_S + 5, "complete", row and row.split(",")[1])
    with firm.console() as api:
        played = decoded(api.get(f"airings/{before[0]['id']}/audio", params={"side": "reference"}))
    assert np.corrcoef(played[: 7 * RATE], ACME[: 7 * RATE])[0, 1] > 0.9


def test_a_new_date_takes_along_the_airings_of_a_reference_that_is_gone(firm):
    [before] = firm.rows()
    firm.add("acme", NEW_TAG)
    firm.replay("monday", at_s=DAY_S)
    assert firm.brief("id", "digest") == [("acme", DAY_S + 5, "complete", before["id"], before["digest"])]


def test_an_edit_reaches_the_past_and_outlasts_the_reuse_of_the_cart(firm):
    firm.catalogue(acme="Acme Ltd,A-1")
    assert firm.brief("advertiser") == [("acme", 5, "complete", "Acme Ltd")]
    firm.add("acme", spot(18, 8))
    firm.catalogue(acme="Crane,C-1")
    firm.run("search")
    assert firm.brief("advertiser") == [("acme", 5, "complete", "Acme Ltd")]


def test_each_side_of_a_conflict_plays_its_own_recording(firm):
    firm.replay("other", air(20, (5, BOLT), seed=91))
    with firm.console() as api:
        for row in firm.rows():
            played = decoded(api.get(f"airings/{row['id']}/audio"), 500)
            sound = read_mono(Path(f"refs/{row['reference']}.wav"), 500)
            assert max(np.corrcoef(np.roll(played[:3500], lag), sound[:3500])[0, 1] for lag in range(-20, 20)) > 0.5


@pytest.mark.parametrize("first_try", ["Crane,C-1", "Crane,C-2"])
def test_a_row_that_is_changed_just_before_its_audio_was_meant_for_the_new_audio(firm, first_try):
    firm.catalogue(acme=first_try)
    look_again(firm)
    firm.catalogue(acme="Crane,C-1")
    firm.add("acme", spot(18, 8))
    look_again(firm)
    assert firm.brief("advertiser", "code") == [("acme", 5, "complete", "Acme", "A-1")]


def test_a_rename_keeps_the_row_until_the_new_name_gets_its_own(firm):
    os.rename("refs/acme.wav", "refs/spring.wav")
    firm.catalogue(bolt="Bolt,B-1")
    [event] = firm.replay("monday")
    assert (event["changes"], firm.brief("code")) == ({"reference": "spring"}, [("spring", 5, "complete", "A-1")])
    firm.catalogue(spring="Acme,A-2")
    assert firm.brief("code") == [("acme", 5, "complete", "A-1")]


def test_pages_exports_and_reports_have_the_same_rows(firm):
    firm.replay("tuesday", air(20, (5, BOLT), seed=91), at_s=DAY_S)
    with firm.console() as api:
        for rows in {"acme": "Acme,A-1", "bolt": "Acme Foods,B-1"}, {"bolt": "Acme Foods,B-1"}:
            firm.catalogue(**rows)
            reported = firm.rows("--advertiser acme")
            assert [row["reference"] for row in reported] == ["acme"]
            assert api.get("airings", params={"advertiser": "acme"}).json()["airings"] == reported
            assert json_lines(api.get("export", params={"advertiser": "acme", "format": "json"}).text) == reported


@pytest.mark.parametrize("way_back", ["undo", "remove"])
def test_a_new_cut_inherits_the_row_and_can_be_taken_back(firm, way_back):
    firm.replay("tuesday", air(30, (3, NEW_PRICE), (15, NEW_PRICE), seed=91), at_s=DAY_S)
    before = firm.rows()
    with firm.console() as api:
        api.post(
            f"airings/{before[1]['id']}/reference", json={"name": "cut", "reason": "a new price"}
        ).raise_for_status()
        api.settled()
        [_, ended] = firm.replay("wednesday", air(20, (5, NEW_PRICE), seed=92), at_s=2 * DAY_S)
        assert [row[::2] + row[3:] for row in firm.brief("code")[1:]] == [("cut", "complete", "A-1")] * 3
        assert ended["meta"] == {"advertiser": "Acme", "code": "A-1"}
        if way_back == "undo":
            firm.correct(before[1], "--undo")
        else:
            api.delete("references/cut.flac").raise_for_status()
    assert not Path("refs/cut.flac").exists()
    assert timeless(firm.rows())[:3] == timeless(before)
    assert firm.brief()[3] == ("acme", 2 * DAY_S + 5, "altered")
    firm.run("check")


def test_spots_that_are_uploaded_together_are_counted_together(firm):
    sounds = {"one": spot(19, 5), "two": spot(20, 5)}
    firm.replay("tuesday", air(30, (3, sounds["one"]), (10, sounds["two"]), (20, sounds["two"])), at_s=DAY_S)
    with firm.console() as api:
        for name, sound in sounds.items():
            api.put(f"references/{name}.wav", content=synth.write_wav(Path("new.wav"), sound, RATE).read_bytes())
        assert api.settled()["found"] == 3


@pytest.mark.parametrize("edit", ["put in", "cut out"])
def test_the_two_lanes_are_in_step_after_an_edit(firm, edit):
    firm.add("long", long := spot(21, 16))
    aired = (
        joined(cut(long, 0, 6), voice(22, 3), cut(long, 6))
        if edit == "put in"
        else joined(cut(long, 0, 6), cut(long, 10))
    )
    firm.replay("tuesday", air(30, (3, aired)), at_s=DAY_S)
    with firm.console() as api:
        id = firm.rows()[1]["id"]
        [mark] = api.get(f"airings/{id}").json()["window"]["marks"]
        lanes = [decoded(api.get(f"airings/{id}/audio", params={"side": side})) for side in ("aired", "reference")]
    assert (mark["from"], mark["to"]) == pytest.approx((6, 9 if edit == "put in" else 10), abs=0.4)
    for first in 2, 12:
        one, other = (each[first * RATE :][: 3 * RATE] for each in lanes)
        near = np.correlate(one, other[RATE // 10 : -RATE // 10])  # at each lag of up to 0.1 s
        assert near.max() > 0.8 * np.linalg.norm(one) * np.linalg.norm(other)


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE airings SET verdict = 'partial'",
        "UPDATE airings SET json = replace(json, 'complete', 'altered')",
        "DELETE FROM airings",
        "DELETE FROM matches",
        "UPDATE facts SET json = replace(json, 'complete', 'altered')",
        "DELETE FROM facts WHERE number = (SELECT max(number) FROM facts)",
    ],
)
def test_check_notices_records_that_do_not_follow_from_the_facts(firm, sql):
    firm.correct(firm.rows()[0], "--confirm")
    before = firm.rows()
    shutil.rmtree("state/archive")
    with closing(sqlite3.connect("state/airings.db")) as db, db:
        db.execute(sql)
    firm.run("check", 1)
    firm.run("check --repair")
    firm.run("check")
    assert [row | {"reviewed_at": 0} for row in firm.rows()] == [row | {"reviewed_at": 0} for row in before]
