"""A firm's folder, worked on through the commands, with synthesised spots."""

import threading
from contextlib import contextmanager
from pathlib import Path

import httpx
import uvicorn

from monitor.audio import synth
from monitor.config.settings import load_config
from monitor.events.times import epoch, iso
from monitor.web.app import make_app
from monitor.web.console import Console
from tests.support.broadcasts import RATE, cut, joined, spot, voice
from tests.support.commands import free_endpoint, json_lines, wait_until

MONDAY, DAY_S = epoch("2026-03-02T06:00Z"), 86_400
ACME, BOLT = spot(11, 8), spot(12, 8)
NEW_PRICE = joined(cut(ACME, 0, 3), cut(spot(11, 8, words=13), 3, 4.5), cut(ACME, 4.5))
NEW_TAG = joined(cut(ACME, 0, 6), cut(spot(11, 8, words=14), 6))


def air(seconds, *planted, seed=90):
    """Talk, with each (second, sound) in its place."""
    audio = voice(seed, seconds).copy()
    for at_s, sound in planted:
        audio[round(at_s * RATE) :][: len(sound)] = sound
    return audio


class Firm:
    def __init__(self, command):
        self.run = command
        self.add("acme", ACME)
        self.add("bolt", BOLT)
        self.catalogue(acme="Acme,A-1", bolt="Bolt,B-1")

    @property
    def said(self):
        """The messages of the last command."""
        return self.run.err

    def add(self, name, sound):
        synth.write_wav(Path(f"refs/{name}.wav"), sound, RATE)

    def remove(self, name):
        Path(f"refs/{name}.wav").unlink()

    def catalogue(self, **rows):
        lines = "".join(f"{name},{row}\n" for name, row in rows.items())
        Path("refs/catalogue.csv").write_text(f"reference,advertiser,code\n{lines}")

    def replay(self, name, audio=None, at_s=0, stream="fm", log="state/airings.db"):
        if audio is not None:
            synth.write_wav(Path(f"{name}.wav"), audio, RATE)
        return json_lines(
            self.run(f"replay {name}.wav --log {log} --stream {stream} --start-time {iso(MONDAY + at_s)} --json")
        )

    def enter(self, reference, at_s, flags="", status=0):
        self.run(
            f"correct --add --stream fm --reference {reference} --time {iso(MONDAY + at_s)} --reason tape {flags}",
            status,
        )

    def correct(self, row, flags, status=0):
        return json_lines(self.run(f"correct {row['id']} {flags} --reason listened --by pat --json", status))

    def rows(self, flags=""):
        return json_lines(self.run(f"report --json {flags}"))

    def brief(self, *more, flags=""):
        """The reference, the second and the verdict of each row, with more of its fields."""
        return [
            (
                row["reference"],
                round(epoch(row["started_at"]) - MONDAY),
                row["verdict"],
                *(row.get(name) for name in more),
            )
            for row in self.rows(flags)
        ]

    def recordings(self):
        return json_lines(self.run("recordings --json"))

    @contextmanager
    def console(self):
        """A client of the API, which is served in this process."""
        console, port = Console(load_config(None), {}), int(free_endpoint().rpartition(":")[2])
        server = uvicorn.Server(uvicorn.Config(make_app(console), port=port, lifespan="off", log_config=None))
        (thread := threading.Thread(target=server.run)).start()
        try:
            wait_until(lambda: server.started)
            with httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", timeout=60, trust_env=False) as client:
                client.settled = lambda: wait_until(lambda: _search_if_idle(client))
                yield client
        finally:
            server.should_exit = True
            thread.join()
            console.close()


def _search_if_idle(client):
    state = client.get("search").json()
    return not state["is_busy"] and state


def timeless(rows):
    return [{name: value for name, value in row.items() if name != "revision"} for row in rows]
