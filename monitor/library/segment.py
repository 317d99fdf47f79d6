"""A segment: the prints of some references, end to end, with their look-up table. It never changes once made."""

import io
import os
import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from tokenize import TokenError

import numpy as np

from monitor.errors import MonitorError
from monitor.library import checked
from monitor.library.keys import MOST_FRAME_BITS, SPARE_POSTINGS, build_table, frame_bits, keyed_frames
from monitor.library.manifest import DamagedIndex
from monitor.library.prints import WORD, Print

GUARD = 64  # empty frames at both ends, so that the search may read around any frame without checking bounds
CAPACITY = (1 << MOST_FRAME_BITS) - 2 * GUARD
SUFFIX = ".npy"
SMALL_BYTES = 8 << 20  # a file up to this size is checked at each opening, and held in memory, safe from later damage


@dataclass(frozen=True, eq=False)
class Segment:
    name: str
    frames: np.ndarray
    cores: np.ndarray
    starts: np.ndarray
    """int64: each print's first frame, and the end of the last."""
    values: np.ndarray
    value_starts: np.ndarray
    directory: np.ndarray
    postings: np.ndarray
    tracks: np.ndarray = field(default_factory=lambda: np.empty(0, np.float16))
    """Format 1 lacks this and the next."""
    track_starts: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, prints: Sequence[Print], grain: int) -> "Segment":
        """In memory alone."""
        arrays = {array: np.concatenate(parts) for array, parts in _parts(prints).items()}
        arrays["frames"].flags.writeable = False  # as mapped ones are
        directory, postings = _table(arrays["frames"], prints, grain)
        return cls(secrets.token_hex(8), directory=directory, postings=postings, **arrays)

    @staticmethod
    def write(index: Path, prints: Sequence[Print], grain: int) -> tuple[str, list[int]]:
        """Make one on disk, with only its table in memory. Gives its name and its checksums."""
        name = secrets.token_hex(8)
        paths = {array: index / file for array, file in zip(_ARRAYS, _files(name, len(_ARRAYS)), strict=True)}
        for array, parts in _parts(prints).items():
            _write(paths[array], parts)
        directory, postings = _table(_mapped(paths["frames"]), prints, grain)
        _write(paths["directory"], [directory])
        _write(paths["postings"], [postings])
        return name, [_checksum(path) for path in paths.values()]

    @classmethod
    def load(cls, index: Path, name: str, checksums: Sequence[int] | None) -> "Segment":
        """Open a segment's files. Format 1 has no checksums, so there it is only made sure that kernels are safe."""
        files = _files(name, len(checksums) if checksums else _FORMAT_1_ARRAYS)
        try:
            large = [file for file in files if (index / file).stat().st_size > SMALL_BYTES]
            sums = dict(zip(files, checksums or (), strict=False))
            if checksums and large and not cls.check(index, name, checksums):
                raise ValueError
            segment = cls(
                name,
                *(_mapped(index / file) if file in large else _read(index / file, sums.get(file)) for file in files),
            )
            if not (sums or segment._is_in_bounds()):
                raise ValueError
        except (FileNotFoundError, ValueError, EOFError, IndexError, SyntaxError, TokenError):
            raise DamagedIndex(index, f"segment {name} is not as it was written") from None
        except OSError as error:
            raise MonitorError(f"{index}: cannot read the index: {error.strerror}") from None
        return segment

    @staticmethod
    def check(index: Path, name: str, checksums: Sequence[int]) -> bool:
        """Whether a segment's files are whole. It reads only those that were touched since they last were."""
        sums = dict(zip(_files(name, len(checksums)), checksums, strict=True))
        return not checked.failing(index, name, sums, lambda file: _checksum(index / file) == sums[file])

    def _is_in_bounds(self) -> bool:
        count = len(self.frames)
        places = self.postings[:-SPARE_POSTINGS] & (1 << frame_bits(count)) - 1
        return bool(
            (self.frames.shape, self.cores.shape) == ((count, 2), (count,))
            and (self.starts[0], self.starts[-1], self.value_starts[0]) == (GUARD, count - GUARD, 0)
            and (self.directory[0], self.directory[-1], self.value_starts[-1]) == (0, len(places), len(self.values))
            and (len(self.directory) - 1).bit_count() == 1
            and all((each[1:] >= each[:-1]).all() for each in (self.starts, self.value_starts, self.directory))
            and places.min(initial=GUARD) >= GUARD
            and places.max(initial=0) < count - GUARD
        )

    def span(self, place: int) -> slice:
        """The frames of the print in one place."""
        return slice(int(self.starts[place]), int(self.starts[place + 1]))

    def values_at(self, place: int) -> np.ndarray:
        return self.values[self.value_starts[place] : self.value_starts[place + 1]]

    def tracks_at(self, place: int) -> np.ndarray:
        return self.tracks[self.track_starts[place] : self.track_starts[place + 1]] if len(self.tracks) else self.tracks

    def print_at(self, place: int) -> Print:
        span, values, tracks = self.span(place), self.values_at(place), self.tracks_at(place)
        return Print(self.frames[span], self.cores[span], self._keyed[span], values, tracks)

    @cached_property
    def _keyed(self) -> np.ndarray:
        return keyed_frames(self.directory, self.postings, len(self.frames))


_ARRAYS = [each.name for each in fields(Segment)][1:]
_FORMAT_1_ARRAYS = _ARRAYS.index("tracks")


def _parts(prints: Sequence[Print]) -> dict[str, list[np.ndarray]]:
    """The pieces of each array but the table's."""

    def starts(first: int, parts: list[np.ndarray]) -> list[np.ndarray]:
        return [np.cumsum([first, *map(len, parts)], dtype=np.int64)]

    frames, values, tracks = ([getattr(each, name) for each in prints] for name in ("frames", "values", "tracks"))
    return {
        "frames": _guarded(frames),
        "cores": _guarded([each.cores for each in prints]),
        "starts": starts(GUARD, frames),
        "values": values,
        "value_starts": starts(0, values),
        "tracks": tracks,
        "track_starts": starts(0, tracks),
    }


def _guarded(parts: list[np.ndarray]) -> list[np.ndarray]:
    guard = np.zeros((GUARD, *parts[0].shape[1:]), parts[0].dtype)
    return [guard, *parts, guard]


def _table(frames: np.ndarray, prints: Sequence[Print], grain: int) -> tuple[np.ndarray, np.ndarray]:
    return build_table(frames[:, WORD], np.concatenate(_guarded([each.keyed for each in prints])), grain)


def _write(path: Path, parts: list[np.ndarray]) -> None:
    """The file that `np.save` would make of their concatenation."""
    header = np.lib.format.header_data_from_array_1_0(np.concatenate([part[:0] for part in parts]))
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header | {"shape": (sum(map(len, parts)), *parts[0].shape[1:])})
        for part in parts:
            file.write(np.ascontiguousarray(part, header["descr"]).data)
        file.flush()
        os.fsync(file.fileno())


def _files(name: str, count: int) -> list[str]:
    return [f"{name}.{array}{SUFFIX}" for array in _ARRAYS[:count]]


def _checksum(path: Path) -> int:
    """Of a missing file, one that no file has."""
    checksum = 0
    try:
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                checksum = zlib.crc32(block, checksum)
    except FileNotFoundError:
        return -1
    return checksum


def _mapped(path: Path) -> np.ndarray:
    return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))


def _read(path: Path, checksum: int | None) -> np.ndarray:
    if checksum not in (None, zlib.crc32(data := path.read_bytes())):
        raise ValueError
    array = np.load(io.BytesIO(data), allow_pickle=False)
    array.flags.writeable = False  # as a mapped one is, or kernels would be compiled twice
    return array
