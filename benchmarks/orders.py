"""How fast a large book is closed and shown, and how fast awkward orders are read.

python benchmarks/orders.py make FOLDER     500 orders with 20,000 lines, and a month of 500,000 airings
python benchmarks/orders.py close FOLDER    closes that month, on a copy of the log
python benchmarks/orders.py page FOLDER     opens orders in the console
python benchmarks/orders.py reading         patterns against a large catalogue, and a workbook with a stray cell
"""

import argparse
import csv
import json
import random
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

import openpyxl
from reports import ORDER_HEADER, monitor

from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.log import EventLog

ORDERS, STATIONS, AIRINGS, DAYS, DAY_S = 500, 50, 500_000, 28, 86_400
FIRST_DAY = epoch("2026-02-02T00:00:00Z")  # a Monday
PERIOD = "--from", "2026-02-02", "--to", "2026-03-02"
# Each line's days and hours in words, then its weekdays, first hour and last hour. They overlap on purpose.
HOURS = [
    ("M-F,6a-10a", range(5), 6, 10),
    ("M-Su,6a-7p", range(7), 6, 19),
    ("M-Su,ROS", range(7), 0, 24),
    ("Sa-Su,10a-12m", range(5, 7), 10, 24),
]
WEEKLY = 6


def make(folder: Path) -> None:
    """Each advertiser has one order, of 8 lines on each of 5 stations. Of its spots, 3% are missed and 1% cut short."""
    rng, taken, planned = random.Random(1), set(), []

    def plan(station: int, name: str, days: list[int], first_hour: int, last_hour: int) -> None:
        while (slot := (station, rng.choice(days) * 2880 + rng.randrange(first_hour * 120, last_hour * 120))) in taken:
            pass
        taken.add(slot)
        planned.append((FIRST_DAY + 30 * slot[1], station, name))

    names = [f"client-{client}/spot-{spot}" for client in range(ORDERS) for spot in range(4)]
    write_references(folder, names)
    (folder / "orders").mkdir()
    for client in range(ORDERS):
        lines = []
        for number in range(40):
            station, spot = (client + 10 * (number // 8)) % STATIONS, 4 * client + number % 8 // 2
            words, weekdays, *hours = HOURS[(number + number // 2) % 4]
            rate = rng.randrange(1000, 9000) / 100
            lines.append(f"{number + 1},station-{station},2026-02-02,2026-03-01,{words},{WEEKLY},CODE{spot},{rate:.2f}")
            for week in range(4):
                for _ in range(sum(rng.random() > 0.03 for _ in range(WEEKLY))):
                    plan(station, names[spot], [7 * week + day for day in weekdays], *hours)
        (folder / f"orders/order-{client}.csv").write_text("\n".join([ORDER_HEADER, *lines]))
    while len(planned) < AIRINGS:  # bonus spots, at any time
        client = rng.randrange(ORDERS)
        plan(
            (client + 10 * rng.randrange(5)) % STATIONS, names[4 * client + rng.randrange(4)], list(range(DAYS)), 0, 24
        )
    write_log(folder, sorted(planned), names, rng)


def write_references(folder: Path, names: list[str]) -> None:
    for name in names:
        (folder / "refs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"refs/{name}.wav").touch()
    rows = (f"{name},{name.partition('/')[0].title()},CODE{spot},Spot {spot}" for spot, name in enumerate(names))
    (folder / "refs/catalogue.csv").write_text("\n".join(["reference,advertiser,code,title", *rows]))
    (folder / "config.toml").write_text('timezone = "UTC"\n[reports]\nissuer = "Benchmark"\n')


def write_log(folder: Path, planned: list[tuple[float, int, str]], names: list[str], rng: random.Random) -> None:
    """Each station has a minute of dead air a week, and is not heard for the last 10 s of each day."""
    digests = {name: f"{number:016x}" for number, name in enumerate(names)}
    metas = {
        name: {"advertiser": name.partition("/")[0].title(), "code": f"CODE{spot}", "title": f"Spot {spot}"}
        for spot, name in enumerate(names)
    }
    with EventLog(folder / "state/airings.db") as log:
        for station in range(STATIONS):
            stream, silences = f"station-{station}", []
            for at in (FIRST_DAY + (7 * week + 7 * rng.random()) * DAY_S for week in range(4)):
                began = Event("silence.started", stream=stream, start=1, started_at=iso(at))
                silences += [began, began.replace(type="silence.ended", end=2, ended_at=iso(at + 60))]
            starts = (FIRST_DAY + day * DAY_S for day in range(DAYS))
            log.append(silences, [Checkpoint(stream, at, at + DAY_S - 10, sought=digests) for at in starts])
        for first in range(0, len(planned), 5000):
            batch = enumerate(planned[first : first + 5000], first)
            log.append([airing(n, at, station, name, digests[name], metas[name]) for n, (at, station, name) in batch])


def airing(number: int, started_at: float, station: int, name: str, digest: str, meta: dict[str, str]) -> Event:
    is_cut = number % 100 == 0
    return Event(
        "airing.ended",
        stream=f"station-{station}",
        id=f"{number:016x}",
        reference=name,
        digest=digest,
        started_at=iso(started_at),
        start=started_at - FIRST_DAY,
        end=started_at - FIRST_DAY + (27 if is_cut else 30),
        ref_start=0.0,
        ref_end=27.0 if is_cut else 30.0,
        coverage=0.9 if is_cut else 1.0,
        verdict="partial" if is_cut else "complete",
        differences=[{"kind": "missing", "ref_start": 27.0, "ref_end": 30.0}] * is_cut,
        score=0.93,
        alternatives=[],
        interrupted=False,
        meta=meta,
    )


def close(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        log, output = shutil.copy(folder / "state/airings.db", work), Path(work, "out")
        run = monitor(folder, "close", *PERIOD, "--log", log, "--output", output, "--anyway")
        shutil.rmtree(folder / "orders/.statements")
        with (output / "statement.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        sizes = [path.stat().st_size for path in output.glob("*.pdf")]
        print(f"{len(rows):,} lines, {sum(int(row['delivered']) for row in rows):,} spots delivered")
        print(f"{len(sizes)} PDFs of {sum(sizes) / 1e6:.0f} MB in all")
        print(f"closed in {run.wall_s:.1f} s, with {run.cpu_s:.1f} s of CPU and {run.megabytes:.0f} MB")


def page(folder: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def seconds(path: str) -> float:
        began = time.perf_counter()
        with urlopen(f"http://{address}/api/v1/{path}") as reply:
            json.load(reply)
        return time.perf_counter() - began

    with subprocess.Popen([sys.executable, "-m", "monitor", "serve", "--address", address], cwd=folder) as server:
        try:
            while server.poll() is None:
                with suppress(OSError):
                    seconds("session")
                    break
                time.sleep(0.2)
            print(f"the list of orders, just after the console started: {seconds('orders'):.2f} s")
            print(f"the list again: {seconds('orders'):.2f} s")
            times = [seconds(f"orders/order-{number}.csv") for number in range(0, ORDERS, 25)]
            print(f"{len(times)} orders' pages: median {statistics.median(times):.2f} s, at most {max(times):.2f} s")
        finally:
            server.terminate()


def reading(folder: Path) -> None:
    names = [f"client-{spot // 200}/spot-{spot}" for spot in range(100_000)]
    write_references(folder, names)
    EventLog(folder / "state/airings.db").close()
    for kind, copy in (("codes", "CODE{}"), ("patterns", "client-{}/*")):
        lines = (f"{n},fm,2026-02-02,2026-03-01,M-F,6a-10a,5,{copy.format(n)},45" for n in range(500))
        (folder / "order.csv").write_text("\n".join([ORDER_HEADER, *lines]))
        run = monitor(folder, "report", "--against", "order.csv", "--by", "line", "--json")
        print(f"500 lines of {kind} against 100,000 references: {run.wall_s:.1f} s")
    shutil.rmtree(folder / "refs")
    for has_stray in (False, True):
        book = openpyxl.Workbook()
        book.active.append(ORDER_HEADER.split(","))
        for number in range(5000):
            book.active.append([number, "fm", "2026-02-02", "2026-02-08", "M-F", "6a-10a", 5, "CODE1", 45])
        if has_stray:
            book.active["XFD1"].number_format = "0.00"
        book.save(folder / "order.xlsx")
        run = monitor(folder, "orders", "order.xlsx", "--json")
        print(f"5,000 rows{', and a formatted cell at XFD1' * has_stray}: {run.wall_s:.1f} s, {run.megabytes:.0f} MB")


def main() -> None:
    jobs = {each.__name__: each for each in (make, close, page, reading)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("folder", type=Path, nargs="?")
    args = parser.parse_args()
    if args.folder is None and args.job != "reading":
        parser.error(f"{args.job} needs a folder")
    with tempfile.TemporaryDirectory() as work:
        jobs[args.job]((args.folder or Path(work)).resolve())


if __name__ == "__main__":
    main()
