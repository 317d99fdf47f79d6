"""The facts, other than matches, that bear on a window of time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from monitor.ledger.facts import LIVE, Cut, Decision, Match


class Context(NamedTuple):
    """It holds nothing that was withdrawn, except where it says so."""

    decisions: Mapping[int, Sequence[Decision]]
    """By the number of each match that they are about."""
    offsets: Mapping[tuple[str, str], float]
    """For two recordings, by how many seconds the second dates things later. Each pair is there both ways round."""
    withdrawn_cuts: Mapping[str, Cut]
    """By their digests."""
    was_searched: Callable[[int, str | None], bool]
    """Whether a list of references, given by its number, holds a digest."""
    seniority: Callable[[str, str | None], int]
    """For a name and a digest: lower for the version that the ledger has known for longer."""

    def offset(self, one: Match, other: Match) -> float:
        if not self.offsets or one.is_entry or other.is_entry:
            return 0.0
        if (measured := self.offsets.get((one.recording, other.recording))) is not None:
            return measured
        # One logger's file and the next file of another logger share no airing, but each was compared with others.
        first, second = self._lateness(one.recording), self._lateness(other.recording)
        return 0.0 if first is None or second is None else second - first

    def _lateness(self, recording: str) -> float | None:
        """How far a recording's clock is ahead of live monitoring, or else of the earliest logger."""
        behind = {first: seconds for (first, second), seconds in self.offsets.items() if second == recording}
        return behind.get(LIVE, max(0, *behind.values())) if behind and recording != LIVE else None

    def apart(self, one: Match, other: Match) -> float:
        """How many seconds after the one the other began, allowing for the clocks of their recordings."""
        return other.airing.at - one.airing.at - self.offset(one, other)

    def shared(self, one: Match, other: Match) -> float:
        """For how many seconds both were on air. It is negative if there was time between them."""
        apart = self.apart(one, other)
        return min(apart + other.airing.duration, one.airing.duration) - max(apart, 0)
