"""The loop of a live monitor: it keeps the wanted streams running, and puts what they report on record."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.events.journal import Journal
from monitor.events.reader import RETIRED
from monitor.events.times import epoch
from monitor.service.config import Config
from monitor.service.evidence import ClipStore
from monitor.service.live.feeds import Feed
from monitor.service.live.pool import Crew, StreamPool
from monitor.service.live.repeats import REMEMBERED
from monitor.service.live.report import Handover, Outage, Report, Status
from monitor.service.live.watcher import Watcher, differences
from monitor.service.outlets import open_journal

STATUS_AT_S = 0.25  # past each whole second, by when the streams have made their reports


class Service:
    """Call `follow`, then `turn` until `is_over`, then `finish`. All from one thread."""

    def __init__(self, journal: Journal, crew: Crew, watcher: Watcher, clips: ClipStore | None) -> None:
        self.feeds: dict[str, Feed] = {}
        """Those that are wanted."""
        self._journal, self._crew, self._watcher, self._clips = journal, crew, watcher, clips
        self._edition = watcher.edition
        self._running: dict[str, Feed] = {}
        self._statuses: dict[str, Status] = {}
        self._outages: dict[str, Outage] = {}  # of streams that ended and were started again
        self._recorded: dict[str, deque[Event]] = defaultdict(lambda: deque(maxlen=REMEMBERED))
        self._pipe_ended: Status | None = None
        self._announce_at = 0.0

    @property
    def is_over(self) -> bool:
        """Whether a pipe has ended, or the output is no longer read."""
        return bool(self._pipe_ended or self._journal.failure)

    def follow(self, feeds: Iterable[Feed]) -> None:
        """Listen to these from now on. Streams that stay the same are not disturbed."""
        wanted = {feed.name: feed for feed in feeds}
        if not self.feeds:
            self._recall(REMEMBERED * len(wanted))
        self._journal.record_downtime(name for name in wanted if name not in self.feeds)
        self.feeds = wanted
        for name, feed in self._running.items():
            if wanted.get(name) != feed:
                self._crew.stop(name)

    def turn(self) -> None:
        """Do a fraction of a second's monitoring."""
        if (edition := self._watcher.edition) is not self._edition:
            self._crew.use(edition)
            self._journal.record(differences(self._edition.library, edition.library))
            self._edition = edition
        for name, feed in self.feeds.items():
            if name not in self._running:
                self._start(feed)
        for report in self._crew.poll():
            self._record(report)
            if report.is_last:
                self._retire(report.status)
        if (now := time.monotonic()) >= self._announce_at:
            self._announce_at = math.floor(now - STATUS_AT_S) + 1 + STATUS_AT_S
            self._announce()

    def finish(self) -> None:
        """Stop every stream, closing its airings. Raises what ended the monitoring, if that was a failure."""
        for name in self._running:
            self._crew.stop(name)
        while self._running:
            for report in self._crew.poll():
                self._record(report)
                if report.is_last:
                    del self._running[report.status.name]
        if self._pipe_ended and self._pipe_ended.reason:
            raise MonitorError(f"{self._pipe_ended.name}: {self._pipe_ended.reason}")
        if self._journal.failure:
            raise self._journal.failure

    def _start(self, feed: Feed) -> None:
        self._crew.start(feed, Handover(list(self._recorded[feed.name]), self._outages.get(feed.name)))
        self._running[feed.name] = feed
        self._statuses[feed.name] = Status(feed.name, feed.source.label)

    def _recall(self, count: int) -> None:
        """Read what earlier runs last recorded, the airings that this one has just closed for them included."""
        self._journal.flush()
        self._remember(self._journal.log.events_after(max(0, self._journal.log.last_seq - count), count))

    def _remember(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.type == "airing.ended" and event.started_at:
                self._recorded[event.stream].append(event)

    def _record(self, report: Report) -> None:
        self._journal.record(report.events, *report.checkpoints)
        self._remember(report.events)
        self._statuses[report.status.name] = report.status
        if self._clips:
            for clip in report.clips:
                self._clips.save(*clip)

    def _retire(self, status: Status) -> None:
        """A stream has ended. If it is still wanted, the next turn starts it again."""
        feed = self._running.pop(status.name)
        if status.name not in self.feeds:
            del self._statuses[status.name]
            self._outages.pop(status.name, None)
            self._journal.record([Event("stream.down", stream=status.name, reason=RETIRED)])
        elif not feed.source.endless:
            self._pipe_ended = status
        elif status.heard_until:
            self._outages[status.name] = Outage(epoch(status.heard_until), status.reason or "the source was changed")

    def _announce(self) -> None:
        alarms = [self._watcher.alarm, self._clips and self._clips.alarm]
        self._journal.announce(
            references=len(self._edition.library),
            alarms=[alarm for alarm in alarms if alarm],
            streams=[self._statuses[name]._asdict() for name in self.feeds],
        )


@contextmanager
def open_service(
    config: Config, watcher: Watcher, listeners: Iterable[Callable[[Event], None]], crew: Crew | None = None
) -> Iterator[Service]:
    """A service with the log, the sockets, the metrics and the evidence folder that the config asks for."""
    with ExitStack() as stack:
        if config.metrics.address:
            from monitor.service.live.metrics import serve_metrics

            listeners = [stack.enter_context(serve_metrics(config.metrics.address)), *listeners]
        journal = stack.enter_context(open_journal(config, listeners))
        clips, evidence = None, config.evidence
        if evidence.folder:
            clips = stack.enter_context(ClipStore(evidence.folder, evidence.days, evidence.megabytes))
        service = Service(journal, crew or StreamPool(config, watcher.edition), stack.enter_context(watcher), clips)
        yield service
        service.finish()
