"""Enters what a search found in the log: its matches, and then where it looked."""

import os
from collections.abc import Sequence

from monitor.analysis.tap import RATE
from monitor.archive import ownership, reels
from monitor.archive.reels import Reel
from monitor.archive.runs import Run
from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger import passes, recordings
from monitor.ledger.entries import Entries, Pass, Reported
from monitor.ledger.facts import LIVE
from monitor.ledger.searched import Sought
from monitor.ledger.spans import Span, merged, within

BY = "monitor search"
_EDGE_S = 0.25  # the log and the archive may date the same edge this far apart


def enter_airings(entries: Entries, run: Run, events: Sequence[Event], library: Sought) -> None:
    """`events` are of one pass, which listened for the whole `library`."""
    pass_id, searched = os.urandom(8).hex(), entries.list_number(library)
    ended = [event for event in events if event.type == "airing.ended"]
    origins = {event.id: _recording(entries, run.reel_at(event.start + 1 / RATE)) for event in ended}
    sources = {
        id: Pass(pass_id, BY, origin, searched, is_late=True) for id, origin in origins.items() if origin is not None
    }
    passes.enter_all(entries, [Reported(event, sources[event.id]) for event in events if event.id in sources])
    for event in ended:
        if source := sources.get(event.id):
            at = epoch(event.started_at)
            recordings.compare_clocks(entries, run.stream, source.recording, (at, at + event.end - event.start))


def enter_searched(entries: Entries, run: Run, times: Sequence[Span], references: Sought) -> None:
    """Time that was replayed is noted with its recording, so that it is withdrawn with that."""
    by_label: dict[str, list[Reel]] = {}
    for reel in run.reels:
        by_label.setdefault(reels.source_of(str(reel.path))[1], []).append(reel)
    for held in by_label.values():
        bounds = [(reel.started_at - _EDGE_S, reel.ended_at + _EDGE_S) for reel in held]
        spans = within(times, bounds) if len(by_label) > 1 else merged(times)
        if spans and (recording := _recording(entries, held[0])) is not None:
            entries.searched(run.stream, spans, references, recording)


def _recording(entries: Entries, reel: Reel) -> str | None:
    """The id of the recording that an archive file comes from. None if it no longer counts."""
    if not (label := reels.source_of(str(reel.path))[1]):
        return LIVE
    if found := ownership.recording_of(entries.log, reel.stream, label):
        return found.id
    if ownership.is_void(entries.log, reel.stream, label):
        return None
    content, started_at = ownership.parts_of(label)  # its replay is under way, or went into a log that is lost
    return recordings.add(entries, reel.stream, content, "", started_at).id
