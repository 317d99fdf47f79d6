"""When the machine cannot keep up, some streams are given up so that the others stay exact."""

import math
from collections import defaultdict
from collections.abc import Container, Mapping
from statistics import fmean

from monitor.text import counted

BEHIND_S, EASY_S = 1.5, 0.9  # of a stream's lag
BEHIND_SHARE = 0.2  # fewer streams than this say nothing about the machine
PROOF_S = 6.0  # for which they must fail to catch up
CATCHING_UP = 1.05  # seconds of audio a second. Streams that gain so on their bursts are left alone.
PLANNED_LOAD = 0.8  # what is kept must also make up for the time that it has lost
MOST_SHED_SHARE = 0.5  # at once: the machine may only have stood still
RETURN_SHARE, RETURN_EVERY_S = 0.05, 20.0
FIRST_CALM_S, LONGEST_CALM_S = 60.0, 1800.0  # before some return. It doubles whenever they had to go again.
REASON = "the machine could not keep up, so this stream was given up for others"


class Overload:
    """Sheds as many streams as the pace of those that are behind shows to be too many. It reads no clock."""

    def __init__(self) -> None:
        self.shed: list[str] = []
        """In the order in which they went."""
        self._behind_since = self._easy_since = math.inf
        self._returned_at = -math.inf
        self._done_s = defaultdict[str, float](float)  # since they were found to be behind
        self._calm_s = FIRST_CALM_S

    @property
    def alarm(self) -> str | None:
        names = ", ".join(self.shed[:5]) + ", …" * (len(self.shed) > 5)
        text = f"the machine cannot keep up; not listening to {counted(len(self.shed), 'stream')}: {names}"
        return text if self.shed else None

    def note_work(self, stream: str, done_s: float) -> None:
        self._done_s[stream] += done_s

    def judge(self, lags: Mapping[str, float], priorities: Mapping[str, int], now: float) -> None:
        """`lags` are of the live streams that are still up. `priorities` are of all, in the order of the config."""
        self.shed = [name for name in self.shed if name in priorities]
        if not lags.keys().isdisjoint(self.shed):  # closing those slows the others for a moment
            return
        behind = [name for name, lag_s in lags.items() if lag_s > BEHIND_S]
        is_behind = len(behind) > max(BEHIND_SHARE * len(lags), 1)
        is_easy = sum(lag_s > EASY_S for lag_s in lags.values()) <= BEHIND_SHARE * len(lags)
        self._easy_since = min(self._easy_since, now) if is_easy else math.inf
        if is_behind and now >= self._behind_since + PROOF_S:
            pace = fmean(self._done_s[name] for name in behind) / (now - self._behind_since)
            if pace < CATCHING_UP:
                share = min(1 - PLANNED_LOAD * pace, MOST_SHED_SHARE)
                self._give_up(math.ceil(share * len(behind)), lags, priorities, now)
            self._behind_since = math.inf
        elif not is_behind or self._behind_since == math.inf:
            self._behind_since = now if is_behind else math.inf
            self._done_s.clear()
        if self.shed and now >= self._easy_since + self._calm_s:
            del self.shed[-math.ceil(RETURN_SHARE * len(priorities)) :]
            self._easy_since = now - self._calm_s + RETURN_EVERY_S
            self._returned_at = now

    def _give_up(self, count: int, heard: Container[str], priorities: Mapping[str, int], now: float) -> None:
        last_first = (name for name in reversed(list(priorities)) if name in heard)
        self.shed += sorted(last_first, key=priorities.__getitem__)[:count]
        if now - self._returned_at < self._calm_s:
            self._calm_s, self._returned_at = min(2 * self._calm_s, LONGEST_CALM_S), -math.inf
