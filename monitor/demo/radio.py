"""Puts the made-up stations on loopback, with a real monitor listening and some history in its log."""

import struct
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from monitor.audio import synth
from monitor.demo import programmes
from monitor.demo.programmes import HISTORY_S, RATE, STATIONS
from monitor.errors import MonitorError
from monitor.events.times import iso
from monitor.workers.commands import start_command
from monitor.workers.supervisor import Supervisor
from monitor.workers.worker import Worker

_ENDLESS_WAV = struct.pack(
    "<4sI8sIHHIIHH4sI", b"RIFF", 2**32 - 1, b"WAVEfmt ", 16, 1, 1, RATE, 2 * RATE, 2, 16, b"data", 2**32 - 1
)


class _Station(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.end_headers()
        due = time.monotonic()
        with suppress(OSError):
            self.wfile.write(_ENDLESS_WAV)
            for item in programmes.programme(10 + int(self.path[1:]), talk_s=20):
                for block in np.split(item, range(RATE // 4, len(item), RATE // 4)):
                    due += len(block) / RATE
                    time.sleep(max(0, due - time.monotonic()))
                    self.wfile.write((block.clip(-1, 1) * 32767).astype("<i2").tobytes())

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def on_air(folder: Path, publish: str | None) -> Iterator[Path]:
    """Gives the config."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Station) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = publish or f"ipc://{folder}/events"
        url = f"http://127.0.0.1:{server.server_port}"
        streams = "".join(f'[[streams]]\nname = "{name}"\nsource = "{url}/{n}"\n' for n, name in enumerate(STATIONS))
        (config := folder / "config.toml").write_text(f'publish = "{endpoint}"\n[archive]\n{streams}')
        _write_history(folder)
        with Supervisor("listening", lambda: _monitor(folder, "listen")):
            try:
                yield config
            finally:
                server.shutdown()


def _write_history(folder: Path) -> None:
    programmes.write_references(folder / "refs")
    began = time.time() // 60 * 60 - HISTORY_S
    programmes.write_order(folder / "orders/acme-spring.csv", began)
    for seed, station in enumerate(STATIONS):
        items, parts = programmes.programme(seed, talk_s=270), list[np.ndarray]()
        while sum(map(len, parts)) < HISTORY_S * RATE:
            parts.append(next(items))
        synth.write_wav(folder / f"{station}.wav", np.concatenate(parts)[: HISTORY_S * RATE], RATE)
    recordings = [f"{station}.wav" for station in STATIONS]
    if _monitor(folder, "replay", *recordings, "--log=state/airings.db", f"--start-time={iso(began)}").wait().failure:
        raise MonitorError("the made-up broadcast could not be replayed")


def _monitor(folder: Path, *arguments: str) -> Worker:
    return start_command(*arguments, cwd=folder, stdout=subprocess.DEVNULL)
