"""The table of records, which is a cache of what `resolve` gives."""

import zlib
from typing import Any

from monitor.ledger import facts
from monitor.ledger.resolve.record import Record
from monitor.ledger.versions import Versions

REPLACE = f"REPLACE INTO airings VALUES ({', '.join('?' * 13)}, ?)"
INSERT_WITH_REVISION = f"""INSERT INTO airings VALUES ({", ".join(f"?{n}" for n in range(1, 14))}, (
    SELECT 1 + coalesce(sum(corrects), 0) FROM airing_events WHERE airing = ?2
))"""


def row_of(record: Record, versions: Versions) -> tuple[Any, ...]:
    """All columns but the last, `revision`."""
    airing, data = record.airing, facts.encode(record.airing)
    number = record.matches[0].number if len(record.matches) == 1 else min(each.number for each in record.matches)
    return (
        *(number, airing.id, airing.stream, airing.reference, versions.number(airing.reference, airing.digest)),
        *(airing.started_at, airing.duration, airing.coverage, airing.standing, airing.retracted, airing.needs_review),
        *(data.decode(), zlib.crc32(data)),
    )
