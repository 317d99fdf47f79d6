"""Replay through Ray against the local pool, on the same cores; and what a live cluster costs its driver."""

import argparse
import pickle
import subprocess
import tempfile
import time
from copy import deepcopy
from pathlib import Path

from programme import LOOP_S, MONITOR, audio, mp3, set_up

from monitor import Event
from monitor.analysis.evidence import encode_clip
from monitor.audio import synth
from monitor.cluster.connection import connected
from monitor.config.open_journal import open_journal
from monitor.config.settings import load_config
from monitor.ledger.checkpoint import Checkpoint
from monitor.live.updates import Status, Update

EVENTS = 20_000
BATCH = 100  # about what a quarter of a second brings from 10,000 streams
STREAMS, SECONDS = 10_000, 3
POLLS = 1000
CLIP_S = 36  # a 30 s spot with its margins


def replay(folder: Path, files: list[str], *flags: str) -> tuple[float, float, list[Event]]:
    """Seconds until the first file's findings, seconds from then to the last one's, and the events."""
    began, times, events = time.monotonic(), [], []
    with subprocess.Popen(
        [*MONITOR, "replay", *files, "--json", *flags], cwd=folder, stdout=subprocess.PIPE
    ) as process:
        for line in process.stdout:
            times.append(time.monotonic())
            events.append(Event.from_json(line).replace(time=None))
    return times[0] - began, times[-1] - times[0], events


def compare_replays(folder: Path, count: int, minutes: float, rounds: int) -> list[Event]:
    (folder / "air.mp3").write_bytes(mp3() * max(1, round(60 * minutes / LOOP_S)))
    files = [f"{number}.mp3" for number in range(count)]
    for name in files:
        (folder / name).hardlink_to(folder / "air.mp3")
    runs = [(replay(folder, files), replay(folder, files, "--cluster", "local")) for _ in range(rounds)]
    local, ray = (min(each, key=lambda run: run[1]) for each in zip(*runs, strict=True))
    for name, (first_s, rest_s, _) in (("local pool", local), ("Ray", ray)):
        print(f"{name}: start-up and the first file {first_s:.1f} s, the rest {rest_s:.1f} s (best of {rounds})")
    print(f"Ray takes {ray[1] / local[1] - 1:+.1%}; its events are {'the same' if ray[2] == local[2] else 'DIFFERENT'}")
    return local[2]


def event_cost(folder: Path, airing: list[Event]) -> None:
    """Unpickling, logging and publishing, as the driver does them."""
    dated = [event.replace(started_at="2026-03-02T08:15:00.936Z") for event in airing]
    batches = [
        pickle.dumps([event.replace(id=f"{batch}-{number}") for number in range(BATCH // 2) for event in dated])
        for batch in range(EVENTS // BATCH)
    ]
    with open_journal(load_config(folder / "config.toml")) as journal:
        began = time.process_time()
        for batch in batches:
            journal.record(pickle.loads(batch))
            journal.flush()
        cpu_s = time.process_time() - began
    size = (folder / "state/airings.db").stat().st_size
    print(f"an event costs the driver {1e6 * cpu_s / EVENTS:.0f} µs and the log {size / EVENTS:.0f} bytes")


def stream_cost(folder: Path, airing: Event) -> None:
    """A second's report of a stream that has an airing under way: its checkpoint, and its share of `status`."""
    shown = [{name: airing[name] for name in ("id", "reference", "meta", "end", "ref_end", "score")}]
    statuses = [Status(str(n), f"https://radio.example/{n}", "up", on_air=deepcopy(shown)) for n in range(STREAMS)]
    pickled = pickle.dumps(
        [Update(each, (), [Checkpoint(each.name, 0.0, 1.0, [airing.replace(id=each.name)])]) for each in statuses]
    )
    with open_journal(load_config(folder / "config.toml")) as journal:
        journal.record(airing.replace(type="airing.started", id=each.name, stream=each.name) for each in statuses)
        journal.flush()
        began = time.process_time()
        for _ in range(SECONDS):
            reports = pickle.loads(pickled)
            for report in reports:
                journal.record(report.events, *report.checkpoints)
            journal.flush()
            journal.announce(streams=[report.status._asdict() for report in reports])
        cpu_s = time.process_time() - began
    print(f"a stream costs the driver {1e6 * cpu_s / (SECONDS * STREAMS):.0f} µs each second")


def poll_cost() -> None:
    """A call to an actor and its answer."""

    class Idle:
        def poll(self) -> None:
            pass

    with connected("local"):
        import ray

        actor = ray.remote(Idle).remote()
        ray.get(actor.poll.remote())
        began = time.process_time()
        for _ in range(POLLS):
            ray.get(actor.poll.remote())
        print(f"a poll of a worker costs the driver {1e6 * (time.process_time() - began) / POLLS:.0f} µs")


def clip_cost() -> None:
    samples = (audio()[: CLIP_S * synth.RATE] * 32767).astype("int16")
    began = time.process_time()
    size = len(encode_clip(samples))
    print(f"a clip of {CLIP_S} s costs the driver {1e3 * (time.process_time() - began):.0f} ms and {size / 1e3:.0f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=40)
    parser.add_argument("--minutes", type=float, default=10, help="of each file")
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        set_up(folder := Path(name))
        events = compare_replays(folder, args.files, args.minutes, args.rounds)
        event_cost(folder, events[:2])
        stream_cost(folder, events[1])
        poll_cost()
        clip_cost()


if __name__ == "__main__":
    main()
