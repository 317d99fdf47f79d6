"""The log's airings as a report's rows."""

import json
from collections.abc import Collection

from monitor.events.reader import LogReader
from monitor.reports.rows import Row, Span
from monitor.text import counted, logger

_IN_SPAN = "started_at >= ? AND started_at < ?"
_SELECT = """
SELECT stream, reference, started_at, duration, coverage,
       json_extract(json, '$.score', '$.interrupted', '$.alternatives', '$.id', '$.digest', '$.clip', '$.meta')
FROM airings JOIN events USING (seq)
WHERE stream IN (SELECT value FROM json_each(?)) AND reference IN (SELECT value FROM json_each(?)) AND {}
ORDER BY started_at, seq
"""


def references_aired(log: LogReader, span: Span) -> set[str]:
    """The references that aired in the span, or at an unknown time."""
    found = log.query(f"SELECT DISTINCT reference FROM airings WHERE {_IN_SPAN} OR started_at IS NULL", span)
    return {name for (name,) in found}


def read_airings(
    log: LogReader, span: Span, streams: Collection[str], references: Collection[str], *, undated: bool
) -> list[Row]:
    """The airings that began in the span, in order. Before them, if `undated`, those with no time at all."""
    names = json.dumps([*streams]), json.dumps([*references])
    found = log.query(_SELECT.format("started_at IS NULL"), names)
    if found and not undated:
        logger.warning("leaving out %s from replays without a start time", counted(len(found), "airing"))
        found = []
    found += log.query(_SELECT.format(_IN_SPAN), (*names, *span))
    details = json.loads(f"[{','.join([each[-1] for each in found])}]")  # far quicker than a call for each row
    return [Row(*(each[:-1] + tuple(more))) for each, more in zip(found, details, strict=True)]
