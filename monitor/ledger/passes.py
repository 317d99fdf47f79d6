"""Turns what a detector reports into matches. Live monitoring, replays and searches all come through here."""

from collections.abc import Collection, Iterator, Sequence

from msgspec import json
from msgspec.structs import replace

from monitor.events.event import Event
from monitor.ledger import facts, recordings
from monitor.ledger.airing import Airing
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.entries import Entries, Pass, Reported
from monitor.ledger.facts import LIVE, Link, Match, Recording
from monitor.ledger.refresh import refresh
from monitor.ledger.resolve.context import Context
from monitor.ledger.resolve.grouping import REACH_S, could_be_one, extent, same_airing
from monitor.ledger.windows import matches_in

LIVE_AUTHOR = "monitor"
ANNOUNCED_WITHIN_S = 4.0  # an airing that began this long before a run ended had been found by it
STEP_MATTERS_S = 600.0  # for so long after the clock was set, audio from before that may still be heard again
_BARE = Context({}, {}, {}, lambda number, digest: False, lambda name, digest: 0)


def enter(entries: Entries, event: Event, source: Pass) -> None:
    """Take one event of a pass. Only `airing.ended` is a fact. What is logged is decided by `refresh`."""
    if event.type == "airing.started":
        _open(entries, event, source)
    elif event.type == "airing.ended":
        entries.note_version_of(event)
        _add(entries, _match(entries, Airing.of(event), source))
    entries.reported.append(Reported(event, source))


def carry_over(entries: Entries, recording: Recording, searched: int) -> None:
    """A file that was withdrawn is being replayed again with the list `searched`. Its other passes come along.

    They may have looked for references that have since been replaced or removed, which this replay cannot find.
    """
    log = entries.log
    copies = (
        recordings.copies_of(log, recording.content, withdrawn=True) if recording.content != recordings.PIPED else []
    )
    if not (old := next((each for each in reversed(copies) if each.stream == recording.stream), None)):
        return
    shift_s = (recording.started_at or 0) - (old.started_at or 0)
    for match in recordings.matches_of(log, old):
        if match.searched != searched:
            started_at = None if recording.started_at is None else round(match.airing.at + shift_s, 3)
            match = replace(match, airing=match.airing.replace(started_at=started_at), recording=recording.id, time=0)
            _add(entries, replace(match, replaces=recordings.predecessors(log, match)))
    if recording.started_at is not None:
        log.query(
            """INSERT OR IGNORE INTO searched SELECT stream, started_at + ?1, ended_at + ?1, ?2, list FROM searched
            WHERE stream = ?3 AND ended_at > ?4 AND recording = ?5""",
            (shift_s, recording.id, old.stream, old.started_at, old.id),
        )


def _add(entries: Entries, match: Match) -> None:
    match = entries.add_fact(match)
    if (id := _former_id(entries, match)) and id != match.airing.id:
        entries.add_fact(Link(match.number, id))


def enter_all(entries: Entries, reported: Sequence[Reported]) -> None:
    """Take many events at once. An airing that both starts and ends among them need not be kept track of as open."""
    ended = {event.id for event, _ in reported if event.type == "airing.ended"}
    for event, source in reported:
        if event.type == "airing.started" and event.id in ended:
            entries.reported.append(Reported(event, source))
        else:
            enter(entries, event, source)


def enter_live(entries: Entries, events: Sequence[Event], checkpoints: Collection[Checkpoint], run: str) -> None:
    """`run` names the pass of a stream that has no checkpoint here."""
    latest = {each.stream: each for each in checkpoints}
    for event in events:
        source = Pass(run, LIVE_AUTHOR, is_live=True)
        if checkpoint := latest.get(event.stream):
            searched, until = entries.list_number(checkpoint.sought), checkpoint.repeats_until
            source = replace(source, id=checkpoint.run or run, searched=searched, repeats_until=until)
        enter(entries, event, source)
        if event.type == "clock.stepped":  # the matches that follow must see it
            refresh(entries)
    for checkpoint in checkpoints:
        entries.save(checkpoint)
    _compare_clocks(entries)
    ends = {each.stream: each.heard_until for each in checkpoints if each.heard_until and each.recording is None}
    for stream in recordings.streams_replayed_past(entries.log, ends):
        recordings.compare_clocks(entries, stream, LIVE, (ends[stream], ends[stream]))


def _compare_clocks(entries: Entries) -> None:
    for match in entries.new_matches:
        recordings.compare_clocks(entries, match.airing.stream, match.recording, extent(match.airing))


def writers_with_open_airings(entries: Entries) -> list[int]:
    return [writer for (writer,) in entries.log.query("SELECT DISTINCT writer FROM open_airings")]


def close_open_airings(entries: Entries, writer: int) -> None:
    """End the airings that a dead writer left open, as they stood at its last checkpoint."""
    for text, source in entries.log.query(
        "SELECT json, pass FROM open_airings WHERE writer = ? ORDER BY rowid", (writer,)
    ):
        enter(entries, Event.from_json(text).replace(time=None, interrupted=True), json.decode(source, type=Pass))
    _compare_clocks(entries)


def cut_off(started: Event) -> Event:
    """How an airing ends if nothing more is ever known of it than its start."""
    end = started.get("position", started.start)
    ref_end = round(started.get("ref_start", 0) + (end - started.start) * started.get("tempo", 1), 3)
    unproven = {"coverage": 0.0, "verdict": "fragment", "differences": [], "within": None, "interrupted": True}
    return started.replace(type="airing.ended", end=end, ref_end=ref_end, **unproven)


def _open(entries: Entries, started: Event, source: Pass) -> None:
    """The start of an airing that may have a record already is held back until its end shows whether it has."""
    so_far = Airing.of(cut_off(started))
    head = {"kind": "unheard", "ref_start": 0.0, "ref_end": so_far.ref_start}
    match = _match(entries, so_far.replace(verdict="partial", interrupted=False, differences=(head,)), source)
    near = _near(entries, match)
    is_held = any(could_be_one(match, other, _BARE) for other in near)
    if not source.is_live:  # a second copy of a stream may name the airing differently, or date it differently
        is_held |= any(other.pass_id != source.id for other in near)
    note_open(entries, started, source, is_held)


def note_open(entries: Entries, started: Event, source: Pass, is_held: bool = False) -> None:
    row = started.id, started.stream, cut_off(started).to_json(), entries.writer, json.encode(source).decode()
    entries.log.query(
        "REPLACE INTO open_airings VALUES (?, ?, ?, ?, ?, ?)", (*row, started.to_json() if is_held else None)
    )


def _match(entries: Entries, airing: Airing, source: Pass) -> Match:
    match = Match(airing.replace(late=True) if source.is_late else airing, source.id, source.by, source.recording)
    match = replace(match, searched=source.searched, runs_into=source.runs_into)
    if not source.is_live:
        return replace(match, replaces=recordings.predecessors(entries.log, match))
    if source.repeats_until is not None and airing.at < source.repeats_until - ANNOUNCED_WITHIN_S:
        match = replace(match, slack=(REACH_S, REACH_S))  # a burst is hard to date, and the earlier run dated it well
    datings = list(_by_each_clock(entries, match))
    for is_one in (same_airing, could_be_one) if len(datings) > 1 else ():
        for dated in datings:
            if any(is_one(dated, other, _BARE) for other in _near(entries, dated)):
                return dated
    return datings[0]


def _by_each_clock(entries: Entries, match: Match) -> Iterator[Match]:
    """A live match as the present setting of the system clock dates it, and then as the settings just before would."""
    airing = match.airing
    for seq, before, after in entries.log.query("SELECT * FROM clock_steps ORDER BY seq DESC LIMIT 10"):
        yield replace(match, airing=airing, clock=seq)
        if airing.started_at is None or airing.started_at > after + STEP_MATTERS_S:
            return
        airing = airing.replace(started_at=round(airing.started_at + before - after, 3))
    yield replace(match, airing=airing, clock=0)


def _near(entries: Entries, match: Match) -> list[Match]:
    since, until = extent(match.airing)
    timeline = facts.timeline(match.airing, match.recording)
    return matches_in(entries.log, timeline, (since - REACH_S, until + REACH_S)).standing


def _former_id(entries: Entries, match: Match) -> str | None:
    """The id that this airing had in a withdrawn replay, or has in another pass that is still hearing it."""
    if match.replaces:
        return entries.log.query("SELECT airing FROM matches WHERE number = ?", (max(match.replaces),))[0][0]
    if match.clock is not None or match.airing.started_at is None:
        return None
    sql = "SELECT json FROM open_airings WHERE stream = ? AND writer != ? AND held IS NULL"
    for (text,) in entries.log.query(sql, (match.airing.stream, entries.writer)):
        if could_be_one(match, Match(airing := Airing.of(Event.from_json(text)), "", "", LIVE), _BARE):
            return airing.id
    return None
