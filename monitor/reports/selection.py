"""What a person asks to see, and the one way in which that becomes a filter on the ledger."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from monitor.ledger.airing import VERDICTS
from monitor.ledger.airings import Filter
from monitor.ledger.reader import LogReader
from monitor.reports.known import Known
from monitor.reports.rows import Span
from monitor.tables.names import Names, matching
from monitor.text import logger


@dataclass(frozen=True)
class Selection:
    """What to report on. Names are patterns in any case, where `*` is any text. No pattern selects all."""

    period: Span = Span()  # noqa: RUF009 (it is immutable)
    streams: Sequence[str] = ()
    references: Sequence[str] = ()
    advertisers: Sequence[str] = ()
    orders: Sequence[str] = ()
    everything: bool = False
    """With fragments and retracted airings."""
    verdicts: Sequence[str] = ()

    @property
    def terms(self) -> list[str]:
        kinds = {"stream": self.streams, "reference": self.references}
        kinds |= {"advertiser": self.advertisers, "order": self.orders, "verdict": self.verdicts}
        return [f"{kind} {' or '.join(patterns)}" for kind, patterns in kinds.items() if patterns]


def filter_for(log: LogReader, known: Known, selection: Selection, *, warn: bool = True) -> Filter:
    """The console's pages, the API, exports and reports all select their airings by this."""
    wanted = Filter(*selection.period, retracted=selection.everything, undated=selection.period == Span())
    if selection.verdicts or not selection.everything:
        wanted = wanted._replace(verdicts=selection.verdicts or set(VERDICTS) - {"fragment"})
    if selection.streams:
        wanted = wanted._replace(streams=select("stream", selection.streams, set(log.streams()), warn=warn))
    if selection.references:
        names = {name for _, name, _ in known.versions.each_shown()} | known.indexed.keys()
        wanted = wanted._replace(references=select("reference", selection.references, names, warn=warn))
    if selection.advertisers:
        rows = [*known.catalogue.rows.values(), *(meta for _, _, meta in known.versions.each_shown())]
        owners = {owner for row in rows if (owner := row.get("advertiser"))}
        wanted = wanted._replace(advertisers=select("advertiser", selection.advertisers, owners, warn=warn))
    return wanted


def select(kind: str, patterns: Sequence[str], known: Collection[str], *, warn: bool = True) -> set[str]:
    """The known names that fit any of the patterns. A pattern without `*` must fit a whole name."""
    chosen = set() if patterns else set(known)
    for pattern in patterns:
        found = matching(pattern, known) or {Names(known).find(pattern) or pattern}.intersection(known)
        if warn and not found:
            logger.warning("no %s matches %r%s", kind, pattern, Names(known).hint(pattern))
        chosen |= found
    return chosen
