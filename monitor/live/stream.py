"""One stream: from its source's ups and downs to events, checkpoints and status. It reads no clock."""

import math
import os
from collections.abc import Iterable, Sequence

from monitor.analysis.analysis import Analysis, References
from monitor.audio.looks import AWAY_S
from monitor.audio.ring import Chunk
from monitor.audio.uptime import STALL_S
from monitor.config.settings import Config
from monitor.events.event import Event
from monitor.events.status import Status
from monitor.events.times import iso
from monitor.ledger.checkpoint import Checkpoint
from monitor.live.capture import Began, Ended, News
from monitor.live.clock import Now
from monitor.live.feeds import Feed
from monitor.live.prerolls import Prerolls
from monitor.live.timeline import Break, Cause, Piece, Timeline
from monitor.live.updates import Handover, Outage, Update

PATIENCE_S = 15.0  # how long after its last audio a stream that is down keeps its airings open
CLOCK_STEP_S = 1.0
FROZEN_S = 3.0  # between two turns of a machine that is keeping up
LEAST_GAP_S = 0.1  # before the first audio; less is the error of two runs' dates
FROZEN = "this machine stood still, or was too busy"


class Stream:
    # These two exist from the first audio on, which decides their rate.
    _timeline: Timeline
    _analysis: Analysis

    def __init__(self, feed: Feed, config: Config, references: References, handover: Handover, now: Now) -> None:
        self.references = references
        self._feed, self._config = feed, config
        self._outage = outage = handover.outage
        self._run, self._prerolls = os.urandom(8).hex(), Prerolls()
        # Up to when an earlier run heard it. A burst may bring that audio again, with losses in it that we cannot see.
        self._earlier_until = outage.since if outage and feed.source.is_live else -math.inf
        self._status = Status(feed.name, feed.source.label)
        self._events: list[Event] = []
        self._checkpoints: list[Checkpoint] = []
        self._source_rate = 0
        self._heard_from: float | None = None
        self._origin = 0.0  # the time that the present stretch gives to position 0
        self._created = self._now = now
        self._absent = (-math.inf, -math.inf)  # the uptimes between which we last kept the source waiting
        self._lag_s = self._report_at = self._taken_s = self._analysed_s = 0.0
        self._arrived = math.inf

    def advance(self, news: Iterable[News], now: Now, *, is_last: bool = False) -> Update | None:
        """Analyse what has been captured. There is an update if anything happened, and at each whole second."""
        before, self._now, was_idle = self._now, now, True
        if now.uptime - before.uptime > FROZEN_S:
            self._note_absence(before.uptime, now.uptime)
        if self._source_rate:
            self._analysis.use(self.references)
            self._timeline.clock.epoch = now.epoch
        for item in news:
            was_idle = False
            if isinstance(item, Chunk):
                self._hear(item, before.uptime)
            elif isinstance(item, Began):
                self._come_up(item.rate)
            else:
                self._go_down(item)
        if self._source_rate:
            self._tend(is_last, was_idle)
        if not (self._events or is_last or now.uptime >= self._report_at):
            return None
        self._report_at = math.floor(now.uptime) + 1
        return self._update(is_last)

    def _come_up(self, rate: int) -> None:
        source = self._feed.source
        if not self._source_rate:
            self._timeline = timeline = Timeline(rate, repeats=source.repeats, is_live=source.is_live)
            timeline.clock.epoch = self._now.epoch
            name = self._feed.name
            self._analysis = Analysis(name, rate, self._config, self.references, timeline.clock.wall)
        self._source_rate = rate
        self._analyse(self._timeline.set_rate(rate))
        if source.repeats:
            self._prerolls.connect()
        self._be_up()

    def _be_up(self) -> None:
        if self._status.state != "up":
            self._status = self._status._replace(state="up", reason=None)
            self._tell("stream.up", source=self._status.source)

    def _go_down(self, ended: Ended) -> None:
        if self._source_rate:
            self._analyse(self._timeline.disconnect())
        if ended.reason is not None:
            self._be_down(ended.reason)

    def _be_down(self, reason: str) -> None:
        if self._status.state == "connecting":
            since = self._created.uptime + self._now.epoch
            self._account_until(since)
            self._outage = Outage(since, reason)
        if self._status.state != "down":
            self._tell("stream.down", reason=reason)
            self._outage = self._outage if self._heard_from is None else Outage(self._now.wall, reason)
        self._status = self._status._replace(state="down", reason=reason)

    def _hear(self, chunk: Chunk, looked_at: float) -> None:
        self._be_up()
        self._note_absence(chunk.look.previous or self._arrived, chunk.look.prompt_since)
        self._analysis.meter.watch_peaks(chunk.samples)
        self._analyse(self._timeline.push(chunk))
        self._arrived, seconds = chunk.arrived, len(chunk.samples) / self._source_rate
        self._taken_s += seconds
        waiting_since = min(chunk.arrived, max(chunk.arrived - seconds, chunk.look.previous or looked_at))
        self._lag_s = max(self._lag_s, self._now.uptime - waiting_since)

    def _note_absence(self, since: float, until: float) -> None:
        """What is lost between these uptimes is our doing."""
        if since < until and until > self._absent[1]:
            self._absent = min(since, self._absent[0]) if since < self._absent[1] + AWAY_S else since, until

    def _tend(self, is_last: bool, was_idle: bool) -> None:
        """Do what the passing of time, rather than audio, calls for."""
        silent_s = self._now.uptime - max(self._arrived, self._absent[1])
        if is_last:
            self._analyse(self._timeline.disconnect())
            self._events += self._analysis.flush()
        elif self._status.state == "down" and silent_s > PATIENCE_S:
            self._arrived = math.inf
            self._events += self._analysis.interrupt()
        elif was_idle:
            self._analyse(self._timeline.tick(self._now.uptime))
            if silent_s > STALL_S and self._timeline.is_live and not self._feed.source.is_live:
                self._be_down(f"no audio from the pipe for {STALL_S:g} s")

    def _analyse(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            if isinstance(piece, Break):
                self._take_break(piece)
            elif len(piece):
                self._prerolls.hear(self._analysis.position_s)
                self._events += self._analysis.push(piece)
                self._analysed_s += len(piece) / self._timeline.rate

    def _take_break(self, hole: Break) -> None:
        rate = self._timeline.rate
        if hole.started_at is None:
            self._account_until(hole.ended_at)
        else:
            self._events += self._analysis.skip(hole.lost)
            if not hole.lost or self._heard_from is None:
                return
            span = round(hole.start, 3), round(hole.start + hole.lost / rate, 3)
            self._tell_gap(*span, hole.started_at, hole.ended_at, self._reason_for(hole))
            self._end_stretch(hole.start, hole.started_at)
        self._heard_from, self._origin = hole.ended_at, hole.ended_at - hole.start - hole.lost / rate

    def _reason_for(self, hole: Break) -> str:
        since, until = hole.started_at or 0, hole.ended_at
        left, returned = (moment + self._now.epoch for moment in self._absent)
        if min(until, returned) - max(since, left) > (until - since) / 2:
            return FROZEN
        outage, self._outage = self._outage, None
        is_the_cause = outage and (hole.cause is Cause.CONNECTION or since < outage.since < until + STALL_S)
        return outage.reason if outage and is_the_cause else hole.cause.value

    def _account_until(self, moment: float) -> None:
        """Put on record what went unheard before this run's first audio, and so has no positions."""
        outage, self._outage = self._outage, None
        if outage and moment - outage.since > LEAST_GAP_S:
            self._tell_gap(None, None, outage.since, moment, outage.reason)

    def _end_stretch(self, position_s: float, until: float) -> None:
        """If the clock was set meanwhile, the stretch ends by the clock that it began by."""
        by_own_clock = self._origin + position_s
        until = by_own_clock if abs(until - by_own_clock) > CLOCK_STEP_S else until
        self._checkpoint(until)

    def _checkpoint(self, until: float, on_air: Sequence[Event] = ()) -> None:
        since = self._heard_from or until
        if since < self._earlier_until < self._created.wall:
            since = self._earlier_until
        repeats_until = self._earlier_until if math.isfinite(self._earlier_until) else None
        checkpoint = Checkpoint(self._feed.name, since, max(since, until), on_air)
        self._checkpoints.append(checkpoint._replace(run=self._run, repeats_until=repeats_until))

    def _tell_gap(self, start: float | None, end: float | None, since: float, until: float, reason: str | None) -> None:
        self._tell("stream.gap", start=start, end=end, started_at=iso(since), ended_at=iso(until), reason=reason)

    def _tell(self, type: str, **fields: object) -> None:
        self._events.append(Event(type, stream=self._feed.name, **fields))

    def _update(self, is_last: bool) -> Update:
        if self._heard_from is not None:
            self._take_stock()
        clips, audio = (self._analysis.take_clips(), self._analysis.take_audio()) if self._heard_from else ([], [])
        status, done_s = self._status._replace(lag=round(self._lag_s, 2)), (self._taken_s + self._analysed_s) / 2
        update = Update(
            status, list(map(self._prerolls.judge, self._events)), self._checkpoints, clips, audio, is_last, done_s
        )
        self._events, self._checkpoints = [], []
        self._lag_s = self._taken_s = self._analysed_s = 0.0
        return update

    def _take_stock(self) -> None:
        """Bring the checkpoint and the status up to date."""
        position, meter = self._timeline.position, self._analysis.meter
        heard_until = self._timeline.clock.wall(position)
        if abs(heard_until - position - self._origin) > CLOCK_STEP_S:  # a clock was set, so a new stretch begins
            self._end_stretch(position, heard_until)
            self._heard_from, self._earlier_until = heard_until, -math.inf
        self._origin = heard_until - position
        if not self._feed.source.is_live:  # a piped recording runs ahead of the clock
            heard_until = min(heard_until, self._now.wall)
        airings = self._analysis.if_stopped()
        self._checkpoint(heard_until, airings)
        is_up = self._status.state == "up"
        self._status = self._status._replace(
            position=round(position, 3),
            heard_until=iso(heard_until),
            level=round(meter.level_db, 1) if is_up else None,
            clipping=is_up and meter.clipping,
            quiet=is_up and meter.quiet,
            silent=meter.silent_since is not None,
            on_air=self._analysis.on_air(airings),
        )
