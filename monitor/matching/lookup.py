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
MOST_HITS = 4096  # of one batch in one segment
CROWD = 48  # a key with more frames than this says little; each look-up takes a different sample of them

SHIFTED_EVERY = 3  # a shifted variant looks each slot up in every third frame; odd, to meet both phases of a stride
PROBE_REACH = 3  # frames to either side of a hit: too near for a change of tempo to matter
PROBE_AGREEMENT = 0.24  # about one chance hit in 200 gets this far


@inner_kernel
def cut_keys(history: np.ndarray, rules: Record, first: int, end: int, probes: np.ndarray) -> int:
    """Fill `probes` with the keys of some stream frames. Returns how many."""
    count, ring = 0, history.shape[1] - 1
    for variant in range(len(history)):
        shifted = variant != rules.unshifted
        every = SHIFTED_EVERY if shifted else 1
        for slot in range(SLOTS):
            for at in range(first + (slot - first) % every, end, every):
                word = history[variant, at & ring]
                if word != 0 and word != history[variant, (at - 1) & ring]:  # silence and tones stand still
                    probe = probes[count]
                    probe.key, probe.at, probe.variant = key_of(word, slot), at, variant
                    probe.bits = SLOT_BITS + (rules.shifted_key_bits if shifted else rules.key_bits)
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
            prefetch(frames, 2 * hit.frame - 3)
            prefetch(frames, 2 * hit.frame + 4)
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
def holds_nearby(segment: Record, hit: Record, history: np.ndarray, rules: Record) -> bool:
    """Whether the frames around a hit agree too, its key aside."""
    frames, ring = frames_at(segment.frames), history[hit.variant]
    balance, bits = -hit.bits * 3 // 4, 0  # the mask holds three quarters of the key
    for near in range(-PROBE_REACH, PROBE_REACH + 1):
        frame = np.uint64(hit.frame + near * rules.grain)
        word = ring[np.uint64((hit.at + near * rules.grain * rules.stride) & (len(ring) - 1))]
        frame_balance, frame_bits = agreement(word ^ frames[frame, WORD], frames[frame, MASK])
        balance += frame_balance
        bits += frame_bits
    return balance > PROBE_AGREEMENT * bits
