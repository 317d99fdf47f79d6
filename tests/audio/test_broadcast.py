"""UDP, RTP, AES67, RTSP and RTMP, from real senders on loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from monitor.audio import synth
from monitor.audio.network import broadcast
from monitor.audio.sources import make_source
from monitor.errors import UsageError
from tests.support.capture import Capture, locate
from tests.support.commands import wait_until
from tests.support.ffmpeg import sending
from tests.support.radio import free_port

MUSIC = synth.tune(1, 1.5, 48000)
SDP = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=A\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio {} RTP/AVP 97\na=rtpmap:97 L24/48000/1\n"
FILTER = "a=source-filter: incl IN IP4 239.1.1.2 127.0.0.1\n"


@pytest.fixture
def looped(tmp_path):
    return "-re -stream_loop -1 -i", synth.write_wav(tmp_path / "music.wav", MUSIC, 48000)


def assert_heard(spec):
    source = make_source(str(spec))

    def connected():
        capture = Capture(source)
        wait_until(lambda: capture.poll() or capture.error)
        return not capture.error and capture

    with wait_until(connected, 60) as capture:
        capture.hear(2.2)
    assert locate(MUSIC[:24000], 48000, capture.mono) is not None


@pytest.mark.parametrize(("scheme", "format"), [("udp", "mpegts"), ("rtp", "rtp_mpegts")])
def test_a_transport_stream_in_datagrams(scheme, format, looped):
    url = f"{scheme}://127.0.0.1:{free_port()}"
    with sending(*looped, f"-c:a mp2 -f {format} {url}"):
        assert_heard(url)


def test_aes67_from_a_description_as_windows_saves_it(looped, tmp_path):
    (path := tmp_path / "studio.SDP").write_text(SDP.format(port := free_port()), "utf-16", newline="\r\n")
    with sending(*looped, f"-c:a pcm_s24be -f rtp rtp://127.0.0.1:{port}?pkt_size=156"):
        assert_heard(path)


def test_rtmp(looped):
    url = f"rtmp://127.0.0.1:{free_port()}/live/key"
    with sending(*looped, f"-c:a aac -f flv -listen 1 {url}"):
        assert_heard(url)


@contextmanager
def rtsp_server(description):
    """It answers as a camera does, and passes on over TCP the RTP that is sent to its second port."""
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as rtp:
        rtp.bind(("127.0.0.1", free_port()))
        rtp.settimeout(20)

        def serve():
            with suppress(OSError, TypeError), server.accept()[0] as client:
                request = ""
                while not request.startswith("PLAY"):
                    request = client.recv(4096).decode()
                    body = description if request.startswith("DESCRIBE") else ""
                    head = f"RTSP/1.0 200 OK\r\n{re.search('CSeq: .*', request)[0]}\nSession: 1\r\n"
                    head += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n" * request.startswith("SETUP")
                    client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
                while packet := rtp.recv(2000):
                    client.sendall(b"$\0" + len(packet).to_bytes(2) + packet)

        threading.Thread(target=serve, daemon=True).start()
        yield f"rtsp://me:SECRET@127.0.0.1:{server.getsockname()[1]}/live", rtp.getsockname()[1]


def test_rtsp(looped):
    with rtsp_server(SDP.format(0)) as (url, port), sending(*looped, f"-c:a pcm_s24be -f rtp rtp://127.0.0.1:{port}"):
        assert_heard(url)


def test_multicast_in_a_network_namespace_of_its_own(looped, tmp_path):
    """Also a description that names one sender of a group, and one that gives an address which is not ours."""
    if not shutil.which("ip") or subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("needs network namespaces")
    script = f"""if True:
        from tests.audio.test_broadcast import FILTER, SDP, assert_heard, sending
        with sending("{looped[0]} {looped[1]} -c:a mp2 -f mpegts udp://239.1.1.1:1234?localaddr=127.0.0.1"):
            assert_heard("udp://@239.1.1.1:1234?localaddr=127.0.0.1")
        for host, to, more in [("239.1.1.2/32", "239.1.1.2", FILTER), ("192.0.2.1", "127.0.0.1", "")]:
            open("{tmp_path}/a.sdp", "w").write(SDP.format(5004).replace("127.0.0.1\\nt", host + "\\nt") + more)
            with sending("{looped[0]} {looped[1]} -c:a pcm_s24be -f rtp", f"rtp://{{to}}:5004?localaddr=127.0.0.1"):
                assert_heard("{tmp_path}/a.sdp")"""
    inside = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$0" -c "$1"'
    subprocess.run(
        ["unshare", "-rn", "sh", "-c", inside, sys.executable, script],
        check=True,
        env=os.environ | {"PYTHONPATH": os.getcwd()},
    )


@pytest.mark.parametrize(
    "url", ["udp://127.0.0.1:{}?x=SECRET", "rtmp://a:SECRET@127.0.0.1:{}/app/SECRET", "rtsp://a:SECRET@127.0.0.1:{}/"]
)
def test_a_silent_or_absent_sender_is_a_failure_without_secrets(url, monkeypatch):
    monkeypatch.setattr(broadcast, "STALL_S", 0.3)
    source = make_source(url.format(free_port()))
    error = Capture(source).finish().error
    assert error in ("no audio is arriving", "connection refused")
    assert "SECRET" not in source.name + source.label


def test_what_a_sender_sends_opens_no_local_file(looped):
    port = free_port()
    capture = Capture(make_source(f"udp://127.0.0.1:{port}"))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        text = f"ffconcat version 1.0\nfile {looped[1]}\n".encode().ljust(1300, b"\n")
        wait_until(lambda: [sender.sendto(text, ("127.0.0.1", port)) for _ in range(50)] and capture.error)
    assert not capture.rings


def test_a_file_that_is_no_description_is_refused(tmp_path):
    (tmp_path / "a.sdp").write_text("hello")
    with pytest.raises(UsageError, match=r"a\.sdp: this is not a session description"):
        make_source(str(tmp_path / "a.sdp"))


@pytest.mark.parametrize("target", ["-f flv -listen 1 rtmp://127.0.0.1:{}/live/key", "-f mpegts udp://127.0.0.1:{}"])
def test_a_picture_that_goes_on_without_its_sound_is_a_failure(target, monkeypatch):
    monkeypatch.setattr(broadcast, "STALL_S", 2)
    inputs = "-re -f lavfi -i color=size=32x32 -re -f lavfi -i sine=duration=3"
    source = make_source((target := target.format(free_port())).split()[-1])
    with sending(inputs, "-c:a aac -max_interleave_delta 1", target) as sender:
        capture = wait_until(lambda: (each := Capture(source).finish()).poll() and each)
        assert capture.error == "what arrives has held no audio for 2 s"
        assert "rtmp" in target or sender.poll() is None  # an RTMP sender ends when its listener leaves
