"""Speed and memory as the library grows to 1,000 hours. For accuracy, see `with_filler.py`.

Each filler song mixes two excerpts of music that the material does not use, one of them backwards, both shifted far in
speed. A thousand hours of WAV would fill 58 GB, so filler goes from memory into the index's own writer, and an empty
file stands for each song in the folder.
"""

import argparse
import itertools
import multiprocessing
import resource
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import corpus
import material
import numpy as np
import soxr
from material import HOURS, MONITOR, run

from monitor import Library
from monitor.audio import synth
from monitor.fingerprints.cochlear import METHOD, RATE
from monitor.library.folder import entry_of
from monitor.library.manifest import Manifest, Reference
from monitor.library.prints import Print, take_print
from monitor.library.sounds import sound_name
from monitor.library.writer import Writer, locked
from monitor.waveform.sound import GROUPS

PACKAGES = ("ufoai-music", "planetblupi-music-ogg", "xmoto-data")
SONG_S = 240
NO_SOUND = bytes(4 * GROUPS)  # filler never airs, and its audio would take 12 GB


def save_pool(path: Path, cache: Path) -> None:
    tracks = (track.astype(np.float32) for track in corpus.recordings(cache, PACKAGES) if len(track) > 40 * corpus.RATE)
    levelled = (soxr.resample(track[: 150 * corpus.RATE] / track.std(), corpus.RATE, RATE) for track in tracks)
    np.save(path, np.concatenate([(2000 * track).clip(-32767, 32767).astype(np.int16) for track in levelled]))


def filler_song(pool: np.ndarray, number: int) -> np.ndarray:
    rng, song = np.random.default_rng(number), np.zeros(round((SONG_S + number % 600 / 20) * RATE), np.float32)
    for direction, gain in zip(rng.permutation([1, -1]), (1.0, 0.5), strict=True):
        speed = rng.uniform(1.12, 1.45) ** rng.choice([1, -1])
        length = round(len(song) * speed) + RATE
        excerpt = pool[rng.integers(len(pool) - length) :][:length][::direction].astype(np.float32)
        song += gain / 32768 * soxr.resample(excerpt, RATE * speed, RATE, "QQ")[: len(song)]
    return song


def grow(index: Path, refs: Path, pool_path: Path, hours: float) -> float:
    """Add filler until the index holds so many hours. Gives this process's peak memory in MB, the pool included."""
    pool, manifest = np.load(pool_path), Manifest.read(index)
    missing_s = hours * 3600 - sum(reference.seconds for reference in manifest.references)
    numbers = itertools.count(len(manifest.references))

    def fingerprint(number: int) -> tuple[Reference, Print]:
        print_, extent = take_print(METHOD, [filler_song(pool, number)], RATE)
        name = f"filler-{number}"
        (refs / f"{name}.wav").touch()
        return Reference(
            name, name, *extent, {}, *entry_of(refs / f"{name}.wav", f"{name}.wav")[:2], sound=sound_name(NO_SOUND)
        ), print_

    with locked(index), ThreadPoolExecutor() as threads:
        writer = Writer(index, manifest, METHOD)
        while missing_s > 0:
            for reference, print_ in threads.map(fingerprint, itertools.islice(numbers, 4)):
                writer.add(reference, print_, NO_SOUND)
                missing_s -= reference.seconds
        writer.commit()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def in_own_process(function: object, *args: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *args).result()


def measure(index: Path, refs: Path, folder: Path, truth: dict) -> None:
    began = time.perf_counter()
    library = Library.open(index)
    open_s, hours = time.perf_counter() - began, library.seconds / 3600
    megabytes = sum(path.stat().st_size for path in index.iterdir()) / 1e6
    synth.write_wav(refs / f"new-{len(library)}.wav", synth.tune(len(library), 180))
    add_s = run(*MONITOR, "index", refs, "--index", index).wall_s
    print(
        f"  {hours:,.0f} h in {len(library):,} references and {len(library.segments)} segments: "
        f"{megabytes / hours:.2f} MB an hour, opens in {open_s:.3f} s, adds a song in {add_s:.2f} s"
    )
    for title, conditions in HOURS.items():
        streams = [truth[condition] for condition in conditions if condition in truth]
        files = [folder / stream["file"] for stream in streams]
        turns = [run(*MONITOR, "replay", *files, "--join", "--index", index, "--json") for _ in range(3)]
        done = sorted(turns, key=lambda each: each.cpu_s)[1]
        print(
            f"  {title} hour: {sum(stream['seconds'] for stream in streams) / done.cpu_s:,.0f} times real time, "
            f"{len(done.airings())} airings, {done.peak_mb:,.0f} MB with the mapped index",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[10, 100, 1000])
    parser.add_argument("--keep", type=Path, help="work here, and go on from what an earlier run left")
    material.add_argument(parser)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        work = args.keep or Path(name)
        folder, truth = material.prepared(args.material, work)
        refs, index, pool = work / "refs", work / "index", work / "pool.npy"
        if not pool.exists():
            shutil.copytree(folder / "refs", refs)
            run(*MONITOR, "index", refs, "--index", index)
            in_own_process(save_pool, pool, material.CACHE / "decoded")
        for hours in args.hours:
            peak_mb = in_own_process(grow, index, refs, pool, hours)
            print(f"building {hours:,.0f} h took {peak_mb:,.0f} MB, {pool.stat().st_size / 1e6:.0f} of them filler")
            measure(index, refs, folder, truth)


if __name__ == "__main__":
    main()
