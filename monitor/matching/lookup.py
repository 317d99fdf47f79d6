"""Stage 1: find the library's frames that share a key with the stream's new words, and probe around each.

This is where most of the time goes. Work goes in batches, each loop prefetching for the next, since in a big library
every read misses the cache. The loops avoid branches that depend on the data.
"""

from typing import NamedTuple

import numpy as np

from monitor.jit import inner_kernel, popcount, prefetch
from monitor.library.keys import KEY_BITS, SLOT_BITS, SLOTS, bands_around, key_of, tag_of
from monitor.matching.records import Int32, Segment, dtype_of, table_at, words_at
from monitor.matching.rules import Rules
from monitor.matching.vectors import NARROW, WIDE, alike, below, compare_frames, put_bytes

BATCH_FRAMES = 16

# A shifted variant looks each slot up only in every few frames: an odd number, to meet both phases of a stride.
# Stations mostly speed up by 1 to 3%, so the nearest variants look more often.
NEAR_VARIANTS = 2
EVERY = (1, 5, 7)  # unshifted, near, far
SPARSE_EVERY = (3, 9, 15)

# The share of a tag's bits beyond the key that may differ. A bit more of key would lose twice as many true hits.
DIFFERING, SHIFTED_DIFFERING, LEAST_SPARE_BITS = 0.43, 0.25, 4
NEAREST, SHIFTED_NEAREST = 8, 4  # the most postings that one look-up considers

# A probe compares 8 frames around a hit, too few for a change of tempo to matter: in all bands, and in those around
# the key, where a sound that is mostly drowned still agrees.
PROBE_BEFORE, PROBE_AFTER = 4, 3
PROBE_AGREEMENT, NEAR_AGREEMENT = 0.13, 0.25
SHIFTED_PROBE_AGREEMENT = 0.26  # for any other tempo or pitch, which is seldom faint too
PREFETCH_HITS = 12
SIXTEENTHS = 16  # of a stream frame: the unit in which a key's frames are spaced

# For each 8 flags, the numbers of those that are set, a byte each.
_SET = np.array([sum(bit << 8 * n for n, bit in enumerate(b for b in range(8) if f >> b & 1)) for f in range(256)])


class Lookup:
    key: int
    context: Int32
    first: Int32
    end: Int32
    shifted: bool


class Hit:
    segment: int  # given only for an opening
    frame: int
    at: int
    variant: int
    agreement: float


LOOKUP, HIT = dtype_of(Lookup), dtype_of(Hit)


class Scratch(NamedTuple):
    contexts: np.ndarray
    """For each variant and frame of a batch, the 8 words that a probe compares, each followed by a zero."""
    lookups: np.ndarray
    postings: np.ndarray
    """The frames that the keys lead to, each with the number of its look-up in the upper half."""
    hits: np.ndarray
    gathered: np.ndarray


def make_scratch(variants: int) -> tuple[np.ndarray, ...]:
    """The fields of a `Scratch`."""
    contexts, lookups = variants * BATCH_FRAMES, (variants // EVERY[1] + 3) * BATCH_FRAMES * SLOTS
    return (
        np.zeros(contexts * WIDE, np.uint64),
        np.empty(lookups, LOOKUP),
        np.zeros((lookups + 1) * NARROW + PREFETCH_HITS, np.int64),
        np.empty(lookups, HIT),
        np.empty(WIDE, np.uint64),
    )


@inner_kernel
def cut_keys(history: np.ndarray, rules: Rules, first: int, end: int, shifted: bool, scratch: Scratch) -> int:
    """Prepare the look-ups of a batch of stream frames. Returns how many.

    A change of pitch comes either alone or with as much tempo, so the frames of a key are spaced for each in turn.
    """
    count, ring, unsped = 0, history.shape[1] - 1, SIXTEENTHS * rules.grain * rules.stride
    contexts, lookups = scratch.contexts, scratch.lookups
    for variant in range(rules.variants) if shifted else range(rules.unshifted, rules.unshifted + 1):
        shift, words = abs(variant - rules.unshifted), history[variant]
        every = (SPARSE_EVERY if rules.sparse else EVERY)[(shift > 0) + (shift > NEAR_VARIANTS)]
        phase = (first + variant) % every
        sped = round(unsped * rules.pitch_step ** (rules.unshifted - variant))
        for at in range(first, end):
            context = variant * BATCH_FRAMES + at - first
            apart = sped if at & 2 else unsped
            for n in range(NARROW):
                near = at + ((n - PROBE_BEFORE) * apart + SIXTEENTHS // 2) // SIXTEENTHS
                contexts[np.uint64(context * WIDE + 2 * n)] = words[np.uint64(near & ring)]
            middle = np.uint64(context * WIDE + 2 * PROBE_BEFORE)
            before, word, after = contexts[middle - np.uint64(2)], contexts[middle], contexts[middle + np.uint64(2)]
            slot = phase if word != before else SLOTS  # silence and tones stand still
            while slot < SLOTS:
                lookup = lookups[np.uint64(count)]
                lookup.key, lookup.context, lookup.shifted = key_of(before, word, after, slot), context, shift > 0
                count += 1
                slot += every
            phase = phase + 1 if phase + 1 < every else 0
    return count


@inner_kernel
def find_postings(segment: Segment, rules: Rules, lookups: np.ndarray, found: np.ndarray, turn: int) -> int:
    """Fill `found` with the frames that have the keys, and whose tags mostly agree beyond them. Returns how many.

    Common sounds crowd into few keys, so only the postings nearest in order are considered: those that agree longest.
    If many agree throughout, as the versions of one spot do, each `turn` takes a different sample.
    """
    directory, postings, listed = table_at(segment.directory), table_at(segment.postings), segment.directory_bits
    tags, frames = tag_of(-1, 0, segment.frame_bits), (1 << segment.frame_bits) - 1
    as_is = NEAREST, *_tolerance(segment, rules.key_bits, DIFFERING)
    shifted = SHIFTED_NEAREST, *_tolerance(segment, rules.shifted_key_bits, SHIFTED_DIFFERING)
    for lookup in lookups:
        prefetch(directory, lookup.key >> (KEY_BITS - listed))
    for lookup in lookups:
        bucket = lookup.key >> (KEY_BITS - listed)
        lookup.first, lookup.end = directory[np.uint64(bucket)], directory[np.uint64(bucket + 1)]
        prefetch(postings, lookup.first)
        prefetch(postings, lookup.first + WIDE - 1)
    count = 0
    for n in range(len(lookups)):
        lookup = lookups[np.uint64(n)]
        first, end, tag = lookup.first, lookup.end, tag_of(lookup.key, listed, segment.frame_bits)
        most, exact, tolerated = shifted if lookup.shifted else as_is
        place = _first_from(postings, first, end, tag)
        start = max(min(place - most // 2, end - most), first)
        if (start + most < end) & (postings[np.uint64(start + most)] & tags == tag):
            surplus = _first_from(postings, place, end, tag | frames) - place - most
            start = place + min((turn + n) * most % max(surplus + most, 1), surplus)
        chosen = alike(postings, start, tag, exact, tags, tolerated) & (1 << min(end - start, most)) - 1
        put_bytes(found, count, _SET[np.uint64(chosen)], n << 32 | start)
        count += popcount(np.uint64(chosen))
    for n in range(np.uint64(count)):
        place = found[n] & 0xFFFFFFFF
        found[n] += (postings[np.uint64(place)] & frames) - place
    return count


@inner_kernel
def _tolerance(segment: Segment, key_bits: int, share: float) -> tuple[int, int]:
    """The mask of a tag's bits that belong to a key of some length, and how many of its others may differ."""
    tag_bits = KEY_BITS - segment.frame_bits
    exact = min(max(SLOT_BITS + key_bits - segment.directory_bits, 0), tag_bits)
    spare = tag_bits - exact
    return (1 << KEY_BITS) - (1 << KEY_BITS - exact), spare if spare < LEAST_SPARE_BITS else int(spare * share)


@inner_kernel
def _first_from(postings: np.ndarray, first: int, end: int, least: int) -> int:
    """Where, in a sorted range of postings, those from `least` on begin."""
    while end - first > 4 * WIDE:
        middle = (first + end) // 2
        is_less = postings[np.uint64(middle)] < least
        first, end = first + is_less * (middle - first), middle + is_less * (end - middle)
    for step in (2 * WIDE, WIDE):
        first += step * ((first + step < end) & (postings[np.uint64(min(first + step, end))] < least))
    return first + popcount(np.uint64(below(postings, first, least) & (1 << min(end - first, WIDE)) - 1))


@inner_kernel
def probe(segment: Segment, rules: Rules, first: int, count: int, scratch: Scratch) -> int:
    """Keep as hits those of the postings found around which the frames agree. Returns how many."""
    frames, found, kept = words_at(segment.frames), scratch.postings, 0
    contexts, lookups, gathered, hits = scratch.contexts, scratch.lookups, scratch.gathered, scratch.hits
    grain, key_bits, shifted_key_bits = rules.grain, rules.key_bits, rules.shifted_key_bits
    for n in range(count):
        coming = 2 * (found[np.uint64(n + PREFETCH_HITS)] & 0xFFFFFFFF)
        for word in (-2 * PROBE_BEFORE, 0, 2 * PROBE_AFTER + 1):
            prefetch(frames, coming + word)
        frame, lookup = found[np.uint64(n)] & 0xFFFFFFFF, lookups[np.uint64(found[np.uint64(n)] >> 32)]
        if grain == 1:
            differing, compared = compare_frames(frames, 2 * (frame - PROBE_BEFORE), contexts, lookup.context * WIDE)
        else:
            for word in range(WIDE):
                gathered[word] = frames[2 * (frame + (word // 2 - PROBE_BEFORE) * grain) + word % 2]
            differing, compared = compare_frames(gathered, 0, contexts, lookup.context * WIDE)
        bands, given = bands_around(lookup.key), shifted_key_bits if lookup.shifted else key_bits  # a key always agrees
        bits, near_bits = _sum_of_bytes(compared), _sum_of_few(compared & bands)
        balance = bits - 2 * _sum_of_bytes(differing) - given
        is_near = near_bits - 2 * _sum_of_few(differing & bands) - given > NEAR_AGREEMENT * near_bits
        least = SHIFTED_PROBE_AGREEMENT if lookup.shifted else PROBE_AGREEMENT
        if (balance > least * bits) | (is_near & ~lookup.shifted) and kept < len(hits):
            hit = hits[kept]
            hit.frame, hit.agreement = frame, balance / bits
            hit.variant, hit.at = lookup.context // BATCH_FRAMES, first + lookup.context % BATCH_FRAMES
            kept += 1
    return kept


@inner_kernel
def _sum_of_few(counts: np.uint64) -> int:
    """Of a word's bytes, if it is under 256."""
    return int(np.int64(counts * np.uint64(0x0101010101010101) >> np.uint64(56)))


@inner_kernel
def _sum_of_bytes(counts: np.uint64) -> int:
    """Of a word's bytes, if each is under 128."""
    pairs = counts + (counts >> np.uint64(8)) & np.uint64(0x00FF00FF00FF00FF)
    return int(np.int64(pairs * np.uint64(0x0001000100010001) >> np.uint64(48)))
