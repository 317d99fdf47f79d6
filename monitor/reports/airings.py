"""The log's airings as a report's rows."""

import math
from collections.abc import Iterable

from monitor.ledger.airing import Airing
from monitor.ledger.airings import find_airing
from monitor.ledger.reader import LogReader
from monitor.reports.known import Known
from monitor.reports.rows import Row


def rows_of(airings: Iterable[Airing], log: LogReader, known: Known) -> list[Row]:
    """Each is linked to the airing that it lies within."""
    rows = [_row(airing) for airing in airings]
    if wanted := {row.airing.within for row in rows if row.airing and row.airing.within}:
        hosts = {row.id: row for row in rows if row.id in wanted}
        absent = (find_airing(log, id, known.versions) for id in wanted if id not in hosts)
        hosts |= {airing.id: _row(airing) for airing in absent if airing}
        for row in rows:
            row.host = hosts.get(row.airing.within) if row.airing and row.airing.within else None
    return rows


def _row(airing: Airing) -> Row:
    time = -math.inf if airing.started_at is None else airing.started_at
    return Row(airing.stream, airing.reference, airing.meta, time, airing)
