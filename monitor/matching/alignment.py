"""How well a reference agrees with the stream along a track, and moving the track to where it agrees best.

`history` is a ring of the stream's last words, (pitch variants, a power of two). A read outside the time that it holds
finds unrelated words, which agree by chance and do no harm.
"""

import math

import numpy as np

from monitor.jit import inner_kernel, popcount
from monitor.library.prints import MASK, WORD
from monitor.matching.records import Row, Track, frames_at, words_at
from monitor.matching.rules import Rules

NUDGE = 0.6  # stream frames by which a fit moves either end of a track: just enough to reach other frames
FIT_ROUNDS = 3
FRACTION_BITS = 24  # of a place in fixed point, which leaves room for centuries of stream
ONE = 1 << FRACTION_BITS
SAME_LINE, SAME_PITCH = 2.0, 1  # stream frames and variants within which two tracks of a reference are one


@inner_kernel
def word_at(ring: np.ndarray, stream_frame: float) -> np.uint64:
    return ring[np.uint64(np.int64(stream_frame + 0.5) & (len(ring) - 1))]


@inner_kernel
def agreement(difference: np.uint64, mask: np.uint64) -> tuple[int, int]:
    """The balance of the bits of `mask`, and their number."""
    bits = popcount(mask)
    return bits - 2 * popcount(difference & mask), bits


@inner_kernel
def sweep(frames: np.ndarray, ring: np.ndarray, offset: float, slope: float, first: int, end: int) -> tuple[int, int]:
    """The balance and the bits of the frames from `first` up to `end`, along one line."""
    differing = bits = 0
    at, pace, last = np.int64((offset + slope * first + 0.5) * ONE), np.int64(slope * ONE), len(ring) - 1
    for frame in range(np.uint64(first), np.uint64(max(first, end))):
        differing += popcount((ring[np.uint64(at >> FRACTION_BITS & last)] ^ frames[frame, WORD]) & frames[frame, MASK])
        bits += popcount(frames[frame, MASK])
        at += pace
    return bits - 2 * differing, bits


@inner_kernel
def heard_frames(track: Track, history: np.ndarray, now: int) -> tuple[int, int]:
    """The range of reference frames that the track puts within the history."""
    oldest = max(now - history.shape[1], track.floor) - 1
    first = max(track.opening, math.ceil((oldest - track.offset) / track.slope))
    return first, min(track.length, math.ceil((now - 0.5 - track.offset) / track.slope))


@inner_kernel
def passes_through(track: Track, frame: int, at: float, variant: int) -> bool:
    return abs(track.offset + track.slope * frame - at) <= SAME_LINE and abs(track.variant - variant) <= SAME_PITCH


@inner_kernel
def fill_row(row: Row, track: Track, history: np.ndarray, frame: int) -> None:
    frames = frames_at(track.frames)
    row.serial, row.frame, row.at = track.serial, frame, track.offset + track.slope * frame
    difference = word_at(history[track.variant], row.at) ^ frames[frame, WORD]
    row.balance, row.bits = agreement(difference, frames[frame, MASK])
    row.core_balance, row.core_bits = agreement(difference, words_at(track.cores)[frame])


@inner_kernel
def fit(track: Track, history: np.ndarray, rules: Rules, first: int, end: int, inertia: float) -> None:
    """Climb to the best line and pitch over some frames. A move must gain `inertia` times the root of their bits."""
    frames = frames_at(track.frames)
    best, bits = sweep(frames, history[track.variant], track.offset, track.slope, first, end)
    tilt = NUDGE / max(end - first, 1)
    for _ in range(FIT_ROUNDS):
        variant, offset, slope = track.variant, track.offset, track.slope
        bar, moved = best + inertia * math.sqrt(bits), False
        for sign in (-1, 1):
            for new_variant, new_offset, new_slope in (
                (variant, offset + sign, slope),
                (variant, offset - sign * tilt * first, slope + sign * tilt),  # the newer end alone
                (variant, offset + sign * tilt * end, slope - sign * tilt),  # the older end alone
                (variant + sign, offset, slope),
            ):
                if 0 <= new_variant < rules.variants and rules.least_slope <= new_slope <= rules.most_slope:
                    balance = sweep(frames, history[new_variant], new_offset, new_slope, first, end)[0]
                    if balance > bar:
                        best, bar, moved = balance, balance, True
                        track.variant, track.offset, track.slope = new_variant, new_offset, new_slope
                if track.unshifted:
                    break
        if not moved:
            return
