"""The likeliest way through a table of frames and states, by Viterbi's algorithm."""

import numpy as np

from monitor.jit import kernel


@kernel
def best_path(gains: np.ndarray, step_cost: float, ends: np.ndarray) -> np.ndarray:
    """A state for each row of (frames, states) gains. Moving costs `step_cost` for each state passed, and beginning
    or ending in a state gains its item of `ends`."""
    frames, states = gains.shape
    came_from, totals, before = np.empty((frames, states), np.uint8), ends.copy(), ends.copy()
    for frame in range(frames):
        totals, before = before, totals
        for state in range(states):
            best, total = state, before[state]
            for other in range(states):
                if before[other] - step_cost * abs(other - state) > total:
                    best, total = other, before[other] - step_cost * abs(other - state)
            came_from[frame, state], totals[state] = best, total + gains[frame, state]
    path, state = np.empty(frames, np.int64), 0
    for other in range(states):
        state = other if totals[other] + ends[other] > totals[state] + ends[state] else state
    for frame in range(frames - 1, -1, -1):
        path[frame], state = state, came_from[frame, state]
    return path


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first index and the end of each run of true flags."""
    edges = edges_of(flags).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@kernel
def edges_of(flags: np.ndarray) -> np.ndarray:
    """The same, one after another."""
    edges, count = np.empty(len(flags) + 1, np.int64), 0
    for n in range(len(flags) + 1):
        if (n < len(flags) and flags[n]) != count % 2:
            edges[count] = n
            count += 1
    return edges[:count]
