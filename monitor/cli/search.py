"""Look for references in the archive, and log the airings that the log lacks.

With none named, each is looked for wherever it has not been yet. `monitor listen` does that by itself."""

import argparse

from monitor.cli.archived import open_archive
from monitor.cli.display import line_printer
from monitor.cli.flags import add_flags, config_from
from monitor.cli.index import current_library, reference_named
from monitor.cli.output import progress_bar
from monitor.cli.stopping import INTERRUPTED, stop_on_signals
from monitor.cli.wording import clock
from monitor.cores import cores
from monitor.events.event import Event
from monitor.text import counted, logger

EXAMPLES = """
monitor search                        whatever was added to refs/ late
monitor search acme/spring-30s --from 2026-03-02 --stream city-fm
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("references", nargs="*", metavar="REFERENCE", help="look for these, even where it was done")
    add_flags(parser, "from", "to")
    add_flags(parser, "stream", help="only this stream")
    add_flags(parser, "timezone", "config", "index", "log", "method", "max-shift", "sensitivity", "json")


def run(args: argparse.Namespace) -> int:
    from monitor.archive.planning import plan
    from monitor.cli.period import period_from
    from monitor.ledger.log import EventLog
    from monitor.tables.typed_times import load_zone

    config = config_from(args)
    period = period_from(args, load_zone(config.timezone))
    archive = open_archive(config, args.stream)
    library, unindexed = current_library(config, named=args.index is not None)
    named = {reference_named(library, "REFERENCE", typed) for typed in args.references}
    references = {each.name: each.digest for each in library.references if each.name in named or not named}
    streams = [args.stream] if args.stream else archive.streams()
    printer = line_printer(config, args.json)

    def show(event: Event) -> None:
        if args.json or event.type != "airing.started":
            printer(event)

    from monitor.archive.search import Search

    with EventLog(config.log, live=False) as log:
        tasks = plan(archive.folder, log, references, streams=streams, period=period, again=bool(named))
        if not tasks:
            is_empty = not any(archive.stretches(stream, *period) for stream in streams)
            lacking = "no audio of that time" if args.start or args.end else "no audio yet"
            reason = f"{archive.folder} holds {lacking}" if is_empty else "every reference has been looked for"
            logger.info("nothing to search: %s", reason)
            return int(unindexed)
        search = Search(config, library, log, cores())
        with stop_on_signals(search.stop), progress_bar("Searching") as advance:
            result = search.run(tasks, show, advance)
    if result.unreadable_s:
        logger.warning("%.1f s of the archive could not be read; run `monitor check`", result.unreadable_s)
    if search.stop.is_set():
        return INTERRUPTED
    if not args.json:
        looked = counted(len({name for task in tasks for name in task.references}), "reference")
        heard = clock(max(sum(piece.seconds for piece in task.pieces) for task in tasks))
        others = f", corrected {result.corrected:,}" * bool(result.corrected)
        others += f"; the log had {result.known:,} already" * bool(result.known)
        logger.info("searched %s for %s: found %s%s", heard, looked, counted(result.added, "new airing"), others)
    return int(unindexed)
