"""Brings the stored records into line with the facts that a write has added, and logs the events for what changed."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.events.event import Event
from monitor.ledger import announcements, record_store
from monitor.ledger.airing import Airing
from monitor.ledger.announcements import told_of
from monitor.ledger.entries import Entries, Reported
from monitor.ledger.facts import Link
from monitor.ledger.identities import choose_ids, give_ids
from monitor.ledger.resolve.grouping import REACH_S
from monitor.ledger.resolve.record import Record
from monitor.ledger.schema import IN_JSON
from monitor.ledger.spans import merged
from monitor.ledger.windows import window


class Cause(NamedTuple):
    """Who is behind the changes. `airing` is the one that a person decided on, and the rest follow."""

    by: str
    reason: str
    airing: str | None = None
    changes: Mapping[str, Any] = {}
    """What its `airing.corrected` says even if the record was so already."""
    is_undo: bool = False


class _Resolved(NamedTuple):
    records: list[Record]
    links: dict[int, str]
    old_rows: dict[int, tuple[Any, ...]]
    """The stored records that these replace, by their numbers."""


def refresh(entries: Entries, cause: Cause | None = None) -> None:
    if not (entries.changed or entries.reported):
        return
    resolved = _resolve(entries)
    by = cause.by if cause else next((match.by for match in entries.new_matches), "monitor")
    versions, new = entries.versions, {match.number for match in entries.new_matches}
    _give_ids(entries, resolved)
    airings = {each.airing.id: versions.described(each.airing) for each in resolved.records}
    ended_now = {match.airing.id for match in entries.new_matches}
    for reported in entries.reported:
        _log_reported(entries, reported, airings, ended_now)

    rows = {record: record_store.row_of(record, versions) for record in resolved.records}
    kept = {row[0] for row in rows.values() if row == resolved.old_rows.get(row[0])}
    for number in resolved.old_rows.keys() - kept:
        entries.log.query("DELETE FROM airings WHERE number = ?", (number,))
    for record, row in rows.items():
        airing = airings[record.airing.id]
        fresh = [match for match in (*record.matches, *record.displaced) if match.number in new]
        entries.records |= {match.airing.id: airing for match in fresh}
        if fresh or row[0] not in kept or (cause and cause.airing == airing.id):
            entries.log.query(record_store.REPLACE, (*row, _announce(entries, airing, by, cause)))

    owners = {
        match.airing.id: each.airing.id for each in resolved.records for match in (*each.matches, *each.displaced)
    }
    ended = (event.id for event in entries.events if event.type == "airing.ended" and event.id in owners)
    for id in dict.fromkeys([*(row[1] for row in resolved.old_rows.values()), *ended]):
        if id not in airings:
            _retract(entries, id, owners.get(id), by, cause)
    if any(event.type.startswith("airing.") for event in entries.events):
        entries.affected += [span for spans in entries.changed.values() for span in spans]
    entries.changed.clear()
    entries.reported.clear()
    entries.new_matches.clear()


def _resolve(entries: Entries) -> _Resolved:
    records: list[Record] = []
    links: dict[int, str] = {}
    numbers: set[int] = set()
    for timeline, spans in entries.changed.items():
        for span in merged(spans, REACH_S):
            found = window(entries.log, entries.versions, timeline, span)
            unseen = [cluster for cluster in found.clusters if cluster[0].number not in numbers]
            records += found._replace(clusters=unseen).records()
            numbers.update(match.number for cluster in (*unseen, found.withdrawn) for match in cluster)
            links |= found.links
    sql = f"SELECT * FROM airings WHERE number {IN_JSON}"
    return _Resolved(records, links, {row[0]: row[:-1] for row in entries.log.query(sql, (json.dumps(list(numbers)),))})


def _give_ids(entries: Entries, resolved: _Resolved) -> None:
    query, links = entries.log.query, resolved.links
    current = {row[1] for row in resolved.old_rows.values()}
    on_air = f"SELECT id FROM open_airings WHERE id {IN_JSON} AND held IS NULL"
    linked = json.dumps([links[match.number] for match in entries.new_matches if match.number in links])
    current.update(id for (id,) in query(on_air, (linked,)) if told_of(entries.log, id).has_started)
    ids = choose_ids(
        resolved.records, links, current, lambda id: not query("SELECT 1 FROM airings WHERE id = ?", (id,))
    )
    give_ids(ids)
    for record, id in ids.items():
        for match in record.matches:
            if links[match.number] != id:
                entries.add_fact(Link(match.number, id))


def _log_reported(entries: Entries, reported: Reported, airings: Mapping[str, Airing], ended_now: set[str]) -> None:
    """A pass's own events are logged for each airing that is new. Every start that is logged gets its one end."""
    event, source = reported
    if not event.type.startswith("airing."):
        entries.add(event, source.recording)
        return
    told, airing = told_of(entries.log, event.id), airings.get(event.id)
    [(held,)] = entries.log.query("SELECT held FROM open_airings WHERE id = ?", (event.id,)) or [(None,)]
    if event.type == "airing.started":
        if not told.has_started and (airing if event.id in ended_now else not held):
            entries.add(_as_logged(entries, event, source.is_late))
        return
    entries.log.query("DELETE FROM open_airings WHERE id = ?", (event.id,))
    if told.fields is None and (told.has_started or airing):
        if held and not told.has_started:
            entries.add(_as_logged(entries, Event.from_json(held), source.is_late))
        event = _as_logged(entries, event, source.is_late)
        entries.add(event.replace(**announcements.changes(event, airing)) if airing else event)


def _as_logged(entries: Entries, event: Event, is_late: bool) -> Event:
    """The ledger knows the catalogue rows that references inherit, which a detector does not."""
    version = event.reference, event.get("digest")
    if not entries.versions.has_row(*version) and (inherited := entries.versions.shown(*version)[1]):
        event = event.replace(meta=dict(inherited))
    return event.replace(late=True) if is_late else event


def _announce(entries: Entries, airing: Airing, by: str, cause: Cause | None) -> int:
    """Logs what subscribers have yet to be told of a record, and gives its revision."""
    told = told_of(entries.log, airing.id)
    if (fields := told.fields) is None:
        started, ended = announcements.events_for(airing)
        if not told.has_started:
            entries.add(started)
        fields = dict(entries.add(ended))
    changes = announcements.changes(fields, airing)
    if cause and cause.airing == airing.id:
        entries.add(_by_person(fields, changes | dict(cause.changes), cause))
    elif changes:
        reason = cause.reason if cause else announcements.reason_for(changes)
        entries.add(announcements.correction(fields, changes, reason, by, automatic=True))
    else:
        return told.revision
    return told.revision + 1


def _retract(entries: Entries, id: str, part_of: str | None, by: str, cause: Cause | None) -> None:
    """Tells subscribers of an airing that no longer has a record."""
    told = told_of(entries.log, id)
    if told.fields and cause and cause.airing == id:
        entries.add(_by_person(told.fields, {"retracted": True}, cause))
    elif told.fields and told.stands:
        reason = f"it is part of airing {part_of}" if part_of else cause.reason if cause else "its replay was withdrawn"
        entries.add(announcements.correction(told.fields, {"retracted": True}, reason, by, automatic=True))


def _by_person(fields: Mapping[str, Any], changes: Mapping[str, Any], cause: Cause) -> Event:
    event = announcements.correction(fields, changes, cause.reason, cause.by, automatic=False)
    return event.replace(undo=True) if cause.is_undo else event
