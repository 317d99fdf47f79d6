"""How one monitor copes with many live 128 kbit/s MP3 streams, served from this machine.

python benchmarks/streams.py                  100 streams for 10 minutes
python benchmarks/streams.py --baseline DIR   and then the same with the code in DIR, such as a release
python benchmarks/streams.py --overload       half as many again as it has the CPU for, with three priorities
python benchmarks/streams.py --find           the most that it holds, in about 5 minutes
python benchmarks/streams.py --cluster local  through Ray: CPU and memory are then the driver's alone
"""

import argparse
import os
import resource
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import zmq
from programme import FRAME_BYTES, FRAME_S, LOOP_S, MONITOR, PLANTED, SPOT_S, decoding_ms, mp3, process_status, set_up

from monitor import Event
from monitor.events.times import epoch
from monitor.ledger.reader import LogReader
from monitor.live import overload

BURST_S = 4.0  # Icecast's default
BACKLOG_S = 30.0  # like Icecast, the server drops a listener that falls this far behind
SETTLE_S = 10.0  # all the bursts come at once; lag and CPU are measured after that
TRIAL_S = 25.0
OVERLOAD, PRIORITIES = 1.5, 3


class Server:
    """Every stream plays the loop from another point. One thread serves them all, to leave the cores to the monitor."""

    def __init__(self, loop: bytes) -> None:
        self._loop = memoryview(2 * loop)
        self._socket = socket.create_server(("127.0.0.1", 0), backlog=4096)
        self._socket.setblocking(False)
        self.port = self._socket.getsockname()[1]
        self.cpu_s = 0.0
        threading.Thread(target=self._serve, daemon=True).start()

    @staticmethod
    def position_s(stream: int, moment: float) -> float:
        return moment + 7.3 * stream

    def _due(self, stream: int, ago_s: float = 0.0) -> int:
        return int(self.position_s(stream, time.time() - ago_s) / FRAME_S) * FRAME_BYTES

    def _serve(self) -> None:
        sent: dict[tuple[socket.socket, int], int] = {}
        while True:
            time.sleep(0.1)
            self.cpu_s = time.thread_time()
            with suppress(OSError, IndexError):
                while True:
                    client, _ = self._socket.accept()
                    stream = int(client.recv(4096).split()[1][1:])
                    client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: audio/mpeg\r\n\r\n")
                    client.setblocking(False)
                    sent[client, stream] = self._due(stream, BURST_S)
            for (client, stream), done in list(sent.items()):
                try:
                    if done < self._due(stream, BACKLOG_S):
                        raise ConnectionError
                    with suppress(BlockingIOError):
                        news = self._loop[done % (len(self._loop) // 2) :][: self._due(stream) - done]
                        sent[client, stream] += client.send(news)
                except OSError:
                    del sent[client, stream]
                    client.close()


class Score(NamedTuple):
    planted: int
    """Airings that lay wholly within the trial, on streams that were never shed."""
    found_once: int
    """Of those, with one record, which says `complete`."""
    wrong: int
    """Records, on any stream, that are doubled, of nothing, a second or more out, or that blame the station."""
    worst_date_s: float


class Result(NamedTuple):
    streams: int
    shed: set[int]
    alarms: set[str]
    faults: Counter[str]
    """Gaps and failures, by reason. Shedding is not among them."""
    first_lag_s: float
    """The worst while the bursts are worked off."""
    lag_s: float
    last_lag_s: float
    score: Score
    cores: float
    server_cores: float
    megabytes: float

    @property
    def cost_ms(self) -> float:
        return 1000 * self.cores / (self.streams - len(self.shed))

    @property
    def is_exact(self) -> bool:
        return not self.faults and self.score.found_once == self.score.planted and not self.score.wrong

    @property
    def holds(self) -> bool:
        return self.is_exact and self.lag_s < 1 and not self.shed

    def describe(self, decoding_ms: float) -> str:
        score = self.score
        lines = [
            f"{self.streams} streams: {'holds' if self.holds else 'does not hold'}",
            f"{self.faults.total()} gaps or failures",
            f"worst lag {self.lag_s:.2f} s; at the start {self.first_lag_s:.2f} s, at the end {self.last_lag_s:.2f} s",
            f"{score.found_once} of {score.planted} airings found once and whole; {score.wrong} wrong records; "
            f"dates within {score.worst_date_s:.2f} s",
            f"{self.cores:.2f} cores: {self.cost_ms:.2f} ms a stream each second, "
            f"{self.cost_ms / decoding_ms:.2f} times decoding alone ({decoding_ms:.2f} ms)",
            f"peak {self.megabytes:.0f} MB; the server took {self.server_cores:.2f} cores",
            *(f"{count} times: {reason}" for reason, count in self.faults.items()),
        ]
        if self.shed:
            by_priority = [sum(n % PRIORITIES == level for n in self.shed) for level in range(PRIORITIES)]
            lines.append(f"{len(self.shed)} shed, from the lowest priority up {by_priority}")
            lines.append(f"the others are {'exact' if self.is_exact else 'not exact'}; {len(self.alarms)} alarms")
        return "\n  ".join(lines)


class Family:
    """A process and its children."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self.peak_megabytes = 0.0

    def cpu_s(self) -> float:
        return sum(process_status(pid)["cpu_s"] for pid in self._pids())

    def weigh(self) -> None:
        """Memory that they share counts once."""
        rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in self._pids())
        with suppress(OSError, IndexError):  # a child has just ended
            megabytes = sum(int(text.split("Pss:")[1].split()[0]) for text in rollups) * 1024 / 1e6
            self.peak_megabytes = max(self.peak_megabytes, megabytes)

    def _pids(self) -> list[int]:
        pids = [self._pid]
        for path in Path(f"/proc/{self._pid}/task").glob("*/children"):
            with suppress(OSError):  # a thread has just ended
                pids += map(int, path.read_text().split())
        return pids


class Bench(NamedTuple):
    folder: Path
    server: Server
    command: list[str]
    config: str
    code: Path | None = None

    def trial(self, streams: int, seconds: float, *, with_priorities: bool = False) -> Result:
        listed = "".join(
            f'[[streams]]\nname = "{n}"\nsource = "http://127.0.0.1:{self.server.port}/{n}"\n'
            + f"priority = {n % PRIORITIES}\n" * with_priorities
            for n in range(streams)
        )
        for each in "log", "state/archive":
            shutil.rmtree(self.folder / each, ignore_errors=True)
        env = os.environ | ({"PYTHONPATH": str(self.code)} if self.code else {})
        endpoint = set_up(self.folder, f'log = "log/airings.db"\n{self.config}{listed}', env)
        with (
            subprocess.Popen(self.command, cwd=self.folder, env=env, stdout=subprocess.DEVNULL) as process,
            zmq.Context.instance().socket(zmq.SUB) as statuses,
        ):
            statuses.rcvtimeo = 120_000
            statuses.connect(endpoint)
            statuses.subscribe(b"status")
            family, alarms = Family(process.pid), set[str]()

            def next_status() -> list[dict]:
                status = Event.from_json(statuses.recv_multipart()[1])
                alarms.update(status.get("alarms", ()))
                family.weigh()
                return status.streams

            try:
                while any(stream["state"] == "connecting" for stream in next_status()):
                    pass
                first_heard, first_lag_s = time.time(), 0.0
                while time.time() < first_heard + SETTLE_S:
                    first_lag_s = max(first_lag_s, *(stream["lag"] for stream in next_status()))
                began, cpu_s, server_s, lags = time.time(), family.cpu_s(), self.server.cpu_s, []
                while time.time() < began + seconds:
                    lags.append(max(stream["lag"] for stream in next_status()))
                ended, cpu_s, server_s = time.time(), family.cpu_s() - cpu_s, self.server.cpu_s - server_s
            finally:
                process.terminate()
        with LogReader(self.folder / "log/airings.db") as log:
            events = log.events_after(0, 10**7)
        troubles = [event for event in events if event.type in ("stream.gap", "stream.down")]
        shed = {int(event.stream) for event in troubles if event.reason == overload.REASON}
        faults = Counter(event.reason for event in troubles if event.reason != overload.REASON)
        found = score(events, set(range(streams)) - shed, first_heard, ended - 2 - lags[-1])
        cores = cpu_s / (ended - began), server_s / (ended - began)
        lag_s = first_lag_s, max(lags), lags[-1]
        return Result(streams, shed, alarms, faults, *lag_s, found, *cores, family.peak_megabytes)


def score(events: list[Event], kept: set[int], since: float, until: float) -> Score:
    verdicts, wrong, worst_s = defaultdict[tuple[int, str, int], list[str]](list), 0, 0.0
    for event in events:
        if event.type == "airing.ended":
            began_s = Server.position_s(int(event.stream), epoch(event.started_at) - event.ref_start)
            loop, error_s = divmod(began_s - PLANTED.get(event.reference, 0) + LOOP_S / 2, LOOP_S)
            error_s -= LOOP_S / 2
            own = verdicts[int(event.stream), event.reference, int(loop)]
            is_blamed = any(span["kind"] != "unheard" for span in event.get("differences", ()))
            if event.reference not in PLANTED or abs(error_s) >= 1 or own or is_blamed:
                wrong += 1
                print(f"wrong, and {error_s:+.1f} s out: {event.to_json()}", file=sys.stderr)
            own.append(event.get("verdict", "complete"))
            worst_s = max(worst_s, abs(error_s))
    planted = [
        (stream, name, loop)
        for stream in kept
        for first, last in [(Server.position_s(stream, since), Server.position_s(stream, until) - SPOT_S)]
        for loop in range(int(first // LOOP_S), int(last // LOOP_S) + 1)
        for name, at_s in PLANTED.items()
        if first <= loop * LOOP_S + at_s <= last
    ]
    return Score(len(planted), sum(verdicts[airing] == ["complete"] for airing in planted), wrong, worst_s)


def find(bench: Bench, streams: int, decoding: float) -> None:
    holds = fails = 0
    while not fails or fails - holds > max(1, fails // 10):
        print((result := bench.trial(streams, TRIAL_S)).describe(decoding), flush=True)
        holds, fails = (streams, fails) if result.holds else (holds, streams)
        streams = (holds + fails) // 2 if fails else 2 * holds
    print(f"it holds {holds} streams, and not {fails}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--streams", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--find", action="store_true", help="double from --streams, then halve the difference")
    parser.add_argument("--overload", action="store_true", help="the capacity comes from a short trial of --streams")
    parser.add_argument("--baseline", type=Path, metavar="DIR")
    parser.add_argument("--cores", type=int, default=len(os.sched_getaffinity(0)), help="that the monitor may use")
    parser.add_argument("--archive", action="store_true")
    parser.add_argument("--cluster")
    args = parser.parse_args()
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[: args.cores]))
    command = ["taskset", "-c", cores, *MONITOR, "listen", *(["--cluster", args.cluster] if args.cluster else [])]
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    loop = mp3()
    decoding, server = decoding_ms(loop), Server(loop)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder, "own"), server, command, "[archive]\n" * args.archive)
        if args.find:
            return find(bench, args.streams, decoding)
        result = bench.trial(args.streams, TRIAL_S if args.overload else args.seconds)
        print(result.describe(decoding), flush=True)
        if args.overload:
            streams = round(OVERLOAD * 1000 * args.cores / result.cost_ms)
            print(bench.trial(streams, args.seconds, with_priorities=True).describe(decoding))
        elif args.baseline:
            bench = bench._replace(folder=Path(folder, "baseline"), code=args.baseline.resolve())
            baseline = bench.trial(args.streams, args.seconds)
            print(f"baseline, {baseline.describe(decoding)}")
            print(f"a stream cost {baseline.cost_ms / result.cost_ms:.2f} times as much with the baseline")
    return None


if __name__ == "__main__":
    main()
