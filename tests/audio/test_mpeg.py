"""The short way of a station's MP3, beside FFmpeg's own reading of the same bytes."""

import io
from itertools import pairwise

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.audio import mpeg
from monitor.audio.looks import Look
from monitor.audio.mpeg_ring import MpegRing
from monitor.audio.synth import tune
from tests.support.encoders import BARE_MP3, encode

STEREO = np.stack([tune(1, 3, 48_000), tune(2, 3, 48_000)], axis=1)
MP3 = encode(STEREO, 48_000, "mp3", options=BARE_MP3)
FRAME_BYTES, FRAME = 384, 1152


def plainly(data):
    with av.open(io.BytesIO(data), format="mp3") as container:
        return np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1).T


def heard(data, cuts=(), channel=None):
    """What is lost is NaN."""
    edges = sorted({0, len(data), *(cut % len(data) for cut in cuts)})
    runs = list(mpeg.runs(data[start:end] for start, end in pairwise(edges)))
    ring = MpegRing(runs[0].form, channel)
    for run in runs:
        ring.write(run, 0.0, Look())
    parts = [(np.full((chunk.lost, ring.channels), np.nan), chunk.samples) for chunk in iter(ring.read, None)]
    return np.concatenate([part for pair in parts for part in pair])


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000])
@pytest.mark.parametrize("channels", [1, 2])
def test_every_form_gives_the_same_samples_however_it_is_cut(rate, channels):
    data = encode(STEREO[:, :channels], 48_000, "mp3", out_rate=rate, options=BARE_MP3)
    cuts = np.random.default_rng(rate).integers(0, len(data), 40)
    np.testing.assert_array_equal(heard(data, [1, 2, 3, *cuts]), plainly(data))


def test_one_channel_can_be_picked():
    np.testing.assert_array_equal(heard(MP3, channel=2), plainly(MP3)[:, 1:])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.integers(15_000, 18_000), max_size=8))
def test_a_tag_between_frames_takes_no_time(cuts):
    tag, at = b"ID3\3\0\0\0\0\x0c\0" + MP3[: 12 * 128], 40 * FRAME_BYTES  # it holds what looks like frames
    np.testing.assert_array_equal(heard(MP3[:at] + tag + MP3[at:], cuts), plainly(MP3))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(4000, 25_000), st.integers(1, 6000), st.lists(st.integers(0), max_size=8))
def test_damage_leaves_what_follows_in_its_place(at, size, cuts):
    samples = heard(MP3[:at] + np.random.default_rng(at).bytes(size) + MP3[at + size :], cuts)
    whole, sound_from = plainly(MP3), ((at + size) // FRAME_BYTES + 6) * FRAME
    assert len(samples) == len(whole)
    np.testing.assert_allclose(samples[sound_from:], whole[sound_from:], atol=1e-4)
