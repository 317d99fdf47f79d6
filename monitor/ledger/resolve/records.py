"""The one function from facts to records."""

from collections.abc import Sequence

from msgspec.structs import replace

from monitor.ledger.facts import Cut, Match
from monitor.ledger.resolve.context import Context
from monitor.ledger.resolve.decisions import apart_from_retracted, as_seen, decided, decisions_on
from monitor.ledger.resolve.grouping import groups
from monitor.ledger.resolve.merging import best_account
from monitor.ledger.resolve.overlaps import settle
from monitor.ledger.resolve.record import Record


def resolve(cluster: Sequence[Match], context: Context) -> list[Record]:
    """The records for one of `grouping.clusters`. They do not depend on the order in which the matches arrived."""
    if context.withdrawn_cuts:
        cluster = [_without_cut(each, context.withdrawn_cuts.get(each.airing.digest or "")) for each in cluster]
    if len(cluster) == 1:
        return [_record(cluster, context)]
    airings = [part for group in groups(cluster, context) for part in apart_from_retracted(group, context)]
    records = settle([_record(matches, context) for matches in airings], context)
    by_match_id = {match.airing.id: each for each in records for match in (*each.displaced, *each.matches)}
    for record in records:
        record.host = by_match_id.get(record.airing.within or "", record.host)
    return records


def _record(matches: Sequence[Match], context: Context) -> Record:
    decisions = decisions_on(matches, context) if context.decisions else []
    heard = [each for each in matches if not each.is_entry]
    account = best_account(heard, context) if len(heard) > 1 else (heard or matches)[0]
    if not decisions:
        return Record(account.airing, account.airing, account, matches)
    seen = as_seen(account.airing if heard else None, decisions)
    return Record(decided(seen, decisions), seen, account, matches, decisions)


def _without_cut(match: Match, cut: Cut | None) -> Match:
    """Once a cut is withdrawn, its airings are altered ones of the reference that it was cut from.

    They get the lowest score, so that a match of that reference itself is preferred wherever there is one.
    """
    if cut is None:
        return match
    airing, source = match.airing, cut.source
    airing = airing.replace(reference=source.reference, digest=source.digest, score=0.001, alternatives=())
    if airing.verdict == "complete":
        spans = tuple({name: each[name] for name in ("kind", "ref_start", "ref_end")} for each in source.differences)
        airing = airing.replace(verdict=source.verdict, coverage=source.coverage, differences=spans)
    return replace(match, airing=airing)
