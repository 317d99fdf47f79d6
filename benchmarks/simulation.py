"""The live timeline against seeded servers and networks: stalls, bursts, outages, restarts, clock steps and drift."""

import argparse
import sys
from functools import partial
from multiprocessing import Pool
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))
from tests.support.simulation import Programme, Spots, Starved, faults_of

KINDS = {"samples": {"programme": Programme}, "records": {"programme": Spots}, "starved": {"server": Starved}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000, help="schedules in which every sample is traced")
    parser.add_argument("--records", type=int, default=500, help="schedules in which spots are detected and judged")
    parser.add_argument("--starved", type=int, default=1000, help="traced schedules on a machine that is short of time")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    with Pool() as pool:
        for name, setting in KINDS.items():
            seeds = range(args.first_seed, args.first_seed + getattr(args, name))
            failed = list(filter(None, pool.imap(partial(faults_of, **setting), seeds, 10)))
            print(*(faults[0] for faults in failed[:25]), sep="\n")
            print(
                f"{name}: the invariants hold in {len(seeds) - len(failed):,} of {len(seeds):,} schedules", flush=True
            )


if __name__ == "__main__":
    main()
