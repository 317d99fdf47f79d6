"""Stage 5: from trails to airings, so that each airing starts once and ends once."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from monitor.matching.account import Account
from monitor.matching.airing import Airing, shares_sound
from monitor.matching.trail import Trail

# A trail that goes back to the middle of a reference on air is a stutter, a repeated chorus after an edit, or a new
# airing. By this age the first two have shown themselves.
PROBATION_S = 3.0
REMEMBER_S = 70.0  # an ended airing's claim on its sound outlasts the longest history
LEAST_OVERLAP_S = 0.4

Report = tuple[str, dict[str, Any]]  # an event's type and fields


class Arbiter:
    def __init__(self, doubt: Callable[[Trail, float], None], on_loss: Callable[[Trail, str], None]) -> None:
        """`doubt` sends a trail back to prove itself after a time. `on_loss` learns who lost to which reference."""
        self._doubt, self._on_loss = doubt, on_loss
        self.airings: list[Airing] = []
        self.wake_s = math.inf
        """When `judge` is next needed, if no trail comes sooner."""
        self._waiting: list[Trail] = []
        self._ended: list[Account] = []
        self._count = 0

    def judge(self, fresh: list[Trail], now_s: float, *, stopping: bool = False) -> Iterator[Report]:
        for airing in self.airings:
            airing.refresh()
        self._ended = [account for account in self._ended if now_s - account.end_s < REMEMBER_S]
        leads = {airing: airing.lead for airing in self.airings}  # not found anew for each of a loop's many trails
        trails, self._waiting = self._waiting + fresh, []
        for trail in sorted(trails, key=lambda each: -each.heard.weight):
            if (
                not self._is_spoken_for(trail)
                and not self._joins(trail, leads)
                and not self._waits(trail, now_s, stopping)
            ):
                yield from self._start(trail, now_s)
                leads = {airing: airing.lead for airing in self.airings}
        self.wake_s = now_s if self._waiting else math.inf
        for airing in list(self.airings):
            if stopping or (decided_s := airing.decided_at(now_s)) <= now_s:
                yield self._end(airing, now_s, stopping)
            else:
                self.wake_s = min(self.wake_s, decided_s)

    def _is_spoken_for(self, trail: Trail) -> bool:
        """Whether a trail owes its evidence to an airing that has ended."""
        start_s = trail.heard.passages[0].start_s
        for ended in reversed(self._ended):
            if ended.end_s - start_s > LEAST_OVERLAP_S and shares_sound(trail, ended, start_s, ended.end_s):
                self._doubt(trail, ended.end_s)
                return True
        return False

    def _joins(self, trail: Trail, leads: dict[Airing, Account]) -> bool:
        rivals = (airing for airing, lead in leads.items() if airing.is_rival(trail, lead))
        continued = (airing for airing in self.airings if airing.is_continued_by(trail))
        if home := next(rivals, None) or next(continued, None):
            home.join(trail)
        return home is not None

    def _waits(self, trail: Trail, now_s: float, stopping: bool) -> bool:
        passages = trail.heard.passages
        if trail.at_opening(passages[0].first_frame) or not any(airing.involves(trail) for airing in self.airings):
            return False
        if sum(passage.seconds for passage in passages) >= PROBATION_S:
            return False
        if trail.alive and not stopping and now_s - passages[-1].end_s < PROBATION_S:
            self._waiting.append(trail)
        else:
            self._doubt(trail, now_s)
        return True

    def _start(self, trail: Trail, now_s: float) -> Iterator[Report]:
        for earlier in [airing for airing in self.airings if airing.lead.reference.name == trail.reference.name]:
            yield self._end(earlier, now_s, False)
        self._count += 1
        airing = Airing(self._count, trail)
        self.airings.append(airing)
        record = airing.record(now_s)
        yield "airing.started", {key: record[key] for key in record if key not in ("end", "ref_end", "coverage")}

    def _end(self, airing: Airing, now_s: float, stopping: bool) -> Report:
        self.airings.remove(airing)
        lead, record = airing.lead, airing.record(now_s, stopping=stopping)
        self._ended.append(lead)
        for trail in airing.trails:
            if trail.reference.name != lead.reference.name:
                self._on_loss(trail, lead.reference.name)
            self._doubt(trail, lead.end_s)
        return "airing.ended", record
