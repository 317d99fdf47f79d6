"""What a person should know about how a file was read: mistakes, doubts, and what was not used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

_MOST_ROWS_NAMED = 20


class Place(NamedTuple):
    """A row of a file. Without a row it is a whole sheet, and without either the whole file."""

    row: int | None = None
    sheet: str | None = None
    """It is named only if the file has several sheets that hold something."""


class Finding(NamedTuple):
    kind: Literal["mistake", "doubt", "note"]
    """A file with a mistake cannot be used. A doubt is a reading that could be wrong. A note only informs."""
    place: Place
    text: str
    choice: str | None = None
    """The field of `Choices` that would settle it."""
    subject: str | None = None
    """The name that the choice would be about, as the file spells it."""


class Findings(list[Finding]):
    @classmethod
    def of_mistake(cls, text: str) -> "Findings":
        return cls([Finding("mistake", Place(), text)])

    def mistake(self, place: Place, text: str, choice: str | None = None, subject: str | None = None) -> None:
        self.append(Finding("mistake", place, text, choice, subject))

    def doubt(self, place: Place, text: str, choice: str | None = None, subject: str | None = None) -> None:
        self.append(Finding("doubt", place, text, choice, subject))

    def note(self, place: Place, text: str) -> None:
        self.append(Finding("note", place, text))

    def of_kind(self, kind: str) -> list[Finding]:
        """In the order of their rows."""
        sheets = {sheet: at for at, sheet in enumerate(dict.fromkeys([None, *(each.place.sheet for each in self)]))}
        found = dict.fromkeys(each for each in self if each.kind == kind)
        return sorted(found, key=lambda each: (sheets[each.place.sheet], each.place.row or 0))


def grouped(findings: Iterable[Finding]) -> Iterator[tuple[Finding, list[int]]]:
    """Each finding without its row, and all the rows that it was made for."""
    rows: dict[Finding, list[int]] = defaultdict(list)
    for each in findings:
        rows[each._replace(place=Place(None, each.place.sheet))] += [each.place.row] if each.place.row else []
    return iter(rows.items())


def in_words(file: object, findings: Iterable[Finding], noun: str = "line") -> list[str]:
    """One message for each distinct finding, as in `order.csv, lines 2, 5: the rate is empty`.

    Where an order's own line numbers are shown too, `noun` should be "row".
    """
    messages = []
    for finding, rows in grouped(findings):
        parts = [str(file), *([f"sheet {finding.place.sheet!r}"] if finding.place.sheet else [])]
        if rows:
            more = f" and {len(rows) - _MOST_ROWS_NAMED:,} more" if len(rows) > _MOST_ROWS_NAMED else ""
            parts.append(f"{noun}{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_MOST_ROWS_NAMED]))}{more}")
        messages.append(f"{', '.join(parts)}: {finding.text}")
    return messages
