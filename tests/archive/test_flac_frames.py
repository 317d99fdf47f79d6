"""Files that share an encoder, beside FFmpeg's own encoder for each."""

import av
import numpy as np
import pytest

from monitor.analysis.tap import RATE
from monitor.archive import flac_frames
from monitor.archive.flac import FRAME, FlacEncoder


def plainly(samples):
    codec = av.AudioCodecContext.create("flac", "w")
    codec.sample_rate, codec.layout, codec.format = RATE, "mono", "s16"
    codec.options = {"frame_size": str(FRAME), "compression_level": "3"}
    frame = av.AudioFrame.from_ndarray(samples[np.newaxis], format="s16", layout="mono")
    frame.sample_rate = RATE
    return b"".join(map(bytes, codec.encode(frame) + codec.encode(None)))


@pytest.mark.parametrize("rest", [0, 1, 100, 512, 700])
def test_files_that_are_written_in_turns_get_the_bytes_of_an_encoder_of_their_own(rest, monkeypatch):
    monkeypatch.setattr(flac_frames, "RENEW_AFTER", 2100)
    chance = np.random.default_rng(rest)
    sounds = [chance.integers(-99, 99, frames * FRAME + rest, np.int16) for frames in (2060, 140, 3)]
    encoders, files = [FlacEncoder(rounded=True) for _ in sounds], [b""] * len(sounds)
    for turn in range(7):
        for n, sound in enumerate(sounds):
            files[n] += encoders[n].push(np.array_split(sound, 7)[turn], is_last=turn == 6)[1]
    assert files == [plainly(sound) for sound in sounds]
