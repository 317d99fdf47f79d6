"""What a search has to do: which references, in which parts of the archive. It loads no compiled kernel."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from monitor.archive import ownership, reels
from monitor.archive.runs import Run, runs_of
from monitor.ledger.facts import LIVE
from monitor.ledger.reader import LogReader
from monitor.ledger.searched import Searched, Sought
from monitor.ledger.spans import Span, within, without

PIECE_S = 3600.0  # what one thread takes at a time, and an interruption costs
SLIVER_S = 0.25  # the log and the archive may date the same edge this far apart


class Piece(NamedTuple):
    run: Run
    spans: list[Span]
    """The positions to search: in order, apart, and all within an hour."""

    @property
    def seconds(self) -> float:
        return sum(end - start for start, end in self.spans)


class Task(NamedTuple):
    """References that are to be looked for in the same audio."""

    references: Sought
    pieces: list[Piece]


def plan(
    folder: Path,
    log: LogReader,
    references: Sought,
    *,
    streams: Collection[str] = (),
    period: Span = (-math.inf, math.inf),
    again: bool = False,
    only_logged: bool = False,
) -> list[Task]:
    """Without `again`, leave out where each was looked for before. `only_logged` keeps to time that the log heard."""
    held = {stream: runs_of(folder, stream) for stream in streams or reels.streams_in(folder)}
    oldest = min((reel.started_at for runs in held.values() for run in runs for reel in run.reels), default=0)
    with log.snapshot():
        searched = Searched(log, max(oldest, period[0]), period[1])
        heard = {stream: log.heard(stream, oldest) for stream in held}
        origins = {run: _recordings_in(run, log) for runs in held.values() for run in runs}
    alike = [list(references.values())] if again else searched.alike(set(references.values()))
    groups: dict[tuple[tuple[Run, tuple[Span, ...]], ...], set[str]] = defaultdict(set)
    for digests in filter(None, alike):
        wanted = []
        for stream, runs in held.items():
            for run in runs:
                times = [period] if again else searched.lacking(stream, origins[run], digests[0], [period])
                # Of audio that is still coming in, the log has yet to say what was looked for.
                spans = run.positions(within(times, heard[stream]) if only_logged or run.is_open else times)
                if spans := [(start, end) for start, end in spans if end - start > SLIVER_S]:
                    wanted.append((run, tuple(spans)))
        if wanted:
            groups[tuple(wanted)].update(digests)
    return [
        Task(
            {name: digest for name, digest in references.items() if digest in digests},
            [piece for run, spans in wanted for piece in reversed(list(_pieces(run, spans)))],
        )
        for wanted, digests in groups.items()
    ]


def _recordings_in(run: Run, log: LogReader) -> list[str]:
    """The ids of those that its audio comes from."""
    labels = {reels.source_of(str(reel.path))[1] for reel in run.reels}
    found = (ownership.recording_of(log, run.stream, label) for label in labels - {""})
    return [each.id for each in found if each] + [LIVE] * ("" in labels)


def _pieces(run: Run, spans: Sequence[Span]) -> Iterator[Piece]:
    while spans:
        hour = [(spans[0][0], spans[0][0] + PIECE_S)]
        yield Piece(run, within(spans, hour))
        spans = without(spans, hour)
