"""CPU time for an hour of audio, start-up included, beside Olaf's; start-up alone; and indexing."""

import argparse
import os
import shutil
import statistics
import tempfile
from pathlib import Path

import material
import numpy as np
from material import MONITOR, run

from monitor.audio import synth
from monitor.audio.files import Recording, read_mono

RATE = 16_000  # the material's, and Olaf's
HOURS = {"busy": ("clean", "fm", "speed", "noise10"), "unknown": ("negative",)}  # and the conditions that make each up


def olaf_store(olaf: Path, refs: list[Path], work: Path) -> dict:
    """Index the references. Gives the options under which Olaf finds that index."""
    (work / ".olaf/db").mkdir(parents=True)
    options, pairs = {"env": os.environ | {"HOME": str(work)}}, []
    for number, path in enumerate(refs):
        read_mono(path, RATE).tofile(work / f"{number}.raw")
        pairs += work / f"{number}.raw", path
    run(olaf, "store", *pairs, **options)
    return options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("olaf", nargs="?", type=Path, help="the executable of Olaf's C core")
    parser.add_argument("--repeats", type=int, default=5, help="the median counts")
    material.add_argument(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        folder, truth = material.prepared(args.material, work)
        refs, index = sorted((folder / "refs").iterdir()), work / "index"
        measure_indexing(folder / "refs", refs, index)
        peer = args.olaf and olaf_store(args.olaf.resolve(), refs, work)
        replay = [*MONITOR, "replay", "--index", index, "--json"]

        for title, conditions in HOURS.items():
            files = [folder / truth[condition]["file"] for condition in conditions if condition in truth]
            audio = np.concatenate([read_mono(file, RATE) for file in files])[: 3600 * RATE]
            hour, seconds = synth.write_wav(work / f"{title}.wav", audio), len(audio) / RATE
            audio.tofile(work / "hour.raw")
            run(*replay, hour)  # compiles, if need be
            ours, theirs = [], []
            for _ in range(args.repeats):
                ours.append(run(*replay, hour).cpu_s)
                if peer:
                    theirs.append(run(args.olaf.resolve(), "query", work / "hour.raw", hour, **peer).cpu_s)
            cpu_s = statistics.median(ours)
            print(f"{title} hour: {cpu_s:.2f} CPU s, {seconds / cpu_s:,.0f} times real time")
            if peer:
                peer_s = statistics.median(theirs)
                print(
                    f"  Olaf: {peer_s:.2f} CPU s, {seconds / peer_s:,.0f} times real time; ratio {peer_s / cpu_s:.2f}"
                )

        both = run(*replay, *(work / f"{title}.wav" for title in HOURS))
        print(f"both hours at once: {both.wall_s:.2f} s, {both.cpu_s / both.wall_s:.1f} cores busy")
        clip = synth.write_wav(work / "clip.wav", audio[: 30 * RATE])
        for title, command in (("replay of 30 s", [*replay, clip]), ("--help", [*MONITOR, "--help"])):
            print(f"{title}: {statistics.median(run(*command).wall_s for _ in range(args.repeats)):.2f} s")


def measure_indexing(folder: Path, refs: list[Path], index: Path) -> None:
    seconds = 0.0
    for path in refs:
        with Recording(path) as recording:
            seconds += recording.seconds
    for _ in range(2):  # the first may compile
        shutil.rmtree(index, ignore_errors=True)
        done = run(*MONITOR, "index", folder, "--index", index)
    megabytes = sum(path.stat().st_size for path in index.iterdir()) / 1e6
    print(
        f"indexing {seconds / 3600:.2f} h: {seconds / done.cpu_s:,.0f} times real time a core, "
        f"{done.cpu_s / done.wall_s:.1f} cores busy, {megabytes / seconds * 3600:.2f} MB an hour"
    )


if __name__ == "__main__":
    main()
