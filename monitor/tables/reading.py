"""Tables as people save them. Every sheet, column and row that holds anything is either read or accounted for."""

import hashlib
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from monitor.tables.choices import Choices
from monitor.tables.files import read_worksheets
from monitor.tables.findings import Findings, Place
from monitor.tables.headers import Cells, Header, HeaderFinder, Vocabulary, heading_keys, unheaded_key
from monitor.tables.names import fold
from monitor.tables.worksheet import Worksheet, column_letter


class Column(NamedTuple):
    sheet: str | None
    letter: str
    heading: str
    """What the user calls it in a choice."""
    name: str
    """A heading such as "Spot Length" is the column `spot_length`. It is empty if the column is left out."""
    example: str | None
    """Its first filled cell."""


@dataclass(slots=True)
class Record:
    """A row below the header."""

    place: Place
    cells: dict[str, str]
    """The filled cells, by the name of their column."""
    from_above: Collection[str] = ()
    """The columns whose cell is merged with the one above it."""
    spread: Mapping[str, Sequence[str]] | None = None
    """For a cell that is merged with those to its right, the names of their columns."""


@dataclass
class Table:
    sheet_name: str | None
    place: Place
    """That of its header."""
    above: Sequence[tuple[Place, Cells]]
    """The rows above the sheet's first header."""
    is_complete: bool
    """Whether it has the required columns. If not, it is there only so that the user can assign them."""
    columns: list[Column] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]


class Spreadsheet(NamedTuple):
    tables: list[Table]
    findings: Findings
    signature: str
    """It is the same for files with the same headings."""


def read_spreadsheet(
    path: Path, vocabulary: Vocabulary, choices: Choices, expected: Collection[str] = ()
) -> Spreadsheet:
    """The tables on every visible sheet that has one. Raises `UnreadableFile`, and reports all else as findings.

    `expected` holds names that the file is likely to mention: they settle which code page it is in.
    """
    findings, finder = Findings(), HeaderFinder(vocabulary, choices.columns)
    sheets = [
        each for each in read_worksheets(path, expected, lambda each: finder.best(each).fit, findings) if each.rows
    ]
    readers = []
    for sheet in sheets:
        place = Place(None, sheet.name if len(sheets) > 1 else None)
        if sheet.is_hidden:
            findings.doubt(Place(None, sheet.name), "not used: this sheet is hidden")
        elif sheet.name in choices.skipped_sheets:
            findings.note(Place(None, sheet.name), "not used: you chose to leave this sheet out")
        else:
            readers.append(_SheetReader(sheet, place.sheet, finder, vocabulary, choices, findings))
    readers = readers or [_SheetReader(Worksheet(None), None, finder, vocabulary, choices, findings)]
    chosen = [each for each in readers if not each.header.lacking] or [max(readers, key=lambda each: each.header.fit)]
    for reader in readers:
        if reader not in chosen:
            report = findings.doubt if reader.header.fit[1] > 1 else findings.note
            report(Place(None, reader.label), f"not used: this sheet has no column {reader.header.lacking[0]!r}")
        elif len(chosen) > 1:
            findings.doubt(
                Place(None, reader.label), "this is one of several sheets, which all count", "skipped_sheets"
            )
    tables = [table for reader in chosen for table in reader.tables()]
    # Headings with digits are left out, so that a plan for other weeks counts as having the same headings.
    headings = sorted({fold(text) for text in chosen[0].header.headings.values() if not any(map(str.isdigit, text))})
    return Spreadsheet(tables, findings, hashlib.sha256("\n".join(headings).encode()).hexdigest()[:16])


class _SheetReader:
    def __init__(
        self,
        sheet: Worksheet,
        label: str | None,
        finder: HeaderFinder,
        vocabulary: Vocabulary,
        choices: Choices,
        findings: Findings,
    ) -> None:
        self.label, self._sheet, self._finder, self._vocabulary = label, sheet, finder, vocabulary
        self._choices, self._findings = choices, findings
        self._from_above: dict[int, set[int]] = defaultdict(set)
        self._spread: dict[int, dict[int, int]] = defaultdict(dict)
        self._fill_merged_cells()
        self.header = finder.best(sheet)

    def _fill_merged_cells(self) -> None:
        """Give a merged value to each row of its range. A row with nothing of its own is only part of a tall row."""
        rows, numbers = self._sheet.rows, sorted(self._sheet.rows)
        for top, left, bottom, right in self._sheet.merges:
            if (text := rows.get(top, {}).get(left)) is None:
                continue
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
                # Some programs keep the values that a merge covers, though nobody can see them.
                shown = {at: each for at, each in rows[number].items() if not left <= at <= right}
                rows[number] = dict(sorted((shown | {left: text}).items()))
                if number > top:
                    self._from_above[number].add(left)
                if right > left:
                    self._spread[number][left] = right

    def tables(self) -> Iterator[Table]:
        header, rows = self.header, list[tuple[int, Cells]]()
        above = [(Place(at, self.label), cells) for at, cells in self._sheet.rows.items() if at < header.first_row]
        stated = [cells for _, cells in above]
        repeats = [self._sheet.rows.get(number) for number in (header.first_row, header.last_row)]
        for number, cells in self._sheet.rows.items():
            if number <= header.last_row:
                continue
            if cells in repeats and header is self.header:  # exports repeat the header on each page
                self._findings.note(Place(number, self.label), "not used: it repeats the header")
            elif further := self._finder.further_header(number, cells, stated):
                self._findings.note(Place(number, self.label), "read as the header of the rows below it")
                yield self._table(header, above, rows)
                header, rows = further, []
            else:
                rows.append((number, cells))
        yield self._table(header, above, rows)

    def _table(self, header: Header, above: Sequence[tuple[Place, Cells]], rows: list[tuple[int, Cells]]) -> Table:
        table = Table(self._sheet.name, Place(header.last_row or None, self.label), above, not header.lacking)
        if header.lacking:
            required = ", ".join(self._vocabulary.lacking((), ()))
            text = f"found no column {header.lacking[0]!r}; a header row must name {required}"
            self._findings.mistake(Place(None, self.label), text, "columns")
        examples: dict[int, str] = {}
        for _, cells in rows:
            if not examples.keys() >= cells.keys():
                examples = {**cells, **examples}
        names, keys = self._distinct_names(header, table.place), heading_keys(header.headings)
        for at in sorted(keys.keys() | examples.keys()):
            heading = keys.get(at) or unheaded_key(at)
            table.columns.append(Column(self.label, column_letter(at), heading, names.get(at, ""), examples.get(at)))
            if at in self._sheet.hidden_columns and at in examples and self._vocabulary.is_known(names.get(at, "")):
                self._findings.doubt(table.place, f"the column {heading!r} is hidden, and is read all the same")
        if table.is_complete:
            width = max(self._sheet.widths.get(header.last_row, 0), 1 + max(header.names, default=0))
            table.records = [record for row in rows if (record := self._record(*row, names, width))]
        return table

    def _distinct_names(self, header: Header, place: Place) -> dict[int, str]:
        """Of columns with the same name, only the first keeps it."""
        names, seen = {}, Counter[str]()
        for at, name in sorted(header.names.items()):
            seen[name] += 1
            if name and seen[name] == 1:
                names[at] = name
            elif seen[name] == 2 and self._vocabulary.is_known(name):
                self._findings.mistake(place, f"the header has two columns {name.rpartition(':')[2]!r}", "columns")
        return names

    def _record(self, number: int, cells: Cells, names: Mapping[int, str], width: int) -> Record | None:
        place = Place(number, self.label)
        if self._sheet.name is None and max(cells) >= width:
            self._findings.mistake(place, "more cells than the header has; put quotes around text with a separator")
            return None
        if number in self._sheet.hidden_rows:
            if self._choices.skip_hidden_rows:
                self._findings.note(place, "not used: you chose to leave out hidden rows")
                return None
            self._findings.doubt(place, "this row is hidden, and counts all the same", "skip_hidden_rows")
        if number in self._sheet.struck_rows:
            self._findings.doubt(place, "some of this row is struck through, and it counts all the same")
        record = Record(place, {names[at]: text for at, text in cells.items() if at in names})
        if number in self._from_above:
            record.from_above = {names[at] for at in self._from_above[number] if at in names}
        if number in self._spread:
            record.spread = {
                names[left]: [name for at, name in names.items() if left < at <= right]
                for left, right in self._spread[number].items()
                if left in names
            }
        return record
