"""Whether the start of a reference was faded in, or did not air. Its end is treated alike, backwards.

The first moments of a fade are lost under the item before it. So they are not sought by themselves: gain curves are
fitted to the first seconds, and the best one tells when the reference began.
"""

import numpy as np

from monitor.jit import fast_kernel
from monitor.waveform.agreement import GAIN_FRAMES, smoothed
from monitor.waveform.cells import BANDS, ONE, Cells, fidelity_of
from monitor.waveform.paths import runs

LONGEST_FADE = 96  # frames, or 3 s
MOST_LOST = 56  # frames of it may be too quiet to count as intact by themselves
# A fade is whole if it rises from within the first so many frames, and cut if it rises from after the second.
ON_TIME, LATE = 8, 22
# By how much a cut may fit better than a whole fade, in squared errors of usual cells. Codecs drop the faintest sound,
# so a whole fade often seems to begin a little late.
TOLERANCE = 35.0
# A fader that was pulled down, but not shut, leaves the waveform intact and too quiet to hear. This is 18 dB.
TURNED_DOWN_GAIN = 0.125

_GAINS = np.linspace(0, 1, 9, dtype=np.float32) ** 2  # between which the errors are interpolated
_FRAMES = np.arange(MOST_LOST + LONGEST_FADE // 2)
_STARTS, _LENGTHS, _SHAPES = np.mgrid[0 : MOST_LOST + 4 : 2, 0 : LONGEST_FADE + 1 : 16, 0:2].reshape(3, -1)
_RAMPS = ((_FRAMES - _STARTS[:, None] + 0.5) / (_LENGTHS[:, None] + 1e-3)).clip(0, 1)
_CURVES = np.where(_SHAPES[:, None], np.sin(_RAMPS * np.pi / 2), _RAMPS)  # of equal power, or linear
_PLACES = np.interp(_CURVES, _GAINS, np.arange(len(_GAINS))).astype(np.float32)


def faded_frames(cells: Cells, intact: np.ndarray, direction: int) -> int:
    """How many frames are not intact only because of a fade: the first ones, or in direction -1 the last."""
    trust, intact = intact.astype(np.float32), intact[::direction]
    broken = np.flatnonzero(~intact[: MOST_LOST + 1])
    if not len(broken) or not 2 < (lost := int(broken[-1]) + 1) <= min(MOST_LOST, len(intact) // 2):
        return 0
    edge = (np.ascontiguousarray(each[::direction][: len(_FRAMES)]) for each in cells)
    errors = _errors(*edge, fidelity_of(*cells, trust)[0])
    whole = errors[(_STARTS <= ON_TIME) & (1.5 * (lost - _STARTS) <= _LENGTHS)].min()
    return lost if whole < errors[(_STARTS >= LATE) | (_LENGTHS == 0)].min() + TOLERANCE else 0


def turned_down(cells: Cells, intact: np.ndarray) -> np.ndarray:
    """The frames in which all that aired was far quieter than in the rest, for longer than a fade lasts."""
    levels = smoothed(_aired_levels(cells.exposure, cells.weights), GAIN_FRAMES)
    is_low = intact & (levels < TURNED_DOWN_GAIN * np.quantile(levels[intact], 0.75))
    for first, end in runs(is_low):
        is_low[first:end] = end - first > LONGEST_FADE
    return is_low


@fast_kernel
def _aired_levels(exposure: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each frame, what aired over the reference, in its foreground. A pause keeps the level before it."""
    levels, level = np.empty(len(weights), np.float32), ONE
    for frame in range(len(weights)):
        exposed = total = np.float32(0)
        for band in range(BANDS):
            weight = weights[frame, band] ** 2
            exposed, total = exposed + weight * exposure[frame, band], total + weight
        levels[frame] = level = min(total / exposed, np.float32(2)) if exposed > 0 else level
    return levels


@fast_kernel
def _errors(coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray, fidelity: np.ndarray) -> np.ndarray:
    """For each gain curve, how far the cells' coherence lies from what it predicts."""
    table, total = np.zeros((len(weights), len(_GAINS) + 1), np.float32), 1e-9
    for frame in range(len(weights)):
        for level in range(len(_GAINS)):
            error = weight_sum = np.float32(0)
            for band in range(BANDS):
                weight = weights[frame, band] * np.sqrt(weights[frame, band])
                due = fidelity[band] * min(_GAINS[level] * exposure[frame, band], ONE)
                error += weight * (coherence[frame, band] - due) ** 2
                weight_sum += weight
            table[frame, level] = error
        total += float(weight_sum)
    errors = np.zeros(len(_PLACES))
    for curve in range(len(_PLACES)):
        for frame in range(len(weights)):
            level = int(_PLACES[curve, frame])
            share = _PLACES[curve, frame] - level
            errors[curve] += (1 - share) * table[frame, level] + share * table[frame, level + 1]
        errors[curve] *= len(weights) * BANDS / total
    return errors
