"""Find airings in recordings, as fast as possible and on all cores. Logs and publishes only when asked to."""

import argparse
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.cli.display import line_printer
from monitor.cli.flags import add_flags, config_from
from monitor.cli.index import current_library, reference_named
from monitor.cli.output import make_folder, print_json, print_line, progress_bar
from monitor.cli.stopping import INTERRUPTED, stop_on_signals
from monitor.cli.wording import clock
from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.replay.jobs import STDIN, Job, plan, stream_names
from monitor.replay.labels import write_labels
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.library.library import Library
    from monitor.replay.playback import Findings, Settings

EXAMPLES = """
monitor replay monday.mp3
monitor replay monday.mp3 --log state/airings.db --start-time 2026-03-02T06:00
monitor replay logger/*.mp3 --log state/airings.db --stream city-fm --name-time %Y%m%d-%H%M --join
monitor replay monday.mp3 --explain acme/spring-30s
monitor replay monday.wav --labels monday.txt
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="audio or video; - is standard input")
    when = parser.add_mutually_exclusive_group().add_argument
    when("--start-time", metavar="ISO", help="when the recording began")
    when("--name-time", metavar="PATTERN", help="read that from each file's name, as in %%Y%%m%%d-%%H%%M")
    add("--join", action="store_true", help="the files are consecutive parts of one stream")
    add("--realtime", action="store_true", help="go at the speed of the broadcast")
    add("--labels", type=Path, metavar="PATH", help="write Audacity labels: to a .txt file, or one a file to a folder")
    add("--explain", metavar="NAME", help="show this reference's near misses, and why each was rejected")
    add_flags(parser, "stream", "raw", "track", "timezone", "config", "index", "log", "publish")
    add_flags(parser, "method", "max-shift", "sensitivity", "cluster", "json")


def run(args: argparse.Namespace) -> int:
    config = _with_own_archive(config_from(args), args)
    jobs = _jobs(args, config)
    labels = _label_files(args.labels, jobs)
    library, unindexed = current_library(config, named=args.index is not None)
    if not library.references:
        logger.warning("%s holds no references, so nothing can be found", config.index)
    settings = _settings(args, config, library)

    from monitor.cluster.replay import run_on_cluster
    from monitor.config.open_journal import open_journal
    from monitor.replay.session import Session

    listeners = [line_printer(config, args.json)]
    with (
        open_journal(config, listeners, logged=settings.logged, published=settings.published, live=False) as journal,
        Session(library, settings, journal) as session,
        stop_on_signals(session.stop),
        progress_bar("Replaying") as advance,
    ):
        if not (labels or settings.explain):
            jobs = session.unfinished(jobs)
        spread = partial(run_on_cluster, args.cluster) if args.cluster else None
        airings, unread = _present(session.run(jobs, advance, spread), labels, settings.explain, args.json)
    if journal.failure:
        raise journal.failure
    if session.lost_log:
        raise MonitorError("stopped because the log could not be written; run this again to do the rest")
    if session.stop.is_set():
        return INTERRUPTED
    if jobs and not args.json and (airings or not unread):
        logger.info("found %s", counted(airings, "airing"))
    return int(unindexed or unread)


def _with_own_archive(config: Config, args: argparse.Namespace) -> Config:
    """A trial with another log must not change the archive of the real one."""
    if not (config.archive and args.log):
        return config
    from monitor.archive.ownership import may_write

    if may_write(config.archive.folder, config.log, config_from(argparse.Namespace(**vars(args) | {"log": None})).log):
        return config
    logger.warning("%s goes with another log than %s, so this audio is not archived", config.archive.folder, config.log)
    return replace(config, archive=None)


def _present(
    results: Iterable["Findings"], labels: dict[Job, Path], explain: str | None, as_json: bool
) -> tuple[int, bool]:
    """Write labels and near misses. Gives the number of airings, and whether any recording could not be read."""
    airings, unread, labelled = 0, False, set[Job]()
    for findings in results:
        ended = [event for event in findings.events if event.type == "airing.ended"]
        airings += len(ended)
        unread |= bool(findings.errors)
        if labels and (ended or findings.complete):
            write_labels(labels[findings.job], ended, append=findings.job in labelled)
            labelled.add(findings.job)
        if explain and findings.complete:
            _explain(findings, explain, as_json)
    return airings, unread


def _jobs(args: argparse.Namespace, config: Config) -> list[Job]:
    if args.start_time and args.stream and len(args.files) > 1 and not args.join:
        raise UsageError("files of one stream cannot all begin at --start-time; add --join, or use --name-time")
    if args.raw:
        from monitor.audio.pcm import RawFormat

        RawFormat.parse(args.raw)
    if args.cluster is not None:
        from monitor.cluster.connection import check_address

        if args.realtime or STDIN in args.files:
            raise UsageError("--cluster replays files at full speed; it takes neither --realtime nor standard input")
        check_address(args.cluster)
    if args.stream and args.name_time and len(args.files) > 1 and not (args.join or args.log):
        logger.warning("without --join or --log, a spot that runs from one file into the next shows as two airings")
    return plan(args.files, _start_times(args, config), _stream_name(args, config), args.join)


def _stream_name(args: argparse.Namespace, config: Config) -> str | None:
    """Orders and filters ignore case, so a second spelling of a station would split its airings between two."""
    if not (args.stream and args.log):
        return args.stream
    from monitor.ledger.database import format_of
    from monitor.ledger.reader import LogReader
    from monitor.ledger.schema import FORMAT
    from monitor.tables.names import fold

    known = [each.name for each in config.streams if each.name]
    with suppress(MonitorError):  # the replay itself says what is wrong with the log
        if format_of(config.log) == FORMAT:  # an older one would have to be copied
            with LogReader(config.log) as log:
                known += log.streams()
    alike = [name for name in known if fold(name) == fold(args.stream)]
    if not alike or args.stream in alike:
        return args.stream
    logger.info("taking --stream %s for the stream %s", args.stream, alike[0])
    return alike[0]


def _start_times(args: argparse.Namespace, config: Config) -> Callable[[Path], float | None]:
    if args.start_time is None and args.name_time is None:
        return lambda path: None
    from monitor.replay.name_times import NamePattern
    from monitor.tables.typed_times import load_zone, parse_time

    zone = load_zone(config.timezone)
    if args.name_time is not None:
        return NamePattern(args.name_time, zone).start_of
    try:
        start = parse_time(args.start_time, zone).timestamp()
    except ValueError as error:
        raise UsageError(f"--start-time: {error}") from None
    return lambda path: None if args.join and path != args.files[0] else start


def _label_files(target: Path | None, jobs: list[Job]) -> dict[Job, Path]:
    if target is None:
        return {}
    if target.suffix.lower() != ".txt":
        names = stream_names([job.parts[0].path for job in jobs])
        files = {job: target / f"{name}.txt" for job, name in zip(jobs, names, strict=True)}
    elif len(jobs) == 1:
        files = {jobs[0]: target}
    else:
        raise UsageError(f"--labels {target}: several recordings need a file each; name a folder")
    for file in files.values():
        make_folder(file.parent)  # fail now, not after the search
    return files


def _settings(args: argparse.Namespace, config: Config, library: "Library") -> "Settings":
    from monitor.library.references import describer
    from monitor.replay.playback import Settings

    explain = reference_named(library, "--explain", args.explain)
    logged, published = args.log is not None, args.publish is not None
    return Settings(
        config, describer(library), args.raw, explain, logged, published, args.realtime, args.track, bool(args.cluster)
    )


def _explain(findings: "Findings", reference: str, as_json: bool) -> None:
    stream = findings.job.stream
    if not findings.near_misses:
        logger.info("%s: no near miss of %s", stream, reference)
    for miss in findings.near_misses:
        if as_json:
            print_json({"v": 1, "type": "near_miss", "stream": stream, "reference": reference, **miss._asdict()})
        else:
            print_line(
                f"{clock(miss.start, 2):>10}  {stream}  near miss: {reference} from {clock(miss.ref_start, 1)}, "
                f"{miss.end - miss.start:.1f} s, score {miss.score:.2f}, "
                f"evidence {miss.evidence:.1f} of {miss.needed:.1f} needed: {miss.rule}"
            )
