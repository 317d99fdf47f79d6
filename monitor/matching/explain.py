"""The near misses of one reference, for a user who asks why it was not reported."""

from typing import NamedTuple

from monitor.errors import UsageError
from monitor.library.library import Library
from monitor.matching.account import Account
from monitor.matching.records import Record
from monitor.matching.rules import REASONS
from monitor.matching.trail import Trail
from monitor.text import suggestion

KEPT = 10


class NearMiss(NamedTuple):
    start: float
    end: float
    ref_start: float
    score: float
    evidence: float
    needed: float
    rule: str


class Explainer:
    """Keeps the best near misses, and of those that overlap only one."""

    def __init__(self, library: Library, name: str | None) -> None:
        if name is not None and name not in library.names:
            raise UsageError(f"there is no reference named {name!r}{suggestion(name, library.names)}")
        self._name, self._method = name, library.method
        self.misses: list[NearMiss] = []
        self._aired = 0.0, 0.0  # its latest airing

    def number_in(self, library: Library) -> int:
        """The reference's number, or -1."""
        return library.names.index(self._name) if self._name is not None and self._name in library.names else -1

    def note_candidate(self, track: Record) -> None:
        """One that was never confirmed."""
        if track["best_evidence"] > 0:
            method, first = self._method, int(track["best_first"])
            start, end = (
                float(track["offset"] + track["slope"] * n) * method.hop_s for n in (first, track["best_next"])
            )
            figures = (float(track[field]) for field in ("best_score", "best_evidence", "best_needed"))
            ref_start = first * method.frame_s
            self._note(max(start, 0.0), end, ref_start, *figures, rule=REASONS[track["best_rule"]])

    def note_loser(self, trail: Trail, winner: str) -> None:
        """One that was confirmed, but whose sound another reference explains better."""
        if trail.reference.name == self._name:
            record = Account([trail]).record(float("inf"))
            figures = (record[field] for field in ("start", "end", "ref_start", "score"))
            self._note(*figures, trail.evidence, trail.needed, rule=f"{winner} explains the same sound better")

    def forget_during(self, record: dict) -> None:
        """An airing of the reference itself is no miss."""
        if record["reference"] == self._name:
            self._aired = record["start"], record["end"]
            self.misses = [miss for miss in self.misses if _apart(miss, *self._aired)]

    def _note(self, *figures: float, rule: str) -> None:
        new = NearMiss._make([*(round(figure, 3) for figure in figures), rule])
        kept: list[NearMiss] = []
        for miss in sorted([*self.misses, new], key=lambda each: -each.evidence / each.needed):
            if _apart(miss, *self._aired) and all(_apart(miss, other.start, other.end) for other in kept):
                kept.append(miss)
        self.misses = kept[:KEPT]


def _apart(miss: NearMiss, start: float, end: float) -> bool:
    return miss.end <= start or end <= miss.start
