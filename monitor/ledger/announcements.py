"""What subscribers are told: the difference between what the events have said of an airing, and its record."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.events.event import Event
from monitor.ledger.airing import Airing
from monitor.ledger.reader import LogReader

NOTICEABLE_S = 0.3  # two passes over the same audio differ by less, which is not worth an event

_STATE = ("retracted", "conflict", "within", "doubt")
_NAME = ("reference", "digest", "alternatives")
_ACCOUNT = ("started_at", "start", "end", "ref_start", "ref_end", "coverage", "score", "tempo", "pitch", "interrupted")


class Told(NamedTuple):
    """What the events have said of an airing so far."""

    has_started: bool
    fields: dict[str, Any] | None
    """Those of its `airing.ended`, with all corrections. None until it has ended."""
    revision: int

    @property
    def stands(self) -> bool:
        return self.fields is not None and not self.fields.get("retracted")


def events_of(log: LogReader, id: str) -> list[Event]:
    return log.events("WHERE seq IN (SELECT seq FROM airing_events WHERE airing = ?) ORDER BY seq", (id,))


def told_of(log: LogReader, id: str) -> Told:
    events, fields, revision = events_of(log, id), None, 1
    for event in events:
        if event.type == "airing.ended":
            fields = dict(event)
        elif event.type == "airing.corrected":
            fields, revision = fields and fields | event.changes, revision + 1
    return Told(bool(events), fields, revision)


def changes(told: Mapping[str, Any], record: Airing) -> dict[str, Any]:
    """The fields that bring what was told into line with the record."""
    old, names = Airing.of(told), list(_STATE)
    if any(getattr(old, name) != getattr(record, name) for name in _NAME):
        names += [*_NAME, "meta"]
    if not _same_account(old, record):
        names += _ACCOUNT
    if (old.verdict, len(old.differences)) != (record.verdict, len(record.differences)) or "score" in names:
        names += ["verdict", "differences"]
    if record.clip and not old.clip:
        names.append("clip")
    before, after = old.replace(meta=told.get("meta") or {}).fields(), _in_positions_of(old, record).fields()
    return {name: after[name] for name in names if after[name] != before[name]}


def correction(told: Mapping[str, Any], changed: Mapping[str, Any], reason: str, by: str, **more: Any) -> Event:
    """An `airing.corrected`. Its `was` holds the values that it replaces."""
    before = Airing.of(told).replace(meta=told.get("meta") or {}).fields()
    was = {name: before[name] for name in changed if name in before}
    about = {"stream": told["stream"], "id": told["id"], "reference": changed.get("reference", told["reference"])}
    return Event("airing.corrected", **about, changes=dict(changed), was=was, reason=reason, by=by, **more)


def reason_for(changed: Mapping[str, Any]) -> str:
    """Why the monitor changed a record."""
    reasons = {
        "retracted": "it counts again",
        "digest": "it was heard as another reference",
        "reference": "the reference was renamed",
        "verdict": "it was heard better",
        "coverage": "it was heard better",
        "started_at": "its time changed",
        "conflict": "another airing claims the same time" if changed.get("conflict") else "its conflict is settled",
        "within": "the airing that holds it changed",
        "clip": "a clip was saved",
    }
    return next((reason for name, reason in reasons.items() if name in changed), "it was heard better")


def events_for(record: Airing) -> tuple[Event, Event]:
    """Both events of an airing that no detector has just reported."""
    fields = {name: value for name, value in record.fields().items() if value or name not in _OPTIONAL}
    ended = Event("airing.ended", **fields, position=fields["end"])
    return Event("airing.started", **{name: ended[name] for name in ended if name not in _ONLY_AT_THE_END}), ended


_OPTIONAL = ("clip", "late", "doubt", "added", "retracted", "conflict")
_ONLY_AT_THE_END = (
    *("type", "end", "ref_end", "coverage", "verdict", "differences", "within", "interrupted"),
    *("clip", "doubt", "retracted", "conflict"),
)


def _same_account(old: Airing, new: Airing) -> bool:
    if (old.started_at is None, old.interrupted) != (new.started_at is None, new.interrupted):
        return False
    pairs = [(old.started_at or 0, new.started_at or 0), (old.duration, new.duration), (old.ref_start, new.ref_start)]
    for before, after in zip(old.differences, new.differences, strict=False):
        if before["kind"] != after["kind"]:
            return False
        pairs += [(before[edge], after[edge]) for edge in ("ref_start", "ref_end")]
    is_same_cover = abs(old.coverage - new.coverage) * max(old.duration, 1) <= NOTICEABLE_S
    is_same_kind = old.verdict == new.verdict or old.coverage == new.coverage
    return is_same_cover and is_same_kind and all(abs(before - after) <= NOTICEABLE_S for before, after in pairs)


def _in_positions_of(old: Airing, new: Airing) -> Airing:
    """Positions stay those of the run that first logged the airing, whichever pass its record now comes from."""
    return new.moved(old.start + (new.ref_start - old.ref_start) / new.tempo - new.start)
