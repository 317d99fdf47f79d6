"""The compiled half of the matcher: it runs its stages every step, and comes back to Python only with news."""

from collections import namedtuple
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from monitor.jit import inner_kernel, kernel
from monitor.library.keys import frame_bits
from monitor.library.library import Library
from monitor.matching.candidates import review
from monitor.matching.following import follow, trace_back
from monitor.matching.lookup import BATCH_FRAMES, PROBE_AFTER, Scratch, cut_keys, find_postings, make_scratch, probe
from monitor.matching.openings import Openings, find_openings, openings_of
from monitor.matching.records import (
    CANDIDATE,
    FOLLOWED,
    FREE,
    NOMINATED,
    OVER,
    ROW,
    SEGMENT,
    STATE,
    TRACK,
    State,
    Track,
)
from monitor.matching.rules import Rules, is_short
from monitor.matching.seeding import propose

HISTORY_S = 30.0  # how far back the start of an airing that is found late can be traced
MOST_TRACKS = 256  # room for a hundred versions of one spot
ROWS_HELD = 1024  # Python collects the rows once there are so many

# Once a track's rivals have had time to be found, the search rests but for every few steps: in the shifted variants
# while the track is audible, and altogether while it agrees so well that nothing else can be.
SETTLED_S, RESTING_STEPS = 2.0, 4
AUDIBLE, CLEAR, UNDISTURBED = 0.25, 0.6, 0.85  # the last is a share of the track's usual agreement

_TrackFields = namedtuple("_TrackFields", TRACK.names or ())  # type: ignore[misc]


class Candidate(NamedTuple):
    """A track that is not followed yet, as it stands after a step. Times are in seconds."""

    slot: int
    reference: int
    start: float
    end: float
    ref_start: float
    from_start: bool
    unshifted: bool
    agreement: float
    evidence: float
    needed: float


class Progress(NamedTuple):
    """What a track has heard since it was last asked."""

    rows: np.ndarray
    tempo: float
    pitch: float
    over: bool
    """It has reached the reference's last frame with evidence."""


class Scanner:
    """One stream's words, tracks and rows."""

    def __init__(self, library: Library, rules: np.ndarray, pitches: tuple[float, ...]) -> None:
        self._pitches, self._method = pitches, library.method
        step_frames = rules["step_samples"][0] / library.method.hop
        length = 1 << int(HISTORY_S / library.method.hop_s + step_frames).bit_length()
        self._history = np.zeros((len(pitches), length), np.uint64)
        self._state, self._tracks = np.zeros(1, STATE), np.zeros(MOST_TRACKS, TRACK)
        self._rows = np.empty(ROWS_HELD + MOST_TRACKS * int(step_frames / rules["least_slope"][0] + 8), ROW)
        self._scratch = make_scratch(len(pitches))
        self._words = np.empty((0, len(pitches)), np.uint64)
        self._serial = 0
        self.use(library, rules)

    def use(self, library: Library, rules: np.ndarray) -> None:
        """Candidates are forgotten, and found again. Followed tracks go on, so their libraries must be kept alive."""
        self._library, self._rules, self._segments = library, rules, _segment_table(library)
        self._openings = openings_of(library)
        stages = self._tracks["stage"]
        stages[stages < FOLLOWED] = FREE

    @property
    def steps(self) -> int:
        return int(self._state["steps"][0])

    @property
    def full(self) -> bool:
        """Whether scanning waits for `progress` to be called."""
        return bool(self._state["rows"][0] >= ROWS_HELD)

    def give(self, words: np.ndarray) -> None:
        self._words = np.ascontiguousarray(np.concatenate([self._words, words]) if len(self._words) else words)

    def scan(self, last_step: int, *, final: bool = False) -> bool:
        """Run up to a step whose words have been given, and stop sooner for nominees. Returns whether there are any.

        A `final` step takes what words there are.
        """
        arrays = self._history, self._rules, self._state, self._tracks, self._rows, self._scratch
        taken, news = _scan(self._words, last_step, final, self._segments, self._openings, *arrays)
        self._words = self._words[taken:]
        return bool(news)

    def progress(self) -> Iterator[tuple[int, Progress]]:
        """Of each followed track, by its serial number. When this is called makes no difference to any decision."""
        rows, self._state["rows"] = self._rows[: self._state["rows"][0]], 0
        for slot in self._slots(self._tracks["stage"] >= FOLLOWED) if len(rows) else ():
            serial = int(self._tracks["serial"][slot])
            yield serial, self._progress(slot, _rows_of(rows, serial))

    def nominees(self) -> list[Candidate]:
        """Each must be followed or refused before the next scan."""
        return [self._candidate(slot) for slot in self._slots(self._tracks["stage"] == NOMINATED)]

    def candidates(self, reference: int) -> list[Candidate]:
        """Those of one reference that the last step reviewed, and found too weak or, if postponed, too brief."""
        tracks = self._tracks
        short = (tracks["evidence"] < tracks["needed"]) | (tracks["next"] - tracks["first"] < tracks["least_frames"])
        waiting = (tracks["stage"] <= CANDIDATE) & (tracks["best"] > 0) & short
        return [self._candidate(slot) for slot in self._slots(waiting & (tracks["reference"] == reference))]

    def trace(self, nominee: Candidate) -> Progress:
        now = self._state["now"][0]
        return self._progress(nominee.slot, trace_back(self._tracks, nominee.slot, self._history, self._rules, now))

    def follow(self, nominee: Candidate) -> int:
        """Returns the track's serial number."""
        track = self._tracks[nominee.slot]
        self._serial += 1
        track["stage"] = FOLLOWED if track["next"] < track["length"] else OVER
        track["serial"], track["unshifted"] = self._serial, False
        return self._serial

    def refuse(self, nominee: Candidate, until_evidence: float = 0.0, floor_s: float | None = None) -> None:
        """It may be nominated again with so much evidence; with `floor_s`, on the audio after that time."""
        track = self._tracks[nominee.slot]
        track["stage"] = CANDIDATE if track["next"] < track["length"] else FREE
        track["refused"] = until_evidence
        if floor_s is not None:
            track["floor"], track["best"] = round(floor_s / self._method.hop_s), 0.0

    def postpone(self, nominee: Candidate, least_s: float) -> None:
        """If refused, it waits until its evidence lasts so long, or reaches back to the reference's start."""
        track = self._tracks[nominee.slot]
        track["least_frames"] = int(least_s / (track["slope"] * self._method.hop_s))

    def drop(self, serial: int) -> None:
        """Stop following a track."""
        self._tracks["stage"][self._tracks["serial"] == serial] = FREE

    def _slots(self, chosen: np.ndarray) -> list[int]:
        return chosen[: self._state["tracks"][0]].nonzero()[0].tolist()

    def _track(self, slot: int) -> Track:
        """A copy, which is quicker to read."""
        return cast(Track, _TrackFields._make(self._tracks.item(slot)))

    def _candidate(self, slot: int) -> Candidate:
        track, method = self._track(slot), self._method
        start, end = ((track.offset + track.slope * n) * method.hop_s for n in (track.first, track.next))
        place = start, end, track.first * method.frame_s, track.first == track.opening, track.unshifted
        return Candidate(slot, track.reference, *place, track.recent, track.evidence, track.needed)

    def _progress(self, slot: int, rows: np.ndarray) -> Progress:
        """The pitch lies between the variants, at the top of a parabola through the balances of three neighbours."""
        track, pitches = self._track(slot), self._pitches
        below, own, above = track.below, track.own, track.above
        lean = (above - below) / (2 * (2 * own - below - above)) if 2 * own > below + above else 0.0
        variant = track.variant_sum / own + min(max(lean, -0.5), 0.5) if own > 0 else track.variant
        lower, share = divmod(min(max(variant, 0), len(pitches) - 1), 1)
        pitch = pitches[int(lower)] + (share and share * (pitches[int(lower) + 1] - pitches[int(lower)]))
        return Progress(rows, self._method.stride / track.slope, pitch, track.next >= track.length)


@kernel
def _rows_of(rows: np.ndarray, serial: int) -> np.ndarray:
    own, count = np.empty(len(rows), ROW), 0
    for row in rows:
        if row.serial == serial:
            own[count] = row
            count += 1
    return own[:count]


def _segment_table(library: Library) -> np.ndarray:
    table = np.zeros(len(library.segments), SEGMENT)
    table["kind"] = list(is_short(library).values())
    for row, segment in zip(table, library.segments.values(), strict=True):
        for array in ("frames", "cores", "starts", "directory", "postings"):
            row[array] = getattr(segment, array).ctypes.data
        row["owners"], row["places"] = library.owners[segment.name].ctypes.data, len(segment.starts) - 1
        row["directory_bits"] = len(segment.directory).bit_length() - 1
        row["frame_bits"] = frame_bits(len(segment.frames))
    return table


@inner_kernel
def _search(
    segments: np.ndarray,
    openings: Openings,
    history: np.ndarray,
    all_rules: np.ndarray,
    state: State,
    tracks: np.ndarray,
    scratch: Scratch,
    end: int,
    shifted: bool,
) -> None:
    while state.searched < end:
        first, state.searched = state.searched, min(state.searched + BATCH_FRAMES, end)
        for kind, rules in enumerate(all_rules):
            keys = -1
            for segment in segments:
                if segment.kind == kind:
                    keys = cut_keys(history, rules, first, state.searched, shifted, scratch) if keys < 0 else keys
                    count = find_postings(segment, rules, scratch.lookups[:keys], scratch.postings, first)
                    for hit in scratch.hits[: probe(segment, rules, first, count, scratch)]:
                        propose(segment, hit, history, rules, state, tracks)
        rules = all_rules[0]
        count = find_openings(openings, history[rules.unshifted], first, state.searched, scratch.hits)
        for hit in scratch.hits[:count]:
            hit.variant = rules.unshifted
            propose(segments[hit.segment], hit, history, rules, state, tracks)


@inner_kernel
def _on_air(rules: Rules, state: State, tracks: np.ndarray) -> tuple[bool, bool]:
    """Whether a settled track was audible in this step, and whether one explained all of it."""
    audible = explained = False
    for track in tracks[: state.tracks]:
        if track.stage == FOLLOWED and (track.next - track.first) * rules.frame_s > SETTLED_S:
            audible |= track.latest > AUDIBLE
            explained |= track.latest > max(CLEAR, UNDISTURBED * track.usual)
    return audible, explained


@inner_kernel
def _compact(state: State, tracks: np.ndarray) -> None:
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
    openings: tuple[np.ndarray, ...],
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
                follow(track, history, rules, state, rows)
        end = state.now - (0 if final else PROBE_AFTER * rules.grain * rules.stride)  # a probe needs later frames
        audible, explained = _on_air(rules, state, tracks) if state.steps % RESTING_STEPS else (False, False)
        if explained:
            state.searched = end
        _search(segments, Openings(*openings), history, all_rules, state, tracks, Scratch(*scratch), end, not audible)
        for track in tracks[: state.tracks]:
            if track.stage == CANDIDATE:
                review(track, history, all_rules[track.kind], state, tracks)
    return taken, state.news
