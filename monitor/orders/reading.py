"""Reading files of orders, schedules and traffic logs into lots."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar

from monitor.config.reporting import Reports
from monitor.errors import MonitorError, UsageError
from monitor.orders import headings
from monitor.orders.copies import Copies, fits_length
from monitor.orders.flights import Calendar
from monitor.orders.timing import Timing
from monitor.orders.traffic_logs import is_traffic_log, read_traffic_log
from monitor.reports.clock import Clock
from monitor.reports.known import Known
from monitor.reports.lines import Copy, Line, Terms
from monitor.reports.rows import Lot
from monitor.tables.fixed_width import LAYOUTS, load_layout
from monitor.tables.names import Names, fold
from monitor.tables.reading import NoHeader, Row, Table, read_table
from monitor.tables.typed_numbers import infer_decimal_mark, parse_length, parse_minutes, parse_money
from monitor.tables.typed_times import AmbiguousDate, infer_date_order, load_zone
from monitor.text import counted, logger

MOST_SPOTS = 2_000_000
_MOST_WARNINGS = 20  # of unknown names, of which a station's whole log may have hundreds
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
_CLOCK = re.compile(r"\d:\d\d")
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?\b")
_YES, _NO = {"yes", "y", "x", "true", "1"}, {"no", "n", "false", "0", "-"}
_LIVE = {"active", "aired", "approved", "booked", "confirmed", "extra", "firm", "live", "missed", "new", "ok", "open"}
_LIVE |= {"ordered", "partial", "altered", "unheard", "scheduled"}
_CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "USD": "$", "US$": "$"}

T = TypeVar("T")


@dataclass(frozen=True)
class Orders:
    terms: Terms
    lots: list[Lot]
    currency: str | None
    has_schedule: bool
    """Whether any file is a table of nothing but exact times."""


def read_orders(
    terms: Terms, settings: Reports, clock: Clock, known: Known, streams: Collection[str], named_stream: str | None
) -> Orders:
    """`streams` are those of the log, and `named_stream` stands in where a file names none.

    A row that cannot be read is an error, since it may be owed.
    """
    reader = _Reader(terms, settings, clock, known, streams, named_stream)
    paths = list({path.resolve(): path for path in terms.paths}.values())
    stems = Counter(path.stem for path in paths)
    lots, has_schedule = [], False
    for path in paths:
        found = reader.read(path, path.stem if stems[path.stem] == 1 else str(path))
        has_schedule |= all(lot.line.kind == "schedule" for lot in found) and (bool(found) or len(paths) == 1)
        lots += found
    reader.finish(list(dict.fromkeys(lot.line for lot in lots)))
    return Orders(terms, lots, next(iter(reader.currencies.values()), None), has_schedule)


class _Reader:
    def __init__(
        self, terms: Terms, settings: Reports, clock: Clock, known: Known, streams: Collection[str], stream: str | None
    ) -> None:
        self._terms, self._settings, self._known, self._stream = terms, settings, known, stream
        self._layout = terms.layout and load_layout(terms.layout, settings.layouts)
        self._copies, self._streams, self._expected = Copies(known), Names(streams), {*streams, *known.names}
        self._calendar = cache(
            lambda zone: Calendar(Clock(load_zone(zone), clock.day_start_s) if zone else clock, terms)
        )
        self._find_stream = cache(self._streams.find)
        self._unknown: dict[tuple[str, str], Path] = {}
        self._doubts: dict[str, list[str]] = defaultdict(list)  # the places of each warning
        self._place, self._spots = "", 0
        self.currencies: dict[str, str] = {}

    def read(self, path: Path, order: str) -> list[Lot]:
        if self._layout and path.suffix.lower() not in _TABLE_SUFFIXES:
            return list(self._read_log(path, order))
        try:
            table = read_table(path, headings.COLUMNS, headings.REQUIRED, self._expected)
        except MonitorError as error:
            if not (isinstance(error, NoHeader) or "quotation" in str(error)) or not is_traffic_log(path):
                raise
            if self._layout:
                return list(self._read_log(path, order))
            raise UsageError(
                f"{path}: this looks like a traffic log; give its --layout: {', '.join(LAYOUTS)}"
            ) from None
        return list(self._read_table(path, order, table))

    def finish(self, lines: list[Line]) -> None:
        """Settle whose each line is, and say what was doubtful."""
        self._name_advertisers(lines)
        for doubt, places in self._doubts.items():
            more = f" (and {counted(len(places) - 1, 'more line')})" if len(places) > 1 else ""
            logger.warning(f"{places[0]}{more}: {doubt}")
        for (kind, text), path in list(self._unknown.items())[:_MOST_WARNINGS]:
            hint = self._streams.hint(text) if kind == "stream" else self._copies.hint(text)
            logger.warning(f"{path}: unknown {kind} {text!r}{hint}")
        if len(self._unknown) > _MOST_WARNINGS:
            logger.warning(f"{counted(len(self._unknown) - _MOST_WARNINGS, 'more name')} not known")

    def _warn(self, doubt: str) -> None:
        self._doubts[doubt].append(self._place)

    def _read_log(self, path: Path, order: str) -> Iterator[Lot]:
        assert self._layout
        if self._stream is None:
            raise UsageError(f"{path}: a traffic log does not name its station; give one --stream")
        calendar, stream = self._calendar(None), self._spell_stream(path, self._stream)
        for entry in read_traffic_log(path, self._layout, calendar.clock, self._terms.date_order):
            copy = self._copies.find(entry.cart)
            if copy.references or re.search(r"\d", entry.cart):  # the others are BREAK, MARKER and the like
                if not copy.references:
                    self._unknown.setdefault(("cart", entry.cart), path)
                line = Line(
                    order, str(entry.number), stream, (copy,), "log", client=entry.advertiser, title=entry.title
                )
                line.length_s = entry.length_s
                yield calendar.booking(line, entry.booked_at)

    def _read_table(self, path: Path, order: str, table: Table) -> Iterator[Lot]:
        above = headings.stated_above(table)
        if "stream" not in (*table.headings, *above):
            if self._stream is None:
                raise MonitorError(f"{path}: found no column 'stream' or 'station'; add one, or give one --stream")
            above["stream"] = self._stream
        for name in headings.unread_columns(table):
            logger.warning(f"{path}: the column {name!r} is not read, though it may change what is owed")
        dated = (*headings.DATES, "end_date", "end_time")
        dates = (cells[name] for cells in (above, *(row.cells for row in table)) for name in dated if name in cells)
        date_order = self._terms.date_order or infer_date_order(dates)
        decimal_mark = infer_decimal_mark(row.cells["rate"] for row in table if "rate" in row.cells)
        timing = Timing(self._settings.dayparts, date_order, self._warn)
        whens: list[str] = [name for name in ("time", "window", "daypart") if name in table.headings]
        seen: set[frozenset[tuple[str, str]]] = set()
        for row in _joined_rotations(table):
            self._place, cells = row.place, {**above, **row.cells} if above else row.cells
            try:
                if not self._is_owed(row.cells, whens, "stream" in above):
                    continue
                name = cells.get("line") or row.place.rpartition(" ")[2]
                line = Line(cells.get("order", order), name, self._spell_stream(path, cells["stream"]), ())
                lots = timing.lots(line, cells, self._calendar(cells.get("timezone")))
                self._add_details(path, line, cells, decimal_mark)
            except AmbiguousDate as error:
                raise UsageError(f"{row.place}: {error.with_flag}") from None
            except (ValueError, UsageError) as error:
                raise MonitorError(f"{row.place}: {error}") from None
            if line.kind == "order":
                if (content := frozenset(cells.items())) in seen:
                    self._warn("it repeats an earlier line, and is owed as well")
                seen.add(content)
            if (spots := self._spots + sum(lot.count for lot in lots)) > MOST_SPOTS:
                raise MonitorError(f"{row.place}: one report can check at most {MOST_SPOTS:,} ordered spots")
            self._spots = spots
            yield from lots

    def _is_owed(self, cells: Mapping[str, str], whens: list[str], has_stream: bool) -> bool:
        missing = [
            name
            for name, choices in (
                ("time", whens or headings.DATES),
                ("stream", ["stream"]),
                ("reference", headings.COPY),
            )
            if cells.keys().isdisjoint(choices) and not (name == "stream" and has_stream)
        ]
        is_total = missing and any(map(_TOTAL.match, cells.values()))
        if is_total or (len(missing) > 1 and not _CLOCK.search(cells.get("time", "")) and "window" not in cells):
            self._warn("not a booking; skipped")  # a total, a day's heading or a footnote
            return False
        mark, status = fold(cells.get("cancelled", "no")), fold(cells.get("status", "ok"))
        if mark in _YES or headings.CANCELLED.fullmatch(mark) or headings.CANCELLED.fullmatch(status):
            self._warn("cancelled, so not owed")
            return False
        if mark not in _NO:
            raise ValueError(f"write yes or no for cancelled, not {mark!r}; to end a line early, change its end date")
        if status not in _LIVE:
            self._warn(f"its status {cells['status']!r} is not known; counting it as owed")
        if missing:
            raise ValueError(f"the {whens[0] if missing[0] == 'time' and whens else missing[0]} is empty")
        return True

    def _add_details(self, path: Path, line: Line, cells: Mapping[str, str], decimal_mark: str | None) -> None:
        def read(name: str, parse: Callable[[str], T]) -> T | None:
            """A schedule of exact times needs none of these, so there one that cannot be read is only a warning."""
            try:
                return parse(cells[name]) if name in cells else None
            except ValueError as error:
                if line.kind != "schedule":
                    raise
                self._warn(f"its {name} is not read: {error}")
                return None

        line.client, line.separation_s = cells.get("advertiser"), read("separation", parse_minutes)
        line.copies = self._copy(path, line, cells)
        if length_s := read("length", parse_length):
            lengths = filter(None, map(self._known.seconds, line.references))
            if (
                re.fullmatch(r"\d\d:\d\d:00", cells["length"]) and length_s >= 300
            ):  # a workbook takes 0:30 for half an hour
                length_s /= 1 if any(fits_length(each, length_s or 0) for each in lengths) else 60
            line.length_s, line.copies = length_s, tuple(self._copies.of_length(each, length_s) for each in line.copies)
        for copy in line.copies:
            if not copy.references:
                self._unknown.setdefault(
                    (f"pattern for {length_s:g} s" if length_s and copy.is_pattern else "copy", copy.text), path
                )
            elif self._known.with_audio.isdisjoint(copy.references):
                self._warn(f"there is no audio for {copy.text!r}")
        if money := read("rate", lambda text: parse_money(text, decimal_mark)):
            line.rate = money.amount
            if currency := cells.get("currency") or money.currency:
                self.currencies.setdefault(_CURRENCY_SIGNS.get(currency, currency), currency)
                if len(self.currencies) > 1:
                    raise ValueError(f"rates are in {' and '.join(self.currencies.values())}; report on each apart")

    def _copy(self, path: Path, line: Line, cells: Mapping[str, str]) -> tuple[Copy, ...]:
        """From the first of the row's name, code and cart that is known."""
        shares = cells.get("rotation") if line.kind == "order" else None
        named = [name for name in headings.COPY if name in cells]
        choices = [self._copies.rotation(cells[name], None, name == "reference") for name in named]
        found = [at for at, copies in enumerate(choices) if any(copy.references for copy in copies)]
        if len({frozenset(copy.references for copy in choices[at]) for at in found}) > 1:
            self._warn(f"its {named[found[0]]} and its {named[found[-1]]} name different copy; going by the first")
        name = named[found[0] if found else 0]
        copies = self._copies.rotation(cells[name], shares, name == "reference")
        if len(copies) == 1 and copies[0].share not in (None, 1, 100):
            raise ValueError("it gives a share for one copy only; list all of the rotation's copy in one cell")
        if not found and name == "reference" and line.kind == "schedule":  # a name needs no catalogue to be sought
            self._unknown.setdefault(("reference", cells[name]), path)
            return (Copy(cells[name], (cells[name],)),)
        return copies

    def _spell_stream(self, path: Path, typed: str) -> str:
        if (name := self._find_stream(typed)) is None:
            self._unknown.setdefault(("stream", typed), path)
        return name or typed

    def _name_advertisers(self, lines: list[Line]) -> None:
        """The catalogue's word comes first. Copy that it lacks must still reach its client's page."""
        listed, likely = cache(self._copies.advertiser), cache(self._copies.likely_advertiser)
        by_client, by_order = defaultdict(set), defaultdict(set)
        for line in lines:
            if advertiser := listed(line.copies):
                line.advertiser = advertiser
                by_client[line.client].add(advertiser)
                by_order[line.order].add(advertiser)
        for line in lines:
            if not line.advertiser:
                alike = by_client[line.client] if line.client else by_order[line.order] if line.kind == "order" else ()
                only = next(iter(alike)) if len(alike) == 1 else None
                line.advertiser = (only or line.client) if line.client else (likely(line.copies[0]) or only)


def _joined_rotations(table: Table) -> list[Row]:
    """Rows that differ only in their copy and its one share are one line, in rotation."""
    column = next(name for name in ("code", "cart", "reference") if name in table.headings)
    rows, firsts = [], dict[frozenset[tuple[str, str]], Row]()
    for row in table:
        if column in row.cells and re.fullmatch(r"(?!100\b|1$)[\d.,]+ ?%?", row.cells.get("rotation", "")):
            rest = frozenset(item for item in row.cells.items() if item[0] not in (*headings.COPY, "rotation", "title"))
            if (first := firsts.setdefault(rest, row)) is not row:
                first.cells[column] += f"; {row.cells[column]}"
                first.cells["rotation"] += f"; {row.cells['rotation']}"
                for other in set(headings.COPY) - {column}:
                    first.cells.pop(other, None)
                continue
        rows.append(row)
    return rows
