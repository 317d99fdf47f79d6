"""Making a whole log from what can still be read of a damaged one."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from msgspec import DecodeError, json

from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger import announcements, billing, fact_store, passes
from monitor.ledger.airing import Airing
from monitor.ledger.airings import find_airing
from monitor.ledger.damaged_rows import (
    UNREADABLE,
    carved_events,
    confirmed_rows,
    highest_number,
    parsed,
    rows,
    sound_facts,
)
from monitor.ledger.database import SIDE_FILES, beside, create_log, log_errors, open_file, real_file
from monitor.ledger.entries import Entries, Pass
from monitor.ledger.facts import IMPORTED, LIVE, Recording, Withdrawal
from monitor.ledger.history import record_of
from monitor.ledger.importing import import_airing
from monitor.ledger.mark import read_mark
from monitor.ledger.reader import LogReader
from monitor.ledger.rebuilding import rebuild
from monitor.ledger.recordings import CONTENT_DIGITS
from monitor.ledger.schema import UNKNOWN_LIST, seal
from monitor.ledger.spans import Span, without
from monitor.text import counted

NEAR_S = 600.0  # around the neighbours of a lost event, in which an airing may have gone unrecorded
_COPIED = ("heard", "searched", "sought", "lists", "streams", "faults", "silences", "replays")


def salvage(path: Path, cause: str) -> str:
    """Put a whole log in the place of this one, which is kept. Gives an account, which the log also holds as `doubt`.

    Hold the `turn` alone. Time in which a lost airing may lie no longer counts as heard, so nobody is blamed for it.
    """
    with log_errors(path), tempfile.TemporaryDirectory(prefix=".salvage-", dir=real_file(path).parent) as work:
        copy, draft = Path(work, "copy"), Path(work, "draft")
        for ending in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(beside(path, ending), f"{copy}{ending}")
        with (
            closing(open_file(copy, "mode=rwc")) as old,
            LogReader.on(db := open_file(draft, "mode=rwc"), draft) as new,
        ):
            create_log(db)
            new.query("BEGIN")
            with suppress(*UNREADABLE):
                old.execute("PRAGMA writable_schema = ON")  # so that a file which was cut short is read to its end
            lost = _fill(new, old, path)
            kept = unused_name(path, "damaged")
            loss = f"{counted(lost, 'event')} could not be saved" if lost else "every event was saved"
            account = f"{cause}; at {iso(time.time())} it was salvaged, and {loss}. The old file is {kept.name}"
            new.query("INSERT INTO about VALUES ('doubt', ?)", (account,))
            new.query("COMMIT")
        replace_log(path, draft, kept)
    return account


def unused_name(path: Path, word: str) -> Path:
    return beside(path, f".{word}-{time.strftime('%Y%m%dT%H%M%S')}-{os.urandom(2).hex()}")


def replace_log(path: Path, draft: Path, kept: Path) -> None:
    """Whatever is at the log's path moves to `kept`. The path is never without a file, or it would seem deleted."""
    file = real_file(path)
    if file.exists():
        try:
            os.link(file, kept)
        except OSError:
            shutil.copyfile(file, kept)
    for ending in SIDE_FILES:
        with suppress(FileNotFoundError):
            beside(path, ending).rename(f"{kept}{ending}")
    draft.replace(file)


def _fill(new: LogReader, old: sqlite3.Connection, path: Path) -> int:
    """Gives the number of events lost."""
    mark, entries = read_mark(path), Entries(new, 0, [])
    saved = 0
    for fact in sound_facts(old):
        fact_store.store(new, fact)
        saved += 1
    if saved != fact_store.newest_number(new):
        entries.set_about("lost facts", "yes")
    lost, holes = _copy_events(entries, old, path, max(mark.seq if mark else 0, highest_number(old, "events")))
    _copy_tables(new, old, is_whole=not lost)
    _copy_billing(new, old)
    _copy_open_airings(entries, old)
    _unhear(new, holes)
    origins = _take_over_recordings(entries, old) if not saved else {}
    rebuild(new)
    if not saved or saved != highest_number(old, "facts"):
        _restate(entries, origins, has_all_events=not lost, has_facts=bool(saved))
        rebuild(new)
    entries.set_about("identity", os.urandom(8).hex())
    entries.set_about("branch", str(new.newest_seq()))
    entries.set_about("follows", mark.identity if mark else None)
    return lost


def _copy_events(entries: Entries, old: sqlite3.Connection, path: Path, newest: int) -> tuple[int, list[Span]]:
    """Gives the number of events lost, and the times in which airings may have been lost with them."""
    new, seals = entries.log, dict(rows(old, "seals"))
    new.query("CREATE TEMP TABLE found (seq INTEGER PRIMARY KEY, json TEXT)")
    for source in ((row[-1] for row in rows(old, "events")), carved_events(path)):
        for text in source:
            if (event := parsed(text)) and seals.get(event.seq) in (None, seal(event.seq, event.type, text)):
                new.query("INSERT OR IGNORE INTO found VALUES (?, ?)", (event.seq, text))
    holes, before, saved = [], None, 0
    for event in _in_order(new):
        if _enter(entries, event):
            if event.seq != (before.seq if before else 0) + 1:
                holes.append(_between(before, event))
            before, saved = event, saved + 1
    if newest > (last := before.seq if before else 0):
        holes.append(_between(before, None))
    new.query("DELETE FROM sqlite_sequence WHERE name = 'events'")
    new.query("INSERT INTO sqlite_sequence VALUES ('events', ?)", (max(newest, last),))
    return max(newest, last) - saved, holes


def _enter(entries: Entries, event: Event) -> bool:
    """An event whose checksum is lost too may be garbled."""
    entries.last_seq = event.seq - 1
    entries.events.clear()
    try:
        if event.type == "airing.ended":
            json.decode(json.encode(Airing.of(event)), type=Airing)
        entries.add(event)
    except (MonitorError, ValueError, TypeError, KeyError, AttributeError, DecodeError):
        entries.log.query("DELETE FROM events WHERE seq = ?", (event.seq,))
        return False
    if event.type == "airing.started":
        passes.note_open(entries, event, Pass(IMPORTED, "monitor"))
    elif event.type == "airing.ended":
        entries.log.query("DELETE FROM open_airings WHERE id = ?", (event.id,))
        if not entries.versions.number(event.reference, event.get("digest")):
            entries.note_version_of(event, epoch(event.time))
    return True


def _in_order(new: LogReader) -> Iterator[Event]:
    last = 0
    while found := new.query("SELECT seq, json FROM found WHERE seq > ? ORDER BY seq LIMIT 1000", (last,)):
        yield from (Event.from_json(text) for _, text in found)
        last = found[-1][0]


def _between(before: Event | None, after: Event | None) -> Span:
    times = [epoch(each.get("started_at") or each.time) for each in (before, after) if each]
    return (min(times) if before else 0.0) - NEAR_S, (max(times) if after else time.time()) + NEAR_S


def _copy_tables(new: LogReader, old: sqlite3.Connection, is_whole: bool) -> None:
    """A row of the wrong shape is left out. In format 1, `heard` had no recording and stood for `searched` too."""
    new.query("DELETE FROM streams")
    for table in _COPIED if is_whole else _COPIED[:-1]:  # or replaying would not bring back what was lost
        for row in confirmed_rows(old, table):
            if table == "heard" and len(row) == 3:
                _insert(new, "searched", (*(row := (*row, LIVE)), UNKNOWN_LIST))
            _insert(new, table, row)
    new.query("INSERT OR IGNORE INTO streams (name) SELECT stream FROM heard WHERE recording = ''")
    new.query("INSERT OR IGNORE INTO streams (name) SELECT stream FROM faults WHERE recording = ''")


def _copy_billing(new: LogReader, old: sqlite3.Connection) -> None:
    for table, sql in zip(billing.TABLES, billing.CREATE_TABLES, strict=True):
        new.query(sql)
        for row in rows(old, table):
            if table == "charges" or new.query("SELECT json_valid(?)", row[-1:]) == [(1,)]:
                _insert(new, table, row)


def _insert(new: LogReader, table: str, row: tuple[object, ...]) -> None:
    if len(row) == len(new.query(f"PRAGMA table_info({table})")):
        with suppress(MonitorError):
            new.query(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)


def _copy_open_airings(entries: Entries, old: sqlite3.Connection) -> None:
    """An airing whose end is lost has its match, or else ends as its last checkpoint had it."""
    entries.log.query("DELETE FROM open_airings WHERE id IN (SELECT airing FROM matches)")
    for id, text, writer in rows(old, "open_airings", "id, json, writer"):
        with suppress(ValueError, TypeError, AttributeError):
            if Event.from_json(text).id == id:
                entries.log.query("UPDATE open_airings SET json = ?, writer = ? WHERE id = ?", (text, writer, id))


def _unhear(new: LogReader, holes: list[Span]) -> None:
    for table in ("heard", "searched") if holes else ():
        for stream, since, until, *rest in new.query(f"DELETE FROM {table} RETURNING *"):
            for span in without([(since, until)], holes):
                _insert(new, table, (stream, *span, *rest))


def _take_over_recordings(entries: Entries, old: sqlite3.Connection) -> dict[str, str]:
    """From a log of format 2. Gives the recording of each airing that came from one."""
    known = set()
    for id, stream, content, path, started_at in rows(
        old, "recordings", "recording, stream, content, path, started_at"
    ):
        if {type(each) for each in (id, stream, content, path)} == {str} and isinstance(started_at, float):
            known.add(entries.add_fact(Recording(id, stream, content[:CONTENT_DIGITS], path, started_at)).id)
    return {id: recording for id, recording in rows(old, "airings", "id, recording") if recording in known}


def _restate(entries: Entries, origins: dict[str, str], has_all_events: bool, has_facts: bool) -> None:
    """Where facts were lost, the events say what had followed from them."""
    log = entries.log
    for (id,) in log.query("SELECT DISTINCT airing FROM airing_events"):
        told, record = announcements.told_of(log, id), find_airing(log, id)
        if told.fields is None:
            continue
        events = [each for each in announcements.events_of(log, id) if each.type != "airing.started"]
        decided = sum(-1 if each.get("undo") else 1 for each in events if each.get("automatic") is False)
        if record:
            lacks_decision = decided > sum(not each.automatic for each in record.corrections)
            if not (lacks_decision or (has_all_events and announcements.changes(told.fields, record))):
                continue
            matches = tuple(each.number for each in record_of(log, entries.versions, record).matches)
            entries.add_fact(Withdrawal(matches, "monitor check", "some of the facts about it were lost"))
        if told.stands or decided or not has_facts:
            import_airing(entries, events, origins.get(id, LIVE))
