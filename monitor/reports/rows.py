"""What a report is made of. Times are seconds since 1970."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from monitor.ledger.airing import Airing
from monitor.ledger.billing import Allowance
from monitor.reports.lines import Line

STATUSES = ("aired", "partial", "altered", "missed", "unheard", "pending", "extra")
LONGEST_SPOT_S = 180
STATIONS_FAULT = ("partial", "altered", "missed")


class Span(NamedTuple):
    """A stretch of time, without its end. The default is all time."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def around(cls, spans: Iterable[tuple[float, float]]) -> "Span":
        """The shortest span that covers them all. Around nothing, its length is negative."""
        starts, ends = zip((math.inf, -math.inf), *spans, strict=True)
        return cls(min(starts), max(ends))

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def holds(self, time: float) -> bool:
        return self.start <= time < self.end

    def closed_by(self, other: "Span") -> "Span":
        """This span, with the other's bound wherever its own is open."""
        return Span(*(own if math.isfinite(own) else lent for own, lent in zip(self, other, strict=True)))


@dataclass(slots=True, eq=False)
class Row:
    """An airing, an ordered spot that did not air, or an ordered spot with its airing."""

    stream: str
    reference: str
    meta: Mapping[str, str]
    time: float
    """Where the row belongs. A booking stays on its day, even if it aired after midnight. Undated rows lead."""
    airing: Airing | None = None
    """None for an ordered spot that did not air."""
    host: "Row | None" = None
    """The airing that `within` names."""

    lot: "Lot | None" = None
    booked_at: float | None = None
    status: str | None = None
    reason: str | None = None
    cause: str | None = None
    """Why a spot that is `unheard` could not be checked, in words."""
    related: "Row | None" = None
    """For a missed spot, the airing that explains it, and for that airing, the spot."""
    make_good: "Row | None" = None
    """For a spot that fell short, the airing that could make it good, and for that airing, the spot."""
    accepted: Allowance | None = None
    """The decision by which this airing delivers the spot as a make-good."""
    retracted: "Row | None" = None
    """For a spot that did not air, an airing in its time that a person retracted."""
    dead_air: Span | None = None
    """Dead air over the airing, or in its place."""
    breaches: tuple[str, ...] = ()
    """The order's conditions that the airing broke, each as `separation: ...`, `rotation: ...` or `length: ...`."""
    waivers: tuple[Allowance, ...] = ()
    """A breach that was waived is here, and not among the `breaches`."""

    @property
    def id(self) -> str | None:
        return self.airing.id if self.airing else None

    @property
    def started_at(self) -> float | None:
        return self.airing.started_at if self.airing else None

    @property
    def duration(self) -> float | None:
        return self.airing.duration if self.airing else None

    @property
    def advertiser(self) -> str | None:
        """Who is billed for it, or else whose it is by the catalogue."""
        return (self.lot.line.advertiser if self.lot else None) or self.meta.get("advertiser")

    @property
    def counts(self) -> bool:
        """Whether it is an airing that stands, and enough of one to answer for anything."""
        return self.airing is not None and not self.airing.retracted and self.airing.verdict != "fragment"

    @property
    def amount(self) -> Decimal | None:
        """What may be charged for it."""
        if self.lot is None or (rate := self.lot.line.rate) is None:
            return None
        return rate if self.status == "aired" else 0 * rate


class Slot(NamedTuple):
    """A time in which a spot may begin."""

    span: Span
    booked_at: float
    """The exact time, or the window's start."""
    day: date | None = None
    """The broadcast day that a window belongs to. None for an exact time."""


@dataclass(slots=True, eq=False)
class Lot:
    """So many spots of a line, owed in any of these slots: a week's, a day's, a flight's, or one booking."""

    line: Line
    count: int
    slots: Sequence[Slot]
    """In order, and never none."""
    period: Span
    """The week, day or flight, or the hours around a booking: an airing in it, but in no slot, was misplaced."""
    make_good_by: float
    optional: int = 0
    """How many of its spots count only if they aired."""
    unnoticed: int = 0
    """While its time is not over: how many of its spots could have aired so far without our knowing."""
    rows: list[Row] = field(default_factory=list)
    """One for each spot that is accounted for so far."""

    @property
    def lacking(self) -> int:
        return self.count - len(self.rows)

    @property
    def booked_at(self) -> float | None:
        """Its exact time, if it has one and no other."""
        return self.slots[0].booked_at if len(self.slots) == 1 and self.slots[0].day is None else None
