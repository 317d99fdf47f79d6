"""Returns for rights societies."""

from pathlib import Path

import pytest

from tests.support.commands import json_lines
from tests.support.logs import airing, write_log

KITES = {"title": "Paper Kites", "artist": "The Strings", "isrc": "GBAAA2600001"}


@pytest.fixture(autouse=True)
def log(report):
    def play(hour, seconds, reference="kites", meta=KITES, **fields):
        return airing(f"2026-03-02T{hour:02}:00:00Z", reference=reference, seconds=seconds, meta=meta, **fields)

    spot = play(9, 40, "acme/spring", {"advertiser": "Acme", "title": "Sale"})
    events = [play(6, 200), play(7, 100), play(8, 29), spot, play(9, 40, within=spot.id)]
    events.append(play(10, 180, "waves", {"title": "Waves", "artist": "Tide"}))
    write_log(Path("state/airings.db"), events, [("fm", "2026-03-01T00:00Z", "2026-04-01T00:00Z")])


def test_plays_are_counted_from_a_least_length_and_music_within_a_spot_apart(report):
    for flags, expected in (([], (2, 300)), (["--min-play", "10"], (3, 329))):
        kites, waves = json_lines(report("--music", "--json", *flags).out)
        assert (kites["plays"], kites["duration"], kites["isrc"], waves["plays"]) == (*expected, KITES["isrc"], 1)
        assert (kites["plays_in_spots"], kites["duration_in_spots"]) == (1, 40)


def test_recordings_that_cannot_be_identified_are_listed(report):
    assert [row["reference"] for row in json_lines(report("--music", "missing", "--json").out)] == ["waves"]


def test_soundexchange_gets_its_fields_in_its_order(report):
    lines = report(
        "--music", "soundexchange", "--service", "City", "--category", "B", "--tuning-hours", "1200"
    ).out.splitlines()
    assert any(line.startswith("^CITY^|^B^|^THE STRINGS^|^PAPER KITES^|^GBAAA2600001^|") for line in lines)


def test_a_recording_whose_plays_are_all_short_is_listed(report):
    def play(reference, **fields):
        return airing("2026-03-03T06:00:00Z", reference=reference, seconds=12, meta={"title": reference}, **fields)

    events = [play("sting", verdict="complete"), play("part", verdict="partial"), play("bit", verdict="fragment")]
    write_log(Path("state/airings.db"), [each.replace(stream=each.reference) for each in events])

    def plays(*flags):
        rows = json_lines(report("--music", "--json", "--from", "2026-03-03", *flags).out)
        return {row["title"]: (row["plays"], row["short_plays"]) for row in rows}

    assert plays() == {"sting": (0, 1), "part": (0, 1)}
    assert plays("--min-play", "0", "--all") == dict.fromkeys(("sting", "part", "bit"), (1, 0))
    flags = "--music", "soundexchange", "--service", "City", "--category", "B", "--from", "2026-03-03"
    [only] = report(*flags).out.splitlines()  # so it has no header either
    assert "^STING^" in only


def test_a_cue_sheet_has_each_use_with_its_timecode_writers_and_publisher(report):
    Path("refs").mkdir()
    Path("refs/kites.wav").touch()
    Path("refs/catalogue.csv").write_text("reference,Writer(s),Publisher,advertiser\nkites,A. Lark,Sky Songs\n")
    programme = "--from", "2026-03-02 06:01", "--to", "2026-03-02 09:00:30"
    cues = json_lines(report("--music", "cue-sheet", "--json", *programme).out)
    assert [(cue["timecode"], cue["duration"], cue["use"]) for cue in cues] == [
        ("00:00:00", 140, "programme"),
        ("00:59:00", 100, "programme"),
        ("01:59:00", 29, "programme"),
        ("02:59:00", 30, "in a spot"),
    ]
    assert (cues[0]["title"], cues[0]["writers"], cues[0]["publisher"]) == ("Paper Kites", "A. Lark", "Sky Songs")
    assert "--from" in report("--music", "cue-sheet", status=2).err
