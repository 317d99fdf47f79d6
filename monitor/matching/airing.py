"""An open airing: the trails that claim one stretch of sound, and which reference wins it."""

from functools import cached_property
from typing import Any

from monitor.matching.account import WHOLE, Account
from monitor.matching.rules import HOLD_S
from monitor.matching.trail import Trail, weight_during

EXPLAINS = 0.5  # one account explains another if it has this share of its weight over the same time
SETTLE_S = 0.5  # after a reference's end, long enough to see whether a longer one goes on
MOST_TRAILS = 300  # a looping song leaves trail after trail; past this the lightest finished ones go


class Airing:
    def __init__(self, number: int, trail: Trail) -> None:
        self.id, self.trails = str(number), [trail]

    def refresh(self) -> None:
        """Call when a trail has grown or joined."""
        self.__dict__.pop("contenders", None)

    @cached_property
    def contenders(self) -> list[Account]:
        """The best account, and those that cannot be told from it. Among them, the most complete comes first."""
        by_name: dict[str, list[Trail]] = {}
        for trail in self.trails:
            by_name.setdefault(trail.reference.name, []).append(trail)
        accounts = sorted(map(Account, by_name.values()), key=lambda account: -account.weight)
        if len(accounts) == 1:
            return accounts
        best = accounts[0]
        for account in accounts[1:]:
            best = account if account.lead_over(best) > 0 else best
        tied = [account for account in accounts if account is best or not account.lead_over(best)]
        return sorted(tied, key=lambda account: (-min(account.coverage, WHOLE), account is not best))

    @property
    def lead(self) -> Account:
        return self.contenders[0]

    def join(self, trail: Trail) -> None:
        self.trails.append(trail)
        if len(self.trails) > MOST_TRAILS:
            self.trails.remove(min(self.trails, key=lambda each: (each.alive, each.heard.weight)))
        self.refresh()

    def is_rival(self, trail: Trail, lead: Account) -> bool:
        """Whether a trail claims the same sound as the lead. A jingle over a song claims a different one."""
        passages = trail.heard.passages
        start_s, end_s = max(passages[0].start_s, lead.start_s), min(passages[-1].end_s, lead.end_s)
        if start_s >= end_s:
            return False
        explained = weight_during(lead.passages, passages) >= EXPLAINS * trail.heard.weight
        if not explained and weight_during(passages, lead.passages) < EXPLAINS * lead.weight:
            return False
        return self.involves(trail) or shares_sound(trail, lead, start_s, end_s)

    def involves(self, trail: Trail) -> bool:
        """Whether another trail of the same reference has joined."""
        return any(other.reference.name == trail.reference.name for other in self.trails)

    def is_continued_by(self, trail: Trail) -> bool:
        """Whether a trail takes a contender further, after a stall or a cut."""
        for account in self.contenders:
            if account.reference.name == trail.reference.name:
                longer = Account([trail, *{passage.heard.trail: None for passage in account.passages}])
                taken = {passage.heard.trail for passage in longer.passages}
                return account.main in taken and longer.weight - account.weight >= EXPLAINS * trail.heard.weight
        return False

    def decided_at(self, now_s: float) -> float:
        """The time before which the airing will not be over. It is over if that is not after `now_s`."""
        lead = self.lead
        last = lead.passages[-1]
        if lead.finished:
            over_s = lead.span()[1] + SETTLE_S
            going_on = over_s <= now_s and any(_goes_on(trail, lead) for trail in self.trails if trail.alive)
            return now_s + SETTLE_S if going_on else over_s
        if last.heard.trail.alive:
            left_s = (lead.reference.sound_end - last.last_frame * lead.main.frame_s) / lead.tempo()
            return max(min(lead.end_s + left_s + SETTLE_S, lead.end_s + HOLD_S), now_s + SETTLE_S)
        return lead.end_s + HOLD_S

    def record(self, position_s: float, *, stopping: bool = False) -> dict[str, Any]:
        lead, *others = self.contenders
        if lead.is_whole:  # that a longer one was cut just there is too unlikely to mention
            others = [account for account in others if account.is_whole]
        cut_off = not lead.finished and position_s - lead.end_s < lead.main.method.span_s + SETTLE_S / lead.level
        return {
            "id": self.id,
            **lead.record(position_s),
            "alternatives": sorted(account.reference.name for account in others),
            "interrupted": stopping and cut_off,
        }


def shares_sound(trail: Trail, account: Account, start_s: float, end_s: float) -> bool:
    others = {passage.heard for passage in account.passages}
    return any(trail.heard.sounds_like(other, start_s, end_s) for other in others)


def _goes_on(trail: Trail, lead: Account) -> bool:
    """Whether a rival that has kept up with the lead is heard beyond the lead's end, or is silent there."""
    heard = trail.heard
    if weight_during(heard.passages, lead.passages) < EXPLAINS * heard.weight:
        return False
    last = heard.passages[-1]
    return last.end == len(heard.rows) and last.weight >= EXPLAINS * lead.level * last.seconds
