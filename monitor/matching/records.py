"""The records that the kernels share with each other and with Python.

Each class describes one item of a structured array, whose fields kernels read and write as attributes.

A *reference frame* counts the frames that the index keeps of one reference; a *stream frame* counts hops of the stream.
Records point into the library by address, so a track outlives a change of library, and segments can be any in number.
"""

from typing import Annotated, get_args, get_type_hints

import numpy as np
from numba import types

from monitor.jit import array_at

Int8 = Annotated[int, np.int8]
Int32 = Annotated[int, np.int32]


def dtype_of(record: type) -> np.dtype:
    hints = get_type_hints(record, include_extras=True)
    return np.dtype([(name, (get_args(hint) or [hint])[-1]) for name, hint in hints.items()], align=True)


# A track's stages. A nominated one waits for the second look. Python frees those that are over.
FREE, CANDIDATE, NOMINATED, FOLLOWED, OVER = range(5)


class Track:
    """A guess that a reference is on air: its frame `j` lies at stream frame `offset + slope * j`, in one variant."""

    stage: int
    reference: int  # its number in the library that it was found in
    kind: int  # which of the rules apply to it
    frames: int  # the address of the reference's words and masks
    cores: int  # and of the masks of its foreground
    opening: int  # its first frame with evidence
    length: int
    variant: int
    offset: float
    slope: float
    first: int  # the reference frame where its evidence begins
    next: int  # the first one that it has not looked at
    recent: float  # a candidate's agreement since `first`, and a followed track's over about the last second

    # Of a candidate.
    unshifted: bool  # it has the reference's own tempo and pitch, and so is one hypothesis among far fewer
    floor: int  # stream frames before this one belong to another airing
    evidence: float
    needed: float
    best: float  # the most evidence that it has had
    refused: float  # the evidence that it must pass to be nominated again
    least_frames: int  # and for how long that must last, unless it is from the start
    patience: int  # the stream frame until which it is kept without gaining evidence

    # Of a followed track.
    serial: int
    due: int  # the stream frame of its next fit
    latest: float  # its agreement in the last step
    usual: float  # the highest that `recent` has been
    below: float  # its balance in the variant below,
    own: float  # in its own,
    above: float  # and in the one above
    variant_sum: float  # its own variants, weighted by that balance


class Row:
    """How one frame of a followed track agreed. A balance is agreeing bits less differing ones."""

    at: float
    serial: int
    frame: Int32
    balance: Int8
    bits: Int8
    core_balance: Int8
    core_bits: Int8


class Segment:
    """The addresses and sizes of a segment's arrays."""

    frames: int
    cores: int
    starts: int
    owners: int
    places: int
    kind: int
    directory: int
    directory_bits: int
    postings: int
    frame_bits: int


class State:
    steps: int
    now: int  # stream frames taken in
    searched: int  # stream frames looked up
    tracks: int  # how many of the table's are in use
    rows: int
    news: bool  # Python has something to see


TRACK, ROW, SEGMENT, STATE = map(dtype_of, (Track, Row, Segment, State))

frames_at = array_at(types.uint64, 2)
words_at = array_at(types.uint64)
numbers_at = array_at(types.int64)
table_at = array_at(types.uint32)
