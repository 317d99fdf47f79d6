"""The look-up beside a plain search of every key."""

import numba
import numpy as np
import pytest

from monitor.library import keys
from monitor.matching import lookup
from monitor.matching.records import SEGMENT
from monitor.matching.rules import RULES

find_postings = numba.njit(lambda segments, rules, *rest: lookup.find_postings(segments[0], rules[0], *rest))


@numba.njit
def keys_of(words, slot):
    return np.array([keys.key_of(words[n - 1], words[n], words[n + 1], slot) for n in range(1, len(words) - 1)])


def found_by(words, asked, key_bits, turn=0):
    """For each key, the frames that it leads to in a table of slot 0."""
    keyed = np.pad(np.ones(len(words) - 2, np.uint16), 1)
    directory, postings = keys.build_table(words, keyed, 1)
    segments, rules, lookups = np.zeros(1, SEGMENT), np.zeros(1, RULES), np.zeros(len(asked), lookup.LOOKUP)
    segments["directory"], segments["postings"] = directory.ctypes.data, postings.ctypes.data
    segments["directory_bits"], segments["frame_bits"] = len(directory).bit_length() - 1, keys.frame_bits(len(words))
    rules["key_bits"], lookups["key"] = key_bits, asked
    found = np.zeros(8 * len(asked) + 8, np.int64)
    found = found[: find_postings(segments, rules, lookups, found, turn)]
    return [set((found[found >> 32 == n] & 0xFFFFFFFF).tolist()) for n in range(len(asked))]


@pytest.mark.parametrize(("frame_bits", "key_bits"), [(24, 12), (24, 15), (27, 12)])
def test_a_key_leads_to_its_frame_and_only_to_frames_that_share_it(monkeypatch, frame_bits, key_bits):
    monkeypatch.setattr(keys, "LEAST_FRAME_BITS", frame_bits)
    words = np.random.default_rng(1).integers(0, 2**64, 3000, np.uint64)
    listed = keys_of(words, 0)
    prefixes = listed >> (keys.KEY_BITS - keys.SLOT_BITS - key_bits)
    for n, found in enumerate(found_by(words, listed, key_bits)):
        assert n + 1 in found
        assert found <= set((1 + np.flatnonzero(prefixes == prefixes[n])).tolist())


def test_frames_that_crowd_into_one_key_all_get_their_turn():
    words = np.tile(np.random.default_rng(1).integers(0, 2**64, 5, np.uint64), 41)
    listed = keys_of(words, 0)
    turns = [found_by(words, listed[:1], 12, turn)[0] for turn in range(40)]
    assert {len(each) for each in turns} == {lookup.NEAREST}
    assert set().union(*turns) == set((1 + np.flatnonzero(listed == listed[0])).tolist())
