"""A trail: all that a confirmed track has heard, and the passages of its reference that were on air."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.jit import kernel
from monitor.library.library import Library
from monitor.library.prints import MASK, WORD
from monitor.matching.presence import hear
from monitor.matching.records import ROW, Record
from monitor.matching.rules import SONG_S

EDGE_FRAMES = 3  # a passage this near the first or last frame with evidence has reached that end of the reference
CLEAR = 0.6  # agreement
LEAST_BED_S, BED_CORE = 1.0, 1.15  # in a bed the core agrees no better than the rest; see `rules`
SAME_SOUND = 5.5  # evidence that two references share a sound, as in `rules`


class Trail:
    def __init__(self, library: Library, pitches: tuple[float, ...], rows: np.ndarray, track: Record) -> None:
        self.library, self.method = library, library.method
        self.reference = library.references[track["reference"]]
        self.serial, self.alive = int(track["serial"]), True
        self.evidence, self.needed = float(track["best_evidence"]), float(track["best_needed"])  # when confirmed
        self.frame_s = self.method.frame_s
        self._pitches = pitches
        self._opening, self._closing = int(track["opening"]), int(track["length"]) - 1
        self._rows = rows[:0]
        self.extend(rows, track)
        first = int(self._rows["frame"].searchsorted(track["first"]))
        self.sure_row = first + int(self._rows["balance"][first:].argmax())  # the best of what confirmed it

    def extend(self, rows: np.ndarray, track: Record) -> None:
        """Take those of some rows that are its own."""
        self._rows = _extended(self._rows, rows, self.serial)
        self._by_pitch, self._variant_sum = track["by_pitch"].tolist(), float(track["variant_sum"])
        self.latest_tempo = self.method.stride / float(track["slope"])
        self.forget()

    def forget(self) -> None:
        """Drop the judgement, which points back here: without it a finished trail is freed at once."""
        self.__dict__.pop("heard", None)

    @cached_property
    def heard(self) -> "Heard":
        return Heard(self, self._rows)

    def at_opening(self, frame: int) -> bool:
        return frame <= self._opening + EDGE_FRAMES

    def at_closing(self, frame: int) -> bool:
        return frame >= self._closing - EDGE_FRAMES

    @property
    def pitch(self) -> float:
        """Between the variants: the top of a parabola through the balances of three neighbours."""
        below, own, above = self._by_pitch
        lean = (above - below) / (2 * (2 * own - below - above)) if 2 * own > below + above else 0.0
        variant = self._variant_sum / own + min(max(lean, -0.5), 0.5) if own > 0 else self._pitches.index(1.0)
        return float(np.interp(variant, range(len(self._pitches)), self._pitches))


class Heard:
    """A trail at one moment, judged. Its arrays have an item for each frame with evidence; times are middles."""

    def __init__(self, trail: Trail, rows: np.ndarray) -> None:
        method = trail.method
        self.trail, self.rows = trail, rows
        self.frames = rows["frame"]
        self.times = rows["at"] * method.hop_s + method.span_s / 2
        agreements, runs = hear(rows, trail.sure_row, method.chance)
        self.totals = np.concatenate([[0.0], np.cumsum(agreements)])
        self._runs = [(first, end) for first, end, _ in runs.tolist()]
        if len(runs) > 1 and trail.reference.seconds < SONG_S and runs["agreement"].max() > CLEAR:
            self._runs = [run for run in self._runs if not Passage(self, *run).is_bed()]
        self.weight = weight_of(self.passages)

    @property
    def passages(self) -> list["Passage"]:
        """Never empty. Made anew each time, because they point back here."""
        return [Passage(self, first, end) for first, end in self._runs]

    def sounds_like(self, other: "Heard", start_s: float, end_s: float) -> bool:
        """Whether the two references hold the same sound where their trails put them in a stretch of the stream."""
        first, end = np.searchsorted(self.times, (max(start_s, other.times[0]), min(end_s, other.times[-1])))
        own, others = (each.trail.library.frames(each.trail.reference) for each in (self, other))
        own, between = own[self.frames[first:end]], np.interp(self.times[first:end], other.times, other.frames)
        evidence = max(_likeness(own, others[near(between).astype(int)]) for near in (np.floor, np.ceil, np.round))
        return evidence > SAME_SOUND * self.trail.method.chance


def _likeness(frames: np.ndarray, others: np.ndarray) -> float:
    masks = frames[:, MASK] & others[:, MASK]
    bits = int(np.bitwise_count(masks).sum())
    return (bits - 2 * int(np.bitwise_count((frames[:, WORD] ^ others[:, WORD]) & masks).sum())) / (bits + 1) ** 0.5


class Passage(NamedTuple):
    """A run of a trail's rows in which its reference was heard."""

    heard: Heard
    first: int
    end: int

    @property
    def start_s(self) -> float:
        return float(self.heard.times[self.first]) - self.heard.trail.frame_s / 2

    @property
    def end_s(self) -> float:
        return float(self.heard.times[self.end - 1]) + self.heard.trail.frame_s / 2

    @property
    def first_frame(self) -> int:
        return int(self.heard.frames[self.first])

    @property
    def last_frame(self) -> int:
        return int(self.heard.frames[self.end - 1])

    @property
    def seconds(self) -> float:
        """Without the reference's own silences."""
        return (self.end - self.first) * self.heard.trail.frame_s

    @property
    def weight(self) -> float:
        """Agreement times seconds."""
        return float(self.heard.totals[self.end] - self.heard.totals[self.first]) * self.heard.trail.frame_s

    def is_bed(self) -> bool:
        """Whether the reference's music goes on here under other words, as when a spot has a new tag."""
        rows = self.heard.rows[self.first : self.end]
        if self.seconds < LEAST_BED_S or self.weight > CLEAR / 2 * self.seconds:
            return False
        return bool(
            rows["core_balance"].sum() * rows["bits"].sum() < BED_CORE * rows["balance"].sum() * rows["core_bits"].sum()
        )

    def weight_until(self, times_s: np.ndarray) -> np.ndarray:
        """The part of its weight that lies before each of some times."""
        heard = self.heard
        rows = self.first + heard.times[self.first : self.end].searchsorted(times_s)
        return (heard.totals[rows] - heard.totals[self.first]) * heard.trail.frame_s


@kernel
def _extended(rows: np.ndarray, offered: np.ndarray, serial: int) -> np.ndarray:
    """Frames in which the reference is silent say nothing, and are left out."""
    joined, count = np.empty(len(rows) + len(offered), ROW), 0
    for part in (rows, offered):
        for row in part:
            if row.serial == serial and row.bits > 0:
                joined[count] = row
                count += 1
    return joined[:count]


def weight_of(passages: list[Passage]) -> float:
    return sum(passage.weight for passage in passages)


def weight_during(passages: list[Passage], others: list[Passage]) -> float:
    """The weight that some passages have between the start and the end of others."""
    bounds = np.array([others[0].start_s, others[-1].end_s])
    return sum(float(after - before) for before, after in (passage.weight_until(bounds) for passage in passages))
