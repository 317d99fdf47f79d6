"""What can be measured of a candidate, for `rules` to judge."""

import math

import numpy as np

from monitor.jit import inner_kernel
from monitor.library.prints import BLOCK, MASK, WORD
from monitor.matching.alignment import agreement, sweep, word_at
from monitor.matching.records import Record, frames_at, words_at
from monitor.matching.rules import SURE_TONES, USUAL_TONES, Tally

# Looking back stops once the balance has fallen DROP bits short of the FAINTEST agreement worth following.
FAINTEST, DROP = 0.04, 150
FRAME_VARIANCE = 1.5  # of a frame's balance, for each of its bits
FEW_PARTIALS = 4  # so few that their agreeing says little


@inner_kernel
def look_back(track: Record, history: np.ndarray, rules: Record, oldest: int) -> tuple[int, int, int, int]:
    """Where a candidate's strongest stretch begins, where any agreement begins, and the former's balance and bits."""
    frames, ring = frames_at(track.frames), history[track.variant]
    first = reach = max(track.next - 1, oldest)
    balance, bits, best_balance, best_bits, peak = 0, 1, 0, 1, 0.0
    at, drop = track.offset + track.slope * track.next, DROP * rules.chance**2
    for frame in range(track.next - 1, oldest - 1, -1):
        at -= track.slope
        word, mask = frames[np.uint64(frame), WORD], frames[np.uint64(frame), MASK]
        frame_balance, frame_bits = agreement(word_at(ring, at) ^ word, mask)
        balance += frame_balance
        bits += frame_bits
        if balance * abs(balance) * best_bits > best_balance * best_balance * bits:
            first, best_balance, best_bits = frame, balance, bits
        if balance - FAINTEST * bits > peak:
            reach, peak = frame, balance - FAINTEST * bits
        elif balance - FAINTEST * bits < peak - drop and frame < track.first:
            break
    else:
        shortfall = best_balance / math.sqrt(best_bits) - balance / math.sqrt(bits)
        if oldest == track.opening and shortfall < rules.start_credit:
            return oldest, oldest, balance, bits
    return first, min(reach, first), best_balance, best_bits


@inner_kernel
def score_during(other: Record, track: Record, history: np.ndarray) -> float:
    """How well another track agrees over the stretch of the stream that holds a candidate's evidence."""
    first = round((track.offset + track.slope * track.first - other.offset) / other.slope)
    frames, ring, count = frames_at(other.frames), history[other.variant], track.next - track.first
    balance, bits = sweep(frames, ring, other.offset, other.slope, max(first, 0), min(first + count, other.length))
    return balance / max(bits, 1) * (min(first + count, other.length) - max(first, 0)) / max(count, 1)


@inner_kernel
def tonal_agreement(track: Record, history: np.ndarray, rules: Record) -> float:
    """How many of the reference's partials stand out in the stream too, from -1 to 1.

    Each block counts by how well its changes agree, since talk that hides the one hides the other.
    """
    if len(history) == rules.variants or track.recent <= 0:
        return SURE_TONES
    partials, ring = words_at(track.partials), history[rules.variants + track.variant]
    frames, changing = frames_at(track.frames), history[track.variant]
    balance = bits = 0.0
    for block in range(track.first // BLOCK, track.next // BLOCK):
        at = track.offset + track.slope * block * BLOCK
        # Three words span a block, and vote.
        a, b, c = word_at(ring, at), word_at(ring, at + 1.5 * track.slope), word_at(ring, at + 3 * track.slope)
        block_balance, block_bits = agreement(~(a & b | a & c | b & c), partials[block])
        changes = sweep(frames, changing, track.offset, track.slope, block * BLOCK, (block + 1) * BLOCK)
        weight = max(changes[0] / (changes[1] + 1) / track.recent, 0.0)
        balance, bits = balance + weight * block_balance, bits + weight * block_bits
    return (balance + FEW_PARTIALS * USUAL_TONES) / (bits + FEW_PARTIALS)


@inner_kernel
def tally(track: Record, history: np.ndarray, first: int) -> Tally:
    frames, cores, ring = frames_at(track.frames), words_at(track.cores), history[track.variant]
    balance = bits = squares = core_balance = core_bits = 0
    for frame in range(first, track.next):
        difference = word_at(ring, track.offset + track.slope * frame) ^ frames[frame, WORD]
        whole, core = agreement(difference, frames[frame, MASK]), agreement(difference, cores[frame])
        balance, bits, squares = balance + whole[0], bits + whole[1], squares + whole[0] ** 2
        core_balance, core_bits = core_balance + core[0], core_bits + core[1]
    score = balance / (bits + 1)
    scatter = min(FRAME_VARIANCE * bits * (1 - score**2), squares / 2)  # what noise alone adds to the squares
    return Tally(score, balance**2 / (squares - scatter + 1), core_balance / (core_bits + 1), core_bits / (bits + 1))
