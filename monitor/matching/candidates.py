"""Stages 2 and 3: turn hits into candidates, and review each until it is confirmed or given up."""

import math

import numpy as np

from monitor.jit import inner_kernel
from monitor.library.prints import BLOCK, MASK, WORD
from monitor.matching.alignment import agreement, fit, heard_frames, sweep, word_at
from monitor.matching.following import is_echo
from monitor.matching.lookup import PROBE_AFTER
from monitor.matching.records import (
    CANDIDATE,
    FOLLOWED,
    FREE,
    MISSED,
    Record,
    frames_at,
    numbers_at,
    words_at,
)
from monitor.matching.rules import (
    ELSEWHERE,
    FROM_START,
    PASSED,
    RESUMED,
    SONG_S,
    SURE_TONES,
    TOO_WEAK,
    USUAL_TONES,
    Tally,
    broken_rule,
    needed_evidence,
)

SAME_LINE = 2.0  # stream frames within which two tracks of a reference are one
SAME_PITCH = 1  # and variants
SEED_GRAINS = 20  # how far back a hit is tried at each tempo
RIGID_SEED_GRAINS = 80  # and at the reference's own, where it may be much fainter
TEMPO_STEP = 0.03  # over that stretch, the nearest tempo is at most half a frame off
SEED_EVIDENCE = 4.6
SHIFTED_NEARBY = 0.26
SHIFTED_SEED_EVIDENCE = 8.5

# Giving a candidate up loses little: its next hit looks back over the same audio.
PATIENCE_S = 2.0  # without a gain in evidence
HOPELESS = 0.5  # of the evidence needed
FAINTEST = 0.04  # looking back stops once agreement has fallen
DROP = 150  # this many bits short of that share
AUDIBLE, OVERLAY_S = 0.4, 2.0
START_SLACK_S = 0.15
CLEAR_SCORE = 0.5  # songs often open alike, on one chord or swell, so only a clear start counts for them
FRAME_VARIANCE = 1.5  # of a frame's balance, for each of its bits
FEW_PARTIALS = 4  # so few that their agreeing says little


@inner_kernel
def propose(
    segment: Record, hit: Record, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray
) -> None:
    """Make candidates of a hit: an unshifted one, and one at the tempo that suits it best."""
    starts = numbers_at(segment.starts)
    low, high = 0, segment.places
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= hit.frame else (low, middle)
    address, frame = segment.frames + 16 * starts[low], hit.frame - starts[low]
    try_rigid, try_free = hit.variant == rules.unshifted, rules.least_slope < rules.most_slope
    for track in tracks[: state.tracks]:
        if track.frames == address and track.stage == FOLLOWED and is_echo(hit.agreement, track.recent):
            return
        if track.frames == address and _passes_through(track, frame, hit.at, hit.variant):
            try_rigid &= track.stage == CANDIDATE and not track.rigid
            try_free &= track.rigid
    if numbers_at(segment.owners)[low] < 0 or not (try_rigid or try_free):
        return

    first = max(frame - SEED_GRAINS * rules.grain, 0)
    end = min(frame + PROBE_AFTER * rules.grain + 1, starts[low + 1] - starts[low])
    frames, ring = frames_at(address), history[hit.variant]
    balance, bits = sweep(frames, ring, hit.at - rules.stride * frame, rules.stride, first, end)
    unit = math.sqrt(bits + 1) * rules.chance
    if try_rigid:
        further = max(frame - RIGID_SEED_GRAINS * rules.grain, 0)
        more, more_bits = sweep(frames, ring, hit.at - rules.stride * frame, rules.stride, further, first)
        evidence = max(balance / unit, (balance + more) / (math.sqrt(bits + more_bits + 1) * rules.chance))
        if evidence > SEED_EVIDENCE:
            _open(segment, low, hit, float(rules.stride), True, evidence, state, tracks)
    if try_free and hit.agreement > SHIFTED_NEARBY:
        best = float(rules.stride)
        for slope in (rules.stride * (1 - TEMPO_STEP), rules.stride * (1 + TEMPO_STEP)):
            ratio = slope / rules.stride
            while rules.least_slope <= slope <= rules.most_slope:
                other = sweep(frames, ring, hit.at - slope * frame, slope, first, end)[0]
                if other > balance:
                    balance, best = other, slope
                slope *= ratio
        if balance > SHIFTED_SEED_EVIDENCE * unit:
            _open(segment, low, hit, best, False, balance / unit, state, tracks)


@inner_kernel
def _passes_through(track: Record, frame: int, at: float, variant: int) -> bool:
    return abs(track.offset + track.slope * frame - at) <= SAME_LINE and abs(track.variant - variant) <= SAME_PITCH


@inner_kernel
def _open(
    segment: Record,
    place: int,
    hit: Record,
    slope: float,
    rigid: bool,
    evidence: float,
    state: Record,
    tracks: np.ndarray,
) -> None:
    """Put a candidate in the table. If that is full, it takes the place of a weaker one."""
    slot = state.tracks
    if slot == len(tracks):
        weakest = evidence
        for n, other in enumerate(tracks):
            if other.stage == CANDIDATE and other.evidence < weakest:
                slot, weakest = n, other.evidence
        if slot == len(tracks):
            return
    else:
        state.tracks += 1
    track, start = tracks[slot], numbers_at(segment.starts)[place]
    track.stage, track.reference = CANDIDATE, numbers_at(segment.owners)[place]
    track.frames, track.cores = segment.frames + 16 * start, segment.cores + 8 * start
    track.partials = segment.partials + 8 * (start // BLOCK)
    track.opening, track.length = 0, numbers_at(segment.starts)[place + 1] - start
    frames = frames_at(track.frames)
    while frames[track.opening, MASK] == 0:  # the hit's own frame has a mask, so both loops end
        track.opening += 1
    while frames[track.length - 1, MASK] == 0:
        track.length -= 1
    track.variant, track.offset, track.slope = hit.variant, hit.at - slope * (hit.frame - start), slope
    track.rigid, track.floor, track.first, track.evidence = rigid, 0, hit.frame - start, evidence
    track.due = track.patience = track.serial = 0
    track.best_evidence, track.best_needed = 0.0, 1.0


@inner_kernel
def review(track: Record, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray) -> None:
    """Weigh all that the history holds for a candidate."""
    oldest, end = heard_frames(track, history, state.now)
    least = (RIGID_SEED_GRAINS if track.rigid else SEED_GRAINS) * rules.grain
    fit(track, history, rules, max(oldest, min(track.first, end - least)), end, 0.0)
    oldest, track.next = heard_frames(track, history, state.now)
    track.first, reach, balance, bits = _look_back(track, history, rules, oldest)
    place = _place(track, balance / bits, history, rules, state, tracks)
    if place < 0:
        track.stage = FREE
        return

    evidence, track.recent = balance / math.sqrt(bits), balance / bits
    seconds, tones = max(track.next - track.first, 1) * rules.frame_s, _tonal_agreement(track, history, rules)
    if place == FROM_START and seconds > OVERLAY_S and _is_over_another(track, state, tracks):
        tones = max(tones, USUAL_TONES)  # a jingle over a known song: the partials that stand out are the song's
    needed = needed_evidence(rules, seconds, place, track.rigid, tones)
    rule = TOO_WEAK
    if evidence >= needed:
        strongest, widest = _tally(track, history, track.first), _tally(track, history, reach)
        rule = broken_rule(track, rules, place, tones, strongest, widest)
    if rule == PASSED or evidence / needed > track.best_evidence / track.best_needed:
        track.best_evidence, track.best_needed = evidence, needed
        if track.reference == rules.explained:
            track.best_score = _tally(track, history, track.first).core_score
        track.best_first, track.best_next, track.best_rule = track.first, track.next, rule
        track.patience = state.now + int(PATIENCE_S * rules.stride / rules.frame_s)
    track.evidence = evidence / rules.chance
    if rule == PASSED:
        state.serial += 1
        track.stage, track.serial, track.rigid = FOLLOWED, state.serial, False
    elif evidence < HOPELESS * needed or track.next == track.length or state.now > track.patience:
        track.stage = MISSED if track.reference == rules.explained else FREE
    state.news |= track.stage in (FOLLOWED, MISSED)


@inner_kernel
def _look_back(track: Record, history: np.ndarray, rules: Record, oldest: int) -> tuple[int, int, int, int]:
    """The frame from which on the evidence is strongest, and that back to which there is any. Then the former's
    balance and bits."""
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
        if oldest == track.opening and balance / math.sqrt(bits) + rules.start_credit > best_balance / math.sqrt(
            best_bits
        ):
            return oldest, oldest, balance, bits
    return first, min(reach, first), best_balance, best_bits


@inner_kernel
def _place(track: Record, score: float, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray) -> int:
    """Which kind of hypothesis a candidate is, or -1 if a confirmed track has its line or explains it better."""
    begins = (track.first - track.opening) * rules.frame_s <= START_SLACK_S
    place = FROM_START if begins and (track.length * rules.frame_s < SONG_S or score > CLEAR_SCORE) else ELSEWHERE
    for other in tracks[: state.tracks]:
        if other.stage >= FOLLOWED and other.frames == track.frames:
            if _passes_through(other, track.next, track.offset + track.slope * track.next, track.variant):
                return -1
            if is_echo(score, _score_during(other, track, history)):
                return -1
            if place == ELSEWHERE and _resumes(track, other, rules):
                place = RESUMED
    return place


@inner_kernel
def _score_during(other: Record, track: Record, history: np.ndarray) -> float:
    """How well another track agrees over the stretch of the stream that holds a candidate's evidence."""
    first = round((track.offset + track.slope * track.first - other.offset) / other.slope)
    frames, ring, count = frames_at(other.frames), history[other.variant], track.next - track.first
    balance, bits = sweep(frames, ring, other.offset, other.slope, max(first, 0), min(first + count, other.length))
    return balance / max(bits, 1) * (min(first + count, other.length) - max(first, 0)) / max(count, 1)


@inner_kernel
def _is_over_another(track: Record, state: Record, tracks: np.ndarray) -> bool:
    audible = False
    for other in tracks[: state.tracks]:
        audible |= other.stage == FOLLOWED and other.frames != track.frames and other.recent > AUDIBLE
    return audible


@inner_kernel
def _resumes(track: Record, other: Record, rules: Record) -> bool:
    """Whether a candidate takes up about where a followed track went unheard, as after a stall or a small cut."""
    lost_at = other.next - other.unheard
    return other.unheard * rules.frame_s > 0.3 and -0.5 < (track.first - lost_at) * rules.frame_s < 5.0


@inner_kernel
def _tonal_agreement(track: Record, history: np.ndarray, rules: Record) -> float:
    """How many of the reference's partials stand out in the stream too, from -1 to 1.

    Each block counts by how well its changes agree, since talk that hides the one hides the other.
    """
    if len(history) == rules.variants or track.recent <= 0:
        return SURE_TONES
    partials, ring = words_at(track.partials), history[rules.variants + track.variant]
    balance = bits = 0.0
    for block in range(track.first // BLOCK, track.next // BLOCK):
        at = track.offset + track.slope * block * BLOCK
        a, b, c = word_at(ring, at), word_at(ring, at + 1.5 * track.slope), word_at(ring, at + 3 * track.slope)
        block_balance, block_bits = agreement(~(a & b | a & c | b & c), partials[block])
        changes = sweep(
            frames_at(track.frames),
            history[track.variant],
            track.offset,
            track.slope,
            block * BLOCK,
            (block + 1) * BLOCK,
        )
        weight = max(changes[0] / (changes[1] + 1) / track.recent, 0.0)
        balance, bits = balance + weight * block_balance, bits + weight * block_bits
    return (balance + FEW_PARTIALS * USUAL_TONES) / (bits + FEW_PARTIALS)


@inner_kernel
def _tally(track: Record, history: np.ndarray, first: int) -> Tally:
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
