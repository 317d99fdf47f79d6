"""Show how each column and line of an order is read, with every mistake and doubt and its row.

Nothing is counted or stored, unless you give --accept. It also shows how a catalogue is read.
"""

import argparse
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from monitor.cli.flags import add_flags, config_from
from monitor.cli.output import make_folder, print_line
from monitor.errors import UsageError
from monitor.tables.choices import Choices
from monitor.tables.typed_times import DATE_ORDERS
from monitor.text import counted, logger

if TYPE_CHECKING:
    from monitor.orders.context import Context
    from monitor.orders.reading import OrderFile

EXAMPLES = """
monitor orders spring.xlsx
monitor orders orders/
monitor orders plan.ods --column 'Tarif=rate' --station 'WXYZ-FM=city-fm' --date-order dmy --accept
"""

_PAIRS = {
    "column": ("columns", "HEADING=NAME", "read this column as that; an empty name leaves it out"),
    "station": ("stations", "THEIRS=OURS", "take the file's name for a station to mean ours"),
    "spot": ("spots", "THEIRS=OURS", "likewise for a spot's name or code"),
    "daypart": ("dayparts", "NAME=HOURS", "give a daypart its hours, as in 'Breakfast=6a-10a'"),
}
_LINE_COLUMNS: tuple[str, ...] = (
    "sheet",
    "row",
    "order",
    "line",
    "advertiser",
    "stream",
    "copy",
    "references",
    "dates",
    "hours",
)
_LINE_COLUMNS += ("counts", "length", "separation", "spots", "rate", "amount", "currency")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="orders, traffic logs, or a folder of them")
    add_flags(parser, "config", "log", "index", "timezone", "json")
    add = parser.add_argument_group("choices").add_argument
    for flag, (_, metavar, help) in _PAIRS.items():
        add(f"--{flag}", action="append", default=[], metavar=metavar, help=f"{help}; repeatable")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 03/04/2026")
    add("--stream", metavar="NAME", help="the station, if the file names none")
    add("--layout", metavar="LAYOUT", help="that of a traffic log: a name such as wideorbit, or offsets")
    add("--currency", metavar="CODE", help="that of rates which name none")
    add("--year", type=int, help="that of a media plan's first column, if its headings give none")
    add("--skip-sheet", action="append", default=[], metavar="NAME", help="leave this sheet out; repeatable")
    add("--skip-hidden-rows", action="store_true", help="leave hidden rows out")
    add("--replaces", type=Path, metavar="NAME", help="the file revises this order in the folder of orders")
    add("--accept", action="store_true", help="put the file into the folder of orders, and keep the choices with it")


def run(args: argparse.Namespace) -> int:
    from monitor.ledger.reader import EmptyLog, LogReader
    from monitor.library.catalogue import is_named_like_a_catalogue
    from monitor.orders.book import Book
    from monitor.orders.context import Context
    from monitor.orders.folder import as_revision_of, order_files
    from monitor.orders.preview import order_preview
    from monitor.reports.report import known_references

    config, given = config_from(args), _choices(args)
    paths = [path for each in args.files for path in (order_files(each) if each.is_dir() else [each])]
    if not paths:
        raise UsageError(f"there are no orders in {args.files[0]}")
    with LogReader(config.log) if args.log or config.log.exists() else EmptyLog(Path()) as log:
        context = Context(log, config, known=known_references(log, config, named_index=args.index is not None))
        catalogues = [path for path in paths if is_named_like_a_catalogue(path.name)]
        if catalogues and args.accept:
            raise UsageError(f"--accept is for orders; put {catalogues[0].name} among the references, or upload it")
        earlier = args.replaces and config.web.orders / args.replaces.name
        if earlier and (len(paths) > 1 or not earlier.is_file()):
            raise UsageError(f"--replaces takes one file, and the name of an order in {config.web.orders}")
        given = as_revision_of(earlier, given) if earlier else given
        files = [_read(path, context, given) for path in paths if path not in catalogues]
        book = Book([*_other_orders(context, [*paths, *filter(None, [earlier])]), *files])
        previews = [order_preview(file, book.findings(file), context.clock) for file in files]
        previews += [_catalogue_preview(path, context, given) for path in catalogues]
        for preview in previews:
            for line in [json.dumps(preview, default=float)] if args.json else _in_words(preview):
                print_line(line)
        if any(preview["mistakes"] for preview in previews):
            return 1
        for file in files if args.accept else ():
            _accept(file, context, earlier)
    return 0


def _other_orders(context: "Context", paths: Sequence[Path]) -> "list[OrderFile]":
    """Those in the folder of orders, so that a file which repeats one of them gets a doubt."""
    from monitor.orders.folder import order_files, read_as_chosen

    folder, names = context.config.web.orders, {path.name for path in paths}
    return (
        [read_as_chosen(path, context) for path in order_files(folder) if path.name not in names]
        if folder.is_dir()
        else []
    )


def _choices(args: argparse.Namespace) -> Choices:
    given = {name: getattr(args, name) for name in ("date_order", "stream", "layout", "currency", "year")}
    for flag, (name, metavar, _) in _PAIRS.items():
        if wrong := [pair for pair in getattr(args, flag) if "=" not in pair]:
            raise UsageError(f"--{flag} takes {metavar}, not {wrong[0]!r}")
        given[name] = {
            left.strip(): right.strip() for left, _, right in (x.rpartition("=") for x in getattr(args, flag))
        }
    return Choices.of(given | {"skipped_sheets": args.skip_sheet, "skip_hidden_rows": args.skip_hidden_rows})


def _read(path: Path, context: "Context", given: Choices) -> "OrderFile":
    from monitor.orders.folder import read_as_chosen

    file = read_as_chosen(path, context)
    return read_as_chosen(path, context, given.over(file.choices)) if given.made() else file


def _catalogue_preview(path: Path, context: "Context", given: Choices) -> dict[str, Any]:
    from monitor.library.catalogue import read_catalogue
    from monitor.orders.preview import catalogue_preview

    return catalogue_preview(path.name, read_catalogue(path, context.known.present, given), context.known.catalogue)


def _accept(file: "OrderFile", context: "Context", earlier: Path | None) -> None:
    from dataclasses import replace

    from monitor.orders.folder import accept

    make_folder(folder := context.config.web.orders)
    with TemporaryDirectory(prefix=".upload-", dir=folder) as drafts:
        draft = Path(shutil.copyfile(file.path, Path(drafts, file.path.name)))
        accept(draft, replace(file, path=folder / file.path.name), context, earlier)
    logger.info("accepted as %s", folder / file.path.name)


def _in_words(preview: Mapping[str, Any]) -> Iterator[str]:
    from monitor.reports.wording import money

    yield preview["name"]
    columns = [each | {"read_as": each["read_as"] or "(not used)"} for each in preview["columns"]]
    yield from _table(columns, ("sheet", "letter", "heading", "read_as", "example"))
    total = preview["total"]
    if "lines" in preview:
        yield from _table(preview["lines"], _LINE_COLUMNS)
        worth = " and ".join(money(each["amount"], each["currency"]) for each in total["amounts"])
        summary = f"{counted(total['lines'], 'line')}, {counted(total['spots'], 'spot')}{f', {worth}' * bool(worth)}"
    else:
        rows = [row | {"cells": [f"{key}: {text}" for key, text in row["cells"].items()]} for row in preview["rows"]]
        yield from _table(rows, ("sheet", "row", "reference", "change", "cells"))
        summary = f"{counted(total['new'], 'new row')}, {total['changed']:,} changed, {total['same']:,} as before"
    yield ""
    for kind in ("mistake", "doubt", "note"):
        for each in preview[f"{kind}s"]:
            rows_named = each["rows"] and f"row{'s' * (len(each['rows']) > 1)} {', '.join(map(str, each['rows']))}"
            place = ", ".join(filter(None, (each["sheet"] and f"sheet {each['sheet']!r}", rows_named)))
            yield f"{kind}: {f'{place}: ' * bool(place)}{each['text']}{_advice(each['choice'])}"
    found = [counted(len(preview[f"{kind}s"]), kind) for kind in ("mistake", "doubt") if preview[f"{kind}s"]]
    yield f"{'Read so far' if preview['mistakes'] else 'Total'}: {'; '.join([summary, *found])}"
    yield ""


def _advice(choice: str | None) -> str:
    flags = {name: flag for flag, (name, _, _) in _PAIRS.items()} | {"skipped_sheets": "skip-sheet"}
    return f" (see --{flags.get(choice, choice.replace('_', '-'))})" if choice else ""


def _table(records: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Iterator[str]:
    from monitor.reports.sheets import Sheet
    from monitor.reports.tabulate import sheet_table
    from monitor.reports.terminal import align

    if records:
        columns = sheet_table(Sheet(names, ([record[name] for name in names] for record in records)))
        yield ""
        yield from align([column for column in columns if any(column.texts)])
