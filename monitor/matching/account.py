"""One reference's account of an airing: the passages of its trails that fit together, and the record that they make."""

from bisect import bisect
from functools import cached_property
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from monitor.matching.following import FIT_S
from monitor.matching.trail import Passage, Trail, weight_of

# A passage weaker than this share of the main trail, or shorter, may be mere music that lingers after a jump.
FIRM_SHARE, FIRM_S = 0.5, 0.8
LEAST_PIECE_S = 0.25
LEAST_PIECE = 0.2  # agreement times root of seconds that a piece must show by itself: an evidence of about 8
SCORE_MASK_WEIGHT = 0.02  # the score is the core's, which hardly depends on how the frames happen to fall
PITCH_ERROR = 0.005  # of the estimate between two variants
TEMPO_ERROR_HOPS = 1.5  # of a fit, over the whole airing

DUEL_CELL_S = 0.5
# Two references that hold the same sound still agree differently, because their frames fall differently: up to
# DUEL_RESCALE times throughout, and by chance in each cell. Only a larger difference tells the wrong version.
DUEL_NOISE, DUEL_NOISE_SHARE = 0.14, 0.25
DUEL_MARGIN_S = 0.25
DUEL_RESCALE = 1.3
UPSET_MARGIN_S = 0.75  # for a part of one reference to beat the whole of another
WHOLE = 0.97  # coverage
LEAST_HOLE_S = 0.5  # a shorter lapse along one track is a disturbance, not a missing part


class Account:
    """Its passages move forward both in the stream and in the reference, so that nothing is counted twice."""

    def __init__(self, trails: list[Trail]) -> None:
        """`trails` are of one reference."""
        heard = sorted((trail.heard for trail in trails), key=lambda each: -each.weight)
        self.main = heard[0].trail
        self.reference = self.main.reference
        self.level = heard[0].weight / sum(passage.seconds for passage in heard[0].passages)
        offered = [passage for each in heard for passage in each.passages]
        self.passages: list[Passage] = []
        for passage in sorted(offered, key=self._doubtfulness):
            self._fit_in(passage)
        self.weight = weight_of(self.passages)
        first, last = self.passages[0], self.passages[-1]
        self.start_s, self.end_s = first.start_s, last.end_s
        self.opened = first.heard.trail.at_opening(first.first_frame)
        self.finished = last.heard.trail.at_closing(last.last_frame)

    def _doubtfulness(self, passage: Passage) -> tuple[bool, bool]:
        return passage.weight < FIRM_SHARE * self.level * passage.seconds, passage.seconds < FIRM_S

    def _fit_in(self, passage: Passage) -> None:
        """Add as much of a passage as fits into the gaps between those already taken."""
        heard, first, end = passage
        at = bisect(self.passages, passage.start_s, key=lambda each: each.start_s)
        while True:
            lows, highs = [first], [end]
            if at > 0:
                before = self.passages[at - 1]
                if before.end_s >= passage.end_s:
                    return
                lows += bisect(heard.times, before.end_s), bisect(heard.frames, before.last_frame)
            if at < len(self.passages):
                after = self.passages[at]
                highs += bisect(heard.times, after.start_s), bisect(heard.frames, after.first_frame - 1)
            piece = Passage(heard, max(lows), min(highs))
            is_main = piece == passage and heard.trail is self.main
            if is_main or (piece.seconds >= LEAST_PIECE_S and piece.weight > LEAST_PIECE * piece.seconds**0.5):
                self.passages.insert(at, piece)
                at += 1
            at += 1
            if at > len(self.passages):
                return

    def lead_over(self, other: "Account") -> float:
        """For about how many more seconds this account is right than the other. Zero if they cannot be told apart."""
        edges = np.arange(min(self.start_s, other.start_s), max(self.end_s, other.end_s) + DUEL_CELL_S, DUEL_CELL_S)
        level = max(self.level, other.level)
        own, theirs = self._profile(edges), other._profile(edges)
        if (shared := np.minimum(own, theirs) > level / 2).any():
            theirs *= min(max(median((own[shared] / theirs[shared]).tolist()), 1 / DUEL_RESCALE), DUEL_RESCALE)
        differences = own - theirs
        telling = np.abs(differences) > max(DUEL_NOISE, DUEL_NOISE_SHARE * level)
        lead_s = float(differences[telling].sum()) * DUEL_CELL_S / level
        ahead, behind = (self, other) if lead_s > 0 else (other, self)
        return (
            lead_s
            if abs(lead_s) > (UPSET_MARGIN_S if behind.is_whole and not ahead.is_whole else DUEL_MARGIN_S)
            else 0.0
        )

    @property
    def is_whole(self) -> bool:
        return self.coverage >= WHOLE

    def _profile(self, edges: np.ndarray) -> np.ndarray:
        """The agreement in each cell between some times."""
        return np.diff(np.sum([passage.weight_until(edges) for passage in self.passages], axis=0)) / DUEL_CELL_S

    @cached_property
    def coverage(self) -> float:
        (start, end), frame_s = self._ref_range(), self.main.frame_s
        jumps = [
            (a, b)
            for a, b in pairwise(self.passages)
            if a.heard is not b.heard or (b.first - a.end) * frame_s > LEAST_HOLE_S
        ]
        missing_s = sum(b.first_frame - a.last_frame - 1 for a, b in jumps) * frame_s
        return min(max((end - start - missing_s) / (self.reference.sound_end - self.reference.sound_start), 0.0), 1.0)

    def _ref_range(self) -> tuple[float, float]:
        start, end = self._heard_range()
        return self.reference.sound_start if self.opened else start, self.reference.sound_end if self.finished else end

    def _heard_range(self) -> tuple[float, float]:
        frame_s, middle_s = self.main.frame_s, self.main.method.span_s / 2
        first, last = self.passages[0].first_frame, self.passages[-1].last_frame
        return (first - 0.5) * frame_s + middle_s, (last + 0.5) * frame_s + middle_s

    def tempo(self) -> float:
        passages = self.main.heard.passages
        first, last = passages[0], passages[-1]
        stream_s = last.end_s - first.start_s - self.main.frame_s
        if stream_s < FIT_S and last.end == len(last.heard.rows):  # the track's last fit took in all of it
            return self.main.latest_tempo
        return (last.last_frame - first.first_frame) * self.main.frame_s / stream_s if stream_s > 0.1 else 1.0

    def shifts(self) -> tuple[float, float]:
        """Tempo and pitch. Where the audio is too short to tell, a change of speed or none is the likeliest."""
        tempo, pitch = self.tempo(), self.main.pitch
        pitch = 1.0 if abs(pitch - 1) < PITCH_ERROR else pitch
        tempo_error = TEMPO_ERROR_HOPS * self.main.method.hop_s / (self.end_s - self.start_s)
        return pitch if abs(tempo - pitch) < tempo_error else tempo, pitch

    def span(self) -> tuple[float, float]:
        """Start and end in the stream, out to the reference's own edges where it was heard that far."""
        tempo, heard, whole = self.tempo(), self._heard_range(), self._ref_range()
        return self.start_s + (whole[0] - heard[0]) / tempo, self.end_s + (whole[1] - heard[1]) / tempo

    def record(self, position_s: float) -> dict[str, Any]:
        """The fields of `airing.ended` that describe what was heard."""
        (start, end), (ref_start, ref_end) = self.span(), self._ref_range()
        tempo, pitch = self.shifts()
        rows = [passage.heard.rows[passage.first : passage.end] for passage in self.passages]
        balance, bits = (
            sum(int(part[f"core_{field}"].sum()) + SCORE_MASK_WEIGHT * int(part[field].sum()) for part in rows)
            for field in ("balance", "bits")
        )
        return {
            "reference": self.reference.name,
            "digest": self.reference.digest,
            "start": round(max(start, 0.0), 3),
            "end": round(min(end, position_s), 3),
            "position": round(position_s, 3),
            "started_at": None,
            "ref_start": round(ref_start, 3),
            "ref_end": round(ref_end, 3),
            "coverage": round(self.coverage, 3),
            "score": round(max(balance / bits, 0.0), 3),
            "tempo": round(tempo, 3),
            "pitch": round(pitch, 3),
        }
