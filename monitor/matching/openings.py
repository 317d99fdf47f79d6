"""Stage 1 for short references: compare their openings with the stream at every moment, without keys.

A jingle has few keys, and noise may spoil them all. Such references are few too, so this costs little, and it does not
depend on how many songs the library holds.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from monitor.fingerprints.method import Method
from monitor.jit import inner_kernel
from monitor.library.library import Library
from monitor.library.prints import WORD
from monitor.matching.lookup import BATCH_FRAMES, PROBE_AFTER
from monitor.matching.records import dtype_of
from monitor.matching.vectors import sliding_comparison

SHORT_S, MOST_SHORT = 8.0, 256  # of more, the shortest are taken
OPENING_S, COMPARED = 2.5, 24  # the frames of an opening with most foreground stand for it
LEAST_EVIDENCE = 3.6


class Opening:
    segment: int
    frame: int  # its last compared frame, counted in the segment
    most_differing: int


OPENING = dtype_of(Opening)
PLACE, BITS, FOREGROUND = range(3)
_compare = sliding_comparison(COMPARED)


class Openings(NamedTuple):
    records: np.ndarray
    frames: np.ndarray
    """(openings, COMPARED, 3), flat: the first of the `recent` words that it meets, its word, and its foreground."""
    recent: np.ndarray
    """Room for the stream's words, up to the end of a batch."""
    differing: np.ndarray


_tables: WeakKeyDictionary[Library, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


def openings_of(library: Library) -> tuple[np.ndarray, ...]:
    """The fields of an `Openings`. The first two are shared by all streams."""
    if library not in _tables:
        _tables[library] = _table_of(library)
    return (
        *_tables[library],
        np.zeros(_reach(library.method) + BATCH_FRAMES, np.uint64),
        np.zeros(BATCH_FRAMES, np.int64),
    )


def _reach(method: Method) -> int:
    """The stream frames of an opening."""
    return int(OPENING_S / method.frame_s) * method.stride


def _table_of(library: Library) -> tuple[np.ndarray, np.ndarray]:
    method, numbers = library.method, {name: number for number, name in enumerate(library.segments)}
    short = [each for each in library.references if each.sound_end - each.sound_start <= SHORT_S]
    short = sorted(short, key=lambda each: each.sound_end - each.sound_start)[:MOST_SHORT]
    openings, frames = np.zeros(len(short), OPENING), np.zeros((len(short), COMPARED, 3), np.uint64)
    for n, reference in enumerate(short):
        segment = library.segments[reference.segment]
        span = segment.span(reference.place)
        first = span.start + int(reference.sound_start / method.frame_s)
        end = min(first + int(OPENING_S / method.frame_s), span.stop - 2 * PROBE_AFTER * method.grain)
        offered = np.arange(first, end, method.grain)
        offered = offered[segment.cores[offered] > 0]
        counts = np.bitwise_count(segment.cores[offered]).astype(int)
        best = np.argsort(-counts, kind="stable")[:COMPARED]
        chosen, bits = offered[best], int(counts[best].sum())
        last = chosen.max(initial=0)
        frames[n, : len(chosen), PLACE] = _reach(method) - (last - chosen) * method.stride
        frames[n, : len(chosen), BITS] = segment.frames[chosen, WORD]
        frames[n, : len(chosen), FOREGROUND] = segment.cores[chosen]
        openings[n] = numbers[reference.segment], last, (bits - LEAST_EVIDENCE * method.chance * bits**0.5) // 2 - 1
    return openings, frames.reshape(-1)


@inner_kernel
def find_openings(openings: Openings, ring: np.ndarray, first: int, end: int, hits: np.ndarray) -> int:
    """Make hits of the openings that end in a batch of stream frames. Returns how many."""
    recent, differing, count = openings.recent, openings.differing, 0
    for n in range(len(recent)):
        recent[n] = ring[np.uint64((first + BATCH_FRAMES - len(recent) + n) & (len(ring) - 1))]
    for number in range(len(openings.records)):
        opening = openings.records[number]
        _compare(recent, openings.frames, 3 * COMPARED * number, differing)
        least = differing[0]
        for n in range(BATCH_FRAMES):
            least = min(least, differing[n])
        if least > opening.most_differing:
            continue
        best = 0
        for n in range(end - first):
            best = n if differing[n] < differing[best] else best
        if differing[best] <= opening.most_differing and count < len(hits):
            hit = hits[count]
            hit.frame, hit.at, hit.segment, hit.agreement = opening.frame, first + best, opening.segment, 0.0
            count += 1
    return count
