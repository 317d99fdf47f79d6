"""CPU time for an hour of audio, start-up included, beside Olaf's; start-up alone; and indexing."""

import argparse
import compileall
import os
import shutil
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import material
import numpy as np
from material import HOURS, MONITOR, run

import monitor
from monitor.audio import synth
from monitor.audio.files import Recording, read_mono

RATE = 16_000  # the material's, and Olaf's
CODECS, FAST_AAC = {"busy.mp3": 44_100, "busy.m4a": 48_000}, ("-aac_coder", "fast")


def olaf_store(olaf: Path, refs: list[Path], work: Path) -> dict:
    """Index the references. Gives the options under which Olaf finds that index."""
    (work / ".olaf/db").mkdir(parents=True)
    options, pairs = {"env": os.environ | {"HOME": str(work)}}, []
    for number, path in enumerate(refs):
        read_mono(path, RATE).tofile(work / f"{number}.raw")
        pairs += work / f"{number}.raw", path
    run(olaf, "store", *pairs, **options)
    return options


@contextmanager
def one_core() -> Iterator[None]:
    """For this process, and those that it starts."""
    usual = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(usual)})
    yield
    os.sched_setaffinity(0, usual)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("olaf", nargs="?", type=Path, help="the executable of Olaf's C core")
    parser.add_argument("--repeats", type=int, default=5, help="the median counts")
    material.add_argument(parser)
    material.add_baseline(parser)
    args = parser.parse_args()
    for package in Path(monitor.__file__).parent, *([args.baseline / "monitor"] if args.baseline else ()):
        compileall.compile_dir(package, quiet=1)  # as an installer does
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        folder, truth = material.prepared(args.material, work)
        refs, index = sorted((folder / "refs").iterdir()), work / "index"
        measure_indexing(folder / "refs", refs, index)
        peer = args.olaf and olaf_store(args.olaf.resolve(), refs, work)
        replay = [*MONITOR, "replay", "--index", index, "--json"]

        old = args.baseline and {"cwd": args.baseline}  # `python -m` takes the package from there
        if old:
            run(*MONITOR, "index", folder / "refs", "--index", work / "old", **old)

        def compare(title: str, recording: Path, seconds: float, for_olaf: list[object]) -> None:
            rivals = {"monitor": partial(run, *replay, recording)}
            if old:
                rivals["baseline"] = partial(
                    run, *MONITOR, "replay", "--index", work / "old", "--json", recording, **old
                )
            if peer:
                rivals["Olaf"] = partial(run, *for_olaf, **peer)
            with one_core():
                turns = [{name: rival() for name, rival in rivals.items()} for _ in range(1 + args.repeats)][1:]
            wall_s = statistics.median(rivals["monitor"]().wall_s for _ in range(args.repeats))
            print(f"{title}: {wall_s:.2f} s by the clock on all cores; on one:")
            for name in rivals:
                cpu_s = statistics.median(each[name].cpu_s for each in turns)
                ratio = statistics.median(each[name].cpu_s / each["monitor"].cpu_s for each in turns)
                print(
                    f"  {name}: {cpu_s:.2f} CPU s, {seconds / cpu_s:,.0f} times real time; ratio {ratio:.2f}",
                    flush=True,
                )

        olaf = args.olaf and args.olaf.resolve()
        for title, conditions in HOURS.items():
            files = [folder / truth[condition]["file"] for condition in conditions if condition in truth]
            audio = np.concatenate([read_mono(file, RATE) for file in files])[: 3600 * RATE]
            hour = synth.write_wav(work / f"{title}.wav", audio)
            audio.tofile(work / "hour.raw")
            compare(f"{title} hour", hour, len(audio) / RATE, [olaf, "query", work / "hour.raw", hour])
        for name, rate in CODECS.items() if shutil.which("ffmpeg") else ():
            run(
                "ffmpeg",
                "-nostdin",
                "-i",
                work / "busy.wav",
                "-ac",
                2,
                "-ar",
                rate,
                "-b:a",
                "128k",
                *FAST_AAC,
                work / name,
            )
            piped = f'ffmpeg -nostdin -i "$0" -ac 1 -ar {RATE} -f f32le - | "$1" query /dev/stdin hour'
            compare(name, work / name, len(audio) / RATE, ["sh", "-c", piped, work / name, olaf])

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
