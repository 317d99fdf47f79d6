"""Monitor live sources: log each airing, and publish it. Runs until Ctrl-C, SIGTERM or the end of standard input.

A source is device:NAME, a URL, an .sdp file, or - for standard input. With none given, they are the config's
[[streams]], or else the default sound input. SIGHUP reads the config's streams again."""

import argparse
import signal
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from monitor.cli.flags import add_flags, config_from
from monitor.config.settings import Config, StreamSettings
from monitor.errors import MonitorError, UsageError
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.live.service import Service
    from monitor.live.watcher import Watcher

EXAMPLES = """
monitor listen                        the streams of config.toml
monitor listen "device:USB Audio"
monitor listen https://radio.example/live.mp3 --stream city-fm
rtl_fm -M wbfm -f 99.5M | monitor listen - --raw s16le:32000:1 --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="device:NAME, a URL, or -")
    add_flags(parser, "config", "index", "log", "publish", "method", "max-shift", "sensitivity")
    add_flags(parser, "stream", "raw", "track", "timezone", "cluster", "json")


def run(args: argparse.Namespace) -> int:
    signals = _Signals()
    with suppress(KeyboardInterrupt):  # before listening has begun
        _listen(args, signals)
    return 0


class _Signals:
    """Until `is_listening`, a request to stop interrupts whatever is going on. From then on it waits its turn."""

    def __init__(self) -> None:
        self.is_listening = self.stop = self.reload = False
        signal.signal(signal.SIGINT, self._on_stop)
        signal.signal(signal.SIGTERM, self._on_stop)
        signal.signal(signal.SIGHUP, self._on_reload)

    def _on_stop(self, *_: object) -> None:
        self.stop = True
        if not self.is_listening:
            raise KeyboardInterrupt

    def _on_reload(self, *_: object) -> None:
        self.reload = True


def _listen(args: argparse.Namespace, signals: _Signals) -> None:
    from monitor.cli.display import show_events
    from monitor.cluster.connection import check_address, connected
    from monitor.config.open_journal import claim_log
    from monitor.live.feeds import make_feeds
    from monitor.live.tuning import allow_many_files, collect_garbage_as_usual

    config = config_from(args)
    if args.cluster is not None:
        check_address(args.cluster)
    feeds = make_feeds(_streams(args, config), args.raw)
    if args.raw and all(feed.source.is_live for feed in feeds):
        raise UsageError("--raw describes standard input; name it as the source: -")
    allow_many_files()

    with ExitStack() as stack:
        claim = stack.enter_context(claim_log(config))  # a second monitor must change nothing
        watcher = _watch_references(config, named=args.index is not None)

        from monitor.live.service import open_service

        runner = None
        if args.cluster:
            stack.enter_context(connected(args.cluster))
            from monitor.cluster.stream_runner import ClusterRunner

            runner = ClusterRunner(config, watcher.references)
        show = stack.enter_context(show_events(config, args.json))
        service = stack.enter_context(open_service(config, watcher, [show], runner, claim))
        collect_garbage_as_usual()
        signals.is_listening = True
        service.follow(feeds)
        while not (signals.stop or service.is_over):
            if signals.reload:
                signals.reload = False
                _reload(args, config, service)
            service.turn()


def _streams(args: argparse.Namespace, config: Config) -> list[StreamSettings]:
    streams = [StreamSettings(source) for source in args.sources] or list(config.streams) or [StreamSettings("device:")]
    if all(stream.folder for stream in streams):
        raise UsageError("a folder is not a live source; list it under [[streams]] in the config, for `monitor run`")
    if folders := [stream.name or stream.source for stream in streams if stream.folder]:
        logger.warning("leaving out %s: only `monitor run` watches folders", ", ".join(folders))
    streams = [replace(stream, track=args.track or stream.track) for stream in streams if not stream.folder]
    if args.stream is None:
        return streams
    if len(streams) > 1:
        raise UsageError("--stream names one source; to name several, list them as [[streams]] in the config")
    return [replace(streams[0], name=args.stream)]


def _watch_references(config: Config, named: bool) -> "Watcher":
    """Bring the index up to date. If its folder is away, it serves as it stands."""
    from monitor.cli.index import current_library, update_index
    from monitor.library.references import references_folder
    from monitor.live.watcher import watch_references

    if named:
        current_library(config, named)  # a mistyped --index must not become a new one
    return watch_references(config, references_folder(config, named), update_index)


def _reload(args: argparse.Namespace, running: Config, service: "Service") -> None:
    from monitor.live.feeds import make_feeds

    try:
        config = config_from(args)
        if running.streams and not (config.streams or args.sources):
            raise UsageError("the config lists no [[streams]]")
        feeds = make_feeds(_streams(args, config), args.raw, service.feeds.values())
    except MonitorError as error:
        logger.error("%s; going on with the config as it was", error)
        return
    service.follow(feeds)
    logger.info("read the config again: %s", counted(len(feeds), "stream"))
    if later := [key for key, value in vars(config).items() if key != "streams" and value != getattr(running, key)]:
        logger.warning("changes to %s take effect at the next start", ", ".join(later))
