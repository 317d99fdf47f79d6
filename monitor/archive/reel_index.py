"""The archive's index: beside each reel, the fingerprint words of its sound, which a search reads instead of the audio.

The words are `cochlear`'s, whichever method the references use. They are derived, so they are checked whenever they
are read, and made again from the reel if anything is amiss.
"""

import struct
import zlib
from contextlib import suppress

import numpy as np

from monitor.analysis.tap import RATE
from monitor.archive.reels import INDEX, Reel, is_open, replace_file
from monitor.audio.conditioner import Conditioner
from monitor.fingerprints.cochlear import METHOD
from monitor.fingerprints.method import pack

FRAME = round(METHOD.frame_s * RATE)  # samples from one word to the next
BATCH = 5 * RATE  # samples that are fingerprinted at once

# Whatever decides the words. An index that was made otherwise is made again.
_MAKE = zlib.crc32(repr([1, METHOD.rate, METHOD.hop, METHOD.stride, sorted(METHOD.settings.items())]).encode())
_HEAD = struct.Struct("<4sIII")  # a mark, the make, and the reel's checksum and samples
_MARK = b"bmix"


class Indexer:
    """Takes a reel's int16 samples as they come, and gives its words: uint64, and zero for silence."""

    def __init__(self) -> None:
        self._conditioner, self._extractor = Conditioner(RATE, METHOD.rate), METHOD.contrasts()
        self._held: list[np.ndarray] = []
        self._words = [np.empty(0, np.uint64)]

    def push(self, samples: np.ndarray) -> None:
        self._held.append(samples)
        if sum(map(len, self._held)) >= BATCH:
            self._fingerprint(self._conditioned())

    def finish(self) -> np.ndarray:
        self._fingerprint(np.concatenate([self._conditioned(), self._conditioner.flush()]))
        return np.concatenate(self._words)

    def _conditioned(self) -> np.ndarray:
        held, self._held = self._held, []
        return self._conditioner.push(np.concatenate([np.empty(0, np.int16), *held]))

    def _fingerprint(self, samples: np.ndarray) -> None:
        self._words.append(pack(self._extractor.push(samples) > 0))


def save(reel: Reel, words: np.ndarray) -> None:
    body = _head(reel) + words.astype("<u8").tobytes()
    replace_file(reel.path, INDEX, body + zlib.crc32(body).to_bytes(4))


def load(reel: Reel) -> np.ndarray | None:
    """None if it is missing, damaged, or not of this very audio."""
    try:
        data = reel.path.with_suffix(INDEX).read_bytes()
    except OSError:
        return None
    if not (data.startswith(_head(reel)) and is_whole(data)):
        return None
    return np.frombuffer(data, "<u8", (len(data) - _HEAD.size) // 8, _HEAD.size)


def is_whole(data: bytes) -> bool:
    return len(data) > _HEAD.size and zlib.crc32(memoryview(data)[:-4]).to_bytes(4) == data[-4:]


def rebuild(reel: Reel) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The words from the audio, and the spans of samples that could not be read. They are saved if they will last."""
    indexer, reached, holes = Indexer(), 0, []
    for at, samples in (*reel.audio(), (reel.samples, np.empty(0, np.int16))):
        if at > reached:
            holes.append((reached, at))
        indexer.push(np.concatenate([np.zeros(at - reached, np.int16), samples]))
        reached = at + len(samples)
    words = indexer.finish()
    if not (holes or is_open(reel.path)):
        with suppress(OSError):  # a full or read-only disk only costs the next search some time
            save(reel, words)
    return words, holes


def _head(reel: Reel) -> bytes:
    return _HEAD.pack(_MARK, _MAKE, reel.checksum or 0, reel.samples)
