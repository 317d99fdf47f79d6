"""Whether each word of a reference aired, however quiet it is against its music.

Under a changed word the music still agrees, so the frame as a whole may agree well. But the cells in which the word
stood out are incoherent, although nothing there is loud enough to hide it. Their shortfall is summed over the length
of a word, and given as a z-score against the rest of the airing.
"""

import numpy as np

from monitor.jit import fast_kernel
from monitor.waveform.agreement import smoothed
from monitor.waveform.cells import BANDS, ONE, TINY, Cells, with_neighbours
from monitor.waveform.paths import runs

WORD_FRAMES = 17
MARGIN = 6  # frames beside a break or an edge, into which other sound may reach
# The z-scores from which a word needs a person's ear, and from which it was changed.
DOUBTFUL, CHANGED = 3.6, 4.5
# A word counts as heard if its presence has this z-score. Where it has less, a loud sound may hide its absence.
HEARD = 4.0

MASKED_VARIANCE = 0.25  # of a cell's coherence, where other sound fills the cell
LEAST_VARIANCE = {"phase": 0.04, "magnitude": 0.2}  # and where the reference does
SLACK = 0.2  # a cell may fall so far short at no cost, as it does when the gain is a little off
QUIET_SHARE = 0.2  # of the usual variance is added to each word's, so that a near silence cannot stand out

SURE, MAYBE_CHANGED, DROWNED, TURNED_DOWN = range(4)


def check_words(cells: Cells, intact: np.ndarray, least_variance: float) -> tuple[np.ndarray, np.ndarray]:
    """Which frames belong to a changed word, and for each frame the doubt that it leaves.

    Frames in a long break are left out, since that is a difference already. So are those beside it and the outermost
    ones, into which the next item or a rough cut of the reference may reach.
    """
    is_judged = np.ones(len(intact), np.float32)
    for first, end in [(0, 0), (len(intact), len(intact)), *runs(~intact)]:
        if end - first > MARGIN or first == 0 or end == len(intact):
            is_judged[max(first - MARGIN, 0) : end + MARGIN] = 0
    z_scores, is_drowned = _scores(*cells, intact.astype(np.float32), is_judged, least_variance)
    usual, high = _quantiles(z_scores[intact])
    z_scores = (z_scores - usual) / np.sqrt(1 + (high - usual) ** 2 / 2.5)  # a poor channel scatters them more widely
    changed = smoothed((z_scores > CHANGED).astype(np.float32), WORD_FRAMES // 2 - 1) > 0
    return changed, np.where(z_scores > DOUBTFUL, MAYBE_CHANGED, DROWNED * is_drowned).astype(np.int8)


def _quantiles(values: np.ndarray) -> tuple[float, float]:
    """The median, and what lies one standard deviation above it in a normal distribution."""
    ranked = np.sort(values)
    return ranked[len(ranked) // 2], ranked[len(ranked) * 84 // 100]


@fast_kernel
def _gains(coherence: np.ndarray, exposure: np.ndarray, weights: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """The reference's gain around each frame, which follows a compressor, a fade or ducking.

    It is read from the most coherent cells. Some are so by chance, so it is lowered where few are coherent at all.
    """
    sums = np.empty((4, len(trust)), np.float32)
    for frame in range(len(trust)):
        gain = votes = found = due = np.float32(0)
        for band in range(BANDS):
            own, audible = coherence[frame, band], np.float32(weights[frame, band] > 0)
            square = min(max(own, np.float32(0)), ONE) ** 2
            vote = audible * square * square / (np.float32(1.05) - square)
            gain, votes = gain + vote * min(own / (exposure[frame, band] + TINY), np.float32(3)), votes + vote
            expected = audible * min(exposure[frame, band], ONE)
            found, due = found + expected * own, due + expected * expected
        sums[0, frame], sums[1, frame], sums[2, frame], sums[3, frame] = gain, votes, found, due
    gains, all_votes = smoothed(sums[0], WORD_FRAMES // 2 + 1), smoothed(sums[1], WORD_FRAMES // 2 + 1)
    shares, all_due = smoothed(sums[2], WORD_FRAMES // 2 + 1), smoothed(sums[3], WORD_FRAMES // 2 + 1)
    all_found = total_due = 1e-9
    for frame in range(len(trust)):
        all_found, total_due = all_found + trust[frame] * shares[frame], total_due + trust[frame] * all_due[frame]
    for frame in range(len(trust)):
        share = shares[frame] / (all_due[frame] + 1e-3) * total_due / max(all_found, 1e-9)
        gains[frame] *= min(max(share, 0), 1) ** 1.5 / (all_votes[frame] + 1e-4)
    return gains


@fast_kernel
def _scores(
    coherence: np.ndarray,
    exposure: np.ndarray,
    weights: np.ndarray,
    trust: np.ndarray,
    is_judged: np.ndarray,
    least_variance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For the word around each frame: the z-score of its shortfall, and whether it is too faint to be judged."""
    gains, frames = _gains(coherence, exposure, weights, trust), len(trust)
    expected, telling = np.empty_like(weights), np.empty_like(weights)
    by_band = np.zeros((6, BANDS), np.float32)
    for frame in range(frames):
        for band in range(BANDS):
            due, own = min(exposure[frame, band] * gains[frame], ONE), coherence[frame, band]
            weight = weights[frame, band] * np.sqrt(np.sqrt(weights[frame, band])) * due
            expected[frame, band], telling[frame, band] = due, weight
            by_band[0, band] += trust[frame] * weight * due * own
            by_band[1, band] += trust[frame] * weight * due * due
    fidelity, band_due = with_neighbours(by_band[0]), with_neighbours(by_band[1])
    for band in range(BANDS):
        fidelity[band] = min(max(fidelity[band], 0) / (band_due[band] + 1e-9), 1)
    for frame in range(frames):
        for band in range(BANDS):
            due = expected[frame, band]
            weight, error = trust[frame] * telling[frame, band] * due**8, due * fidelity[band] - coherence[frame, band]
            by_band[2, band] += weight * error * error
            by_band[3, band] += weight
            by_band[4, band] += trust[frame] * telling[frame, band] * max(error - np.float32(SLACK), np.float32(0))
            by_band[5, band] += trust[frame] * telling[frame, band]
    scatter, band_weight = with_neighbours(by_band[2]), with_neighbours(by_band[3])
    usual, usual_weight = with_neighbours(by_band[4]), with_neighbours(by_band[5])
    for band in range(BANDS):
        scatter[band] = least_variance + scatter[band] / (band_weight[band] + 1e-9)
        usual[band] /= usual_weight[band] + 1e-9

    sums = np.empty((5, frames), np.float32)
    for frame in range(frames):
        shortfall = variance = presence = chance = loudness = np.float32(0)
        for band in range(BANDS):
            due, own = expected[frame, band], coherence[frame, band]
            own_variance = (ONE - due * due) * np.float32(MASKED_VARIANCE) + scatter[band]
            weight = telling[frame, band] * fidelity[band] / own_variance
            shortfall += weight * (max(due * fidelity[band] - own - np.float32(SLACK), np.float32(0)) - usual[band])
            variance += weight * weight * own_variance
            weight = min(exposure[frame, band], ONE) * weights[frame, band] * fidelity[band]
            presence, chance = presence + weight * own, chance + weight * weight / 4
            loudness += weights[frame, band]
        sums[0, frame], sums[1, frame], sums[2, frame] = shortfall * is_judged[frame], variance, presence
        sums[3, frame], sums[4, frame] = chance, loudness * is_judged[frame]
    usual_variance = usual_loudness = 1e-9
    for frame in range(frames):
        usual_variance += sums[1, frame] / frames
        usual_loudness += sums[4, frame] / frames
    for row in range(len(sums)):
        means = smoothed(sums[row], WORD_FRAMES)
        for frame in range(frames):
            sums[row, frame] = means[frame]
    z_scores, is_drowned = np.empty(frames, np.float32), np.empty(frames, np.bool_)
    for frame in range(frames):
        z_scores[frame] = sums[0, frame] / np.sqrt((sums[1, frame] + QUIET_SHARE * usual_variance) / WORD_FRAMES)
        is_faint = sums[2, frame] < HEARD * np.sqrt(sums[3, frame] / WORD_FRAMES)
        is_drowned[frame] = is_faint and sums[4, frame] > usual_loudness / 2
    return z_scores, is_drowned
