import os
import threading

import numpy as np
import pytest

from monitor.audio.files import read_mono
from monitor.audio.sources import make_source
from monitor.audio.synth import tune
from monitor.errors import UsageError
from tests.support.capture import RATE, Capture
from tests.support.encoders import KINDS, encode

MUSIC = tune(1, 3, 48000)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


def through(fifo, data, **options):
    threading.Thread(target=fifo.write_bytes, args=(data,), daemon=True).start()
    return Capture(make_source(str(fifo), **options)).finish()


@pytest.mark.parametrize("kind", KINDS)
def test_a_pipe_gives_the_samples_of_the_file_even_through_a_small_ring(kind, fifo, tmp_path):
    path = tmp_path / "file"
    encode(np.outer(MUSIC, [1, 0.5]), 48000, kind, to=path)
    capture = through(fifo, path.read_bytes())
    assert (capture.error, capture.lost_s) == ("the pipe's writer has left", 0)
    whole = slice(2 * RATE if kind == "mp3" else None)  # only in a file is an MP3's final padding removed
    assert np.array_equal(capture.mono[whole], read_mono(path, RATE)[whole])


@pytest.mark.parametrize(
    ("encoding", "frame"),
    [
        ("s16le", "0000 0040"),
        ("s24le", "ffffff 000040"),
        ("s24_le", "ffffff00 00004000"),
        ("s24be", "ffffff 400000"),
        ("f32be", "7fc00000 3f000000"),
    ],
)
def test_one_channel_of_raw_samples(encoding, frame, fifo):
    capture = through(fifo, bytes.fromhex(frame) * 100 + b"\1", raw=f"{encoding}:8000:2", channel=2)
    assert capture.mono.tolist() == [0.5] * 100


def test_raw_samples_without_the_flag_get_a_hint(fifo):
    assert "--raw" in through(fifo, bytes(4000)).error


def test_an_idle_pipe_can_be_stopped(fifo):
    with open(fifo, "r+b", buffering=0) as writer, Capture(make_source(str(fifo))) as capture:
        writer.write(encode(MUSIC, 48000, "mp3"))
        capture.hear(2.5)
    assert capture.error is None


@pytest.mark.parametrize("raw", ["s16le", "s16le:48k:2", "s17le:48000:2", "s16le:0:2", "s16le:48000:0"])
def test_a_wrong_raw_format_is_refused(raw):
    with pytest.raises(UsageError, match=f"--raw {raw}: "):
        make_source("-", raw=raw)
