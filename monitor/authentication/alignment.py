"""Time warping that lays the frames of an original along a copy, and breaks where the copy was edited.

Plain DTW bends around a cut and so hides it. Here the tempo is found first; the path must then keep that tempo, give
or take a step, or pay to break off and resume later. A *frame* belongs to the original and a *step* to the copy.
Their distance is 1 minus their likeness.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.authentication.likeness import Likeness
from monitor.jit import kernel

TEMPOS = 1.03 ** np.array(sorted(range(-10, 10), key=abs))  # 0.74 to 1.30, the likeliest first, as it wins a tie
PROBES = 8  # stretches of the original that vote on tempo and pitch: an edit spoils only a few
PROBE_FRAMES = 16
BLOCK_FRAMES = 64  # compared with the whole copy at once
DRIFT_COST = 0.05  # for a step early or late, as time stretchers are; dear enough that a cut cannot pass as drift

# What `warp` notes about each pair of frame and step. The low two bits say where the frame before lay:
# 0 to 2 for its stride away, less or more a step, or else beyond a break.
_BREAK = 3
_SKIP_FRAME = 4
_MATCH = 8


@dataclass(frozen=True)
class Run:
    """Consecutive frames of the original that the copy holds unbroken, and the step at which each lies."""

    frames: np.ndarray
    steps: np.ndarray


def find_shift(frames: np.ndarray, places: np.ndarray, variants: Iterable[np.ndarray]) -> tuple[int, float]:
    """Which variant of the copy fits the frames best, and at what tempo. `places` are their steps in the original."""
    firsts = np.unique(np.linspace(0, max(len(frames) - PROBE_FRAMES, 0), PROBES).astype(int))
    probes = [slice(first, first + PROBE_FRAMES) for first in firsts]
    votes = np.sum([[_votes(frames[probe], places[probe], steps) for probe in probes] for steps in variants], axis=1)
    variant, tempo = np.unravel_index(votes.argmax(), votes.shape)
    return int(variant), float(TEMPOS[tempo])


def _votes(frames: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """How well a few frames fit anywhere in the copy, at each of the tempos."""
    lags = np.rint((places - places[0]) / TEMPOS[:, None]).astype(int)
    likeness = np.pad(frames @ steps.T, ((0, 0), (0, lags.max())))
    windows = np.lib.stride_tricks.sliding_window_view(likeness, len(steps), axis=1)
    return np.array([windows[np.arange(len(frames)), row].sum(axis=0).max() for row in lags])


def warp(likeness: Likeness, places: np.ndarray, allowed: float, break_cost: float) -> list[Run]:
    """The runs, in order, that keep furthest within the `allowed` distance.

    `places` are the steps at which an unedited copy would hold the frames. Takes a byte for each frame and step.
    """
    strides = np.diff(np.rint(places).astype(int), prepend=0).clip(2)
    frames, steps = likeness.shape
    notes = np.empty((frames, steps), np.uint8)
    matched, best = np.full(steps, -np.inf), np.zeros(steps)
    for first in range(0, frames, BLOCK_FRAMES):
        for index, gains in enumerate(allowed - 1 + likeness.rows(slice(first, first + BLOCK_FRAMES)), first):
            if index in (0, frames - 1):  # leaving out an end of the original costs a break, like any other part
                gains += break_cost
            matched, best = _place_frame(gains, strides[index], break_cost, matched, best, notes[index])
    return _trace_back(notes, strides)


@kernel
def _place_frame(
    gains: np.ndarray, stride: int, break_cost: float, matched: np.ndarray, best: np.ndarray, notes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend two totals by a frame: the best of the paths that end at each step, and of those that end no later."""
    now_matched, now_best = np.empty_like(matched), np.empty_like(best)
    so_far = 0.0
    for step in range(len(gains)):
        way, total = _BREAK, (best[step - 1] if step else 0.0) - break_cost
        for drift in range(-1, 2):
            source = step - stride - drift
            if source >= 0 and matched[source] - DRIFT_COST * abs(drift) > total:
                way, total = drift + 1, matched[source] - DRIFT_COST * abs(drift)
        now_matched[step] = total + gains[step]
        now_best[step] = so_far = max(so_far, best[step], now_matched[step])
        notes[step] = way + _SKIP_FRAME * (so_far == best[step]) + _MATCH * (so_far == now_matched[step])
    return now_matched, now_best


def _trace_back(notes: np.ndarray, strides: np.ndarray) -> list[Run]:
    runs = []
    frame, step = notes.shape[0] - 1, notes.shape[1] - 1
    while frame >= 0 and step >= 0:
        if notes[frame, step] & _SKIP_FRAME:
            frame -= 1
        elif notes[frame, step] & _MATCH:
            steps = [step]
            while (way := int(notes[frame, step]) & _BREAK) != _BREAK:
                frame, step = frame - 1, step - (strides[frame] + way - 1)
                steps.append(step)
            runs.append(Run(frame + np.arange(len(steps)), np.array(steps[::-1])))
            frame, step = frame - 1, step - 1
        else:
            step -= 1
    return runs[::-1]


def fit_tempo(runs: list[Run], places: np.ndarray, guess: float) -> float:
    """The tempo that the runs keep, by least squares, or the guess if they are too short to tell."""
    pairs = [(places[run.frames] - places[run.frames].mean(), run.steps - run.steps.mean()) for run in runs]
    covariance = sum(original @ copy for original, copy in pairs)
    return float(sum(original @ original for original, _ in pairs) / covariance) if covariance else guess
