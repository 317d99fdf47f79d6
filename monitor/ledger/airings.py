"""Reading airings in their corrected state."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from monitor.errors import UsageError
from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import FORMAT, WHOLE_COVERAGE
from monitor.text import storable

VERDICTS = ("complete", "partial", "altered", "fragment")
_BATCH = 250  # airings read at a time
_FEW = 200  # names that are quicker to look up one by one than to pick out of all airings


class Airing(NamedTuple):
    """An airing as it stands after its corrections. A field that is not described here is that of `airing.ended`."""

    seq: int
    id: str
    stream: str
    reference: str
    digest: str | None
    started_at: float | None
    """In seconds since 1970. None in an undated replay."""
    duration: float
    coverage: float
    score: float
    verdict: str | None
    """None if it was logged without one."""
    differences: Sequence[Mapping[str, Any]]
    within: str | None
    alternatives: Sequence[str]
    interrupted: bool
    clip: str | None
    meta: dict[str, str]
    start: float
    ref_start: float
    ref_end: float
    tempo: float
    pitch: float
    late: bool
    added: bool
    """A person entered it."""
    retracted: bool
    corrections: Sequence[Event]
    """Its `airing.corrected` events, oldest first."""

    @classmethod
    def of(cls, ended: Mapping[str, Any], corrections: Sequence[Event] = ()) -> "Airing":
        fields = ended
        for correction in corrections:
            fields = {**fields, **correction.changes}
        get, duration = fields.get, round(fields["end"] - fields["start"], 3)
        started_at, stream, reference = get("started_at"), fields["stream"], fields["reference"]
        return cls(
            fields["seq"],
            fields["id"],
            stream if stream.isascii() else storable(stream),
            reference if reference.isascii() else storable(reference),
            get("digest"),
            epoch(started_at) if started_at else None,
            duration,
            fields["coverage"],
            get("score", 0),
            get("verdict"),
            get("differences") or (),
            get("within"),
            get("alternatives") or (),
            get("interrupted", False),
            get("clip"),
            get("meta") or {},
            fields["start"],
            get("ref_start", 0.0),
            get("ref_end", duration),
            get("tempo", 1.0),
            get("pitch", 1.0),
            get("late", False),
            get("added", False),
            get("retracted", False),
            corrections,
        )

    @property
    def corrected(self) -> bool:
        """Whether the record was changed. A confirmation, or a clip that came later, changes nothing."""
        return any(each.changes.keys() - {"clip", "confirmed"} for each in self.corrections)

    @property
    def reviewed(self) -> bool:
        """Whether a person has confirmed or corrected it."""
        return any(not each.get("automatic") for each in self.corrections)

    @property
    def standing(self) -> str:
        """The verdict, or for an airing without one, what its coverage suggests."""
        return self.verdict or ("complete" if self.coverage >= WHOLE_COVERAGE else "partial")

    @property
    def to_review(self) -> bool:
        """Whether it is altered, partial or ambiguous, and nobody has looked at it."""
        doubtful = self.standing in ("altered", "partial") or (bool(self.alternatives) and self.standing != "fragment")
        return doubtful and not (self.retracted or self.reviewed)


class Filter(NamedTuple):
    """Which airings to read. Names are exact, and None is any."""

    since: float = -math.inf
    until: float = math.inf
    """They began in this period, in seconds since 1970."""
    streams: Collection[str] | None = None
    references: Collection[str] | None = None
    verdicts: Collection[str] | None = None
    """These are compared with `Airing.standing`."""
    retracted: bool = False
    """Include retracted airings."""
    undated: bool = False
    """Include those without a time, which come before all others."""
    to_review: bool = False
    """Only those that are `to_review`."""


class Page(NamedTuple):
    airings: list[Airing]
    next: str | None
    """The cursor of the next page, if there is one."""


def find_airing(log: LogReader, id: str) -> Airing | None:
    return next(iter(select_airings(log, "SELECT seq FROM airings WHERE id = ?", (id,))), None)


def airings(log: LogReader, wanted: Filter) -> Iterator[Airing]:
    """In order of time, read a batch at a time."""
    with log.snapshot():
        seqs = _seqs(log, wanted, None, -1, False)
    for first in range(0, len(seqs), _BATCH):
        yield from _load(log, seqs[first : first + _BATCH])


def page(
    log: LogReader, wanted: Filter, cursor: str | None = None, limit: int = 100, *, newest_first: bool = False
) -> Page:
    """Up to `limit` airings in order of time. A cursor stays good while the log grows."""
    with log.snapshot():
        seqs = _seqs(log, wanted, _place(cursor) if cursor else None, limit + 1, newest_first)
        found = _load(log, seqs[:limit])
    if len(seqs) <= limit or not found:
        return Page(found, None)
    return Page(found, f"{'' if found[-1].started_at is None else repr(found[-1].started_at)}_{found[-1].seq}")


def count_airings(log: LogReader, wanted: Filter, most: int = -1) -> int:
    """Counting takes time in step with the count, so it can be told to stop at `most`."""
    with log.snapshot():
        return len(_seqs(log, wanted, None, most, False))


def references_aired(log: LogReader) -> list[str]:
    """The name of every reference that has an airing, in order."""
    if log.format < FORMAT:
        return [name for (name,) in log.query("SELECT DISTINCT reference FROM airings ORDER BY 1")]
    hops = """
        WITH RECURSIVE names(name) AS (
            SELECT min(reference) FROM airings
            UNION ALL SELECT (SELECT min(reference) FROM airings WHERE reference > name) FROM names WHERE name NOT NULL
        ) SELECT name FROM names WHERE name NOT NULL"""
    return [name for (name,) in log.query(hops)]


def select_airings(log: LogReader, sql: str, parameters: Sequence[Any]) -> list[Airing]:
    """The airings whose `seq` a query gives."""
    with log.snapshot():
        return _load(log, [seq for (seq,) in log.query(sql, parameters)])


def _load(log: LogReader, seqs: Sequence[int]) -> list[Airing]:
    if not seqs:
        return []
    with log.snapshot():
        listed = json.dumps(seqs)
        sql = "SELECT seq, type, json, seal FROM events LEFT JOIN seals USING (seq)"
        rows = log.query(f"{sql} WHERE seq IN (SELECT value FROM json_each(?))", (listed,))
        ended = {row[0]: log.unseal(*row) for row in rows}
        corrections: dict[str, list[Event]] = {}
        of_these = "SELECT seq FROM corrections WHERE airing IN (SELECT value FROM json_each(?))"
        for event in log.events(f"WHERE seq IN ({of_these}) ORDER BY seq", (listed,)):
            corrections.setdefault(event.id, []).append(event)
    return [Airing.of(ended[seq], corrections.get(ended[seq]["id"], ())) for seq in seqs if seq in ended]


def _place(cursor: str) -> tuple[float | None, int]:
    moment, _, seq = cursor.partition("_")
    try:
        if 0 <= int(seq) < 2**63 and math.isfinite(float(moment or 0)):
            return float(moment) if moment else None, int(seq)
    except ValueError:
        pass
    raise UsageError(f"{cursor[:40]!r} is not a cursor; pass the `next` of the page before")


def _seqs(
    log: LogReader, wanted: Filter, after: tuple[float | None, int] | None, limit: int, backwards: bool
) -> list[int]:
    """Undated airings and dated ones are two runs of an index, so each has its own query."""
    beyond, direction = ("<", "DESC") if backwards else (">", "ASC")
    since, until = wanted.since, wanted.until
    undated: tuple[str, list[Any]] | None = ("started_at IS NULL", []) if wanted.undated else None
    dated: tuple[str, list[Any]] | None = ("started_at >= ? AND started_at < ?", [since, until])
    if after and after[0] is None:
        undated = undated and (f"started_at IS NULL AND seq {beyond} ?", [after[1]])
        dated = None if backwards else dated
    elif after and after[0] is not None:
        period = [since, min(until, after[0] + 1)] if backwards else [max(since, after[0]), until]
        dated = (f"started_at >= ? AND started_at < ? AND (+started_at, +seq) {beyond} (?, ?)", [*period, *after])
        undated = undated if backwards else None
    source, values = _source(wanted, indexed=log.format == FORMAT)
    seqs: list[int] = []
    for when, bounds in filter(None, (dated, undated) if backwards else (undated, dated)):
        sql = f"SELECT seq FROM {source} AND {when} ORDER BY started_at {direction}, seq {direction} LIMIT ?"
        seqs += [seq for (seq,) in log.query(sql, [*values, *bounds, limit - len(seqs) if limit >= 0 else -1])]
    return seqs


def _source(wanted: Filter, indexed: bool) -> tuple[str, list[str]]:
    """The FROM and WHERE of a filter. It names the index, since SQLite cannot know which values are rare."""
    names = {"reference": wanted.references, "verdict": wanted.verdicts, "stream": wanted.streams}
    given = {column: sorted(map(storable, each)) for column, each in names.items() if each is not None}
    keys = [column for column, each in given.items() if len(each) <= _FEW]
    if "complete" in given.get("verdict", ()):
        keys = [column for column in keys if column != "verdict"]
    key = None if wanted.to_review else next(iter(keys), None)
    terms = ["to_review" if wanted.to_review else "1" if wanted.retracted else "NOT retracted"]
    terms += [f"{'' if column == key else '+'}{column} IN (SELECT value FROM json_each(?))" for column in given]
    if key == "verdict":
        terms.append("verdict != 'complete'")
    index = "airings_to_review" if wanted.to_review else f"airings_by_{key or 'time'}"
    source = f"airings INDEXED BY {index}" if indexed else "airings"
    return f"{source} WHERE {' AND '.join(terms)}", [json.dumps(each) for each in given.values()]
