"""The compiled half of the matcher: it runs the stages every step, and comes back to Python only with news."""

from collections.abc import Callable

import numpy as np

from monitor.jit import inner_kernel, kernel
from monitor.library.library import Library
from monitor.matching.candidates import PATIENCE_S, review
from monitor.matching.following import follow, trace_back
from monitor.matching.lookup import BATCH_FRAMES, PROBE_AFTER, Scratch, cut_keys, find_postings, make_scratch, probe
from monitor.matching.records import CANDIDATE, FOLLOWED, FREE, MISSED, OVER, ROW, SEGMENT, STATE, TRACK, Record
from monitor.matching.seeding import propose
from monitor.matching.trail import Trail

HISTORY_S = 30.0  # how far back the start of an airing that is found late can be traced
MOST_TRACKS = 256  # room for a hundred versions of one spot
ROWS_HELD = 4096  # Python collects the rows once there are so many

# Once a track's rivals have had time to be found, the search rests but for every few steps: in the shifted variants
# while the track is audible, and altogether while it agrees so well that nothing else can be.
SETTLED_S, RESTING_STEPS = 2.0, 4
AUDIBLE, CLEAR, UNDISTURBED = 0.25, 0.6, 0.85  # the last is a share of the track's usual agreement


class Scanner:
    """One stream's words, tracks and rows. Each confirmed track is mirrored by a `Trail`."""

    def __init__(self, library: Library, rules: np.ndarray, pitches: tuple[float, ...]) -> None:
        self._pitches = pitches
        step_frames = rules["step_samples"][0] / library.method.hop
        length = 1 << int(HISTORY_S / library.method.hop_s + step_frames).bit_length()
        columns = len(pitches) * (1 + library.method.tonal)
        self._history = np.zeros((columns, length), np.uint64)
        self._state, self._tracks = np.zeros(1, STATE), np.zeros(MOST_TRACKS, TRACK)
        self._rows = np.empty(ROWS_HELD + MOST_TRACKS * int(step_frames / rules["least_slope"][0] + 8), ROW)
        self._scratch = make_scratch(len(pitches))
        self._words = np.empty((0, columns), np.uint64)
        self._trails: dict[int, Trail] = {}
        self.on_miss: Callable[[Record], None] = lambda track: None
        self.use(library, rules)

    def use(self, library: Library, rules: np.ndarray) -> None:
        """Candidates are forgotten, and found again. Followed tracks go on: their trails keep the old library."""
        self._library, self._rules, self._segments = library, rules, _segment_table(library)
        stages = self._tracks["stage"]
        stages[stages < FOLLOWED] = FREE

    @property
    def steps(self) -> int:
        return int(self._state["steps"][0])

    def give(self, words: np.ndarray) -> None:
        self._words = np.ascontiguousarray(np.concatenate([self._words, words]) if len(self._words) else words)

    def scan(self, last_step: int, *, final: bool = False) -> bool:
        """Run up to a step whose words have been given, and stop sooner if there is news. Returns whether there is.

        A `final` step takes what words there are.
        """
        arrays = self._history, self._rules, self._state, self._tracks, self._rows, self._scratch
        taken, news = _scan(self._words, last_step, final, self._segments, *arrays)
        self._words = self._words[taken:]
        if self._state["rows"][0] >= ROWS_HELD:
            self.update_trails()
        return news

    def update_trails(self) -> None:
        """Hand the trails their new rows. When this is called makes no difference to any decision."""
        count = self._state["rows"][0]
        if not count:
            return
        rows = self._rows[:count]
        for track in self._in_use(self._tracks["stage"] >= FOLLOWED):
            if trail := self._trails.get(track["serial"]):
                trail.extend(rows, track)
        self._state["rows"] = 0

    def collect(self) -> list[Trail]:
        """Bring the trails up to date, and return those of newly confirmed tracks."""
        self.update_trails()
        fresh, stages = [], self._tracks["stage"][: self._state["tracks"][0]]
        for slot in np.flatnonzero((stages == MISSED) | (stages >= FOLLOWED)).tolist():
            track = self._tracks[slot]
            if stages[slot] == MISSED:
                self.on_miss(track)
                stages[slot] = FREE
            elif stages[slot] == OVER:
                self._trails.pop(track["serial"]).alive = False
                stages[slot] = FREE
            elif track["serial"] not in self._trails:
                rows = trace_back(self._tracks, slot, self._history, self._rules, self._state["now"][0])
                trail = self._trails[track["serial"]] = Trail(self._library, self._pitches, rows, track)
                fresh.append(trail)
        return fresh

    def doubt(self, trail: Trail, floor_s: float) -> None:
        """Make a trail's track a candidate again, which has to prove itself on the audio after `floor_s`."""
        trail.forget()
        if self._trails.pop(trail.serial, None) is None:
            return
        floor = round(floor_s / self._library.method.hop_s)
        for track in self._in_use((self._tracks["serial"] == trail.serial) & (self._tracks["stage"] == FOLLOWED)):
            track["stage"] = CANDIDATE if trail.library is self._library else FREE
            track["floor"], track["due"], track["best_evidence"], track["best_needed"] = floor, 0, 0.0, 1.0
            track["patience"] = self._state["now"][0] + round(PATIENCE_S / self._library.method.hop_s)

    def candidates(self) -> list[Record]:
        return self._in_use(self._tracks["stage"] == CANDIDATE)

    def _in_use(self, chosen: np.ndarray) -> list[Record]:
        return [self._tracks[slot] for slot in np.flatnonzero(chosen[: self._state["tracks"][0]]).tolist()]


def _segment_table(library: Library) -> np.ndarray:
    table = np.zeros(len(library.segments), SEGMENT)
    for row, segment in zip(table, library.segments.values(), strict=True):
        for array in ("frames", "cores", "partials", "starts", "directory", "postings"):
            row[array] = getattr(segment, array).ctypes.data
        row["owners"], row["places"] = library.owners[segment.name].ctypes.data, len(segment.starts) - 1
        row["directory_bits"] = len(segment.directory).bit_length() - 1
    return table


@inner_kernel
def _search(
    segments: np.ndarray,
    history: np.ndarray,
    rules: Record,
    state: Record,
    tracks: np.ndarray,
    scratch: Scratch,
    end: int,
    shifted: bool,
) -> None:
    while state.searched < end:
        first, state.searched = state.searched, min(state.searched + BATCH_FRAMES, end)
        lookups = scratch.lookups[: cut_keys(history, rules, first, state.searched, shifted, scratch)]
        for segment in segments:
            count = find_postings(segment, lookups, scratch.postings, first)
            for hit in scratch.hits[: probe(segment, rules, first, count, scratch)]:
                propose(segment, hit, history, rules, state, tracks)


@inner_kernel
def _on_air(rules: Record, state: Record, tracks: np.ndarray) -> tuple[bool, bool]:
    """Whether a settled track was audible in this step, and whether one explained all of it."""
    audible = explained = False
    for track in tracks[: state.tracks]:
        if track.stage == FOLLOWED and (track.next - track.first) * rules.frame_s > SETTLED_S:
            audible |= track.latest > AUDIBLE
            explained |= track.latest > max(CLEAR, UNDISTURBED * track.usual)
    return audible, explained


@inner_kernel
def _compact(state: Record, tracks: np.ndarray) -> None:
    kept = 0
    for slot in range(state.tracks):
        if tracks[slot].stage != FREE:
            if kept < slot:
                tracks[kept] = tracks[slot]
            kept += 1
    state.tracks = kept


@kernel
def _scan(
    words: np.ndarray,
    last_step: int,
    final: bool,
    segments: np.ndarray,
    history: np.ndarray,
    all_rules: np.ndarray,
    all_state: np.ndarray,
    tracks: np.ndarray,
    rows: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> tuple[int, bool]:
    rules, state, taken = all_rules[0], all_state[0], 0
    state.news = False
    while state.steps < last_step and not state.news and state.rows < ROWS_HELD:
        state.steps += 1
        complete = (int(state.steps * rules.step_samples) - rules.span) // rules.hop + 1
        while state.now < complete and taken < len(words):
            for column in range(len(history)):
                history[column, state.now & (history.shape[1] - 1)] = words[taken, column]
            state.now += 1
            taken += 1
        _compact(state, tracks)
        for track in tracks[: state.tracks]:
            if track.stage == FOLLOWED:
                follow(track, history, rules, state, tracks, rows)
        end = state.now - (0 if final else PROBE_AFTER * rules.grain * rules.stride)  # a probe needs later frames
        audible, explained = _on_air(rules, state, tracks) if state.steps % RESTING_STEPS else (False, False)
        if explained:
            state.searched = end
        _search(segments, history, rules, state, tracks, Scratch(*scratch), end, not audible)
        for track in tracks[: state.tracks]:
            if track.stage == CANDIDATE:
                review(track, history, rules, state, tracks)
    return taken, state.news
