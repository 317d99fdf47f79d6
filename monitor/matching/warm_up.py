"""Compiling the matcher's kernels before audio starts to wait for them."""

import numpy as np

from monitor.audio import synth
from monitor.audio.conditioner import Conditioner
from monitor.library.build import library_from_audio
from monitor.matching.detector import Detector
from monitor.waveform import magnitude
from monitor.waveform.agreement import smoothed
from monitor.waveform.cells import BANDS, Cells
from monitor.waveform.fades import faded_frames
from monitor.waveform.paths import best_path
from monitor.waveform.spectra import BINS
from monitor.waveform.words import check_words


def warm_up(method: str) -> None:
    """Find a made-up airing. On a first run that compiles the kernels, which takes longer than a ring holds."""
    sound = synth.tune(seed=0, seconds=3)
    detector = Detector(library_from_audio({"tune": sound}, synth.RATE, method), synth.RATE)
    detector.push(np.concatenate([sound[: len(sound) // 2], sound[::-1]]))
    detector.flush()
    Conditioner(2 * synth.RATE, synth.RATE, rough=True).push(np.ones((9, 2), np.float32))
    details = magnitude.details(np.ones((2, BINS), np.complex64), np.ones(BINS, np.float32))
    cells = magnitude.cells_of(magnitude.raw_cells(details, details), np.ones((2, BANDS), np.float32), details[0, :2])
    check_words(cells, np.ones(2, bool), 1.0)
    faded_frames(Cells(*(each.repeat(10, axis=0) for each in cells)), np.arange(20) > 5, 1)
    smoothed(np.ones(2, np.float32), 1)
    best_path(np.ones((2, 2)), 1.0, np.zeros(2))
