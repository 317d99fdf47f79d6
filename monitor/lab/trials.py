"""The usual figures of merit, from the scores of queries whose sources are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Trials:
    scores: np.ndarray
    """(queries, references)"""
    sources: np.ndarray
    """(queries,): the reference that each query came from."""

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, chosen: list[bool] | np.ndarray) -> "Trials":
        return Trials(self.scores[chosen], self.sources[chosen])

    @property
    def genuine(self) -> np.ndarray:
        """Each query's score against its source."""
        return self.scores[np.arange(len(self)), self.sources]

    @cached_property
    def impostor(self) -> np.ndarray:
        """(queries, references - 1): each query's scores against all the others."""
        others = np.arange(self.scores.shape[1]) != self.sources[:, None]
        return self.scores[others].reshape(len(self), -1)

    @property
    def identified(self) -> np.ndarray:
        """For each query, whether its source came first. A tie is a failure."""
        return self.genuine > self.impostor.max(axis=1)

    def roc(self) -> tuple[np.ndarray, np.ndarray]:
        """The shares of false claims and of true claims that are accepted, as the threshold falls. Both end at 1."""
        genuine, impostor = np.sort(self.genuine), np.sort(self.impostor, axis=None)
        thresholds = np.unique([*genuine, *np.nextafter(genuine, 2), -1])[::-1]  # the curve's corners
        false, true = (1 - np.searchsorted(scores, thresholds) / len(scores) for scores in (impostor, genuine))
        return false, true

    def equal_error_rate(self) -> float:
        """The error rate where true claims are rejected as often as false ones are accepted."""
        false, true = self.roc()
        return float(np.interp(1, false + true, false))

    def verified(self, false_acceptance: float) -> float:
        """The share of true claims accepted, if at most this share of false ones may be."""
        false, true = self.roc()
        return float(true[false <= false_acceptance].max(initial=0))
