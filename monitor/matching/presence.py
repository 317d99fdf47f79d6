"""Where along a track its reference was really heard: the likeliest sequence of levels, by Viterbi's algorithm."""

import numpy as np

from monitor.jit import kernel

LEVELS = np.array([0.0, 0.16, 0.42, 0.75])  # the agreement of a reference that is absent, faint, disturbed or clear
ABSENT = 0

# What it costs to change from one level to another, as a log-likelihood. A track may begin and end at any level for
# free. So evidence that comes close to the reference's own edge reaches it: within two frames for a clear airing, and
# within seconds for a faint one. Trailing off from clear to faint costs as much as stopping, which keeps cuts sharp.
CHANGE_COSTS = np.array(
    [
        [0.0, 11.0, 11.0, 11.0],
        [11.0, 0.0, 7.0, 14.0],
        [11.0, 7.0, 0.0, 6.0],
        [11.0, 14.0, 6.0, 0.0],
    ]
)
LEAST_AGREEMENT = -0.3  # a beating bass note, half a hop out, can disagree more than chance ever does
BIT_VARIANCE = 2.5  # of a bit's agreement, once its correlation with neighbouring bands and frames is counted in

# The core is what is left of a reference under noise, and what is not left of a spot under other words.
CORE_WEIGHT = 2
FULL_CORE_BITS = 8
LEAST_WEIGHT = 0.3  # of a quiet frame, whose loss says little about the airing

RUN = np.dtype([("first", "i8"), ("end", "i8"), ("agreement", "f8")])


@kernel
def hear(rows: np.ndarray, sure: int, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's agreement, and the runs of rows at one level other than absent.

    Every row must have bits. Row `sure` counts as heard, so there is always a run.
    """
    count, levels = len(rows), len(LEVELS)
    agreements, came_from = np.empty(count), np.empty((count, levels), np.uint8)
    totals, before = np.zeros(levels), np.zeros(levels)
    for n in range(count):
        row = rows[n]
        agreements[n] = (row.balance + CORE_WEIGHT * row.core_balance) / (row.bits + CORE_WEIGHT * row.core_bits)
        loudness = LEAST_WEIGHT + (1 - LEAST_WEIGHT) * min(row.core_bits / FULL_CORE_BITS, 1.0)
        weight = loudness * row.bits / (BIT_VARIANCE * chance * chance)
        totals, before = before, totals
        for level in range(levels):
            best = level
            for other in range(levels):
                if before[other] - CHANGE_COSTS[other, level] > before[best] - CHANGE_COSTS[best, level]:
                    best = other
            came_from[n, level] = best
            gain = weight * LEVELS[level] * (max(agreements[n], LEAST_AGREEMENT) - LEVELS[level] / 2)
            totals[level] = before[best] - CHANGE_COSTS[best, level] + gain
        if n == sure:
            totals[ABSENT] = -np.inf

    runs, found, level = np.empty(count, RUN), 0, 0
    for other in range(levels):
        level = other if totals[other] > totals[level] else level
    end, total = count, 0.0
    for n in range(count - 1, -1, -1):
        total += agreements[n]
        if n == 0 or came_from[n, level] != level:
            if level != ABSENT:
                found += 1
                run = runs[count - found]
                run.first, run.end, run.agreement = n, end, total / (end - n)
            level, end, total = came_from[n, level], n, 0.0
    return agreements, runs[count - found :]
