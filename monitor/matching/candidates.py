"""Stage 3: review each candidate at every step, until it is nominated for a second look or given up."""

import math

import numpy as np

from monitor.jit import inner_kernel
from monitor.library.prints import MASK, WORD
from monitor.matching.alignment import agreement, fit, heard_frames, passes_through, sweep, word_at
from monitor.matching.following import RECENT_S, is_echo
from monitor.matching.records import FOLLOWED, FREE, NOMINATED, State, Track, frames_at, words_at
from monitor.matching.rules import Rules, needed_evidence
from monitor.matching.seeding import SEED_GRAINS, UNSHIFTED_SEED_GRAINS

# Giving a candidate up loses little: its next hit looks back over the same audio.
PATIENCE_S = 2.0  # without a gain in evidence
HOPELESS = 0.6  # of the evidence needed

# Looking back stops once the balance has fallen DROP bits short of the FAINTEST agreement worth following.
FAINTEST, DROP = 0.04, 150

# An opening is nominated readily once this share of its reference has aired. Before that, it can wait for more.
LAST_CHANCE, EARLY = 0.6, 2.0


@inner_kernel
def review(track: Track, history: np.ndarray, rules: Rules, state: State, tracks: np.ndarray) -> None:
    """Weigh all that the history holds for a candidate."""
    oldest, end = heard_frames(track, history, state.now)
    least = (UNSHIFTED_SEED_GRAINS if track.unshifted else SEED_GRAINS) * rules.grain
    fit(track, history, rules, max(oldest, min(track.first, end - least)), end, 0.0)
    oldest, track.next = heard_frames(track, history, state.now)
    _look_back(track, history, rules, oldest)
    for other in tracks[: state.tracks]:
        if other.stage >= FOLLOWED and other.frames == track.frames and _adds_nothing(track, other, history, rules):
            track.stage = FREE
            return

    if track.evidence > track.best:
        track.best, track.patience = track.evidence, state.now + int(PATIENCE_S * rules.stride / rules.frame_s)
    if track.evidence >= max(track.needed, track.refused):
        is_due = track.next - track.first >= track.least_frames or track.next == track.length
        if is_due or track.first == track.opening:
            track.stage, state.news = NOMINATED, True
    elif track.evidence < HOPELESS * track.needed or track.next == track.length or state.now > track.patience:
        track.stage = FREE


@inner_kernel
def _look_back(track: Track, history: np.ndarray, rules: Rules, oldest: int) -> None:
    """Find the stretch up to now with the most evidence, or the one from the start if that comes closer to enough."""
    frames, ring = frames_at(track.frames), history[track.variant]
    first, whole = max(track.next - 1, oldest), oldest == track.opening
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
        peak = max(peak, balance - FAINTEST * bits)
        if balance - FAINTEST * bits < peak - drop and frame < track.first:
            whole = False
            break
    _weigh(track, rules, first, best_balance, best_bits)
    if whole:
        surplus = track.evidence - track.needed if first > oldest else -np.inf
        _weigh(track, rules, oldest, balance, bits)
        if track.next - oldest > LAST_CHANCE * (track.length - oldest):
            track.evidence = max(track.evidence, _with_foreground(track, ring, balance, bits))
        else:
            track.needed += EARLY * rules.strictness
        if track.evidence - track.needed < surplus:
            _weigh(track, rules, first, best_balance, best_bits)


@inner_kernel
def _with_foreground(track: Track, ring: np.ndarray, balance: int, bits: int) -> float:
    """The evidence of a stretch when its foreground, which noise spares, counts threefold."""
    frames, cores = frames_at(track.frames), words_at(track.cores)
    for frame in range(track.first, track.next):
        more = agreement(word_at(ring, track.offset + track.slope * frame) ^ frames[frame, WORD], cores[frame])
        balance, bits = balance + 2 * more[0], bits + 8 * more[1]
    return balance / math.sqrt(bits)


@inner_kernel
def _weigh(track: Track, rules: Rules, first: int, balance: int, bits: int) -> None:
    seconds = max(track.next - first, 1) * rules.frame_s
    track.first, track.evidence, track.recent = first, balance / math.sqrt(bits), balance / bits
    track.needed = needed_evidence(rules, seconds, first == track.opening, track.unshifted)


@inner_kernel
def _adds_nothing(track: Track, other: Track, history: np.ndarray, rules: Rules) -> bool:
    """Whether a followed track has the candidate's line, or explains the latest audio about as well."""
    if passes_through(other, track.next, track.offset + track.slope * track.next, track.variant):
        return True
    frames, first = frames_at(track.frames), max(track.first, track.next - int(RECENT_S / rules.frame_s))
    own = sweep(frames, history[track.variant], track.offset, track.slope, first, track.next)[0]
    start = round((track.offset + track.slope * first - other.offset) / other.slope)
    end = min(start + track.next - first, other.length)
    balance, bits = sweep(frames, history[other.variant], other.offset, other.slope, max(start, 0), end)
    return is_echo(own / (bits + 1), balance / (bits + 1))
