"""Runs the stages in turn: the scanner nominates, the second look admits, and the arbiter reports."""

import math

from monitor.library.library import Library
from monitor.matching.admission import Refusal, refusal, seconds_needed
from monitor.matching.aired import Aired
from monitor.matching.arbiter import Arbiter
from monitor.matching.explain import Explainer
from monitor.matching.hearing import Hearing
from monitor.matching.report import Report
from monitor.matching.rules import rules_for
from monitor.matching.scanner import HISTORY_S, Candidate, Scanner

RETRY = 1.2  # a nominee whose audio did not agree needs so many times its evidence for another look


class Matcher:
    """`max_shift` is a ratio."""

    def __init__(
        self, library: Library, step_s: float, max_shift: float, sensitivity: float, grace_s: float, explain: str | None
    ) -> None:
        self._library, self._step_s, self._settings = library, step_s, (step_s, max_shift, sensitivity)
        rules = rules_for(library, *self._settings)
        self._sensitivity = sensitivity
        self.explainer = Explainer(library, explain)
        self.aired = Aired(HISTORY_S + 4 + step_s)
        self.scanner = Scanner(library, rules, library.method.pitches(max_shift))
        self._arbiter = Arbiter(self.aired, grace_s)
        self._hearings: dict[int, Hearing] = {}

    def use(self, library: Library) -> None:
        self._library = library
        self.explainer.use(library)
        self.scanner.use(library, rules_for(library, *self._settings))

    def run(self, last_step: int) -> list[Report]:
        """Up to a step whose words and audio have been given."""
        scanner, reports = self.scanner, []
        while scanner.steps < last_step:
            wake_step = max(self._arbiter.wake_s / self._step_s, scanner.steps + 1)
            explaining = self.explainer.number >= 0
            news = scanner.scan(scanner.steps + 1 if explaining else math.ceil(min(wake_step, last_step)))
            self.aired.now_s = scanner.steps * self._step_s
            for candidate in scanner.candidates(self.explainer.number) if explaining else ():
                reason = Refusal.TOO_WEAK if candidate.evidence < candidate.needed else Refusal.TOO_BRIEF
                self.explainer.note(candidate, reason.value)
            if news or scanner.steps >= wake_step:
                reports += self._judge(due=scanner.steps >= wake_step and self._arbiter.wake_s < math.inf)
            elif scanner.full:
                self._collect()
        return reports

    def stop(self, now_s: float) -> list[Report]:
        self.aired.now_s = now_s
        self.aired.lose(now_s, math.inf)
        self.scanner.scan(self.scanner.steps + 1, final=True)
        return self._judge(due=True, stopping=True)

    def if_stopped(self, *, closely: bool) -> list[Report]:
        self._collect()
        return self._arbiter.if_stopped(closely=closely)

    def _collect(self) -> None:
        for serial, progress in self.scanner.progress():
            self._hearings[serial].extend(progress)
        self._arbiter.refresh()

    def _judge(self, *, due: bool, stopping: bool = False) -> list[Report]:
        self._collect()
        reports: list[Report] = []
        seen: set[int] = set()
        for nominee in sorted(self.scanner.nominees(), key=self._precedence):
            if nominee.reference in seen:  # the next step tells whether it is more than an echo
                self.scanner.refuse(nominee)
                continue
            outcome = self._examine(nominee)
            if isinstance(outcome, Hearing):
                seen.add(nominee.reference)
                reports += self._arbiter.admit(outcome)
                due = True
            elif outcome:
                self.explainer.note(nominee, outcome.value)
                self.scanner.refuse(nominee, nominee.evidence * (0 if outcome is Refusal.TOO_BRIEF else RETRY))
        if due:
            reports += self._arbiter.judge(stopping=stopping)
        for hearing, winner in self._arbiter.released:
            self.explainer.note_outcome(hearing, winner)
            self.scanner.drop(hearing.serial)
            self._hearings.pop(hearing.serial, None)
        self._arbiter.released.clear()
        return reports

    def _precedence(self, nominee: Candidate) -> tuple[bool, float, float]:
        """A spot comes before the show that begins with it."""
        seconds = self._library.references[nominee.reference].seconds
        return not nominee.from_start, seconds if nominee.from_start else 0.0, nominee.needed - nominee.evidence

    def _examine(self, nominee: Candidate) -> Hearing | Refusal | None:
        """None if it rests on the sound of an airing that is over."""
        name = self._library.references[nominee.reference].name
        least_s = seconds_needed(nominee, self._library, self._arbiter.claim_of(name))
        if nominee.end - nominee.start < least_s:
            self.scanner.postpone(nominee, least_s)
            return Refusal.TOO_BRIEF
        hearing = Hearing(self._library, nominee, self.scanner.trace(nominee), self.aired)
        if reason := refusal(hearing, least_s, self._sensitivity):
            return reason
        hearing.look_back()
        if (floor_s := self._arbiter.taken_until(hearing)) is not None:
            self.scanner.refuse(nominee, floor_s=floor_s)
            return None
        hearing.admit(self.scanner.follow(nominee))
        self._hearings[hearing.serial] = hearing
        return hearing
