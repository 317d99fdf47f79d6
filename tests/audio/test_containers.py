"""Whatever changes within a container, its audio is heard at its right time, or a message says what was not."""

import numpy as np
import pytest
from pytest import approx

from monitor import MonitorError
from monitor.audio import synth
from monitor.audio.conditioner import Conditioner
from monitor.audio.files import Recording, read_mono
from tests.support.capture import RATE, locate
from tests.support.commands import json_lines, monitor
from tests.support.ffmpeg import ffmpeg

SOUNDS = [synth.tune(seed, 4, 48000) for seed in range(3)]
PICTURE = "-f lavfi -i color=size=32x32:rate=25:duration=6"


@pytest.fixture(scope="module")
def wavs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounds")
    return [synth.write_wav(folder / f"{n}.wav", sound, 48000) for n, sound in enumerate(SOUNDS)]


def heard(*paths, track=None):
    parts, recording = [], None
    for path in paths:
        with Recording(path, track=track, after=recording) as recording:
            parts += map(Conditioner(recording.rate, recording.rate).push, recording.blocks())
    conditioner = Conditioner(recording.rate, RATE)
    return np.concatenate([conditioner.push(np.concatenate(parts)), conditioner.flush()])


def starts(mono):
    """Where each sound begins, judged by its second second."""
    found = (locate(sound[48000:96000], 48000, mono) for sound in SOUNDS)
    return [None if at is None else at - 1 for at in found]


def transport_stream(tmp_path, *parts):
    (path := tmp_path / "a.ts").write_bytes(b"".join(ffmpeg("-i", wav, more, "-f mpegts -") for wav, more in parts))
    return path


@pytest.mark.parametrize("change", ["-c:a mp2 -streamid 0:300", "-c:a aac", "-c:a ac3 -streamid 0:301 -ar 44100 -ac 2"])
def test_a_transport_stream_is_followed_through_a_change(change, wavs, tmp_path):
    path = transport_stream(tmp_path, (wavs[0], "-c:a mp2"), (wavs[1], f"{change} -output_ts_offset 4"))
    assert starts(heard(path)) == [approx(0, abs=0.03), approx(4, abs=0.08), None]


@pytest.mark.parametrize("own_clock_s", [64, 5000, -1])
def test_a_spot_on_a_clock_of_its_own_moves_nothing(own_clock_s, wavs, tmp_path):
    offsets = (f"-c:a mp2 -output_ts_offset {100 + each}" for each in (0, own_clock_s, 8))
    assert starts(heard(transport_stream(tmp_path, *zip(wavs, offsets, strict=True)))) == approx([0, 4, 8], abs=0.08)


@pytest.mark.parametrize("name", ["a.ts", "a.mkv", "a.mp4"])
def test_sound_that_begins_after_the_picture_has_the_players_times(name, wavs, tmp_path):
    ffmpeg(PICTURE, "-itsoffset 2 -i", wavs[0], "-c:v mpeg4 -c:a aac", tmp_path / name)
    assert starts(heard(tmp_path / name))[0] == approx(2, abs=0.05)


@pytest.mark.parametrize("codec", ["mp3", "aac"])
def test_a_stream_that_was_cut_into_files_joins_without_a_seam(codec, wavs, tmp_path):
    ffmpeg(
        "-i",
        wavs[0],
        "-i",
        wavs[1],
        "-filter_complex concat=v=0:a=1 -f segment -segment_time 0.5",
        tmp_path / f"%02d.{codec}",
    )
    first, second, _ = starts(heard(*sorted(tmp_path.iterdir())[:16]))
    assert second - first == approx(4, abs=0.002)


def test_the_main_track_is_heard_and_any_other_can_be_chosen(wavs, tmp_path, caplog):
    languages = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=eng -metadata:s:a:2 language=fre"
    inputs = [word for wav in wavs for word in ("-i", wav)]
    ffmpeg(*inputs, "-map 0 -map 1 -map 2 -disposition:a:0 visual_impaired", languages, path := tmp_path / "a.ts")
    for track, number in (None, 1), ("fr", 2), ("1", 0):
        assert [at is not None for at in starts(heard(path, track=track))] == [n == number for n in range(3)]
    assert "--track" in caplog.text
    listed = json_lines(monitor("tracks", path, "--json").stdout)
    assert [(each["track"], each["language"], each["heard"]) for each in listed] == [
        *((1, "eng", False), (2, "eng", True), (3, "fre", False))
    ]
    with pytest.raises(MonitorError, match="no track fits 'de': the tracks are 1"):
        heard(path, track="de")


def test_a_programme_is_chosen_by_its_number_or_its_name(wavs, tmp_path):
    programmes = "-program title=One:program_num=101:st=0 -program title=Two:program_num=102:st=1"
    ffmpeg("-i", wavs[0], "-i", wavs[1], "-map 0 -map 1", programmes, path := tmp_path / "a.ts")
    assert [starts(heard(path, track=track))[1] is not None for track in (None, "102", "two")] == [False, True, True]


def test_the_mono_tracks_of_mxf_are_the_channels_of_one(wavs, tmp_path):
    inputs = [word for wav in wavs for word in ("-i", wav)]
    ffmpeg(PICTURE, *inputs, "-map 0 -map 1 -map 2 -map 3 -c:v mpeg2video -t 4", path := tmp_path / "a.mxf")
    with Recording(path) as recording:
        channels = np.concatenate(list(recording.blocks())) / 32768
    np.testing.assert_allclose(channels, np.stack(SOUNDS, axis=1), atol=1e-4)


def test_24_bits_in_four_bytes(wavs, tmp_path):
    samples = np.rint(SOUNDS[0] * 2**23).astype("<i4").tobytes()
    form = np.array([1, 1, 48000, 0, 192000 % 65536, 192000 >> 16, 4, 24], "<u2").tobytes()
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0" + form + b"data\0\0\0\0" + samples)
    assert read_mono(tmp_path / "a.wav", 48000) == approx(SOUNDS[0], abs=1e-6)


@pytest.mark.parametrize("rate", [44_100, 32_000])
@pytest.mark.parametrize("options", ["-c:a aac -b:a 48k", "-c:a aac -b:a 48k -mpegts_flags latm", "-c:a mp2"])
def test_a_spot_at_another_rate_moves_nothing(rate, options, wavs, tmp_path, caplog):
    parts = [f"{options} -ar {each} -output_ts_offset {10 + 4 * n}" for n, each in enumerate((48_000, rate, 48_000))]
    found = starts(heard(transport_stream(tmp_path, *zip(wavs, parts, strict=True))))
    assert found == approx([0, 4, 8], abs=0.11)  # each encoder adds a frame or two
    assert "damaged" not in caplog.text


def without_audio(link):
    """Only the pages with the headers, whose granule position is 0."""
    return b"".join(b"OggS" + page for page in link.split(b"OggS")[1:] if not any(page[2:10]))


@pytest.mark.parametrize("codec", ["libopus", "libvorbis", "flac"])
@pytest.mark.parametrize("empty_at", [0, 1, 2])
def test_an_ogg_chain_goes_on_after_a_link_without_audio(codec, empty_at, wavs, tmp_path):
    links = [ffmpeg("-i", wav, f"-c:a {codec} -f ogg -") for wav in wavs]
    empty = without_audio(links.pop())
    (path := tmp_path / "a.ogg").write_bytes(b"".join([*links[:empty_at], empty, empty, *links[empty_at:]]))
    assert starts(heard(path)) == [approx(0, abs=0.03), approx(4, abs=0.03), None]


def test_no_other_track_stands_in_for_the_chosen_one(wavs, tmp_path, caplog):
    both = ffmpeg("-i", wavs[0], "-i", wavs[1], "-map 0 -map 1 -f mpegts -")
    (path := tmp_path / "a.ts").write_bytes(
        both + ffmpeg("-i", wavs[2], "-output_ts_offset 4 -tables_version 1 -f mpegts -")
    )
    assert [at is not None for at in starts(heard(path, track="2"))] == [False, True, False]
    assert "nothing is heard until it is back" in caplog.text
