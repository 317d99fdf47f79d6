"""The log's airings as a report's rows."""

import math
from collections.abc import Iterable
from sys import intern

from monitor.ledger.airings import Airing, find_airing
from monitor.ledger.reader import LogReader
from monitor.reports.known import Known
from monitor.reports.rows import Row


def rows_of(airings: Iterable[Airing], log: LogReader, known: Known) -> list[Row]:
    """Each is described by today's catalogue, and linked to the airing that it lies within."""
    rows = [_row(airing, known) for airing in airings]
    if wanted := {row.within for row in rows if row.within}:
        hosts = {row.id: row for row in rows if row.id in wanted}
        absent = (find_airing(log, id) for id in wanted if id not in hosts)
        hosts |= {airing.id: _row(airing, known) for airing in absent if airing}
        for row in rows:
            row.host = hosts.get(row.within or "")
    return rows


def _row(airing: Airing, known: Known) -> Row:
    """What many rows have in common is held once."""
    return Row(
        intern(airing.stream),
        intern(airing.reference),
        known.describe(airing.reference, airing.meta),
        -math.inf if airing.started_at is None else airing.started_at,
        airing.started_at,
        airing.duration,
        airing.coverage,
        airing.score,
        airing.interrupted,
        airing.alternatives,
        airing.id,
        airing.digest and intern(airing.digest),
        airing.clip,
        airing.verdict and intern(airing.verdict),
        airing.differences,
        airing.within,
        airing.start,
        airing.ref_start,
        airing.ref_end,
        airing.tempo,
        airing.late,
        airing.added,
        bool(airing.corrections) and airing.corrected,
        airing.retracted,
        airing.corrections,
    )
