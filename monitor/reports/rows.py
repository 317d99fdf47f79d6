"""What a report is made of. Times are seconds since 1970."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

STATUSES = ("aired", "partial", "missed", "unheard", "extra")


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


@dataclass(slots=True)
class Row:
    """An airing, a booking that did not air, or a booking with its airing."""

    stream: str
    reference: str
    started_at: float | None = None
    duration: float | None = None
    coverage: float | None = None
    score: float | None = None
    interrupted: bool | None = None
    alternatives: Sequence[str] | None = None
    id: str | None = None
    digest: str | None = None
    clip: str | None = None
    meta: Mapping[str, str] = field(default_factory=dict)
    booked_at: float | None = None
    status: str | None = None

    @property
    def time(self) -> float:
        """Where the row belongs. A booking stays on its day, even if it aired after midnight. Undated rows lead."""
        return self.booked_at or self.started_at or -math.inf
