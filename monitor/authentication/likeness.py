"""How alike each frame of an original is to each step of a copy: 1 for the same sound, about 0 for unrelated ones.

Both are vectors of shape (parts, width), whose parts run in length from 0 (no sound) to 1. A compressor lifts a quiet
passage, which lengthens its vectors. So a faint frame is also compared by direction alone, with the copy turned down.
"""

import numpy as np

FAINT = 0.7  # a frame of less strength than this may have been lifted
LIFTED, SAME_DIRECTION = 0.3, 0.5  # it was, if its step is that much stronger and this alike in direction


class Likeness:
    def __init__(self, frames: np.ndarray, steps: np.ndarray, lowered: np.ndarray | None) -> None:
        """`lowered` are the steps of the copy turned down, if that changes them."""
        self.shape = len(frames), len(steps)
        self._frames, self._steps = on_sphere(frames), on_sphere(steps)
        self._frame_strengths, self._step_strengths = strengths(frames), strengths(steps)
        self._faint = (self._frame_strengths < FAINT) & (lowered is not None)
        self._directions, self._lowered = _unit(frames), _unit(steps if lowered is None else lowered)

    def rows(self, frames: slice) -> np.ndarray:
        """(frames, all steps)"""
        table, faint = self._frames[frames] @ self._steps.T, self._faint[frames]
        table[faint] = np.maximum(table[faint], self._directions[frames][faint] @ self._lowered.T)
        return table

    def along(self, frames: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Of each frame to its own step."""
        return np.maximum(np.vecdot(self._frames[frames], self._steps[steps]), self._by_direction(frames, steps))

    def lifted(self, frames: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Whether each frame's step holds its sound, but louder."""
        stronger = self._step_strengths[steps] > self._frame_strengths[frames] + LIFTED
        return stronger & (self._by_direction(frames, steps) > SAME_DIRECTION)

    def _by_direction(self, frames: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.where(self._faint[frames], np.vecdot(self._directions[frames], self._lowered[steps]), -1)


def strengths(vectors: np.ndarray) -> np.ndarray:
    """The mean square of the lengths of each vector's parts."""
    return _squares(vectors).mean(axis=1)


def on_sphere(vectors: np.ndarray) -> np.ndarray:
    """Flat unit vectors. What each part lacks in length goes to an axis of its own, so silence is far from sound."""
    quiet = np.sqrt((1 - _squares(vectors)).clip(0))
    return _unit(np.concatenate([vectors, quiet[..., None]], axis=-1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    flat = vectors.reshape(len(vectors), -1)
    return (flat / np.sqrt(_squares(flat) + 1e-12)[:, None]).astype(np.float32)


def _squares(vectors: np.ndarray) -> np.ndarray:
    return (vectors**2).sum(axis=-1)
