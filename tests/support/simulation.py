"""Seeded servers and networks with a known truth, heard by the real `Stream` on a made-up clock.

A schedule is a row of incidents with calm between them. Second `t` of the programme airs at `START + t`.
"""

import io
import math
import random
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np

from monitor.analysis.analysis import References
from monitor.analysis.meter import Meter
from monitor.audio import synth
from monitor.audio.looks import Look, Lookout
from monitor.audio.network import hls, playlists
from monitor.audio.network.bookmark import Bookmark
from monitor.audio.network.http import Stalled
from monitor.audio.pcm import AudioError, Block, Hole
from monitor.audio.ring import Chunk
from monitor.audio.source import Stopped
from monitor.config.settings import Config
from monitor.events.event import Event
from monitor.events.times import epoch, iso
from monitor.ledger.spans import merged, within, without
from monitor.library.build import library_from_audio
from monitor.live import stream
from monitor.live.capture import Began, Ended
from monitor.live.clock import Now
from monitor.live.feeds import Feed
from monitor.live.updates import Handover, Outage
from tests.support.ledger import MemoryLedger

START, FIRST_S, LONGEST_S, TICK_S = 1.8e9, 320.0, 1400, 0.25
EXACT_S = 0.5
SPOT_S, SPOT_EVERY_S = 8, 13


class Programme:
    """Noise in which each sample tells its own time. It stands in for the analysis, and notes what is heard."""

    rate, references = 500, None

    def __init__(self):
        self.order = np.random.default_rng(0).permutation(LONGEST_S * self.rate)
        self.audio, self.places = (self.order / len(self.order) - 0.5).astype(np.float32), self.order.argsort()

    def analysis(self, heard):
        def make(name, rate, config, references, wall_time):
            count = 0

            def push(mono):
                nonlocal count
                places = self.places[np.rint((mono + 0.5).astype(float) * len(self.order)).astype(int)]
                cuts = np.flatnonzero(np.diff(places) != 1) + 1
                for first, run in zip([0, *cuts], np.split(places, cuts), strict=True):
                    middle = len(run) // 2
                    heard(
                        run[0] / rate,
                        (run[-1] + 1) / rate,
                        wall_time((count + first + middle) / rate) - run[middle] / rate,
                    )
                return skip(len(mono))

            def skip(lost):
                nonlocal count
                count += lost
                return []

            nothing = dict.fromkeys(["use", "flush", "interrupt", "if_stopped", "on_air", "take_clips", "take_audio"])
            meter = Meter(rate, 0, -60)
            meter.watch_peaks = lambda samples: None
            calls = {name: lambda *_: [] for name in nothing}
            return SimpleNamespace(push=push, skip=skip, meter=meter, position_s=0, **calls)

        return make


class Spots:
    """Talk, with one of a few spots every `SPOT_EVERY_S`. The real analysis hears it."""

    rate = 8000

    def __init__(self):
        spots = {f"spot-{n}": synth.spot(n, SPOT_S, self.rate) for n in range(7)}
        self.references = References(library_from_audio(spots, self.rate), lambda name: {})
        self.audio = np.resize(synth.voice(99, 97, self.rate), LONGEST_S * self.rate)
        self.audio += 0.05 * synth.noise(0, LONGEST_S, self.rate)
        self.planted = {at_s: f"spot-{n % 7}" for n, at_s in enumerate(range(0, LONGEST_S - SPOT_S, SPOT_EVERY_S))}
        for at_s, name in self.planted.items():
            self.audio[at_s * self.rate :][: SPOT_S * self.rate] = (
                spots[name] + self.audio[at_s * self.rate :][: SPOT_S * self.rate] / 20
            )


programme_of = cache(lambda kind: kind())


class World:
    """The clock, the monitor and what it has said. A subclass is the server and the source."""

    is_steady_only = False

    def __init__(self, seed, programme, incidents):
        self.chance, self.programme, self.t = random.Random(seed), programme, FIRST_S
        self.drift, self.steps = self.chance.uniform(-1e-4, 1e-4), [0.0]
        self.events, self.checkpoints, self.heard, self.delivered, self.lost, self.story = [], [], [], [], [], []
        self.news, self.refused_until, self.ticked, self.run_number = [], 0.0, self.t, 0
        self.left, self.next_at, self.restart_s = incidents, self.t + self.chance.uniform(12, 25), None
        self.ledger = MemoryLedger()
        self.set_up()

    @property
    def slack_s(self):
        """A list without dates is dated by when its segments are seen, up to a whole reload after they appear."""
        return EXACT_S + (self.latency_s + self.length_s if self.is_steady_only else 0)

    def now(self):
        uptime = self.t * (1 + self.drift)
        return Now(uptime, START + self.t + self.steps[-1])

    def run(self):
        make = stream.Analysis if self.programme.references else self.programme.analysis(self._note)
        with mock.patch.object(stream, "Analysis", make):
            while self.restart_s != math.inf:
                self.t, self.restart_s = self.t + (self.restart_s or 0), None
                self._listen()
        return self

    def _listen(self):
        self.run_number += 1
        since = self.checkpoints[-1].heard_until if self.checkpoints else None
        source = SimpleNamespace(label="", repeats=True, is_live=True)
        handover = Handover(since and Outage(since, "not running"))
        self.stream = stream.Stream(Feed("s", source), Config(), self.programme.references, handover, self.now())
        self.begin(since)
        with suppress(Stopped):
            while True:
                self.is_up = False
                try:
                    self.connect()
                except AudioError as error:
                    self.news.append(Ended(str(error)))
                self.wait(self.chance.uniform(0.25, 2))
        self._advance(is_last=True)

    def _note(self, start, end, offset):
        self.heard.append((self.run_number, start, end, offset - START))

    def _advance(self, is_last=False):
        news, self.news, self.ticked = self.news, [], self.t
        if update := self.stream.advance(news, self.now(), is_last=is_last):
            self.events += update.events
            if self.programme.references:
                self.ledger.append(update.events, update.checkpoints)
            self.checkpoints += update.checkpoints

    def give(self, start, end, lost_s=0.0, dated=None, look=None):
        rate = self.programme.rate
        if not self.is_up:
            self.news.append(Began(rate))
        self.is_up, samples = True, self.programme.audio[round(start * rate) : round(end * rate), None]
        if len(samples):
            self.news.append(Chunk(samples, round(lost_s * rate), self.now().uptime, dated, look or Look()))
            self.delivered.append((start, end))

    def wait(self, seconds):
        until = self.t + seconds
        while self.t < until:
            if self.t >= self.ticked + TICK_S - 1e-9:
                self._advance()
            self.t = min(until, self.t + TICK_S)
            if self.t >= self.next_at:
                self._incident()

    def _incident(self):
        kind = self.chance.choice(self.INCIDENTS) if self.left else "end"
        seconds = round(self.chance.choice([self.chance.uniform(1, 8), self.chance.uniform(8, 40)]), 1)
        self.left -= 1
        self.story.append((round(self.t, 1), kind, seconds))
        self.next_at = self.t + seconds + self.calm_s + self.chance.uniform(0, 10)
        if kind in ("restart", "end"):
            self.restart_s = seconds if kind == "restart" else math.inf
            raise Stopped
        if kind == "step":
            self.steps.append(self.steps[-1] + self.chance.choice([-3600, 3600, 7200]))
            self.ledger.append(
                [Event("clock.stepped", time=iso(self.now().wall), seconds=self.steps[-1] - self.steps[-2])]
            )
        elif kind == "freeze":
            self.t += seconds
        elif kind == "outage":
            self.refused_until = self.t + seconds
        else:
            self.stall(kind, seconds)

    def records(self):
        """The airings as they stand after their corrections."""
        records = {}
        for event in self.ledger.events_after(0, 10**6):
            if event.type == "airing.ended":
                assert event.id not in records
                records[event.id] = event
            elif event.type == "airing.corrected":
                records[event.id] = records[event.id].replace(**event.changes)
        return {id: record for id, record in records.items() if not record.get("retracted")}

    def true_time(self, wall, offset=0.0):
        """By whichever setting of the system clock makes sense of it."""
        return min((wall - START - step - offset for step in self.steps), key=lambda t: abs(t - FIRST_S))

    def faults(self):
        """The invariants that do not hold."""
        delivered = merged(self.delivered, 0.01)
        holes = without([(delivered[0][0], delivered[-1][1])], delivered)
        check = self._of_records if self.programme.references else self._of_samples
        return [*check(delivered, holes), *self._of_gaps(holes)]

    def _of_samples(self, delivered, holes):
        heard = merged(((start, end) for _, start, end, _ in self.heard), 0.01)
        if (unheard := sum(b - a for a, b in without(delivered, heard))) > EXACT_S * (len(self.story) - 1) + 0.05:
            yield f"{unheard:.1f} s were delivered and not heard"
        runs, reached = {}, {}
        for run, start, end, error_s in self.heard:
            if start < reached.get(run, 0) - EXACT_S:
                yield f"{start:.1f} to {reached[run]:.1f} was heard twice"
            reached[run] = end
            is_leftover = any(
                since - EXACT_S - 0.1 < start < since for since, _ in self.lost
            )  # it came after the stall
            if start >= reached.get(run - 1, 0) and not is_leftover:  # the rest is a burst of what the last run heard
                runs.setdefault(run, []).append(self.true_time(START + FIRST_S + error_s) - FIRST_S)
        for errors in runs.values():
            # If a list is numbered afresh, nothing tells how much was lost in an outage, so it is dated anew.
            wander_s = EXACT_S + (self.length_s if self.is_steady_only and self.counts_afresh else 0)
            if np.abs(errors).max() > self.slack_s or (self.is_steady_only and np.ptp(errors) > wander_s):
                yield f"dates are off by {min(errors):.2f} to {max(errors):.2f} s"

    def _of_records(self, delivered, holes):
        left = list(self.records().values())
        for at_s, name in self.programme.planted.items():
            due = {each.id: self.true_time(epoch(each.started_at)) - each.ref_start - at_s for each in left}
            own = [each for each in left if each.reference == name and abs(due[each.id]) < self.slack_s]
            left = [each for each in left if each not in own]
            heard_s = sum(b - a for a, b in within([(at_s, at_s + SPOT_S)], delivered))
            verdicts = [each.verdict for each in own]
            if len(own) > 1 or (heard_s > SPOT_S - 0.01 and verdicts != ["complete"]):
                yield f"the spot at {at_s} s, of which {heard_s:.1f} s came, has the records {verdicts}"
            if heard_s < SPOT_S - EXACT_S and "complete" in verdicts:
                yield f"the spot at {at_s} s is complete, though only {heard_s:.1f} s came"
            if any(span["kind"] != "unheard" for each in own for span in each.differences):
                yield f"the station is blamed for the spot at {at_s} s: {own[0].differences}"
        yield from (
            f"a record of nothing: {each.reference} at {self.true_time(epoch(each.started_at)):.1f}" for each in left
        )

    def _of_gaps(self, holes):
        gaps = [each for each in self.events if each.type == "stream.gap"]
        told = [(self.true_time(epoch(each.started_at)), self.true_time(epoch(each.ended_at))) for each in gaps]
        for what, spans in ("false", without(told, holes)), ("omitted", without(holes, told)):
            yield from (f"{what} gap from {a:.1f} to {b:.1f}" for a, b in spans if b - a > self.slack_s)


class Direct(World):
    """Like Icecast: a burst for each new listener, from a source that may stall."""

    INCIDENTS = ("restart", "step", "freeze", "outage", "outage", "loss", "loss", "backlog", "backlog")
    calm_s, latency_s = 14, 0.0

    def set_up(self):
        self.burst_s = self.chance.choice([0, 0, 2, 4, 4, 16, 30, 60, 300])
        self.lump_s = self.chance.choice([0.02, 0.1, 0.3])
        self.stalled = (0.0, 0.0, math.inf)

    def begin(self, since):
        pass

    def stall(self, kind, seconds):
        pace = math.inf if kind == "loss" else self.chance.choice([1.15, 1.3, 2, 10, math.inf])
        if self.burst_s < 4 and kind == "backlog":  # so that the connection, and with it the backlog, survives
            seconds = min(seconds, 7)
        self.stalled = self.t, self.t + seconds, pace
        self.lost += [(self.t, self.t + seconds)] * (kind == "loss")
        self.next_at += seconds / (pace - 1)
        self.story[-1] += (pace,)

    def has(self):
        """Up to where the server has the programme."""
        since, until, pace = self.stalled
        reached = since if self.t <= until else min(self.t, since + (self.t - until) * pace)
        return (reached - self.chance.uniform(0.02, 0.1)) // self.lump_s * self.lump_s

    def burst_from(self):
        sent, back_s = self.has(), self.burst_s
        for start, end in reversed(without([(0, sent)], self.lost)):
            sent, back_s = max(start, end - back_s), back_s - (end - start)
            if back_s <= 0:
                break
        return sent

    def connect(self):
        if self.t < self.refused_until:
            raise AudioError("connection refused")
        sent, waited_s = self.burst_from(), 0.0
        while self.t >= self.refused_until and waited_s < 8:
            spans = without([(sent, reached := max(sent, min(self.has(), sent + 40)))], self.lost)
            for span in spans:
                self.give(*span)
            sent, waited_s = reached, 0 if spans else waited_s + TICK_S
            self.wait(TICK_S)
        raise AudioError("the connection was lost")


class Starved(Direct):
    """The same server, and a machine that often has time to look at its socket only every few seconds."""

    INCIDENTS = ("restart", "restart", "outage", "starved")
    BYTES_A_SECOND = 16_000
    calm_s = 50

    def set_up(self):
        super().set_up()
        self.socket_s = self.chance.choice([4, 8])
        self.next_at += self.calm_s

    def stall(self, kind, seconds):
        self.starved_until = self.t + seconds

    def connect(self):
        if self.t < self.refused_until:
            raise AudioError("connection refused")
        sent, lookout = self.burst_from(), Lookout(self.now().uptime)
        self.starved_until, pause_s = self.t + self.chance.uniform(0, 20), self.chance.uniform(0.5, 1.2) * self.socket_s
        while self.t >= self.refused_until:
            self.wait(self.chance.uniform(0.9, 1.1) * pause_s if self.t < self.starved_until else TICK_S)
            reached = max(sent, min(self.has(), sent + self.socket_s))
            look = lookout.note(round((reached - sent) * self.BYTES_A_SECOND), self.now().uptime, is_drained=True)
            self.give(sent, reached, look=look)
            sent = reached
        raise AudioError("the connection was lost")


class Segments(World):
    """An HLS server, followed by the real `Follower`. This world is also its session."""

    INCIDENTS = ("restart", "step", "freeze", "outage", "outage", "late")

    def set_up(self):
        self.length_s, self.listed = self.chance.choice([2, 4, 6, 10]), self.chance.choice([3, 6, 30])
        self.is_steady_only, self.counts_afresh = self.chance.random() < 0.5, self.chance.random() < 0.3
        self.latency_s, self.stalled = self.chance.uniform(0.2, 2), (0.0, 0.0)
        self.keeps_bookmark = self.chance.random() < 0.7
        self.calm_s = 6 + 3 * self.length_s
        self.next_at += self.length_s
        if not self.is_steady_only:  # a list with dates is refused by a clock that is hours out
            self.INCIDENTS = tuple(each for each in self.INCIDENTS if each != "step")

    def begin(self, since):
        latest = since and self.keeps_bookmark and self.bookmark.latest
        self.bookmark = Bookmark(lambda text: None, since)
        self.bookmark.latest = latest or None

    def stall(self, kind, seconds):
        self.stalled = self.t, self.t + seconds

    def connect(self):
        self.patience_s, self.waited_s, lost_s = 8, 0.0, 0.0
        self.origin = self.window()[0] if self.counts_afresh else 0
        lines = playlists.read_lines(self.get("list"))
        for item in hls.Follower(self, "http://s/list", self.bookmark, self.decode).blocks(lines):
            if isinstance(item, Hole):
                lost_s += item.seconds
            else:
                self.give(self.at_s, self.at_s + item.seconds, lost_s, item.dated + item.seconds)
                self.waited_s = lost_s = 0.0

    def decode(self, data, follows_on):
        self.at_s = int(data) * self.length_s
        yield Block(self.programme.rate, np.empty((self.length_s * self.programme.rate, 0)))

    def window(self):
        since, until = self.stalled
        end = int(((since if self.t < until else self.t) - self.latency_s) // self.length_s)
        return range(end - self.listed, end)

    def get(self, url, headers=None):
        self.t += self.chance.uniform(0.005, 0.05)
        name = url.rpartition("/")[2]
        if self.t < self.refused_until or (name != "list" and int(name) < self.window()[0] - 2):
            raise AudioError("refused")
        lines = [f"#EXT-X-TARGETDURATION:{self.length_s}", f"#EXT-X-MEDIA-SEQUENCE:{self.window()[0] - self.origin}"]
        if not self.is_steady_only:
            began = datetime.fromtimestamp(START + self.window()[0] * self.length_s, UTC)
            lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{began.isoformat()}")
        lines += [f"#EXTINF:{self.length_s},\n{number}" for number in self.window()]
        body = io.BytesIO(("\n".join(lines) if name == "list" else name).encode())
        return SimpleNamespace(read=body.read, close=body.close, url=url, age_s=0.0)

    def wait(self, seconds):
        super().wait(seconds)
        self.waited_s += seconds
        if self.is_up:
            self.check()

    def check(self):
        if self.waited_s > self.patience_s:
            self.is_up = False
            raise Stalled("no audio")


def faults_of(seed, programme=Programme, incidents=3, server=None):
    """What goes wrong in one schedule, in words. Unless `server` is given, every third seed is HLS."""
    world = (server or (Direct if seed % 3 else Segments))(seed, programme_of(programme), incidents).run()
    settings = {
        name: vars(world).get(name)
        for name in ("burst_s", "length_s", "listed", "counts_afresh")
        if name in vars(world)
    }
    return [f"seed {seed} {settings} {world.story}: {fault}" for fault in world.faults()[:3]]
