"""What is owed. Order lines, exact bookings and a traffic log's entries all become lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple


@dataclass(frozen=True)
class Terms:
    """The files that say what was ordered, and the terms on which it counts as aired."""

    paths: Sequence[Path]
    tolerance_s: float = 600
    """How early or late is on time, for an exact time."""
    window_tolerance_s: float = 0
    """Likewise, for a window."""
    min_coverage: float | None = None
    """From here up, a partial airing passes."""
    date_order: str | None = None
    layout: str | None = None
    """That of the traffic logs among the files: a name, or offsets."""


class Copy(NamedTuple):
    """A code, name or pattern as it was typed, and the references that it stands for, which may be none."""

    text: str
    references: tuple[str, ...]
    share: Fraction | None = None
    """Its part in a rotation."""
    is_pattern: bool = False


@dataclass(slots=True, eq=False)
class Line:
    order: str
    name: str
    stream: str
    copies: tuple[Copy, ...]
    kind: str = "order"
    """`order`, `schedule` for an exact time in a table, or `log` for one in a traffic log."""
    advertiser: str | None = None
    """As the catalogue has it, if it does."""
    client: str | None = None
    """The advertiser as the order has it."""
    title: str | None = None
    """As a traffic log has it."""
    length_s: float | None = None
    rate: Decimal | None = None
    separation_s: float | None = None
    hours: str | None = None
    """Its days and windows in words, unless it is one exact time."""
    daypart: str | None = None

    @property
    def references(self) -> tuple[str, ...]:
        if len(self.copies) == 1:
            return self.copies[0].references
        return tuple(dict.fromkeys(name for copy in self.copies for name in copy.references))

    @property
    def copy(self) -> str:
        return self.copies[0].text if len(self.copies) == 1 else ", ".join(copy.text for copy in self.copies)


class Against(NamedTuple):
    """What a report states about the orders that it was checked against."""

    terms: Terms
    currency: str | None
