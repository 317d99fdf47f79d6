"""Orders as they arrive, against a log with a known truth. 2 March 2026 is a Monday."""

import itertools
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.browser import chromium, resize, scrolls_sideways
from tests.support.commands import json_lines
from tests.support.logs import airing, silence, write_log

CATALOGUE = """reference,advertiser,title,code,cart,price
acme/spring,Acme,Spring,ACME0231000H,001234,987.65
acme/winter,Acme,Winter,ACME0232000H,001235,987.65
acme/silent,Acme,No audio,ACME0233000H,,
bolt/bus,Bolt,=1+1,BOLT0001,,
"""
NAMES = "acme/spring", "acme/winter", "bolt/bus", "song"
HEADER = "line,station,start date,end date,days,window,spots per week,code,rate"
ALWAYS = [("fm", "2026-03-01T00:00Z", "2026-04-01T00:00Z")]
CUT = {"verdict": "partial", "coverage": 0.6, "differences": [{"kind": "missing", "ref_start": 18.0, "ref_end": 30.0}]}
ALTERED = {"verdict": "altered", "differences": [{"kind": "replaced", "ref_start": 6.2, "ref_end": 6.9}]}
OURS = {"verdict": "partial", "differences": [{"kind": "unheard", "ref_start": 18.0, "ref_end": 30.0}]}


def spot(when, reference="acme/spring", **fields):
    return airing(f"2026-03-{when}:00Z", reference=reference, **{"verdict": "complete", "digest": reference} | fields)


def line(number=1, days="M-F", window="6a-10a", count=1, code="ACME0231000H", rate="45.00", until="08"):
    return f"{number},fm,2026-03-02,2026-03-{until},{days},{window},{count},{code},{rate}"


@pytest.fixture
def check(report):
    """Gives the rows or totals for a log of these events, against an order of these lines."""
    logs = itertools.count()

    def run(events, lines, *flags, heard=ALWAYS, sought=NAMES, header=HEADER, config=""):
        for name in NAMES:
            Path(f"refs/{name}.wav").parent.mkdir(parents=True, exist_ok=True)
            Path(f"refs/{name}.wav").touch()
        Path("refs/catalogue.csv").write_text(CATALOGUE)
        Path("config.toml").write_text(config)
        Path("order.csv").write_text("\n".join([header, *lines]))
        log = write_log(Path(f"{next(logs)}.db"), events, heard, {name: name for name in sought})
        run.output = report("--log", log, "--against", "order.csv", *flags, *([] if "-o" in flags else ["--json"]))
        return json_lines(run.output.out)

    return run


def outcomes(rows):
    return sorted((row["status"], row["reason"] or "") for row in rows if row["line"])


@pytest.mark.parametrize("window", ["6a-10a", "0600-1000", "06:00-10:00", "6:00 AM - 10:00 AM", "6-10am", "Breakfast"])
def test_a_window_is_a_window_however_it_is_typed(check, window):
    events = [spot(each) for each in ("02T05:59", "02T06:00", "03T09:59", "04T10:00", "07T07:00")]
    [total] = check(
        events, [line(window=window, count=4)], "--by", "line", config='[reports.dayparts]\nbreakfast = "6a-10a"'
    )
    assert (total["ordered"], total["delivered"], total["amount"]) == (4, 2, 90)


@pytest.mark.parametrize(
    ("days", "count"), [("M-F", 5), ("Sa-Su", 2), ("MTWTF--", 5), ("1234500", 5), ("M-Su", 7), ("MWF", 3)]
)
def test_days(check, days, count):
    events = [spot(f"{day:02}T07:00") for day in range(2, 9)]
    assert check(events, [line(days=days, count=7)], "--by", "line")[0]["delivered"] == count


@pytest.mark.parametrize(
    ("events", "status", "reason"),
    [
        ([spot("02T07:00")], "aired", ""),
        ([spot("02T07:00", "acme/winter")], "missed", "wrong_copy"),
        ([spot("02T10:28")], "missed", "outside_window"),
        ([spot("02T07:00", **CUT)], "partial", "cut_short"),
        ([spot("02T07:00", **ALTERED)], "altered", "altered"),
        ([spot("02T07:00", **OURS)], "unheard", "not_heard"),
        (silence("2026-03-02T06:00:00Z", "2026-03-02T10:00:00Z"), "missed", "dead_air"),
        ([spot("02T07:00", "bolt/bus"), spot("02T08:00", verdict="fragment")], "missed", "not_aired"),
        ([spot("02T07:00", **CUT), spot("02T08:00")], "aired", ""),
    ],
)
def test_each_shortfall_has_one_row_with_its_reason(check, events, status, reason):
    rows = check(events, [line(days="M")])
    assert outcomes(rows) == [(status, reason)]
    [row] = (row for row in rows if row["line"])
    assert row["amount"] == (45 if status == "aired" else 0)
    assert (row["related"] == events[0].get("id", "none")) == (reason in ("wrong_copy", "outside_window"))


@pytest.mark.parametrize("flaw", [CUT, ALTERED])
def test_a_flawed_airing_says_when_the_spot_may_also_have_aired_whole(check, flaw):
    events, briefly = [spot("02T07:00", **flaw)], [("fm", "2026-03-02T06:55:00Z", "2026-03-02T07:05:00Z")]
    [row] = check(events, [line(days="M")], heard=briefly)
    assert "may also have aired whole" in row["note"]
    [row] = check(events, [line(days="M")])
    assert "may also" not in (row["note"] or "")


def test_the_station_is_blamed_only_for_what_was_heard_and_looked_for(check):
    briefly = [("fm", "2026-03-02T07:00:00Z", "2026-03-02T07:00:27Z")]
    assert outcomes(check([], [line(days="M")], heard=briefly)) == [("unheard", "not_heard")]
    assert outcomes(check([], [line()], sought=["song"])) == [("unheard", "not_searched")]
    [row] = check([], [line(code="ACME0233000H")], "--advertiser", "Acme")
    assert (row["reason"], row["note"]) == ("not_searched", "there is no audio for ACME0233000H")


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), min_size=1, max_size=5),
    st.sets(st.integers(0, 8), max_size=5),
)
def test_overlapping_lines_deliver_the_most_that_any_assignment_can(check, windows, hours):
    lines = [line(n, "M", f"{start:02}00-{start + length:02}00") for n, (start, length) in enumerate(windows, 1)]
    paid = [row["id"] for row in check([spot(f"02T{hour:02}:30") for hour in hours], lines) if row["status"] == "aired"]
    tries = itertools.permutations([*hours, *[-1] * (len(windows) - len(hours))], len(windows))
    best = max(
        sum(start <= hour < start + length for hour, (start, length) in zip(each, windows, strict=True))
        for each in tries
    )
    assert len(paid) == len(set(paid)) == best


def test_weeks_do_not_make_up_for_each_other_but_a_spare_airing_is_offered(check):
    events, lines = [spot("10T07:00"), spot("11T07:00")], [line(until="15", rate='"0,10"')]
    weeks = check(events, lines, "--by", "week")
    assert [(each["week"], each["delivered"], each["amount"]) for each in weeks] == [
        ("2026-03-02", 0, 0),
        ("2026-03-09", 1, 0.1),
    ]
    assert check(events, lines)[0]["make_good"] in {each.id for each in events}


def test_money_is_exact(check):
    events = [spot(f"02T07:0{minute}") for minute in range(3)]
    assert check(events, [line(count=3, rate="0.10")], "--by", "line")[0]["amount"] == 0.3


def test_a_night_belongs_to_the_day_on_which_it_began(check):
    events = [spot("07T01:00"), spot("02T01:00")]  # the nights of Friday and of the Sunday before
    for window, config in (("10p-2a", ""), ("12m-5a", '[reports]\nday_starts = "05:00"')):
        rows = check(events, [line(window=window, count=2)], config=config)
        assert [row["id"] for row in rows if row["status"] == "aired"] == [events[0].id]


def test_a_window_follows_the_clock_into_summer_time(check):
    events = [spot("07T11:30"), spot("08T10:30"), spot("08T14:30")]  # 06:30, 06:30 and 10:30 in New York
    rows = check(events, [line(days="Sa-Su", count=3)], "--timezone", "America/New_York")
    assert [row["id"] for row in rows if row["status"] == "aired"] == [each.id for each in events[:2]]


@pytest.mark.parametrize(
    "code", ["1234", "001234", "acme0231000h", "acme/spring", "acme/spr*", "ACME0232000H / ACME0231000H"]
)
def test_copy_is_found_by_cart_code_name_pattern_or_rotation(check, code):
    assert outcomes(check([spot("02T07:00")], [line(code=code)])) == [("aired", "")]


def test_separation_and_rotation_are_checked(check):
    lines = [line(count=4, code='"ACME0231000H, ACME0232000H"') + ",30,1-1"]
    rows = check(
        [spot(each) for each in ("02T07:00", "02T07:10", "03T07:00", "04T07:00")],
        lines,
        header=f"{HEADER},separation,rotation",
    )
    assert {each.partition(":")[0] for row in rows for each in row["breaches"]} == {"separation", "rotation"}


def test_an_end_time_a_count_and_a_cancellation_change_what_is_owed(check):
    header = "date,time,end time,spots,station,reference,status,bonus spots"
    lines = ["2026-03-02,06:00,10:00,3,fm,acme/spring,,2", "2026-03-03,06:00,10:00,5,fm,acme/spring,cancelled,"]
    assert check([spot("02T07:00")], lines, "--by", "stream", header=header)[0]["ordered"] == 3
    assert "bonus" in check.output.err


def test_songs_are_not_extra(check):
    rows = check([spot("02T07:00"), spot("02T08:00"), spot("02T09:00", "song", seconds=200)], [line()])
    assert sorted(row["status"] for row in rows) == ["aired", "extra"]


def test_a_traffic_log_takes_its_date_from_its_name(check, report):
    check([spot("02T07:01")], [line()])
    entries = [
        f"{at}  {cart}{'':9}{'A spot':35}00:00:30" for at, cart in (("07:00:00", "001234"), ("08:00:00", "001235"))
    ]
    Path("030226.LOG").write_text("\r\n".join(entries))
    rows = json_lines(
        report("--log", "0.db", "--against", "030226.LOG", "--layout", "wideorbit", "--stream", "fm", "--json").out
    )
    assert [(row["reference"], row["status"]) for row in rows] == [("acme/spring", "aired"), ("acme/winter", "missed")]


def test_a_workbook_has_dates_numbers_and_text(check):
    import openpyxl

    check(
        [spot("02T07:00", "bolt/bus")], [line(code="BOLT0001")], "-o", "a.xlsx", "--columns", "local_time,amount,title"
    )
    _, cells = openpyxl.load_workbook("a.xlsx").active.rows
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (datetime(2026, 3, 2, 7), "d"),
        (45, "n"),
        ("=1+1", "s"),
    ]


def test_an_affidavit_shows_a_client_only_their_own_and_fits_any_width(check):
    events = [spot("02T07:00"), spot("03T07:00", **ALTERED), spot("03T08:00", "bolt/bus")]
    check(events, [line(count=3), line(2, code="BOLT0001")], "--advertiser", "Acme", "-o", "a.html")
    assert not any(secret in Path("a.html").read_text() for secret in ("987.65", "bolt", "Bolt"))
    with chromium() as browser:
        browser.get(Path("a.html").absolute().as_uri())
        text = browser.find_element("tag name", "body").text
        assert text.index("Discrepancies") < text.index("2026-03-02 07:00:00") < text.index("Signature")
        for width in (1280, 718, 360):  # a desk, the printed part of A4, and a phone
            resize(browser, width, 900)
            assert not scrolls_sideways(browser)
