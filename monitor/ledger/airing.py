"""The one type that an airing has, from a detector's match to a report's row."""

from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.events.times import epoch, iso
from monitor.text import storable

VERDICTS = ("complete", "partial", "altered", "fragment")
WHOLE_COVERAGE = 0.9  # from here up, an airing that was logged without a verdict counts as complete

Action = Literal["added", "confirmed", "corrected", "retracted"]
Difference = dict[str, Any]
"""An entry of an event's `differences`."""


class Correction(Struct, frozen=True, omit_defaults=True):
    """Who changed or confirmed a record, when and why."""

    action: Action
    by: str
    reason: str
    time: float
    automatic: bool = False
    """The monitor made it. Only logs of format 2 have such corrections."""


class Airing(Struct, frozen=True, omit_defaults=True, gc=False):
    """A field that is not described here is the same as in the event `airing.ended`."""

    id: str
    stream: str
    reference: str
    digest: str | None
    started_at: float | None
    """In seconds since 1970. None in an undated replay."""
    duration: float
    coverage: float
    score: float
    verdict: str | None
    """None if it was logged without one."""
    start: float
    ref_end: float
    ref_start: float = 0.0
    tempo: float = 1.0
    pitch: float = 1.0
    differences: tuple[Difference, ...] = ()
    alternatives: tuple[str, ...] = ()
    within: str | None = None
    interrupted: bool = False
    clip: str | None = None
    late: bool = False
    doubt: str | None = None
    added: bool = False
    """A person entered it."""
    retracted: bool = False
    conflict: str | None = None
    """The id of another airing that claims the same time. This one is not billed until a person settles that."""
    disputed: bool = False
    """A person entered it, and the detector heard a flaw that the entry does not mention."""
    corrections: tuple[Correction, ...] = ()
    """The decisions on it that have not been undone, oldest first."""
    meta: Mapping[str, str] = {}
    """Its version's catalogue row. This and the next two are filled in when a record is read."""
    revision: int = 0
    """Rises with each `airing.corrected`."""
    number: int = 0
    """That of its first match. It orders airings that began at the same time."""

    @classmethod
    def of(cls, event: Mapping[str, Any]) -> "Airing":
        """From the fields of an `airing.ended`."""
        get, duration = event.get, round(event["end"] - event["start"], 3)
        return cls(
            event["id"],
            storable(event["stream"]),
            storable(event["reference"]),
            get("digest"),
            epoch(event["started_at"]) if get("started_at") else None,
            duration,
            event["coverage"],
            get("score", 0.0),
            get("verdict"),
            event["start"],
            get("ref_end", duration),
            get("ref_start", 0.0),
            get("tempo", 1.0),
            get("pitch", 1.0),
            tuple(get("differences") or ()),
            tuple(map(storable, get("alternatives") or ())),
            get("within"),
            get("interrupted", False),
            get("clip") and storable(event["clip"]),
            get("late", False),
            get("doubt"),
            get("added", False),
            get("retracted", False),
            get("conflict"),
        )

    def fields(self) -> dict[str, Any]:
        """The fields that events have for it."""
        fields = {name: getattr(self, name) for name in _EVENT_FIELDS}
        return fields | {
            "meta": dict(self.meta),
            "started_at": None if self.started_at is None else iso(self.started_at),
            "end": round(self.start + self.duration, 3),
            "differences": list(self.differences),
            "alternatives": list(self.alternatives),
        }

    def replace(self, **changes: Any) -> "Airing":
        return replace(self, **changes)

    def moved(self, seconds: float) -> "Airing":
        """With all of its positions in the stream later by so much. Its date stays."""
        differences = tuple(
            each | {edge: round(each[edge] + seconds, 3) for edge in ("start", "end") if edge in each}
            for each in self.differences
        )
        return replace(self, start=round(self.start + seconds, 3), differences=differences)

    @property
    def at(self) -> float:
        """When it began: its time, or in an undated replay its position."""
        return self.start if self.started_at is None else self.started_at

    @property
    def origin(self) -> float:
        """When the beginning of its reference aired, or would have."""
        return self.at - self.ref_start / self.tempo

    @property
    def standing(self) -> str:
        """The verdict, or for an airing without one, what its coverage suggests."""
        return self.verdict or ("complete" if self.coverage >= WHOLE_COVERAGE else "partial")

    @property
    def reference_seconds(self) -> float:
        """How long its reference is."""
        return max([self.ref_end, *(each["ref_end"] for each in self.differences)])

    @property
    def corrected(self) -> bool:
        """Whether the record was changed. A confirmation changes nothing."""
        return any(each.action != "confirmed" for each in self.corrections)

    @property
    def reviewed_by(self) -> str | None:
        """The last person to confirm or correct it."""
        return next((each.by for each in reversed(self.corrections) if not each.automatic), None)

    @property
    def reviewed_at(self) -> float | None:
        return next((each.time for each in reversed(self.corrections) if not each.automatic), None)

    @property
    def needs_review(self) -> bool:
        """Whether it waits for a person to listen to it."""
        if self.retracted:
            return False
        if self.conflict or self.disputed:
            return True
        is_doubtful = self.standing != "complete" or bool(self.alternatives or self.doubt)
        return is_doubtful and self.standing != "fragment" and self.reviewed_by is None


_EVENT_FIELDS = (
    *("id", "stream", "reference", "digest", "start", "ref_start", "ref_end", "coverage", "score", "tempo", "pitch"),
    *("interrupted", "verdict", "within", "clip", "late", "doubt", "added", "retracted", "conflict"),
)
