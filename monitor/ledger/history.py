"""Everything that the ledger knows of one airing."""

from typing import NamedTuple

from monitor.ledger import fact_store, recordings
from monitor.ledger.airing import Airing
from monitor.ledger.facts import LIVE, Decision, Match, Recording, Withdrawal
from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.resolve.decisions import action_of
from monitor.ledger.resolve.record import Record
from monitor.ledger.versions import Versions
from monitor.ledger.windows import Window, window


class Step(NamedTuple):
    """One fact about an airing, as people are shown it."""

    time: float
    action: str
    """`heard`, `undone` or `withdrawn`; or a person's `added`, `confirmed`, `corrected` or `retracted`."""
    by: str
    reason: str | None = None
    reference: str | None = None
    verdict: str | None = None
    score: float | None = None
    recording: Recording | None = None
    counts: bool = True
    """False if it has been undone or withdrawn, or if it names a reference that another explains better."""
    can_be_undone: bool = False


def record_of(log: LogReader, versions: Versions, airing: Airing) -> Record:
    """A stored airing, resolved afresh from its facts."""
    return _in(_window_of(log, versions, airing), log, airing)


def history_of(log: LogReader, versions: Versions, airing: Airing) -> list[Step]:
    """Oldest first."""
    with log.snapshot():
        found = _window_of(log, versions, airing)
        record = _in(found, log, airing)
        former = {number for match in record.matches for number in match.replaces}
        former |= {match.number for match in found.withdrawn if found.links[match.number] == airing.id}
        matches = [*record.matches, *record.displaced, *fact_store.read(log, former, Match)]
        files = {each.id: each for each in recordings.with_ids(log, {match.recording for match in matches} - {LIVE})}
        decisions = fact_store.decisions_on(log, [match.number for match in matches])
        gone = fact_store.withdrawals_of(log, [each.number for each in (*decisions, *files.values())])
        withdrawals = fact_store.read(log, set(gone.values()), Withdrawal)
    standing = {each.number for each in (*record.matches, *record.decisions)}
    steps = {
        each.number: _heard(each, files.get(each.recording), each.number in standing)
        for each in matches
        if not each.is_entry
    }
    steps |= {each.number: _decided(each, each.number in standing) for each in decisions}
    for each in withdrawals:
        file = next((file for file in files.values() if file.number in each.facts), None)
        steps[each.number] = Step(each.time, "withdrawn" if file else "undone", each.by, each.reason, recording=file)
    return [steps[number] for number in sorted(steps)]


def _window_of(log: LogReader, versions: Versions, airing: Airing) -> Window:
    for timeline, *span in log.query("SELECT timeline, since, until FROM matches WHERE number = ?", (airing.number,)):
        return window(log, versions, timeline, (span[0], span[1]))
    raise DamagedLog(log.path, f"airing {airing.id} has no match")


def _in(found: Window, log: LogReader, airing: Airing) -> Record:
    for record in found.records():
        if any(match.number == airing.number for match in record.matches):
            return record
    raise DamagedLog(log.path, f"airing {airing.id} does not follow from the facts")


def _heard(match: Match, recording: Recording | None, counts: bool) -> Step:
    airing = match.airing
    return Step(match.time, "heard", match.by, None, airing.reference, airing.verdict, airing.score, recording, counts)


def _decided(decision: Decision, counts: bool) -> Step:
    reference = decision.reference[0] if decision.reference else None
    return Step(
        decision.time,
        action_of(decision),
        decision.by,
        decision.reason,
        reference,
        decision.verdict,
        counts=counts,
        can_be_undone=counts and not decision.automatic,
    )
