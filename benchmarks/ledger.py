"""The ledger: seeded histories with a known truth, and its speed with millions of airings."""

import argparse
import random
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from large_log import write_facts

from monitor.events.times import iso
from monitor.ledger import corrections
from monitor.ledger.airing import Airing
from monitor.ledger.airings import Filter, page
from monitor.ledger.announcements import events_for
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.log import EventLog
from monitor.ledger.rebuilding import rebuild

sys.path.append(str(Path(__file__).parent.parent))
from tests.support import histories, real_histories
from tests.support.console import serving
from tests.support.live import Site

START, STREAMS, REFERENCES, EVERY_S = 1_735_689_600.0, 50, 2_000, 315.0  # so 5 million airings take a year


def simulate(args: argparse.Namespace) -> None:
    _count_faults(histories.faults_of, args, 50)


def commands(args: argparse.Namespace) -> None:
    _count_faults(partial(real_histories.faults_of, material=args.material), args, 1)


def _count_faults(faults_of: Callable[[int], list[str]], args: argparse.Namespace, at_once: int) -> None:
    seeds, failed = range(args.first_seed, args.first_seed + args.histories), 0
    with Pool(args.processes) as pool:
        for done, faults in enumerate(pool.imap(faults_of, seeds, at_once), 1):
            failed += bool(faults)
            for fault in faults[:1]:
                print(fault[:1000], flush=True)
            if done % (100 * at_once) == 0 or done == len(seeds):
                print(f"{failed:,} of {done:,} histories fail", flush=True)


def _airings(count: int, first: int = 0) -> Iterator[Airing]:
    """In order of time. One in fifty is altered."""
    chance, flaw = random.Random(first), ({"kind": "replaced", "ref_start": 8.0, "ref_end": 9.0},)
    for number in range(first, first + count):
        spot, at = chance.randrange(REFERENCES), START + number * EVERY_S / STREAMS
        what = f"{chance.getrandbits(64):016x}", f"fm-{number % STREAMS}", f"client-{spot % 200}/spot-{spot}"
        meta = {"advertiser": f"Client {spot % 200}", "code": f"C{spot}"}
        airing = Airing(*what, f"{spot:016x}", round(at, 3), 30.0, 1.0, 0.9, "complete", 100.0, 30.0, meta=meta)
        yield airing.replace(verdict="altered", coverage=0.967, differences=flaw) if chance.random() < 0.02 else airing


def build(args: argparse.Namespace) -> None:
    for count in args.airings:
        if not (path := _log(args, count)).exists():
            write_facts(path, _airings(count))


def speed(args: argparse.Namespace) -> None:
    build(args)
    for count in args.airings:
        print(f"{count:,} airings")
        with EventLog(_log(args, count)) as log:
            began = time.perf_counter()
            with log.writing():
                rebuild(log)
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(f"  rebuilding: {time.perf_counter() - began:.0f} s, {peak_mb:.0f} MB", flush=True)
            _time_writes(log, count)
        _time_pages(_log(args, count).parents[1], count)
        print(f"  size: {_log(args, count).stat().st_size / 1e9:.2f} GB", flush=True)


def _log(args: argparse.Namespace, count: int) -> Path:
    return args.folder / str(count) / "state/airings.db"


def _time_writes(log: EventLog, count: int) -> None:
    """Each write is a transaction of its own, and includes waiting for the disk."""
    times: dict[str, list[float]] = {"airing.started": [], "airing.ended": [], "a decision": []}
    for airing in _airings(500, max(count, log.newest_seq())):
        for event in events_for(airing):
            heard = Checkpoint(airing.stream, airing.at, airing.at + airing.duration)
            times[event.type].append(_timed(partial(log.append, [event], [heard])))
    for airing in page(log, Filter(to_review=True), limit=200).airings:
        times["a decision"].append(
            _timed(partial(corrections.correct, log, airing.id, reason="-", by="-", confirm=True))
        )
    for name, each in times.items():
        _show(name, each)


def _time_pages(folder: Path, count: int) -> None:
    middle = iso(START + count * EVERY_S / STREAMS / 2)
    with serving(Site(folder, [])) as api:
        newest = {"newest": True, "limit": 50}
        one = api.get("airings", params={"from": middle, "limit": 1}).json()["airings"][0]["id"]
        for path, params in [
            ("status", {}),
            ("airings", newest),
            *(("airings", newest | {name: value}) for name, value in [("stream", "fm-7"), ("verdict", "altered")]),
            *(("airings", newest | {name: value}) for name, value in [("reference", "*spot-77*"), ("to", middle)]),
            ("airings", newest | {"advertiser": "Client 7", "stream": "fm-7"}),
            ("airings", {"review": True, "limit": 9}),
            (f"airings/{one}", {}),
            ("day", {"stream": "fm-7", "at": middle}),
            ("recordings", {}),
        ]:
            request = partial(api.get, path, params=params)
            request().raise_for_status()
            _show(f"{path.replace(one, 'ID')} {' '.join(params)}", [_timed(request) for _ in range(20)])


def _timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _show(name: str, seconds: list[float]) -> None:
    print(f"  {name}: median {statistics.median(seconds) * 1000:.2f} ms, most {max(seconds) * 1000:.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=(jobs := {each.__name__: each for each in (simulate, commands, build, speed)}))
    parser.add_argument("--histories", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--material", type=Path, help="for `commands`: a folder of real spots (default: synthesised)")
    parser.add_argument("--airings", type=int, nargs="+", default=[50_000, 5_000_000])
    parser.add_argument("--folder", type=Path, help="keep the large logs here, and use them again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        args.folder = args.folder or Path(folder)
        jobs[args.what](args)


if __name__ == "__main__":
    main()
