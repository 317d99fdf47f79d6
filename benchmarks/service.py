"""Whether `monitor run` keeps right records while its processes are killed or frozen at random.

It hears live MP3 streams and a logger's folder, and answers a browser's requests. This script plays systemd's part:
it starts the service again when that exits, and kills it when its watchdog is not fed.

python benchmarks/service.py                            20 streams for an hour, with a fault each minute
python benchmarks/service.py --minutes 5 --every 20     a quick look
"""

import argparse
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import httpx
from programme import FRAME_BYTES, FRAME_S, LOOP_S, MONITOR, PLANTED, SPOT_S, mp3, set_up
from streams import Server

from monitor.events.times import epoch
from monitor.ledger.reader import LogReader
from tests.support.commands import free_endpoint

FILE_S = 48  # whole frames, and most of the cuts fall at different places in the loop, some inside a spot
LOGGER = "logger"
WATCHDOG_S, RESTART_S = 60, 2  # as in the unit
CALM_S = 90  # without faults at the end, in which the last files arrive and are replayed
OUR_REASONS = ("the monitor was not running", "this machine stood still", "the process that listened")


class Service:
    """`monitor run`, kept running as systemd would keep it."""

    def __init__(self, folder: Path, address: str) -> None:
        self.restarts, self.is_stopping = 0, False
        self._folder, self._command = folder, [*MONITOR, "run", "--address", address]
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind(str(folder / "notify"))
        self._notices.settimeout(0.5)
        self._start()
        threading.Thread(target=self._keep_running, daemon=True).start()

    def processes(self) -> dict[int, str]:
        """The name of each process, by its id."""
        found, unseen = {}, [self.process.pid]
        for pid in unseen:
            with suppress(OSError, IndexError):
                words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
                found[pid] = words[4] if "monitor.workers" in words else words[3]
                for children in Path(f"/proc/{pid}/task").glob("*/children"):
                    unseen += map(int, children.read_text().split())
        return found

    def stop(self) -> float:
        self.is_stopping, began = True, time.monotonic()
        self.process.terminate()
        self.process.wait()
        return time.monotonic() - began

    def _start(self) -> None:
        env = os.environ | {"NOTIFY_SOCKET": str(self._folder / "notify")}
        with (self._folder / "messages").open("a") as messages:
            self.process = subprocess.Popen(
                self._command, cwd=self._folder, env=env, stdout=subprocess.DEVNULL, stderr=messages
            )
        self._fed_at = time.monotonic()

    def _keep_running(self) -> None:
        while not self.is_stopping:
            with suppress(TimeoutError):
                self._notices.recv(99)
                self._fed_at = time.monotonic()
            if self.process.poll() is None and time.monotonic() > self._fed_at + WATCHDOG_S:
                self.process.kill()
            if self.process.poll() is not None and not self.is_stopping:
                time.sleep(RESTART_S)  # systemd would kill what is left; here that has to end by itself
                self.restarts += 1
                self._start()


def write_files(folder: Path, loop: bytes, since: int, until: float, chance: random.Random) -> None:
    """A logger. Most files grow in place. Some arrive after the next one, and some are uploaded twice."""
    held: list[tuple[Path, bytes]] = []
    for start in range(since, int(until), FILE_S):
        path = folder / f"{datetime.fromtimestamp(start, UTC):%Y%m%d-%H%M%S}.mp3"
        content = (2 * loop)[round(start % LOOP_S / FRAME_S) * FRAME_BYTES :][: round(FILE_S / FRAME_S) * FRAME_BYTES]
        is_late = chance.random() < 0.2 and start + FILE_S < until
        for second in range(1, FILE_S + 1):
            time.sleep(max(0.0, start + second - time.time()))
            if not is_late:
                with path.open("ab") as file:
                    file.write(content[len(content) * (second - 1) // FILE_S : len(content) * second // FILE_S])
            while second == FILE_S - 1 and held:
                Path.write_bytes(*held.pop())
        if is_late or chance.random() < 0.2:
            held.append((path if is_late or chance.random() < 0.5 else path.with_stem(f"{path.stem} (1)"), content))


def browse(address: str, answers: Counter[str], until: float) -> None:
    paths = "status", "airings?newest=true&limit=50", "airings?verdict=partial", "references"
    with httpx.Client(base_url=f"http://{address}/api/v1", timeout=5, trust_env=False) as client:
        while time.time() < until:
            for path in paths:
                try:
                    answers[str(client.get(path).status_code)] += 1
                except httpx.TransportError:
                    answers["no answer"] += 1
                time.sleep(0.5)


def weigh(service: Service, weights: list[tuple[float, dict[int, tuple[str, float]]]]) -> None:
    """Notes the megabytes of each process. Memory that they share counts once."""
    while not service.is_stopping:
        with suppress(OSError, IndexError):  # a process has just ended
            sizes = {
                pid: (name, int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 976.6)
                for pid, name in service.processes().items()
            }
            weights.append((time.time(), sizes))
        time.sleep(5)


def strike(service: Service, chance: random.Random, patience_s: float) -> str:
    """Kill or freeze one process. One that replays lives only for a moment, so it is waited for."""
    wanted = chance.choice(sorted({"replay", *service.processes().values()}))
    deadline = time.monotonic() + patience_s
    while True:
        is_patient = time.monotonic() < deadline
        if found := [each for each in service.processes().items() if each[1] == wanted or not is_patient]:
            (pid, name), number = chance.choice(found), chance.choice([signal.SIGKILL, signal.SIGSTOP])
            with suppress(ProcessLookupError):
                os.kill(pid, number)
                return f"{name} {number.name}"
        time.sleep(0.1)


def judge(folder: Path, periods: dict[str, tuple[float, float]]) -> Counter[str]:
    """Compare the report with what aired. `periods` has the time in which each stream's airings count."""
    report = subprocess.run([*MONITOR, "report", "--json", "--all"], cwd=folder, capture_output=True, check=True)
    with LogReader(folder / "state/airings.db") as log:
        events = log.events_after(0, 10**7)
    score, gaps, records = Counter[str](), defaultdict(list), defaultdict(list)

    def note_wrong(what: str, about: object) -> None:
        score[f"WRONG: {what}"] += 1
        print(f"{what}: {about}", file=sys.stderr)

    def offset_s(stream: str) -> float:
        return 0 if stream == LOGGER else Server.position_s(int(stream), 0)

    for event in events:
        if event.type == "stream.gap":
            gaps[event.stream].append((epoch(event.started_at), epoch(event.ended_at)))
        is_trouble = event.type in ("stream.gap", "stream.down") and not event.reason.startswith(OUR_REASONS)
        if is_trouble or event.type == "silence.started":
            note_wrong("a station is blamed for a break", event)
    for row in map(json.loads, report.stdout.splitlines()):
        if row.get("retracted"):
            continue
        lacking_s = max((each["ref_end"] for each in row["differences"] if each["ref_start"] < 0.5), default=0)
        began_s = epoch(row["started_at"]) - lacking_s + offset_s(row["stream"])
        loop, error_s = divmod(began_s - PLANTED.get(row["reference"], 0) + LOOP_S / 2, LOOP_S)
        if row["reference"] not in PLANTED or abs(error_s - LOOP_S / 2) >= 1:
            note_wrong("a record of nothing, or a second or more out", row)
        elif any(each["kind"] != "unheard" for each in row["differences"]):
            note_wrong("a station is blamed for an airing", row)
        records[row["stream"], row["reference"], int(loop)].append(row)
    for stream, (since, until) in periods.items():
        kind = "folder" if stream == LOGGER else "live"
        for loop in range(int(since // LOOP_S) - 1, int(until // LOOP_S) + 9):
            for name, at_s in PLANTED.items():
                start, rows = loop * LOOP_S + at_s - offset_s(stream), records[stream, name, loop]
                lost_s = sum(max(0.0, min(end, start + SPOT_S) - max(begin, start)) for begin, end in gaps[stream])
                if len(rows) > 1:
                    note_wrong("an airing has several records", rows)
                elif not since <= start <= until - SPOT_S:
                    continue
                elif rows and rows[0]["verdict"] == "complete":
                    score[f"{kind}: one record, complete"] += 1
                elif rows and lost_s:
                    score[f"{kind}: one record, and part of it in a gap"] += 1
                elif lost_s > SPOT_S - 2:
                    score[f"{kind}: no record, and all but 2 s at most in a gap"] += 1
                else:
                    note_wrong(f"{kind}: not whole, and no gap explains it", (stream, name, start, lost_s, rows))
    score["gaps a live stream"] = round(median(len(gaps[name]) for name in periods if name != LOGGER))
    score["seconds in them"] = round(median(sum(b - a for a, b in gaps[name]) for name in periods if name != LOGGER))
    return score


def describe_memory(weights: list[tuple[float, dict[int, tuple[str, float]]]]) -> None:
    sixths = [weights[n * len(weights) // 6 : (n + 1) * len(weights) // 6] for n in range(6)]
    totals = [median(sum(size for _, size in sizes.values()) for _, sizes in sixth) for sixth in sixths]
    print("median MB of all processes, in each sixth of the run:", ", ".join(f"{each:.0f}" for each in totals))
    lives = defaultdict(list)
    for moment, sizes in weights:
        for pid, (name, size) in sizes.items():
            lives[name, pid].append((moment, size))
    for name in sorted({name for name, _ in lives}):  # a restart would hide a leak from the totals
        if len(life := max((each for key, each in lives.items() if key[0] == name), key=len)[12:]) >= 12:
            first, last = (median(size for _, size in part) for part in (life[:6], life[-6:]))
            minutes = (life[-1][0] - life[0][0]) / 60
            print(f"  {name}, longest life: {first:.0f} MB after a minute, {last:.0f} MB {minutes:.0f} minutes later")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--streams", type=int, default=20)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--every", type=float, default=60, help="seconds between two faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="work in this new folder, and leave it there")
    args = parser.parse_args()
    loop, chance, address = mp3(), random.Random(args.seed), free_endpoint().removeprefix("tcp://")
    server = Server(loop)
    with tempfile.TemporaryDirectory() as name:
        (folder := (args.keep or Path(name)).absolute()).mkdir(exist_ok=not args.keep)
        (folder / LOGGER).mkdir()
        url = f"http://127.0.0.1:{server.port}"
        listed = "".join(f'[[streams]]\nname = "{n}"\nsource = "{url}/{n}"\n' for n in range(args.streams))
        watched = f'[[streams]]\nsource = "folder:{LOGGER}"\nname_time = "%Y%m%d-%H%M%S"\n'
        set_up(folder, f'timezone = "UTC"\n[archive]\n[backup]\nhours = 0.2\nkeep = 2\n{listed}{watched}')
        service, answers, weights, faults = Service(folder, address), Counter[str](), [], Counter[str]()
        while subprocess.run([*MONITOR, "service", "check"], cwd=folder, capture_output=True).returncode:
            pass
        began = time.time() + 10
        ended, first_file = began + 60 * args.minutes, int(began // 3 * 3)  # 3 s are whole frames
        for task, *arguments in [
            (write_files, folder / LOGGER, loop, first_file, ended, random.Random(args.seed)),
            (browse, address, answers, ended),
            (weigh, service, weights),
        ]:
            threading.Thread(target=task, args=arguments, daemon=True).start()
        try:
            for number in range(round(60 * args.minutes / args.every)):
                time.sleep(max(0.0, began + (number + chance.random() / 4) * args.every - time.time()))
                faults[fault := strike(service, chance, 0.7 * args.every)] += 1
                print(f"{datetime.now(UTC):%H:%M:%S} {fault}", file=sys.stderr, flush=True)
            time.sleep(max(0.0, ended + CALM_S - time.time()))
            health = subprocess.run([*MONITOR, "service", "check"], cwd=folder, capture_output=True, text=True)
        finally:
            stop_s = service.stop()
        periods = {str(n): (began, ended) for n in range(args.streams)} | {LOGGER: (first_file, ended)}
        print("faults:", dict(sorted(faults.items())), f"of which {service.restarts} needed systemd")
        for what, count in sorted(judge(folder, periods).items()):
            print(f"{count:7,} {what}")
        print("the browser's answers:", dict(answers))
        describe_memory(weights)
        check = subprocess.run([*MONITOR, "check"], cwd=folder, capture_output=True, text=True)
        print(f"at the end: {health.stdout}{health.stderr}it stopped in {stop_s:.1f} s")
        print(f"monitor check: status {check.returncode}\n{check.stdout}{check.stderr}")


if __name__ == "__main__":
    main()
