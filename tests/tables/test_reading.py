"""Catalogues, tables and times as people save and type them."""

import codecs
import zipfile
from datetime import UTC, datetime
from types import SimpleNamespace

import openpyxl
import pytest

from monitor.errors import MonitorError, UsageError
from monitor.library.catalogue import COLUMNS, Catalogue, catalogue_stamp
from monitor.tables import files as tables
from monitor.tables.choices import Choices
from monitor.tables.findings import in_words
from monitor.tables.headers import Vocabulary
from monitor.tables.reading import read_spreadsheet
from monitor.tables.typed_times import AmbiguousDate, infer_date_order, load_zone, parse_time

PLAIN = "reference,title,spot length\nacme/spring,Café Müller,30\nbolt,=1+1,15\n"
ROWS = [
    {"reference": "acme/spring", "title": "Café Müller", "spot_length": "30"},
    {"reference": "bolt", "title": "=1+1", "spot_length": "15"},
]
BERLIN = load_zone("Europe/Berlin")


def read(tmp_path, data, expected=()):
    path = tmp_path / "table.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    found = read_spreadsheet(path, Vocabulary(COLUMNS, ["reference"]), Choices(), expected)
    if mistakes := in_words(path, found.findings.of_kind("mistake")):
        raise MonitorError(mistakes[0])
    read.doubts = in_words(path, found.findings.of_kind("doubt"))
    return [record.cells for table in found.tables for record in table.records]


@pytest.mark.parametrize(
    "data",
    [
        *(
            PLAIN.encode(each)
            for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        PLAIN.encode().replace("é".encode(), b"\xe9"),
        codecs.BOM_UTF8 + PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r"),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", "|", ", ", " ; ")),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Spots, March; final\nFile,export.csv\n\n" + PLAIN.replace("\nbolt", "\n,,\n  \nbolt"),
        PLAIN.replace("reference,title,spot length", "File Name , TITLE,Spot-Length"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\nbolt", "\nreference,title,spot length\nbolt"),
        PLAIN.replace("Café Müller", '"Cafe\u0301\u00a0\nMüller\0"').replace("=1+1", "'=1+1"),
    ],
)
def test_a_saved_table_reads_like_a_clean_one(tmp_path, data):
    assert read(tmp_path, data) == ROWS


@pytest.mark.parametrize(
    ("name", "page"), [("Весна", "cp1251"), ("Łódź", "cp1250"), ("春季", "gbk"), ("表示", "cp932"), ("Çağrı", "cp1254")]
)
def test_known_names_settle_the_code_page(tmp_path, name, page):
    assert read(tmp_path, f"reference\n{name}\n".encode(page), {name}) == [{"reference": name}]
    assert not read.doubts


def test_a_guessed_code_page_is_named(tmp_path):
    title = "Весенняя распродажа в магазине"
    assert read(tmp_path, f"reference,title\na,{title}\n".encode("cp1251"))[0]["title"] == title
    assert "read as cp1251" in read.doubts[0]


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes for the agency"])
    sheet = book.create_sheet("Spots")
    for row in (["March"], [], [None, "Reference", "Title", "Spot length"], [None, "acme/spring", "Café Müller", 30.0]):
        sheet.append(row)
    sheet.append([None, "bolt", "=1+1", 15, None, "a remark in the margin"])
    sheet["C5"].data_type = "s"  # text, and no formula
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == ROWS


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no column 'reference'"),
        ("spots,title\na,b\n", "no column 'reference'"),
        ("reference,title,Title\na,b,c\n", "two columns 'title'"),
        ("reference,title\na,Hello, world\n", "line 2: more cells"),
        ('reference,title\na,b\nc,"open\nd,e\n', "line 3: not valid CSV"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (bytes(range(256)) * 9, "table.csv"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, data, cause):
    with pytest.raises(MonitorError, match=cause):
        read(tmp_path, data)


def test_a_workbook_that_is_neither_one_nor_text_is_called_damaged(tmp_path):
    (path := tmp_path / "order.xlsx").write_bytes(bytes(range(256)) * 9)
    with pytest.raises(MonitorError, match=r"order.xlsx: not a readable .xlsx workbook"):
        tables.read_worksheets(path, (), lambda sheet: (), None)


def test_the_size_limit_holds_for_packed_workbooks_too(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_MEGABYTES", 1)
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("sheet.xml", bytes(2**21))
    for data in (b"a" * 2**21, (tmp_path / "packed").read_bytes()):
        with pytest.raises(MonitorError, match="at most 1 MB"):
            read(tmp_path, data)


def test_tags_fill_what_the_catalogue_leaves_out(tmp_path, caplog):
    (tmp_path / "acme").mkdir()
    (tmp_path / "acme" / "spring.v2.wav").touch()
    assert Catalogue.load(tmp_path).rows == {}
    before = catalogue_stamp(tmp_path)
    (tmp_path / "Catalogue.CSV").write_text(
        "File,Title,Artist,Spot Code\nACME\\Spring.v2.WAV,Spring sale,,007\nacme/sprng.v2,Typo,,\n"
    )
    tags = {"title": "Track 1", "artist": "The Band", "encoder": "LAME"}
    described = Catalogue.load(tmp_path).describe(SimpleNamespace(name="acme/spring.v2", tags=tags))
    assert described == {"title": "Spring sale", "artist": "The Band", "code": "007"}
    assert "line 3: there is no reference 'acme/sprng.v2'; did you mean 'acme/spring.v2'?" in caplog.text
    assert catalogue_stamp(tmp_path) != before


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 20:15",
        "2026-03-14T19:15:00.000Z",
        "2026-03-14 14:15-0500",
        "2026-03-14 21:15 UTC+2",
        "2026-03-14 20:15 CET",
        "2026/3/14 20:15",
        "14/03/2026 20:15:00",
        "3/14/26 8:15 PM",
        "14.03.2026 20.15",
        "14-Mar-26 20h15",
        "Saturday, March 14th, 2026 at 8:15 p.m.",
        "2026年3月14日 ２０:１５",
        "46095.84375",
        "1773515700",
    ],
)
def test_spellings_of_one_time(text):
    assert parse_time(text, BERLIN) == datetime(2026, 3, 14, 19, 15, tzinfo=UTC)


def test_a_broadcast_day_runs_past_midnight():
    assert parse_time("2026-03-14 25:30:24", UTC) == datetime(2026, 3, 15, 1, 30, 24, tzinfo=UTC)


@pytest.mark.parametrize(
    "text", ["", "soon", "08:15", "14 March 8:15", "31/02/2026 8:15", "2026-03-14 8:15 CST", "2026-03-14"]
)
def test_a_time_is_never_made_up(text):
    with pytest.raises(ValueError, match=r"not a|lacks|no time of day"):
        parse_time(text, BERLIN, need_clock=True)


def test_an_ambiguous_date_needs_an_order():
    with pytest.raises(AmbiguousDate):
        parse_time("03/04/2026", UTC)
    assert [parse_time("03/04/26", UTC, order).month for order in ("dmy", "mdy")] == [4, 3]
    assert parse_time("04/04/2026", UTC).day == 4
    assert infer_date_order(["03/04/2026 8:15", "2026-01-20", "03/14/2026 9:00"]) == "mdy"


def test_a_time_that_comes_twice_is_pointed_out_unless_its_zone_is_named(caplog):
    assert parse_time("2026-10-25 02:30 CET", BERLIN).hour == 1
    assert parse_time("2026-10-25 02:30 CEST", BERLIN).hour == 0
    assert not caplog.text
    assert parse_time("2026-10-25 02:30", BERLIN).hour == 0
    assert "the clocks change" in caplog.text


def test_zones():
    assert load_zone("europe/berlin") is BERLIN
    assert load_zone("+05:30").utcoffset(None).seconds == 19_800
    with pytest.raises(UsageError, match="did you mean 'Europe/Berlin'"):
        load_zone("Berlin")
