"""Gives records their ids. An airing keeps the id that subscribers know it by, whatever facts come and go."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from monitor.ledger.resolve.record import Record


def choose_ids(
    records: Sequence[Record], links: Mapping[int, str], current: Collection[str], is_free: Callable[[str], bool]
) -> dict[Record, str]:
    """`links` has the id that each match had last. `current` are the ids that subscribers take for standing airings.

    Of two airings that become one, the one that a person decided on keeps its id, or else the older. When one airing
    becomes two, the part that brought the id keeps it.
    """

    def claims(record: Record) -> Iterator[tuple[tuple[int, bool, bool, int], Record, str]]:
        decided = {number for decision in record.decisions for number in decision.matches}
        for match in record.matches:
            id = links[match.number]
            yield (
                (0 if id in current else 2, match.number not in decided, id != match.airing.id, match.number),
                record,
                id,
            )
            yield (3, False, False, match.number), record, match.airing.id
        for match in record.displaced:
            if (id := links[match.number]) in current:
                yield (1, False, False, match.number), record, id

    chosen: dict[Record, str] = {}
    taken: set[str] = set()
    all_claims = [claim for each in records for claim in claims(each)]
    for _, record, id in sorted(all_claims, key=lambda claim: claim[0]):
        if record not in chosen and id not in taken and (id in current or is_free(id)):
            chosen[record] = id
            taken.add(id)
    return {record: chosen.get(record) or new_id() for record in records}


def give_ids(ids: Mapping[Record, str]) -> None:
    """Fills in each record's own id, and those of the records that it points to."""
    for record, id in ids.items():
        if record.host or record.rival or id != record.airing.id:
            within = ids.get(record.host) if record.host else record.airing.within
            conflict = ids[record.rival] if record.rival else None
            record.airing = record.airing.replace(id=id, within=None if within == id else within, conflict=conflict)


def new_id() -> str:
    return os.urandom(8).hex()
