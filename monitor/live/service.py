"""The loop of a live monitor: it keeps the wanted streams running, and puts what they report on record."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from monitor.alerts.dispatcher import Dispatcher, open_alerts
from monitor.analysis.evidence import ClipStore
from monitor.archive.background import BackSearcher
from monitor.archive.from_live import LiveArchiver
from monitor.config.open_journal import open_journal
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.status import Status
from monitor.events.times import epoch
from monitor.ledger.journal import Journal
from monitor.ledger.reader import RETIRED
from monitor.live import overload, systemd
from monitor.live.feeds import Feed
from monitor.live.processes import ProcessRunner
from monitor.live.stream import CLOCK_STEP_S
from monitor.live.stream_runner import StreamRunner, now
from monitor.live.updates import Handover, Outage, Update
from monitor.live.watcher import Watcher, differences
from monitor.text import logger

if TYPE_CHECKING:
    from monitor.ledger.claims import Claim

STATUS_AT_S = 0.25  # past each whole second, by when the streams have made their updates
RESTART_EVERY_S = 4.0  # at most, for a stream that keeps failing
NOT_RUNNING = "the monitor was not running"


class Alarmed(Protocol):
    alarm: str | None


class Extras(NamedTuple):
    """What the config may switch on. Each has an `alarm`."""

    clips: ClipStore | None = None
    archiver: LiveArchiver | None = None
    searcher: BackSearcher | None = None
    alerts: Dispatcher | None = None
    output: Alarmed | None = None


class Service:
    """Call `follow`, then `turn` until `is_over`, then `finish`. All from one thread."""

    def __init__(self, journal: Journal, runner: StreamRunner, watcher: Watcher, extras: Extras) -> None:
        self.feeds: dict[str, Feed] = {}
        """Those that are wanted."""
        self.other_alarms: Sequence[str] = ()
        self.other_streams: Sequence[Status] = ()
        """What `status` is to say of work that goes on in other processes, such as watched folders."""
        self._journal, self._runner, self._watcher, self._extras = journal, runner, watcher, extras
        self._references = watcher.references
        self._running: dict[str, Feed] = {}
        self._started_at: dict[str, float] = {}
        self._statuses: dict[str, Status] = {}
        self._outages: dict[str, Outage] = {}  # of streams that are to start
        self._overload = overload.Overload()
        self._pipe_ended: Status | None = None
        self._announce_at, self._epoch = 0.0, now().epoch
        journal.look_for(self._references.listed())

    @property
    def is_over(self) -> bool:
        """Whether a pipe has ended, or the output is no longer read."""
        return bool(self._pipe_ended or self._journal.failure)

    def follow(self, feeds: Iterable[Feed]) -> None:
        """Listen to these from now on. Streams that stay the same are not disturbed."""
        wanted = {feed.name: feed for feed in feeds}
        if not self.feeds:
            self._journal.flush()  # which ends the airings that the last run left open
        for name in wanted.keys() - self.feeds.keys():
            self._statuses.setdefault(name, Status(name, wanted[name].source.label))
            if (since := self._journal.log.live_until(name)) is not None:
                self._outages[name] = Outage(since, NOT_RUNNING)
        self.feeds = wanted
        for name, feed in self._running.items():
            if wanted.get(name) != feed:
                self._runner.stop(name)
        systemd.notify("READY=1")

    def turn(self) -> None:
        """Do a fraction of a second's monitoring."""
        if (references := self._watcher.references) is not self._references:
            self._runner.use(references)
            self._journal.record(differences(self._references.library, references.library))
            self._journal.look_for(references.listed())
            self._references = references
            if self._extras.searcher:
                self._extras.searcher.wake()
        moment = now()
        if abs(step_s := moment.epoch - self._epoch) > CLOCK_STEP_S:
            self._journal.record([Event("clock.stepped", seconds=round(step_s, 3))])
        self._epoch = moment.epoch
        for name, feed in self.feeds.items():
            is_wanted = name not in self._running and name not in self._overload.shed
            if is_wanted and moment.uptime >= self._started_at.get(name, -math.inf) + RESTART_EVERY_S:
                self._start(feed, moment.uptime)
        for update in self._runner.poll():
            self._record(update)
            if update.is_last:
                self._retire(update.status)
        if (uptime := now().uptime) >= self._announce_at:
            self._announce_at = math.floor(uptime - STATUS_AT_S) + 1 + STATUS_AT_S
            self._shed(uptime)
            self._announce()
            systemd.notify("WATCHDOG=1")

    def finish(self) -> None:
        """Stop every stream, closing its airings. Raises what ended the monitoring, if that was a failure."""
        systemd.notify("STOPPING=1")
        for name in self._running:
            self._runner.stop(name)
        while self._running:
            for update in self._runner.poll():
                self._record(update)
                if update.is_last:
                    del self._running[update.status.name]
        if self._pipe_ended and self._pipe_ended.reason:
            raise MonitorError(f"{self._pipe_ended.name}: {self._pipe_ended.reason}")
        if self._journal.failure:
            raise self._journal.failure

    def _start(self, feed: Feed, uptime: float) -> None:
        name = feed.name
        self._runner.start(feed, Handover(self._outages.get(name)))
        self._running[name], self._statuses[name] = feed, Status(name, feed.source.label)
        self._started_at[name] = uptime

    def _record(self, update: Update) -> None:
        self._journal.record(update.events, *update.checkpoints)
        self._overload.note_work(update.status.name, update.done_s)
        self._statuses[update.status.name] = update.status
        if self._extras.archiver:
            self._extras.archiver.save(update.audio)
        if self._extras.clips:
            for clip in update.clips:
                self._extras.clips.save(*clip)

    def _retire(self, status: Status) -> None:
        """A stream has ended. If it is still wanted, a later turn starts it again."""
        name, reason = status.name, status.reason or "the source was changed"
        feed = self._running.pop(name)
        if name not in self.feeds:
            for each in self._statuses, self._outages, self._started_at:
                each.pop(name, None)
            self._journal.record([Event("stream.down", stream=name, reason=RETIRED)])
            return
        if not feed.source.endless:
            self._pipe_ended = status
        elif name in self._overload.shed:
            self._statuses[name] = status._replace(state="down", reason=(reason := overload.REASON), level=None, lag=0)
            self._journal.record([Event("stream.down", stream=name, reason=reason)])
            self._outages.setdefault(name, Outage(self._started_at[name] + self._epoch, reason))
        elif feed != self.feeds[name]:
            del self._started_at[name]
        if status.heard_until:
            self._outages[name] = Outage(epoch(status.heard_until), reason)

    def _shed(self, uptime: float) -> None:
        shed, was_alarmed = set(self._overload.shed), self._overload.alarm
        live = (name for name, feed in self._running.items() if feed.source.is_live)
        lags = {name: self._statuses[name].lag for name in live if self._statuses[name].state == "up"}
        self._overload.judge(lags, {name: feed.priority for name, feed in self.feeds.items()}, uptime)
        for name in set(self._overload.shed) - shed:
            self._runner.stop(name)
        if self._overload.alarm and not was_alarmed:
            logger.warning("%s", self._overload.alarm)

    def _announce(self) -> None:
        alarms = [each.alarm for each in (self._watcher, self._overload, *self._extras) if each]
        statuses = [*(self._statuses[name] for name in self.feeds), *self.other_streams]
        archiver = self._extras.archiver
        self._journal.announce(
            references=len(self._references.library),
            alarms=list(dict.fromkeys(filter(None, [*alarms, *self._runner.alarms(), *self.other_alarms]))),
            notices=list(filter(None, [archiver and archiver.notice(len(statuses))])),
            streams=[status._asdict() for status in statuses],
        )


@contextmanager
def open_service(
    config: Config,
    watcher: Watcher,
    listeners: Iterable[Callable[[Event], None]],
    runner: StreamRunner | None = None,
    claim: "Claim | None" = None,
) -> Iterator[Service]:
    """A service with the log, the sockets, the metrics, the alerts and the folders that the config asks for."""
    with ExitStack() as stack:
        enter, listeners, evidence = stack.enter_context, list(listeners), config.evidence
        if config.metrics.address:
            from monitor.live.metrics import serve_metrics

            listeners.insert(0, enter(serve_metrics(config.metrics.address)))
        alerts = enter(open_alerts(config)) if config.alerts.has_receivers else None
        journal = enter(open_journal(config, [alerts.take, *listeners] if alerts else listeners, claim=claim))
        alarmed = (cast(Alarmed, each) for each in listeners if hasattr(each, "alarm"))
        extras = Extras(
            enter(ClipStore(evidence.folder, evidence.days, evidence.megabytes)) if evidence.folder else None,
            enter(LiveArchiver(config.archive)) if config.archive else None,
            enter(BackSearcher(config)) if config.archive else None,
            alerts,
            next(alarmed, None),
        )
        runner = runner or enter(closing(ProcessRunner(config, watcher.references)))
        service = Service(journal, runner, enter(watcher), extras)
        yield service
        service.finish()
