import re
import subprocess
import time
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from monitor.audio.network import hls
from monitor.audio.sources import make_source
from monitor.audio.synth import tune
from tests.support.capture import Capture, locate
from tests.support.commands import wait_until
from tests.support.encoders import encode
from tests.support.radio import WebServer

MUSIC = tune(1, 8, 48000)


def place_of(second, capture):
    return locate(MUSIC[second * 48000 :][:24000], 48000, capture.mono)


def segmented(folder, **options):
    """The files that FFmpeg makes of MUSIC in segments of a second, as routes."""
    options = {"hls_time": "1", "hls_list_size": "0", **options}
    encode(MUSIC, 48000, "hls", codec="aac", options=options, to=folder / "live.m3u8")
    return {f"/{path.name}": path.read_bytes() for path in folder.iterdir()}


def window(numbers, head="", first=None):
    lines = [
        f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{numbers[0] if first is None else first}\n{head}"
    ]
    return "\n".join(lines + [f"#EXTINF:1.003,\nlive{number}.ts" for number in numbers]).encode()


@pytest.fixture(scope="module")
def segments(tmp_path_factory):
    return segmented(tmp_path_factory.mktemp("hls"))


@pytest.fixture
def server(segments):
    with WebServer(segments) as server:
        yield server


def assert_whole(url):
    capture = Capture(make_source(url)).finish()
    assert (capture.error, capture.lost_s) == ("the stream ended", 0)
    assert place_of(7, capture) == pytest.approx(7, abs=0.03)


@pytest.mark.parametrize(
    "options", [{}, {"hls_segment_type": "fmp4"}, {"hls_segment_type": "fmp4", "hls_flags": "single_file"}], ids=str
)
def test_segment_types(options, tmp_path):
    with WebServer(segmented(tmp_path, **options)) as server:
        assert_whole(server.address("/live.m3u8"))


def test_bare_aac_segments_with_their_timestamp_tags(server):
    data = encode(MUSIC, 48000, "aac", bit_rate=32_000)
    frames = [match.start() for match in re.finditer(re.escape(data[:3]), data)]
    cuts = [*frames[:: len(frames) // 8 + 1], None]
    for number in range(8):
        server.routes[f"/live{number}.ts"] = b"ID3\4\0\0\0\0\0\x3f" + bytes(63) + data[cuts[number] : cuts[number + 1]]
    assert_whole(server.address("/live.m3u8"))


def test_encrypted_segments(server):
    key = server.routes["/key"] = bytes(range(16))
    for number in range(8):
        command = ["openssl", "aes-128-cbc", "-K", key.hex(), "-iv", f"{number:032x}"]
        path = f"/live{number}.ts"
        server.routes[path] = subprocess.run(command, input=server.routes[path], capture_output=True).stdout
    server.routes["/live.m3u8"] = window(range(8), '#EXT-X-KEY:METHOD=AES-128,URI="key"') + b"\n#EXT-X-ENDLIST"
    assert_whole(server.address("/live.m3u8"))


@pytest.mark.parametrize(
    "master",
    [
        '#EXT-X-STREAM-INF:BANDWIDTH=3000000\nother\n#EXT-X-STREAM-INF:CODECS="a,b",BANDWIDTH=128000\nlive.m3u8',
        '#EXT-X-MEDIA:TYPE=AUDIO,NAME="a,b",URI="live.m3u8"\n#EXT-X-STREAM-INF:BANDWIDTH=128000\nother',
    ],
)
def test_the_cheapest_ample_variant_is_chosen(master, server):
    server.routes["/master"] = f"#EXTM3U\n{master}".encode()
    assert_whole(server.address("/master"))
    assert "/other" not in dict(server.requests)


def test_a_live_list_is_followed_and_missing_segments_keep_their_time(server):
    server.routes["/live.m3u8"] = window([0, 1, 2, 3])
    with Capture(make_source(server.address("/live.m3u8"))) as capture:
        capture.hear(2)
        del server.routes["/live6.ts"]
        server.routes["/live.m3u8"] = window([5, 6, 7])
        capture.hear(6.4)
    assert capture.lost_s == pytest.approx(2, abs=0.01)
    assert place_of(7, capture) == pytest.approx(6, abs=0.05)


def test_a_frozen_list_is_a_failure_and_no_segment_is_heard_twice(server, monkeypatch):
    monkeypatch.setattr(hls, "STALL_S", 0)
    server.routes["/live.m3u8"] = window([0, 1, 2], first=500)
    source = make_source(server.address("/live.m3u8"))
    capture = Capture(source).finish()
    assert (capture.error, round(capture.poll())) == ("no audio from the server for 3 s", 3)
    server.routes["/live.m3u8"] = window([1, 2, 3], first=501) + b"\n#EXT-X-ENDLIST"
    assert round(Capture(source).finish().poll()) == 1
    server.routes["/live.m3u8"] = window([4, 5], first=0) + b"\n#EXT-X-ENDLIST"  # the encoder has restarted
    capture = Capture(source).finish()
    assert round(capture.poll() - capture.lost_s) == 2


@pytest.mark.parametrize(
    ("head", "reason"),
    [
        ("#EXT-X-KEY:METHOD=SAMPLE-AES", "DRM"),
        ("#EXT-X-BYTERANGE:x", "malformed"),
        ("#EXT-X-TARGETDURATION:1e9", "limit"),
    ],
)
def test_lists_that_cannot_be_followed(head, reason, server):
    server.routes["/live.m3u8"] = window([0], head)
    assert reason in Capture(make_source(server.address("/live.m3u8"))).finish().error


LANGUAGES = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",LANGUAGE="fr",NAME="Français",URI="french.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",LANGUAGE="en",NAME="English",DEFAULT=YES
#EXT-X-STREAM-INF:BANDWIDTH=128000,AUDIO="a"
live.m3u8"""


@pytest.mark.parametrize(("track", "other"), [(None, "/french.m3u8"), ("fra", "/live.m3u8")])
def test_the_default_rendition_may_lie_inside_the_variant(track, other, server):
    server.routes |= {"/master": LANGUAGES.encode(), "/french.m3u8": server.routes["/live.m3u8"]}
    assert Capture(make_source(server.address("/master"), track=track)).finish().poll() > 7.9
    assert other not in dict(server.requests)


def test_lines_end_at_a_line_feed_only(server):
    server.routes["/live.m3u8"] = window(range(8)).replace(b",", ",a\u2028b\x85c".encode()) + b"\n#EXT-X-ENDLIST"
    assert_whole(server.address("/live.m3u8"))


def test_a_segment_marked_as_a_gap_is_not_fetched_and_keeps_its_time(server):
    marked = window(range(8)).replace(b"live3", b"#EXT-X-GAP\nlive3")
    server.routes["/live.m3u8"] = marked + b"\n#EXT-X-ENDLIST"
    capture = Capture(make_source(server.address("/live.m3u8"))).finish()
    assert ("/live3.ts" in dict(server.requests), capture.lost_s) == (False, pytest.approx(1, abs=0.01))
    assert place_of(7, capture) == pytest.approx(7, abs=0.05)


@pytest.mark.parametrize(("ago_s", "is_believed"), [(40, True), (7200, False)])
def test_a_lists_dates_are_believed_unless_its_clock_is_far_out(ago_s, is_believed, server):
    began = round(time.time()) - ago_s
    date = datetime.fromtimestamp(began, UTC).isoformat()
    server.routes["/live.m3u8"] = window([0, 1, 2], f"#EXT-X-PROGRAM-DATE-TIME:{date}")
    with Capture(make_source(server.address("/live.m3u8"))) as capture:
        capture.hear(2.9)
    [chunks] = capture.rings.values()
    assert (chunks[-1].dated - capture.poll() == pytest.approx(began, abs=0.1)) == is_believed
    assert chunks[-1].dated > began + 3000 or is_believed


def test_a_server_that_counts_from_0_for_each_listener_is_resumed(server, monkeypatch):
    monkeypatch.setattr(hls, "STALL_S", 0)
    source = make_source(server.address("/live.m3u8"))
    server.routes["/live.m3u8"] = window([0, 1, 2], first=0)
    Capture(source).finish()
    server.routes["/live.m3u8"] = window([2, 3, 4], first=0) + b"\n#EXT-X-ENDLIST"
    capture = Capture(source).finish()
    assert (round(capture.poll()), capture.lost_s) == (2, 0)


def redirect_to(path):
    def answer(request):
        request.send_response(302)
        request.send_header("Location", path)
        request.end_headers()

    return answer


def test_a_list_that_is_redirected_on_a_reload_has_its_segments_at_the_new_address(server):
    server.routes["/live.m3u8"] = window([0, 1, 2])
    with Capture(make_source(server.address("/live.m3u8"))) as capture:
        capture.hear(2.9)
        server.routes = {f"/new{path}": content for path, content in server.routes.items()}
        server.routes |= {"/new/live.m3u8": window([2, 3, 4]), "/live.m3u8": redirect_to("/new/live.m3u8")}
        capture.hear(4.9)
    assert (capture.lost_s, place_of(4, capture)) == (0, pytest.approx(4, abs=0.05))


def test_a_list_is_reloaded_no_sooner_than_rfc_8216_allows(server):
    versions, loads = [window([0]), window([0, 1]), window([0, 1]), window([0, 1, 2]), window([1, 2, 3])], []

    def answer(request):
        loads.append(time.monotonic())
        request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + versions[min(len(loads), len(versions)) - 1])

    server.routes["/live.m3u8"] = answer
    with Capture(make_source(server.address("/live.m3u8"))) as capture:
        capture.hear(3.9)
    assert all(
        later - earlier >= least for (earlier, later), least in zip(pairwise(loads), [1, 1, 0.5, 1], strict=False)
    )


@pytest.mark.parametrize("second_begins_at", [2, 3])
def test_a_list_for_each_connection_that_is_numbered_afresh_is_resumed(second_begins_at, server, segments):
    """Both lists number and name their segments from 5. The second may or may not hold the last one that was heard."""

    def open_session(name, first):
        began = time.monotonic()

        def answer(request):
            count = min(1 + int(time.monotonic() - began), 3 if name == "a" else 8 - first)
            request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + window(range(5, 5 + count)))

        server.routes = {f"/{name}/live{5 + n}.ts": segments[f"/live{first + n}.ts"] for n in range(8 - first)}
        server.routes |= {f"/{name}/list": answer, "/master": f"#EXTM3U\n#EXT-X-STREAM-INF:\n{name}/list".encode()}

    source = make_source(server.address("/master"))
    open_session("a", 0)
    first = Capture(source).hear(2.9)
    server.routes["/a/list"] = lambda request: request.send_error(410)
    assert "410" in first.finish().error
    open_session("b", second_begins_at)
    with Capture(source) as second:
        wait_until(lambda: second.error or (second.poll() > 1 and place_of(7, second) is not None))
    assert (second.error, place_of(2, second)) == (None, None)
    if second_begins_at == 2:
        assert (second.lost_s, place_of(3, second)) == (0, pytest.approx(0, abs=0.05))


def test_the_next_run_gives_the_same_audio_the_same_dates(server, tmp_path):
    def first_date(heard_until):
        source = make_source(server.address("/live.m3u8"))
        source.bookmark_file, source.heard_until = tmp_path / "bookmark.json", heard_until
        with Capture(source) as capture:
            capture.hear(0.9)
        [chunks] = capture.rings.values()
        return chunks[-1].dated - capture.poll()

    server.routes["/live.m3u8"] = window([0])
    began = first_date(None)
    wait_until(lambda: time.time() > began + 1.3)
    assert first_date(began + 1) == pytest.approx(began, abs=0.05)
