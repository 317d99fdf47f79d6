"""The records that the kernels share with each other and with Python.

A *reference frame* counts the frames that the index keeps of one reference; a *stream frame* counts hops of the stream.
Records point into the library by address, so a track outlives a change of library, and segments can be any in number.
"""

from typing import Any

import numpy as np
from numba import types

from monitor.jit import array_at

Record = Any  # one item of a structured array: kernels read and write its fields as attributes


def record_type(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# A track's stages. The last two are those of a confirmed one. Python frees those that are missed or over.
FREE, MISSED, CANDIDATE, FOLLOWED, OVER = range(5)

# A guess that a reference is on air: its frame `j` lies at stream frame `offset + slope * j`, in one pitch variant.
TRACK = record_type(
    stage="i8",
    serial="i8",  # given when it is confirmed
    reference="i8",  # its number in the library that it was found in
    frames="i8",  # address of the reference's words and masks
    cores="i8",  # address of its cores
    partials="i8",  # and of its partials
    opening="i8",  # its first frame with evidence
    length="i8",
    variant="i8",
    offset="f8",
    slope="f8",
    rigid="?",  # a candidate at the reference's own tempo and pitch, which is one hypothesis among far fewer
    floor="i8",  # stream frames before this one are spoken for
    first="i8",  # the reference frame where its evidence begins
    next="i8",  # the first one that it has not looked at
    evidence="f8",
    due="i8",  # the stream frame of its next review or fit
    patience="i8",  # the stream frame until which a candidate is kept without gaining evidence
    rise="f8",  # agreement gathered since a followed track was last heard
    recent="f8",  # its agreement over about the last second
    latest="f8",  # and in the last step
    usual="f8",  # the highest that `recent` has been
    unheard="i8",  # reference frames since it was last heard
    by_pitch=("f8", 3),  # its balance in the variant below, its own and the one above
    variant_sum="f8",  # its own variants, weighted by that balance
    # The review at which a candidate came closest.
    best_evidence="f8",
    best_needed="f8",
    best_score="f8",
    best_first="i8",
    best_next="i8",
    best_rule="i8",
)

# How one frame of a followed track agreed. A balance is agreeing bits less differing ones.
ROW = record_type(at="f8", serial="i8", frame="i4", balance="i1", bits="i1", core_balance="i1", core_bits="i1")

SEGMENT = record_type(
    frames="i8",
    cores="i8",
    partials="i8",
    starts="i8",
    owners="i8",
    places="i8",
    directory="i8",
    directory_bits="i8",
    postings="i8",
)

STATE = record_type(
    steps="i8",
    now="i8",  # stream frames taken in
    searched="i8",  # stream frames looked up
    tracks="i8",  # how many of the table's are in use
    rows="i8",
    serial="i8",
    news="?",  # Python has something to see
)

frames_at = array_at(types.uint64, 2)
words_at = array_at(types.uint64)
numbers_at = array_at(types.int64)
table_at = array_at(types.uint32)
