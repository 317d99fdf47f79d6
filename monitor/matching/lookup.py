"""Stage 1: find the library's frames that share a key with the stream's new words, and probe around each."""

import numpy as np

from monitor.jit import inner_kernel, prefetch
from monitor.library.keys import FRAME_BITS, KEY_BITS, MAX_FRAMES, SLOT_BITS, SLOTS, TAG_BITS, key_of
from monitor.library.prints import MASK, WORD
from monitor.matching.alignment import agreement
from monitor.matching.records import Record, frames_at, record_type, table_at, words_at

# Work goes in batches, each loop prefetching for the next: in a big library every read misses the cache.
PROBE = record_type(key="i8", bits="i8", at="i8", variant="i8", first="i8", end="i8")
HIT = record_type(frame="i8", at="i8", variant="i8", bits="i8")
BATCH_FRAMES = 16
MOST_HITS = 8192  # of one batch in one segment
CROWD = 48  # a key with more frames than this says little; each look-up takes a different sample of them

# A shifted variant looks each slot up only in every few frames: an odd number, to meet both phases of a stride. Stations
# mostly speed up by 1 to 3%, so the nearest variants look more often.
NEAR_VARIANTS, NEAR_EVERY, FAR_EVERY = 2, 5, 9

PROBE_REACH = 3  # frames to either side of a hit: too near for a change of tempo to matter


@inner_kernel
def cut_keys(history: np.ndarray, rules: Record, first: int, end: int, probes: np.ndarray) -> int:
    """Fill `probes` with the keys of some stream frames. Returns how many."""
    count, ring, apart = 0, history.shape[1] - 1, rules.grain * rules.stride
    for variant in range(rules.variants):
        shift, words = abs(variant - rules.unshifted), history[variant]
        every = 1 if shift == 0 else NEAR_EVERY if shift <= NEAR_VARIANTS else FAR_EVERY
        bits = SLOT_BITS + (rules.shifted_key_bits if shift else rules.key_bits)
        for at in range(first, end):
            before, word, after = words[(at - apart) & ring], words[at & ring], words[(at + apart) & ring]
            if word != before:  # silence and tones stand still
                for slot in range((at + variant) % every, SLOTS, every):
                    probe = probes[np.uint64(count)]
                    probe.key, probe.bits = key_of(before, word, after, slot), bits
                    probe.at, probe.variant = at, variant
                    count += 1
    return count


@inner_kernel
def find_hits(segment: Record, probes: np.ndarray, hits: np.ndarray) -> int:
    """Fill `hits` with the segment's frames that have the probes' keys. Returns how many."""
    directory, postings = table_at(segment.directory), table_at(segment.postings)
    frames = words_at(segment.frames)
    unlisted = KEY_BITS - segment.directory_bits
    for probe in probes:
        prefetch(directory, probe.key >> unlisted)
    for probe in probes:
        spare = max(segment.directory_bits - probe.bits, 0)  # a short key spans several buckets
        bucket = probe.key >> unlisted >> spare << spare
        probe.first, probe.end = directory[bucket], directory[bucket + (1 << spare)]
        prefetch(postings, probe.first)
    count = 0
    for probe in probes:
        first, end = probe.first, probe.end
        if probe.bits > segment.directory_bits:
            spare = max(segment.directory_bits + TAG_BITS - probe.bits, 0)
            tag = (probe.key >> (unlisted - TAG_BITS) & ((1 << TAG_BITS) - 1)) >> spare << spare
            first, end = _between(postings, first, end, tag << FRAME_BITS, (tag + (1 << spare)) << FRAME_BITS)
        every = 1
        if end - first > CROWD:
            every = (end - first) // CROWD + 1
            first += probe.at % every
        while first < end and count < len(hits):
            hit = hits[count]
            hit.frame, hit.at, hit.variant = postings[first] & (MAX_FRAMES - 1), probe.at, probe.variant
            hit.bits = probe.bits - SLOT_BITS
            prefetch(frames, 2 * hit.frame - 6)
            prefetch(frames, 2 * hit.frame)
            prefetch(frames, 2 * hit.frame + 7)
            first += every
            count += 1
    return count


@inner_kernel
def _between(postings: np.ndarray, first: int, end: int, low: int, high: int) -> tuple[int, int]:
    """The range of sorted postings whose values are from `low` up to `high`."""
    while end - first > 32:
        middle = (first + end) // 2
        if postings[middle] < low:
            first = middle
        elif postings[middle] >= high:
            end = middle
        else:
            break
    below = within = 0
    for n in range(np.uint64(first), np.uint64(end)):  # counting has no branch to mispredict
        below += postings[n] < low
        within += postings[n] < high
    return first + below, first + within


@inner_kernel
def agreement_near(segment: Record, hit: Record, history: np.ndarray, rules: Record) -> float:
    """How well the frames around a hit agree, its key aside."""
    frames, ring = frames_at(segment.frames), history[hit.variant]
    balance, bits = -hit.bits, 1
    for near in range(-PROBE_REACH, PROBE_REACH + 1):
        frame = np.uint64(hit.frame + near * rules.grain)
        word = ring[np.uint64((hit.at + near * rules.grain * rules.stride) & (len(ring) - 1))]
        frame_balance, frame_bits = agreement(word ^ frames[frame, WORD], frames[frame, MASK])
        balance += frame_balance
        bits += frame_bits
    return balance / bits
