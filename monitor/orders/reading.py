"""Reading one file of orders, bookings or a traffic log, with everything that a person should know about how."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from monitor.errors import UsageError
from monitor.ledger.airings import Filter, airings
from monitor.orders.context import Context
from monitor.orders.headings import OrderVocabulary
from monitor.orders.names import NameFinder
from monitor.orders.rates import settle_rates
from monitor.orders.table_lines import TableReader
from monitor.orders.traffic_logs import is_traffic_log, read_traffic_log
from monitor.reports.lines import Line
from monitor.reports.rows import Lot, Span
from monitor.tables.choices import Choices
from monitor.tables.files import TABLE_SUFFIXES, UnreadableFile
from monitor.tables.findings import Findings, Place
from monitor.tables.fixed_width import LAYOUTS, load_layout
from monitor.tables.names import fold
from monitor.tables.reading import Column, read_spreadsheet

MOST_SPOTS = 2_000_000
QUESTIONS = ("date_order", "layout", "stream")
"""A mistake that one of these choices would settle is no fault of the file."""
_TRAFFIC_LOG = "traffic-log"  # stands for the headings, which such a file lacks


@dataclass
class OrderFile:
    path: Path
    choices: Choices
    lots: dict[Line, list[Lot]] = field(default_factory=dict)
    columns: list[Column] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    """Those that were read."""
    findings: Findings = field(default_factory=Findings)
    signature: str = ""
    """It is the same for files with the same headings."""

    @property
    def has_mistakes(self) -> bool:
        return any(each.kind == "mistake" for each in self.findings)

    @property
    def has_table(self) -> bool:
        """Whether anything in it looks like an order."""
        return self.signature == _TRAFFIC_LOG or sum(bool(column.name) for column in self.columns) > 1

    @property
    def only_asks(self) -> bool:
        """Whether it has no mistake but those that an answer to one of the `QUESTIONS` would settle."""
        return all(each.choice in QUESTIONS for each in self.findings if each.kind == "mistake")


def read_order(path: Path, context: Context, choices: Choices, known_as: Path | None = None) -> OrderFile:
    """A file that cannot be read has mistakes among its findings. `known_as` is the path of which it is a copy."""
    file = OrderFile(known_as or path, choices)
    try:
        if choices.layout and file.path.suffix.lower() not in TABLE_SUFFIXES and is_traffic_log(path, strictly=False):
            _read_log(path, file, context)
        else:
            _read_tables(path, file, context)
    except UnreadableFile as error:
        file.findings.mistake(error.place, error.cause)
    if sum(lot.count for lots in file.lots.values() for lot in lots) > MOST_SPOTS:
        file.findings.mistake(Place(), f"one file may order at most {MOST_SPOTS:,} spots")
    _name_advertisers(file, context)
    _join_double_entries(file)
    settle_rates(file.lots, choices.currency or context.config.reports.currency, file.findings)
    _tell_lines_apart(file)
    return file


def _read_tables(path: Path, file: OrderFile, context: Context) -> None:
    try:
        found = read_spreadsheet(path, OrderVocabulary(), file.choices, context.expected_names)
    except UnreadableFile as error:
        if error.place.row and is_traffic_log(path):  # its titles hold stray quotation marks
            return _read_log(path, file, context)
        raise
    if not any(table.is_complete for table in found.tables) and is_traffic_log(path):
        return _read_log(path, file, context)
    file.findings, file.signature = found.findings, found.signature
    file.sheets = list(dict.fromkeys(table.sheet_name for table in found.tables if table.sheet_name))
    reader = TableReader(file.path, context, file.choices, file.findings, found.tables)
    for table in found.tables:
        file.columns += reader.columns(table)
        if table.is_complete:
            file.lots.update(reader.lines(table))
    if not (file.lots or file.has_mistakes or reader.has_cancelled_lines):
        file.findings.mistake(found.tables[0].place, "nothing is ordered: there are headings, but no lines below them")
    return None


def _read_log(path: Path, file: OrderFile, context: Context) -> None:
    choices, findings, file.signature = file.choices, file.findings, _TRAFFIC_LOG
    if not choices.layout:
        text = f"this looks like a traffic log; say which layout it has: {', '.join(LAYOUTS)}"
        findings.mistake(Place(), text, "layout")
    if not choices.stream:
        findings.mistake(Place(), "a traffic log does not name its station; say which it is", "stream")
    if not (choices.layout and choices.stream):
        return
    try:
        layout = load_layout(choices.layout, context.config.reports.layouts)
    except UsageError as error:
        findings.mistake(Place(), str(error), "layout")
        return
    names, calendar = NameFinder(context, choices, findings), context.calendar(None)
    stream = names.stream(choices.stream, Place())
    for entry in read_traffic_log(path, file.path.name, layout, calendar.clock, choices.date_order, findings):
        place, copies = Place(entry.number), names.copies(entry.cart, None, is_name=False)
        if not (copies[0].cuts or re.search(r"\d", entry.cart)):
            findings.note(place, f"not used: {entry.cart!r} is no cart")  # such as BREAK or MARKER
            continue
        line = Line(choices.order or file.path.stem, str(entry.number), stream, copies, "log", file.path.name, place)
        line.client, line.title, line.length_s = entry.advertiser, entry.title, entry.length_s
        names.check_copies(line, "cart")
        file.lots[line] = [calendar.booking(line, entry.booked_at)]
    if not (file.lots or file.has_mistakes):
        findings.mistake(Place(), "nothing is booked: no line has both a time and a cart")


def _name_advertisers(file: OrderFile, context: Context) -> None:
    """The catalogue's word comes first. Copy that it lacks must still reach its client's page."""
    copies, by_client, by_order = context.copies, defaultdict(set), defaultdict(set)
    for line in file.lots:
        line.advertiser = _listed_advertiser(line, file, context)
        if line.advertiser:
            by_client[line.client].add(line.advertiser)
            by_order[line.order].add(line.advertiser)
    for line in file.lots:
        if not line.advertiser:
            alike = by_client[line.client] if line.client else by_order[line.order] if line.kind == "order" else ()
            only = next(iter(alike)) if len(alike) == 1 else None
            if line.client:
                line.advertiser = only or copies.spelling_of(line.client) or line.client
            elif not copies.advertisers(line.cuts):
                line.advertiser = copies.likely_advertiser(line.copies[0]) or only
        line.owners = copies.owners(line.cuts, line.advertiser)


def _listed_advertiser(line: Line, file: OrderFile, context: Context) -> str | None:
    """Whose copy the line orders. If a name or cart has changed hands, the line keeps only that advertiser's cuts."""
    copies, client = context.copies, fold(line.client or "")
    _gather_cuts(line)
    listed = copies.advertisers(line.cuts)
    if listed and client not in listed and copies.spelling_of(client):
        text = f"it is for {line.client!r}, but the catalogue gives its copy to {next(iter(listed.values()))!r}"
        file.findings.doubt(line.place, f"{text}; going by the catalogue")
    if len(listed) < 2:
        return next(iter(listed.values()), None)
    if client in listed:
        advertiser: str | None = listed[client]
    elif len(line.references) == 1:
        advertiser = _advertiser_in_flight(line, file.lots[line], context) or next(iter(listed.values()))
        text = f"its copy has belonged to {' and '.join(sorted(listed.values()))}; taking it to be {advertiser}'s"
        file.findings.doubt(line.place, text)
    else:
        file.findings.doubt(
            line.place, f"its copy belongs to several advertisers: {', '.join(sorted(listed.values()))}"
        )
        return None
    line.copies = tuple(copies.of_advertiser(copy, advertiser or "") for copy in line.copies)
    _gather_cuts(line)
    return advertiser


def _gather_cuts(line: Line) -> None:
    line.cuts = tuple(dict.fromkeys(cut for copy in line.copies for cut in copy.cuts))
    line.references = tuple(dict.fromkeys(cut.reference for cut in line.cuts))


def _advertiser_in_flight(line: Line, lots: list[Lot], context: Context) -> str | None:
    flight = Span.around(lot.period for lot in lots)
    wanted = Filter(*flight, streams=[line.stream], references=line.references)
    aired = airings(context.log, wanted, context.known.versions)
    return next((each.meta["advertiser"] for each in aired if "advertiser" in each.meta), None)


def _tell_lines_apart(file: OrderFile) -> None:
    """Rows with one number are one line if they differ only in their dates and counts. Otherwise each gets its own."""
    numbered: dict[object, dict[object, int]] = defaultdict(dict)
    for line in file.lots:
        if line.kind == "order" and line.has_number:
            others = numbered[line.order, line.advertiser, line.name]
            if (count := others.setdefault((line.stream, line.copy, line.hours, line.rate), len(others) + 1)) > 1:
                file.findings.doubt(
                    line.place, f"another line has the number {line.name}; this is {line.name} ({count})"
                )
                line.name = f"{line.name} ({count})"


def _join_double_entries(file: OrderFile) -> None:
    """Two rows with the same time and copy are usually one item that was logged twice.

    They may also be two spots in one break, so the second is counted if it aired, and is not missed if it did not.
    """
    firsts: dict[object, Line] = {}
    for line, lots in list(file.lots.items()):
        if line.kind == "order" or not lots:
            continue
        first = firsts.setdefault((line.stream, lots[0].booked_at, line.cuts or line.copy), line)
        if first is line:
            continue
        text = f"it has the same time and copy as line {first.place.row} of the file"
        if (first.order, first.rate, first.has_number and first.name) == (
            line.order,
            line.rate,
            line.has_number and line.name,
        ):
            file.findings.doubt(line.place, f"{text}, so it counts only if the spot aired twice")
            file.lots[first][0].count += lots[0].count
            file.lots[first][0].optional += lots[0].count
            del file.lots[line]
        else:
            file.findings.doubt(line.place, f"{text}, and both are owed")
