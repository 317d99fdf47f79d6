"""List or total the airings in the log, check them against orders, or make a music return.

It works while the monitor runs.
"""

import argparse
import gc
import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, BinaryIO

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import make_folder
from monitor.config.settings import Config
from monitor.errors import UsageError
from monitor.ledger.airing import VERDICTS
from monitor.reports.rows import Span
from monitor.reports.totals import GROUPINGS, OF_ORDERS
from monitor.reports.view import MUSIC_FORMS, TRANSMISSION_CATEGORIES, MusicReturn, View
from monitor.tables.typed_times import DATE_ORDERS
from monitor.text import logger

if TYPE_CHECKING:
    from monitor.ledger.reader import LogReader
    from monitor.reports.report import Report

EXAMPLES = """
monitor report --from yesterday --to today
monitor report --from 2026-03-01 --to 2026-04-01 --by advertiser --timezone Europe/Paris
monitor report --against order.xlsx --by line
monitor report --against order.xlsx --advertiser Acme --output affidavit.pdf
monitor report --against orders/ --from last-month --by advertiser
monitor report --adjustments
monitor report --against logs/*.LOG --layout wideorbit --stream city-fm
monitor report --reference 'acme/*' --columns local_time,stream,code --output acme.xlsx
monitor report --music --from 2026-03-01 --to 2026-04-01 --output march.csv
monitor report --music cue-sheet --stream city-fm --from "2026-03-02 19:00" --to "2026-03-02 20:00" -o show.pdf
monitor report --outages
"""

_FORMATS = ("table", "csv", "json", "html", "xlsx", "pdf")
_BINARY = {"xlsx": "a workbook", "pdf": "a PDF"}
_NEEDS = {"against": ("order", "layout"), "music": ("min_play", "service", "category", "tuning_hours")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "config", "log", "index", "timezone", "json", "from", "to", "output")

    add = parser.add_argument_group("what to report").add_argument
    for kind in ("stream", "reference", "advertiser", "order"):
        add(f"--{kind}", action="append", default=[], metavar="NAME", help=f"only this {kind}; repeatable, * is wild")
    add("--verdict", action="append", default=[], choices=VERDICTS, help="only airings with this verdict; repeatable")
    add("--all", action="store_true", help="include fragments and retracted airings")
    add(
        "--by",
        action="append",
        default=[],
        metavar="NAME",
        help=f"give totals by {', '.join(GROUPINGS)} or a catalogue column; repeatable",
    )
    add("--outages", action="store_true", help="list when streams were not heard, instead of airings")

    add = parser.add_argument_group("checking orders").add_argument
    add(
        "--against",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="orders, schedules, traffic logs or a folder",
    )
    add("--adjustments", action="store_true", help="list what has changed in closed periods, instead of airings")
    add("--layout", metavar="LAYOUT", help="that of the traffic logs: a name such as wideorbit, or offsets")
    add("--tolerance", type=float, default=10, metavar="MINUTES", help="how far off an exact time may be (default 10)")
    add("--window-tolerance", type=float, default=0, metavar="MINUTES", help="likewise for a window (default 0)")
    add("--min-coverage", type=float, metavar="SHARE", help="let a partial airing pass from this share up")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2026")

    add = parser.add_argument_group("music returns").add_argument
    add("--music", nargs="?", const="general", choices=MUSIC_FORMS, help="plays of each recording (default: general)")
    add("--min-play", type=float, metavar="SECONDS", help="the least length of a play (default 30)")
    add("--service", metavar="NAME", help="for SoundExchange: the name of the service")
    add("--category", type=str.upper, choices=TRANSMISSION_CATEGORIES, help="its transmission category")
    add("--tuning-hours", type=float, metavar="HOURS", help="its aggregate tuning hours in the period")

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=_FORMATS, help="default: by the extension of --output, or else table")
    add("--columns", action="append", default=[], metavar="NAMES", help="only these, in this order, with commas")
    add("--separator", choices=(",", ";"), default=",", metavar="SIGN", help="';' writes CSV with decimal commas")
    add("--title", metavar="TEXT", help="the heading of the HTML page or the PDF")


def run(args: argparse.Namespace) -> int:
    from monitor.ledger.failures import doubt_in_words
    from monitor.ledger.reader import LogReader
    from monitor.reports.clock import clock_of
    from monitor.reports.formats import write_report
    from monitor.reports.periods import parse_period

    config = config_from(args)
    _check(args)
    form, period = _format(args, config), parse_period(args.start, args.end, clock_of(config), args.date_order)
    with without_collector(), LogReader(config.log) as log:
        if doubt := log.about("doubt"):
            logger.warning("%s", doubt_in_words(config.log, doubt))
        report, view = _report(args, config, log, period)
        with _destination(args.output) as out:
            write_report(report, view, form, out, config, "utf-8" if args.output else sys.stdout.encoding)
    return 0


def _report(args: argparse.Namespace, config: Config, log: "LogReader", period: Span) -> tuple["Report", View]:
    from monitor.reports.lines import Terms
    from monitor.reports.report import Selection, build_report

    view = _view(args)
    selection = Selection(period, args.stream, args.reference, args.advertiser, args.order, args.all, args.verdict)
    tolerances, named_index = (60 * args.tolerance, 60 * args.window_tolerance), args.index is not None
    terms = Terms(args.against or [config.web.orders], *tolerances, args.min_coverage, args.date_order, args.layout)
    if args.adjustments:
        from monitor.orders.report import report_of_adjustments

        report, sheet = report_of_adjustments(log, config, selection, terms, named_index=named_index)
        return report, replace(view, prepared=sheet, subject="Adjustments")
    if args.against:
        from monitor.orders.report import report_against

        return report_against(log, config, selection, terms, named_index=named_index), view
    if args.music == "cue-sheet":
        from monitor.reports.cue_sheet import LONGEST_CUE_S, cue_sheet

        earlier = replace(selection, period=period._replace(start=period.start - LONGEST_CUE_S))
        sheet = cue_sheet(build_report(log, config, earlier, named_index=named_index), period)
        view = replace(view, music=None, prepared=sheet, subject="Cue sheet")
    return build_report(log, config, selection, named_index=named_index), view


def _view(args: argparse.Namespace) -> View:
    columns = [name for names in args.columns for name in names.split(",") if name.strip()]
    min_play_s = MusicReturn.min_play_s if args.min_play is None else args.min_play
    music = args.music and MusicReturn(args.music, min_play_s, args.service, args.category, args.tuning_hours)
    return View(list(dict.fromkeys(args.by)), args.outages, columns, args.title, args.separator, music)


def _check(args: argparse.Namespace) -> None:
    for name in ("tolerance", "window_tolerance", "min_play", "tuning_hours"):
        if not 0 <= (value := getattr(args, name) or 0) < math.inf:
            raise UsageError(f"--{name.replace('_', '-')} must be 0 or more, not {value:g}")
    if not 0 <= (args.min_coverage or 0) <= 1:
        raise UsageError(f"--min-coverage must be from 0 to 1, not {args.min_coverage:g}")
    for needed, names in _NEEDS.items():
        for name in names:
            if getattr(args, name) not in (None, []) and not (getattr(args, needed) or args.adjustments):
                raise UsageError(f"--{name.replace('_', '-')} needs --{needed}")
    if not args.against and (groupings := [name for name in args.by if name in OF_ORDERS]):
        raise UsageError(f"--by {groupings[0]} needs --against")
    if args.adjustments and (
        others := [name for name in ("by", "music", "outages", "reference") if getattr(args, name)]
    ):
        raise UsageError(f"--adjustments does not go with --{others[0]}")
    if args.outages and args.by:
        raise UsageError("--by totals airings, so it does not go with --outages")
    if args.music and (args.outages or args.against):
        raise UsageError(f"--music does not go with {'--outages' if args.outages else '--against'}")
    if args.by and args.music not in (None, "general"):
        raise UsageError(f"--by does not go with --music {args.music}")


def _format(args: argparse.Namespace, config: Config) -> str:
    if args.json and args.format not in (None, "json"):
        raise UsageError(f"--json contradicts --format {args.format}")
    extension = args.output.suffix.lower()[1:] if args.output else ""
    form = "json" if args.json else args.format or (extension if extension in _FORMATS else "table")
    if extension in ("xls", "ods"):
        raise UsageError(f"--output cannot be .{extension}; every spreadsheet program opens an .xlsx")
    if extension in _BINARY and extension != form:
        raise UsageError(f"--output {args.output} is {_BINARY[extension]}, so its format cannot be {form}")
    if form in _BINARY and not args.output and sys.stdout.isatty():
        raise UsageError(f"{_BINARY[form]} is not for a terminal; give --output")
    if args.output and args.output.exists():
        orders = [path for each in args.against or () for path in (each.iterdir() if each.is_dir() else [each])]
        for source in (config.log, *orders, *config.refs.glob("[cC]atalog*")):
            if source.exists() and args.output.samefile(source):
                raise UsageError(f"--output would overwrite {source}, which the report is made from")
    return form


@contextmanager
def without_collector() -> Iterator[None]:
    """A large report makes millions of objects and frees none, so searching them for garbage is time lost."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@contextmanager
def _destination(path: Path | None) -> Iterator[BinaryIO]:
    """Standard output, or a file. That is left as it was unless the whole report could be made."""
    if not path:
        sys.stdout.flush()
        yield sys.stdout.buffer
        return
    make_folder(path.parent)
    with TemporaryFile() as draft:
        yield draft
        draft.seek(0)
        with path.open("wb") as file:
            shutil.copyfileobj(draft, file)
