"""Stage 6: from hearings to airings, so that each airing starts once and ends once."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

from monitor.matching.aired import Aired
from monitor.matching.airing import HOLD_S, SETTLE_S, Airing
from monitor.matching.claim import FIRM_S, Claim
from monitor.matching.hearing import Hearing
from monitor.matching.report import Report, report_of
from monitor.matching.verdict import Sound, differences
from monitor.waveform.comparison import FRAME_S
from monitor.waveform.fades import LONGEST_FADE

REMEMBER_S = 70.0  # an ended airing's claim on its sound outlasts the longest history
LEAST_OVERLAP_S = 0.4
OWN_SOUND_S = 1.5  # that a reference must add to those nested with it, to be on air in its own right


class Ended(NamedTuple):
    id: str | None
    lead: Claim


class Arbiter:
    """An airing that so far is only the sound of another, nested reference is kept unannounced."""

    def __init__(self, aired: Aired, grace_s: float) -> None:
        self._aired, self._grace_s = aired, grace_s
        self.airings: list[Airing] = []
        self.wake_s = math.inf
        """When `judge` is next needed, if no hearing comes sooner."""
        self.released: list[tuple[Hearing, str]] = []
        """Hearings that need no more following, each with the reference that won its airing. The caller clears it."""
        self._ended: list[Ended] = []
        self._count = 0

    def refresh(self) -> None:
        for airing in self.airings:
            airing.refresh()

    def claim_of(self, name: str) -> Claim | None:
        """A reference's claim in the latest open airing where it has one."""
        for airing in reversed(self.airings):
            if any(hearing.reference.name == name for hearing in airing.hearings):
                return airing.claim_of(name)
        return None

    def taken_until(self, hearing: Hearing) -> float | None:
        """The end of an airing that is over, if a nominee owes its evidence to that."""
        claim = Claim([hearing])
        for _, lead in reversed(self._ended):
            if claim.overlap(lead) > LEAST_OVERLAP_S and not claim.is_nested_with(lead) and claim.shares_sound(lead):
                return lead.end
        return None

    def admit(self, hearing: Hearing) -> Iterator[Report]:
        name = hearing.reference.name
        for airing in self.airings:
            if (claim := airing.claim_of(name)) and not claim.main.goes_on:
                airing.look()
        yield from self._place(hearing)

    def _place(self, hearing: Hearing) -> Iterator[Report]:
        claim, name = Claim([hearing]), hearing.reference.name
        if home := next((airing for airing in self.airings if _are_rivals(claim, airing)), None):
            home.join(hearing, as_rival=True)
            return
        if home := next((airing for airing in self.airings if airing.is_continued_by(hearing)), None):
            home.join(hearing, as_rival=False)
            return
        for earlier in [each for each in self.airings if name in (other.reference.name for other in each.contenders)]:
            may_be_fading = -SETTLE_S < earlier.lead.due_end - self._aired.now_s < LONGEST_FADE * FRAME_S
            if not may_be_fading:
                earlier.look()
                yield from self._end(earlier)
        self.airings.append(airing := Airing(hearing))
        if self._has_own_sound(airing.lead):
            yield self._announce(airing)

    def judge(self, *, stopping: bool = False) -> Iterator[Report]:
        now_s, self.wake_s = self._aired.now_s, math.inf
        self._ended = [ended for ended in self._ended if now_s - ended.lead.end < REMEMBER_S]
        self._aired.forget_gaps(min((each.lead.start for each in self.airings), default=now_s) - REMEMBER_S)
        for hearing in [hearing for airing in self.airings for hearing in airing.take_strays()]:
            yield from self._place(hearing)
        for airing in self.airings:
            due = min(hearing.next_look_s for hearing in airing.hearings) <= now_s
            if stopping or due or airing.over_at(now_s, self._aired.gaps) <= now_s:
                nested = [
                    other for other in self.airings if other is not airing and _are_nested(airing.lead, other.lead)
                ]
                for each in (airing, *nested):
                    each.look(thorough=bool(nested))
                self._release_lost(airing)
        for airing in self.airings:
            if airing.id is None and self._has_own_sound(airing.lead):
                yield self._announce(airing)
        for airing in sorted(self.airings, key=lambda each: each.id is None):
            over_s = self._over_at(airing)
            if stopping or over_s <= now_s:
                yield from self._end(airing)
            else:
                again_s = math.inf if airing.id and not airing.may_have_strays else now_s + SETTLE_S
                self.wake_s = min(self.wake_s, over_s, again_s, *(each.next_look_s for each in airing.hearings))

    def if_stopped(self, *, closely: bool) -> list[Report]:
        """The announced airings as they would end now. This changes no later decision.

        Unless `closely`, what has not been looked at yet can neither make an airing complete nor count against it.
        """
        reports = []
        for airing in (each for each in self.airings if each.id):
            unsure_s = self._aired.now_s if closely else float(airing.lead.main.latest.times[-1])
            report = self._report("airing.ended", airing, unsure_s)
            if closely or report.fields["verdict"] == "complete":
                ahead = copy.copy(airing)
                ahead.hearings = [copy.copy(hearing) for hearing in airing.hearings]
                ahead.look()
                report = self._report("airing.ended", ahead, self._aired.now_s)
            reports.append(report)
        return reports

    def _over_at(self, airing: Airing) -> float:
        """A spot waits a little for a show that began with it to prove itself."""
        now_s, lead = self._aired.now_s, airing.lead
        over_s = airing.over_at(now_s, self._aired.gaps)
        if over_s <= now_s < lead.end + 2 * OWN_SOUND_S:
            for other in self.airings:
                if other.id is None and other.lead.main.goes_on and _are_nested(lead, other.lead):
                    return now_s + SETTLE_S
        return over_s

    def _release_lost(self, airing: Airing) -> None:
        """Stop following the hearings that have lost their line, and forget those of them that add nothing."""
        lead, now_s = airing.lead, self._aired.now_s
        used = {serial for claim in airing.claims for serial in claim.hearings}
        for hearing in airing.hearings:
            lost = not hearing.parts or now_s - hearing.parts[-1].end > HOLD_S
            if hearing.followed and lost and hearing.serial != lead.parts[-1].serial:
                hearing.stop()
                self.released.append((hearing, lead.reference.name))
        airing.hearings = [each for each in airing.hearings if each.followed or each.serial in used]

    def _nested(self, claim: Claim) -> list[Ended]:
        """The announced airings, open or not, that share sound with a claim without being versions of it."""
        announced = [*self._ended, *(Ended(each.id, each.lead) for each in self.airings)]
        return [each for each in announced if each.id and _are_nested(claim, each.lead)]

    def _has_own_sound(self, claim: Claim) -> bool:
        others = [each.lead for each in self._nested(claim)]
        return not others or claim.beyond(others) >= OWN_SOUND_S

    def _holder(self, claim: Claim) -> str | None:
        """The airing whose reference holds all of a claim's sound, and more."""
        for holder, lead in self._nested(claim):
            if claim.beyond([lead]) < min(OWN_SOUND_S, claim.seconds / 4) and lead.beyond([claim]) >= OWN_SOUND_S:
                return holder
        return None

    def _announce(self, airing: Airing) -> Report:
        self._count += 1
        airing.id = str(self._count)
        return self._report("airing.started", airing)

    def _end(self, airing: Airing) -> Iterator[Report]:
        """One that was never announced gets a record if it is a whole spot in a show, or the song under a spot."""
        lead = airing.lead
        if airing.id is None:
            longer = any(each.lead.reference.seconds < lead.reference.seconds for each in self._nested(lead))
            if self._holder(lead) if longer else not differences(lead, self._aired.gaps, self._grace_s):
                yield self._announce(airing)
        if airing.id:
            yield self._report("airing.ended", airing)
        self.airings.remove(airing)
        self._ended.append(Ended(airing.id, lead))
        for hearing in airing.hearings:
            hearing.stop()
            self.released.append((hearing, lead.reference.name))

    def _report(self, kind: str, airing: Airing, deaf_from_s: float = math.inf) -> Report:
        lead = airing.lead
        within = self._holder(lead)
        nested = [] if self._has_own_sound(lead) else [each.lead for each in self._nested(lead)]
        longer = [other for other in nested if other.reference.seconds > lead.reference.seconds]
        sound: Sound = "own"
        if any(other.is_unbroken_during(lead) for other in longer):
            sound = "another's"
        elif len(airing.contenders) > 1 or (len(nested) > len(longer) and within is None):
            sound = "shared"
        gaps = [*self._aired.gaps, (deaf_from_s, math.inf)]
        return report_of(kind, airing, self._aired.now_s, gaps, self._grace_s, within, sound)


def _are_nested(one: Claim, other: Claim) -> bool:
    return one.overlap(other) > 0 and one.is_nested_with(other) and one.shares_sound(other)


def _are_rivals(claim: Claim, airing: Airing) -> bool:
    """Whether a claim is to the same sound as an airing's. A recording airs twice at once only in a crossfade."""
    own, lead = airing.claim_of(claim.reference.name), airing.lead
    if own and claim.coincides_with(own) and (claim.parts[0].ref_start > FIRM_S or claim.shares_sound(own)):
        return True
    return claim.coincides_with(lead) and not claim.is_nested_with(lead) and claim.shares_sound(lead)
