"""`monitor orders`: how buyers' files are read, and what is said about them."""

import tracemalloc
from datetime import date
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from monitor.config.settings import load_config
from monitor.library.catalogue import Catalogue
from monitor.orders.folder import take_up
from tests.support.orders import HEADER, line, said, spot

SPECIMENS = Path(__file__).with_name("specimens")
ROW = [1, "fm", date(2026, 3, 2), date(2026, 3, 8), "M-F", "6a-10a", 2, "ACME1", 45]


@pytest.fixture(autouse=True)
def site(desk):
    desk.set_up([spot("03-05T07:00")])


def workbook(*rows, change=lambda sheet: None, header=HEADER):
    book = openpyxl.Workbook()
    for row in (header.split(","), *rows):
        book.active.append(row)
    change(book.active)
    book.save("order.xlsx")
    return "order.xlsx"


def brief(preview, *names):
    return [tuple(each[name] for name in names) for each in preview["lines"]]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbook_saved_by_libreoffice_is_read_as_it_is_shown(desk, kind):
    """It has merged cells, formulas, a hidden row, a struck one, a sheet of errors and a hidden sheet."""
    preview = desk.preview(SPECIMENS / f"libreoffice.{kind}", status=1)
    assert brief(preview, "stream", "hours", "copy", "spots", "rate", "currency") == [
        ("fm", "Mo-Fr 06:00-10:00", "001234", 3, 38.72, "€"),
        ("fm", "Mo-Fr 19:00-01:00", "001235", 2, 38.72, "€"),
        ("fm", "Sa-Su 06:00-10:00", "001234", 1, 10.63, "€"),
        ("fm", "Sa 12:00-15:00", "001234", 1, 33.33, "€"),
    ]
    assert preview["total"] == {"lines": 4, "spots": 7, "amounts": [{"amount": 237.56, "currency": "€"}]}
    assert [(each["sheet"], each["rows"], each["text"]) for each in preview["mistakes"]] == [
        ("Errors", [2], "its code shows the error #N/A"),
        ("Errors", [2], "its rate shows the error #DIV/0!"),
    ]
    doubts = said(preview, "doubts")
    assert ("hidden" in doubts[5], "struck" in doubts[6], "sheet is hidden" in doubts[None]) == (True, True, True)
    chosen = desk.preview(SPECIMENS / f"libreoffice.{kind}", "--skip-sheet", "Errors", "--skip-hidden-rows")
    assert chosen["total"]["spots"] == 6


@pytest.mark.parametrize(
    "days", ["M T W T F S S", "M T W R F S U", "M Tu W Th F Sa Su", "Mo Di Mi Do Fr Sa So", "L M M J V S D"]
)
def test_seven_columns_are_seven_days(desk, days):
    header = f"station,week of,window,code,{days.replace(' ', ',')}"
    rows = ("fm,2026-03-02,6a-10a,ACME1,1,2,3,4,5,,", "fm,2026-03-02,6a-10a,ACME1,,,,,,6,7")
    desk.order("a.csv", *rows, header=header)
    totals = desk.json("report", "--against", "a.csv", "--by", "day")
    assert [(each["day"][-1], each["ordered"]) for each in totals] == [(str(day + 1), day) for day in range(1, 8)]


def test_a_week_may_begin_on_sunday_and_a_lone_letter_is_asked_about(desk):
    desk.order("a.csv", "fm,2026-03-02,6a-10a,ACME1,1,,,,2,,", header="station,week of,window,code,S,M,T,W,T,F,S")
    assert brief(desk.preview("a.csv"), "hours") == [("Th Su 06:00-10:00",)]
    desk.order("a.csv", "fm,2026-03-02,6a-10a,ACME1,1,1", header="station,week of,window,code,M,S")
    assert "may be a day" in said(desk.preview("a.csv", status=1), "mistakes")[1]
    assert brief(desk.preview("a.csv", "--column", "S=sunday"), "hours") == [("Mo Su 06:00-10:00",)]
    desk.order("a.csv", "fm,2026-03-02,6a-10a,ACME1,1,1", header="station,week of,window,code,T,F")
    assert "may be a day" in said(desk.preview("a.csv", status=1), "mistakes")[1]


def test_days_may_be_ticked_with_their_letter_and_a_column_for_several_is_asked_about(desk):
    header = "station,week of,window,ISCI(s),Spot(s),M,T,W,T,F"
    assert brief(desk.preview(desk.order("a.csv", "fm,2026-03-02,6a-10a,ACME1,3,M,,,T,", header=header)), "hours") == [
        ("Mo Th 06:00-10:00",)
    ]
    desk.order("a.csv", "fm,2026-03-02,6a-10a,ACME1,10,2", header="station,week of,window,code,M-F,Sa")
    assert "'M-F' may be a day" in said(desk.preview("a.csv", status=1), "mistakes")[1]


def test_a_line_with_cells_missing_or_a_client_named_total_is_not_taken_for_a_footnote(desk):
    desk.order("a.csv", line(), line(window="", code=""))
    assert list(said(desk.preview("a.csv", status=1), "mistakes")) == [3]
    desk.order("a.csv", "Total Energies,fm,ROS,T1,2", "Total,,,,2", header="client,station,window,code,w/c 2026-03-02")
    assert desk.preview("a.csv")["total"]["spots"] == 2


def test_a_header_may_take_two_rows(desk):
    header = "station,start,end,window,code,Days,,,,,,,rate\n,date,date,,,M,T,W,T,F,S,S,"
    desk.order("a.csv", "fm,2026-03-02,2026-03-08,6a-10a,ACME1,,,,2,,,1,45", header=header)
    assert brief(desk.preview("a.csv"), "hours", "spots", "amount") == [("Th Su 06:00-10:00", 3, 135)]


def test_a_tall_row_is_one_line_and_a_count_across_days_is_asked_about(desk):
    def merge_all(sheet):
        for column in "ABCDEFGHI":
            sheet.merge_cells(f"{column}2:{column}3")

    order = workbook([*ROW, "a note"], [None] * 9 + ["another"], change=merge_all, header=f"{HEADER},notes")
    assert desk.preview(order)["total"]["spots"] == 2
    row, header = ["fm", date(2026, 3, 2), "6a-10a", "ACME1", 5], "station,week of,window,code,M,T,W,T,F"
    order = workbook(row, change=lambda sheet: sheet.merge_cells("E2:I2"), header=header)
    assert "merged across" in said(desk.preview(order, status=1), "mistakes")[2]


@pytest.mark.parametrize("column", [2, 6, 7, 8])
def test_a_formula_without_its_result_is_a_mistake(desk, column):
    row = [str(each) for each in ROW]
    with xlsxwriter.Workbook("zero.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.split(","))
        sheet.write_row(1, 0, row)
        sheet.write_formula(1, column, "=1+1")
    for order in ("zero.xlsx", workbook([*row[:column], "=1+1", *row[column + 1 :]])):
        assert "recalculate and save" in said(desk.preview(order, status=1), "mistakes")[2]


def test_an_error_in_the_catalogue_is_an_empty_cell(desk, caplog):
    Path("refs/catalogue.csv").write_text("reference,advertiser,title\nbolt/bus,#N/A,#1 hit\n")
    assert Catalogue.load(Path("refs")).rows == {"bolt/bus": {"title": "#1 hit"}}
    assert "line 2: its advertiser is read as empty" in caplog.text
    assert "#N/A" in said(desk.preview("refs/catalogue.csv"), "doubts")[2]


def test_a_stray_cell_far_away_costs_no_memory(desk):
    def stray(sheet):
        sheet["XFD1"].number_format = "0.00"
        sheet["XFD1000000"] = "x"

    order = workbook(*([number, *ROW[1:]] for number in range(300)), change=stray)
    desk.preview(order)
    tracemalloc.start()
    preview = desk.preview(order)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (preview["total"]["lines"], preview["columns"][-1]["letter"], peak < 10e6) == (300, "XFD", True)


def test_every_mistake_is_named_at_once_with_its_row(desk):
    rows = [line(), line(days="someday", rate="lots"), line(dates=("03-08", "03-02")), line(window="Brunch"), line()]
    order = desk.order("a.csv", *rows, line(count="many"), f"{line()},one too many")
    mistakes = said(desk.preview(order, status=1), "mistakes")
    assert list(mistakes) == [3, 4, 5, 7, 8]
    assert "someday" in mistakes[3] and "lots" in mistakes[3]
    assert all(f"line {row}:" in desk.run("report", "--against", order, status=1).err for row in mistakes)


def test_what_would_go_unnoticed_is_named_with_its_row(desk):
    rows = [line(1), line(2, rate=""), line(3).replace("fm", "fn"), line(4, count=0), line(5, days=""), ",,,,,,,Thanks"]
    doubts = said(desk.preview(desk.order("a.csv", *rows)), "doubts")
    expected = {3: "rate is empty", 4: "unknown stream 'fn'", 5: "no spots", 6: "any day", 7: "skipped"}
    assert {row: text for row, text in expected.items() if text in doubts[row]} == expected
    assert 2 not in doubts
    assert "nothing is ordered" in said(desk.preview(desk.order("a.csv"), status=1), "mistakes")[1]
    Path("a.csv").write_bytes(b"%PDF-1.7 and so on")
    assert "a PDF" in said(desk.preview("a.csv", status=1), "mistakes")[None]


def test_every_row_and_column_is_used_or_listed(desk):
    header = f"Spring order\nAdvertiser: Acme\n{HEADER},agency"
    preview = desk.preview(desk.order("a.csv", f"{line()},Mad", f"{HEADER},agency", "Total,,,,,,1", header=header))
    listed = {each["row"] for each in preview["lines"]} | said(preview, "doubts").keys() | said(preview, "notes").keys()
    assert listed == {1, 2, 4, 5, 6}
    assert [each["heading"] for each in preview["columns"] if not each["read_as"]] == ["agency"]


@pytest.mark.parametrize(
    ("header", "row", "hours", "amount"),
    [
        ("Station,Date Aired,Time Aired,Track,Spend", "fm,2026-03-05,7:00 AM,Spring,$45", None, 45),
        ("Station,Date,Time In,Time Out,Title", "fm,2026-03-05,07:00:00,07:00:30,Spring", None, None),
        ("Station,Week of,Day(s),Daypart,Spots,ISCI,Spend", "fm,2026-03-02,M-F,AM Drive (6a-10a),2,ACME1,90", 1, 90),
        ("Station,Week of,Days,Time,Spots,ISCI,Rate (EUR)", "fm,2026-03-02,M-F,6-10a Breakfast,2,ACME1,9", 1, 18),
        ("Station,Week of,Window,Spots,ISCI", "fm,2026-03-02,M-F (6a-10a),2,ACME1", 1, None),
    ],
)
def test_other_headings_and_windows(desk, header, row, hours, amount):
    preview = desk.preview(desk.order("a.csv", row, header=header))
    assert brief(preview, "references", "hours", "amount") == [(["acme/spring"], hours and "Mo-Fr 06:00-10:00", amount)]
    assert desk.spots(against="a.csv")[0]["status"] == "aired"


def test_words_that_change_a_window_are_not_dropped(desk):
    order = desk.order("a.csv", line(window="not 6a-10a"), line(window="Saturday morning (6a-10a)"))
    assert list(said(desk.preview(order, status=1), "mistakes")) == [2, 3]


@pytest.mark.parametrize(
    "columns",
    [
        "2026-03-02,2026-03-09,2026-03-16",
        "w/c 2 Mar 2026,w/c 9 Mar 2026,w/c 16 Mar 2026",
        "3/2,3/9,3/16",
        "2-Mar,9-Mar,16-Mar",
        "W/E 08.03.2026,W/E 15.03.2026,W/E 22.03.2026",
        "Wk 1,Wk 2,Wk 3",
        "March 2026,,\n,,,,,2,9,16",
    ],
)
def test_a_media_plan_has_a_column_for_each_week(desk, columns):
    header = f"Flight: 2026-03-02 to 2026-03-22\nstation,days,window,code,rate,{columns}"
    totals = desk.json(
        "report", "--against", desk.order("a.csv", "fm,M-F,6a-10a,ACME1,45,2,,3", header=header), "--by", "week"
    )
    assert [(each["week"], each["ordered"], each["amount"]) for each in totals] == [
        ("2026-03-02", 2, 45),
        ("2026-03-16", 3, 0),
    ]


def test_a_media_plan_may_have_a_column_for_each_date_and_asks_for_its_year(desk):
    order = desk.order("a.csv", "fm,6a-10a,ACME1,1,,2", header="station,window,code,31 Dec,1 Jan,2 Jan\n,,,Wed,Thu,Fri")
    assert desk.preview(order, status=1)["mistakes"][0]["choice"] == "year"
    assert brief(desk.preview(order, "--year", 2025), "dates", "spots") == [("2025-12-31 to 2026-01-02", 3)]


def test_each_sheet_counts_and_may_be_named_after_its_station(desk):
    book = openpyxl.Workbook()
    book.active.append(["Prepared by the agency"])
    for name, header, row in (("FM", HEADER.replace("station,", ""), [1, *ROW[2:]]), ("More", HEADER, [2, *ROW[1:]])):
        sheet = book.create_sheet(name)
        sheet.append(header.split(","))
        sheet.append(row)
    book.save("a.xlsx")
    assert brief(desk.preview("a.xlsx"), "sheet", "stream", "spots") == [("FM", "fm", 2), ("More", "fm", 2)]


def test_choices_are_kept_with_the_order_and_offered_for_the_same_headings(desk):
    header, row = "Sender,Von,Bis,Zeit,Anzahl,Motiv,Preis", "WXYZ,02/03/2026,08/03/2026,Morgen,2,Lenz,45"
    desk.run("orders", desk.order("a.csv", row, header=header), "--accept", status=1)
    assert not list(Path("orders").iterdir())
    names = "stream", "start_date", "end_date", "daypart", "spots", "code", "rate"
    flags = [f"--column={heading}={name}" for heading, name in zip(header.split(","), names, strict=True)]
    flags += ["--station=WXYZ=fm", "--spot=Lenz=ACME1", "--daypart=Morgen=6a-10a", "--date-order=dmy"]
    desk.run("orders", "a.csv", *flags, "--accept")
    assert [row["amount"] for row in desk.spots()] == [45, 0]
    assert [row["amount"] for row in desk.spots(against=desk.order("b.csv", row, header=header))] == [45, 0]
    assert "choices made for an earlier file" in desk.output.err
    american = desk.order("c.csv", row.replace("02/03/2026,08/03", "03/02/2026,03/15"), header=header)
    assert brief(desk.preview(american), "dates") == [("2026-03-02 to 2026-03-15",)]


def test_a_file_that_cannot_be_read_displaces_nothing(desk):
    order = Path(desk.order("orders/a.csv", line()))
    assert take_up(order, load_config()).accepted
    desk.order(order, line(count="many"))
    assert "line 2" in take_up(order, load_config()).mistakes[0]
    assert [row["amount"] for row in desk.spots()] == [45]
    assert "last readable version counts" in desk.output.err
    Path("orders/signed.pdf").write_bytes(b"%PDF-1.7")
    assert len(desk.spots()) == 1
    desk.order("orders/b.csv", line(count="many"))
    assert "b.csv, line 2" in desk.run("report", "--against", "orders", status=1).err
