"""All orders together: what is delivered, what is short and why, and what is still to come."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from monitor.config.settings import load_config
from monitor.events.times import epoch
from monitor.orders.warnings import lines_at_risk
from tests.support.logs import correct_in, silence
from tests.support.orders import CATALOGUE, HEADER, NAMES, line, pdf_text, spot

WEEK = [spot(f"03-0{day}T07:00") for day in range(2, 6)]  # Monday to Thursday


def test_an_airing_pays_one_order_of_the_folder(desk):
    desk.set_up(WEEK[:3])
    desk.order("orders/a.csv", line(count=2))
    desk.order("orders/b.csv", line(count=3))
    [total] = desk.json("report", "--against", "orders", "--by", "advertiser")
    assert (total["ordered"], total["delivered"], total["amount"]) == (5, 3, 135)


def test_lines_with_one_number_stay_apart(desk):
    desk.set_up(WEEK)
    desk.order("orders/a.csv", f"{line()},A", f"{line(count=2)},B", header=f"{HEADER},order")
    desk.order("orders/b.csv", line(count=3), line(count=4, code="BOLT1"), line(count=5, window="10a-3p"))
    totals = desk.json("report", "--against", "orders", "--by", "line")
    assert sorted(each["ordered"] for each in totals) == [1, 2, 3, 4, 5]


def test_currencies_are_never_added_up(desk):
    desk.set_up([*WEEK, spot("03-02T08:00", "bolt/bus")])
    desk.order("orders/a.csv", line(count=2, rate="$45"))
    desk.order("orders/b.csv", line(code="BOLT1", rate="1234.50 JPY"))
    totals = desk.json("report", "--against", "orders", "--by", "stream")
    assert [(each["currency"], each["amount"]) for each in totals if each["ordered"]] == [("JPY", 1235), ("USD", 90)]
    assert "for $90.00 and 1,235 JPY" in desk.run("report", "--against", "orders").out
    desk.order("orders/a.csv", line(rate="$45"), line(2, rate="€45"))
    assert "an order has one currency" in desk.run("report", "--against", "orders", status=1).err


def test_spots_whose_time_is_not_over_are_pending(desk):
    desk.set_up()
    first = datetime.now(UTC).date() + timedelta(30)
    desk.order(
        "orders/a.csv",
        f"fm,{first},{first + timedelta(9)},ROS,10,ACME1",
        header="station,start date,end date,window,spots,code",
    )
    assert [(row["status"], row["reason"]) for row in desk.spots()] == [("pending", None)] * 10


@pytest.mark.parametrize(
    ("order", "now", "short"),
    [
        (line(count=5), "03-06T07:00", []),  # Friday's window is still open
        (line(count=5), "03-06T11:00", [1]),
        (line(count=5), "03-09T11:00", []),  # it is too late to warn
        (line(count=10, dates=("03-02", "03-15")), "03-10T11:00", [6]),
        (f"{line(count=9)},60", "03-06T08:30", [3]),  # an hour apart, only two more fit
    ],
)
def test_a_line_that_can_no_longer_be_met_is_pointed_out(desk, order, now, short):
    desk.set_up(WEEK)
    desk.order("orders/a.csv", order, header=f"{HEADER},separation")
    assert [each.short for each in lines_at_risk(load_config(), epoch(f"2026-{now}:00Z"))] == short


def test_a_station_that_was_not_heard_raises_no_alarm(desk):
    desk.set_up(heard=[("fm", "2026-03-06T00:00Z", "2026-03-07T00:00Z")])
    desk.order("orders/a.csv", f"{line(count=9)},60", header=f"{HEADER},separation")
    assert lines_at_risk(load_config(), epoch("2026-03-06T08:30:00Z")) == []


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        (silence("2026-03-05T08:00:00Z", "2026-03-05T08:05:00Z"), "not_aired"),
        (silence("2026-03-06T08:00:00Z", "2026-03-06T08:05:00Z"), "dead_air"),
        (silence("2026-03-06T08:00:00Z", "2026-03-06T08:00:11Z"), "not_aired"),
        ([spot("03-05T08:00", "acme/winter")], "not_aired"),
        ([spot("03-06T08:00", "acme/winter")], "wrong_copy"),
    ],
)
def test_a_cause_must_lie_on_the_day_that_lacks_a_spot(desk, others, reason):
    desk.set_up([*WEEK, *others])
    desk.order("orders/a.csv", line(count=5))
    assert [row["reason"] for row in desk.spots() if row["reason"]] == [reason]


def test_dead_air_explains_only_as_many_spots_as_fit_in_it(desk):
    desk.set_up(
        [spot("02-23T07:00"), spot("02-23T08:00", "bolt/bus"), *silence("2026-03-02T08:00:00Z", "2026-03-02T08:01:00Z")]
    )
    desk.order("orders/a.csv", *(line(n, days="M", code=("ACME1", "BOLT1")[n % 2]) for n in range(8)))
    assert sorted(row["reason"] for row in desk.spots()) == ["dead_air"] * 2 + ["not_aired"] * 6


def test_a_retraction_is_shown_with_who_and_why(desk):
    desk.set_up(WEEK[:1])
    desk.order("orders/a.csv", line())
    correct_in(desk.log, WEEK[0].id, reason="a rehearsal", by="pat", retract=True)
    assert "retracted by pat: a rehearsal" in desk.spots()[0]["note"]
    desk.run("report", "--against", "orders", "-o", "a.html")
    desk.run("report", "--against", "orders", "-o", "a.pdf")
    assert "retracted by pat: a rehearsal" in Path("a.html").read_text()
    assert "retractedbypat:arehearsal" in pdf_text("a.pdf")


def traffic_log(*entries):
    Path("030226.LOG").write_text("\r\n".join(f"{at}  {cart}{'':9}{'A spot':35}00:00:30" for at, cart in entries))
    return "030226.LOG"


def test_either_cut_of_a_cart_delivers_it(desk):
    catalogue = "reference,cart\nacme/spring,4100\nacme/winter,4100\n"
    desk.set_up([spot("03-02T07:08"), spot("03-02T09:00", "acme/winter")], catalogue=catalogue)
    log = traffic_log(("07:00:00", "004100"), ("07:08:00", "004100"), ("09:00:00", "004100"))
    rows = desk.spots("--layout", "wideorbit", "--stream", "fm", against=log)
    assert [row["status"] for row in rows] == ["missed", "aired", "aired"]


@pytest.mark.parametrize("count", [1, 2])
def test_an_item_that_is_logged_twice_counts_as_often_as_it_aired(desk, count):
    desk.set_up([spot("03-02T07:00"), spot("03-02T07:03")][:count])
    log = traffic_log(("07:00:00", "001234"), ("07:00:00", "001234"))
    rows = desk.spots("--layout", "wideorbit", "--stream", "fm", against=log)
    assert [row["status"] for row in rows] == ["aired"] * count
    assert "line 2: it has the same time and copy as line 1" in desk.output.err


def test_totals_by_any_column_of_the_catalogue(desk):
    desk.set_up([*WEEK, spot("03-02T08:00", "bolt/bus")])
    assert [(each["title"], each["airings"]) for each in desk.json("report", "--by", "Title")] == [
        ("Bus", 1),
        ("Spring", 4),
    ]
    assert "did you mean 'title'" in desk.run("report", "--by", "titel", status=2).err


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ([], "2026-03-0207:00:00"),
        (["--by", "advertiser"], "Ромашка#[x]*y*"),
        (["--outages"], "Monitoring"),
        (["--music"], "Musicreturn"),
        (["--adjustments"], "Therewerenone"),
        (["--against", "orders", "--title", "$x$ @y"], "$x$@y"),
        (["--against", "orders"], "CODE" * 30),
    ],
)
def test_every_report_prints_as_pdf_with_its_text_as_text(desk, flags, text):
    desk.set_up(
        WEEK, catalogue=CATALOGUE.replace("Acme", "Ромашка #[x] *y*").replace("ACME1", "CODE" * 30), names=NAMES
    )
    desk.order("orders/a.csv", line(code="1234"))
    desk.run("report", *flags, "-o", "a.pdf")
    assert text in pdf_text("a.pdf")


def test_letters_that_no_font_has_are_pointed_out(desk):
    desk.set_up(WEEK, catalogue=CATALOGUE.replace("Acme", "Acme \U000f0001"))
    assert "install a font" in desk.run("report", "-o", "a.pdf").err
