"""Look-up keys: small patches of bits, and the table that leads from a key to the frames that have it.

A patch is a few neighbouring bands of three successive frames. Under noise or talk a sound survives in patches, around
its strongest partials, and not in whole words.

A key is a slot number, which says where the patch's top band lies, followed by the patch's bits band by band downwards.
A search compares only as long a prefix as suits the library's size, so one table serves all key lengths. The table is a
`directory` on the key's first bits, pointing into sorted `postings`, each of which holds a frame number and,
as its *tag*, as many further bits of the key as fit: 8, and fewer in a table of over 149 hours.
"""

import numpy as np

from monitor.fingerprints.method import BITS
from monitor.jit import fast_kernel, inner_kernel, kernel

SLOTS, SLOT_BITS = 16, 4
KEY_BITS = 32
LEAST_FRAME_BITS, MOST_FRAME_BITS = 24, 28  # of a posting's 32
SPARE_POSTINGS = 16  # after the last, so that the search may read whole vectors

JUDGED_BANDS = 5  # a key is as firm as the bands that every search compares
KEY_BANDS = 10
_TOPS = np.linspace(BITS, JUDGED_BANDS, SLOTS).round().astype(np.int64)  # a key that runs past the lowest band wraps
_TURNS = ((_TOPS - KEY_BANDS) % BITS).astype(np.uint64)
_SPREAD = np.array([int(f"{bits:b}", 8) for bits in range(1 << KEY_BANDS)], np.int32)  # two zeros between the bits
_AROUND = np.uint64(0xFFFFFF) << 8 * np.clip((_TOPS - 11) // 8, 0, 5).astype(np.uint64)

# Of all the keys in a group of frames, the table lists the firmest. So many keep the index under 4 MB an hour.
GROUP_FRAMES = 8
GROUP_KEYS, DENSE_GROUP_KEYS = 14, 40
# At 0 every key would go to the loudest bands, which a small loudspeaker or a telephone may lack; at 1 the quietest
# bands would get as many, and lose them to the least noise.
EVENNESS = 0.8


@inner_kernel
def key_of(before: np.uint64, word: np.uint64, after: np.uint64, slot: int) -> int:
    """`before` and `after` are the words one grain to either side."""
    turn, patch = _TURNS[np.uint64(slot)], 0
    for each in (before, word, after):
        turned = each >> turn | each << (np.uint64(BITS) - turn) % np.uint64(BITS)
        patch = patch << 1 | _SPREAD[turned & np.uint64((1 << KEY_BANDS) - 1)]
    return slot << (KEY_BITS - SLOT_BITS) | patch >> (3 * KEY_BANDS - KEY_BITS + SLOT_BITS)


@inner_kernel
def tag_of(key: int, directory_bits: int, low_bits: int) -> int:
    """In its place in a posting, above the frame's bits."""
    return key << directory_bits & (1 << KEY_BITS) - (1 << low_bits)


@inner_kernel
def bands_around(key: int) -> np.uint64:
    """A mask of the three bytes of a word that have the key's bands most nearly in their middle."""
    return _AROUND[np.uint64(key >> (KEY_BITS - SLOT_BITS))]


def choose_keys(contrasts: np.ndarray, usable: np.ndarray, grain: int, dense_frames: int) -> np.ndarray:
    """A uint16 for each frame, with a bit for each slot that the table is to list.

    The first `dense_frames` get more keys, for an early start and for references that short.
    """
    own = _frailties(contrasts)
    own[~usable] = np.inf
    frailties = np.full((len(own) + -len(own) % GROUP_FRAMES, SLOTS), np.inf, np.float32)
    frailties[grain : len(own)][:-grain] = own[: -2 * grain] + own[grain:-grain] + own[2 * grain :]
    by_slot = frailties.reshape(-1, GROUP_FRAMES, SLOTS)
    firmest = np.minimum(by_slot.min(axis=1, keepdims=True), 1e30)
    groups = (by_slot / firmest**EVENNESS).reshape(-1, GROUP_FRAMES * SLOTS)
    order = np.sort(groups, axis=1)
    limits = order[:, GROUP_KEYS - 1].copy()
    dense = slice((int(usable.argmax()) + dense_frames) // GROUP_FRAMES if usable.any() else 0)
    limits[dense] = order[dense, DENSE_GROUP_KEYS - 1]
    chosen = (groups <= limits[:, None]) & np.isfinite(groups)
    return np.packbits(chosen.reshape(-1), bitorder="little").view("<u2")[: len(own)]


@fast_kernel
def _frailties(contrasts: np.ndarray) -> np.ndarray:
    """(frames, slots). Grows with the chance that noise flips any bit of a slot, which its weakest contrasts decide."""
    frailties, inverse = np.zeros((len(contrasts), SLOTS), np.float32), np.empty(BITS, np.float32)
    for n in range(len(contrasts)):
        floor = np.float32(1e-20)
        for bit in range(BITS):
            floor += abs(contrasts[n, bit]) * np.float32(0.01 / BITS)
        for bit in range(BITS):
            inverse[bit] = np.float32(1) / (abs(contrasts[n, bit]) + floor)
        for slot in range(SLOTS):
            for band in range(JUDGED_BANDS):
                frailties[n, slot] += inverse[np.uint64(_TOPS[slot] - 1 - band)]
    return frailties


def frame_bits(frames: int) -> int:
    """How many of a posting's bits hold the frame, in a table of so many."""
    return max((frames - 1).bit_length(), LEAST_FRAME_BITS)


def build_table(words: np.ndarray, keyed: np.ndarray, grain: int) -> tuple[np.ndarray, np.ndarray]:
    """The directory and the postings, both uint32. An entry of the directory leads to 4 to 8 postings on average."""
    count = int(np.bitwise_count(keyed).sum())
    low_bits = frame_bits(len(words))
    bits = min(max(count.bit_length() - 3, 12), low_bits)
    directory, postings = np.zeros((1 << bits) + 1, np.uint32), np.zeros(count + SPARE_POSTINGS, np.uint32)
    _deal(words, keyed, grain, bits, low_bits, directory, postings)
    return directory, postings


@kernel
def _deal(
    words: np.ndarray,
    keyed: np.ndarray,
    grain: int,
    bits: int,
    low_bits: int,
    directory: np.ndarray,
    postings: np.ndarray,
) -> None:
    """A counting sort into the directory's buckets, then a sort within each."""
    for counting in (True, False):
        for frame in range(len(words)):
            for slot in range(SLOTS):
                if keyed[frame] >> slot & 1:
                    key = key_of(words[frame - grain], words[frame], words[frame + grain], slot)
                    bucket = key >> (KEY_BITS - bits)
                    directory[bucket] += 1 if counting else -1
                    if not counting:
                        postings[directory[bucket]] = tag_of(key, bits, low_bits) | frame
        for bucket in range(1, len(directory)):
            if counting:
                directory[bucket] += directory[bucket - 1]
            else:
                _sort(postings[directory[bucket - 1] : directory[bucket]])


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
    """The `keyed` bits that a table was built from."""
    keyed = np.zeros(frames, np.uint16)
    bounds = directory[:: (len(directory) - 1) // SLOTS]
    for slot in range(SLOTS):
        keyed[postings[bounds[slot] : bounds[slot + 1]] & (1 << frame_bits(frames)) - 1] |= 1 << slot
    return keyed
