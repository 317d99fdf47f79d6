"""Orders, statements and the catalogue through the console's API, on one running server."""

import io
import json
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.console import serving
from tests.support.orders import CATALOGUE, HEADER, Desk, line, spot

pytestmark = pytest.mark.xdist_group("orders-console")

MARCH = [spot(f"03-0{day}T07:00") for day in (2, 3, 4)]
LATE, CLOSE_BEHIND = spot("04-07T11:00"), spot("04-13T07:02", "bolt/bus")
APRIL = [LATE, spot("04-13T07:00", "bolt/bus"), CLOSE_BEHIND]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Desk(None).set_up([*MARCH, *APRIL])
    with serving(SimpleNamespace(folder=folder)) as client:
        yield folder, client


@pytest.fixture
def api(server, desk, monkeypatch):
    folder, client = server
    monkeypatch.chdir(folder)
    yield client
    for each in client.get("orders").json()["orders"]:
        client.delete(f"orders/{each['name']}")


def put(api, name, *lines, header=HEADER, status=201, **options):
    reply = api.put(f"orders/{name}", content="\n".join([header, *lines]), params=options)
    assert reply.status_code == status, reply.text
    return reply.json()


def page(api, name, **options):
    return api.get(f"orders/{name}", params=options).raise_for_status().json()


def test_the_console_bills_an_airing_once_and_as_the_command_does(api, desk):
    put(api, "a.csv", line(count=2))
    assert page(api, "a.csv")["total"]["amount"] == "90.00"
    put(api, "b.csv", line(count=3))
    shown = {name: page(api, f"{name}.csv")["total"]["amount"] for name in "ab"}
    totals = desk.json("report", "--against", "orders", "--by", "order")
    assert shown == {each["order"]: f"{each['amount']:.2f}" for each in totals}
    assert sum(map(float, shown.values())) == 135
    rows = map(json.loads, api.get("orders/b.csv/affidavit?format=json").text.splitlines())
    assert sum(row["amount"] for row in rows) == float(shown["b"])


def test_a_bad_upload_is_refused_with_every_mistake_and_displaces_nothing(api):
    assert put(api, "a.csv", line(), preview=True, status=200)["total"]["spots"] == 1
    assert not Path("orders/a.csv").exists()
    put(api, "a.csv", line())
    bad = [line(count="x"), line(days="x"), line(rate="x"), line(window="9")]
    error = put(api, "a.csv", *bad, replace=True, status=400)["error"]
    assert all(f"a.csv, row {row}:" in error for row in range(2, 6))
    assert "a PDF" in put(api, "a.csv", header="%PDF-1.4", replace=True, status=400)["error"]
    put(api, "a.csv", line(count=2), status=409)
    assert page(api, "a.csv")["total"]["ordered"] == 1


def test_a_revision_replaces_the_order_and_the_earlier_versions_are_kept(api):
    header = f"{HEADER},order"
    put(api, "a.csv", f"{line(count=1)},IO-7", header=header)
    put(api, "a.csv", f"{line(count=2)},IO-7", header=header, replace=True)
    preview = put(api, "a v3.csv", f"{line(count=3)},IO-7", header=header, preview=True, status=200)
    assert (preview["revises"], "both are owed" in preview["doubts"][0]["text"]) == ("a.csv", True)
    put(api, "a v3.csv", f"{line(count=3)},IO-7", header=header, replaces="a.csv")
    assert [(each["name"], each["total"]["spots"]) for each in api.get("orders").json()["orders"]] == [("a v3.csv", 3)]
    kept = [api.get(f"orders/a v3.csv/versions/{each['id']}").text for each in page(api, "a v3.csv")["versions"]]
    assert [text.split(",")[-4] for text in kept] == ["3", "2", "1"]


def test_the_order_of_dates_is_remembered_also_by_the_command(api, desk):
    put(api, "a.csv", "fm,03/02/2026,6a-10a,1,ACME1,45", header="station,date,window,spots,code,rate")
    refusal = api.get("orders/a.csv")
    assert (refusal.status_code, "--" in refusal.text, "/orders" in refusal.text) == (400, False, False)
    assert page(api, "a.csv", date_order="mdy")["total"]["delivered"] == 1
    assert api.put("orders/a.csv/choices", json={"date_order": "backwards"}).status_code == 400
    api.put("orders/a.csv/choices", json={"date_order": "mdy"}).raise_for_status()
    assert page(api, "a.csv")["total"]["delivered"] == 1
    assert [row["status"] for row in desk.spots()] == ["aired"]


def test_a_page_has_every_line_and_follows_the_chosen_advertiser(api):
    put(api, "a.csv", *(line(number, code="BOLT1" if number < 5 else "ACME1") for number in range(600)))
    assert len(page(api, "a.csv")["lines"]) == 600
    assert len(page(api, "a.csv", offset=500)["shortfalls"]) == 97
    chosen = page(api, "a.csv", advertiser="Bolt")
    assert (len(chosen["lines"]), chosen["total"]["ordered"], chosen["advertisers"]) == (5, 5, ["Acme", "Bolt"])


def test_a_make_good_and_a_waiver_are_on_record_and_can_be_undone(api, desk):
    lines = line(dates=("04-06", "04-12")), line(2, count=2, code="BOLT1", dates=("04-13", "04-19")) + ",30"
    put(api, "a.csv", *lines, header=f"{HEADER},separation")

    def state():
        total = page(api, "a.csv")["total"]
        return total["amount"], total["short"], total["breaches"]

    def decide(path, **fields):
        return api.post(path, json={"reason": "agreed"} | fields)

    assert (state(), page(api, "a.csv")["shortfalls"][0]["make_good"]["id"]) == (("90.00", 1, 1), LATE.id)
    assert decide("orders/a.csv/make-goods", airing=MARCH[0].id).status_code == 409
    assert decide("orders/a.csv/make-goods", airing=LATE.id, reason=" ").status_code == 400
    made = [
        decide("orders/a.csv/make-goods", airing=LATE.id).json()["number"],
        decide("orders/a.csv/waivers", airing=CLOSE_BEHIND.id, condition="separation").json()["number"],
    ]
    assert state() == ("135.00", 0, 0)
    notes = " ".join(row["note"] or "" for row in desk.spots())
    assert "make-good for" in notes and "breach of separation waived" in notes
    assert [decide(f"order-decisions/{number}/undo").status_code for number in (*made, made[0])] == [204, 204, 409]
    assert state() == ("90.00", 1, 1)
    assert [each["undone"]["reason"] for each in page(api, "a.csv")["decisions"]] == ["agreed"] * 2


def test_a_month_is_closed_only_at_the_amounts_that_were_seen(api):
    put(api, "a.csv", line(count=2))
    seen = api.get("statements/draft?month=2026-03").json()["amounts"]
    put(api, "a.csv", line(count=3), replace=True)
    assert api.post("statements?month=2026-03", json={"amounts": seen}).status_code == 409
    closed = api.post("statements?month=2026-03", json={}).json()
    assert closed["amounts"] == [{"amount": "135.00", "currency": None}]
    assert zipfile.ZipFile(io.BytesIO(api.get("statements/1/documents").content)).namelist() == closed["documents"]
    assert api.get("statements/1/documents/secret.txt").status_code == 404
    assert api.post("statements?month=2026-03", json={}).status_code == 409
    put(api, "a.csv", line(count=2), replace=True)
    assert [each["amount"] for each in api.get("adjustments").json()["adjustments"]] == ["-45.00"]


def test_a_catalogue_is_merged_after_a_preview(api):
    upload = "File,Title,Code\nbolt/bus,Coach,\n"
    preview = api.put("catalogue/catalogue (1).csv?preview=true", content=upload).json()
    assert (preview["total"]["kept"], preview["rows"][0]["was"]) == (2, {"title": "Bus"})
    assert api.put("catalogue/x.csv", content="a,b\n1,2\n").status_code == 400
    assert Path("refs/catalogue.csv").read_text() == CATALOGUE
    api.put("references/catalogue (1).csv", content=upload).raise_for_status()
    assert Path("refs/catalogue.csv").read_text("utf-8-sig") == CATALOGUE.replace("Bus", "Coach")
