"""What the speed and size benchmarks run on: a folder of refs/, streams/ and truth.json, as the scorecard builds it."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.audio import synth

CACHE = Path.home() / ".cache" / "monitor-scorecard"
MONITOR = [sys.executable, "-m", "monitor"]
HOURS = {"busy": ("clean", "fm", "speed", "noise10"), "unknown": ("negative",)}  # and the conditions that make each up


class Run(NamedTuple):
    output: str
    cpu_s: float
    wall_s: float
    peak_mb: float
    """Resident, mapped files included."""

    def airings(self) -> list[dict]:
        return [event for event in map(json.loads, self.output.splitlines()) if event["type"] == "airing.ended"]


def run(*command: object, **options: object) -> Run:
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen([str(word) for word in command], stdout=output, stderr=subprocess.DEVNULL, **options)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s, process.returncode = time.perf_counter() - began, status
        if status:
            sys.exit(f"failed: {' '.join(process.args)}")
        output.seek(0)
        return Run(output.read(), usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss * 1024 / 1e6)


def add_argument(parser: argparse.ArgumentParser) -> None:
    built = next((path.parent for path in sorted(CACHE.glob("open-*/truth.json"))), None)
    parser.add_argument("--material", type=Path, default=built, help="default: the scorecard's, else synthesised")


def add_baseline(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--baseline", type=Path, metavar="FOLDER", help="a checkout of another release, to run beside")


def prepared(material: Path | None, work: Path) -> tuple[Path, dict]:
    """The folder and its truth: for each condition its `file`, `seconds` and `airings`."""
    if material is None:
        print("No scorecard material: using synthesised audio, whose figures differ from those in the docs.")
        material = _synthesise(work / "material")
    return material, json.loads((material / "truth.json").read_text())


def _synthesise(folder: Path) -> Path:
    spots = {f"spot-{n}": synth.spot(n, 15) for n in range(60)}
    for name, sound in spots.items():
        synth.write_wav(folder / "refs" / f"{name}.wav", sound)
    unknown = [synth.spot(1000 + n, 45) for n in range(len(spots))]
    airings = [{"reference": name, "start": 60 * n + 45, "end": 60 * n + 60} for n, name in enumerate(spots)]
    clean = np.concatenate([sound for pair in zip(unknown, spots.values(), strict=True) for sound in pair])
    truth = {}
    for name, audio, aired in (("clean", clean, airings), ("negative", np.concatenate(unknown), [])):
        synth.write_wav(folder / f"{name}.wav", audio)
        truth[name] = {"file": f"{name}.wav", "seconds": len(audio) / synth.RATE, "airings": aired}
    (folder / "truth.json").write_text(json.dumps(truth))
    return folder
