"""The one query. Every page, export, report and affidavit gets its airings from here."""

import json
import math
import zlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from monitor.errors import UsageError
from monitor.ledger import facts
from monitor.ledger.airing import Airing
from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import IN_JSON
from monitor.ledger.spans import Span
from monitor.ledger.versions import Versions, versions_of
from monitor.text import storable

_BATCH = 250  # airings read at a time
_FEW = 200  # values that are quicker to look up one by one than to pick out of all airings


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
    """Only those for which `Airing.needs_review`."""
    advertisers: Collection[str] | None = None


class Page(NamedTuple):
    airings: list[Airing]
    next: str | None
    """The cursor of the next page, if there is one."""


# In each function, `versions` gives the airings their names and catalogue rows. By default those are the log's own.


def find_airing(log: LogReader, id: str, versions: Versions | None = None) -> Airing | None:
    with log.snapshot():
        numbers = [number for (number,) in log.query("SELECT number FROM airings WHERE id = ?", (id,))]
        return next(iter(_load(log, numbers, versions or versions_of(log))), None)


def airings(log: LogReader, wanted: Filter, versions: Versions | None = None) -> Iterator[Airing]:
    """In order of time, read a batch at a time."""
    with log.snapshot():
        versions = versions or versions_of(log)
        numbers = _numbers(log, wanted, versions)
    for first in range(0, len(numbers), _BATCH):
        yield from _load(log, numbers[first : first + _BATCH], versions)


def page(
    log: LogReader,
    wanted: Filter,
    cursor: str | None = None,
    limit: int = 100,
    *,
    newest_first: bool = False,
    versions: Versions | None = None,
) -> Page:
    """Up to `limit` airings in order of time. A cursor stays good while the log grows."""
    with log.snapshot():
        versions = versions or versions_of(log)
        numbers = _numbers(log, wanted, versions, _place(cursor) if cursor else None, limit + 1, newest_first)
        found = _load(log, numbers[:limit], versions)
    if len(numbers) <= limit or not found:
        return Page(found, None)
    return Page(found, f"{'' if found[-1].started_at is None else repr(found[-1].started_at)}_{found[-1].number}")


def count_airings(log: LogReader, wanted: Filter, most: int = -1, versions: Versions | None = None) -> int:
    """Counting takes time in step with the count, so it can be told to stop at `most`."""
    with log.snapshot():
        return len(_numbers(log, wanted, versions or versions_of(log), None, most))


def count_found_late(log: LogReader, digests: Collection[str]) -> int:
    """How many airings of this audio were found in the archive."""
    numbers = [known.number for known in versions_of(log).all.values() if known.digest in digests]
    sql = f"""SELECT count(*) FROM airings WHERE version {IN_JSON} AND verdict != 'fragment' AND NOT retracted
        AND json_extract(json, '$.late') AND json_extract(json, '$.added') IS NULL"""
    return log.query(sql, (json.dumps(numbers),))[0][0]


def last_airing(log: LogReader, version: int) -> Airing | None:
    sql = "SELECT number FROM airings WHERE version = ? ORDER BY started_at DESC LIMIT 1"
    return next(iter(_load(log, [number for (number,) in log.query(sql, (version,))], versions_of(log))), None)


def times_of_versions(log: LogReader, versions: Collection[int]) -> list[tuple[str, Span]]:
    """The timeline and the extent of each of their airings."""
    sql = f"SELECT timeline, since, until FROM airings CROSS JOIN matches USING (number) WHERE version {IN_JSON}"
    return [(timeline, (since, until)) for timeline, since, until in log.query(sql, (json.dumps(list(versions)),))]


def _load(log: LogReader, numbers: Sequence[int], versions: Versions) -> list[Airing]:
    sql = f"SELECT number, CAST(json AS BLOB), checksum, revision FROM airings WHERE number {IN_JSON}"
    found = {}
    for number, data, checksum, revision in log.query(sql, (json.dumps(numbers),)) if numbers else ():
        if not isinstance(data, bytes) or zlib.crc32(data) != checksum:
            raise DamagedLog(log.path, f"record {number} is not as it was written")
        found[number] = versions.described(facts.decode_airing(data), number=number, revision=revision)
    return [found[number] for number in numbers if number in found]


def _place(cursor: str) -> tuple[float | None, int]:
    moment, _, number = cursor.partition("_")
    try:
        if 0 <= int(number) < 2**63 and math.isfinite(float(moment or 0)):
            return float(moment) if moment else None, int(number)
    except ValueError:
        pass
    raise UsageError(f"{cursor[:40]!r} is not a cursor; pass the `next` of the page before")


def _numbers(
    log: LogReader,
    wanted: Filter,
    versions: Versions,
    after: tuple[float | None, int] | None = None,
    limit: int = -1,
    backwards: bool = False,
) -> list[int]:
    """Undated airings and dated ones are two runs of an index, so each has its own query."""
    beyond, direction = ("<", "DESC") if backwards else (">", "ASC")
    since, until = wanted.since, wanted.until
    undated: tuple[str, list[Any]] | None = ("started_at IS NULL", []) if wanted.undated else None
    dated: tuple[str, list[Any]] | None = ("started_at >= ? AND started_at < ?", [since, until])
    if after and after[0] is None:
        undated = undated and (f"started_at IS NULL AND number {beyond} ?", [after[1]])
        dated = None if backwards else dated
    elif after and after[0] is not None:
        period = [since, min(until, after[0] + 1)] if backwards else [max(since, after[0]), until]
        dated = (f"started_at >= ? AND started_at < ? AND (+started_at, +number) {beyond} (?, ?)", [*period, *after])
        undated = undated if backwards else None
    source, values = _source(wanted, versions)
    found: list[int] = []
    for when, bounds in filter(None, (dated, undated) if backwards else (undated, dated)):
        sql = f"SELECT number FROM {source} AND {when} ORDER BY started_at {direction}, number {direction} LIMIT ?"
        found += [number for (number,) in log.query(sql, [*values, *bounds, limit - len(found) if limit >= 0 else -1])]
    return found


def _source(wanted: Filter, versions: Versions) -> tuple[str, list[str]]:
    """The FROM and WHERE of a filter. It names the index, since SQLite cannot know which values are rare."""
    streams = None if wanted.streams is None else list(map(storable, wanted.streams))
    values = {"version": _version_numbers(wanted, versions), "verdict": wanted.verdicts, "stream": streams}
    given = {column: list(each) for column, each in values.items() if each is not None}
    keys = [column for column, each in given.items() if len(each) <= _FEW]
    if "complete" in given.get("verdict", ()):
        keys = [column for column in keys if column != "verdict"]
    key = None if wanted.to_review else next(iter(keys), None)
    terms = ["to_review" if wanted.to_review else "1" if wanted.retracted else "NOT retracted"]
    terms += [f"{'' if column == key else '+'}{column} {IN_JSON}" for column in given]
    if key == "verdict":
        terms.append("verdict != 'complete'")
    index = "airings_to_review" if wanted.to_review else f"airings_by_{key or 'time'}"
    return f"airings INDEXED BY {index} WHERE {' AND '.join(terms)}", [json.dumps(each) for each in given.values()]


def _version_numbers(wanted: Filter, versions: Versions) -> list[int] | None:
    if wanted.references is None and wanted.advertisers is None:
        return None
    names = None if wanted.references is None else set(map(storable, wanted.references))
    owners = None if wanted.advertisers is None else set(wanted.advertisers)
    return [
        known.number
        for known, name, meta in versions.each_shown()
        if (names is None or name in names) and (owners is None or meta.get("advertiser") in owners)
    ]
