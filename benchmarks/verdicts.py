"""How often a flawed airing is billed as whole, and a whole one is not, in thousands of airings.

Each seed makes a library and, for each channel, commercial breaks in which half of the airings are flawed. The
broadcast `shared music` has 72 unknown adverts on the spots' music, and should give no record.
The broadcasts are kept in the corpus folder (230 MB for each seed), so that a second run only listens.

  Billed   flawed airings whose record is `complete` and has no `doubt`
  Unpaid   whole airings with no `complete` record of their own reference
  Review   whole airings whose record is `complete`, but has a `doubt` or names alternatives
  False    records, other than fragments, that belong to no airing
  Stray    those of them that are `complete` and have no `doubt`
"""

import argparse
import pickle
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import airplay
import corpus
import numpy as np
import soxr
from accuracy import Outcome, mistake, pair, print_heading, print_row

from monitor import Detector, Library
from monitor.library.build import library_from_audio
from monitor.waveform.sound import RATE

AIRINGS = 80  # for each seed and channel
OFF_AIR, BEDS = "off-air reference", "shared music"


class Result(NamedTuple):
    seed: int
    channel: str
    played: str
    outcome: Outcome


def stored(audio: np.ndarray) -> np.ndarray:
    return soxr.resample(audio.astype(np.float32), corpus.RATE, RATE).astype(np.float16)


def material(folder: Path, held_out: bool, seed: int) -> Path:
    """A folder with a pickle for each broadcast and library. It is made again when the recipe changes."""
    recipe = zlib.crc32(Path(airplay.__file__).read_bytes())
    made = folder / f"verdicts-{recipe:08x}-{'held-out' if held_out else 'tuning'}-{seed}"
    if missing := [name for name in ("originals", "cuts", *airplay.CHANNELS, BEDS) if not (made / name).exists()]:
        made.mkdir(parents=True, exist_ok=True)
        studio = airplay.Studio(corpus.sources(folder, held_out=held_out), seed)
        for name in missing:
            (made / "unfinished").write_bytes(pickle.dumps(make(name, studio, seed)))
            (made / "unfinished").rename(made / name)
    return made


def make(name: str, studio: airplay.Studio, seed: int) -> object:
    """A library's references by name, or a broadcast and its truth."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    if name == BEDS:
        return stored(other_words(studio, rng)), []
    if name in airplay.CHANNELS:
        audio, truth = airplay.breaks(studio, airplay.CHANNELS[name], AIRINGS, rng)
        return stored(audio), truth
    references = airplay.off_air(studio, np.random.default_rng(seed)) if name == "cuts" else studio.references
    return {key: stored(audio) for key, audio in references.items()}


def other_words(studio: airplay.Studio, rng: np.random.Generator) -> np.ndarray:
    """Each spot's music under other words by its own speaker, through each of two channels."""
    adverts = [spot.bed + studio.talk(len(spot.bed) / corpus.RATE, rng, spot.speaker) for spot in studio.spots.values()]
    audio = np.concatenate([part for advert in adverts for part in (studio.unknown(2, rng), advert)])
    return np.concatenate([airplay.CHANNELS[name].channel(audio, rng) for name in ("mp3", "multiband")])


@cache
def library_in(path: Path) -> Library:
    references = pickle.loads(path.read_bytes())
    return library_from_audio({name: audio.astype(np.float32) for name, audio in references.items()}, RATE)


def listen(made: Path, seed: int, channel: str) -> list[Result]:
    audio, truth = pickle.loads((made / channel).read_bytes())
    detector = Detector(library_in(made / ("cuts" if channel == OFF_AIR else "originals")), RATE)
    events = detector.push(audio.astype(np.float32)) + detector.flush()
    outcomes = pair([aired for aired, _ in truth], [dict(each) for each in events if each.type == "airing.ended"])
    played = dict(truth)
    return [Result(seed, channel, played.get(each.aired, ""), each) for each in outcomes]


def measure(args: argparse.Namespace, seed: int) -> list[Result]:
    made = material(args.corpus, args.held_out, seed)
    return [result for channel in args.channels for result in listen(made, seed, channel)]


def columns_of(outcome: Outcome) -> Iterator[str]:
    """The columns in which an outcome is counted."""
    aired, record = outcome
    is_billed = outcome.verdict == "complete" and "doubt" not in record
    if not aired:
        yield from ["False", *["Stray"] * is_billed]
    elif aired.flaw:
        yield from ["Flawed", *["Billed"] * is_billed, *["Right verdict"] * outcome.right]
    else:
        yield "Whole"
        if outcome.verdict != "complete":
            yield "Unpaid"
        elif not is_billed or record["alternatives"]:
            yield "Review"


def print_table(heading: str, results: list[tuple[str, Outcome]]) -> None:
    columns = "Flawed", "Billed", "Right verdict", "Whole", "Unpaid", "Review", "False", "Stray"
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for row, outcome in results:
        rows[row].update(columns_of(outcome))
    print_heading(heading, *columns)
    for row, counts in [*rows.items(), ("**All**", sum(rows.values(), Counter()))]:
        print_row(row, *(str(counts[column]) for column in columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--seeds", type=int, nargs="+", default=list(range(1, 9)), help="default: 1 to 8")
    add("--held-out", action="store_true", help="use the sources that nothing may be tuned on")
    add("--channels", nargs="+", choices=(choices := [*airplay.CHANNELS, BEDS]), default=choices, metavar="NAME")
    add("--corpus", type=Path, default=corpus.FOLDER, metavar="FOLDER", help="the decoded packages")
    add("--mistakes", action="store_true", help="list each one")
    args = parser.parse_args()
    corpus.sources(args.corpus, held_out=args.held_out)  # fetches what is missing, before the workers want it
    with ProcessPoolExecutor() as pool:
        results = [result for some in pool.map(partial(measure, args), args.seeds) for result in some]
    print_table("Channel", [(each.channel, each.outcome) for each in results])
    aired = [each for each in results if each.outcome.aired]
    print_table("Playout", sorted(((each.played, each.outcome) for each in aired), key=lambda row: row[0]))
    print_table("Flaw", [(each.outcome.aired.flaw, each.outcome) for each in aired if each.outcome.aired.flaw])
    for seed, channel, played, outcome in results if args.mistakes else ():
        if wrong := {"Billed", "Unpaid", "Review", "Stray"}.intersection(columns_of(outcome)):
            print(f"{wrong.pop()}: seed {seed}, {channel}, {played}: {mistake(outcome) or outcome.record}")


if __name__ == "__main__":
    main()
