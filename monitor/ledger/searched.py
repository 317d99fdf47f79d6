"""Which references were looked for, on which stream, and when."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping

from monitor.ledger.failures import DamagedLog
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import NOT_WITHDRAWN, UNKNOWN_LIST
from monitor.ledger.spans import Span, merged, without
from monitor.text import storable

Sought = Mapping[str, str]
"""References that are looked for: the digest of each, by its name."""


class Searched:
    """What the log knew of a period when this was made. Questions to it cost no further queries."""

    def __init__(self, log: LogReader, since: float = -math.inf, until: float = math.inf) -> None:
        self._by_digest: dict[str, list[int]] = defaultdict(list)
        self._by_name: dict[str, list[int]] = defaultdict(list)
        self._spans: dict[str, dict[int, list[Span]]] = defaultdict(lambda: defaultdict(list))
        self._by_recording: dict[tuple[str, str], list[tuple[int, Span]]] = defaultdict(list)
        with log.snapshot():
            for number, digest, name in log.query("SELECT number, digest, name FROM sought"):
                self._by_digest[digest].append(number)
                self._by_name[name].append(number)
            sql = f"""SELECT list, recording, started_at, ended_at FROM searched
                WHERE stream = ? AND ended_at > ? AND started_at < ? AND {NOT_WITHDRAWN}"""
            for stream in log.streams():
                for number, recording, start, end in log.query(sql, (stream, since, until)):
                    self._spans[stream][number].append((start, end))
                    self._by_recording[stream, recording].append((number, (start, end)))
            used = {number for lists in self._spans.values() for number in lists} - {UNKNOWN_LIST}
            self._members = {number: _members(log, number) for number in used}

    def spans(self, stream: str, *, name: str | None = None, digest: str | None = None) -> list[Span]:
        """When a reference with this name, or with this content, was looked for: in order, and apart.

        In time logged in format 1 every reference counts as looked for.
        """
        numbers = {*self._by_name.get(storable(name or ""), ()), *self._by_digest.get(digest or "", ())}
        mask = sum(1 << number for number in numbers)
        return merged(
            span
            for number, spans in self._spans.get(storable(stream), {}).items()
            if number == UNKNOWN_LIST or self._members[number] & mask
            for span in spans
        )

    def lacking(self, stream: str, recordings: Iterable[str], digest: str, spans: Iterable[Span]) -> list[Span]:
        """The parts of these stretches in which this content is not known to have been looked for in these recordings.

        A search of another copy of the same time does not count: that copy may be poorer, or be withdrawn.
        """
        mask = sum(1 << number for number in self._by_digest.get(digest, ()))
        done = (each for recording in recordings for each in self._by_recording.get((storable(stream), recording), ()))
        return without(spans, (span for number, span in done if self._members.get(number, 0) & mask))

    def alike(self, digests: Iterable[str]) -> list[list[str]]:
        """These contents in groups, each of which was always looked for together."""
        groups: dict[tuple[bool, ...], list[str]] = defaultdict(list)
        for digest in digests:
            mask = sum(1 << number for number in self._by_digest.get(digest, ()))
            groups[tuple(bool(members & mask) for members in self._members.values())].append(digest)
        return list(groups.values())

    def digests(self, name: str) -> set[str]:
        """Every content that was looked for under this name."""
        numbers = set(self._by_name.get(storable(name), ()))
        return {digest for digest, each in self._by_digest.items() if not numbers.isdisjoint(each)}


def list_number(log: LogReader, references: Sought) -> int:
    """The number of this list of references, which is stored if it is new. Call it while writing."""
    known = {(name, digest): number for number, digest, name in log.query("SELECT number, digest, name FROM sought")}
    bitmap = 0
    for name, digest in references.items():
        if (number := known.get((storable(name), digest))) is None:
            [(number,)] = log.query("INSERT INTO sought VALUES (NULL, ?, ?) RETURNING number", (digest, name))
        bitmap |= 1 << number
    members = zlib.compress(bitmap.to_bytes(bitmap.bit_length() // 8 + 1, "little"))
    found = log.query("SELECT list FROM lists WHERE members = ?", (members,))
    return (found or log.query("INSERT INTO lists VALUES (NULL, ?) RETURNING list", (members,)))[0][0]


def names_sought(log: LogReader) -> set[str]:
    """Of every reference that was ever looked for."""
    return {name for (name,) in log.query("SELECT DISTINCT name FROM sought")}


def was_searched(log: LogReader, number: int, digest: str | None) -> bool:
    """Whether a list of references is known to hold this audio."""
    places = log.query("SELECT number FROM sought WHERE digest = ?", (digest,)) if number != UNKNOWN_LIST else []
    return bool(places) and bool(_members(log, number) & sum(1 << place for (place,) in places))


def _members(log: LogReader, number: int) -> int:
    try:
        [(members,)] = log.query("SELECT members FROM lists WHERE list = ?", (number,))
        return int.from_bytes(zlib.decompress(members), "little")
    except (ValueError, TypeError, zlib.error):
        raise DamagedLog(log.path, "a list of the references that were looked for is unreadable") from None
