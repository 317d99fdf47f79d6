"""Whatever a logger does where one file ends and the next begins is never the station's fault."""

import numpy as np
import pytest
from pytest import approx

from monitor.audio.synth import write_wav
from monitor.config.settings import Config
from monitor.replay.jobs import Job, Part
from monitor.replay.playback import Playback, Settings
from tests.support.broadcasts import RATE, cut, ended, joined, library, on_air, spot, tune
from tests.support.encoders import encode

SPOT, LOOP = spot(1, 15), joined(tune(5, 3), np.tile(tune(4, 1), 8), tune(6, 3))


@pytest.fixture(scope="module")
def known():
    return library(spot=SPOT, loop=LOOP)


def heard(folder, known, sound, end_s, start_s, named_s, suffix="wav"):
    """The records of two files: one up to `end_s`, and one from `start_s` whose name says `named_s`."""
    air, parts = on_air(sound), []
    for number, (audio, named) in enumerate([(cut(air, 0, end_s), 0), (cut(air, start_s), named_s)]):
        path = write_wav(folder / f"{number}.{suffix}", audio, RATE)
        if suffix != "wav":
            path.write_bytes(encode(audio, RATE, suffix, out_rate=22_050))
        parts.append(Part(path, None if named_s is None else 1e9 + named))
    playback = Playback(Job("fm", tuple(parts)), known, Settings(Config(), lambda name: {}))
    list(playback.steps())
    return ended([event for event in playback.take().events if event.type.startswith("airing.")])


@pytest.mark.parametrize(
    "end_s, start_s, named_s, suffix",
    [
        *((10 + overlap_s, 10, 10, "wav") for overlap_s in (0, 0.1, 0.3, 1, 2)),
        (10, 8.5, 10, "wav"),
        (10, 8.5, None, "wav"),
        (15, 5.7, 5, "wav"),
        (10.3, 10, 10, "mp3"),
        (11.7, 10, 10, "aac"),
    ],
)
def test_an_overlap_is_heard_once(tmp_path, known, end_s, start_s, named_s, suffix):
    (record,) = heard(tmp_path, known, SPOT, end_s, start_s, named_s, suffix)
    assert (record.verdict, record.end - record.start) == ("complete", approx(15, abs=0.2))


@pytest.mark.parametrize("hole_s", [0.4, 1.5])
def test_a_short_hole_is_unheard(tmp_path, known, hole_s):
    (record,) = heard(tmp_path, known, SPOT, 10, 10 + hole_s, 10)
    assert (record.verdict, [each["kind"] for each in record.differences]) == ("partial", ["unheard"])


def test_a_loop_is_not_taken_for_an_overlap(tmp_path, known):
    (record,) = heard(tmp_path, known, LOOP, 10, 10, 10)
    assert (record.verdict, record.end) == ("complete", approx(17, abs=0.05))


def test_a_join_does_not_excuse_a_changed_word(tmp_path, known):
    changed = joined(cut(SPOT, 0, 6.6), cut(spot(1, 15, words=4), 6.6, 7.4), cut(SPOT, 7.4))
    (record,) = heard(tmp_path, known, changed, 10, 10, 10)
    assert record.verdict == "altered"
