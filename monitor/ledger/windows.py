"""Reads the facts of one window of time, with all else that is needed to resolve them."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache, partial
from typing import NamedTuple

from msgspec.structs import replace

from monitor.ledger import fact_store
from monitor.ledger.facts import LIVE, Decision, Match
from monitor.ledger.reader import LogReader
from monitor.ledger.resolve.context import Context
from monitor.ledger.resolve.cutting import what_stands
from monitor.ledger.resolve.grouping import REACH_S, clusters, extent
from monitor.ledger.resolve.record import Record
from monitor.ledger.resolve.records import resolve
from monitor.ledger.schema import IN_JSON, NOT_WITHDRAWN
from monitor.ledger.searched import was_searched
from monitor.ledger.spans import Span
from monitor.ledger.versions import Versions

LONGEST_S = 86_400.0  # no airing lasts longer
_BATCH = 4_000  # matches at a time, when a whole timeline is read


class Matches(NamedTuple):
    standing: list[Match]
    withdrawn: list[Match]
    links: dict[int, str]
    """For each match's number, the id of the airing that it was last part of."""


class Window(NamedTuple):
    clusters: list[list[Match]]
    """Every cluster that touches the window, whole."""
    context: Context
    withdrawn: list[Match]
    links: dict[int, str]

    def records(self) -> list[Record]:
        return [record for cluster in self.clusters for record in resolve(cluster, self.context)]


def matches_in(log: LogReader, timeline: str, span: Span) -> Matches:
    """Those whose extent touches the span."""
    rows = log.query(
        """SELECT number, CAST(facts.json AS BLOB), checksum, airing, fact NOT NULL
        FROM matches INDEXED BY matches_by_time CROSS JOIN facts USING (number) LEFT JOIN withdrawn ON fact = number
        WHERE timeline = ? AND until >= ? AND until < ? AND since <= ?""",
        (timeline, span[0], span[1] + LONGEST_S, span[1]),
    )
    matches: list[Match] = [fact_store.checked(log, *row[:3]) for row in rows]
    gone = set()
    if recordings := {id for match in matches for id in (match.recording, *match.runs_into)} - {LIVE}:
        sql = f"SELECT id FROM recordings WHERE +withdrawn AND id {IN_JSON}"
        gone = {id for (id,) in log.query(sql, (json.dumps(list(recordings)),))}
    found = Matches([], [], {row[0]: row[3] for row in rows})
    for match, row in zip(matches, rows, strict=True):
        if not row[4] and (standing := what_stands(match, gone)):
            found.standing.append(standing)
        else:
            found.withdrawn.append(match)
    return found


def window(log: LogReader, versions: Versions, timeline: str, span: Span) -> Window:
    """A cluster may reach out of the span, so this reads further until each one is sure to be whole."""
    since, until = span[0] - 2 * REACH_S, span[1] + 2 * REACH_S
    while True:
        found = matches_in(log, timeline, (since, until))
        context = _context(log, versions, found.standing)
        touching = [each for each in clusters(found.standing, context) if any(_touches(m, span) for m in each)]
        extents = [span, *(extent(match.airing) for each in touching for match in each)]
        first, last = min(start for start, _ in extents) - REACH_S, max(end for _, end in extents) + REACH_S
        if since <= first and last <= until:
            return Window(touching, context, [each for each in found.withdrawn if _touches(each, span)], found.links)
        since, until = min(since, first - REACH_S), max(until, last + REACH_S)


def all_windows(log: LogReader, versions: Versions) -> Iterator[Window]:
    """Every cluster of the log, once."""
    timeline = ""
    while (
        timeline := log.query("SELECT min(timeline) FROM matches WHERE timeline > ?", (timeline,))[0][0]
    ) is not None:
        since, sql = float("-inf"), "SELECT until FROM matches WHERE timeline = ? AND until > ? LIMIT 1 OFFSET ?"
        while since < float("inf"):
            [(until,)] = log.query(sql, (timeline, since, _BATCH)) or [(float("inf"),)]
            found = window(log, versions, timeline, (since, until))
            yield found._replace(clusters=[each for each in found.clusters if since <= each[0].airing.at < until])
            since = until


def _touches(match: Match, span: Span) -> bool:
    start, end = extent(match.airing)
    return start <= span[1] and end >= span[0]


def _context(log: LogReader, versions: Versions, matches: Collection[Match]) -> Context:
    numbers = json.dumps([number for match in matches for number in (match.number, *match.replaces)])
    standing = f"FROM decisions WHERE match {IN_JSON} AND decision NOT IN (SELECT fact FROM withdrawn)"
    about: dict[int, list[int]] = defaultdict(list)
    for decision_number, match_number in log.query(f"SELECT decision, match {standing}", (numbers,)):
        about[decision_number].append(match_number)
    decisions: dict[int, list[Decision]] = defaultdict(list)
    for decision in fact_store.read(log, about, Decision):
        decision = replace(decision, matches=tuple(sorted({*decision.matches, *about[decision.number]})))
        for number in decision.matches:
            decisions[number].append(decision)
    offsets = {}
    if recordings := {match.recording for match in matches} - {LIVE}:
        sql = f"SELECT * FROM offsets WHERE other {IN_JSON} AND seconds NOT NULL AND {NOT_WITHDRAWN}"
        for recording, other, seconds in log.query(sql, (json.dumps(list(recordings)),)):
            offsets[recording, other], offsets[other, recording] = seconds, -seconds
    withdrawn = fact_store.withdrawals_of(log, [cut.number for cut in versions.cuts])
    latest_cuts = {cut.digest: cut for cut in versions.cuts}
    cuts = {digest: cut for digest, cut in latest_cuts.items() if cut.number in withdrawn}
    return Context(decisions, offsets, cuts, cache(partial(was_searched, log)), versions.number)
