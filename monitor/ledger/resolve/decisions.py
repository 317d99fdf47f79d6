"""Applies people's decisions to an airing. No match that comes later overrules them."""

from collections.abc import Sequence

from msgspec.structs import replace

from monitor.ledger.airing import Action, Airing, Correction
from monitor.ledger.facts import Decision, Match
from monitor.ledger.resolve.clocks import MOST_OFFSET_S
from monitor.ledger.resolve.context import Context


def decisions_on(matches: Sequence[Match], context: Context) -> list[Decision]:
    """Oldest first. A decision follows its audio to a new date, and its `seen` is then moved to that date.

    A retraction stays behind, because people retract what they find at a time when it did not air. It does follow a
    move that only puts a clock right.
    """
    found: dict[int, Decision] = {}
    for match in matches:
        found |= {each.number: each for each in context.decisions.get(match.number, ())}
    for match in matches:
        for number, shift_s in match.replaces.items():
            for each in context.decisions.get(number, ()):
                if not (each.retracts and abs(shift_s) > MOST_OFFSET_S and each.seen.started_at is not None):
                    found.setdefault(each.number, _moved(each, shift_s, match.airing))
    return [found[number] for number in sorted(found)]


def apart_from_retracted(group: list[Match], context: Context) -> list[list[Match]]:
    """Splits a group in which a person retracted one record, and left or entered another.

    That was a double, and the retraction must not take the other record with it when the two turn out to be one.
    """
    for retraction in (each for each in decisions_on(group, context) if each.retracts):
        meant = [match for match in group if not {match.number, *match.replaces}.isdisjoint(retraction.matches)]
        others = [match for match in group if match not in meant]
        if any(retraction.automatic or match.is_entry or match.number < retraction.number for match in others):
            return [meant, *apart_from_retracted(others, context)]
    return [group]


def as_seen(heard: Airing | None, decisions: Sequence[Decision]) -> Airing:
    """The account that the decisions apply to. `heard` is the detector's present one, if it has any."""
    by_people = [each for each in decisions if not each.automatic]
    if not by_people:
        return heard or decisions[-1].seen
    seen = by_people[-1].seen
    if heard is None:
        return seen
    if all(each.adds for each in by_people):  # an entry has the last word, but the detector has the exact time
        if heard.verdict == seen.verdict:
            return heard
        if heard.verdict == "fragment":
            return seen
        is_disputed = seen.verdict == "complete" and any(each["kind"] != "unheard" for each in heard.differences)
        started_at = heard.origin if seen.verdict == "complete" else heard.at
        return seen.replace(started_at=round(started_at, 3), disputed=is_disputed)
    return seen.replace(within=heard.within, clip=seen.clip or heard.clip, late=heard.late, disputed=False)


def decided(seen: Airing, decisions: Sequence[Decision]) -> Airing:
    """Only the last word on each matter counts, so changing something back restores all that went with it."""
    corrections = (Correction(action_of(each), each.by, each.reason, each.time, each.automatic) for each in decisions)
    airing = seen.replace(corrections=tuple(corrections))
    for decision in decisions:
        if decision.adds:
            airing = airing.replace(added=True)
        if decision.retracts or decision.confirms:
            airing = airing.replace(retracted=decision.retracts)
        if decision.verdict:
            differences = () if decision.verdict == "complete" else seen.differences
            airing = airing.replace(verdict=decision.verdict, differences=differences)
        if decision.reference:
            airing = airing.replace(reference=decision.reference[0], digest=decision.reference[1], alternatives=())
        if not decision.automatic:
            airing = airing.replace(doubt=None)
    return airing


def action_of(decision: Decision) -> Action:
    if decision.adds or decision.retracts:
        return "added" if decision.adds else "retracted"
    is_change = decision.verdict or decision.reference or decision.restores or not decision.confirms
    return "corrected" if is_change else "confirmed"


def _moved(decision: Decision, shift_s: float, to: Airing) -> Decision:
    started_at = None if to.started_at is None else round(decision.seen.at + shift_s, 3)
    return replace(decision, seen=decision.seen.replace(started_at=started_at))
