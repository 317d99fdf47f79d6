"""Memory over a week of each kind of network source, served from this machine as fast as it is taken.

The audio is 8 kHz mono, so that a week takes minutes. `endurance.py` does the same for all that follows a source.
"""

import argparse
import itertools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from programme import process_status

from monitor.audio import synth
from monitor.audio.sources import make_source
from monitor.live.capture import Began, Capture, Ended

DAY_S, SEGMENT_S = 86_400, 50
STREAMS = {"a.mp3": "-b:a 8k -write_xing 0 -id3v2_version 0", "a.ogg": "-c:a libvorbis", "a.ts": "-c:a aac -b:a 8k"}
LISTS = {"fmp4.m3u8": ("a.m4s", '#EXT-X-MAP:URI="init.mp4"\n'), "ts.m3u8": ("segment.ts", "")}


class Server(SimpleHTTPRequestHandler):
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if self.path[1:] not in STREAMS:
            return super().do_GET()
        self.send_response(200)
        self.end_headers()
        with suppress(OSError):
            self.wfile.writelines(itertools.repeat(Path(self.directory, self.path[1:]).read_bytes()))
        return None

    def log_message(self, *_: object) -> None:
        pass


def prepare(folder: Path, days: int) -> None:
    synth.write_wav(folder / "a.wav", synth.tune(1, 180, 8000), 8000)
    short = f"-t {SEGMENT_S} -c:a aac -b:a 8k"
    fragments = (
        f"{short} -f hls -hls_time 100 -hls_segment_type fmp4 -hls_flags single_file -hls_segment_filename whole.mp4"
    )
    for name, options in (STREAMS | {"segment.ts": short, "unused.m3u8": fragments}).items():
        subprocess.run(["ffmpeg", "-v", "error", "-i", "a.wav", *options.split(), name], cwd=folder, check=True)
    whole = (folder / "whole.mp4").read_bytes()
    (folder / "init.mp4").write_bytes(whole[: (cut := whole.index(b"moof") - 4)])
    (folder / "a.m4s").write_bytes(whole[cut:])
    for name, (segment, head) in LISTS.items():
        entries = f"#EXTINF:{SEGMENT_S},\n{segment}\n" * (days * DAY_S // SEGMENT_S + 100)
        (folder / name).write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:{SEGMENT_S}\n{head}{entries}#EXT-X-ENDLIST\n")


def listen(url: str, days: int) -> None:
    capture, readings, heard_s, rate = Capture(url, make_source(url)), [], 0.0, 0
    while len(readings) < days:
        if not capture.has_news:
            time.sleep(0.001)
        for news in capture.take():
            if isinstance(news, Ended):
                sys.exit(f"{url}: {news.reason}")
            if isinstance(news, Began):
                rate = news.rate
            else:
                heard_s += len(news.samples) / rate
        if heard_s >= (len(readings) + 1) * DAY_S:
            readings.append(process_status(os.getpid())["memory"])
    print(f"{url.rpartition('/')[2]:10} MB after each day: {', '.join(f'{each:.1f}' for each in readings)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--kinds", nargs="+", choices=[*STREAMS, *LISTS], default=[*STREAMS, *LISTS])
    args = parser.parse_args()
    days = args.days
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Server, directory=folder)) as server,
    ):
        prepare(Path(folder), days)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for name in args.kinds:
            url = f"http://127.0.0.1:{server.server_port}/{name}"
            (process := multiprocessing.get_context("spawn").Process(target=listen, args=(url, days))).start()
            process.join()


if __name__ == "__main__":
    main()
