"""Finding a table's header among its rows, and naming its columns."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from monitor.tables.files import HEADER_WITHIN_ROWS
from monitor.tables.names import fold
from monitor.tables.worksheet import Worksheet, column_letter

Cells = Mapping[int, str]
"""The filled cells of a row, by their column."""


@lru_cache(maxsize=4096)
def column_name(heading: str) -> str:
    """As in `spot_length` for "Spot Length"."""
    return "_".join(re.findall(r"[^\s_()\[\]/.:*-]+", heading.lower()))


class Vocabulary:
    """The columns that a kind of table has.

    `columns` has each one's name and the other headings that it goes by, likeliest first. `required` lists those that
    the table must have, where one of those in a tuple will do.
    """

    def __init__(self, columns: Mapping[str, Sequence[str]], required: Sequence[str | tuple[str, ...]]) -> None:
        self.columns = columns
        self.spellings = {spelling for name, others in columns.items() for spelling in (name, *others)}
        self._required = [(each,) if isinstance(each, str) else each for each in required]

    def names(self, headings: Cells) -> dict[int, str]:
        """The name of each column. One that is not known is named after its heading."""
        names = {at: column_name(heading) for at, heading in headings.items()}
        places = {name: at for at, name in reversed(names.items())}
        for name, others in self.columns.items():
            if heading := next((heading for heading in (name, *others) if heading in places), None):
                del places[heading]
                names |= {at: name for at, own in names.items() if own == heading}
        return names

    def is_known(self, name: str) -> bool:
        return name in self.columns

    def lacking(self, names: Collection[str], above: Sequence[Cells]) -> list[str]:
        """The required columns that a table lacks. `above` has the rows above its header."""
        return [each[0] for each in self._required if not any(name in names for name in each)]

    def joined(self, upper: Cells, lower: Cells) -> dict[int, str]:
        """The headings of a header that takes two rows."""
        headings = {**upper, **lower}
        for at in upper.keys() & lower.keys():
            if column_name(both := f"{upper[at]} {lower[at]}") in self.spellings:
                headings[at] = both
        return dict(sorted(headings.items()))

    def is_subheading(self, lower: Cells) -> bool:
        """Whether a row belongs to the header above it, though it adds no known column."""
        return False


class Header(NamedTuple):
    first_row: int
    last_row: int
    headings: Cells
    names: dict[int, str]
    """The name of each column. It is empty for one that the user said to leave out."""
    lacking: list[str]
    fit: tuple[int, ...]
    """The better a row serves as the header, the higher this is."""


def heading_keys(headings: Cells) -> dict[int, str]:
    """What the user calls each column: its heading, with its letter if an earlier column has that heading too."""
    first = {fold(heading): at for at, heading in reversed(list(headings.items()))}
    return {at: each if first[fold(each)] == at else f"{each} ({column_letter(at)})" for at, each in headings.items()}


def unheaded_key(column: int) -> str:
    return f"Column {column_letter(column)}"


class HeaderFinder:
    """`assigned` has the user's own names for columns, by their `heading_keys`."""

    def __init__(self, vocabulary: Vocabulary, assigned: Mapping[str, str]) -> None:
        self._vocabulary, self._assigned = vocabulary, {fold(key): name for key, name in assigned.items()}
        self._spellings = vocabulary.spellings | set(map(column_name, assigned))
        letters = (found[1] for key in self._assigned if (found := re.fullmatch(r"column ([a-z]{1,2})", key)))
        self._unheaded = {sum(26**at * (ord(x) - 96) for at, x in enumerate(each[::-1])) - 1 for each in letters}

    def best(self, sheet: Worksheet) -> Header:
        """The likeliest header among the first rows, even if it lacks something."""
        rows = list(islice(sheet.rows.items(), HEADER_WITHIN_ROWS))
        best = self.header(0, 0, {}, [])
        widest = max(range(len(rows)), key=lambda at: len(rows[at][1]), default=0)  # for headings that are all unknown
        for at, (number, cells) in enumerate(rows):
            if at != widest and self._spellings.isdisjoint(map(column_name, cells.values())):
                continue
            above = [each for _, each in rows[:at]]
            if (header := self.header(number, number, cells, above)).fit > best.fit:
                best = header
            if at + 1 < len(rows) and rows[at + 1][0] == number + 1 and header.fit[1] > 1:
                lower = rows[at + 1][1]
                both = self.header(number, number + 1, self._vocabulary.joined(cells, lower), above)
                if both.fit[:2] > best.fit[:2] or (best is header and self._vocabulary.is_subheading(lower)):
                    best = both
        return best

    def header(self, first_row: int, last_row: int, headings: Cells, above: Sequence[Cells]) -> Header:
        keys = {at: unheaded_key(at) for at in self._unheaded} | heading_keys(headings)
        chosen = {at: self._assigned[fold(key)] for at, key in keys.items() if fold(key) in self._assigned}
        guessed = self._vocabulary.names({at: heading for at, heading in headings.items() if at not in chosen})
        names = {at: "" if name in chosen.values() else name for at, name in guessed.items()} | chosen
        distinct = {names[at] for at in headings} - {""}
        known = sum(map(self._vocabulary.is_known, distinct))
        lacking = self._vocabulary.lacking(set(names.values()), above)
        return Header(first_row, last_row, headings, names, lacking, (-len(lacking), known, len(distinct)))

    def further_header(self, number: int, cells: Cells, above: Sequence[Cells]) -> Header | None:
        """The row as the header of another table on the same sheet, if it is one."""
        spellings = self._vocabulary.spellings
        if not any(text.lower().replace(" ", "_") in spellings for text in islice(cells.values(), 3)):
            return None  # this quick test spares nearly every row the slow one
        header = self.header(number, number, cells, above)
        return header if not header.lacking and header.fit[1] >= 3 else None
