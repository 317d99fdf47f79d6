"""What to listen to: named sources."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from threading import Event

from monitor.audio.source import Begin, Source
from monitor.audio.sources import make_source, without_secrets
from monitor.config.settings import StreamSettings
from monitor.errors import MonitorError, UsageError


@dataclass(frozen=True)
class Feed:
    """A source under its stream's name. Two feeds are equal if the same settings ask for them."""

    name: str
    source: Source = field(compare=False)
    settings: StreamSettings | None = None
    priority: int = field(default=0, compare=False)


class _Unready:
    """A source that could not be made or checked at the start, such as an absent card. Each attempt tries anew."""

    endless = is_live = is_local = True
    repeats = False
    heard_until: float | None = None

    def __init__(self, stream: StreamSettings, raw: str | None) -> None:
        self.label = without_secrets(stream.source)
        self.name = self.label.removeprefix("device:").strip() or "default"
        self._stream, self._raw = stream, raw
        self._source: Source | None = None

    def check(self) -> None:
        self._source = self._source or _checked(self._stream, self._raw)

    def capture(self, begin: Begin, stop: Event) -> None:
        self.check()
        assert self._source
        self._source.capture(begin, stop)
        if not stop.is_set():
            stop.wait()  # a file has appeared, and has been heard


def make_feeds(
    streams: Sequence[StreamSettings], raw: str | None = None, running: Iterable[Feed] = (), *, need_one: bool = True
) -> list[Feed]:
    """Check each stream's source, and name it. Feeds that are already `running` are kept as they are.

    The stream of a source that fails its check is down, with that reason. With `need_one`, it is an error if all fail.
    """
    known = {feed.settings: feed for feed in running}
    feeds: dict[str, Feed] = {}
    failures = []
    for stream in streams:
        settings = replace(stream, priority=0)
        try:
            source = known[settings].source if settings in known else _checked(stream, raw)
        except MonitorError as error:
            failures.append(type(error)(f"stream {stream.name}: {error}") if stream.name else error)
            source = _Unready(stream, raw)
        if (name := stream.name or source.name) in feeds:
            raise UsageError(f"two streams would be named {name!r}; give each a name of its own in the config")
        feeds[name] = Feed(name, source, settings, stream.priority)
    if need_one and failures and len(failures) == len(streams):
        raise failures[0]
    return list(feeds.values())


def _checked(stream: StreamSettings, raw: str | None) -> Source:
    source = make_source(stream.source, stream.channel, raw, stream.track)
    source.check()
    return source
