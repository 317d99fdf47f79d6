"""How fast reports are on a large log, and how well and how fast `monitor discover` works.

    python benchmarks/reports.py report             a day's report from a log of 5 million airings
    python benchmarks/reports.py accuracy FOLDER    discovery on the scorecard's clean, fm and mp3 broadcasts
    python benchmarks/reports.py songs              how many whole tracks give an item by themselves
    python benchmarks/reports.py speed FOLDER       discovery on a day of audio made from the scorecard's

FOLDER holds the scorecard's refs/, streams/ and truth.json. The large runs need 11 GB of temporary space.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import corpus
import numpy as np
import soxr
from material import CACHE

from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.discovery.discover import discover
from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger.airing import Airing

DAY_S = 86_400
FIRST_DAY = epoch("2025-01-01T00:00:00Z")
STREAMS, REFERENCES = 100, 2000
ORDER_HEADER = "line,station,start date,end date,days,window,spots per week,code,rate"
EDGE_S = 0.5
RATE = 16_000

Airings = dict[str, list[tuple[str, float, float]]]  # file, start and end, by reference


class Run(NamedTuple):
    output: bytes
    wall_s: float
    cpu_s: float
    megabytes: float


def monitor(folder: Path, *args: object) -> Run:
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "monitor", *map(str, args)], cwd=folder, stdout=subprocess.PIPE
    ) as run:
        output = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"monitor {args[0]} failed")
    return Run(output, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def report(work: Path, airings: int, days: int) -> None:
    each_day = -(-airings // days)
    first_day = [made_up_airing(number, FIRST_DAY + DAY_S * number / each_day) for number in range(each_day)]
    write_log(work / "state/airings.db", first_day, days)
    start = FIRST_DAY + days // 2 * DAY_S
    bookings = (
        f"{iso(epoch(each.started_at) + start - FIRST_DAY)},{each.stream},{each.reference}" for each in first_day
    )
    (work / "bookings.csv").write_text("\n".join(["time,stream,reference", *bookings]))

    print(f"{each_day * days:,} airings on {STREAMS} streams over {days} days; a day has {each_day:,}")
    day = ("report", "--from", iso(start), "--to", iso(start + DAY_S), "--timezone", "Europe/Paris")
    formats = (f"--format {name}" for name in ("table", "csv", "json", "html"))
    for flags in (
        *formats,
        "--by advertiser",
        "--outages",
        "--stream station-7",
        "--against bookings.csv --format csv",
    ):
        runs = [monitor(work, *day, *flags.split()) for _ in range(5)]
        lines = runs[0].output.count(b"\n")
        print(f"{flags:40}{statistics.median(run.wall_s for run in runs):6.2f} s, {lines:,} lines")


def made_up_airing(number: int, started_at: float, spot: int | None = None, streams: int = STREAMS) -> Event:
    spot, is_cut = number * 7919 % REFERENCES if spot is None else spot, number % 97 == 0
    return Event(
        "airing.ended",
        stream=f"station-{number % streams}",
        time=iso(started_at + 31),
        id=f"{number:016x}",
        reference=f"client-{spot // 10}/spot-{spot}",
        digest=f"{spot:016x}",
        started_at=iso(started_at),
        start=912.416,
        end=942.4,
        position=943.0,
        ref_start=0.0,
        ref_end=30.0,
        coverage=0.9 if is_cut else 1.0,
        verdict="partial" if is_cut else "complete",
        differences=[{"kind": "missing", "ref_start": 27.0, "ref_end": 30.0}] * is_cut,
        score=0.93,
        tempo=1.0,
        pitch=1.0,
        alternatives=[],
        interrupted=False,
        meta={"title": f"Spot number {spot}", "advertiser": f"Client {spot // 10}"},
    )


def write_log(path: Path, first_day: list[Event], days: int) -> None:
    """Every day has the airings of the first."""
    from large_log import write_airings

    usual = [Airing.of(event._fields).replace(meta=event.meta) for event in first_day]
    each_day = ((day, airing) for day in range(days) for airing in usual)
    write_airings(
        path,
        (
            airing.replace(
                id=f"{number:016x}", started_at=airing.at + day * DAY_S, start=airing.at - FIRST_DAY + day * DAY_S
            )
            for number, (day, airing) in enumerate(each_day)
        ),
    )


def songs(work: Path) -> None:
    tracks = (each for each in corpus.recordings(CACHE / "decoded", corpus.MUSIC) if len(each) > 60 * corpus.RATE)
    files = (synth.write_wav(work / "a.wav", 0.06 * each / each.std(dtype=float), corpus.RATE) for each in tracks)
    items = [len(discover([file])[0]) for file in files]
    print(f"{np.count_nonzero(items)} of {len(items)} tracks give an item")


def accuracy(work: Path, material: Path) -> None:
    truth = json.loads((material / "truth.json").read_text())
    broadcasts = {str(material / truth[name]["file"]): truth[name]["airings"] for name in ("clean", "fm", "mp3")}
    aired: Airings = defaultdict(list)
    for file, airings in broadcasts.items():
        for airing in airings:
            aired[airing["reference"]].append((file, airing["start"], airing["end"]))
    items = found_items(monitor(work, "discover", "--json", *broadcasts))
    for kind in ("spot", "voice"):
        score(kind, {name: airings for name, airings in aired.items() if name.startswith(kind)}, items)

    songs = sorted((material / "refs").glob("song-*"))
    mistaken = sum(bool(found_items(monitor(work, "discover", "--json", song))) for song in songs)
    print(f"{mistaken} of {len(songs)} songs, each on its own, have a passage taken for a repeat")


def speed(work: Path, material: Path, hours: int) -> None:
    with ProcessPoolExecutor(1) as pool:  # or this process's peak memory would count as the monitor's
        aired = pool.submit(write_hours, work, material, hours).result()
    monitor(work, "discover", material / "streams/clean.wav")  # compiles the kernels
    run = monitor(work, "discover", "--json", *(path.name for path in sorted(work.glob("*.wav"))))
    print(f"{hours} h of 16 kHz WAV: {run.wall_s:.0f} s, {run.cpu_s:.0f} s of CPU, {run.megabytes:.0f} MB")
    score("planted spot", aired, found_items(run))


def write_hours(work: Path, material: Path, hours: int) -> Airings:
    """Each hour is other broadcasts at a speed of its own, so that no two are alike, with a spot every 3 minutes."""
    filler = np.concatenate([read_mono(material / f"streams/{name}.wav", RATE) for name in ("negative", "fm")])
    spots = {path.stem: read_mono(path, RATE) for path in sorted((material / "refs").glob("spot-*"))}
    aired: Airings = defaultdict(list)
    rng = np.random.default_rng(1)
    for hour in range(hours):
        pace = 1.045 ** (hour // 2 % 12 - 5.5)
        audio = soxr.resample(filler[:: -1 if hour % 2 else 1], RATE * pace, RATE, "LQ")[: 3600 * RATE]
        for slot in range(20):
            name, at = rng.choice(list(spots)), round((180 * slot + rng.uniform(5, 150)) * RATE)
            audio[at : at + len(spots[name])] = spots[name]
            aired[name].append((f"{hour:02}.wav", at / RATE, (at + len(spots[name])) / RATE))
        synth.write_wav(work / f"{hour:02}.wav", audio + 0.03 * synth.noise(hour, 3600, RATE), RATE)
    return aired


def found_items(run: Run) -> list[list[dict]]:
    return [json.loads(line)["occurrences"] for line in run.output.splitlines()]


def score(kind: str, aired: Airings, items: list[list[dict]]) -> None:
    """A reference is found if one item has all its airings, with both edges in place, and nothing else."""
    repeated = [airings for airings in aired.values() if len(airings) > 1]
    found, errors_s = 0, []
    for airings in repeated:
        placed, item = max(((edge_errors(airings, item), item) for item in items), key=lambda pair: len(pair[0]))
        found += len(placed) == len(airings) == len(item)
        errors_s += placed
    print(
        f"{found} of {len(repeated)} repeated {kind}s found whole; {len(errors_s)} of {sum(map(len, repeated))} airings"
        f" within {EDGE_S} s (median {statistics.median(errors_s):.2f} s, worst {max(errors_s):.2f} s)"
    )


def edge_errors(airings: list[tuple[str, float, float]], item: list[dict]) -> list[float]:
    pairs = ((start, end, each) for file, start, end in airings for each in item if each["file"] == file)
    errors_s = (max(abs(each["start"] - start), abs(each["end"] - end)) for start, end, each in pairs)
    return [error_s for error_s in errors_s if error_s <= EDGE_S]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    parsers = {each: commands.add_parser(each.__name__) for each in (report, songs, accuracy, speed)}
    for function, each in parsers.items():
        each.set_defaults(function=function)
        if function in (accuracy, speed):
            each.add_argument("material", metavar="FOLDER", type=lambda text: Path(text).resolve())
        elif function is report:
            each.add_argument("--airings", type=int, default=5_000_000)
            each.add_argument("--days", type=int, default=365)
    parsers[speed].add_argument("--hours", type=int, default=24)
    args = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as work:
        args.pop("function")(Path(work), **args)


if __name__ == "__main__":
    main()
