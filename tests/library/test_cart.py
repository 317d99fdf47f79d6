"""WAV files from a playout system, with a cart chunk."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Library
from monitor.audio.cart import read_cart
from monitor.audio.synth import write_wav
from monitor.library.sync import sync
from tests.support.broadcasts import RATE, airings_in, at, cut, on_air, spans, spot
from tests.support.ffmpeg import ffmpeg

WHOLE_FILE = spot(1, 20)
MARKS = [(b"SEG1", 15), (b"AUDs", 1.5), (b"AUDe", 16.5)]


def cart_chunk(marks, title=b"Spring sale", rate=RATE):
    texts = b"0101" + title.ljust(64, b"\0") + bytes(64) + b"004100".ljust(64)
    timers = b"".join(struct.pack("<4sI", name, min(round(seconds * rate), 2**32 - 1)) for name, seconds in marks)
    return b"cart" + struct.pack("<I", 2048) + (texts.ljust(684, b"\0") + timers).ljust(2048, b"\0")


def add_chunk(path, chunk, *, last=False):
    body = path.read_bytes()[12:]
    body = b"WAVE" + (body + chunk if last else chunk + body)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


@pytest.mark.parametrize("form", ["before the samples", "after them", "MPEG layer 2"])
def test_a_cart_that_airs_by_its_marks_is_complete(tmp_path, form):
    path, rate = write_wav(tmp_path / "refs/cart.wav", WHOLE_FILE, RATE), RATE
    if form == "MPEG layer 2":
        ffmpeg("-i", path.rename(tmp_path / "plain.wav"), f"-ar {(rate := 32_000)} -c:a mp2", path)
    add_chunk(path, cart_chunk(MARKS, rate=rate), last=form == "after them")
    sync(tmp_path / "index", tmp_path / "refs")
    known = Library.open(tmp_path / "index")
    whole, short = airings_in(on_air(cut(WHOLE_FILE, 1.5, 16.5), cut(WHOLE_FILE, 1.5, 15.5)), known)
    assert (spans([whole]), whole.verdict, short.verdict) == ([at("cart", 3, 18)], "complete", "partial")
    assert known.references[0].tags.items() >= {("title", "Spring sale"), ("code", "004100")}


@pytest.mark.parametrize(
    "marks, kept",
    [
        ([(b"AUDs", 0.5)], (0.5, 2)),
        ([(b"AUDs", 0.5), (b"AUDe", 0)], (0.5, 2)),
        ([(b"AUDs", 1e9), (b"AUDe", 1e9)], (0, 2)),
        ([(b"AUDs", 1.5), (b"AUDe", 1)], (0, 2)),
        ([(b"INT1", 1)], (0, 2)),
    ],
)
def test_marks_that_are_unset_or_make_no_sense_are_ignored(tmp_path, marks, kept):
    path = add_chunk(write_wav(tmp_path / "a.wav", cut(WHOLE_FILE, 0, 2), RATE), cart_chunk(marks, b"Caf\xe9"))
    cart = read_cart(path, RATE, 2)
    assert (cart.start_s, min(cart.end_s, 2), cart.tags["title"]) == (*kept, "Café")


@settings(max_examples=40)
@given(body=st.binary(max_size=800), size=st.integers(0, 2**32 - 1))
def test_a_damaged_chunk_leaves_some_audio(tmp_path_factory, body, size):
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    path.write_bytes(b"RIFF\0\0\0\0WAVEcart" + struct.pack("<I", size) + body)
    cart = read_cart(path, RATE, 2)
    assert cart.start_s < min(cart.end_s, 2)
