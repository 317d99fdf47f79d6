"""What people do to the records. Each is one more fact, and each can be undone."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.errors import MonitorError, UsageError
from monitor.events.event import Event
from monitor.events.times import iso
from monitor.ledger import fact_store, facts, recordings
from monitor.ledger.airing import VERDICTS, Airing
from monitor.ledger.airings import find_airing, times_of_versions
from monitor.ledger.announcements import events_of
from monitor.ledger.entries import Entries
from monitor.ledger.facts import BY_HAND, Cut, Decision, Match, Transfer, Withdrawal
from monitor.ledger.history import record_of
from monitor.ledger.identities import new_id
from monitor.ledger.log import EventLog
from monitor.ledger.refresh import Cause, refresh
from monitor.ledger.resolve.grouping import extent
from monitor.ledger.resolve.record import Record
from monitor.ledger.versions import ONE_CHANGE_S
from monitor.ledger.windows import window
from monitor.text import logger, suggestion

MAX_REASON = 2_000  # characters
SHORT_BY_S = 0.5  # an entry that lacks more of its reference is partial, unless its verdict is given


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
    revision: int | None = None,
    is_new_cut: bool = False,
) -> Event:
    """Decide on an airing, and give the `airing.corrected`. Confirming a retracted airing brings it back.

    revision: that of the record which the person saw. The decision is refused if the record has changed since.
    is_new_cut: the reference has just been made of this airing.
    """
    _check(reason, by, verdict)
    if retract and (confirm or verdict or reference):
        raise UsageError("an airing cannot be both retracted and confirmed or changed")
    if not (retract or confirm or verdict or reference):
        raise UsageError("say what to correct: retract the airing, confirm it, or give its verdict or its reference")
    with log.writing() as entries:
        record, revision = _current(entries, id, revision)
        airing = record.airing
        if airing.retracted and not confirm:
            raise MonitorError(f"airing {id} has been retracted{'' if retract else '; confirm it to bring it back'}")
        about = [each for each in record.matches if each.is_entry or each.airing.verdict == record.seen.verdict]
        numbers = tuple(each.number for each in (record.matches if retract else about or record.matches))
        named = reference and (reference.name, reference.digest)
        said = {"retracts": retract, "confirms": confirm, "verdict": verdict, "reference": named}
        if _repeats(record, {"by": by, "reason": reason.strip()} | said):
            return next(each for each in reversed(events_of(log, id)) if each.get("automatic") is False)
        cut = (
            entries.add_fact(Cut(reference.name, reference.digest or "", airing)) if reference and is_new_cut else None
        )
        if reference:
            entries.note_version(reference.name, reference.digest, reference.meta)
        how: dict[str, Any] = said | {"restores": airing.retracted, "cut": cut and cut.number}
        entries.add_fact(Decision(numbers, record.seen, by, reason.strip(), revision, **how))
        if cut:
            _reconsider_cut(entries, cut)
        changes = {"confirmed": True} if confirm else {}
        event = _settle(
            entries, record, Cause(by, reason.strip(), id, changes | ({"verdict": verdict} if verdict else {}))
        )
        _refuse_double(entries, id)
    return event


def undo(log: EventLog, id: str, *, reason: str, by: str, revision: int | None = None) -> tuple[Event, Cut | None]:
    """Take back the latest decision on an airing. Gives the `airing.corrected`, and any cut that went with it."""
    _check(reason, by, None)
    with log.writing() as entries:
        record, _ = _current(entries, id, revision)
        if not (decision := next((each for each in reversed(record.decisions) if not each.automatic), None)):
            raise MonitorError(f"there is no decision on airing {id} to undo")
        entered = [each.number for each in record.matches if decision.adds and each.airing.added]
        cut = next(iter(fact_store.read(log, [decision.cut or 0], Cut)), None)
        entries.add_fact(Withdrawal((decision.number, *entered, *([cut.number] if cut else [])), by, reason.strip()))
        if cut:
            _reconsider_cut(entries, cut)
        changes = {"confirmed": False} if decision.confirms else {"added": False} if decision.adds else {}
        return _settle(entries, record, Cause(by, reason.strip(), id, changes, is_undo=True)), cut


def add_airing(
    log: EventLog,
    stream: str,
    reference: Named,
    started_at: float,
    *,
    reason: str,
    by: str,
    verdict: str | None = None,
    seconds: float | None = None,
    is_exact: bool = False,
) -> list[Event]:
    """Enter an airing that was not detected, and give the events. The last says who entered it and why.

    Unless the time `is_exact`, an airing of the same reference that was heard at about that time is taken for this one.
    """
    _check(reason, by, verdict)
    if stream not in (streams := log.streams()):
        raise UsageError(f"the log has no stream named {stream!r}{suggestion(stream, streams)}")
    if started_at > time.time():
        raise UsageError(f"{iso(started_at)} is still to come")
    length_s = round(reference.seconds if seconds is None else seconds, 3)
    if not 0 < length_s < 86_400:
        raise UsageError(f"an airing cannot last {length_s:g} s")
    heard_s, coverage = min(length_s, round(reference.seconds, 3)), round(min(1.0, length_s / reference.seconds), 3)
    is_short = reference.seconds - length_s > SHORT_BY_S
    verdict = verdict or ("partial" if is_short else "complete")
    what = new_id(), stream, reference.name, reference.digest
    airing = Airing(*what, round(started_at, 3), length_s, coverage, 0.0, verdict, 0.0, heard_s, late=True, added=True)
    if is_short and verdict != "complete":
        airing = airing.replace(
            differences=({"kind": "missing", "ref_start": heard_s, "ref_end": round(reference.seconds, 3)},)
        )
    with log.writing() as entries:
        entries.note_version(reference.name, reference.digest, reference.meta)
        id, before = enter_by_hand(entries, airing, reason.strip(), by, is_exact)
        if before and before.verdict == verdict and not before.retracted:
            raise MonitorError(
                f"the log has {before.reference} on {stream} at {iso(before.at)} already, as airing {id}, and it would"
                " count twice. If it aired twice, enter the other airing with its exact time"
            )
        _refuse_double(entries, id)
    if before and before.verdict != "fragment" and not before.retracted:
        logger.warning("the log had this airing as %s; the entry overrules that until it is undone", before.standing)
    return sorted(entries.events, key=lambda event: (event.type == "airing.corrected", event.id == id))


def enter_by_hand(entries: Entries, airing: Airing, reason: str, by: str, is_exact: bool) -> tuple[str, Airing | None]:
    """Gives the id of the airing that the entry is part of, and the record which that had before, if any."""
    match = entries.add_fact(Match(airing, BY_HAND, by, slack=(0.0, 0.0) if is_exact else facts.typed_slack(airing.at)))
    entries.add_fact(Decision((match.number,), airing, by, reason, adds=True))
    record = record_of(entries.log, entries.versions, airing.replace(number=match.number))
    sql = "SELECT id FROM airings WHERE number = ?"
    [(id,)] = entries.log.query(sql, (min(each.number for each in record.matches),)) or [(airing.id,)]
    before = find_airing(entries.log, id)
    refresh(entries, Cause(by, reason, id, {"added": True}))
    return id, before


def withdraw_new_cut(log: EventLog, digest: str, *, by: str) -> None:
    """Whoever removes a cut soon after making it has changed their mind. Later, a removal leaves the past as it is."""
    with log.writing() as entries:
        for cut in entries.versions.cuts:
            is_new = cut.digest == digest and cut.time > time.time() - ONE_CHANGE_S
            if is_new and not fact_store.withdrawals_of(log, [cut.number]):
                made_with = [each.number for each in fact_store.read(log, [cut.number + 1], Decision)]
                reason = f"the reference {cut.name} was removed"
                entries.add_fact(Withdrawal((cut.number, *made_with), by, reason))
                _reconsider_cut(entries, cut)
                refresh(entries, Cause(by, reason, cut.source.id, is_undo=True))


def withdraw_recording(log: EventLog, id: str, *, reason: str, by: str) -> tuple[facts.Recording, list[Event]]:
    """Make a replay count no longer. Gives the recording, and the corrections that follow."""
    _check(reason, by, None)
    with log.writing() as entries:
        recording = recordings.standing(log, id)
        _transfer_decisions(entries, recording)
        recordings.withdraw(entries, recording, by, reason.strip())
        refresh(entries, Cause(by, f"a replay was withdrawn: {reason.strip()}"))
    return recording, entries.events


def _transfer_decisions(entries: Entries, recording: facts.Recording) -> None:
    """An airing that another copy has too keeps its decisions, if that copy says what the person was looking at."""
    for record in window(entries.log, entries.versions, *recordings.place_of(entries.log, recording)).records():
        for decision in record.decisions:
            others = [each for each in record.matches if each.recording != recording.id]
            agreeing = {each.number for each in others if each.airing.verdict == decision.seen.verdict}
            if not decision.automatic and (numbers := sorted(agreeing - set(decision.matches))):
                entries.add_fact(Transfer(decision.number, tuple(numbers)))


def _check(reason: str, by: str, verdict: str | None) -> None:
    for what, text in (("reason", reason), ("author", by)):
        if not text.strip():
            raise UsageError(f"a correction needs its {what}")
        if len(text) > MAX_REASON:
            raise UsageError(f"a correction's {what} may have at most {MAX_REASON:,} characters")
    if verdict not in (None, *VERDICTS):
        raise UsageError(f"{verdict!r} is not a verdict; choose from {', '.join(VERDICTS)}")


def _current(entries: Entries, id: str, revision: int | None) -> tuple[Record, int]:
    """An airing's record and revision, which must be the one that the person saw."""
    log = entries.log
    if not (airing := find_airing(log, id)):
        if log.query("SELECT 1 FROM open_airings WHERE id = ?", (id,)):
            raise MonitorError(f"airing {id} is still on air; correct it when it has ended")
        if events := events_of(log, id):
            raise MonitorError(f"airing {id} no longer has a record: {events[-1].get('reason')}")
        raise UnknownAiring(f"log {log.path}: no airing has the id {id!r}; `monitor report --json` shows the ids")
    if revision not in (None, airing.revision):
        last = events_of(log, id)[-1]
        who = f", by {last.by}: {last.reason}" if last.type == "airing.corrected" else ""
        raise MonitorError(f"this airing has changed since you saw it{who}. Look at it again before you decide")
    return record_of(log, entries.versions, airing), airing.revision


def _repeats(record: Record, said: Mapping[str, Any]) -> bool:
    """Whether the latest decision says just this already, as after a second click."""
    return bool(record.decisions) and all(getattr(record.decisions[-1], name) == said[name] for name in said)


def _settle(entries: Entries, record: Record, cause: Cause) -> Event:
    for match in record.matches:
        entries.reconsider(facts.timeline(match.airing, match.recording), extent(match.airing))
    refresh(entries, cause)
    return next(event for event in reversed(entries.events) if event.id == cause.airing)


def _refuse_double(entries: Entries, id: str) -> None:
    """A person's word is in conflict only with another person's, and then neither could be billed."""
    if (airing := find_airing(entries.log, id)) and (rival := find_airing(entries.log, airing.conflict or "")):
        raise MonitorError(
            f"the log has {rival.reference} on {rival.stream} at that time already, as airing {rival.id} from"
            f" {rival.reviewed_by}; retract that one first or mend the times, or they would count twice"
        )


def _reconsider_cut(entries: Entries, cut: Cut) -> None:
    versions = entries.versions
    numbers = [known.number for known in versions.all.values() if known.digest in (cut.digest, cut.source.digest)]
    for timeline, span in times_of_versions(entries.log, numbers):
        entries.reconsider(timeline, span)
