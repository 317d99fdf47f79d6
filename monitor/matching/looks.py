"""Judging a stretch of a track frame by frame: closely, by its audio, or at a glance, by its fingerprints."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.fingerprints.method import Method
from monitor.jit import fast_kernel, kernel
from monitor.library.prints import MASK_BITS
from monitor.matching.aired import Aired
from monitor.waveform.agreement import Agreement, smoothed
from monitor.waveform.cells import missing_foreground
from monitor.waveform.comparison import FRAME_S, MARGIN, Comparison, Measure, Placing, compare, intact_frames
from monitor.waveform.fades import faded_frames, turned_down
from monitor.waveform.paths import edges_of, runs
from monitor.waveform.sound import RATE, Sound
from monitor.waveform.spectra import HOP
from monitor.waveform.words import LEAST_VARIANCE, SURE, TURNED_DOWN, WORD_FRAMES, check_words

TRUST_FRAMES = 13
LEAST_EVIDENCE = 5.0  # a held note keeps its phase against any other of the same pitch
SILENT = 0.02  # the weight of a frame in which the reference has next to no sound

# Below this level the channel does not keep phase steadily, as in a room or behind a multiband compressor. A brief
# break then needs the fingerprints to confirm it: their agreement, or that of their foreground, must fall below these
# shares of the usual.
STEADY_LEVEL, ECHO_FRAMES, ECHO_SHARES = 0.95, 22, np.array([0.5, 0.65])
# Below this level the reference is itself noisy, and its pauses hold only noise that never airs. A pause lasts at most
# so many frames, and has at most this share of the usual foreground.
NOISY_LEVEL, PAUSE_FRAMES, PAUSE_SHARE = 0.75, 45, 0.4

# For judging by fingerprints. The foreground is what is left of a reference under noise, and what is not left of a
# spot under other words.
FOREGROUND_WEIGHT = 2
DISTURBED = 0.55  # the share of its usual agreement that a frame may sink to at no cost
FRAME_VARIANCE = 0.08  # of a frame's agreement, by chance

BALANCE, BITS, FOREGROUND_BALANCE, FOREGROUND_BITS = range(4)


class Bits(NamedTuple):
    """A track's rows, spread over the frames of the second look. Frame `n` has its middle at `n * FRAME_S`."""

    first: int
    times: np.ndarray
    """Of each frame's middle, in the stream."""
    agreements: np.ndarray
    counts: np.ndarray
    """(frames, 4): the balance and the bits, and the same of the foreground."""

    @classmethod
    def from_rows(cls, rows: np.ndarray, method: Method, tempo: float, first: int, end: int) -> "Bits":
        return cls(first, *_spread(rows, method.frame_s, method.hop_s, method.span_s / 2, tempo, first, end))

    def during(self, frames: slice) -> "Bits":
        return Bits(self.first + frames.start, self.times[frames], self.agreements[frames], self.counts[frames])

    @property
    def balance(self) -> np.ndarray:
        return self.counts[:, BALANCE]

    @property
    def bits(self) -> np.ndarray:
        return self.counts[:, BITS]


class Run(NamedTuple):
    """Successive frames that aired as recorded."""

    first: int
    end: int
    start_s: float
    end_s: float
    """The middles of the first and the last one, in the stream."""


@dataclass(frozen=True)
class Look:
    """Each array has an item for each frame."""

    first: int
    by: Measure
    level: float
    times: np.ndarray
    intact: np.ndarray
    explained: np.ndarray
    """The share of what aired that the reference accounts for."""
    background: np.ndarray
    """How much of the reference's quieter sound aired."""
    power: np.ndarray
    """Of what aired; not a number where the audio was not looked at."""
    counts: np.ndarray
    """As in `Bits`."""
    doubts: np.ndarray
    """Why it is not certain that an intact frame aired as recorded: one of the reasons in `words`, or `SURE`."""
    missing: np.ndarray
    """(frames, 2): how much of the foreground is not there though it should be audible, and how much should be."""

    @property
    def end(self) -> int:
        return self.first + len(self.times)

    def between(self, first: int, end: int) -> "Look":
        part = slice(max(first - self.first, 0), max(end - self.first, 0))
        if not part.start and end >= self.end:
            return self
        arrays = (
            self.times,
            self.intact,
            self.explained,
            self.background,
            self.power,
            self.counts,
            self.doubts,
            self.missing,
        )
        return Look(self.first + part.start, self.by, self.level, *(each[part] for each in arrays))

    def with_closer(self, closer: "Look", margin: int) -> "Look":
        """With some frames judged anew. Intact ones within a margin of the closer look's ends stay so."""
        part, arrays = slice(closer.first - self.first, closer.end - self.first), {}
        for name in ("intact", "explained", "background", "power", "doubts"):
            arrays[name] = getattr(self, name).copy()
            arrays[name][part] = getattr(closer, name)
        for end in (slice(part.start, part.start + margin * (part.start > 0)), slice(part.stop - margin, part.stop)):
            if end.stop < len(self.times):
                arrays["intact"][end] |= self.intact[end]
        return replace(self, by=closer.by if closer.level else self.by, **arrays)

    @cached_property
    def runs(self) -> list[Run]:
        times = self.times
        return [Run(self.first + a, self.first + b, float(times[a]), float(times[b - 1])) for a, b in runs(self.intact)]

    @cached_property
    def totals(self) -> np.ndarray:
        """The sums of `counts` over the intact frames."""
        return self.intact @ self.counts

    @property
    def missing_share(self) -> float:
        """In the intact frames: the root of the share of the foreground that should be audible and is not there."""
        missing, due = self.intact @ self.missing
        return math.sqrt(missing / (due + 1e-6))

    @cached_property
    def slope(self) -> np.ndarray:
        """The two sums whose ratio is the tempo, by least squares within each run."""
        sums = np.zeros(2)
        for run in self.runs:
            own = np.arange((run.first - run.end + 1) / 2, (run.end - run.first) / 2) * FRAME_S
            sums += own @ own, own @ self.times[run.first - self.first : run.end - self.first]
        return sums


def contrast_of(counts: np.ndarray) -> float:
    """From the four counts: the logarithm of the foreground's agreement over that of the other bits."""
    balance, bits, foreground_balance, foreground_bits = counts.tolist()
    background = (balance - foreground_balance) / (bits - foreground_bits + 1)
    return math.log((max(foreground_balance / (foreground_bits + 1), 0) + 0.05) / (max(background, 0) + 0.05))


def glance(bits: Bits, aired: Aired, usual: float, chance: float, explained: float) -> Look:
    """`usual` is the track's agreement where it airs, and `explained` how much of the sound it accounts for there."""
    heard = aired.heard(bits.times, FRAME_S)
    values, weights, shares, nothing, unknown = _at_a_glance(bits.agreements, bits.counts, usual, explained)
    variance = FRAME_VARIANCE * chance**2 * (1 - usual**2) / (DISTURBED * usual) ** 2
    agreement = Agreement(values, weights, variance, usual, shares, nothing)
    judged = Comparison("fingerprint", nothing, intact_frames(agreement, heard), agreement)
    return _look_of(judged, bits, bits.times, heard, unknown, chance)


@kernel
def _at_a_glance(agreements: np.ndarray, counts: np.ndarray, usual: float, explained: float) -> np.ndarray:
    """(5, frames): values, weights, the shares explained, zeros, and no numbers."""
    out = np.zeros((5, len(counts)), np.float32)
    for n in range(len(counts)):
        out[0, n], out[1, n] = min(max(agreements[n] / (DISTURBED * usual), -1), 1), counts[n, BITS] / MASK_BITS
        out[2, n], out[4, n] = explained * (counts[n, BITS] > 0), np.nan
    return out


def vouched(bits: Bits, clear: np.ndarray, like: Look, explained: float) -> Look:
    """Frames whose fingerprints leave no doubt, in a track that an earlier look has judged."""
    nothing = np.zeros(len(clear))
    figures = (
        bits.times,
        clear,
        explained * clear,
        nothing,
        nothing + np.nan,
        bits.counts,
        np.zeros(len(clear), np.int8),
    )
    return Look(bits.first, like.by, like.level, *figures, np.zeros((len(clear), 2), np.float32))


def look_closely(
    bits: Bits,
    aired: Aired,
    usual: float,
    chance: float,
    sound: Sound,
    pitch: float,
    *,
    stretched: bool,
    edges: tuple[int, int] | None,
    earlier: Look | None,
) -> Look:
    """Without `stretched`, only the same waveform at the same speed counts.

    With `edges`, the reference's first frame and its end, each word is checked and fades are allowed for.
    An `earlier` look at the same track saves work, if its delay still holds.
    """
    origin, heard = int(bits.times[0] * RATE) - MARGIN, aired.heard(bits.times, FRAME_S)
    samples = aired.samples(origin, int(bits.times.max() * RATE) + MARGIN)
    trust, typical = _trust(bits.agreements, bits.counts, heard, usual)
    known = earlier.times[0] * RATE + (bits.first - earlier.first) * HOP - origin if earlier else None
    placing = Placing(bits.first, bits.times * RATE - origin, trust, heard, pitch, typical, known)
    judged = compare(sound, samples, placing, stretched=stretched) if heard.any() else None
    if judged is None:
        nothing = np.zeros(len(heard), np.float32)
        judged = Comparison("phase", placing.middles, nothing > 0, Agreement(nothing, nothing, 0, 0, nothing, nothing))
    return _look_of(
        judged, bits, (judged.middles + origin) / RATE, heard, _powers(samples, judged.middles), chance, edges
    )


@fast_kernel
def _trust(agreements: np.ndarray, counts: np.ndarray, heard: np.ndarray, usual: float) -> tuple[np.ndarray, float]:
    """How well the fingerprints agree around each frame, from 0 to 1, and their agreement where they do."""
    trust, total, count = np.empty(len(heard), np.float32), 0.0, 1e-9
    for n in range(len(heard)):
        trust[n] = agreements[n] * heard[n]
    around = smoothed(trust, TRUST_FRAMES)
    for each in around:
        usual = max(usual, each / 2)
    for n in range(len(heard)):
        trust[n] = min(max(around[n] / usual, 0.03), 1) ** 2 * heard[n]
        total, count = total + trust[n] * counts[n, BALANCE] / MASK_BITS, count + trust[n]
    return trust, total / count


@fast_kernel
def _powers(samples: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """Of the hop in which each middle lies."""
    powers = np.empty(len(middles), np.float32)
    for n in range(len(middles)):
        hop, total = samples[min(max(int(middles[n] // HOP), 0), len(samples) // HOP - 1) * HOP :], np.float32(0)
        for i in range(HOP):
            total += hop[i] * hop[i]
        powers[n] = total
    return powers


def _look_of(
    judged: Comparison,
    bits: Bits,
    times: np.ndarray,
    heard: np.ndarray,
    power: np.ndarray,
    chance: float,
    edges: tuple[int, int] | None = None,
) -> Look:
    intact, agreement = judged.intact.copy(), judged.agreement
    if judged.by == "phase" and 0 < agreement.level < STEADY_LEVEL:
        _excuse_breaks(intact, bits.counts, is_noisy=agreement.level < NOISY_LEVEL)
    _trim_runs(intact, agreement.weights, bits.counts, heard, chance)
    doubts = np.zeros(len(intact), np.int8)
    if edges and judged.cells and intact.any() and len(intact) > 2 * WORD_FRAMES:
        changed, doubts = check_words(judged.cells, intact, LEAST_VARIANCE[judged.by])
        for direction, reaches_edge in ((1, bits.first <= edges[0]), (-1, bits.first + len(intact) >= edges[1])):
            if reaches_edge and (count := faded_frames(judged.cells, intact, direction)):
                intact[::direction][:count], changed[::direction][:count] = heard[::direction][:count], False
                doubts[::direction][:count] = SURE
        doubts[turned_down(judged.cells, intact)] = TURNED_DOWN
        intact &= ~changed
    figures = times, intact, agreement.explained * intact, agreement.background, power, bits.counts, doubts
    missing = missing_foreground(*judged.cells) if judged.cells else np.zeros((len(intact), 2), np.float32)
    return Look(bits.first, judged.by, agreement.level, *figures, missing)


@kernel
def _trim_runs(intact: np.ndarray, weights: np.ndarray, counts: np.ndarray, heard: np.ndarray, chance: float) -> None:
    """A run needs some evidence of its own. One that stops in a silence of the reference is cut back to its sound."""
    edges = edges_of(intact)
    for run in range(0, len(edges), 2):
        first, end = edges[run], edges[run + 1]
        balance, count, sound_first, sound_end = 0.0, 0.0, end, first
        for n in range(first, end):
            balance, count = balance + counts[n, BALANCE], count + counts[n, BITS]
            if weights[n] > SILENT:
                sound_first, sound_end = min(sound_first, n), n + 1
        is_chance = (count > 0 or first > 0) and balance <= LEAST_EVIDENCE * chance * np.sqrt(count)
        for n in range(first, end):
            is_silent = (first > 0 and n < sound_first) or (end < len(intact) and n >= sound_end)
            intact[n] = heard[n] and not (is_chance or is_silent)


def _excuse_breaks(intact: np.ndarray, counts: np.ndarray, *, is_noisy: bool) -> None:
    """A room can turn the phase of a held note, and a reference's own noise never airs. Neither is another word."""
    usual = intact @ counts
    for first, end in runs(~intact) if usual[3] else ():
        own = counts[first:end].sum(axis=0)
        is_echo = end - first <= ECHO_FRAMES and (own[::2] >= ECHO_SHARES * own[1::2] * usual[::2] / usual[1::2]).all()
        is_pause = is_noisy and end - first <= PAUSE_FRAMES and own[3] <= PAUSE_SHARE * own[1] * usual[3] / usual[1]
        intact[first:end] = own[1] > 0 and (is_echo or is_pause)


@kernel
def _spread(
    rows: np.ndarray, frame_s: float, hop_s: float, middle_s: float, tempo: float, first: int, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each frame takes the nearest of some successive rows. Beyond them, the line goes on without evidence."""
    times, agreements, counts = np.empty(end - first), np.zeros(end - first), np.zeros((end - first, 4))
    for n in range(end - first):
        ref_s = (first + n) * FRAME_S - middle_s
        nearest = round(ref_s / frame_s) - rows[0].frame
        row = rows[min(max(nearest, 0), len(rows) - 1)]
        times[n] = row.at * hop_s + middle_s + (ref_s - row.frame * frame_s) / tempo
        if 0 <= nearest < len(rows):
            counts[n, BALANCE], counts[n, BITS] = row.balance, row.bits
            counts[n, FOREGROUND_BALANCE], counts[n, FOREGROUND_BITS] = row.core_balance, row.core_bits
            balance = row.balance + FOREGROUND_WEIGHT * row.core_balance
            agreements[n] = balance / (row.bits + FOREGROUND_WEIGHT * row.core_bits + 1e-6)
    return times, agreements, counts
