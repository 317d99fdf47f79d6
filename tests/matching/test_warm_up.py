"""A kernel that compiles in the middle of a live stream holds every stream up for seconds."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import gc
import numpy as np
import soxr
from numba.core.registry import CPUDispatcher
from monitor import Detector
from monitor.library.build import library_from_audio
from monitor.matching.warm_up import warm_up
from tests.support.broadcasts import RATE, noise, spot, tune, voice

def compiled():
    kernels = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    return {(each.__name__, str(types)) for each in kernels for types in each.signatures}

warm_up("cochlear")
before = compiled()
song, one, other = tune(1, 12), spot(3, 10), spot(3, 10, words=11)
detector = Detector(library_from_audio({"song": song, "one": one, "other": other}, RATE, "cochlear"), RATE)
stretched = np.delete(song.reshape(-1, 2000), range(1960, 2000), axis=1).ravel()
sounds = [song + 0.5 * voice(2, 12), one, stretched, soxr.resample(other, 104, 100), one[: 5 * RATE]]
events = detector.push(np.concatenate([part for sound in sounds for part in (sound, noise(1, 2))]))
detector.on_air(closely=True)
assert sum(event.type == "airing.ended" for event in events + detector.flush()) == len(sounds)
print(*compiled() - before, end="")
"""


def test_airings_of_every_sort_need_no_kernel_that_was_not_warmed_up():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
