"""A report's rows a page at a time, which is quick however long the log is."""

from collections.abc import Collection, Sequence

from monitor.ledger.airings import VERDICTS, Filter, references_aired
from monitor.ledger.reader import LogReader
from monitor.reports.known import Known
from monitor.reports.report import Selection
from monitor.reports.rows import Span
from monitor.tables.names import matching


def filter_for(log: LogReader, known: Known, selection: Selection) -> Filter:
    """Advertisers are those of today's catalogue."""
    streams = _matching(selection.streams, log.streams()) if selection.streams else None
    references = _matching(selection.references, references_aired(log)) if selection.references else None
    if selection.advertisers:
        owners = {name: row["advertiser"] for name, row in known.catalogue.rows.items() if row.get("advertiser")}
        chosen = _matching(selection.advertisers, set(owners.values()))
        theirs = {name for name, owner in owners.items() if owner in chosen}
        references = theirs if references is None else theirs & references
    verdicts = selection.verdicts or (None if selection.everything else set(VERDICTS) - {"fragment"})
    return Filter(*selection.period, streams, references, verdicts, selection.everything, selection.period == Span())


def _matching(patterns: Sequence[str], names: Collection[str]) -> set[str]:
    return {name for pattern in patterns for name in matching(pattern, names)}
