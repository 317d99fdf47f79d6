"""Which folder an index follows, and what is known about its references."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.library.catalogue import Catalogue
from monitor.library.folder import digest_of, entry_of
from monitor.library.manifest import Manifest, Reference
from monitor.tables.names import Names
from monitor.text import logger, storable

if TYPE_CHECKING:
    from monitor.ledger.corrections import Named
    from monitor.ledger.log import EventLog
    from monitor.ledger.versions import Listed
    from monitor.library.library import Library


def references_folder(config: Config, named: bool) -> Path:
    """The folder to keep `config.index` in step with. `named` says that the index was named with `--index`.

    A named index follows the folder it was built from. So does the configured one while `refs` holds no audio:
    after `monitor index ~/spots`, an empty `refs` or a note in it must not empty the index.
    """
    own = Manifest.folder_of(config.index)
    if not own or os.path.realpath(own) == os.path.realpath(config.refs):
        return config.refs
    return Path(own) if named or (os.path.isdir(own) and not _holds_audio(config.refs)) else config.refs


def _holds_audio(folder: Path) -> bool:
    from monitor.audio.files import is_stray  # loads numpy

    return not all(is_stray(Path(parent, file)) for parent, _, files in os.walk(folder) for file in files)


def open_library(config: Config) -> "Library":
    """The index as it stands, if it was made by the method asked for."""
    from monitor.library.library import Library  # loads numba, which a report has no use for

    library = Library.open(config.index)
    wanted, made_by = config.matching.method, library.method.name
    if wanted not in (None, made_by):
        raise UsageError(f"{config.index}: made by the method {made_by}, not {wanted}; choose another --index")
    return library


def catalogue_of(library: "Library") -> Catalogue:
    try:
        return Catalogue.load(library.folder) if library.folder else Catalogue()
    except MonitorError as error:
        logger.warning("%s; going on without the catalogue", error)
        return Catalogue()


def describer(library: "Library", catalogue: Catalogue | None = None) -> Callable[[str], dict[str, str]]:
    """Gives the `meta` of a reference by name: its row of the catalogue, over its audio tags."""
    catalogue = catalogue or catalogue_of(library)
    known = {reference.name: meta for reference in library.references if (meta := catalogue.describe(reference))}
    return partial(_look_up, known)  # picklable, so that workers need not read the catalogue


def listing(
    references: Sequence[Reference], folder: Path | None, describe: Callable[[str], dict[str, str]]
) -> "list[Listed]":
    """The references as the ledger is told of them."""
    from monitor.ledger.versions import Listed

    def listed(reference: Reference) -> Listed:
        meta = {storable(key): storable(text) for key, text in describe(reference.name).items()}
        seconds, has_row = (
            round(reference.sound_end - reference.sound_start, 3),
            meta != Catalogue().describe(reference),
        )
        return Listed(
            reference.name, reference.digest, seconds, meta, has_row, partial(is_unchanged, folder, reference)
        )

    return list(map(listed, references))


def is_unchanged(folder: Path | None, reference: Reference) -> bool:
    """Whether the folder still has the audio that was indexed. The index may not have caught up with it yet."""
    if folder is None:
        return True
    path = folder / reference.file
    try:
        return entry_of(path, reference.file).stamp == reference.stamp or digest_of(path) == reference.digest
    except OSError:
        return False


def note_library(log: "EventLog", library: "Library", describe: Callable[[str], dict[str, str]]) -> None:
    """Put on record which versions are about to be looked for, and keep their audio."""
    from monitor.ledger.versions import versions_of

    keep_audio(log.path, library.path, library.references)
    if versions_of(log).news(listed := listing(library.references, library.folder, describe)):
        with log.writing() as entries:
            entries.note_library(listed)


def keep_indexed_audio(config: Config) -> None:
    """For a log from before references had versions: keep their audio now, before the index lets go of any."""
    if config.log.is_file() and not config.log.with_suffix(".references").exists():
        with suppress(MonitorError):
            keep_audio(config.log, config.index, Manifest.read(config.index).references)


def keep_audio(log: Path, index: Path | None, references: Sequence[Reference]) -> None:
    from monitor.ledger import versions

    if index:
        versions.keep_audio(log, ((each.digest, index / f"{each.sound}.sound") for each in references if each.sound))


def named_reference(references: Sequence[Reference], catalogue: Catalogue, typed: str) -> "Named":
    """The reference that a person means, as a correction describes it."""
    from monitor.ledger.corrections import Named

    by_name = {reference.name: reference for reference in references}
    if (name := (names := Names(by_name)).find(typed)) is None:
        raise UsageError(f"there is no reference {typed!r}{names.hint(typed)}")
    found = by_name[name]
    return Named(name, found.digest, found.sound_end - found.sound_start, catalogue.describe(found))


def _look_up(known: dict[str, dict[str, str]], name: str) -> dict[str, str]:
    return known.get(name, {})
