"""The book: all orders together. It is always reconciled as a whole, so that no airing pays twice."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from monitor.errors import MonitorError, UsageError
from monitor.orders.context import Context
from monitor.orders.copies import descriptions
from monitor.orders.folder import order_files, read_as_chosen, versions
from monitor.orders.reading import OrderFile
from monitor.reports.lines import Line
from monitor.reports.rows import Lot
from monitor.tables.choices import FOLDER, choices_file
from monitor.tables.files import TABLE_SUFFIXES
from monitor.tables.findings import Finding, Findings, Place, in_words
from monitor.tables.typed_numbers import currency_code

_MOST_FALLBACKS = 5
_FLAGS = {"date_order": "--date-order dmy or mdy", "layout": "--layout", "stream": "one --stream"}


@dataclass
class Book:
    files: list[OrderFile] = field(default_factory=list)
    """Those that count."""
    unreadable: list[OrderFile] = field(default_factory=list)
    """Orders with mistakes, of which no earlier version can stand in."""
    superseded: dict[Path, OrderFile] = field(default_factory=dict)
    """Files with mistakes, for which an earlier version counts."""
    strays: list[Path] = field(default_factory=list)
    """What lies in a folder of orders and is plainly none, such as a PDF or another folder."""

    @cached_property
    def lots(self) -> dict[Line, list[Lot]]:
        return {line: lots for file in self.files for line, lots in file.lots.items()}

    @cached_property
    def rivals(self) -> dict[str, list[list[Line]]]:
        """Each stream's lines, in groups that have no copy and no advertiser in common with each other."""
        by_stream = defaultdict(list)
        for line in self.lots:
            by_stream[line.stream].append(line)
        return {stream: _connected(lines) for stream, lines in by_stream.items()}

    @cached_property
    def has_schedule(self) -> bool:
        """Whether any file is a table of nothing but exact times."""
        return any(file.lots and all(line.kind == "schedule" for line in file.lots) for file in self.files)

    @cached_property
    def overlaps(self) -> dict[Path, Findings]:
        """Doubts about lines that another file seems to have too, as when a revision was saved under a new name."""
        found: dict[Path, Findings] = defaultdict(Findings)
        firsts: dict[object, OrderFile] = {}
        for file in self.files:
            for line, lots in file.lots.items():
                for key, text in _marks(line, lots):
                    if (first := firsts.setdefault(key, file)) is not file:
                        found[file.path].doubt(line.place, text.format(first.path.name))
                        break
        booked = {(line.stream, name) for line in self.lots if line.kind != "log" for name in line.references}
        for file in self.files:
            logged = (line for line in file.lots if line.kind == "log")
            if any((line.stream, name) in booked for line in logged for name in line.references):
                text = "an order books some of its copy too, and an airing that pays for the order is missed here"
                found[file.path].doubt(Place(), text)
        return found

    def findings(self, file: OrderFile) -> Findings:
        return Findings([*file.findings, *self.overlaps.get(file.path, ())])

    def troubles(self, name: Callable[[Path], object] = str) -> dict[Path, str]:
        """What does not count as it stands in the folder, in words."""
        said = {path: f"{name(path)}: this is not an order, and is left out" for path in self.strays}
        for file in (*self.unreadable, *self.superseded.values()):
            outcome = "its last readable version counts" if file.path in self.superseded else "it does not count"
            first = in_words(name(file.path), file.findings.of_kind("mistake"))[0]
            said[file.path] = f"{first}. Until it is mended, {outcome}"
        return said

    def refuse_mistakes(self) -> None:
        """For the command line: a row that cannot be read stops everything, since it may be owed."""
        said = [
            text
            for file in self.unreadable
            for text in in_words(file.path, map(_with_flag, file.findings.of_kind("mistake")))
        ]
        if said:
            more = f"; and {len(said) - 10:,} more, which `monitor orders` lists" if len(said) > 10 else ""
            kind = UsageError if all(file.only_asks for file in self.unreadable) else MonitorError
            raise kind("; ".join(said[:10]) + more)


def _with_flag(finding: Finding) -> Finding:
    flag = _FLAGS.get(finding.choice or "")
    return finding._replace(text=f"{finding.text} (give {flag})") if flag else finding


def currencies(lines: list[Line]) -> list[str]:
    """The distinct currencies that the lines name, each as it was first spelt."""
    spelt = dict.fromkeys(line.currency for line in lines if line.currency)
    return sorted({currency_code(each): each for each in reversed(spelt)}.values())


def _marks(line: Line, lots: list[Lot]) -> Iterator[tuple[object, str]]:
    if line.has_order_number and line.has_number:
        yield (line.advertiser, line.order, line.name), "{} has this line of this order too, and both are owed"
    if lots:
        owed = lots[0].period, lots[-1].period, sum(lot.count for lot in lots)
        yield (
            (line.stream, line.cuts or line.copy, line.hours, line.rate, owed),
            "{} has the same line, and both are owed",
        )


def _connected(lines: list[Line]) -> list[list[Line]]:
    parents: dict[object, object] = {}

    def root(tag: object) -> object:
        while (parent := parents.setdefault(tag, tag)) != tag:
            parents[tag], tag = parents[parent], parent
        return tag

    for line in lines:
        for tag in (*line.references, *(("owner", owner) for owner in line.owners)):
            parents[root(tag)] = root(line)
    groups = defaultdict(list)
    for line in lines:
        groups[root(line)].append(line)
    return list(groups.values())


def read_book(context: Context, read: Callable[[Path], OrderFile] | None = None) -> Book:
    """The orders that the context's terms name. `read` may supply a file that was read before."""
    book, seen = Book(), set()
    for given in context.terms.paths:
        is_folder = given.is_dir() or (given == context.config.web.orders and not given.exists())
        if is_folder:
            book.strays += [path for path in sorted(given.glob("[!.]*/")) if path.is_dir() and order_files(path)]
        for path in order_files(given) if is_folder else [given]:
            if (real := path.resolve()) not in seen:
                seen.add(real)
                _add(book, read(path) if read else read_as_chosen(path, context), context, is_folder)
    return book


def _add(book: Book, file: OrderFile, context: Context, is_in_folder: bool) -> None:
    if not file.has_mistakes:
        book.files.append(file)
        return
    for version in versions(file.path)[:_MOST_FALLBACKS] if is_in_folder else ():
        if not (earlier := read_as_chosen(version.path, context, known_as=file.path)).has_mistakes:
            book.files.append(earlier)
            book.superseded[file.path] = file
            return
    seems_an_order = file.path.suffix.lower() in (*TABLE_SUFFIXES, ".xlsb", ".log") or file.has_table
    if is_in_folder and not seems_an_order:
        book.strays.append(file.path)
    else:
        book.unreadable.append(file)


class BookCache:
    """Keeps the folder's book in memory, and reads again only what has changed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._surroundings: object = None
        self._files: dict[Path, tuple[object, OrderFile]] = {}
        self._stamps: object = None
        self._book = Book()

    def book(self, context: Context) -> Book:
        folder, known = context.config.web.orders, context.known
        lengths = {name: reference.digest for name, reference in known.indexed.items()}
        offers = _stamp(folder / FOLDER / "by-headings")
        surroundings = list(descriptions(known)), known.with_audio, lengths, context.streams, context.terms
        with self._lock:
            if surroundings != self._surroundings:
                self._surroundings, self._files, self._stamps = surroundings, {}, None
            stamps = {path: (_stamp(path), _stamp(choices_file(path)) or offers) for path in order_files(folder)}

            def read(path: Path) -> OrderFile:
                if path not in self._files or self._files[path][0] != stamps.get(path):
                    self._files[path] = stamps.get(path), read_as_chosen(path, context)
                return self._files[path][1]

            if stamps != self._stamps:
                self._book, self._stamps = read_book(context, read), stamps
                self._files = {path: each for path, each in self._files.items() if path in stamps}
            return self._book


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
