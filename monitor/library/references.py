"""Which folder an index follows, and what is known about its references."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.config.settings import Config
from monitor.errors import MonitorError, UsageError
from monitor.library.catalogue import Catalogue
from monitor.library.manifest import Manifest, Reference
from monitor.tables.names import Names
from monitor.text import logger

if TYPE_CHECKING:
    from monitor.ledger.corrections import Named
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


def describer(library: "Library") -> Callable[[str], dict[str, str]]:
    """Gives the `meta` of a reference by name: its row of the catalogue, over its audio tags."""
    catalogue = catalogue_of(library)
    known = {reference.name: meta for reference in library.references if (meta := catalogue.describe(reference))}
    return partial(_look_up, known)  # picklable, so that workers need not read the catalogue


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
