"""Entering airings that the log may have already: each counts once, and a better hearing corrects its record."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger import comparison
from monitor.ledger.airings import Airing, find_airing, select_airings
from monitor.ledger.entries import Entries
from monitor.ledger.reader import LogReader
from monitor.ledger.searched import Sought

LONGEST_S = 4.5 * 3600  # no airing lasts longer: the longest reference, slowed as far as it is still found


@dataclass
class Outcome:
    """What became of some hearings."""

    added: int = 0
    corrected: int = 0
    known: int = 0
    """How many the log had already, as good or better, or retracted."""
    ids: dict[str, str] = field(default_factory=dict)
    """For the id of each hearing, that of its airing in the log."""
    clips: dict[str, str] = field(default_factory=dict)
    """For the `clip` of each hearing that the log has a use for, the name that the log gives it."""


def enter(
    entries: Entries,
    events: Iterable[Event],
    *,
    by: str,
    late: bool = False,
    library: Sought | None = None,
    origin: Callable[[Event], str | None] = lambda event: None,
) -> Outcome:
    """Enter a detector's `airing.started` and `airing.ended`, stamped as for the log. Other events are logged as given.

    by: the author of any corrections, as in "monitor search".
    late: mark new airings as found after the fact.
    library: all that the detector listened for, if these are all its airings in their time. A record which it did not
        hear again, and in whose place it heard another reference, is then taken for that same airing.
    origin: the `recording` that an event came from. Undated airings are compared only with those of the same.
    """
    events = list(events)
    ended = [event for event in events if event.type == "airing.ended"]
    hearings = [Airing.of(event) for event in ended]
    near = {new.id: logged_near(entries.log, new, origin(event)) for new, event in zip(hearings, ended, strict=True)}
    twins = _pair_off(entries.log, hearings, near, library)
    outcome = Outcome(ids={new.id: twins[new.id][0].id if twins[new.id] else new.id for new in hearings})
    for event in events:
        if event.type not in ("airing.started", "airing.ended"):
            entries.add(event, origin(event))
            continue
        if event.get("within"):
            event = event.replace(within=outcome.ids.get(event.within, event.within))
        if not twins.get(event.id):
            entries.add(event.replace(late=True) if late else event, origin(event))
            outcome.added += event.type == "airing.ended"
            if event.get("clip"):
                outcome.clips[event.clip] = event.clip
        elif event.type == "airing.ended":
            _meet(entries, event, twins[event.id], by, library, outcome)
    return outcome


def add_live(entries: Entries, event: Event, recording: str | None) -> None:
    """Log an event of a running stream, whose own corrections give way to those of people.

    If it ends an airing that another writer heard meanwhile, the better hearing stands.
    """
    if event.type == "airing.corrected":
        airing = find_airing(entries.log, event.id)
        if airing and not airing.retracted and (changes := comparison.undecided(event.changes, airing)):
            entries.add(correction(airing, changes, event.reason, event.by, automatic=True))
        return
    sql = "SELECT rival FROM open_airings WHERE id = ? AND rival NOT NULL"
    waiting = entries.log.query(sql, (event.id,)) if event.type == "airing.ended" else []
    event = entries.add(event, recording)
    for (text,) in waiting:
        rival = json.loads(text)
        _meet(entries, Event(**rival["ended"]), [Airing.of(event)], rival["by"], None, Outcome())


def correction(airing: Airing, changes: Mapping[str, Any], reason: str, by: str, automatic: bool = False) -> Event:
    """An `airing.corrected`. Its `was` holds the values that it replaces."""
    before = airing._asdict() | {"end": round(airing.start + airing.duration, 3)}
    before["started_at"] = None if airing.started_at is None else iso(airing.started_at)
    was = json.loads(json.dumps({name: before[name] for name in changes if name in before}))
    about = {"stream": airing.stream, "id": airing.id, "reference": changes.get("reference", airing.reference)}
    return Event("airing.corrected", **about, changes=dict(changes), was=was, reason=reason, by=by, automatic=automatic)


def logged_twins(log: LogReader, new: Airing) -> list[Airing]:
    """The log's other records of this airing."""
    return [old for old in logged_near(log, new, None) if old.id != new.id and comparison.is_twin(new, old)]


def _pair_off(
    log: LogReader, hearings: Sequence[Airing], near: Mapping[str, list[Airing]], library: Sought | None
) -> dict[str, list[Airing]]:
    """For each hearing, the records of the same airing, the one to keep first."""
    under_way = [Airing.of(json.loads(text)) for (text,) in log.query("SELECT json FROM open_airings")]
    own = {new.id for new in hearings}
    twins = {}
    for new in hearings:
        ongoing = [
            old._replace(seq=0, duration=max(old.duration, new.duration))
            for old in under_way
            if old.stream == new.stream and old.id not in own and None not in (old.started_at, new.started_at)
        ]
        announced = any(old.id == new.id for old in under_way)  # its start is in the log, so its end must follow
        twins[new.id] = [old for old in near[new.id] + ongoing if comparison.is_twin(new, old) and not announced]
    taken = {old.id for each in twins.values() for old in each}
    for new in hearings:
        if not twins[new.id] and all(old.id != new.id for old in under_way):
            free = [old for old in near[new.id] if old.id not in taken]
            twins[new.id] = [old for old in free if comparison.is_guess_at(new, old)][:1] or [
                old for old in free if library is not None and comparison.is_rival(new, old, library)
            ][:1]
            taken.update(old.id for old in twins[new.id])
        twins[new.id].sort(key=lambda old: (old.retracted, not old.reviewed, -old.coverage, old.seq))
    return twins


def logged_near(log: LogReader, new: Airing, recording: str | None) -> list[Airing]:
    """The records in or near an airing's time, including those that a person retracted."""
    margin_s = comparison.BY_HAND_S
    if new.started_at is None:
        sql = """
            SELECT seq FROM airings JOIN events USING (seq) WHERE recording = ? AND +stream = ?
            AND json_extract(json, '$.start') - ? BETWEEN -duration - ? AND ?"""
        found = select_airings(log, sql, (recording, new.stream, new.start, margin_s, new.duration + margin_s))
    else:
        sql = "SELECT seq FROM airings WHERE stream = ? AND started_at BETWEEN ? AND ? AND started_at + duration > ?"
        since, until = new.started_at - margin_s, new.started_at + new.duration + margin_s
        found = select_airings(log, sql, (new.stream, since - LONGEST_S, until, since))
    return [old for old in found if old.reviewed or not old.retracted]


def _meet(
    entries: Entries, ended: Event, twins: Sequence[Airing], by: str, library: Sought | None, outcome: Outcome
) -> None:
    """Settle a hearing against the records of its airing."""
    new, old = Airing.of(ended), find_airing(entries.log, twins[0].id)
    if old is None:  # it is still on air for another writer
        rival = json.dumps({"ended": dict(ended.replace(clip=None)), "by": by})
        entries.log.query("UPDATE open_airings SET rival = ? WHERE id = ?", (rival, twins[0].id))
    if old is None or old.retracted:
        outcome.known += 1
        return
    changes, reason = _news(new, old, library)
    if changes:
        entries.add(correction(old, changes, reason, by, automatic=True))
    if new.clip:
        outcome.clips[new.clip] = changes.get("clip") or old.clip or new.clip
    parts = [part for part in twins[1:] if part.seq and not (part.retracted or part.reviewed)]
    if parts and (
        new.standing == "complete" or new.duration > max(each.duration for each in twins) + comparison.MORE_S
    ):
        for part in parts:
            entries.add(correction(part, {"retracted": True}, f"it is part of airing {old.id}", by, automatic=True))
    outcome.corrected += bool(changes)
    outcome.known += not changes


def _news(new: Airing, old: Airing, library: Sought | None) -> tuple[dict[str, Any], str]:
    """What a hearing adds to a record, and the reason to give."""
    found: dict[str, dict[str, Any]] = {}
    if comparison.is_better(new, old):
        changes = comparison.changes_for(new, old)
        found["it was heard as another reference" if "digest" in changes else "it was heard better"] = changes
    if library is not None and old.reference not in library:
        renamed = {"reference": new.reference, "meta": new.meta}
        if new.digest == old.digest:
            found["the reference was renamed"] = renamed
        elif new.standing == "complete" and not found:  # its file was saved anew as well
            found["the reference was renamed"] = comparison.undecided(renamed | {"digest": new.digest}, old)
    if new.within and not old.within:
        found["the airing that holds it was found"] = {"within": new.within}
    if new.clip and not old.clip:
        found["a clip was saved"] = {"clip": new.clip}
    found = {reason: changes for reason, changes in found.items() if changes}
    return {name: value for changes in found.values() for name, value in changes.items()}, "; ".join(found)
