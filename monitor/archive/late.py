"""Entering what a search found in the log: its airings, and then where it looked."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from monitor.archive.runs import Run
from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger import hearings
from monitor.ledger.airings import Airing
from monitor.ledger.comparison import SAME_EDGE_S, shared_s
from monitor.ledger.entries import Entries
from monitor.ledger.searched import Sought
from monitor.ledger.spans import Span, merged, within, without

BY = "monitor search"


def enter_airings(
    entries: Entries, run: Run, events: Sequence[Event], wanted: Sought, library: Sought
) -> hearings.Outcome:
    """`events` are of one rehearing: the wanted airings, and all that aired at the same time."""
    outcome = hearings.enter(entries, events, by=BY, late=True, library=library, origin=_origin(entries, run))
    _retract_displaced(entries, events, outcome, wanted, library)
    return outcome


def _retract_displaced(
    entries: Entries, events: Sequence[Event], outcome: hearings.Outcome, wanted: Sought, library: Sought
) -> None:
    """Withdraw each record that only stood in for part of a wanted airing, while its reference was not known."""
    heard = set(outcome.ids.values())
    for ended in (event for event in events if event.type == "airing.ended" and event.reference in wanted):
        new = Airing.of(ended)
        if new.standing == "fragment" or any(each["kind"] == "unheard" for each in new.differences):
            continue
        for old in hearings.logged_near(entries.log, new, None):
            is_inside = shared_s(new, old) > max(old.duration - SAME_EDGE_S, old.duration / 2)
            could_be_heard = old.digest != new.digest and old.digest in library.values()
            if is_inside and could_be_heard and not (old.id in heard or old.retracted or old.reviewed or old.added):
                reason = f"it is part of airing {outcome.ids[new.id]}"
                entries.add(hearings.correction(old, {"retracted": True}, reason, BY, automatic=True))
                outcome.corrected += 1


def enter_searched(entries: Entries, run: Run, times: Sequence[Span], references: Sought) -> None:
    """Time that was replayed is noted with its recording, so that it moves if that is dated anew."""
    times = merged(times)
    for recording, spans in (_recordings(entries, run, times[0][0], times[-1][1]) if times else {}).items():
        entries.searched(run.stream, within(times, spans), references, recording)
        times = without(times, spans)
    entries.searched(run.stream, times, references)


def _origin(entries: Entries, run: Run) -> Callable[[Event], str | None]:
    def origin(event: Event) -> str | None:
        moment = epoch(event.started_at)
        return next(iter(_recordings(entries, run, moment, moment + SAME_EDGE_S)), None)

    return origin


def _recordings(entries: Entries, run: Run, since: float, until: float) -> dict[str, list[Span]]:
    sql = """
        SELECT recording, started_at, ended_at FROM heard
        WHERE stream = ? AND ended_at > ? AND started_at < ? AND recording != '' ORDER BY started_at"""
    found = defaultdict(list)
    for recording, start, end in entries.log.query(sql, (run.stream, since, until)) if run.is_replayed else ():
        found[recording].append((start, end))
    return found
