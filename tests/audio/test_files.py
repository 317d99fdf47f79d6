import struct

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.audio.files import Recording, is_stray, read_mono
from monitor.audio.synth import tune
from monitor.errors import MonitorError
from tests.support.capture import RATE, locate
from tests.support.encoders import BARE_MP3, KINDS, encode
from tests.support.radio import WebServer

MUSIC = tune(1, 8, 48000)
SHORT = MUSIC[: 2 * 48000]
PCM = np.arange(-4000, 4000, dtype="<i2").tobytes()


@pytest.fixture
def saved(tmp_path):
    def save(data, name="take.wav"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def place_of(second, path):
    """Where the second of MUSIC that begins at `second` lies in a file."""
    return locate(MUSIC[second * 48000 : (second + 1) * 48000], 48000, read_mono(path, RATE))


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2)


def wav(length=None, before=b"", after=b"", rate=8000, channels=1):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, rate, 2 * rate, 2, 16))
    data = b"data" + struct.pack("<I", len(PCM) if length is None else length) + PCM
    return chunk(b"RIFF", b"WAVE" + form + before + data + after)


def id3(*frames):
    body = b"".join(name + struct.pack(">IH", len(data), 0) + data for name, data in frames)
    return b"ID3\3\0\0" + bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0)) + body


COVER = (b"APIC", b"\0image/jpeg\0\3\0\xff\xd8" + np.random.default_rng(1).bytes(60_000))


@pytest.mark.parametrize("kind", KINDS)
def test_formats_are_told_by_content(kind, tmp_path, caplog):
    path = tmp_path / "http:Весна 春 100%d.JPG"
    encode(SHORT, 48000, kind, to=tmp_path / "made")
    (tmp_path / "made").rename(path)
    assert not is_stray(path)
    assert place_of(1, path) == pytest.approx(1, abs=0.025)
    assert not caplog.text


@pytest.mark.parametrize("codec", ["u8", "s16le", "s24le", "s32le", "f32le", "f64le", "alaw", "mulaw"])
@pytest.mark.parametrize("rf64", ["never", "always"])
def test_wav_encodings(codec, rf64, saved):
    path = saved(encode(SHORT, 48000, "wav", codec=f"pcm_{codec}", options={"rf64": rf64, "write_bext": "1"}))
    assert np.abs(read_mono(path, 48000) - SHORT).max() < 0.02


@pytest.mark.parametrize(
    ("kind", "channels", "rate"), [("wav", 8, 192000), ("flac", 8, 96000), ("aac", 8, 48000), ("m4a", 6, 8000)]
)
def test_channels_and_rates(kind, channels, rate, saved):
    samples = np.outer(SHORT, np.arange(channels) == 1)
    assert place_of(1, saved(encode(samples, 48000, kind, out_rate=rate))) == pytest.approx(1, abs=0.025)


@pytest.mark.parametrize(
    "data",
    [
        *(wav(length) for length in (0, 1000, 1001, 10**6, 0x7FFFFFFF, 0xFFFFFFFF)),
        wav(before=chunk(b"bext", b"x" * 603) + chunk(b"JUNK", b""), after=chunk(b"LIST", b"INFO")),
        wav(before=chunk(b"iXML", b"odd")[:-1]),
        wav() + b"TAG" + b" " * 125,
    ],
    ids=range(9),
)
def test_odd_wav_headers_give_exactly_the_samples(data, saved):
    with Recording(saved(data)) as recording:
        assert recording.seconds == 1
        assert b"".join(block.tobytes() for block in recording.blocks()) == PCM


def test_the_sound_of_a_video(tmp_path):
    with av.open(str(tmp_path / "spot.mp4"), "w") as output:
        video = output.add_stream("mpeg4", 25, width=32, height=32)
        audio = output.add_stream("aac", 48000, layout="mono")
        for _ in range(50):
            output.mux(video.encode(av.VideoFrame(32, 32, "yuv420p")))
        frame = av.AudioFrame.from_ndarray(SHORT[None], "flt", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        output.mux(audio.encode(frame) + audio.encode(None) + video.encode(None))
    assert place_of(1, tmp_path / "spot.mp4") == 1


def test_tags_and_cover_art(saved):
    tag = id3((b"TIT2", b"\0Caf\xe9"), (b"TSRC", b"\0GBAYE0000351"), COVER)
    path = saved(tag + encode(SHORT, 48000, "mp3", options=BARE_MP3))
    with Recording(path) as recording:
        assert recording.tags == {"title": "Café", "isrc": "GBAYE0000351"}
    assert place_of(1, path) == pytest.approx(1, abs=0.025)
    with Recording(saved(wav(after=chunk(b"LIST", b"INFO" + chunk(b"IART", b"Bj\xf6rk\0"))))) as recording:
        assert recording.tags == {"artist": "Björk"}


@pytest.mark.parametrize("kind", ["mp3", "mp2", "aac", "m4a", "ts", "ogg", "opus", "flac"])
@pytest.mark.parametrize("junk", [bytes(9000), np.random.default_rng(2).bytes(9000)], ids=["zeros", "noise"])
def test_damage_does_not_shift_later_times(kind, junk, saved, caplog):
    data = encode(MUSIC, 48000, kind, bit_rate=96_000)
    expected = place_of(7, saved(data))
    at = len(data) * 2 // 5
    damaged = saved(data[:at] + junk + data[at + len(junk) :])
    tolerance_s = 0.1 if kind == "aac" else 0.002  # of 0.75 s lost: bare AAC has a variable bit rate and no timestamps
    assert place_of(7, damaged) == pytest.approx(expected, abs=tolerance_s)
    assert "take.wav" in caplog.text and "damaged" in caplog.text


def test_a_tag_between_joined_files_takes_no_time(saved):
    first, second = (encode(part, 48000, "mp3", options=BARE_MP3) for part in np.split(MUSIC, 2))
    expected = place_of(7, saved(first + second))
    assert place_of(7, saved(first + b"TAG" + b" " * 125 + id3(COVER) + second)) == pytest.approx(expected, abs=0.025)


def test_timestamp_tags_in_aac_take_no_time(saved, caplog):
    parts = [encode(part, 48000, "aac", bit_rate=32_000) for part in np.split(SHORT, 4)]
    tag = id3((b"PRIV", bytes(53)))
    assert len(read_mono(saved(tag + tag.join(parts)), RATE)) == len(read_mono(saved(b"".join(parts)), RATE))
    assert not caplog.text


@pytest.mark.parametrize("kinds", [("mp3", "mp3"), ("aac", "aac"), ("ogg", "ogg"), ("ogg", "opus")])
def test_the_format_may_change_on_the_way(kinds, saved):
    first, second = np.split(MUSIC, 2)
    data = encode(first, 48000, kinds[0], out_rate=32000) + encode(np.outer(second, [1, 1]), 48000, kinds[1])
    assert place_of(7, saved(data)) == pytest.approx(7, abs=0.12)


@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "aiff"])
def test_a_truncated_file_is_read_as_far_as_it_goes(kind, saved, caplog):
    data = encode(SHORT, 48000, kind)
    assert len(read_mono(saved(data[: len(data) // 2 + 1]), RATE)) / RATE == pytest.approx(1, abs=0.25)
    assert "take.wav: truncated" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"Call Anna about the spring spots.\n" * 50, "not audio"),
        (np.random.default_rng(3).bytes(200_000), "audio"),
        (wav()[:30], "truncated"),
        (wav()[:44], "no audio"),
        (wav(rate=1), "1 Hz is outside the limits"),
        (wav(channels=500), "500 channels are outside the limits"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_the_cause(data, cause, saved):
    with pytest.raises(MonitorError, match=rf"take\.wav: .*{cause}"):
        read_mono(saved(data), RATE)


def test_missing_and_overlong_files(saved, tmp_path):
    with pytest.raises(MonitorError, match=r"gone\.wav: no such file"):
        Recording(tmp_path / "gone.wav")
    with pytest.raises(MonitorError, match="longer than the limit"):
        read_mono(saved(wav()), RATE, max_seconds=0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_any_corruption_gives_audio_or_a_clear_error(kind, saved):
    clean = encode(MUSIC[:24000], 48000, kind)

    @settings(max_examples=25)
    @given(st.dictionaries(st.integers(0, 200) | st.integers(0, len(clean) - 1), st.integers(0, 255), max_size=8))
    def check(changes):
        data = bytearray(clean)
        for place, byte in changes.items():
            data[place] = byte
        try:
            assert np.isfinite(read_mono(saved(data), RATE)).all()
        except MonitorError as error:
            assert "take.wav: " in str(error)

    check()


def test_a_playlist_posing_as_audio_opens_nothing(saved):
    other = saved(encode(SHORT, 48000, "ts"), "other.ts")
    with WebServer({"/a.ts": other.read_bytes()}) as server:
        hls = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{}\n#EXT-X-ENDLIST\n"
        for text in hls.format(other), hls.format(server.address("/a.ts")), "ffconcat version 1.0\nfile other.ts\n":
            with pytest.raises(MonitorError, match="not audio"):
                read_mono(saved(text.encode(), "list.m3u8"), RATE)
        assert not server.requests


@pytest.mark.parametrize(
    ("name", "data", "stray"),
    [
        (".DS_Store", b"\0\0\0\1Bud1", True),
        ("._spot.wav", b"\0\5\x16\7", True),
        ("Thumbs.db", b"\xd0\xcf\x11\xe0", True),
        ("notes.txt", "Notes".encode("utf-16"), True),
        ("cover.jpg", b"\xff\xd8\xff\xe0", True),
        ("cover.webp", b"RIFF\0\0\0\0WEBP", True),
        ("photo.heic", b"\0\0\0\x18ftypheic", True),
        ("spot.wav.part", wav()[:12], True),
        ("BROKEN.MP3", b"", False),
        ("spot", wav()[:12], False),
    ],
)
def test_stray_files(name, data, stray, saved):
    assert is_stray(saved(data, name)) == stray


def test_bare_stereo_samples_are_not_mistaken_for_a_format(tmp_path):
    (np.repeat(MUSIC, 2) * 32767).astype("<i2").tofile(tmp_path / "bare.raw")
    with pytest.raises(MonitorError, match="not audio in a known format"):
        Recording(tmp_path / "bare.raw")
