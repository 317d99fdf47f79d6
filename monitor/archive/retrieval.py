"""What an archive holds, and any stretch of it as audio. Times are seconds since 1970.

All of it only reads, works while other processes write, and loads no compiled kernel.
"""

import io
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from monitor.analysis.tap import RATE
from monitor.archive import reels
from monitor.archive.reels import Reel
from monitor.errors import MonitorError, UsageError
from monitor.events.times import iso
from monitor.ledger.spans import Span, merged
from monitor.text import suggestion

CLIP_MARGIN_S = 3.0
SEAM_S = 0.05  # reels that meet this nearly leave nothing out
FOLLOWING_S = 2.0  # audio that followed straight on is played so, unless its date is further off than this

# By a file's extension: the container, the codec, and its bits a second.
FORMATS = {
    "wav": ("wav", "pcm_s16le", 0),
    "flac": ("flac", "flac", 0),
    "aiff": ("aiff", "pcm_s16be", 0),
    "mp3": ("mp3", "libmp3lame", 48_000),
    "opus": ("ogg", "libopus", 32_000),
    "ogg": ("ogg", "libopus", 32_000),
    "m4a": ("ipod", "aac", 48_000),
    "aac": ("adts", "aac", 48_000),
}


class NotArchived(MonitorError):
    """The archive holds none of what was asked for."""


class ArchiveReader:
    """Where several copies of a time are held, it reads those with one of the `labels` (see `ownership.labels_of`)."""

    def __init__(self, folder: Path, labels: Collection[str] = ()) -> None:
        self.folder, self._labels = folder, labels

    def streams(self) -> list[str]:
        return reels.streams_in(self.folder)

    def check_stream(self, stream: str) -> None:
        if stream not in (streams := self.streams()):
            hint = suggestion(stream, streams) or (f"; it has {', '.join(streams[:10])}" if streams else "")
            raise NotArchived(f"{self.folder}: the archive holds no stream named {stream!r}{hint}")

    def stretches(self, stream: str, since: float = -math.inf, until: float = math.inf) -> list[Span]:
        """The parts of a period that are held, in order."""
        held = spans_of(self._reels(stream, since, until))
        return [(max(start, since), min(end, until)) for start, end in held]

    def audio(self, stream: str, since: float, until: float) -> Iterator[tuple[int, np.ndarray]]:
        """Blocks of int16 at `RATE`, each with its distance from `since` in samples. They never overlap."""
        total, reached, previous = round((until - since) * RATE), 0, None
        for reel in self._reels(stream, since, until):
            at = round((reel.started_at - since) * RATE)
            if previous and reel.follows(previous) and abs(at - reached) <= FOLLOWING_S * RATE:
                at = reached
            done = max(0, reached - at)
            for first, samples in reel.audio(done, total - at) if done < min(reel.samples, total - at) else ():
                yield at + first, samples
                reached, previous = at + first + len(samples), reel

    def _reels(self, stream: str, since: float, until: float) -> list[Reel]:
        held = reels.reels_of(self.folder, stream, since, until)
        runs = {reel.run for reel in held if reels.source_of(str(reel.path))[1] in self._labels}
        return [reel for reel in held if reel.run in runs or not runs]

    def write(self, stream: str, since: float, until: float, file: BinaryIO, format: str) -> list[Span]:
        """Write a period to a seekable file in one of `FORMATS`. Returns the parts that are not held, and so silent."""
        if format not in FORMATS:
            raise UsageError(f"unknown audio format {format!r}; choose from {', '.join(FORMATS)}")
        if not self.stretches(stream, since, until):
            self.check_stream(stream)
            raise NotArchived(f"{self.folder}: the archive holds nothing of {stream} from {iso(since)} to {iso(until)}")
        holes: list[Span] = []

        def blocks() -> Iterator[np.ndarray]:
            reached, end = 0, (round((until - since) * RATE), np.empty(0, np.int16))
            for source in (self.audio(stream, since, until), [end]):
                for at, samples in source:
                    if at - reached > SEAM_S * RATE:
                        holes.append((since + reached / RATE, since + at / RATE))
                    yield from (np.zeros(min(RATE, at - first), np.int16) for first in range(reached, at, RATE))
                    yield samples
                    reached = at + len(samples)

        encode(blocks(), file, format)
        return holes

    def excerpt(self, stream: str, since: float, until: float, format: str = "opus") -> bytes:
        """A period as the content of an audio file. What is not held is silent; if nothing is, raises NotArchived."""
        self.write(stream, since, until, file := io.BytesIO(), format)
        return file.getvalue()

    def clip(self, stream: str, started_at: float, seconds: float, format: str = "opus") -> bytes | None:
        """The evidence for an airing: it, and a little to either side. None unless the archive holds its middle."""
        middle = started_at + seconds / 2
        if not (held := self.stretches(stream, started_at - CLIP_MARGIN_S, started_at + seconds + CLIP_MARGIN_S)):
            return None
        return self.excerpt(stream, held[0][0], held[-1][1], format) if held[0][0] <= middle <= held[-1][1] else None


def spans_of(held: Sequence[Reel]) -> list[Span]:
    """The time that reels cover. Where one follows straight on from another, nothing lies between them."""
    seams = (
        (one.ended_at, other.started_at)
        for one, other in pairwise(held)
        if other.follows(one) and other.started_at - one.ended_at <= FOLLOWING_S
    )
    return merged([*((reel.started_at, reel.ended_at) for reel in held), *seams], SEAM_S)


def encode(blocks: Iterable[np.ndarray], file: BinaryIO, format: str) -> None:
    """Write blocks of int16 at `RATE` to a seekable file, in one of `FORMATS`."""
    import av

    container_name, codec, bit_rate = FORMATS[format]
    with av.open(file, "w", format=container_name) as container:
        options = {"compression_level": "0"} if codec == "libopus" else {}  # as clear, in a fraction of the time
        stream = container.add_stream(codec, rate=RATE, layout="mono", options=options)
        assert isinstance(stream, av.AudioStream)
        if bit_rate:
            stream.bit_rate = bit_rate
        count = 0
        for samples in filter(len, blocks):
            frame = av.AudioFrame.from_ndarray(samples[np.newaxis], format="s16", layout="mono")
            frame.sample_rate, frame.pts = RATE, count
            count += len(samples)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
