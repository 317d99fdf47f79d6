"""Compiling the matcher's kernels before audio starts to wait for them."""

import numpy as np

from monitor.audio import synth
from monitor.audio.conditioner import Conditioner
from monitor.library.build import library_from_audio
from monitor.matching.detector import Detector
from monitor.waveform import magnitude
from monitor.waveform.agreement import smoothed
from monitor.waveform.paths import best_path
from monitor.waveform.spectra import BINS


def warm_up(method: str) -> None:
    """Find a made-up airing. On a first run that compiles the kernels, which takes longer than a ring holds."""
    sound = synth.tune(seed=0, seconds=3)
    detector = Detector(library_from_audio({"tune": sound}, synth.RATE, method), synth.RATE)
    detector.push(np.concatenate([sound[: len(sound) // 2], sound[::-1]]))
    detector.flush()
    Conditioner(2 * synth.RATE, synth.RATE, rough=True).push(np.ones((9, 2), np.float32))
    magnitude.details(np.ones((2, BINS), np.complex64), np.ones(BINS, np.float32))
    smoothed(np.ones(2, np.float32), 1)
    best_path(np.ones((2, 2)), 1.0, np.zeros(2))
