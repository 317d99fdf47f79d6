"""Senders that restart, send twice, or serve several streams."""

import socket
import struct
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.audio import synth
from monitor.audio.network.rtp import Packet, Sequencer
from monitor.audio.sources import make_source
from tests.support.capture import Capture, locate
from tests.support.commands import wait_until
from tests.support.ffmpeg import sending
from tests.support.radio import free_port

RATE, STEP = 48_000, 480
SOUNDS = [synth.tune(seed, 1.5, RATE) for seed in (1, 2)]
numbers, ticks = st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1)


def datagram(number, timestamp, payload, payload_type=97):
    return struct.pack("!BBHII", 0x80, payload_type, number % 2**16, timestamp % 2**32, 7) + payload


def sent(number, timestamp, count, at_s=0.0, name=b"a"):
    """A sender's packets, each of which holds its name and its place."""
    return [
        Packet.parse(datagram(number + n, timestamp + n * STEP, name + b"%d" % n), at_s + n * STEP / RATE)
        for n in range(count)
    ]


def sequenced(packets):
    sequencer = Sequencer(RATE)
    return [each for packet in sorted(packets, key=lambda packet: packet.arrived) for each in sequencer.push(packet)]


@given(numbers, ticks, st.lists(st.sampled_from(["a", "b", "ab"]), min_size=60, max_size=60), st.floats(0, 0.12))
def test_two_legs_fill_each_others_losses(number, timestamp, legs, lag_s):
    first, second = sent(number, timestamp, 61), sent(number, timestamp, 61, lag_s)
    arriving = [
        first[0],
        *(leg[n] for name, leg in (("a", first), ("b", second)) for n in range(1, 61) if name in legs[n - 1]),
    ]
    assert [each.payload for each in sequenced(arriving)] == [each.payload for each in first]


@given(numbers, ticks, st.integers(-40_000, 49), ticks, st.floats(0, 3))
def test_a_sender_that_restarts_is_followed_and_leaves_a_hole_as_long_as_its_pause(number, old, back, new, pause_s):
    before, after = sent(number, old, 50), sent(number + back, new, 50, 0.5 + pause_s, b"b")
    if 0 < (number + back - number - 49) % 2**16 < 2**15:  # so far back that it is ahead: the timestamps must tell
        after = sent(number + back, old + 2**31, 50, 0.5 + pause_s, b"b")
    given = sequenced(before + after)
    assert [each.payload for each in given] == [each.payload for each in before + after]
    assert [each.number for each in given] == [(number + n) % 2**16 for n in range(100)]
    assert (given[-1].timestamp - old) % 2**32 == pytest.approx(99 * STEP + pause_s * RATE, abs=1)


def test_a_second_sender_is_ignored_until_the_first_stops():
    given = sequenced(sent(100, 0, 100) + sent(9, 10**9, 200, 0.001, b"b"))
    assert [each.payload for each in given] == [b"a%d" % n for n in range(100)] + [b"b%d" % n for n in range(99, 200)]


def described(path, *ports, channels=1, head=""):
    media = (
        f"m=audio {port} RTP/AVP 97\na=rtpmap:97 L16/48000/{channels}\na=mid:{n}\n" for n, port in enumerate(ports)
    )
    path.write_text(f"v=0\no=- 1 1 IN IP4 127.0.0.1\ns=A\nc=IN IP4 127.0.0.1\nt=0 0\n{head}\n{''.join(media)}")
    return str(path)


@contextmanager
def sender(samples, ports):
    """Sends the samples round and round, to whichever ports the list holds at the moment."""
    stop, payloads = threading.Event(), np.split((samples * 32767).astype(">i2"), len(samples) // STEP)

    def send():
        began, count = time.monotonic(), 0
        with socket.socket(type=socket.SOCK_DGRAM) as out:
            while not stop.wait(began + (count := count + 1) * STEP / RATE - time.monotonic()):
                for port in ports.copy():
                    out.sendto(
                        datagram(count, count * STEP, payloads[count % len(payloads)].tobytes()), ("127.0.0.1", port)
                    )

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def holds(capture, sound):
    return locate(sound[:24000], RATE, capture.mono) is not None


@pytest.mark.parametrize("stopping", [0, 1])
def test_either_of_two_redundant_legs_serves(stopping, tmp_path):
    ports = [free_port(), free_port()]
    source = make_source(described(tmp_path / "a.sdp", *ports, head="a=group:DUP 0 1"))
    with sender(SOUNDS[0], ports), Capture(source) as capture:
        capture.hear(0.5)
        del ports[stopping]
        capture.hear(2.5)
    assert ([ring.channels for ring in capture.rings], capture.lost_s, holds(capture, SOUNDS[0])) == ([1], 0, True)


def test_two_streams_take_different_channels_of_one_port(tmp_path):
    path = described(tmp_path / "a.sdp", port := free_port(), channels=2)
    with (
        sender(np.stack(SOUNDS, axis=1), [port]),
        Capture(make_source(path, 1)) as left,
        Capture(make_source(path, 2)) as right,
    ):
        wait_until(lambda: min(left.poll(), right.poll()) > 2.2 or left.error or right.error)
    assert [[holds(capture, sound) for sound in SOUNDS] for capture in (left, right)] == [[True, False], [False, True]]


@pytest.fixture
def wavs(tmp_path):
    return [synth.write_wav(tmp_path / f"{n}.wav", sound, RATE) for n, sound in enumerate(SOUNDS)]


def test_two_streams_take_different_tracks_of_one_transport_stream(wavs):
    url, looped = f"udp://127.0.0.1:{free_port()}", "-re -stream_loop -1 -i"
    with (
        sending(looped, wavs[0], looped, wavs[1], f"-map 0 -map 1 -c:a mp2 -f mpegts {url}"),
        Capture(make_source(url, track="1")) as first,
        Capture(make_source(url, track="2")) as second,
    ):
        wait_until(lambda: min(first.poll(), second.poll()) > 2.2 or first.error or second.error)
    assert [[holds(each, sound) for sound in SOUNDS] for each in (first, second)] == [[True, False], [False, True]]


@pytest.mark.parametrize("how", ["-c:a mp2 -f rtp -seq {}", "-c:a mp2 -f rtp_mpegts -rtp_muxer_options seq={}"])
def test_a_real_sender_that_restarts_with_a_lower_number_is_followed(how, wavs):
    url = f"rtp://127.0.0.1:{free_port()}"
    with Capture(make_source(url)) as capture:
        for wav, number in zip(wavs, (30_000, 29_000), strict=True):
            with sending("-re -stream_loop -1 -i", wav, how.format(number), url):
                heard_s = capture.poll() - capture.lost_s + 2.5
                wait_until(lambda until_s=heard_s: capture.poll() - capture.lost_s > until_s or capture.error)
                assert (capture.error, holds(capture, SOUNDS[wavs.index(wav)])) == (None, True)
                if wav == wavs[-1]:
                    capture.__exit__()  # while packets still come, since FFmpeg's wait for one cannot be ended
