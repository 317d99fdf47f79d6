"""All that one track has heard: which parts of its reference aired along its line."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from monitor.jit import kernel
from monitor.library.library import Library
from monitor.library.prints import MASK, WORD
from monitor.matching.aired import Aired
from monitor.matching.doubt import CONTEXT, doubtful, is_clear
from monitor.matching.looks import BALANCE, BITS, Bits, Look, Run, glance, look_closely, vouched
from monitor.matching.records import ROW
from monitor.matching.scanner import HISTORY_S, Candidate, Progress
from monitor.waveform.comparison import FRAME_S
from monitor.waveform.paths import runs
from monitor.waveform.words import SURE

# A long airing is looked at piece by piece, so that its cost is in step with its length. In frames:
PIECE = 500  # from one look to the next, which judges its last CONTEXT frames again
LEAST_LOOK = 375  # a look reaches back this far, to learn how the reference usually agrees
FIRST_LOOK, LEAD_IN = 250, 24  # the most for a nominee, and how far before its evidence

EDGE = 2  # a run that comes within so many frames of the reference's edge has reached it
GOOD_FEED = 0.45  # the usual agreement from which clear fingerprints are believed
STRONG = 14.0  # evidence, at which it is worth trying other speeds, and magnitudes where the phase does not agree
SAME_SOUND = 5.5  # evidence that two references share a sound
QUIET = 0.01  # of the usual power of what aired
# The share of the reference's quieter sound that shows its music to go on. What aired just before lingers in that
# measure, so it must be greater by this over the seconds. Otherwise a cut of half a second would seem a changed tag.
BED, LINGERING_S = 0.1, 0.2


class Part(NamedTuple):
    """A span of a reference that aired as recorded, and when. In seconds."""

    serial: int
    ref_start: float
    ref_end: float
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.ref_end - self.ref_start

    def ref_time(self, stream_s: float) -> float:
        return self.ref_start + (stream_s - self.start) * self.seconds / (self.end - self.start)

    def between(self, ref_start: float, ref_end: float) -> "Part":
        pace = (self.end - self.start) / self.seconds
        start, end = (self.start + (each - self.ref_start) * pace for each in (ref_start, ref_end))
        return Part(self.serial, ref_start, ref_end, start, end)


class Hearing:
    """Its frames up to the last look are judged by the audio, and those since by fingerprints.

    Its methods rebind its attributes and never change them in place, so a shallow copy can look ahead by itself.
    """

    def __init__(self, library: Library, nominee: Candidate, traced: Progress, aired: Aired) -> None:
        self.library, self.method, self.nominee = library, library.method, nominee
        self.reference = library.references[nominee.reference]
        self.serial, self.followed = 0, True
        self._aired, self._progress, self._rows = aired, traced, np.frombuffer(traced.rows.tobytes(), ROW)
        self._last_row = self._middle_of_last_row()
        self._sound = library.sound(self.reference)
        self._opening = math.ceil(self.reference.sound_start / FRAME_S)
        self._closing = math.floor(self.reference.sound_end / FRAME_S) + 1
        self._usual = min(max(nominee.agreement, 0.05), 0.95)
        self._explained = self._usual
        self._settled: tuple[Look, ...] = ()
        self._judged: tuple[tuple[int, int], list[Look], list[Part]] | None = None
        self._edges: tuple[int, int] | None = None  # a candidate's first look only decides whether to follow it
        self.latest: Look
        """The last look. There is none before `look_first`."""

    def first_bits(self) -> Bits:
        """The fingerprints of the stretch by which a candidate is admitted or refused."""
        end = self._end()
        first = max(int(self.nominee.ref_start / FRAME_S) - LEAD_IN, end - FIRST_LOOK, self._oldest())
        return self._bits(min(first, end - 1), end)

    def look_first(self, bits: Bits) -> Look:
        self.latest = self._noted(self._look_closely(bits), bits)
        return self.latest

    def look_back(self) -> None:
        """Go back beyond the first look, if the airing may have begun before it."""
        oldest, self._edges = self._oldest(), (self._opening, self._closing)
        if oldest < self.latest.first and (oldest == self._opening or self.latest.intact[:EDGE].any()):
            longer = self._look(oldest, oldest)
            self.latest, self._judged = longer if longer.intact.any() else self.latest, None

    def admit(self, serial: int) -> None:
        self.serial, self._judged = serial, None

    def extend(self, progress: Progress) -> None:
        rows = self._rows.tobytes() + progress.rows.tobytes()  # numpy joins records slowly
        self._rows, self._progress = np.frombuffer(rows, ROW), progress
        self._last_row = self._middle_of_last_row()

    def look(self, *, thorough: bool) -> None:
        """Judge all that has aired since the last look. Unless `thorough`, clear fingerprints are believed."""
        end, latest = self._end(), self.latest
        if end <= latest.end:
            return
        seam = latest.end - CONTEXT
        if end - latest.first <= PIECE + LEAST_LOOK // 2 or seam <= latest.first:
            seam = latest.first
        else:
            self._settled = (*self._settled, latest.between(latest.first, seam))
        begun = self._settled[0].first if self._settled else seam
        first = max(min(seam - CONTEXT, end - LEAST_LOOK), begun)
        self.latest = self._look(first, None if thorough else seam).between(seam, end)
        kept_s = (seam - LEAST_LOOK) * FRAME_S - self.method.span_s
        self._rows = self._rows[max(int(kept_s / self.method.frame_s) - int(self._rows["frame"][0]), 0) :]

    @property
    def next_look_s(self) -> float:
        """When it needs a look, lest the audio be gone."""
        if not self.followed or self.latest.end >= self._closing:
            return math.inf
        return float(self.latest.times[-1]) + PIECE * FRAME_S

    def stop(self) -> None:
        """Its track has been dropped."""
        self.followed, self._judged = False, None

    @property
    def parts(self) -> list[Part]:
        return self._judge()[1]

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    @property
    def goes_on(self) -> bool:
        """Whether the reference is still on air along this line, or silent there."""
        last = self._judge()[0][-1]
        return self.followed and last.end < self._closing and bool(last.intact[-2 * EDGE :].any())

    @property
    def tempo(self) -> float:
        own, aired = sum(look.slope for look in self._judge()[0]) + np.zeros(2)
        return float(own / aired) if aired > 0.01 else self._progress.tempo

    @property
    def pitch(self) -> float:
        return self._progress.pitch

    @property
    def main_look(self) -> Look:
        """Of the last few, the one that found most."""
        return max((*self._settled[-2:], self.latest), key=lambda look: look.totals[1])

    def score(self) -> np.ndarray:
        """The balance and the bits of the foreground that aired. They hardly depend on how the frames fall."""
        return sum((look.totals[2:] for look in self._judge()[0]), np.zeros(2))

    def explained(self, times: np.ndarray) -> np.ndarray:
        """The share of what aired that the reference accounts for, at some ascending times."""
        shares = np.zeros(len(times))
        for look in self._looks_during(times[0], times[-1]):
            first, end = times.searchsorted((look.times[0] - FRAME_S / 2, look.times[-1] + FRAME_S / 2))
            shares[first:end] = np.interp(times[first:end], look.times, look.explained)
        return shares

    def doubts(self, part: Part) -> Iterator[tuple[int, float, float]]:
        """The reason and the span of the reference, for each doubt within a part."""
        for look in self._looks_during(part.start, part.end):
            for first, end in runs((look.doubts != SURE) & look.intact):
                ref_start, ref_end = (look.first + first) * FRAME_S, (look.first + end) * FRAME_S
                if part.ref_start < ref_end and ref_start < part.ref_end:
                    yield int(look.doubts[first]), ref_start, ref_end

    def instead(self, start_s: float, end_s: float) -> Literal["nothing", "its bed", "other sound"]:
        """What aired in a stretch of the stream where the reference did not."""
        looks = self._looks_during(start_s - 1, end_s + 1)
        power, background, usual = [np.empty(0)], [np.empty(0)], [np.empty(0)]
        for look in looks:
            inside = (look.times > start_s) & (look.times < end_s) & (look.power >= 0)
            power.append(look.power[inside])
            background.append(look.background[inside])
            usual.append(look.power[look.intact & (look.power >= 0)])
        found, usually = np.concatenate(power), np.concatenate(usual)
        if not len(found) or (len(usually) and np.median(found) < QUIET * usually.mean()):
            return "nothing"
        least = BED + LINGERING_S / (len(found) * FRAME_S)
        return "its bed" if np.median(np.concatenate(background)) > least else "other sound"

    def sounds_like(self, own: Part, other: "Hearing", theirs: Part) -> bool:
        """Whether two references hold the same sound where a part of each overlaps in the stream."""
        frame_s, middle_s = self.method.frame_s, self.method.span_s / 2
        end_s = min(own.end, theirs.end)
        start_s = max(own.start, theirs.start, end_s - HISTORY_S)
        mine, others = (each.library.frames(each.reference) for each in (self, other))
        first, end = (max(int((own.ref_time(each) - middle_s) / frame_s), 0) for each in (start_s, end_s))
        frames = mine[first:end]
        if not len(frames):
            return False
        span = own.between(first * frame_s + middle_s, (first + len(frames) - 1) * frame_s + middle_s)
        places = (np.linspace(theirs.ref_time(span.start), theirs.ref_time(span.end), len(frames)) - middle_s) / frame_s
        tries = (others[near(places).astype(int).clip(0, len(others) - 1)] for near in (np.floor, np.ceil, np.round))
        return any(_likeness(frames, each) > SAME_SOUND * self.method.chance for each in tries)

    def _oldest(self) -> int:
        """The first frame that can be looked at: the reference's start, if the rows reach its first evidence."""
        first = int(self._rows["frame"][0])
        if first * self.method.frame_s > HISTORY_S or self.library.frames(self.reference)[:first, MASK].any():
            return max(math.ceil((first * self.method.frame_s + self.method.span_s / 2) / FRAME_S), self._opening)
        return self._opening

    def _end(self) -> int:
        """The frame after the last one that has aired."""
        ref_s, stream_s = self._last_row
        if self._progress.over:
            ref_s += (self._aired.now_s - stream_s) * self._progress.tempo
        return min(int(ref_s / FRAME_S) + 1, self._closing)

    def _middle_of_last_row(self) -> tuple[float, float]:
        """In the reference and in the stream."""
        (at, _, frame, *_), method = self._rows.item(-1), self.method
        return frame * method.frame_s + method.span_s / 2, at * method.hop_s + method.span_s / 2

    def _bits(self, first: int, end: int) -> Bits:
        return Bits.from_rows(self._rows, self.method, self._progress.tempo, first, end)

    def _glance(self, bits: Bits) -> Look:
        return glance(bits, self._aired, self._usual, self.method.chance, self._explained)

    def _look(self, first: int, doubts_from: int | None = None) -> Look:
        """With `doubts_from`, the audio is looked at only around doubts from that frame on."""
        end = self._end()
        bits = self._bits(min(max(first, self._oldest()), end - 1), end)
        whole = frames = slice(0, len(bits.times))
        if (
            doubts_from is not None
            and not self.reference.is_short
            and self._usual > GOOD_FEED
            and self._aired.heard(bits.times + FRAME_S, 0).all()
        ):
            frames = doubtful(bits, max(doubts_from - bits.first, 0), self.method.chance)
        if frames == whole:
            look = self._look_closely(bits)
        else:
            look = vouched(bits, is_clear(bits), self.latest, self._explained)
            if frames.start < frames.stop:
                look = look.with_closer(self._look_closely(bits.during(frames)), CONTEXT // 2)
        return self._noted(look, bits)

    def _noted(self, look: Look, bits: Bits) -> Look:
        """Remember how well the reference agrees where it airs."""
        if look.totals[1] > 0:
            self._usual = min(max(float(bits.agreements @ (look.intact * bits.bits) / look.totals[1]), 0.05), 0.95)
            self._explained = float(look.explained @ bits.bits / look.totals[1])
        self._judged = None
        return look

    def _look_closely(self, bits: Bits) -> Look:
        if self._sound is None or not bits.bits.any():
            return self._glance(bits)
        chance, pitch = self.method.chance, 1.0 if self.nominee.unshifted and not self.serial else self.pitch
        strong = _best_evidence(bits.counts) > STRONG * chance
        return look_closely(
            bits,
            self._aired,
            self._usual,
            chance,
            self._sound,
            pitch,
            stretched=strong,
            edges=self._edges,
            earlier=self.latest if self._edges else None,
        )

    def _looks_during(self, start_s: float, end_s: float) -> Iterator[Look]:
        return (look for look in self._judge()[0] if look.times[0] <= end_s and look.times[-1] >= start_s)

    def _judge(self) -> tuple[list[Look], list[Part]]:
        end = self._end() if self.followed else self.latest.end
        if self._judged is None or self._judged[0] != (end, len(self._aired.gaps)):
            looks = [*self._settled, self.latest]
            if end > self.latest.end:
                first = max(self.latest.end - CONTEXT, self.latest.first)
                looks.append(self._glance(self._bits(first, end)).between(self.latest.end, end))
            self._judged = (end, len(self._aired.gaps)), looks, [*map(self._part_of, _joined(looks))]
        return self._judged[1:]

    def _part_of(self, run: Run) -> Part:
        first_s, last_s = run.first * FRAME_S, (run.end - 1) * FRAME_S
        pace = (run.end_s - run.start_s) / (last_s - first_s) if last_s - first_s > 1 else 1.0
        ref_start = self.reference.sound_start if run.first <= self._opening + EDGE else first_s - FRAME_S / 2
        ref_end = self.reference.sound_end if run.end >= self._closing - EDGE else last_s + FRAME_S / 2
        start = run.start_s + (ref_start - first_s) * pace
        return Part(self.serial, ref_start, ref_end, start, max(run.end_s + (ref_end - last_s) * pace, start + 1e-3))


def _joined(looks: list[Look]) -> list[Run]:
    joined: list[Run] = []
    for run in (run for look in looks for run in look.runs):
        if joined and joined[-1].end == run.first:
            joined[-1] = joined[-1]._replace(end=run.end, end_s=run.end_s)
        else:
            joined.append(run)
    return joined


@kernel
def _best_evidence(counts: np.ndarray) -> float:
    """Of the stretches that begin or end where the frames do."""
    best = early = late = 0.0
    early_bits = late_bits = 1.0
    for n in range(len(counts)):
        early, early_bits = early + counts[n, BALANCE], early_bits + counts[n, BITS]
        late, late_bits = late + counts[-1 - n, BALANCE], late_bits + counts[-1 - n, BITS]
        best = max(best, early / np.sqrt(early_bits), late / np.sqrt(late_bits))
    return best


def _likeness(frames: np.ndarray, others: np.ndarray) -> float:
    masks = frames[:, MASK] & others[:, MASK]
    bits = int(np.bitwise_count(masks).sum())
    return (bits - 2 * int(np.bitwise_count((frames[:, WORD] ^ others[:, WORD]) & masks).sum())) / (bits + 1) ** 0.5
