"""How well `monitor replay` finds and judges airings, in broadcasts that a seed makes from Debian's music and speech.

The first run fetches about 1 GB of packages with `apt-get download`, and keeps 2 GB of audio in the corpus folder.

  Found       airings with a record of their own reference, other than a fragment, over half of their time or more
  False       any other record but a fragment: unknown audio, a wrong version, or a second record of one airing
  Edge        the error of starts and ends, in seconds
  Delay       seconds from the true start to `airing.started`
  Right       airings with the right verdict; for a false start that is `fragment`, or no record
  Overbilled  records called `complete` that are false, or whose airing was flawed
  Located     flawed airings whose `differences` begin and end within 0.5 s of the flaw
"""

import argparse
import json
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from airplay import CONDITIONS, FLAWS, Aired, Studio, broadcast
from corpus import FOLDER, RATE, sources
from material import MONITOR, run

from monitor.audio import synth

LOCATED_S = 0.5


class Outcome(NamedTuple):
    """An airing and its record. A missed airing has no record, and a false record no airing."""

    aired: Aired | None
    record: dict | None

    @property
    def verdict(self) -> str | None:
        return self.record and self.record["verdict"]

    @property
    def found(self) -> bool:
        return bool(self.aired) and self.aired.verdict != "fragment" and self.verdict not in (None, "fragment")

    @property
    def right(self) -> bool:
        return bool(self.aired) and (self.verdict or "fragment") == self.aired.verdict

    @property
    def overbilled(self) -> bool:
        return self.verdict == "complete" and not self.right

    @property
    def located(self) -> bool:
        if not (self.found and self.aired.difference and (spans := self.record["differences"])):
            return False
        told = min(span["ref_start"] for span in spans), max(span["ref_end"] for span in spans)
        return bool(np.allclose(told, self.aired.difference, rtol=0, atol=LOCATED_S))


def records_in(output: str) -> list[dict]:
    events = [json.loads(line) for line in output.splitlines()]
    announced = {event["id"]: event["position"] for event in events if event["type"] == "airing.started"}
    return [event | {"announced": announced[event["id"]]} for event in events if event["type"] == "airing.ended"]


def pair(truth: list[Aired], records: list[dict]) -> list[Outcome]:
    outcomes, left = [], list(records)
    for aired in truth:
        shared = [
            (min(aired.end, record["end"]) - max(aired.start, record["start"]), n)
            for n, record in enumerate(left)
            if record["reference"] == aired.reference
        ]
        seconds, best = max(shared, default=(0, 0))
        outcomes.append(Outcome(aired, left.pop(best) if seconds >= (aired.end - aired.start) / 2 else None))
    return outcomes + [Outcome(None, record) for record in left if record["verdict"] != "fragment"]


def figures(outcomes: list[Outcome]) -> dict[str, str]:
    aired, found = [each.aired for each in outcomes if each.aired], [each for each in outcomes if each.found]
    edges = [abs(each.record[edge] - getattr(each.aired, edge)) for each in found for edge in ("start", "end")]
    delays = [each.record["announced"] - each.aired.start for each in found]

    def share(count: int, total: int) -> str:
        return f"{count} of {total}" if total else "-"

    def percentile(values: list[float], percent: int) -> str:
        return f"{np.percentile(values, percent):.3f}" if values else "-"

    return {
        "Found": share(len(found), sum(each.verdict != "fragment" for each in aired)),
        "False": str(len(outcomes) - len(aired)),
        "Edge, 95%": percentile(edges, 95),
        "Delay, median": percentile(delays, 50),
        "Delay, 95%": percentile(delays, 95),
        "Right": share(sum(each.right for each in outcomes), len(aired)),
        "Overbilled": str(sum(each.overbilled for each in outcomes)),
        "Located": share(sum(each.located for each in outcomes), sum(bool(each.difference) for each in aired)),
    }


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def mistake(outcome: Outcome) -> str | None:
    aired, record = outcome
    if outcome.right and (outcome.located or not aired.difference):
        return None
    truth = aired and f"{aired.reference} {aired.start:.2f}-{aired.end:.2f} {aired.flaw or 'whole'}"
    if aired and aired.difference:
        truth += " at {:.2f}-{:.2f}".format(*aired.difference)
    told = record and "{reference} {start:.2f}-{end:.2f} {verdict}, score {score}".format(**record)
    for span in record["differences"] if record else ():
        told += ", {kind} {ref_start:.2f}-{ref_end:.2f}".format(**span)
    return f"{truth or 'nothing'} -> {told or 'no record'}"


def measure(args: argparse.Namespace, work: Path) -> dict[str, list[Outcome]]:
    studio = Studio(sources(args.corpus, held_out=args.held_out), args.seed)
    for name, audio in studio.references.items():
        synth.write_wav(work / "refs" / f"{name}.wav", audio, RATE)
    run(*MONITOR, "index", cwd=work)
    minutes = sum(map(len, studio.references.values())) / RATE / 60
    print(f"Seed {args.seed}: {len(studio.references)} references, {minutes:.0f} minutes in all.")
    print_heading("Condition", "Minutes", *figures([]))
    results, total = {}, 0.0
    for name in args.conditions:
        rng = np.random.default_rng([args.seed, zlib.crc32(name.encode())])  # the same, whichever others are run
        audio, truth = broadcast(studio, CONDITIONS[name], args.airings, rng)
        recording = synth.write_wav(work / f"{name}.wav", audio, RATE)
        results[name] = pair(truth, records_in(run(*MONITOR, "replay", recording, "--json", cwd=work).output))
        total += (minutes := len(audio) / RATE / 60)
        print_row(name, f"{minutes:.0f}", *figures(results[name]).values())
        if not args.keep:
            recording.unlink()
    print_row("**All**", f"{total:.0f}", *figures([each for some in results.values() for each in some]).values())
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--seed", type=int, default=1)
    add("--held-out", action="store_true", help="use the sources that nothing may be tuned on")
    add("--airings", type=int, default=64, help="in each condition (default 64)")
    add("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS), metavar="NAME", help="%(choices)s")
    add("--corpus", type=Path, default=FOLDER, metavar="FOLDER", help="the decoded packages (default %(default)s)")
    add("--mistakes", action="store_true", help="list each one")
    add("--keep", type=Path, metavar="FOLDER", help="leave the references and the broadcasts there")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        results = measure(args, (args.keep or Path(scratch)).resolve())

    if flawed := [each for some in results.values() for each in some if each.aired and each.aired.flaw]:
        columns = "Found", "Right", "Overbilled", "Located"
        print_heading("Flaw", *columns)
        for flaw in FLAWS:
            print_row(flaw, *map(figures([each for each in flawed if each.aired.flaw == flaw]).get, columns))
    if args.mistakes:
        print()
        for name, outcomes in results.items():
            for line in filter(None, map(mistake, outcomes)):
                print(f"{name}: {line}")


if __name__ == "__main__":
    main()
