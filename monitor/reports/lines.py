"""What is owed. Order lines, exact bookings and a traffic log's entries all become lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from monitor.tables.findings import Place


@dataclass(frozen=True)
class Terms:
    """The files that say what was ordered, and the terms on which it counts as aired."""

    paths: Sequence[Path]
    """A folder stands for all of its orders."""
    tolerance_s: float = 600
    """How early or late is on time, for an exact time."""
    window_tolerance_s: float = 0
    """Likewise, for a window."""
    min_coverage: float | None = None
    """From here up, a partial airing passes."""
    date_order: str | None = None
    """This and the rest serve where nothing was chosen for a file."""
    layout: str | None = None
    """That of the traffic logs among the files: a name, or offsets."""
    stream: str | None = None
    """The station of a file that names none."""


class CutKey(NamedTuple):
    """One recording that can deliver a spot. A name may be used again later, with another code or advertiser."""

    reference: str
    code: str | None = None
    """If it is given, the airing must have aired under this code."""
    advertiser: str | None = None
    """Likewise."""


class Copy(NamedTuple):
    """A code, name or pattern as it was typed, and the cuts that it stands for, which may be none."""

    text: str
    cuts: tuple[CutKey, ...]
    share: Fraction | None = None
    """Its part in a rotation."""
    is_pattern: bool = False

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(cut.reference for cut in self.cuts))


@dataclass(slots=True, eq=False)
class Line:
    order: str
    name: str
    stream: str
    copies: tuple[Copy, ...] = ()
    kind: str = "order"
    """`order`, `schedule` for an exact time in a table, or `log` for one in a traffic log."""
    file: str = ""
    place: Place = Place()  # noqa: RUF009 (it is immutable)
    has_order_number: bool = False
    """If not, `order` is the name of its file."""
    has_number: bool = False
    """If not, `name` is the number of its row."""
    advertiser: str | None = None
    """As the catalogue has it, if it does."""
    client: str | None = None
    """The advertiser as the order has it."""
    title: str | None = None
    """As a traffic log has it."""
    length_s: float | None = None
    rate: Decimal | None = None
    """Already rounded, so that every amount is a whole number of spots times this."""
    currency: str | None = None
    separation_s: float | None = None
    hours: str | None = None
    """Its days and windows in words, unless it is one exact time."""
    daypart: str | None = None
    cuts: tuple[CutKey, ...] = ()
    """This and the rest follow from its copies, and are kept for speed."""
    references: tuple[str, ...] = ()
    owners: frozenset[str] = frozenset()
    """What its spots have in common with the advertiser's other spots: see `Known.owner`."""

    @property
    def copy(self) -> str:
        return self.copies[0].text if len(self.copies) == 1 else ", ".join(copy.text for copy in self.copies)


class Against(NamedTuple):
    """What a report states about the orders that it was checked against."""

    terms: Terms
    currencies: Sequence[str] = ()
    """Those that its lines name. Amounts in different currencies are never added up."""

    @property
    def currency(self) -> str | None:
        return self.currencies[0] if len(self.currencies) == 1 else None
