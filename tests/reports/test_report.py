"""`monitor report`: rows, filters, totals, zones and outages."""

import csv
import io
import os
import time
from pathlib import Path

import pytest

from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger.log import EventLog
from tests.support.commands import json_lines, monitor
from tests.support.logs import airing, gap, write_log

LOG = Path("state/airings.db")


@pytest.fixture
def morning(report):
    """Two streams heard from 06:00 to 12:00, one of them with a hole."""
    events = [
        airing("2025-03-03T09:00:00Z", "am", "bolt", 15, meta={"advertiser": "Bolt", "title": "Logged title"}),
        airing("2025-03-03T07:00:00.250Z", coverage=0.5),
        airing("2025-03-03T11:00:00Z"),
        gap("2025-03-03T08:00:00Z", "2025-03-03T08:30:00Z", "connection refused"),
    ]
    heard = [("am", "06:00", "12:00"), ("fm", "06:00", "08:00"), ("fm", "08:30", "12:00")]
    write_log(LOG, events, [(name, f"2025-03-03T{start}Z", f"2025-03-03T{end}Z") for name, start, end in heard])
    Path("refs/acme").mkdir(parents=True)
    Path("refs/acme/spring.wav").touch()
    Path("refs/catalogue.csv").write_text("reference,advertiser,duration\nacme/spring,Acme,:30\n")
    return report


def pick(output, *fields):
    return [tuple(row[field] for field in fields) for row in json_lines(output.out)]


def test_rows_come_in_order_with_what_the_catalogue_and_the_log_know(morning):
    output = morning("--format", "json")
    assert pick(output, "started_at", "stream", "reference", "duration", "coverage", "advertiser", "title") == [
        ("2025-03-03T07:00:00.250+00:00", "fm", "acme/spring", 30, 0.5, "Acme", None),
        ("2025-03-03T09:00:00.000+00:00", "am", "bolt", 15, 1, "Bolt", "Logged title"),
        ("2025-03-03T11:00:00.000+00:00", "fm", "acme/spring", 30, 1, "Acme", None),
    ]
    assert pick(output, "catalogue_duration")[0] == (":30",)


@pytest.mark.parametrize(
    ("flags", "hours"),
    [
        (["--from", "2025-03-03 09:00", "--to", "2025-03-03 11:00"], ["09"]),
        (["--from", "2025-03-03 10:00", "--timezone", "Europe/Berlin"], ["10", "12"]),
        (["--stream", "AM"], ["09"]),
        (["--reference", "acme/*"], ["07", "11"]),
        (["--reference", "bolt.wav", "--reference", "acme/spring", "--stream", "fm"], ["07", "11"]),
        (["--advertiser", "bolt"], ["09"]),
        (["--from", "yesterday"], []),
    ],
)
def test_filters(morning, flags, hours):
    assert [started_at[11:13] for (started_at,) in pick(morning("--json", *flags), "started_at")] == hours


def test_a_filter_that_matches_nothing_suggests_the_nearest(morning):
    assert "did you mean 'acme/spring'?" in morning("--reference", "acme/sprong").err


def test_totals(morning):
    assert json_lines(morning("--json", "--by", "advertiser", "--by", "stream").out) == [
        {"advertiser": "Acme", "stream": "fm", "airings": 2, "duration": 60},
        {"advertiser": "Bolt", "stream": "am", "airings": 1, "duration": 15},
    ]


def test_days_are_local_across_daylight_saving(report):
    first = epoch("2025-10-24T22:00:00Z")  # midnight in Berlin; the second day has 25 hours
    write_log(LOG, [airing(iso(first + 3600 * hour)) for hour in range(24 + 25 + 24)])
    berlin = ("--timezone", "Europe/Berlin")
    days = pick(report("--json", "--by", "day", *berlin), "day", "airings")
    assert days == [("2025-10-25", 24), ("2025-10-26", 25), ("2025-10-27", 24)]
    day = ("--from", "2025-10-26", "--to", "2025-10-27")
    times = [started_at[11:] for (started_at,) in pick(report("--json", *day, *berlin), "started_at")]
    assert (len(times), times[2], times[3]) == (25, "02:00:00.000+02:00", "02:00:00.000+01:00")
    table = report(*day, *berlin).out
    assert "02:00:00 CEST" in table
    assert "02:00:00 CET" in table


@pytest.mark.parametrize("zone", ["America/New_York", "EST5EDT,M3.2.0,M11.1.0"])
def test_the_default_zone_is_the_machines(tmp_path, zone):
    log = write_log(tmp_path / "log.db", [airing("2025-01-15T12:00:00Z"), airing("2025-07-15T12:00:00Z")])
    done = monitor("report", "--log", log, "--json", cwd=tmp_path, env=os.environ | {"TZ": zone})
    assert [row["started_at"][11:] for row in json_lines(done.stdout)] == ["07:00:00.000-05:00", "08:00:00.000-04:00"]


def test_outages_with_their_reasons(morning):
    fields = ("stream", "started_at", "duration", "reason")
    hole = ("fm", "2025-03-03T08:00:00.000+00:00", 1800, "connection refused")
    assert pick(morning("--outages", "--json"), *fields) == [hole]
    day = morning("--outages", "--json", "--stream", "fm", "--from", "2025-03-03", "--to", "2025-03-04")
    assert pick(day, *fields) == [
        ("fm", "2025-03-03T00:00:00.000+00:00", 6 * 3600, "not monitored"),
        hole,
        ("fm", "2025-03-03T12:00:00.000+00:00", 12 * 3600, "not monitored"),
    ]
    inside = morning("--outages", "--json", "--from", "2025-03-03 08:10", "--to", "2025-03-03 08:20")
    assert pick(inside, "duration", "reason") == [(600, "connection refused")]
    assert "2025-03-03 08:00:00  2025-03-03 08:30:00  30 min 00 s  connection refused" in morning().out


def test_a_day_when_the_monitor_was_off_is_one_outage_for_each_stream(morning):
    output = morning("--outages", "--json", "--from", "2025-03-05", "--to", "2025-03-06")
    assert pick(output, "stream", "duration") == [("am", 86_400), ("fm", 86_400)]


def test_a_stream_that_is_down_stays_unheard_until_now_and_a_running_one_has_no_outage(report):
    now = time.time()
    down = [Event("stream.down", stream=name, time=iso(now - 600), reason="refused") for name in ("fm", "never")]
    write_log(LOG, down, [("fm", iso(now - 900), iso(now - 610)), ("am", iso(now - 900), iso(now + 60))])
    output = report("--outages", "--json", "--to", iso(now + 9000))
    assert pick(output, "stream", "reason") == [("fm", "refused"), ("never", "refused")]
    assert [seconds for (seconds,) in pick(output, "duration")] == pytest.approx([640, 630], abs=31)


def test_a_stream_removed_from_the_config_is_not_down_for_ever(report):
    removed = Event("stream.down", stream="fm", time="2025-03-03T10:00:00.000Z", reason="removed from the config")
    write_log(LOG, [removed], [("fm", "2025-03-03T09:00Z", "2025-03-03T10:00Z")])
    assert report("--outages", "--json").out == ""


def test_it_works_while_the_log_is_held_by_a_monitor(report):
    with EventLog(LOG) as log:
        log.append([airing("2025-03-03T09:00:00Z")])
        assert len(json_lines(report("--json").out)) == 1


def test_undated_airings_are_listed_but_belong_to_no_period(report):
    write_log(LOG, [airing(None)])
    assert pick(report("--json"), "started_at", "reference") == [(None, "acme/spring")]
    assert "acme/spring" in report("--format", "html").out
    dated = report("--json", "--from", "2025-01-01")
    assert dated.out == ""
    assert "leaving out 1 airing" in dated.err


def test_csv_is_as_excel_wants_it_and_names_stay_text(report):
    meta = {"title": '@Zoë, "live"', "=x": "-2"}
    write_log(LOG, [airing("2025-03-03T09:00:00Z", "+fm\x1b[2J", "=1+1", 29.5, meta=meta)])
    report("--output", "out.csv")
    data = Path("out.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbfstarted_at,")
    assert data.count(b"\r\n") == data.count(b"\n") == 2
    assert report("--format", "csv").out == data.decode()
    (row,) = csv.DictReader(io.StringIO(data.decode("utf-8-sig")))
    assert (row["reference"], row["title"], row["'=x"]) == ("'=1+1", '\'@Zoë, "live"', "'-2")
    assert (row["local_time"], row["duration"]) == ("2025-03-03 09:00:00", "29.5")
    assert ";'=1+1;29,5;" in report("--format", "csv", "--separator", ";").out
    assert "\x1b" not in report().out
    assert pick(report("--json"), "reference") == [("=1+1",)]


@pytest.mark.parametrize("form", ["table", "csv", "json", "html"])
def test_an_empty_log_gives_an_empty_report(report, form):
    write_log(LOG, [])
    expected = {"table": "0 airings", "csv": "started_at,stream", "json": "", "html": "There were none"}[form]
    output = report("--format", form).out
    assert expected in output if expected else not output


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--log", "absent.db"], 1, "no such file"),
        (["--from", "soon"], 2, "--from: 'soon' is not a time"),
        (["--from", "2025-03-03", "--to", "2025-03-03"], 2, "--to must be later"),
        (["--timezone", "Europe/Pari"], 2, "Europe/Paris"),
        (["--min-coverage", "90"], 2, "from 0 to 1"),
        (["--output", LOG], 2, "would overwrite"),
        (["--output", f"{LOG}/out.csv"], 1, "where a folder is needed"),
        (["--against", "absent.csv"], 1, "absent.csv"),
    ],
)
def test_bad_usage_gets_one_line(morning, flags, status, cause):
    (line,) = morning(*flags, status=status).err.splitlines()
    assert cause in line
