"""An airing together with the facts that it follows from."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.ledger.airing import Airing
from monitor.ledger.facts import Decision, Match


@dataclass(slots=True, eq=False)
class Record:
    airing: Airing
    """Its `id`, `within` and `conflict` are not final until ids have been given out."""
    seen: Airing
    """The airing before the decisions."""
    account: Match
    """The detector's best account, or the entry if nothing heard it."""
    matches: Sequence[Match]
    decisions: Sequence[Decision] = ()
    displaced: Sequence[Match] = ()
    """Matches of other references, whose time this airing explains better."""
    host: "Record | None" = None
    """The airing that it lies within."""
    rival: "Record | None" = None
    """The airing with which it is in conflict."""

    @property
    def is_decided(self) -> bool:
        return any(not each.automatic for each in self.decisions)
