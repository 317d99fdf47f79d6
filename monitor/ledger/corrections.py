"""Corrections that people make. Each is an event, and the record that it corrects stays in the log."""

import os
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.errors import MonitorError, UsageError
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger.airings import VERDICTS, Airing, find_airing
from monitor.ledger.entries import Entries
from monitor.ledger.hearings import correction, logged_twins
from monitor.ledger.log import EventLog
from monitor.text import suggestion

MAX_REASON = 2_000  # characters


class UnknownAiring(UsageError):
    """The log has no airing with that id."""


class Named(NamedTuple):
    """A reference, as a record describes it."""

    name: str
    digest: str | None
    seconds: float
    meta: Mapping[str, str] = {}


def correct(
    log: EventLog,
    id: str,
    *,
    reason: str,
    by: str,
    retract: bool = False,
    confirm: bool = False,
    verdict: str | None = None,
    reference: Named | None = None,
) -> Event:
    """Log an `airing.corrected`, and give it. Confirming a retracted airing brings it back."""
    _check(reason, by, verdict)
    if retract and (confirm or verdict or reference):
        raise UsageError("an airing cannot be both retracted and confirmed or changed")
    if not (retract or confirm or verdict or reference):
        raise UsageError("say what to correct: retract the airing, confirm it, or give its verdict or its reference")
    with log.writing() as entries:
        airing = _existing(entries, id)
        if airing.retracted and not confirm:
            raise MonitorError(f"airing {id} has been retracted{'' if retract else '; confirm it to bring it back'}")
        changes: dict[str, Any] = {"retracted": True} if retract else {"confirmed": True} if confirm else {}
        if airing.retracted:
            changes["retracted"] = False
        if verdict:
            changes |= {"verdict": verdict} | ({"differences": []} if verdict == "complete" else {})
        if reference:
            changes |= {"reference": reference.name, "digest": reference.digest, "meta": dict(reference.meta)}
            changes["alternatives"] = []
        if airing.retracted or reference:
            _refuse_double(
                entries, airing._replace(reference=reference.name, digest=reference.digest) if reference else airing
            )
        return entries.add(correction(airing, changes, reason.strip(), by))


def add_airing(
    log: EventLog,
    stream: str,
    reference: Named,
    started_at: float,
    *,
    reason: str,
    by: str,
    verdict: str = "complete",
    seconds: float | None = None,
) -> list[Event]:
    """Enter an airing that was not detected. Gives its two events, and a correction that says who did so and why."""
    _check(reason, by, verdict)
    if stream not in (streams := log.streams()):
        raise UsageError(f"the log has no stream named {stream!r}{suggestion(stream, streams)}")
    if started_at > time.time():
        raise UsageError(f"{iso(started_at)} is still to come")
    length_s = round(reference.seconds if seconds is None else seconds, 3)
    if not 0 < length_s < 86_400:
        raise UsageError(f"an airing cannot last {length_s:g} s")
    fields = {"id": os.urandom(8).hex(), "reference": reference.name, "digest": reference.digest}
    started = Event("airing.started", stream=stream, **fields, meta=dict(reference.meta), started_at=iso(started_at))
    started = started.replace(start=0.0, position=length_s, ref_start=0.0, score=0.0, tempo=1.0, pitch=1.0)
    started = started.replace(alternatives=[], late=True, added=True)
    coverage = round(min(1.0, length_s / reference.seconds), 3)
    ended = started.replace(type="airing.ended", end=length_s, ref_end=min(length_s, round(reference.seconds, 3)))
    ended = ended.replace(coverage=coverage, verdict=verdict, differences=[], within=None, interrupted=False)
    with log.writing() as entries:
        _refuse_double(entries, Airing.of(ended))
        entries.add(started)
        entries.add(correction(Airing.of(entries.add(ended)), {"added": True}, reason.strip(), by))
    return entries.events


def _check(reason: str, by: str, verdict: str | None) -> None:
    for what, text in (("reason", reason), ("author", by)):
        if not text.strip():
            raise UsageError(f"a correction needs its {what}")
        if len(text) > MAX_REASON:
            raise UsageError(f"a correction's {what} may have at most {MAX_REASON:,} characters")
    if verdict not in (None, *VERDICTS):
        raise UsageError(f"{verdict!r} is not a verdict; choose from {', '.join(VERDICTS)}")


def _existing(entries: Entries, id: str) -> Airing:
    if airing := find_airing(entries.log, id):
        return airing
    if entries.log.query("SELECT 1 FROM open_airings WHERE id = ?", (id,)):
        raise MonitorError(f"airing {id} is still on air; correct it when it has ended")
    raise UnknownAiring(f"log {entries.log.path}: no airing has the id {id!r}; `monitor report --json` shows the ids")


def _refuse_double(entries: Entries, airing: Airing) -> None:
    for other in logged_twins(entries.log, airing._replace(alternatives=(), corrections=())):
        if not other.retracted and airing.reference == other.reference:
            raise MonitorError(
                f"the log has {other.reference} on {other.stream} at that time already, as airing {other.id};"
                " correct that one, or it would count twice"
            )
