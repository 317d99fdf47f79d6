"""Look-up keys: runs of bits cut from a word, and the table that leads from a key to the frames that have it.

A key is a slot number (2 bits) followed by the word's bits from that slot on (30 bits). A search compares only as long a
prefix as suits the library's size, so one table serves all key lengths. The table is a `directory` on the key's first
bits, pointing into sorted `postings`, each of which holds 8 further bits of the key and a frame number.
"""

import numpy as np

from monitor.fingerprints.method import BITS
from monitor.jit import fast_kernel, inner_kernel, kernel

SLOTS, SLOT_BITS = 4, 2
KEY_BITS = 32
TAG_BITS, FRAME_BITS = 8, 24
MAX_FRAMES = 1 << FRAME_BITS

# A slot's key runs down from these bits, and wraps around. Runs of neighbouring bands survive when noise or a
# talker covers the rest of the spectrum.
SLOT_TOPS = (64, 49, 34, 19)
JUDGED_BITS = 18  # a key is as firm as the first bits of its run: those that every search compares
GROUP, KEPT = 4, 2  # of every four frames, each slot keeps the two firmest keys, which halves the table


@inner_kernel
def key_of(word: np.uint64, slot: int) -> int:
    turn = np.uint64(BITS - SLOT_TOPS[slot])
    turned = word << turn | word >> (np.uint64(BITS) - turn) % np.uint64(BITS)
    return slot << (KEY_BITS - SLOT_BITS) | np.int64(turned >> np.uint64(BITS - KEY_BITS + SLOT_BITS))


@fast_kernel
def choose_keys(contrasts: np.ndarray, usable: np.ndarray, dense_frames: int) -> np.ndarray:
    """A byte for each frame, with a bit for each slot that the table is to list.

    The first `dense_frames` usable frames keep all their keys, for an early start and for references that short.
    """
    keyed = np.zeros(len(contrasts), np.uint8)
    frailty = np.empty(GROUP, np.float32)
    for first in range(0, len(contrasts), GROUP):
        size = min(GROUP, len(contrasts) - first)
        for slot in range(SLOTS):
            for n in range(size):
                run = contrasts[first + n, SLOT_TOPS[slot] - JUDGED_BITS : SLOT_TOPS[slot]]
                frailty[n] = _frailty(run) if usable[first + n] else np.inf
            for n in range(size):
                firmer = 0
                for other in range(size):
                    firmer += frailty[other] < frailty[n] or (frailty[other] == frailty[n] and other < n)
                if usable[first + n] and (dense_frames > 0 or firmer < KEPT):
                    keyed[first + n] |= 1 << slot
        dense_frames -= size if usable[first] else 0
    return keyed


@inner_kernel
def _frailty(run: np.ndarray) -> float:
    """Grows with the chance that noise flips any bit of a run, which its weakest contrasts decide."""
    mean = total = np.float32(1e-12)
    for contrast in run:
        mean += abs(contrast) / np.float32(len(run))
    for contrast in run:
        total += np.float32(1) / (abs(contrast) + np.float32(0.1) * mean)
    return total


def build_table(words: np.ndarray, keyed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directory and the postings, both uint32. An entry of the directory leads to 4 to 8 postings on average."""
    count = int(np.bitwise_count(keyed).sum())
    bits = min(max(count.bit_length() - 3, 12), KEY_BITS - TAG_BITS)
    directory, postings = np.zeros((1 << bits) + 1, np.uint32), np.empty(count, np.uint32)
    _deal(words, keyed, bits, directory, postings)
    return directory, postings


@kernel
def _deal(words: np.ndarray, keyed: np.ndarray, bits: int, directory: np.ndarray, postings: np.ndarray) -> None:
    """A counting sort into the directory's buckets, then a sort within each."""
    for frame in range(len(words)):
        for slot in range(SLOTS):
            if keyed[frame] >> slot & 1:
                directory[key_of(words[frame], slot) >> (KEY_BITS - bits)] += 1
    for bucket in range(1, len(directory)):
        directory[bucket] += directory[bucket - 1]
    for frame in range(len(words) - 1, -1, -1):
        for slot in range(SLOTS):
            if keyed[frame] >> slot & 1:
                key = key_of(words[frame], slot)
                bucket, tag = key >> (KEY_BITS - bits), key >> (KEY_BITS - bits - TAG_BITS) & ((1 << TAG_BITS) - 1)
                directory[bucket] -= 1
                postings[directory[bucket]] = tag << FRAME_BITS | frame
    for bucket in range(len(directory) - 1):
        _sort(postings[directory[bucket] : directory[bucket + 1]])


@inner_kernel
def _sort(items: np.ndarray) -> None:
    """Shell sort. numba's own sort allocates on each call, which is most of the cost for millions of tiny buckets."""
    gap = 1
    while 9 * gap < len(items):
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, len(items)):
            item, at = items[end], end
            while at >= gap and items[at - gap] > item:
                items[at] = items[at - gap]
                at -= gap
            items[at] = item
        gap //= 3


def keyed_frames(directory: np.ndarray, postings: np.ndarray, frames: int) -> np.ndarray:
    """The `keyed` bytes that a table was built from."""
    keyed = np.zeros(frames, np.uint8)
    bounds = directory[:: (len(directory) - 1) // SLOTS]
    for slot in range(SLOTS):
        keyed[postings[bounds[slot] : bounds[slot + 1]] & (MAX_FRAMES - 1)] |= 1 << slot
    return keyed
