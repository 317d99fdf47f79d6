"""Which airing pays for which ordered spot. Both ways here deliver as many spots as can be, and know only numbers."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Assignment:
    """Gives airings to lots, one spot at a time. A lot never loses a spot, nor an airing its use.

    So spots that are filled in order of worth end up as the best set that can be filled at all.
    """

    def __init__(self, lots: int) -> None:
        self.lot_of: dict[int, int] = {}
        """By airing."""
        self._fitting: list[list[int]] = [[] for _ in range(lots)]
        self._untried = [0] * lots  # each lot's airings before this place are all taken
        self._stuck: set[int] = set()  # lots from which no chain leads to a free airing

    def offer(self, lot: int, airings: Sequence[int]) -> None:
        """Add to the airings that fit a lot, best first."""
        self._fitting[lot] += airings
        self._stuck.clear()

    def fill(self, lot: int) -> bool:
        """Find the lot one more airing, if need be by taking one from a lot that can do with another."""
        if lot in self._stuck:
            return False
        if (free := self._free_airing(lot)) is not None:
            self.lot_of[free] = lot
            return True
        asked_by: dict[int, tuple[int, int] | None] = {lot: None}  # which lot wants which of this lot's airings
        waiting = deque([lot])
        while waiting:
            asker = waiting.popleft()
            for airing in self._fitting[asker]:
                if (holder := self.lot_of[airing]) in asked_by or holder in self._stuck:
                    continue
                asked_by[holder] = asker, airing
                if (free := self._free_airing(holder)) is not None:
                    self.lot_of[free] = holder
                    while step := asked_by[holder]:
                        holder, self.lot_of[step[1]] = step[0], step[0]
                    return True
                waiting.append(holder)
        self._stuck.update(asked_by)
        return False

    def _free_airing(self, lot: int) -> int | None:
        fitting, at = self._fitting[lot], self._untried[lot]
        while at < len(fitting) and fitting[at] in self.lot_of:
            at += 1
        self._untried[lot] = at
        return fitting[at] if at < len(fitting) else None


def pair_in_order(
    booked: Sequence[float], aired: Sequence[float], whole: Sequence[bool], tolerance_s: float
) -> dict[int, int]:
    """Exact times to airings, by place in the sorted lists: the most pairs, then whole airings, then the nearest.

    Giving each booking its nearest airing would rob the next booking when a station runs late. Some best
    pairing keeps both lists in order, so this aligns them as a diff does.
    """
    best = [_Pairing()]  # best[n] pairs the bookings so far with the first n airings
    for at, time in enumerate(booked):
        first, last = bisect_left(aired, time - tolerance_s), bisect_right(aired, time + tolerance_s)
        best += [best[-1]] * (last + 1 - len(best))
        before = best[first]
        for n in range(first, last):
            pairs, wholes, nearness = before.merit
            merit = pairs + 1, wholes + whole[n], nearness - abs(aired[n] - time)
            paired, before = _Pairing(merit, (at, n), before), best[n + 1]
            best[n + 1] = max(before, best[n], paired, key=lambda pairing: pairing.merit)
    return dict(best[-1].pairs())


class _Pairing(NamedTuple):
    merit: tuple[int, int, float] = (0, 0, 0.0)
    last: tuple[int, int] = (0, 0)
    rest: "_Pairing | None" = None

    def pairs(self) -> Iterator[tuple[int, int]]:
        pairing = self
        while pairing.rest is not None:
            yield pairing.last
            pairing = pairing.rest
