"""Whether anything grows with time: a week through `listen -`, unpaced, and `replay` of a 1-hour and a 10-hour file."""

import argparse
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from programme import LOOP_S, MONITOR, PLANTED, audio, mp3, process_status, set_up

from monitor.audio import synth

LOOPS_AN_HOUR = 3600 // LOOP_S
READINGS = 7


def listen(folder: Path, hours: float) -> None:
    loop = (audio() * 32767).astype("<i2").tobytes()
    loops, began = max(1, round(hours * LOOPS_AN_HOUR / READINGS)), time.monotonic()
    command = [*MONITOR, "listen", "-", "--raw", f"s16le:{synth.RATE}:1", "--json"]
    with (
        (folder / "events").open("w") as events,
        subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=events) as process,
    ):
        for reading in range(1, READINGS + 1):
            for _ in range(loops):
                process.stdin.write(loop)
            now = process_status(process.pid)
            print(
                f"listen, after {reading * loops / LOOPS_AN_HOUR:5.1f} h: {now['memory']:.1f} MB, "
                f"{now['threads']} threads, {now['files']} open files",
                flush=True,
            )
    print(f"listen: {found(folder, READINGS * loops)}, in {time.monotonic() - began:.0f} s")


def replay(folder: Path, loop: bytes, hours: float) -> None:
    loops = max(1, round(hours * LOOPS_AN_HOUR))
    with (folder / "long.mp3").open("wb") as file:
        file.writelines(loop for _ in range(loops))
    with (folder / "events").open("w") as events:
        process = subprocess.Popen([*MONITOR, "replay", "long.mp3", "--json"], cwd=folder, stdout=events)
        peak = 0.0
        while process.poll() is None:
            with suppress(KeyError, OSError):  # it is just ending
                peak = process_status(process.pid)["peak"]
            time.sleep(0.1)
    print(f"replay of {hours:g} h of MP3: peak {peak:.1f} MB, {found(folder, loops)}", flush=True)


def found(folder: Path, loops: int) -> str:
    with (folder / "events").open() as events:
        return f"{sum('airing.ended' in line for line in events)} airings of {loops * len(PLANTED)} planted"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--listen-hours", type=float, default=168)
    parser.add_argument("--replay-hours", type=float, default=10, help="compared with a tenth of that")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        set_up(folder := Path(name))
        listen(folder, args.listen_hours)
        loop = mp3()
        for hours in (args.replay_hours / 10, args.replay_hours):
            replay(folder, loop, hours)


if __name__ == "__main__":
    main()
