"""Stage 2: try the second before a hit at each tempo, and make a candidate of what holds."""

import math

import numpy as np

from monitor.jit import inner_kernel
from monitor.library.prints import MASK
from monitor.matching.alignment import passes_through, sweep
from monitor.matching.following import is_echo
from monitor.matching.lookup import PROBE_AFTER, SHIFTED_PROBE_AGREEMENT, Hit
from monitor.matching.records import CANDIDATE, FOLLOWED, Segment, State, Track, frames_at, numbers_at
from monitor.matching.rules import Rules

SEED_GRAINS = 20  # how far back a hit is tried at each tempo
TEMPO_STEP = 0.03  # over that stretch, the nearest tempo is at most half a frame off
UNSHIFTED_SEED_GRAINS = 80  # and how far at the reference's own tempo, where it may be much fainter

# These only save work: each is well below what a candidate needs in the end. Shifted airings are seldom faint too.
SEED_EVIDENCE = 4.6
SHIFTED_SEED_EVIDENCE = 8.5
PROMISE = 1.5  # the evidence of the shorter stretch, without which the longer is not tried

FRAME_BYTES, WORD_BYTES = 16, 8


@inner_kernel
def propose(segment: Segment, hit: Hit, history: np.ndarray, rules: Rules, state: State, tracks: np.ndarray) -> None:
    """Make candidates of a hit that no track covers yet: an unshifted one, and one at the tempo that suits it best."""
    starts, place = numbers_at(segment.starts), _place_of(segment, hit.frame)
    address, frame = segment.frames + FRAME_BYTES * starts[place], hit.frame - starts[place]
    try_unshifted = hit.variant == rules.unshifted
    try_free = rules.least_slope < rules.most_slope and hit.agreement > SHIFTED_PROBE_AGREEMENT
    for track in tracks[: state.tracks]:
        if track.frames == address and track.stage == FOLLOWED and is_echo(hit.agreement, track.latest):
            return
        if track.frames == address and passes_through(track, frame, hit.at, hit.variant):
            try_unshifted &= track.stage == CANDIDATE and not track.unshifted
            try_free &= track.unshifted
    if numbers_at(segment.owners)[place] < 0 or not (try_unshifted or try_free):
        return

    frames, ring, own_slope = frames_at(address), history[hit.variant], float(rules.stride)
    first = max(frame - SEED_GRAINS * rules.grain, 0)
    end = min(frame + PROBE_AFTER * rules.grain + 1, starts[place + 1] - starts[place])
    balance, bits = sweep(frames, ring, hit.at - own_slope * frame, own_slope, first, end)
    unit = math.sqrt(bits + 1) * rules.chance
    if try_unshifted and balance > PROMISE * unit:
        further = max(frame - UNSHIFTED_SEED_GRAINS * rules.grain, 0)
        more, more_bits = sweep(frames, ring, hit.at - own_slope * frame, own_slope, further, first)
        evidence = max(balance / unit, (balance + more) / (math.sqrt(bits + more_bits + 1) * rules.chance))
        slot = _free_slot(evidence, state, tracks) if evidence > SEED_EVIDENCE else -1
        if slot >= 0:
            _open(tracks[slot], segment, place, hit, own_slope, evidence)
            tracks[slot].unshifted = True
    if try_free:
        best_slope = own_slope
        for ratio in (1 - TEMPO_STEP, 1 + TEMPO_STEP):
            slope = own_slope * ratio
            while rules.least_slope <= slope <= rules.most_slope:
                other = sweep(frames, ring, hit.at - slope * frame, slope, first, end)[0]
                if other > balance:
                    balance, best_slope = other, slope
                slope *= ratio
        slot = _free_slot(balance / unit, state, tracks) if balance / unit > SHIFTED_SEED_EVIDENCE else -1
        if slot >= 0:
            _open(tracks[slot], segment, place, hit, best_slope, balance / unit)


@inner_kernel
def _place_of(segment: Segment, frame: int) -> int:
    """Which of a segment's prints holds a frame."""
    starts, low, high = numbers_at(segment.starts), 0, segment.places
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= frame else (low, middle)
    return low


@inner_kernel
def _free_slot(evidence: float, state: State, tracks: np.ndarray) -> int:
    """If the table is full, that of the weakest candidate with less evidence, or else -1."""
    if state.tracks < len(tracks):
        state.tracks += 1
        return state.tracks - 1
    slot = -1
    for n in range(len(tracks)):
        if tracks[n].stage == CANDIDATE and tracks[n].evidence < evidence:
            slot, evidence = n, tracks[n].evidence
    return slot


@inner_kernel
def _open(track: Track, segment: Segment, place: int, hit: Hit, slope: float, evidence: float) -> None:
    start = numbers_at(segment.starts)[place]
    track.stage, track.reference = CANDIDATE, numbers_at(segment.owners)[place]
    track.kind = segment.kind
    track.frames, track.cores = segment.frames + FRAME_BYTES * start, segment.cores + WORD_BYTES * start
    track.opening, track.length = 0, numbers_at(segment.starts)[place + 1] - start
    frames = frames_at(track.frames)
    while frames[track.opening, MASK] == 0:  # the hit's own frame has a mask, so both loops end
        track.opening += 1
    while frames[track.length - 1, MASK] == 0:
        track.length -= 1
    track.variant, track.offset, track.slope = hit.variant, hit.at - slope * (hit.frame - start), slope
    track.unshifted, track.first, track.evidence = False, hit.frame - start, evidence
    track.floor = track.due = track.patience = track.least_frames = track.serial = 0
    track.best = track.refused = 0.0
