"""Seeded histories through the real commands and the real detector, since a model of it can hide a fault."""

import io
import json
import os
import random
import shlex
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np

from monitor.audio import synth
from monitor.audio.files import read_mono
from monitor.cli.app import run
from monitor.events.times import epoch, iso

RATE, MONDAY, DAY_S, LENGTH_S = 8000, 1_772_431_200, 86_400, 8
LOG = "--log state/airings.db"


def monitor(line, status=(0,)):
    """Runs a command in this process, and gives the objects that it printed."""
    with redirect_stdout(out := io.TextIOWrapper(io.BytesIO())), redirect_stderr(err := io.StringIO()):
        assert run([*shlex.split(line), "--json"]) in status, f"{line}: {err.getvalue()}"
    return [json.loads(each) for each in out.buffer.getvalue().splitlines()]


@cache
def spots_of(material):
    """The first seconds of each file named spot* in the folder, or else synthesised ones."""
    if material is None:
        return [synth.spot(seed, LENGTH_S, RATE) for seed in range(200, 208)]
    return [read_mono(path, RATE)[: LENGTH_S * RATE] for path in sorted(Path(material).glob("spot*"))]


class Station:
    """Two days on which four spots air, and a logger's copies of them. The fourth spot's audio comes late."""

    def __init__(self, seed, material):
        self.chance = chance = random.Random(seed)
        self.spots = chance.sample(spots_of(material), 4)
        (self.monday, self.truth), (self.tuesday, _) = self._day(seed), self._day(seed + 1)
        steps = [f"replay monday.wav {LOG} --stream fm --start-time {iso(MONDAY)}"]
        self.files = {"monday.wav": self.monday}
        self.mistakes = []
        for kind in chance.sample(["poor", "late", "split", "misdated", "wrong stream", "entry"], 2):
            steps += self._steps(kind)
        self.steps = [*steps, "add", "rename"]

    def _day(self, seed):
        audio, truth = synth.voice(seed, 66, RATE), []
        for at_s, number in zip(range(12, 60, 12), self.chance.sample(range(4), 4), strict=True):
            verdict, sound = (
                self.chance.choice(["complete", "complete", "partial", "altered"]),
                self.spots[number].copy(),
            )
            if verdict == "altered":
                sound[3 * RATE : 5 * RATE] = synth.voice(seed + 7, 2, RATE)
            sound = sound[: (6 if verdict == "partial" else LENGTH_S) * RATE]
            audio[at_s * RATE :][: len(sound)] = sound
            truth.append((f"C{number}", at_s, verdict))
        return audio, truth

    def _steps(self, kind):
        def replay(name, audio, at_s, stream="fm"):
            self.files[name] = audio
            return f"replay {name} {LOG} --stream {stream} --start-time {iso(MONDAY + at_s)}"

        if kind == "poor":
            noise = synth.noise(1, 66, RATE)
            return [replay("poor.wav", self.monday + noise * np.std(self.monday) / np.std(noise) / 4, 0)]
        if kind == "late":
            return [replay("late.wav", self.monday * 0.7, 8)]
        if kind == "split":
            at_s = self.chance.choice(self.truth)[1] + self.chance.choice([2, 3, 4])
            return [replay("a.wav", self.monday[: at_s * RATE], 0), replay("b.wav", self.monday[at_s * RATE :], at_s)]
        if kind == "entry":
            whole = [each for each in self.truth if each[2] == "complete" and each[0] in ("C1", "C2")]
            add = "correct --add --stream fm --reason tape --reference"
            return [f"{add} spot{code[1]} --time {iso(MONDAY + at_s + 1)}" for code, at_s, _ in whole[:1]]
        self.mistakes.append(name := f"{kind.split()[-1]}.wav")
        return [
            replay(name, self.tuesday * (0.9 if kind == "misdated" else 0.8), 0, "fm" if kind == "misdated" else "am")
        ]

    def rows_after(self, steps):
        """Runs the steps in a new folder, takes the mistakes back, and gives the report."""
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for name, audio in (self.files | {f"refs/spot{n}.wav": self.spots[n] for n in range(3)}).items():
                synth.write_wav(Path(name), audio, RATE)
            Path("config.toml").write_text('timezone = "UTC"\n[archive]\n')
            Path("refs/catalogue.csv").write_text("reference,code\n" + "".join(f"spot{n},C{n}\n" for n in range(4)))
            later = []
            for step in steps:
                if step == "add":
                    synth.write_wav(Path("refs/spot3.wav"), self.spots[3], RATE)
                elif step == "rename":
                    os.rename("refs/spot0.wav", "refs/renamed.wav")
                    Path("refs/catalogue.csv").write_text(
                        Path("refs/catalogue.csv").read_text().replace("spot0", "renamed")
                    )
                elif step.startswith("replay") or Path("state/archive/fm").exists():
                    monitor(step, status=(0,) if step.startswith("replay") else (0, 1))  # an entry may be there already
                else:
                    later.append(step)
            for step in later:
                monitor(step, status=(0, 1))
            monitor("search")
            for each in monitor("recordings"):
                if Path(each["path"]).name in self.mistakes:
                    monitor(f"recordings --withdraw {each['id']} --reason mistake")
            monitor("check")
            return monitor("report")


def faults_of(seed, material=None):
    """What goes wrong in one history, in words. Each of two orders must end with the truth."""
    station = Station(seed, material)
    faults = []
    for _ in range(2):
        rows = station.rows_after(steps := station.chance.sample(station.steps, len(station.steps)))
        found = [(row["code"], round(epoch(row["started_at"]) - MONDAY), row["verdict"]) for row in rows]
        names = {row["reference"] for row in rows}
        if found != station.truth or "spot0" in names or any(row["conflict"] or row["stream"] != "fm" for row in rows):
            faults.append(f"seed {seed}: {found} of {names}, and not {station.truth}, after {steps}")
    return faults
