"""`monitor close`, and what happens to a period after it."""

import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.logs import correct_in, write_log
from tests.support.orders import HEADER, line, pdf_text, read_csv, spot

CUT = {"verdict": "partial", "coverage": 0.6, "differences": [{"kind": "missing", "ref_start": 18.0, "ref_end": 30.0}]}
ACROSS = ("03-23", "04-05")
LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle cx="4" cy="4" r="4"/></svg>'


def close(desk, month, *flags, status=0):
    desk.run("close", "--month", f"2026-{month}", "--output", month, *flags, status=status)
    if not status:
        rows = read_csv(f"{month}/statement.csv")
        return [(row["kind"], int(row["ordered"]), int(row["delivered"]), row["amount"]) for row in rows]
    return None


@pytest.fixture
def aired(desk):
    """Two a week are ordered. In the week from Monday 30 March, one airs in each month."""
    events = [spot(each) for each in ("03-23T07:00", "03-31T07:00", "04-01T07:00")]
    desk.set_up(events, config='[reports]\nissuer = "Coast Monitoring"\nlogo = "logo.svg"')
    Path("logo.svg").write_text(LOGO)
    desk.order("orders/secret-v2.csv", line(count=2, dates=ACROSS))
    return events


def test_a_flight_across_two_months_is_billed_once_in_total(desk, aired):
    assert close(desk, "03") == [("line", 3, 2, "90.00")]
    assert close(desk, "04") == [("line", 1, 1, "45.00")]
    assert [(row["reason"], row["amount"]) for row in read_csv("03/credits.csv")] == [("not_aired", "45.00")]
    assert desk.json("report", "--adjustments") == []


def test_a_broadcast_month_ends_on_its_last_sunday(desk, aired):
    assert close(desk, "03", "--broadcast") == [("line", 2, 1, "45.00")]
    assert "2026-02-23 00:00 until 2026-03-30 00:00" in desk.output.out


def test_an_affidavit_is_numbered_and_names_none_of_our_files(desk, aired):
    write_log(desk.log, [spot("03-24T07:00", "acme/winter"), spot("03-24T08:00", "bolt/bus")])
    desk.order("orders/bolt.csv", line(code="bolt/bus", dates=("03-23", "03-29")))
    close(desk, "03")
    acme, bolt = map(pdf_text, sorted(Path("03").glob("*.pdf")))
    assert all(text in acme for text in ("0001-001", "CoastMonitoring", "2026-03-3107:00:00", "ACME2Winter", "90.00"))
    assert not any(text in acme for text in ("secret", "acme/", "Bolt", "BOLT"))
    assert "0001-002" in bolt and "bolt/" not in bolt


def test_a_later_correction_is_carried_once_and_the_closed_period_never_changes(desk, aired):
    close(desk, "03")
    issued = {path.name: path.read_bytes() for path in Path("03").iterdir()}
    correct_in(desk.log, aired[0].id, reason="a rehearsal", retract=True)
    [row] = desk.json("report", "--adjustments")
    assert (row["id"], row["amount"], row["statement"], "a rehearsal" in row["note"]) == (aired[0].id, -45, 1, True)
    desk.run("close", "--from", "2026-03-01", "--to", "2026-04-01", "--output", "again")
    assert {path.name: path.read_bytes() for path in Path("again").iterdir()} == issued
    assert close(desk, "04") == [("line", 1, 1, "45.00"), ("adjustment", 0, -1, "-45.00")]
    assert "Due0.00" in pdf_text(next(Path("04").glob("*.pdf")))
    assert desk.json("report", "--adjustments") == []
    assert close(desk, "05") == []


def test_a_revised_rate_is_an_adjustment_and_a_moved_row_is_none(desk, aired):
    header, row = HEADER.removeprefix("line,"), line(count=2, dates=ACROSS).removeprefix("1,")
    desk.order("orders/secret-v2.csv", row, header=header)
    close(desk, "03")
    desk.order("orders/secret-v2.csv", "", row, header=header)
    assert desk.json("report", "--adjustments") == []
    desk.order("orders/secret-v2.csv", row.replace("45.00", "50.00"), header=header)
    assert [(each["delivered"], each["amount"]) for each in desk.json("report", "--adjustments")] == [(0, 5)] * 2


def test_removing_a_billed_order_is_not_credited_unasked(desk, aired):
    close(desk, "03")
    Path("orders/secret-v2.csv").unlink()
    close(desk, "04", status=1)
    assert "no longer among the orders" in desk.output.err
    assert sum(Decimal(row[-1]) for row in close(desk, "04", "--anyway")) == -90


def test_airings_in_review_block_closing_and_time_not_heard_is_pointed_out(desk):
    flawed = spot("03-02T07:00", **CUT)
    desk.set_up(
        [flawed, spot("03-02T08:00", "bolt/bus", **CUT)], heard=[("fm", "2026-03-02T00:00Z", "2026-03-03T00:00Z")]
    )
    desk.order("orders/a.csv", line(count=2))
    close(desk, "03", status=1)
    assert "1 airing of ordered copy waits in Review" in desk.output.err
    assert not list(Path("03").iterdir())
    correct_in(desk.log, flawed.id, confirm=True)
    assert close(desk, "03") == [("line", 2, 0, "0.00")]
    assert "the station was not heard" in desk.output.err


def test_what_cannot_be_closed(desk, aired):
    def refusal(*flags, status=1):
        return desk.run("close", *flags, "--output", "out", "--anyway", status=status).err

    assert "not over yet" in refusal("--month", "2999-01")
    assert "needs a start and an end" in refusal("--from", "2026-03-01", status=2)
    assert "is not a month" in refusal("--month", "2026-13", status=2)
    Path("logo.svg").write_text("no picture")
    assert "reports.logo" in refusal("--month", "2026-03")
    Path("logo.svg").write_text(LOGO)
    desk.order("orders/b.csv", line(count="many"))
    assert "b.csv, line 2" in refusal("--month", "2026-03")
    Path("orders/b.csv").unlink()
    assert not list(Path("orders/.statements").iterdir())
    close(desk, "03")
    assert "closed already" in refusal("--from", "2026-03-30", "--to", "2026-04-06")
    next(Path("orders/.statements").glob("*/statement.csv")).write_text("edited")
    assert "was changed after it was issued" in refusal("--month", "2026-03")


def test_an_airing_in_doubt_is_neither_paid_nor_blamed_until_a_person_decides(desk):
    doubtful = spot("03-02T07:00", doubt="it began before the stream was opened")
    desk.set_up([doubtful])
    desk.order("orders/a.csv", line())
    assert [(row["status"], row["reason"], row["amount"]) for row in desk.spots()] == [("unheard", "in_review", 0)]
    assert close(desk, "03", "--anyway") == [("line", 1, 0, "0.00")]
    assert read_csv("03/credits.csv") == []
    correct_in(desk.log, doubtful.id, confirm=True)
    assert [row["amount"] for row in desk.json("report", "--adjustments")] == [45]


def test_a_changed_digit_in_a_statement_is_noticed(desk, aired):
    close(desk, "03")
    with closing(sqlite3.connect(desk.log)) as db, db:
        db.execute("UPDATE statements SET json = replace(json, '90.00', '80.00')")
    assert "not as it was written" in desk.run("report", "--adjustments", status=1).err


def test_a_revision_under_another_name_gets_a_doubt_and_can_replace_its_order(desk, aired):
    row, header = f"{line(count=2, dates=ACROSS)},PO-1", f"{HEADER},order"
    desk.order("orders/secret-v2.csv", row, header=header)
    desk.order("v3.csv", row.replace("45.00", "40.00"), header=header)
    desk.run("orders", "v3.csv")
    assert "secret-v2.csv" in desk.output.out
    desk.run("orders", "v3.csv", "--replaces", "secret-v2.csv", "--accept")
    assert [path.name for path in Path("orders").glob("*.csv")] == ["v3.csv"]


def test_a_change_in_a_closed_period_is_pointed_out(desk, aired):
    close(desk, "03")
    desk.run("correct", desk.json("report")[0]["id"], "--retract", "--reason", "a trailer")
    assert "statement 1 has closed" in desk.output.err
