"""Moving all that the log has from a recording to another time, when its date turns out to have been wrong."""

from collections.abc import Mapping

from monitor.events.times import iso
from monitor.ledger import comparison
from monitor.ledger.airings import find_airing, select_airings
from monitor.ledger.entries import Entries
from monitor.ledger.hearings import correction, logged_twins


def move(entries: Entries, stream: str, shifts: Mapping[str, float], by: str) -> int:
    """Move each of these recordings by so many seconds, and give the number of airings corrected.

    They move together, since a logger's files that were all an hour out pass through each other's places.
    """
    run, moved = entries.log.query, []
    for recording, shift_s in shifts.items():
        for airing in select_airings(entries.log, "SELECT seq FROM airings WHERE recording = ?", (recording,)):
            if airing.started_at is not None:
                changes = {"started_at": iso(airing.started_at + shift_s)}
                moved.append(entries.add(correction(airing, changes, "its recording was dated anew", by, True)).id)
        for table in ("heard", "searched", "silences", "faults"):
            rows = run(f"DELETE FROM {table} WHERE stream = ? AND recording = ? RETURNING *", (stream, recording))
            first = 1 if table in ("heard", "searched") else 2
            for row in map(list, rows):
                row[first : first + 2] = (None if each is None else each + shift_s for each in row[first : first + 2])
                run(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        run("UPDATE recordings SET started_at = started_at + ? WHERE recording = ?", (shift_s, recording))
    run("DELETE FROM replays WHERE stream = ?", (stream,))  # they may have left out airings that have now moved away
    _retract_doubles(entries, moved, by)
    return len(moved)


def date(entries: Entries, stream: str, undated: str, recording: str, started_at: float, by: str) -> int:
    """Give times to the airings of an `undated` recording, which is `recording` from now on. Gives their number."""
    sql = "SELECT seq FROM airings WHERE recording = ? AND +stream = ? AND +started_at IS NULL"
    found = select_airings(entries.log, sql, (undated, stream))
    for airing in found:
        entries.log.query("UPDATE airings SET recording = ? WHERE seq = ?", (recording, airing.seq))
        changes = {"started_at": iso(started_at + airing.start)}
        entries.add(correction(airing, changes, "its recording was given a date", by, automatic=True))
    _retract_doubles(entries, [airing.id for airing in found], by)
    return len(found)


def _retract_doubles(entries: Entries, ids: list[str], by: str) -> None:
    """At its right time an airing may have a record already. What a person decided stands, or else the better one."""
    for id in ids:
        if (airing := find_airing(entries.log, id)) is None or airing.retracted:
            continue
        for twin in logged_twins(entries.log, airing):
            stays = airing.reviewed if airing.reviewed != twin.reviewed else comparison.is_better(airing, twin)
            kept, dropped = (airing, twin) if stays else (twin, airing)
            if not dropped.retracted:
                entries.add(correction(dropped, {"retracted": True}, f"it is airing {kept.id}", by, automatic=True))
            if dropped is airing:
                break
