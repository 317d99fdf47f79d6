"""What must hold for any book, on seeded random ones."""

import random
import re
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import openpyxl
import pytest

from monitor.config.settings import load_config
from monitor.ledger.billing import allowances as standing_allowances
from monitor.ledger.log import EventLog
from monitor.ledger.reader import LogReader
from monitor.orders import allowances
from monitor.orders.book import read_book
from monitor.orders.checking import check_book
from monitor.orders.context import Context
from tests.support.logs import correct_in, silence, write_log
from tests.support.orders import NAMES, pdf_text, read_csv, spot

HEADER = "line,station,start date,end date,days,window,spots,per,code,rate"
FIRST, DAYS = date(2026, 3, 23), 21
CUTS = [FIRST + timedelta(days) for days in (-1, 4, 9, 15, DAYS + 9)]  # the periods' edges, in the middle of weeks
PARTIAL = {"verdict": "partial", "coverage": 0.6}


class History:
    def __init__(self, desk, seed):
        self.desk, self.random, self.standing = desk, random.Random(seed), []
        dead = [f"{FIRST + timedelta(self.random.randrange(DAYS))}T08:0{minute}:00Z" for minute in (0, 1)]
        desk.set_up([*self.airings(60), *silence(dead[0], dead[0].replace(":00:00", ":01:00"))])
        for name in "abc":
            self.write_order(name)

    def airings(self, count):
        pick, new = self.random, []
        for _ in range(count):
            day = FIRST + timedelta(pick.randrange(DAYS))
            when = f"{day:%m-%d}T{pick.choice([1, 7, 9, 11, 23]):02}:{pick.randrange(60):02}"
            if when not in (each.started_at[5:16] for each in (*self.standing, *new)):
                new.append(spot(when, pick.choice(NAMES), **(PARTIAL if pick.random() < 0.15 else {})))
        self.standing += new
        return new

    def write_order(self, name):
        pick, lines = self.random, []
        for number in range(1, pick.randint(2, 4)):
            start = FIRST + timedelta(pick.randrange(DAYS - 6))
            hours = pick.choice(["M-F,6a-10a", "M-Su,ROS", "M-Su,10p-2a", "MWF,6a-12n"])
            copy, rate = (
                pick.choice(["ACME1", "ACME2", "acme/*", "BOLT1"]),
                pick.choice(["45", "0.10", "33.3333", "10.6250"]),
            )
            count = f"{pick.randint(1, 4)},{pick.choice(['week', 'week', 'day', ''])}"
            lines.append(f"{number},fm,{start},{start + timedelta(pick.randint(6, 13))},{hours},{count},{copy},{rate}")
        self.desk.order(f"orders/{name}.csv", *lines, header=HEADER)

    def rows(self, **how):
        with LogReader(self.desk.log) as log:
            context = Context(log, load_config())
            return [row for _, rows in check_book(read_book(context), context, **how) for row in rows if row.lot]

    def change_something(self):
        pick = self.random
        match pick.choice(["retract", "find", "revise", "make good", "make good", "undo"]):
            case "retract":
                correct_in(self.desk.log, self.standing.pop(pick.randrange(len(self.standing))).id, retract=True)
            case "find":
                write_log(self.desk.log, self.airings(5))
            case "revise":
                self.write_order(pick.choice("abc"))
            case "make good":
                with EventLog(self.desk.log, live=False) as log:
                    rows, taken = self.rows(), {each.airing for each in standing_allowances(log)}
                    if offers := [row.make_good.id for row in rows if row.make_good and row.make_good.id not in taken]:
                        allowances.decide(log, allowances.make_good(rows, pick.choice(offers), "pat", "agreed"))
            case "undo":
                with EventLog(self.desk.log, live=False) as log:
                    for each in standing_allowances(log)[:1]:
                        allowances.undo(log, each.number, "pat", "a slip")


def by_line(rows):
    sums = Counter()
    for row in rows:
        sums[row["order"], row["line"]] += Decimal(str(row["amount"]))
    return {key: amount for key, amount in sums.items() if amount}


@pytest.mark.parametrize("seed", range(8))
def test_statements_and_adjustments_always_equal_a_fresh_reconciliation(desk, seed):
    history, billed, closed = History(desk, seed), [], []
    periods = list(pairwise(CUTS))
    for number, (start, end) in enumerate(history.random.sample(periods, len(periods)) if seed % 2 else periods):
        desk.run("close", "--from", start, "--to", end, "--output", number, "--anyway")
        assert desk.json("report", "--adjustments") == []
        billed += read_csv(f"{number}/statement.csv")
        closed.append((start, end))
        for _ in range(3):
            history.change_something()
        fresh = [row for start, end in closed for row in desk.spots("--from", start, "--to", end)]
        assert by_line([*billed, *desk.json("report", "--adjustments")]) == by_line(fresh)
    whole = desk.spots()
    assert by_line(fresh) == by_line(whole)
    paid = [row["id"] for row in whole if row["status"] == "aired"]
    assert len(paid) == len(set(paid)) > 0


@pytest.mark.parametrize("seed", range(10, 22))
def test_an_order_on_its_own_page_comes_out_as_in_the_whole_book(desk, seed):
    def outcomes(rows):
        return sorted((x.lot.line.file, x.lot.line.name, x.time, x.status, x.reason or "", x.id or "") for x in rows)

    history = History(desk, seed)
    for _ in range(4):
        history.change_something()
    pages = [row for name in "abc" for row in history.rows(is_wanted=lambda line, name=name: line.order == name)]
    assert outcomes(pages) == outcomes(history.rows())


@pytest.mark.parametrize("seed", range(30, 34))
def test_totals_equal_the_sum_of_their_rows_in_every_format(desk, seed):
    History(desk, seed)
    against = "report", "--against", "orders"
    whole = sum(by_line(desk.spots()).values())
    assert whole == whole.quantize(Decimal("0.01")) > 0
    for by in ("line", "week", "advertiser"):
        assert sum(Decimal(str(each["amount"] or 0)) for each in desk.json(*against, "--by", by)) == whole
    for name in ("a.csv", "a.xlsx", "a.html", "a.pdf"):
        desk.run(*against, "--output", name, *(["--columns", "amount"] if name == "a.xlsx" else []))
    assert sum(Decimal(row["amount"] or 0) for row in read_csv("a.csv")) == whole
    assert sum(Decimal(str(cell or 0)) for (cell,) in list(openpyxl.load_workbook("a.xlsx").active.values)[1:]) == whole
    assert f"for {whole:,}" in desk.run(*against).out
    page = Path("a.html").read_text()
    charges = re.findall(r'data-value="([\d.]+)" data-label="Charge"', page[page.index('id="airings"') :])
    assert (f"<dd>{whole:,}</dd>" in page, sum(map(Decimal, charges))) == (True, whole)
    printed = pdf_text("a.pdf")
    assert (
        f"Amount{whole:,}" in printed,
        sum(map(Decimal, re.findall(r"spots?at[\d.]+=([\d,]+\.\d\d)", printed))),
    ) == (
        True,
        whole,
    )
    desk.run("close", "--from", CUTS[0], "--to", CUTS[-1], "--output", "out", "--anyway")
    statement = read_csv("out/statement.csv")
    assert sum(by_line(statement).values()) == whole
    assert sum(int(row["ordered"]) for row in statement) == len(desk.spots())
