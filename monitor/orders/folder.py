"""The folder of orders: which files count, the choices that go with each, and their earlier versions."""

import filecmp
import os
import shutil
import threading
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.ledger.reader import EmptyLog, LogReader
from monitor.orders.context import Context
from monitor.orders.reading import OrderFile, read_order
from monitor.tables.choices import (
    Choices,
    UnreadableChoices,
    choices_file,
    keep_choices,
    kept_choices,
    offer_again,
    offered_choices,
)
from monitor.tables.findings import Findings, Place, in_words

VERSIONS = ".versions"
_JUNK = ("thumbs.db", "desktop.ini")
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".bak", "~")
_STAMP = "%Y%m%dT%H%M%S.%fZ"
_turn = threading.RLock()


class Version(NamedTuple):
    """An order as it once was."""

    path: Path
    kept_at: float

    @property
    def id(self) -> str:
        return self.path.parent.name


class Intake(NamedTuple):
    """What became of a file that was put into the folder by hand."""

    name: str
    accepted: bool
    mistakes: list[str]
    doubts: list[str]


def order_files(folder: Path) -> list[Path]:
    """Its files, without those that are hidden or that an editor or a transfer makes."""
    files = (path for path in folder.glob("[!.~]*") if path.is_file())
    return sorted(path for path in files if path.name.lower() not in _JUNK and not path.name.endswith(_UNFINISHED))


def read_as_chosen(
    path: Path, context: Context, given: Choices | None = None, known_as: Path | None = None
) -> OrderFile:
    """Read a file with the choices that were kept for it, or else with those made for files with its headings.

    `given` replaces the kept choices. `known_as` is the path of which it is a draft or an earlier version.
    """
    terms, folder = context.terms, context.config.web.orders
    flags = Choices(date_order=terms.date_order, layout=terms.layout, stream=terms.stream)
    if given is not None:
        return read_order(path, context, given.over(flags), known_as)
    try:
        if (kept := kept_choices(choices_file(path))) is not None:
            return read_order(path, context, kept.over(flags), known_as)
        file = read_order(path, context, flags, known_as)
        earlier = kept_choices(choices_file(folder / (known_as or path).name))
    except UnreadableChoices as error:
        return OrderFile(known_as or path, flags, findings=Findings.of_mistake(str(error)))
    offered = (earlier or Choices()).over(offered_choices(folder, file.signature))
    if flags.over(offered) == flags:
        return file
    # A file whose own dates show their order is read in that order, whatever was chosen for another.
    used = offered if offered.layout else replace(offered, date_order=None)
    file = read_order(path, context, flags.over(used), known_as)
    if used != offered and any(each.choice == "date_order" for each in file.findings):
        used, file = offered, read_order(path, context, flags.over(offered), known_as)
    if made := ", ".join(name.replace("_", " ") for name in used.made()):
        file.findings.doubt(Place(), f"read with the choices made for an earlier file like it ({made})")
    return file


def accept(draft: Path, file: OrderFile, context: Context, replaces: Path | None = None) -> None:
    """Make a draft on the same drive the order `file.path`, with the file's choices. No earlier version is lost.

    `replaces` is an order with another name, of which this is the revision.
    """
    target = file.path
    with open(draft, "rb") as written:
        os.fsync(written.fileno())
    with _turn:
        if target.exists():
            _keep_version(target)
        if replaces and replaces != target:
            _keep_version(replaces)
            for version in versions(replaces):
                shutil.copytree(version.path.parent, _versions_of(target) / version.id, dirs_exist_ok=True)
        os.replace(draft, target)
        choose(file, context)
        if replaces and replaces != target:
            replaces.unlink()
            forget(replaces)


def as_revision_of(replaces: Path, choices: Choices) -> Choices:
    """An order that is named after its file keeps that name, since statements and make-goods refer to it."""
    return replace(
        choices, order=choices.order or (kept_choices(choices_file(replaces)) or Choices()).order or replaces.stem
    )


def choose(file: OrderFile, context: Context) -> None:
    """Keep the choices that an order of the folder was read with, and offer them for files with its headings."""
    choices = file.choices
    with _turn:
        keep_choices(choices_file(file.path), choices)
        _keep_version(file.path)
        # A file is first read without choices, and its header may then be taken to be another row.
        unaided = read_order(file.path, context, Choices()).signature if choices.columns else file.signature
        for signature in {file.signature, unaided} - {""}:
            offer_again(file.path.parent, signature, choices)


def forget(path: Path, kept_in: Path | None = None) -> None:
    """Clear the choices and versions of an order that is gone, or move them to a folder."""
    for each in (choices_file(path), _versions_of(path)):
        if each.exists() and kept_in:
            each.rename(kept_in / f"{each.parent.name}-{each.name}")
        elif each.is_dir():
            shutil.rmtree(each)
        else:
            each.unlink(missing_ok=True)


def take_up(path: Path, config: Config) -> Intake:
    """Keep a copy of a file that was put into the folder, if it can be read.

    If it cannot, the last version that could be read goes on counting.
    """
    with LogReader(config.log) if config.log.exists() else EmptyLog(Path()) as log:
        file = read_as_chosen(path, Context(log, config))
    if not file.has_mistakes:
        with _turn:
            if file.choices.made() and not choices_file(path).exists():  # so that later choices cannot change it
                keep_choices(choices_file(path), file.choices)
            _keep_version(path)
    mistakes, doubts = (in_words(path.name, file.findings.of_kind(kind)) for kind in ("mistake", "doubt"))
    return Intake(path.name, not mistakes, mistakes, doubts)


def versions(path: Path) -> list[Version]:
    """Newest first. The first is usually the order as it is now."""
    found = []
    for folder in sorted(_versions_of(path).glob("[0-9]*Z"), reverse=True):
        kept_at = datetime.strptime(folder.name, _STAMP).replace(tzinfo=UTC).timestamp()
        found += [Version(each, kept_at) for each in order_files(folder)]
    return found


def _versions_of(path: Path) -> Path:
    return path.parent / VERSIONS / path.name


def _keep_version(path: Path) -> None:
    """Copy the file and its choices, unless the newest version is the same."""
    newest, choices = next(iter(versions(path)), None), choices_file(path)
    if newest and newest.path.name == path.name and filecmp.cmp(newest.path, path, shallow=False):
        kept = newest.path
    else:
        stamp = datetime.now(UTC).strftime(_STAMP)
        draft = _versions_of(path) / f".{stamp}"
        draft.mkdir(parents=True)
        shutil.copyfile(path, draft / path.name)
        kept = draft.rename(draft.with_name(stamp)) / path.name
    choices_file(kept).parent.mkdir(exist_ok=True)
    choices_file(kept).write_bytes(choices.read_bytes() if choices.exists() else b"{}")
