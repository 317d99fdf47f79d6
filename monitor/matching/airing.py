"""An open airing: the hearings that claim one stretch of sound, which reference wins it, and when it is over."""

import math
from functools import cached_property

from monitor.matching.claim import Claim
from monitor.matching.hearing import Hearing
from monitor.matching.verdict import GAP_BLUR_S, Gaps

HOLD_S = 15.0  # an airing survives so long a stall or other sound
LONGEST_GAP_S = 45.0  # and so much more while we are not listening
SETTLE_S = 0.5  # after a reference's end, long enough to see whether a longer one goes on

MARGIN_S = 0.1  # for which one version must explain the stream better than another, to beat it
WHOLE = 0.985  # coverage


class Airing:
    def __init__(self, hearing: Hearing) -> None:
        self.id: str | None = None
        """Given when it is announced."""
        self.hearings = [hearing]
        self._last = Claim([hearing])
        self._latecomers: set[int] = set()  # the rivals that began in the second half of what had aired

    def refresh(self) -> None:
        """Call when a hearing has changed or joined."""
        self.__dict__.pop("claims", None)
        self.__dict__.pop("contenders", None)

    def join(self, hearing: Hearing, *, as_rival: bool) -> None:
        if as_rival and hearing.parts[0].start > self.lead.start + self.lead.seconds / 2:
            self._latecomers.add(hearing.serial)
        self.hearings.append(hearing)
        self.refresh()

    @property
    def may_have_strays(self) -> bool:
        return any(each.serial in self._latecomers and each.goes_on for each in self.hearings)

    def take_strays(self) -> list[Hearing]:
        """Remove the rivals that have turned out to lie mostly after this airing: they are the next one.

        A restart, or the next spot in a crossfade, can at first seem to claim the same sound.
        """
        late = [each for each in self.hearings if each.serial in self._latecomers and each.followed and each.parts]
        own = _claims_of([each for each in self.hearings if each.serial not in self._latecomers]) if late else []
        strays = [each for each in late if own and not any(map(Claim([each]).coincides_with, own))]
        if strays:
            self.hearings = [each for each in self.hearings if each not in strays]
            self._latecomers -= {each.serial for each in strays}
            self.refresh()
        return strays

    def look(self, *, thorough: bool = False) -> None:
        """Rivals are always looked at thoroughly, so that they are measured alike."""
        thorough = thorough or len({hearing.reference.name for hearing in self.hearings}) > 1
        for hearing in self.hearings:
            if hearing.followed:
                hearing.look(thorough=thorough)
        self.refresh()

    @cached_property
    def claims(self) -> list[Claim]:
        """One for each reference, the longest first. Should a later look deny them all, the last one stands."""
        return _claims_of(self.hearings) or [self._last]

    @cached_property
    def contenders(self) -> list[Claim]:
        """The best claim, and those that cannot be told from it. Among them, the most complete comes first."""
        best, *others = self.claims
        for claim in others:
            best = claim if _beats(claim, best) else best
        tied = [claim for claim in self.claims if claim is best or not _beats(best, claim)]
        return sorted(tied, key=lambda claim: (-min(claim.coverage, WHOLE), claim is not best))

    @property
    def lead(self) -> Claim:
        return self.contenders[0]

    def alternatives(self) -> list[str]:
        """That a longer reference was cut just where a whole one ends is too unlikely to mention."""
        lead, *others = self.contenders
        return sorted(each.reference.name for each in others if lead.coverage < WHOLE or each.coverage >= WHOLE)

    def claim_of(self, name: str) -> Claim | None:
        return next((claim for claim in self.claims if claim.reference.name == name), None)

    def is_continued_by(self, hearing: Hearing) -> bool:
        """Whether most of a hearing takes a contender further, after a stall or a cut."""
        for claim in self.contenders:
            if claim.reference.name == hearing.reference.name:
                longer = Claim([*claim.hearings.values(), hearing])
                return claim.main.serial in longer.hearings and longer.seconds - claim.seconds >= hearing.seconds / 2
        return False

    def over_at(self, now_s: float, gaps: Gaps) -> float:
        """The time before which the airing will not be over. It is over if that is not after `now_s`."""
        lead = self.lead
        if lead.finished:
            over_s = lead.end + SETTLE_S
            rivals = (claim for claim in self.claims if claim.reference.name != lead.reference.name)
            going_on = over_s <= now_s and any(claim.hearings[claim.parts[-1].serial].goes_on for claim in rivals)
            return now_s + SETTLE_S if going_on else over_s
        heard_s = lead.end
        for start, end in gaps:
            if start < heard_s + GAP_BLUR_S:
                heard_s = max(heard_s, min(end, lead.due_end, lead.end + LONGEST_GAP_S))
        due_s = lead.due_end + SETTLE_S
        return min(heard_s + HOLD_S, due_s if due_s > now_s else math.inf)


def _claims_of(hearings: list[Hearing]) -> list[Claim]:
    by_name: dict[str, list[Hearing]] = {}
    for hearing in hearings:
        if hearing.parts:
            by_name.setdefault(hearing.reference.name, []).append(hearing)
    return sorted(map(Claim, by_name.values()), key=lambda claim: -claim.seconds)


def _beats(one: Claim, other: Claim) -> bool:
    return one.beyond([other]) - other.beyond([one]) > MARGIN_S
