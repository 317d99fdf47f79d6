"""Recordings and references on disk, as people have them."""

import os
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from monitor.audio import containers, wav
from monitor.audio.conditioner import Conditioner
from monitor.audio.pcm import AudioError, Block, Hole, Lookahead, RawFormat, UnknownFormat
from monitor.audio.tracks import Track, choose
from monitor.errors import MonitorError
from monitor.text import logger

if TYPE_CHECKING:
    from monitor.audio.decoder import Decoder, Item

SOUNDLESS_END_S = 5.0  # a video may well run on for so long after its sound
SHORTFALL_S = 0.25  # a file may miss its stated length by a few frames of padding without being truncated
TAG_NAMES = {"tsrc": "isrc"}

AUDIO_SUFFIX = re.compile(
    r"\.(wave?|bwf|rf64|w64|aif[fc]?|caf|au|flac|mp[234a]|m4[abv]|aac|og[agv]|opus|wma|e?ac3|mov|mk[av]|webm|avi|mxf)",
    re.IGNORECASE,
)
UNFINISHED_SUFFIX = re.compile(r"\.(part|partial|filepart|crdownload|download|tmp|bak)", re.IGNORECASE)
AUDIO_START = re.compile(
    rb"(RIFF|RF64|BW64)....(WAVE|AVI )|FORM....AIF|fLaC|OggS|ID3[\2-\4]|caff\0|\.snd\0|\x1aE\xdf\xa3|0&\xb2u|\0\0\1\xba"
    rb"|....ftyp(?!hei|mif1|avif)"  # MP4, but not its picture formats
    rb"|\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]"  # an MPEG or ADTS frame, but not the mark of UTF-16 text
    rb"|(G.{187}){4}",  # a transport stream
    re.DOTALL,
)


class Recording:
    """An audio or video file, read once from start to end. Every failure is a MonitorError that names it."""

    rate: int
    seconds: float | None  # as far as the header tells
    truncated = False  # known once `blocks` has ended: the file is shorter than its header says

    def __init__(
        self,
        path: str | os.PathLike[str],
        raw: RawFormat | str | None = None,
        track: str | None = None,
        *,
        after: "Recording | None" = None,
    ) -> None:
        """The path "-" is standard input. `raw`, such as "s16le:48000:2", describes a file that has no header.

        `after` is the file that this one follows on from, so that a stream which was cut up joins without a seam.
        """
        self._track = track
        self._decoder: Decoder | None = after._decoder if after else None
        self._said: set[str] = after._said if after else set()
        self._whole_s: float | None = None
        self.path = Path(path)
        self._label = "standard input" if str(path) == "-" else str(path)
        self._raw = RawFormat.parse(raw) if isinstance(raw, str) else raw
        self._stated_s: float | None = None
        with self._named_errors(), ExitStack() as stack:
            self._file = stack.enter_context(open_input(path))
            self._source = stack.enter_context(closing(self._read()))
            first = next(self._source, None)
            if first is None:
                raise AudioError("holds no audio: it is empty or truncated")
            self._first, self.rate = first, first.rate
            self._stack = stack.pop_all()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def tags(self) -> dict[str, str]:
        """Such as title, artist, album and isrc, under lower-case names."""
        from monitor.audio.demuxer import Demuxer

        try:
            with self.path.open("rb") as file, closing(Demuxer.open(file.fileno(), max_probe_packets="1")) as demuxer:
                demuxer.select(None, lambda _: None)
                return {TAG_NAMES.get(name, name): text for name, text in demuxer.tags.items() if text}
        except (AudioError, OSError):
            return {}

    @property
    def is_incomplete(self) -> bool:
        """Whether the file's size shows, before it is read, that it holds less than its header says."""
        return bool(self._stated_s and self.seconds is not None and self.seconds < self._stated_s - SHORTFALL_S)

    def blocks(self) -> Iterator[np.ndarray]:
        """The samples at `rate`, a few seconds at a time, as `Conditioner.push` takes them."""
        return (block.samples for block in self.marked_blocks())

    def marked_blocks(self) -> Iterator[Block]:
        """The same, with the mark of those that stand in for damage."""
        read_s = damaged_s = 0.0
        with self._named_errors():
            for block in _at_rate(chain([self._first], self._source), self.rate):
                seconds = len(block.samples) / self.rate
                read_s += seconds
                damaged_s += seconds * block.is_filler
                yield block
        if self._stated_s and read_s < self._stated_s - SHORTFALL_S:
            self.truncated = True
            logger.warning(
                "%s: truncated? It holds %.1f s of the %.1f s it states", self._label, read_s, self._stated_s
            )
        elif self._whole_s and read_s < self._whole_s - SOUNDLESS_END_S:
            self._warn(f"its sound ends after {read_s:.1f} s of {self._whole_s:.1f} s")
        if damaged_s:
            logger.warning("%s: %.2f s are damaged or missing, and count as silence", self._label, damaged_s)

    def _read(self) -> Generator[Block, None, None]:
        reader = Lookahead(self._file)
        self.seconds = None
        if not reader.peek(1):
            raise AudioError("the file is empty")
        if self._raw:
            self.seconds = os.fstat(self._file.fileno()).st_size / (self._raw.rate * self._raw.frame_bytes) or None
            yield from self._raw.blocks(reader)
        elif header := wav.read_header(reader):
            choose([Track(1)], self._track)
            if self._file.seekable():
                bytes_per_s = header.format.rate * header.format.frame_bytes
                self._stated_s = header.data_bytes and header.data_bytes / bytes_per_s
                self.seconds = _wav_bytes(self._file, header, reader.held) / bytes_per_s
            yield from wav.blocks(reader, header)
        else:
            from monitor.audio.decoder import Decoder

            self._decoder = self._decoder or Decoder(self._warn)
            with closing(self._items(reader)) as items:
                yield from _filled(self._decoder.blocks(items, self._warn))

    def _items(self, reader: Lookahead) -> Generator["Item", None, None]:
        from monitor.audio.demuxer import Demuxer

        if not self._file.seekable():
            yield from containers.items(reader, self._track, self._warn)
            return
        if reader.peek(4) != containers.OGG_MARK and not containers.transport_stride(reader):
            with closing(Demuxer.open(self._file.fileno())) as demuxer:
                demuxer.select(self._track, self._warn)
                self.seconds = demuxer.seconds
                self._stated_s = demuxer.seconds if demuxer.length_is_stated else None
                self._whole_s = None if demuxer.picture_at_s is None else demuxer.whole_seconds
                yield demuxer
                yield from demuxer.packets()
            return
        # These may change on the way, so they are read part by part. The first part need not hold any audio.
        with suppress(UnknownFormat), closing(Demuxer.open(self._file.fileno())) as demuxer:
            demuxer.select(None, lambda _: None)
            self.seconds = demuxer.seconds
        self._file.seek(0)
        yield from containers.items(Lookahead(self._file), self._track, self._warn)

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            logger.warning("%s: %s", self._label, text)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except AudioError as error:
            raise MonitorError(f"{self._label}: {error}") from None
        except OSError as error:
            raise MonitorError(f"{self._label}: {AudioError.of(error)}") from None


def _filled(pieces: Iterator[Block | Hole]) -> Iterator[Block]:
    """With silence for each hole."""
    hole_s = 0.0
    for piece in pieces:
        if isinstance(piece, Hole):
            hole_s += piece.seconds
            continue
        for left in range(round(hole_s * piece.rate), 0, -piece.rate):
            silence = np.zeros((min(left, piece.rate), piece.samples.shape[1]), np.float32)
            yield Block(piece.rate, silence, is_filler=True)
        hole_s = 0.0
        yield piece


def _wav_bytes(file: BinaryIO, header: wav.Header, held_bytes: int) -> int:
    """How many bytes of samples `wav.blocks` will find, if the file has been read `held_bytes` beyond the header."""
    position = file.tell()
    start = position - held_bytes
    present = file.seek(0, os.SEEK_END) - start
    declared = min(header.data_bytes or present, present)
    file.seek(start + declared)
    tags_follow = wav.TRAILER.match(file.read(wav.TRAILER_BYTES))
    file.seek(position)
    return declared if tags_follow else present


def _at_rate(blocks: Iterator[Block], rate: int) -> Iterator[Block]:
    """Recordings of a stream may change their rate on the way."""
    for own_rate, run in groupby(blocks, lambda block: block.rate):
        if own_rate == rate:
            yield from run
        else:
            conditioner = Conditioner(own_rate, rate)
            yield from (Block(rate, conditioner.push(block.samples)[:, None], block.is_filler) for block in run)
            yield Block(rate, conditioner.flush()[:, None])


def open_input(path: str | os.PathLike[str]) -> BinaryIO:
    """A file, or standard input for "-", unbuffered."""
    return open(os.dup(0) if str(path) == "-" else path, "rb", buffering=0)


def read_mono(
    path: str | os.PathLike[str], rate: float, max_seconds: float = float("inf"), track: str | None = None
) -> np.ndarray:
    """A whole file as mono float32 at `rate`. One longer than `max_seconds` is refused."""
    with Recording(path, track=track) as recording:
        conditioner = Conditioner(recording.rate, rate)
        parts, frames = [], 0
        for samples in recording.blocks():
            frames += len(samples)
            if max(recording.seconds or 0, frames / recording.rate) > max_seconds:
                raise MonitorError(f"{path}: longer than the limit of {max_seconds / 60:g} minutes")
            parts.append(conditioner.push(samples))
        return np.concatenate([*parts, conditioner.flush()])


def is_stray(path: str | os.PathLike[str]) -> bool:
    """Whether a file is not meant as audio: hidden, an unfinished download, or audio neither by name nor content."""
    path = Path(path)
    if path.name.startswith((".", "~$")) or UNFINISHED_SUFFIX.fullmatch(path.suffix):
        return True
    if path.exists() and not path.is_file():
        return True
    if AUDIO_SUFFIX.fullmatch(path.suffix):
        return False
    try:
        with path.open("rb") as file:
            return not AUDIO_START.match(file.read(1024))
    except OSError:
        return True


def file_tracks(path: str | os.PathLike[str]) -> tuple[list[Track], list[Track]]:
    """A file's tracks, and those that are heard unless another is asked for."""
    from monitor.audio.demuxer import Demuxer

    try:
        with open_input(path) as file:
            reader = Lookahead(file)
            if containers.transport_stride(reader) or not file.seekable():
                return containers.list_tracks(reader)
            with closing(Demuxer.open(file.fileno())) as demuxer:
                return demuxer.tracks, demuxer.main_tracks()
    except OSError as error:
        raise AudioError.of(error) from None
