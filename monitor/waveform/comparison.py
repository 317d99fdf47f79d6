"""Comparing a stretch of a reference with the audio that aired, once fingerprints have placed it roughly."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from monitor.jit import kernel
from monitor.waveform import magnitude, phase
from monitor.waveform.agreement import Agreement, agreement_of
from monitor.waveform.cells import TINY, Cells, amplitudes, foreground
from monitor.waveform.delay import find_delay
from monitor.waveform.fades import LONGEST_FADE
from monitor.waveform.paths import best_path, runs
from monitor.waveform.sound import RATE, Sound
from monitor.waveform.spectra import FRAME, HOP, spectra

Measure = Literal["phase", "magnitude", "fingerprint"]

FRAME_S = HOP / RATE

MARGIN = 4 * HOP  # of aired samples that a comparison needs to either side
REACH = 240  # samples by which fingerprints may misplace a reference
SPEED_DRIFT = 120  # and by which the two ends of a stretch may be off, when it aired at another speed
CLOCK_DRIFT = 3e-4  # what a sound card's clock may be off by
PITCH_ERROR = 0.012
SIGNIFICANT = 9.0  # unrelated audio seldom reaches it, and the faintest airings give several times as much
WARPS = np.arange(-3, 4) * 80.0  # samples by which a time-stretcher moves sounds about
WARP_COST = 0.15

# A frame is intact if it agrees this share as well as its stretch usually does. To break a run of intact frames, a
# difference must fall short by as much as DIFFERENCE usual frames would, and by more than chance can.
INTACT, DIFFERENCE, CHANCE = 0.62, 1.2, 24.0
INTACT_MAGNITUDE = 0.7  # another word in the same voice has much the same magnitudes
LEAST_LEVEL = 0.3
LEAST_EXPLAINED = 0.7
LEAST_FRAMES = 12  # of a stretch that is worth comparing by itself
MOST_SLIPS = 3


class Placing(NamedTuple):
    """Where fingerprints put successive frames of a reference."""

    first: int
    """The middle of frame `n` is sample `(first + n) * HOP` of the reference."""
    middles: np.ndarray
    """For each frame, the aired sample at its middle."""
    trust: np.ndarray
    """How well the fingerprints agree around it, from 0 to 1 where they agree best."""
    heard: np.ndarray
    """False where we were not listening."""
    pitch: float
    agreement: float
    """How well the fingerprints usually agree."""
    known_offset: float | None = None
    """If an earlier comparison found the reference at its own speed: the aired sample at the middle of frame 0."""


class Comparison(NamedTuple):
    """Each array has an item for each frame."""

    by: Measure
    middles: np.ndarray
    intact: np.ndarray
    agreement: Agreement
    cells: Cells | None = None


def compare(sound: Sound, aired: np.ndarray, placing: Placing, *, stretched: bool = True) -> Comparison | None:
    """None if nothing of the reference is there. Without `stretched`, only the same waveform counts."""
    count = len(placing.middles)
    samples = sound.samples(placing.first * HOP - FRAME, (placing.first + count) * HOP + FRAME)
    reference = spectra(samples, np.arange(FRAME, FRAME + HOP * count, HOP, dtype=float), 1.0)
    exact = _by_phase(reference, aired, placing, stretched)
    for _ in range(MOST_SLIPS):
        if not exact or not (mended := _with_slip(exact, reference, aired, placing)):
            break
        exact = mended
    if not stretched or (exact and _keeps_phase(exact, placing)):
        return exact
    return _by_magnitude(reference, aired, placing) or exact


def _keeps_phase(exact: Comparison, placing: Placing) -> bool:
    """A time-stretcher leaves the phase here and there, which explains far less than the fingerprints promise."""
    explained = placing.trust @ (exact.agreement.explained * exact.intact) / placing.trust.sum()
    return bool(explained > LEAST_EXPLAINED * placing.agreement)


def intact_frames(agreement: Agreement, heard: np.ndarray, least: float = INTACT) -> np.ndarray:
    """Frames that say nothing, as in a pause, go with their neighbours."""
    return _intact(agreement.values, agreement.weights, heard, least, (DIFFERENCE + CHANCE * agreement.variance) / 2)


@kernel
def _intact(values: np.ndarray, weights: np.ndarray, heard: np.ndarray, least: float, cost: float) -> np.ndarray:
    gains, ends, intact = np.zeros((len(heard), 2)), np.zeros(2), np.empty(len(heard), np.bool_)
    ends[1] = cost / 2
    for n in range(len(heard)):
        gains[n, 1] = (min(values[n], 1.3) - least) * weights[n] * heard[n]
    for n, state in enumerate(best_path(gains, cost, ends)):
        intact[n] = state == 1
    return intact


def _by_phase(reference: np.ndarray, aired: np.ndarray, placing: Placing, shifted: bool) -> Comparison | None:
    sizes, length = amplitudes(reference), HOP * len(reference)
    weights, trusted = foreground(sizes, placing.heard, placing.trust)
    own = np.arange((HOP - length) / 2, length / 2, HOP)
    for step, middle, searches in _lines(own, placing, shifted):
        for reach, drift, stride in searches:
            spectrum = spectra(aired, middle + step * own, step)
            delay = find_delay(reference, spectrum, trusted, reach, drift, stride)
            middle, step = middle + step * delay.middle, step * (1 + delay.drift / length)
            if delay.significance < SIGNIFICANT * (0.6 if stride > 1 else 1):
                break
        else:
            middles = middle + step * own
            if abs(delay.middle) + abs(delay.drift) > 1:  # a smaller error is learnt with the channel's phase
                spectrum = spectra(aired, middles, step)
            raw = phase.raw_cells(reference, sizes, spectrum)
            judged = _judge("phase", middles, partial(phase.cells_of, raw, weights), raw.aired, placing)
            if judged.agreement.level > LEAST_LEVEL:
                return judged
    return None


def _judge(
    by: Measure, middles: np.ndarray, cells_given: Callable[[np.ndarray], Cells], aired: np.ndarray, placing: Placing
) -> Comparison:
    """The channel is learnt twice: from the frames that the fingerprints trust, and then from those found intact."""
    trust = placing.trust
    for _ in range(2):
        agreement = agreement_of(cells := cells_given(trust), aired, trust)
        intact = intact_frames(agreement, placing.heard)
        trust = (intact * placing.heard).astype(np.float32)
    return Comparison(by, middles, intact, agreement, cells)


def _lines(own: np.ndarray, placing: Placing, shifted: bool) -> list[tuple[float, float, list[tuple[int, int, int]]]]:
    """The speeds worth trying: aired samples for each of the reference's, the aired middle, and how to search."""
    centre, aired_centre, step, error = _fit(own, placing.middles, placing.trust)
    lines, length = [], HOP * len(own)
    if abs(step - 1) < 4 * error and abs(placing.pitch - 1) < 2 * PITCH_ERROR:
        middle = aired_centre - centre
        if placing.known_offset is not None and abs(placing.known_offset - own[0] - middle) < HOP / 2:
            middle = placing.known_offset - own[0]
        lines.append((1.0, middle, [(REACH, int(CLOCK_DRIFT * length), 1)]))
    if shifted and abs(step * placing.pitch - 1) < 2 * (error + PITCH_ERROR):
        step = step if error < PITCH_ERROR / 2 else 1 / placing.pitch
        drift = int(min(SPEED_DRIFT, PITCH_ERROR * length))
        lines.append((step, aired_centre - step * centre, [(REACH, drift, 2), (8, 8, 1)]))
    return lines


@kernel
def _fit(own: np.ndarray, aired: np.ndarray, trust: np.ndarray) -> tuple[float, float, float, float]:
    """A line by weighted least squares: the two centres, its slope, and by how much that may be off."""
    count = centre = aired_centre = spread = product = 0.0
    for n in range(len(own)):
        weight = trust[n] + 1e-9
        count, centre, aired_centre = count + weight, centre + weight * own[n], aired_centre + weight * aired[n]
    centre, aired_centre = centre / count, aired_centre / count
    for n in range(len(own)):
        weighted = (trust[n] + 1e-9) * (own[n] - centre)
        spread, product = spread + weighted * (own[n] - centre), product + weighted * (aired[n] - aired_centre)
    return centre, aired_centre, product / spread, SPEED_DRIFT / np.sqrt(12 * spread / count)


def _with_slip(whole: Comparison, reference: np.ndarray, aired: np.ndarray, placing: Placing) -> Comparison | None:
    """Fingerprints do not notice a few samples lost or repeated, after which the waveform has another delay."""
    doubtful = (run for run in runs(~whole.intact & (placing.trust > 0.5)) if run[1] - run[0] >= LEAST_FRAMES)
    part = slice(*max(doubtful, key=lambda run: run[1] - run[0], default=(0, 0)))
    if not part.stop:
        return None
    part = next(slice(*run) for run in runs(~whole.intact) if run[1] >= part.stop)
    rest = placing._replace(
        known_offset=None, middles=placing.middles[part], trust=placing.trust[part], heard=placing.heard[part]
    )
    again = _by_phase(reference[part], aired, rest, True)
    if not again or again.agreement.level < 0.8 * whole.agreement.level:
        return None
    if np.abs(again.middles - whole.middles[part]).max() < 1.5:
        return None
    whole.middles[part], whole.intact[part] = again.middles, again.intact
    whole.agreement.explained[part], whole.agreement.values[part] = again.agreement.explained, again.agreement.values
    for own, mended in zip(whole.cells or (), again.cells or (), strict=True):
        own[part] = mended
    return whole


def _by_magnitude(reference: np.ndarray, aired: np.ndarray, placing: Placing) -> Comparison | None:
    warped = [spectra(aired, placing.middles + warp, 1 / placing.pitch) for warp in WARPS]
    own_scale, aired_scale = magnitude.scales(reference, warped[len(WARPS) // 2], placing.trust)
    own = magnitude.details(reference, own_scale)
    others = np.stack([magnitude.details(each, aired_scale) for each in warped], axis=1)
    own_sizes, sizes = (np.sqrt(np.einsum("...k,...k", each, each)) + TINY for each in (own, others))
    correlations = np.einsum("fk,fwk->fw", own, others) / own_sizes[:, None] / sizes
    gains = correlations * (own_sizes / own_sizes.mean())[:, None]
    warps = best_path(gains.astype(float), WARP_COST, np.zeros(len(WARPS)))
    chosen = np.arange(len(warps)), warps
    weights = foreground(amplitudes(reference), placing.heard, placing.trust)[0]
    cells_given = partial(magnitude.cells_of, magnitude.raw_cells(own, others[chosen]), weights)
    judged = _judge(
        "magnitude", placing.middles + WARPS[warps], cells_given, amplitudes(warped[len(WARPS) // 2]), placing
    )
    if judged.agreement.level <= LEAST_LEVEL:
        return None
    # Between the fades, whole frames are compared too. They tell two similar words apart better than their cells do.
    trust, fade = (judged.intact * placing.heard).astype(np.float32), LONGEST_FADE * 3 // 4
    inside = slice(fade, -fade)
    by_frame = magnitude.by_frame(correlations[chosen], own_sizes * placing.heard, sizes[chosen], trust)
    judged.intact[inside] &= intact_frames(by_frame, placing.heard, INTACT_MAGNITUDE)[inside]
    return judged._replace(agreement=judged.agreement._replace(explained=correlations[chosen]))
