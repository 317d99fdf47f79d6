"""What the live benchmarks listen to: two minutes of made-up radio that repeat, and its references."""

import io
import subprocess
import sys
import time
from pathlib import Path

import av
import numpy as np

from monitor.audio import synth

sys.path.append(str(Path(__file__).parent.parent))
from tests.support.commands import free_endpoint
from tests.support.encoders import BARE_MP3, encode

MONITOR = [sys.executable, "-m", "monitor"]
LOOP_S = 120
SPOT_S = 15
REFERENCES = 100
PLANTED = {"spot-0": 10, "spot-1": 50, "spot-2": 90}  # and when in the loop each begins

MP3_RATE = 48_000  # at this rate, all frames of 128 kbit/s are alike
FRAME_BYTES = 384
FRAME_S = 1152 / MP3_RATE


def set_up(folder: Path, more_config: str = "", env: dict[str, str] | None = None) -> str:
    """Write and index the references, and write a config. Gives the endpoint."""
    if not (folder / "refs").exists():
        for number in range(REFERENCES):
            synth.write_wav(folder / f"refs/spot-{number}.wav", synth.spot(number, SPOT_S))
    endpoint = free_endpoint()
    (folder / "config.toml").write_text(f'publish = "{endpoint}"\n{more_config}')
    indexing = [*MONITOR, "replay", "refs/spot-0.wav"]  # on a first run it also compiles
    subprocess.run(indexing, cwd=folder, env=env, check=True, capture_output=True)
    return endpoint


def audio() -> np.ndarray:
    """One loop, at `synth.RATE`: unknown music and talk, and the planted spots."""
    loop = np.concatenate([synth.tune(1000, LOOP_S / 2), synth.voice(1000, LOOP_S / 2)])
    for number, at_s in enumerate(PLANTED.values()):
        loop[at_s * synth.RATE :][: SPOT_S * synth.RATE] = synth.spot(number, SPOT_S)
    return loop


def mp3() -> bytes:
    """One loop as stereo MP3 at 128 kbit/s."""
    left = audio()
    stereo = np.stack([left, 0.8 * left + 0.1 * synth.noise(0, LOOP_S)], axis=1)
    return encode(stereo, synth.RATE, "mp3", out_rate=MP3_RATE, options=BARE_MP3)[
        : round(LOOP_S / FRAME_S) * FRAME_BYTES
    ]


def decoding_ms(loop: bytes) -> float:
    """The CPU that PyAV needs to decode a second of it, and do nothing else: the best of five passes."""
    costs = []
    for _ in range(5):
        began = time.thread_time()
        with av.open(io.BytesIO(loop), format="mp3") as container:
            for _frame in container.decode(audio=0):
                pass
        costs.append(time.thread_time() - began)
    return 1000 * min(costs) / LOOP_S


def process_status(pid: int) -> dict[str, float]:
    """A process's memory now and at its peak in MB, its threads and open files, and its CPU seconds. Linux only."""
    folder = Path(f"/proc/{pid}")
    fields = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
    ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    return {
        "memory": int(fields["VmRSS"].split()[0]) * 1024 / 1e6,
        "peak": int(fields["VmHWM"].split()[0]) * 1024 / 1e6,
        "threads": int(fields["Threads"]),
        "files": len(list((folder / "fd").iterdir())),
        "cpu_s": sum(map(int, ticks)) / 100,
    }
