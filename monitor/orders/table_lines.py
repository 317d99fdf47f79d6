"""Turning the rows of an order's table into lines, and finding all of their mistakes at once."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from monitor.errors import UsageError
from monitor.orders import headings
from monitor.orders.context import Context
from monitor.orders.copies import fits_length
from monitor.orders.names import NameFinder
from monitor.orders.plans import PLAN, NoYear, Plan
from monitor.orders.timing import TICKS, Timing, UnknownDaypart
from monitor.reports.lines import Copy, CutKey, Line
from monitor.reports.rows import Lot
from monitor.tables.choices import Choices
from monitor.tables.findings import Findings, Place
from monitor.tables.names import fold
from monitor.tables.reading import Column, Record, Table
from monitor.tables.typed_hours import WEEKDAYS
from monitor.tables.typed_numbers import (
    Money,
    currency_code,
    infer_decimal_mark,
    parse_length,
    parse_minutes,
    parse_money,
)
from monitor.tables.typed_times import AmbiguousDate, infer_date_order
from monitor.tables.worksheet import cell_fault
from monitor.text import storable

_CLOCK = re.compile(r"\d:\d\d")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?\b")
_YEAR = re.compile(r"(?<!\d)20\d\d(?!\d)")
_YES, _NO = {"yes", "y", "x", "true", "1"}, {"no", "n", "false", "0", "-"}
_LIVE = {"active", "aired", "approved", "booked", "confirmed", "extra", "firm", "live", "missed", "new", "ok", "open"}
_LIVE |= {"ordered", "partial", "altered", "unheard", "scheduled", "pending"}
_DATED = (*headings.DATES, "end_date", "end_time")

T = TypeVar("T")


class TableReader:
    """Reads the tables of one file."""

    def __init__(
        self, path: Path, context: Context, choices: Choices, findings: Findings, tables: Sequence[Table]
    ) -> None:
        self._path, self._context, self._choices, self._findings = path, context, choices, findings
        self._names, self._vocabulary = NameFinder(context, choices, findings), headings.OrderVocabulary()
        stated = [headings.stated_in(cells) for table in tables for _, cells in table.above]
        rows = [*stated, *(record.cells for table in tables for record in table.records)]
        dates = (cells[name] for cells in rows for name in _DATED if name in cells)
        self._date_order = choices.date_order or infer_date_order(dates)
        self._decimal_mark = infer_decimal_mark(row[name] for row in rows for name in ("rate", "cost") if name in row)
        self._timing = Timing({**context.config.reports.dayparts, **choices.dayparts}, self._date_order, self._doubt)
        self._place, self._is_faulty = Place(), False
        self._seen: dict[frozenset[tuple[str, str]], Place] = {}
        self.has_cancelled_lines = False

    def columns(self, table: Table) -> Iterator[Column]:
        """The table's columns, where those that are not read have no name."""
        left_out = {fold(heading) for heading, name in self._choices.columns.items() if not name}
        for column in table.columns:
            if self._vocabulary.is_known(column.name):
                yield column
                continue
            yield column._replace(name="")
            if column.example is None or fold(column.heading) in left_out or not table.is_complete:
                continue
            cells = {record.cells[column.name] for record in table.records if column.name in record.cells}
            if headings.names_days(column.heading):
                text = f"the column {column.heading!r} may be a day, or several; say which day, or leave it out"
                self._findings.mistake(table.place, text, "columns")
            elif headings.may_matter(column.name, cells or {column.example}):
                text = f"the column {column.heading!r} is not read, though it may change what is owed"
                self._findings.doubt(table.place, text, "columns")

    def lines(self, table: Table) -> Iterator[tuple[Line, list[Lot]]]:
        """The lines that have no mistake."""
        self._place, names = table.place, set(table.names)
        stated, plan = self._stated_once(table), None
        if dated := [name for name in table.names if name.startswith(PLAN)]:
            self._is_faulty = False
            with self._mistakes():
                plan = Plan(dated, self._date_order, self._year(table, stated))
            if plan is None:
                return
            if plan.is_doubtful:
                self._doubt(f"taking {dated[0].removeprefix(PLAN)!r} as one day; for a week, write `w/c` before it")
        if "stream" not in (*names, *stated):
            text = "found no column 'stream' or 'station'; add one, or say which station it is for"
            self._findings.mistake(table.place, text, "stream")
            stated["stream"] = ""
        priced = [column.heading for column in table.columns if column.name in ("rate", "cost")]
        if not priced and "rate" not in stated:
            self._findings.note(table.place, "it has no column of rates, so nothing is charged")
        heading_currency = next(filter(None, map(headings.currency_in, priced)), None)
        for record in _joined_rotations(table, self._findings):
            self._place, self._is_faulty = record.place, False
            own = self._usable_cells(record)
            if own is None or not self._is_owed(own, record, names, stated):
                continue
            cells = stated | own
            line = self._line(cells)
            lots = self._lots(line, cells, plan)
            self._add_rate(line, cells, sum(lot.count for lot in lots), heading_currency, is_expected=bool(priced))
            if not self._is_faulty:
                self._point_out_doubts(line, lots, cells, record, names)
                yield line, lots

    def _doubt(self, text: str) -> None:
        self._findings.doubt(self._place, text)

    def _mistake(self, text: str, choice: str | None = None, subject: str | None = None) -> None:
        self._is_faulty = True
        self._findings.mistake(self._place, text, choice, subject)

    @contextmanager
    def _mistakes(self) -> Iterator[None]:
        """Record the mistake that the block raises, and go on, so that the row's other mistakes are found too."""
        try:
            yield
        except AmbiguousDate as error:
            self._mistake(f"{error}, or say whether the day or the month comes first", "date_order")
        except NoYear as error:
            self._mistake(f"{error}; say in which year the plan begins", "year")
        except UnknownDaypart as error:
            self._mistake(str(error), "dayparts", error.name)
        except (ValueError, UsageError) as error:
            self._mistake(str(error))
        except OverflowError:
            self._mistake("a date or a number in it is out of range")

    def _stated_once(self, table: Table) -> dict[str, str]:
        """What holds for every row: what stands above the header, and the station if no column gives it."""
        stated: dict[str, str] = {}
        for place, cells in table.above:
            found = {name: text for name, text in headings.stated_in(cells).items() if name not in table.names}
            if "code" in found and not set(headings.COPY).isdisjoint(table.names):
                del found["code"]
            for name, text in found.items():
                if fault := cell_fault(text):
                    self._findings.mistake(place, f"its {_spoken(name)} {fault}")
            stated |= found
            read = ", ".join(f"{_spoken(name)} {text}" for name, text in found.items())
            self._findings.note(place, f"read for every line: {read}" if read else "not used: it is above the header")
        if "stream" not in (*table.names, *stated):
            if table.sheet_name and self._names.is_stream(table.sheet_name):
                stated["stream"] = table.sheet_name
                self._findings.note(table.place, f"the sheet's name, {table.sheet_name}, is read as its station")
            elif self._choices.stream:
                stated["stream"] = self._choices.stream
        return stated

    def _year(self, table: Table, stated: Mapping[str, str]) -> int | None:
        """The year of a plan whose headings give none: as chosen, or else the only one that the file mentions."""
        dates = [record.cells.get(name, "") for record in table.records for name in ("start_date", "flight")]
        titles = [text for _, cells in table.above for text in cells.values()]
        for texts in ([*dates, stated.get("start_date", ""), stated.get("flight", "")], titles):
            if len(years := {int(found[0]) for found in map(_YEAR.search, texts) if found}) == 1:
                return self._choices.year or years.pop()
        return self._choices.year

    def _usable_cells(self, record: Record) -> dict[str, str] | None:
        """The row's cells in the columns that are read. None if the row cannot be read."""
        cells = {name: text for name, text in record.cells.items() if self._vocabulary.is_known(name)}
        if cells.keys() <= set(record.from_above):
            self._findings.note(record.place, "not used: it has nothing of its own in the columns that are read")
            return None
        is_total = any(map(_TOTAL.match, record.cells.values())) and cells.keys().isdisjoint(headings.COPY)
        for name, text in cells.items():
            if not is_total and (fault := cell_fault(text)):
                self._mistake(f"its {_spoken(name)} {fault}")
        for name, others in (record.spread or {}).items():
            if name in cells and _is_count(name) and (counts := list(filter(_is_count, others))):
                if fold(cells[name]) in TICKS:
                    cells |= dict.fromkeys(counts, cells[name])
                elif cells[name][0].isdigit() and not is_total:
                    self._mistake(f"its count {cells[name]} is merged across several columns; give each its own")
        return None if self._is_faulty else cells

    def _is_owed(self, cells: Mapping[str, str], record: Record, names: set[str], stated: Mapping[str, str]) -> bool:
        whens = [name for name in ("time", "window", "daypart") if name in names]
        has_plan = any(name.startswith(PLAN) for name in names)
        needed: dict[str, Collection[str]] = {
            "time": whens or (names if has_plan else headings.DATES),
            "stream": ["stream"],
        }
        needed["reference"] = headings.COPY
        given = cells.keys() | stated.keys()
        missing = [name for name, choices in needed.items() if given.isdisjoint(choices)]
        is_total = missing and any(map(_TOTAL.match, record.cells.values()))
        has_copy = any(self._names.copies(cells[name], None, False)[0].cuts for name in headings.COPY if name in cells)
        is_dated = len(cells) > 2 and not cells.keys().isdisjoint(_DATED)
        is_booking = is_dated or "window" in cells or _CLOCK.search(cells.get("time", ""))
        is_bare = len(cells) == 1 or sum(cells.keys().isdisjoint(choices) for choices in needed.values()) > 1
        if not has_copy and (is_total or (missing and is_bare and not is_booking)):
            self._doubt("not a booking; skipped")  # a total, a day's heading or a footnote
            return False
        mark, status = fold(cells.get("cancelled", "no")), fold(cells.get("status", "ok"))
        if mark in _YES or headings.CANCELLED.fullmatch(mark) or headings.CANCELLED.fullmatch(status):
            self._doubt("cancelled, so not owed")
            self.has_cancelled_lines = True
            return False
        if mark not in _NO:
            self._mistake(f"write yes or no for cancelled, not {mark!r}; to end a line early, change its end date")
        if status not in _LIVE:
            self._doubt(f"its status {cells['status']!r} is not known; counting it as owed")
        for name in missing:
            self._mistake(f"the {whens[0] if name == 'time' and whens else name} is empty")
        return not missing

    def _line(self, cells: Mapping[str, str]) -> Line:
        row, sheet = self._place
        stream = cells["stream"] and self._names.stream(cells["stream"], self._place)
        order, name = (
            cells.get("order") or self._choices.order or storable(self._path.stem),
            cells.get("line") or f"{sheet or ''} {row}".strip(),
        )
        line = Line(_unpointed(order), _unpointed(name), str(stream), file=self._path.name, place=self._place)
        line.has_order_number, line.has_number = "order" in cells, "line" in cells
        line.client = str(cells["advertiser"]) if "advertiser" in cells else None
        return line

    def _lots(self, line: Line, cells: Mapping[str, str], plan: Plan | None) -> list[Lot]:
        """The line is also given its copy, its length and its separation."""
        lots: list[Lot] = []
        named = [name for name in headings.COPY if name in cells]
        with self._mistakes():
            line.copies = self._copy(cells, named)
        lengths = [s for copy in line.copies for name in copy.references if (s := self._context.known.seconds(name))]
        try:
            lots = self._timing.lots(line, cells, self._context.calendar(cells.get("timezone")), plan, lengths)
        except (ValueError, UsageError, OverflowError) as first:
            for error in (first, *self._timing.faults(cells)):
                with self._mistakes():
                    raise error from None
        line.separation_s = self._optional(line, cells, "separation", parse_minutes)
        if length_s := self._optional(line, cells, "length", parse_length):
            is_mistyped = re.fullmatch(r"\d\d:\d\d:00", cells["length"]) and length_s >= 300
            if is_mistyped and not any(fits_length(each, length_s) for each in lengths):
                length_s /= 60  # a workbook takes 0:30 for half an hour
            line.length_s = length_s
            line.copies = tuple(self._context.copies.of_length(each, length_s) for each in line.copies)
        if line.kind == "schedule" and named[0] == "reference" and line.copies and not line.copies[0].cuts:
            self._names.point_out(line.place, "reference", typed := str(cells["reference"]))
            line.copies = (Copy(typed, (CutKey(typed),)),)  # a name needs no catalogue to be looked for
        else:
            self._names.check_copies(line, "copy")
        return lots

    def _optional(self, line: Line, cells: Mapping[str, str], name: str, parse: Callable[[str], T]) -> T | None:
        """A schedule of exact times needs no such cell, so there one that cannot be read is only a doubt."""
        try:
            return parse(cells[name]) if name in cells else None
        except ValueError as error:
            if line.kind == "schedule":
                self._doubt(f"its {name} is not read: {error}")
            else:
                self._mistake(str(error))
            return None

    def _copy(self, cells: Mapping[str, str], named: Sequence[str]) -> tuple[Copy, ...]:
        """From the first of the row's name, code and cart that is known."""
        choices = [self._names.copies(cells[name], None, name == "reference") for name in named]
        found = [at for at, copies in enumerate(choices) if any(copy.cuts for copy in copies)]
        if len({frozenset(copy.references for copy in choices[at]) for at in found}) > 1:
            self._doubt(f"its {named[found[0]]} and its {named[found[-1]]} name different copy; going by the first")
        name = named[found[0] if found else 0]
        is_booking = cells.keys().isdisjoint(headings.COUNTS) and "time" in cells
        copies = self._names.copies(cells[name], None if is_booking else cells.get("rotation"), name == "reference")
        if len(copies) == 1 and copies[0].share not in (None, 1, 100):
            raise ValueError("it gives a share for one copy only; list all of the rotation's copy in one cell")
        return copies

    def _add_rate(
        self, line: Line, cells: Mapping[str, str], spots: int, heading_currency: str | None, is_expected: bool
    ) -> None:
        """The cost is that of the whole line. It gives the rate if there is none, and otherwise checks it."""

        def parse(text: str) -> Money:
            return parse_money(text, self._decimal_mark)

        rate, cost = self._optional(line, cells, "rate", parse), None
        try:
            cost = parse(cells["cost"]) if "cost" in cells else None
        except ValueError:
            if not rate:
                self._optional(line, cells, "cost", parse)
        if rate and cost and spots and abs(rate.amount * spots - cost.amount) * 200 > spots:
            self._doubt(f"{spots} × {cells['rate']} is not its cost of {cells['cost']}; going by the rate")
        elif cost and "rate" not in cells and spots:
            rate = cost._replace(amount=cost.amount / spots)
            if spots > 1:
                self._doubt(f"taking {cells['cost']} as the cost of all its {spots} spots, and not of each")
        if rate is None:
            if is_expected and cells.keys().isdisjoint(("rate", "cost")):
                self._doubt("its rate is empty, so nothing is charged for it")
            return
        stated, shown = cells.get("currency") or heading_currency, rate.currency
        if (
            stated
            and shown
            and shown[-1] not in "$¥."
            and shown != "kr"
            and currency_code(shown) != currency_code(stated)
        ):
            self._mistake(f"its rate is in {shown}, but its currency is {stated}")
        line.rate, line.currency = rate.amount, str(stated) if stated else shown

    def _point_out_doubts(
        self, line: Line, lots: Sequence[Lot], cells: Mapping[str, str], record: Record, names: set[str]
    ) -> None:
        if not lots:
            self._doubt("it orders no spots")
        if line.kind != "order":
            return
        has_days = not names.isdisjoint(("days", *WEEKDAYS))
        if has_days and cells.keys().isdisjoint(("days", *WEEKDAYS)) and (line.hours or "").startswith("Mo-Su"):
            self._doubt("its days are empty, so any day counts")
        if any(map(_is_count, record.from_above)):
            self._doubt("its count is merged with the row above, and is owed for each of them")
        if (first := self._seen.setdefault(frozenset(cells.items()), record.place)) != record.place:
            sheet = f" of sheet {first.sheet!r}" if first.sheet != record.place.sheet else ""
            self._doubt(f"it repeats row {first.row}{sheet}, and is owed as well")


def _unpointed(name: str) -> str:
    """An order's or a line's number without the `.0` that some exports give every number."""
    return name[:-2] if re.fullmatch(r"\d+\.0", name) else str(name)


def _is_count(name: str) -> bool:
    return name in headings.COUNTS or name.startswith(PLAN)


def _spoken(name: str) -> str:
    return f"count for {name.removeprefix(PLAN)}" if name.startswith(PLAN) else name.replace("_", " ")


def _joined_rotations(table: Table, findings: Findings) -> list[Record]:
    """Rows that differ only in their copy and its one share are one line, in rotation."""
    column = next((name for name in ("code", "cart", "reference") if name in table.names), None)
    if "rotation" not in table.names or column is None:
        return table.records
    records, firsts = [], dict[frozenset[tuple[str, str]], Record]()
    for record in table.records:
        cells = record.cells
        if column in cells and re.fullmatch(r"(?!100\b|1$)[\d.,]+ ?%?", cells.get("rotation", "")):
            rest = frozenset(item for item in cells.items() if item[0] not in (*headings.COPY, "rotation", "title"))
            if first := firsts.get(rest):
                first.cells[column] += f"; {cells[column]}"
                first.cells["rotation"] += f"; {cells['rotation']}"
                for other in set(headings.COPY) - {column}:
                    first.cells.pop(other, None)
                findings.note(record.place, f"read as part of the rotation of row {first.place.row}")
                continue
            record = firsts[rest] = replace(record, cells=dict(cells))
        records.append(record)
    return records
