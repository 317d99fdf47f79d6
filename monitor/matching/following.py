"""Stage 4: follow a confirmed track, keep it aligned, and write down how each of its frames agreed."""

import numpy as np

from monitor.jit import inner_kernel, kernel
from monitor.library.prints import MASK_BITS
from monitor.matching.alignment import fill_row, fit, heard_frames, sweep
from monitor.matching.records import FOLLOWED, OVER, ROW, Record, frames_at

FIT_S = 2.5  # long enough to tell the tempo to 0.4%, short enough to follow a time-stretcher's jumps
FIT_EVERY_S = 0.4
INERTIA = 1.5  # more than chance gains by a move, so that a track keeps its line through talk and silence

# A track is heard whenever its agreement beyond HEARD_SHARE adds up to HEARD_BITS, which chance seldom does.
HEARD_SHARE = 0.1
HEARD_BITS = 110

# Music repeats itself, and following every likeness would cost more than all the rest. One that turns out to be the
# true line after all is found again, and traced back.
RECENT_S = 1.0
ECHO_LEAST, ECHO_SHARE = 0.2, 0.62


@inner_kernel
def follow(
    track: Record, history: np.ndarray, rules: Record, state: Record, tracks: np.ndarray, rows: np.ndarray
) -> None:
    oldest, end = heard_frames(track, history, state.now)
    if state.now >= track.due:
        first = max(oldest, track.first, end - int(FIT_S / rules.frame_s))
        fit(track, history, rules, first, end, INERTIA * rules.chance)
        young = first == track.first
        track.due = state.now + (0 if young else int(FIT_EVERY_S * rules.stride / rules.frame_s))
        end = heard_frames(track, history, state.now)[1]
    if end > track.next and track.unheard == 0:
        _weigh_pitches(track, history, rules, track.next, end)
    track.latest = 0.0
    count = end - track.next
    while track.next < end and state.rows < len(rows):
        row = rows[state.rows]
        fill_row(row, track, history, track.next)
        state.rows += 1
        track.next += 1
        track.unheard += row.bits > 0
        track.recent += rules.frame_s / RECENT_S * (row.balance - track.recent * row.bits) / MASK_BITS
        track.latest += row.balance / MASK_BITS / count
        track.rise = max(track.rise + row.balance - HEARD_SHARE * row.bits, 0.0)
        if track.rise > HEARD_BITS * rules.chance**2:
            track.rise, track.unheard = 0.0, 0
    track.usual = max(track.usual, track.recent)
    if track.next >= track.length or track.unheard > rules.hold:
        track.stage = OVER
    for other in tracks[: state.tracks]:
        if (
            other.stage == FOLLOWED
            and other.frames == track.frames
            and other.serial < track.serial
            and is_echo(track.recent, other.recent)
        ):
            track.stage = OVER


@inner_kernel
def is_echo(agreement: float, better: float) -> bool:
    """Whether an alignment is merely a likeness of a better one of the same reference: another bar, another verse."""
    return better > ECHO_LEAST and agreement < ECHO_SHARE * better


@inner_kernel
def _weigh_pitches(track: Record, history: np.ndarray, rules: Record, first: int, end: int) -> None:
    for side in range(3):
        ring = history[min(max(track.variant + side - 1, 0), rules.variants - 1)]
        balance = sweep(frames_at(track.frames), ring, track.offset, track.slope, first, end)[0]
        track.by_pitch[side] += balance
        track.variant_sum += balance * track.variant if side == 1 else 0


@kernel
def trace_back(tracks: np.ndarray, slot: int, history: np.ndarray, all_rules: np.ndarray, now: int) -> np.ndarray:
    """Begin to follow a track that has just been confirmed. Returns its rows as far back as the history reaches."""
    track, rules = tracks[slot], all_rules[0]
    oldest = min(heard_frames(track, history, now)[0], track.first)
    rows = np.empty(track.next - oldest, ROW)
    line, stretch = (track.variant, track.offset, track.slope), int(FIT_EVERY_S / rules.frame_s)
    for frame in range(track.next - 1, oldest - 1, -1):
        if frame < track.first and (track.first - 1 - frame) % stretch == 0:
            first = max(frame - stretch, oldest)
            fit(
                track,
                history,
                rules,
                first,
                min(first + int(FIT_S / rules.frame_s), track.next),
                INERTIA * rules.chance,
            )
        fill_row(rows[frame - oldest], track, history, frame)
    track.variant, track.offset, track.slope = line
    track.rise, track.unheard, track.usual, track.variant_sum = 0.0, 0, 0.0, 0.0
    for side in range(3):
        track.by_pitch[side] = 0
    _weigh_pitches(track, history, rules, track.first, track.next)
    return rows
