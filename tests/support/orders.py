"""A billing clerk's folder, with commands that run in the test's own process. 2 March 2026 is a Monday."""

import csv
from pathlib import Path

from monitor.cli.app import run
from tests.support.commands import json_lines
from tests.support.logs import airing, write_log

CATALOGUE = """reference,advertiser,title,code,cart
acme/spring,Acme,Spring,ACME1,001234
acme/winter,Acme,Winter,ACME2,001235
bolt/bus,Bolt,Bus,BOLT1,
"""
NAMES = "acme/spring", "acme/winter", "bolt/bus"
HEADER = "line,station,start date,end date,days,window,spots per week,code,rate"
ALWAYS = [("fm", "2026-02-20T00:00Z", "2026-06-01T00:00Z")]


def spot(when, reference="acme/spring", **fields):
    """`when` is like `03-02T07:00`."""
    return airing(f"2026-{when}:00Z", reference=reference, **{"verdict": "complete", "digest": reference} | fields)


def line(number=1, count=1, code="ACME1", rate="45.00", days="M-F", window="6a-10a", dates=("03-02", "03-08")):
    return f"{number},fm,2026-{dates[0]},2026-{dates[1]},{days},{window},{count},{code},{rate}"


class Desk:
    """It works in the current folder."""

    def __init__(self, capsys):
        self._capsys, self.log = capsys, Path("state/airings.db")

    def set_up(self, events=(), heard=ALWAYS, catalogue=CATALOGUE, names=NAMES, config=""):
        for name in names:
            Path(f"refs/{name}.wav").parent.mkdir(parents=True, exist_ok=True)
            Path(f"refs/{name}.wav").touch()
        Path("refs/catalogue.csv").write_text(catalogue)
        Path("config.toml").write_text(f'timezone = "UTC"\n{config}')
        Path("orders").mkdir(exist_ok=True)
        write_log(self.log, events, heard, {name: name for name in names})

    def order(self, name, *lines, header=HEADER):
        Path(name).write_text("\n".join([header, *lines]))
        return name

    def run(self, *args, status=0):
        got = run(list(map(str, args)))
        self.output = self._capsys.readouterr()
        assert got == status, self.output
        return self.output

    def json(self, *args, status=0):
        return json_lines(self.run(*args, "--json", status=status).out)

    def preview(self, *args, status=0):
        return self.json("orders", *args, status=status)[0]

    def spots(self, *args, against="orders"):
        return [row for row in self.json("report", "--against", against, *args) if row["line"]]


def said(preview, kind):
    """The text of each finding, by its rows."""
    found = {}
    for each in preview[kind]:
        for row in each["rows"] or [None]:
            found[row] = f"{found.get(row, '')} {each['text']}".strip()
    return found


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pdf_text(path):
    """Without spaces, since a long code may be broken anywhere."""
    from pypdf import PdfReader

    text = "".join(page.extract_text() for page in PdfReader(path).pages)
    return "".join(text.replace("\u200b", "").split())
