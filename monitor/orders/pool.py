"""Airings filed under the cuts that they can deliver."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from monitor.orders.copies import cuts_of
from monitor.reports.known import Known
from monitor.reports.lines import CutKey
from monitor.reports.rows import Row

Pool = Mapping[CutKey, list[Row]]


class Cuts:
    """Tells which of the ordered cuts an airing is, by the name and the catalogue row that it aired under."""

    def __init__(self, ordered: Collection[CutKey], known: Known) -> None:
        self._ordered, self._known = ordered, known
        self._found: dict[tuple[str, int], tuple[object, list[CutKey]]] = {}

    def of(self, row: Row) -> list[CutKey]:
        return self._of(row.reference, row.meta)

    def of_alternatives(self, row: Row) -> list[CutKey]:
        """Those of the other references that it could as well be."""
        names = row.airing.alternatives if row.airing else ()
        return [cut for name in names for cut in self._of(name, self._known.describe(name))]

    def _of(self, name: str, meta: Mapping[str, str]) -> list[CutKey]:
        if (found := self._found.get((name, id(meta)))) is None:  # many airings share one `meta`
            cuts = [cut for cut in cuts_of(self._known.current(name), meta) if cut in self._ordered]
            found = self._found[name, id(meta)] = meta, cuts  # holding `meta` keeps its id from being used again
        return found[1]


def pool_of(rows: Iterable[Row], cuts: Callable[[Row], Sequence[CutKey]]) -> Pool:
    pool = defaultdict(list)
    for row in rows:
        for cut in cuts(row):
            pool[cut].append(row)
    return dict(pool)
