"""The recordings that were replayed into the log: placing them, comparing their clocks, and withdrawing them."""

import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.errors import UsageError
from monitor.ledger import fact_store, facts
from monitor.ledger.entries import Entries
from monitor.ledger.facts import LIVE, ClockOffset, Match, Recording, Withdrawal
from monitor.ledger.reader import LogReader
from monitor.ledger.resolve.clocks import MOST_OFFSET_S, Copy, clock_offset
from monitor.ledger.schema import IN_JSON, NOT_WITHDRAWN, UNKNOWN_LIST
from monitor.ledger.searched import was_searched
from monitor.ledger.spans import Span, merged
from monitor.ledger.windows import matches_in
from monitor.text import storable

CONTENT_DIGITS = 16
PIPED = "0" * CONTENT_DIGITS
"""The `content` of what cannot be read twice, such as standard input."""
_SAME_TIME_S = 0.0005
_SAME_PLACE_S = 1.0  # two replays of one file put a match this close
_ALL_TIME = float("-inf"), float("inf")


class UnknownRecording(UsageError):
    """The log has no recording with that id."""


class Replayed(NamedTuple):
    """A recording as it is listed."""

    id: str
    stream: str
    started_at: float | None
    duration: float
    path: str
    content: str
    withdrawal: Withdrawal | None

    def row(self, show_time: Callable[[float], str]) -> dict[str, object]:
        started_at = None if self.started_at is None else show_time(self.started_at)
        return {
            "id": self.id,
            "stream": self.stream,
            "started_at": started_at,
            "duration": self.duration,
            "path": self.path,
        }


def recordings(
    log: LogReader, *, withdrawn: bool = False, stream: str | None = None, newest: tuple[int, int] | None = None
) -> list[Replayed]:
    """Those that count, and with `withdrawn` the others too, in order of stream and time.

    newest: an offset and a limit. The order is then that of the replays, the last one first.
    """
    sql = "SELECT number FROM recordings WHERE +withdrawn <= ?1 AND (?2 IS NULL OR stream = ?2)"
    with log.snapshot():
        found = fact_store.select(
            log, f"{sql} ORDER BY number DESC LIMIT ?4 OFFSET ?3", withdrawn, stream, *(newest or (0, -1))
        )
        sql = "SELECT value, (SELECT max(ended_at) FROM heard WHERE recording = value) FROM json_each(?)"
        heard = dict(log.query(sql, (json.dumps([each.id for each in found]),)))
        gone = fact_store.withdrawals_of(log, [each.number for each in found] if withdrawn else [])
        withdrawals = {each.number: each for each in fact_store.read(log, set(gone.values()), Withdrawal)}
    listed = [
        Replayed(
            *(each.id, each.stream, each.started_at),
            round(heard[each.id] - each.started_at, 3) if heard[each.id] and each.started_at else each.duration,
            *(each.path, each.content, withdrawals.get(gone.get(each.number, 0))),
        )
        for each in found
    ]
    return listed[::-1] if newest else sorted(listed, key=lambda each: (each.stream, each.started_at or 0, each.path))


def with_ids(log: LogReader, ids: Collection[str]) -> list[Recording]:
    sql = f"SELECT number FROM recordings WHERE id {IN_JSON}"
    return fact_store.select(log, sql, json.dumps(list(ids)))


def copies_of(log: LogReader, content: str, *, withdrawn: bool = False) -> list[Recording]:
    """The recordings of this content on any stream: those that count, or else those that were withdrawn."""
    return fact_store.select(
        log, "SELECT number FROM recordings WHERE content = ? AND +withdrawn = ?", content, withdrawn
    )


def add(
    entries: Entries, stream: str, content: str, path: str, started_at: float | None, seconds: float = 0
) -> Recording:
    return entries.add_fact(Recording(new_id(), stream, content, path, started_at, round(seconds, 3)))


def content_of(path: Path) -> str:
    """What a file is known by, whatever its name."""
    with suppress(OSError):
        if str(path) != "-" and path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:CONTENT_DIGITS]
    return PIPED


def new_id() -> str:
    return os.urandom(6).hex()


def is_at(recording: Recording, started_at: float | None) -> bool:
    if recording.started_at is None or started_at is None:
        return recording.started_at == started_at
    return abs(recording.started_at - started_at) < _SAME_TIME_S


def matches_of(log: LogReader, recording: Recording) -> list[Match]:
    """Whether or not it has been withdrawn."""
    found = matches_in(log, *place_of(log, recording))
    return [match for match in (*found.standing, *found.withdrawn) if match.recording == recording.id]


def withdraw(entries: Entries, recording: Recording, by: str, reason: str) -> None:
    """Its matches and its time heard no longer count, nor do the searches of it."""
    query = entries.log.query
    entries.add_fact(Withdrawal((recording.number,), by, reason))
    its_jobs = "SELECT key FROM replays WHERE stream = ? AND recording IN (?, '')"
    query(f"DELETE FROM replays WHERE key IN ({its_jobs})", (recording.stream, recording.id))
    compared = [
        id for (id,) in query("SELECT recording FROM offsets WHERE other = ? AND seconds NOT NULL", (recording.id,))
    ]
    for each in recording, *with_ids(entries.log, compared):
        entries.reconsider(*place_of(entries.log, each))


def standing(log: LogReader, id: str) -> Recording:
    """The recording with this id, which must still count."""
    if not (found := with_ids(log, [id])):
        raise UnknownRecording(f"no recording has the id {id[:40]!r}")
    if fact_store.withdrawals_of(log, [found[0].number]):
        raise UnknownRecording(f"recording {id} has been withdrawn already; replay its file to have it count again")
    return found[0]


def predecessors(log: LogReader, match: Match) -> dict[int, float]:
    """The same match in withdrawn replays of the same file as the same stream: see `Match.replaces`."""
    sql = """SELECT old.number FROM recordings AS new CROSS JOIN recordings AS old INDEXED BY recordings_by_content
        USING (content, stream) WHERE new.id = ? AND old.withdrawn AND content != ?"""
    found = {}
    for old in fact_store.select(log, sql, match.recording, PIPED) if match.recording != LIVE else ():
        shift_s = round((with_ids(log, [match.recording])[0].started_at or 0) - (old.started_at or 0), 3)
        at = match.airing.at - shift_s
        for each in matches_in(log, _timeline(old), (at - _SAME_PLACE_S, at + _SAME_PLACE_S)).withdrawn:
            is_same = (each.recording, each.airing.digest) == (old.id, match.airing.digest)
            if is_same and abs(each.airing.at - at) < _SAME_PLACE_S:
                found[each.number] = shift_s
    return found


def compare_clocks(entries: Entries, stream: str, recording: str, span: Span) -> None:
    """Measure a recording's clock against that of each other copy of the stream, after a pass over this span."""
    log = entries.log
    sql = (
        f"SELECT DISTINCT recording FROM heard WHERE stream = ? AND ended_at > ? AND started_at < ? AND {NOT_WITHDRAWN}"
    )
    for (other,) in log.query(sql, (stream, span[0] - MOST_OFFSET_S, span[1] + MOST_OFFSET_S)):
        if other == recording:
            continue
        files = sorted(with_ids(log, {recording, other} - {LIVE}), key=lambda each: (each.content, each.started_at))
        if len(files) == 2 and files[0].path == files[1].path not in ("", "-") and is_at(files[0], files[1].started_at):
            continue  # two uploads of one logger's file have one clock
        first, second = [LIVE, *(each.id for each in files)][-2:]  # the same way round, whichever came first
        spans = [place_of(log, each)[1] for each in files]
        shared = max(start for start, _ in spans) - MOST_OFFSET_S, min(end for _, end in spans) + MOST_OFFSET_S
        matches = matches_in(log, stream, shared).standing
        copies = (_copy(log, stream, own, rival, matches, shared) for own, rival in ((first, second), (second, first)))
        if (seconds := clock_offset(*copies)) != offsets_of(log, first).get(second):
            entries.add_fact(ClockOffset(first, second, seconds))
            for each in spans:
                entries.reconsider(stream, each)


def streams_replayed_past(log: LogReader, moments: Mapping[str, float]) -> list[str]:
    """The streams of which a recording reaches to about that moment, or beyond. For a live stream that is rare."""
    sql = """SELECT key FROM json_each(?) WHERE EXISTS (
        SELECT 1 FROM heard INDEXED BY heard_by_end WHERE stream = key AND ended_at > value - ? AND recording != ''
    )"""
    named = {storable(stream): stream for stream in moments}
    listed = json.dumps({name: moments[stream] for name, stream in named.items()})
    return [named[name] for (name,) in log.query(sql, (listed, MOST_OFFSET_S))] if moments else []


def offsets_of(log: LogReader, recording: str) -> dict[str, float]:
    """For each other copy that it was measured against, by how many seconds it dates things later."""
    sql = f"SELECT recording, -seconds FROM offsets WHERE other = ? AND seconds NOT NULL AND {NOT_WITHDRAWN}"
    return dict(log.query(sql, (recording,)))


def heard_in(log: LogReader, recording: Recording) -> list[Span]:
    return _heard(log, recording.stream, recording.id, _ALL_TIME)


def has_finished(log: LogReader, key: str) -> bool:
    return bool(log.query("SELECT 1 FROM replays WHERE key = ?", (key,)))


def note_finished(entries: Entries, key: str, parts: Iterable[Recording]) -> None:
    """Withdrawing any of the parts takes this back."""
    for each in parts:
        entries.log.query("INSERT OR IGNORE INTO replays VALUES (?, ?, ?)", (key, each.stream, each.id))


def _timeline(recording: Recording) -> str:
    return facts.timeline_of(recording.stream, recording.id, is_dated=recording.started_at is not None)


def place_of(log: LogReader, recording: Recording) -> tuple[str, Span]:
    """Its timeline, and the time on it in which its matches begin."""
    if (since := recording.started_at) is None:
        return _timeline(recording), _ALL_TIME
    # A recording without a path is known only from a search of the archive, so it has no time heard.
    sql = """SELECT max(ended_at) FROM (
        SELECT ended_at FROM heard WHERE recording = ?1
        UNION ALL SELECT ended_at FROM searched WHERE stream = ?2 AND ended_at > ?3 AND recording = ?1 AND ?4
    )"""
    [(until,)] = log.query(sql, (recording.id, recording.stream, since, not recording.path))
    return recording.stream, (since, max(until or since, since + recording.duration))


def _copy(log: LogReader, stream: str, recording: str, other: str, matches: Sequence[Match], span: Span) -> Copy:
    lists = {match.searched for match in matches if match.recording == other and not match.is_entry}
    found = [match.airing for match in matches if match.recording == recording and not match.is_entry]
    digests = {each.digest for each in found}
    shared = {each for each in digests if any(n == UNKNOWN_LIST or was_searched(log, n, each) for n in lists)}
    return Copy([each for each in found if each.digest in shared], _heard(log, stream, recording, span))


def _heard(log: LogReader, stream: str, recording: str, span: Span) -> list[Span]:
    sql = (
        "SELECT started_at, ended_at FROM heard WHERE recording = ? AND stream = ? AND ended_at > ? AND started_at < ?"
    )
    return merged(log.query(sql, (recording, stream, *span)))
