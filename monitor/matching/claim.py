"""One reference's claim on a stretch of the stream: the parts of its hearings that fit together."""

from bisect import bisect
from functools import cached_property

import numpy as np

from monitor.matching.hearing import Hearing, Part
from monitor.waveform.agreement import smoothed
from monitor.waveform.comparison import FRAME_S

FIRM_S = 0.8  # a shorter part may be mere music that lingers after a jump, and gives way to longer ones
LEAST_PART_S = 0.2  # of what is left of a part that had to give way
PITCH_ERROR = 0.005  # of the estimate between two variants
TEMPO_ERROR_S = 0.025  # over the whole airing

# Two references that hold the same sound explain it a little differently. Only a larger difference tells them apart.
DUEL_FRAMES, DUEL_NOISE_SHARE = 7, 0.25
DUEL_REACH_S = 20.0  # beyond the time that both claim

# One reference can hold another, as a show does a spot, or lie under it, as a song does. Others are versions.
NESTED_RATIO, NESTED_S = 2.5, 32.0


class Claim:
    """Its parts move forward both in the stream and in the reference, so that nothing is counted twice."""

    def __init__(self, hearings: list[Hearing]) -> None:
        """`hearings` are of one reference, and each has a part."""
        hearings = sorted(hearings, key=lambda each: -each.seconds)
        self.main, self.reference = hearings[0], hearings[0].reference
        self.parts: list[Part] = []
        for part in sorted((part for each in hearings for part in each.parts), key=lambda part: part.seconds < FIRM_S):
            self._fit_in(part)
        serials = {part.serial for part in self.parts}
        self.hearings = {each.serial: each for each in hearings if each.serial in serials}
        self.start, self.end = self.parts[0].start, self.parts[-1].end
        self.seconds = sum(part.seconds for part in self.parts)
        self.coverage = min(self.seconds / (self.reference.sound_end - self.reference.sound_start), 1.0)

    def _fit_in(self, part: Part) -> None:
        """Add as much of a part as fits into the gaps between those already taken."""
        at = bisect(self.parts, part.start, key=lambda each: each.start)
        while at <= len(self.parts) and (at == 0 or self.parts[at - 1].end < part.end):
            first, last = part.ref_start, part.ref_end
            for before in self.parts[max(at - 1, 0) : at]:
                first = max(first, before.ref_end, part.ref_time(before.end))
            for after in self.parts[at : at + 1]:
                last = min(last, after.ref_start, part.ref_time(after.start))
            if last - first >= min(LEAST_PART_S, part.seconds):
                self.parts.insert(at, part.between(first, last))
                at += 1
            at += 1

    @property
    def finished(self) -> bool:
        return self.parts[-1].ref_end >= self.reference.sound_end

    @property
    def due_end(self) -> float:
        """When the reference ends, if it goes on from its last part."""
        return self.end + (self.reference.sound_end - self.parts[-1].ref_end) / self.tempo

    @cached_property
    def tempo(self) -> float:
        return self.main.tempo

    def shifts(self) -> tuple[float, float]:
        """Tempo and pitch. Where the audio is too short to tell, a change of speed or none is the likeliest."""
        if self.main.main_look.by == "phase":
            return self.tempo, self.tempo
        pitch = 1.0 if abs(self.main.pitch - 1) < PITCH_ERROR else self.main.pitch
        return pitch if abs(self.tempo - pitch) < TEMPO_ERROR_S / self.seconds else self.tempo, pitch

    def score(self) -> float:
        balance, bits = np.sum([each.score() for each in self.hearings.values()], axis=0)
        return max(float(balance / (bits + 1e-6)), 0.0)

    def overlap(self, other: "Claim") -> float:
        return min(self.end, other.end) - max(self.start, other.start)

    def coincides_with(self, other: "Claim") -> bool:
        """Whether most of the shorter of two claims lies within the other."""
        return self.overlap(other) > min(self.seconds, other.seconds) / 2

    def is_unbroken_during(self, other: "Claim") -> bool:
        return any(part.start - FIRM_S < other.start and other.end < part.end + FIRM_S for part in self.parts)

    def is_nested_with(self, other: "Claim") -> bool:
        shorter, longer = sorted(each.reference.sound_end - each.reference.sound_start for each in (self, other))
        return longer > max(NESTED_S, NESTED_RATIO * shorter)

    def shares_sound(self, other: "Claim") -> bool:
        """Whether the references hold the same sound where both aired. A jingle over a song does not."""
        return any(
            self.hearings[own.serial].sounds_like(own, other.hearings[theirs.serial], theirs)
            for own in self.parts
            for theirs in other.parts
            if own.start < theirs.end and theirs.start < own.end
        )

    def beyond(self, others: list["Claim"]) -> float:
        """For about how many seconds it explains the stream better than any of some others."""
        start = max(self.start, min(other.start for other in others) - DUEL_REACH_S)
        times = np.arange(start, min(self.end, max(other.end for other in others) + DUEL_REACH_S), FRAME_S)
        if not len(times):
            return self.seconds
        own, level = self._explained(times), self.explained
        theirs = np.max([other._explained(times) * self._scale_of(other) for other in others], axis=0)
        surplus = own - theirs
        telling = surplus > DUEL_NOISE_SHARE * np.maximum(own, 0)
        return float(surplus[telling].sum()) * FRAME_S / level

    def _scale_of(self, other: "Claim") -> float:
        """Shares that were measured in different ways can only be set against their own usual levels."""
        return 1.0 if self.main.main_look.by == other.main.main_look.by else self.explained / other.explained

    @cached_property
    def explained(self) -> float:
        """The share of what aired that the reference usually accounts for."""
        look = self.main.main_look
        return max(float(look.explained.sum()) / max(int(look.intact.sum()), 1), 0.02)

    def _explained(self, times: np.ndarray) -> np.ndarray:
        shares = np.zeros(len(times))
        for part in self.parts:
            first, end = times.searchsorted((part.start, part.end))
            if first < end:
                shares[first:end] = self.hearings[part.serial].explained(times[first:end])
        return smoothed(shares, DUEL_FRAMES)
