"""The archive: whether late records equal live ones, how fast a search is, and what keeping audio costs.

python benchmarks/archive.py agreement [CONDITION...]
python benchmarks/archive.py speed --hours 720
python benchmarks/archive.py cost --streams 20
"""

import argparse
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soxr
from material import MONITOR, add_argument, prepared, run

from monitor import Detector, Library
from monitor.analysis.tap import RATE, DatedAudio, Tap
from monitor.archive import reels, search
from monitor.archive.planning import plan
from monitor.archive.storing import ArchiveWriter
from monitor.audio.files import read_mono
from monitor.audio.synth import write_wav
from monitor.config.settings import Archive, Config
from monitor.ledger.airing import Airing
from monitor.ledger.airings import Filter, airings
from monitor.ledger.log import EventLog

START = 1_772_452_800.0
EDGE_S = 0.05
SPOT_S = 30


def store(settings: Archive, stream: str, audio: np.ndarray, start: float) -> None:
    tap, writer = Tap(stream, RATE, lambda position_s: start + position_s), ArchiveWriter(settings, None)
    for block in np.split(audio, range(60 * RATE, len(audio), 60 * RATE)):
        tap.push(block)
        writer.put(tap.take())
    tap.skip(0)
    writer.put(tap.take())
    writer.close()


def agreement(work: Path, material: Path, truth: dict, args: argparse.Namespace) -> None:
    """Each reference is searched for alone and through the index, so that none is found for another's sake."""
    run(*MONITOR, "index", material / "refs", "--index", work / "index")
    library = Library.open(work / "index")
    search.QUERY_COST = 0  # so little audio would otherwise simply be heard again
    for condition in args.conditions or ("clean", "fm", "mp3", "speed"):
        audio, detector = read_mono(material / truth[condition]["file"], RATE), Detector(library, RATE, stream="air")
        live = [Airing.of(each) for each in detector.push(audio) + detector.flush() if each.type == "airing.ended"]
        store(settings := Archive(work / condition), "air", audio, START)
        with EventLog(work / f"{condition}.db") as log:
            wanted = {each["reference"] for each in truth[condition]["airings"]} | {each.reference for each in live}
            searcher = search.Search(Config(archive=settings), library, log, threads=1)
            for name in sorted(wanted & searcher.library.keys()):
                searcher.run(plan(settings.folder, log, {name: searcher.library[name]}))
            late = list(airings(log, Filter()))
        pairs = [(one, other) for one in live for other in late if _is_same_airing(one, other)]
        same = [(one, other) for one, other in pairs if one.verdict == other.verdict and _apart(one, other) <= EDGE_S]
        size = sum(path.stat().st_size for path in settings.folder.rglob("*") if path.is_file())
        print(
            f"{condition}: {len(live)} live, {len(pairs)} found late, {len(same)} with the same verdict and edges"
            f" (furthest {max((_apart(*pair) for pair in pairs), default=0):.3f} s), {len(late) - len(pairs)} only"
            f" late; {size / 1e6 / (len(audio) / RATE / 3600):.0f} MB an hour",
            flush=True,
        )
        for label, records, side in (("live", live, 0), ("late", late, 1)):
            for each in (each for each in records if not any(each is pair[side] for pair in same)):
                print(f"  {label}: {each.reference} at {each.start} for {each.duration} s, {each.verdict}")


def _is_same_airing(one: Airing, other: Airing) -> bool:
    return one.reference == other.reference and abs(one.start - other.start) < max(one.duration, other.duration) / 2


def _apart(one: Airing, other: Airing) -> float:
    return max(abs(one.start - other.start), abs(one.start + one.duration - other.start - other.duration))


def speed(work: Path, material: Path, truth: dict, args: argparse.Namespace) -> None:
    with ProcessPoolExecutor(1) as pool:  # or this process's peak memory would count as the monitor's
        pool.submit(_build, work, material, truth, args).result()
    (work / "config.toml").write_text('[archive]\nfolder = "archive"\n')
    (work / "refs").mkdir()
    spots = sorted((work / "spots").iterdir())
    for label, added in (
        ("warm-up", spots[:1]),
        ("1 new spot", spots[1:2]),
        (f"{len(spots) - 2} new spots", spots[2:]),
    ):
        for path in added:
            shutil.move(path, work / "refs")
        done = run(*MONITOR, "search", "--json", cwd=work)
        whole = {each["reference"] for each in done.airings() if each["verdict"] == "complete"}
        print(
            f"{label} in {args.hours} h: {done.wall_s:.1f} s, {done.cpu_s:.1f} s of CPU, {done.peak_mb:.0f} MB;"
            f" {len(whole & {path.stem for path in added})} of {len(added)} found, {len(done.airings())} airings",
            flush=True,
        )


def _build(work: Path, material: Path, truth: dict, args: argparse.Namespace) -> None:
    """Some different hours of other programmes, over and over, and then each spot once."""
    sources = [path for kind in ("spot", "song") for path in sorted((material / "refs").glob(f"{kind}-*"))]
    sound = np.concatenate([read_mono(path, RATE) for path in sources])
    spots = sound[: len(sound) // (SPOT_S * RATE) * SPOT_S * RATE].reshape(-1, SPOT_S * RATE)[: args.spots + 2]
    for number, spot in enumerate(spots):
        write_wav(work / f"spots/{number:03}.wav", spot, RATE)
    other, folder = read_mono(material / truth["negative"]["file"], RATE), work / "archive"
    for hour in range(args.different):
        paced = soxr.resample(other, RATE * 1.03 ** (hour - args.different / 2), RATE, "LQ")
        store(Archive(work / "hours"), "air", np.resize(paced, 3600 * RATE), START + 3600 * hour)
    made = reels.reels_of(work / "hours", "air")
    for number in range(args.hours * 3600 // reels.LONGEST_S):
        at_s, reel = number * reels.LONGEST_S, made[number % len(made)]
        path = reels.path_for(folder, DatedAudio("air", made[0].run, at_s * RATE, START + at_s, "", np.empty(0)))
        path.parent.mkdir(parents=True, exist_ok=True)
        os.link(reel.path, path)
        shutil.copy(reel.path.with_suffix(reels.INDEX), path.with_suffix(reels.INDEX))
    between = np.resize(other, (len(spots), SPOT_S * RATE))
    aired = np.hstack([between, spots[np.random.default_rng(1).permutation(len(spots))]]).reshape(-1)
    store(Archive(folder), "air", aired, START + 3600 * args.hours)


def cost(work: Path, material: Path, truth: dict, args: argparse.Namespace) -> None:
    from programme import mp3
    from streams import Server, trial

    server = Server(mp3())
    without, with_ = (trial(work, server, args.streams, args.seconds, [], more) for more in ("", "[archive]\n"))
    print(f"without the archive: {without}\nwith it: {with_}\nit adds {with_.cores / without.cores - 1:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    parsers = {each: commands.add_parser(each.__name__) for each in (agreement, speed, cost)}
    for function, each in parsers.items():
        each.set_defaults(function=function)
        add_argument(each)
    parsers[agreement].add_argument("conditions", nargs="*", metavar="CONDITION")
    parsers[speed].add_argument("--hours", type=int, default=720)
    parsers[speed].add_argument("--different", type=int, default=6, help="hours that are not copies of others")
    parsers[speed].add_argument("--spots", type=int, default=100)
    parsers[cost].add_argument("--streams", type=int, default=20)
    parsers[cost].add_argument("--seconds", type=float, default=40)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        args.function(Path(work), *prepared(args.material, Path(work)), args)


if __name__ == "__main__":
    main()
