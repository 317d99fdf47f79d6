"""A run: the reels that one detector heard in a row. Its positions are that detector's, in seconds."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.analysis.tap import RATE
from monitor.archive import reels
from monitor.archive.reels import Reel
from monitor.archive.retrieval import FOLLOWING_S
from monitor.ledger.spans import Span, merged


class Run:
    def __init__(self, held: Sequence[Reel], is_open: bool) -> None:
        self.reels, self.stream = held, held[0].stream
        self.is_open = is_open
        """More audio is to come."""
        self._starts = [reel.position / RATE for reel in held]
        self.start, self.end = self._starts[0], held[-1].end / RATE

    def between(self, start: float, end: float) -> list[Reel]:
        near = self.reels[max(0, bisect_right(self._starts, start) - 1) : bisect_left(self._starts, end)]
        return [reel for reel in near if reel.end > start * RATE]

    def reel_at(self, position: float) -> Reel:
        return self.reels[max(0, bisect_right(self._starts, position) - 1)]

    def time_of(self, position: float) -> float:
        reel = self.reel_at(position)
        return reel.started_at + position - reel.position / RATE

    def times(self, spans: Iterable[Span]) -> list[Span]:
        """When some positions aired."""
        result = []
        for start, end in spans:
            edges = [start, *self._starts[bisect_right(self._starts, start) : bisect_left(self._starts, end)], end]
            pieces = ((self.time_of(first), self.time_of(first) + last - first) for first, last in pairwise(edges))
            result += merged(pieces, FOLLOWING_S)
        return merged(result)

    def positions(self, times: Sequence[Span]) -> list[Span]:
        """Where it holds some times, which are in order and apart."""
        result = []
        for start, reel in zip(self._starts, self.reels, strict=True):
            first = bisect_right(times, reel.started_at, key=lambda span: span[1])
            for since, until in times[first : bisect_left(times, (reel.ended_at,))]:
                length = min(until - reel.started_at, reel.samples / RATE)
                result.append((start + max(since - reel.started_at, 0), start + length))
        return merged(result, 1 / RATE)

    def audio(self, start: float) -> Iterator[tuple[int, np.ndarray]]:
        """All that is sound from a position on: blocks of int16, each with its own position in samples."""
        reached = round(start * RATE)
        for reel in self.between(start, self.end):
            for at, samples in reel.audio(max(0, reached - reel.position)):
                yield reel.position + at, samples
                reached = reel.position + at + len(samples)


def runs_of(folder: Path, stream: str) -> list[Run]:
    """All of a stream's, the latest first."""
    # A writer lets go of a reel only once it has begun the next, so whatever is open now is seen in the listing.
    newest = {reels.source_of(path)[0]: path for path in reels.files_of(folder, stream) if path.endswith(reels.AUDIO)}
    open_runs = {run for run, path in newest.items() if reels.is_open(Path(path))}
    by_run: dict[str, list[Reel]] = defaultdict(list)
    for reel in reels.reels_of(folder, stream):
        by_run[reel.run].append(reel)
    runs = [
        Run(sorted(held, key=lambda reel: reel.position), run in open_runs or str(held[-1].path) != newest.get(run))
        for run, held in by_run.items()
    ]
    return sorted(runs, key=lambda run: -run.reels[-1].started_at)
