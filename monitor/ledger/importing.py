"""Makes facts of an airing's events, where the events are all that there is: in an older log, or in a damaged one."""

from collections.abc import Sequence
from typing import Any

from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger.airing import Airing
from monitor.ledger.entries import Entries
from monitor.ledger.facts import IMPORTED, Decision, Match, typed_slack
from monitor.text import storable


def import_airing(entries: Entries, events: Sequence[Event], recording: str) -> None:
    """`events` are its `airing.ended` and its corrections. The record that follows says just what they said."""
    ended, *corrections = events
    heard: dict[str, Any] = dict(ended)
    final, said = dict(ended), list[Event]()
    for event in corrections:
        final |= event.changes
        if event.get("undo"):
            said = said[:-1]
        elif not event.get("automatic") or event.changes.keys() - {"clip"}:
            said.append(event)
        if event.get("automatic"):
            heard |= event.changes
    airing = Airing.of(heard).replace(retracted=False, conflict=None)
    for fields in heard, final:
        entries.note_version_of(fields, epoch(ended.time))
    slack = typed_slack(airing.at) if airing.added and not airing.score else None
    by = "monitor search" if airing.late else "monitor replay" if recording else "monitor"
    match = entries.add_fact(Match(airing, IMPORTED, by, recording, slack=slack, time=epoch(ended.time)))
    is_retracted = False
    for event in said:
        changes, is_automatic = event.changes, bool(event.get("automatic"))
        is_restored = is_retracted and changes.get("retracted") is False
        is_retracted = changes.get("retracted", is_retracted)
        renames = "reference" in changes and not is_automatic
        decision = Decision(
            (match.number,),
            airing,
            storable(event.by),
            storable(event.reason),
            adds=bool(changes.get("added")),
            retracts=bool(changes.get("retracted")),
            confirms=bool(changes.get("confirmed") or is_restored),
            restores=is_restored,
            verdict=None if is_automatic else changes.get("verdict"),
            reference=(storable(final["reference"]), final.get("digest")) if renames else None,
            automatic=is_automatic,
            time=epoch(event.time),
        )
        entries.add_fact(decision)
