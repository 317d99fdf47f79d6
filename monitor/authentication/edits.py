"""The default verdict: align the copy, and grade each break in the alignment.

The paper grades the whole piece by averages, in which a single edit drowns, and its DTW bends around cuts. Here each
break has its own fuzzy membership of "edited", and the piece is as suspect as its worst break.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.authentication.alignment import Run, find_shift, fit_tempo, warp
from monitor.authentication.likeness import Likeness, on_sphere, strengths
from monitor.authentication.verdict import Edit, Verdict

# Membership of "edited" rises from 0 to 1 between these bounds. From a half on, a break is an edit.
SLIP_S = (0.05, 0.25)  # how far the copy gains or loses time across the break
UNMATCHED_S = (0.1, 0.3)  # how much sound in the break, of either recording, the other lacks
UNMATCHED_END_S = (0.1, 0.5)  # the same at either end, where codecs and fades leave a little
FIRST_ALLOWED = 0.5  # halfway between the same sound and an unrelated one
MAX_DAMAGE = 0.4  # a median distance beyond this is reached by warping unrelated sound
LOUD = 0.03  # of the copy's usual power: anything fainter may be noise, or a quiet part that was lifted a little
LOUD_IF_LIFTED = 0.4  # the most that a compressor, once it is seen at work, may raise that to
FEWEST_LIFTED = 2  # frames that show it
MIN_RUN_S = 0.6  # of sound: a shorter match beside a break may be chance
BRIEF_S = 0.5  # what is no longer than this, beside a cut or an insertion, is only its blurred edge


@dataclass(frozen=True)
class Tolerance:
    """How far a frame may lie from its place in the copy. Unrelated sounds are about 1 apart."""

    least: float
    """In a perfect copy."""
    growth: float
    """Times the median distance, added to that: processing damages the whole copy, an edit only a part."""
    most: float
    break_cost: float
    """How much distance beyond the allowed one, summed over frames, makes a break."""


@dataclass(frozen=True)
class Comparison:
    """An original and a copy, as vectors of length 0 (no sound) to 1, of shape (parts, width)."""

    frames: np.ndarray
    places: np.ndarray
    """The step of the original at which each frame lies."""
    seconds: float
    """The length of the original."""
    copy_at: Callable[[float], np.ndarray]
    """The copy's vector at every step, with a change of pitch undone."""
    pitches: Sequence[float]
    copy_power: np.ndarray
    """At every step."""
    step_s: float
    tolerance: Tolerance
    lowered_at: Callable[[float], np.ndarray] | None = None
    """Like `copy_at`, with the copy turned down. None for vectors that do not depend on its level."""

    @property
    def frame_s(self) -> float:
        return self.seconds / len(self.frames)

    @property
    def copy_s(self) -> float:
        return (len(self.copy_power) - 1) * self.step_s

    def sound_s(self, frames: np.ndarray | slice) -> float:
        """How much sound some frames of the original hold."""
        return int(np.count_nonzero(strengths(self.frames[frames]) > 0.5)) * self.frame_s

    def loud_s(self, start: float, end: float, loud: float) -> float:
        """For how long the copy's power exceeds `loud` between two times."""
        return int(np.sum(self.copy_power[round(start / self.step_s) : round(end / self.step_s)] > loud)) * self.step_s


def judge(pair: Comparison, surrounded: bool) -> Verdict:
    """If the copy is `surrounded`, it may hold other sound before and after the original."""
    variants = (on_sphere(pair.copy_at(pitch)) for pitch in pair.pitches)
    variant, tempo = find_shift(on_sphere(pair.frames), pair.places, variants)
    pitch = pair.pitches[variant]
    likeness = Likeness(pair.frames, pair.copy_at(pitch), pair.lowered_at(pitch) if pair.lowered_at else None)
    runs, tempo = _align(likeness, pair.places, tempo, pair.tolerance)
    if not runs:
        return Verdict(False, [Edit(0, pair.copy_s, 0, pair.seconds)], 0.0)
    longest = max(runs, key=lambda run: len(run.frames))
    solid = [run for run in runs if pair.sound_s(run.frames) >= MIN_RUN_S] or [longest]
    loud = _loud_power(pair.copy_power, likeness, solid)
    breaks = [_grade(pair, tempo, loud, before, after, surrounded) for before, after in pairwise([None, *solid, None])]
    edits = [edit for edit, membership in breaks if membership >= 0.5]
    return Verdict(not edits, edits, 1 - max(membership for _, membership in breaks), tempo)


def _align(likeness: Likeness, places: np.ndarray, tempo: float, tolerance: Tolerance) -> tuple[list[Run], float]:
    """Warp once to learn the exact tempo and the copy's damage, and again as strictly as that damage allows."""

    def damage(runs: list[Run]) -> float:
        distances = [1 - likeness.along(run.frames, run.steps) for run in runs]
        return float(np.median(np.concatenate(distances))) if runs else 1.0

    runs = warp(likeness, places / tempo, FIRST_ALLOWED, tolerance.break_cost)
    tempo = fit_tempo(runs, places, tempo)
    allowed = min(tolerance.least + tolerance.growth * damage(runs), tolerance.most)
    runs = warp(likeness, places / tempo, allowed, tolerance.break_cost)
    return runs if damage(runs) <= MAX_DAMAGE else [], tempo


def _loud_power(copy_power: np.ndarray, likeness: Likeness, runs: list[Run]) -> float:
    """Above this, sound in the copy cannot be something of the original that was too faint to be hashed.

    A compressor keeps levels in their order, so that comes out little louder than the faint frames that it lifted.
    """
    power = copy_power.astype(float)
    usual = power @ power / (power.sum() + 1e-20)  # a mean that silence does not lower
    lifted = np.concatenate([run.steps[likeness.lifted(run.frames, run.steps)] for run in runs])
    ceiling = 2 * np.median(power[lifted]) if len(lifted) >= FEWEST_LIFTED else 0.0
    return float(np.clip(ceiling, LOUD * usual, LOUD_IF_LIFTED * usual))


def _grade(
    pair: Comparison, tempo: float, loud: float, before: Run | None, after: Run | None, surrounded: bool
) -> tuple[Edit, float]:
    """The break between two runs, or between a run and an end, and its membership of "edited"."""
    half_s = pair.frame_s / 2
    first, stop = before.frames[-1] + 1 if before else 0, after.frames[0] if after else len(pair.frames)
    ref_start = pair.places[first - 1] * pair.step_s + half_s if before else 0
    ref_end = pair.places[stop] * pair.step_s - half_s if after else pair.seconds
    start = before.steps[-1] * pair.step_s + half_s / tempo if before else 0
    end = after.steps[0] * pair.step_s - half_s / tempo if after else pair.copy_s
    if surrounded:  # what lies beyond the outer runs belongs to the surroundings
        start, end = start if before else end, end if after else start

    slip_s = end - start - (ref_end - ref_start) / tempo
    kind = "changed"
    if abs(slip_s) > SLIP_S[0] and min(end - start, ref_end - ref_start) <= BRIEF_S:
        kind = "cut" if slip_s < 0 else "inserted"
    edit = Edit(*_span(start, end, pair.copy_s), *_span(ref_start, ref_end, pair.seconds), kind)

    unmatched_s = max(pair.sound_s(slice(first, stop)), pair.loud_s(edit.start, edit.end, loud))
    if before and after:
        return edit, max(_rise(abs(slip_s), SLIP_S), _rise(unmatched_s, UNMATCHED_S))
    return edit, _rise(unmatched_s, UNMATCHED_END_S)  # a slip is no edit here: silence may come and go


def _span(start: float, end: float, limit: float) -> tuple[float, float]:
    """Frames on either side of a break may overlap a little, or reach past an end."""
    start, end = np.clip([start, max(start, end)], 0, limit).tolist()
    return start, end


def _rise(measure: float, bounds: tuple[float, float]) -> float:
    return float(np.interp(measure, bounds, (0, 1)))
