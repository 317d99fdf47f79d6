"""The folder of references as the console sees and changes it."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from monitor.audio.files import AUDIO_SUFFIX, Recording
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.ledger.airings import count_found_late
from monitor.ledger.corrections import Named
from monitor.ledger.reader import LogReader
from monitor.ledger.versions import audio_file
from monitor.library.catalogue import Catalogue, catalogue_stamp, is_catalogue
from monitor.library.folder import digest_of, entry_of
from monitor.library.manifest import FILENAME, Manifest, Reference
from monitor.library.references import is_unchanged, named_reference
from monitor.web import folders
from monitor.web.chores import Chore, Commands
from monitor.web.refusal import Refusal

TOGETHER_S = 2.0  # uploads that follow each other this closely are one batch


class Shelf:
    """After each change, `monitor index` and `monitor search` run behind the pages."""

    def __init__(self, config: Config, folder: Path, commands: Commands) -> None:
        self.folder, self.update = folder, Chore(self._update)
        self.found: int | None = None
        """How many airings the search back found of the references that were added last."""
        self._added: set[str] = set()  # their digests
        self._added_at = -math.inf
        self._indexed: dict[str, Reference] = {}
        self._config, self._commands = config, commands
        self._read: tuple[object, Manifest, Catalogue, list[str]] = None, Manifest("", {}), Catalogue(), []

    @property
    def references(self) -> list[Reference]:
        return self._current()[0].references

    @property
    def indexed(self) -> dict[str, Reference]:
        """By name. It stays the same object until the index or the catalogue changes."""
        self._current()
        return self._indexed

    @property
    def catalogue(self) -> Catalogue:
        return self._current()[1]

    def warnings(self) -> list[str]:
        manifest, _, troubles = self._current()
        refusals = (refusal.reason for refusal in manifest.refusals.values())
        return list(dict.fromkeys([*troubles, *refusals, *self.update.messages]))

    def named(self, typed: str) -> Named:
        return named_reference(self.references, self.catalogue, typed)

    def file_of(self, name: str, digest: str | None = None) -> Path:
        """With a digest, that recording under whatever name it has now, or else the copy that the ledger keeps."""
        for reference in self.references:
            if (reference.digest == digest if digest else reference.name == name) and is_unchanged(
                self.folder, reference
            ):
                return self.folder / reference.file
        if digest and (kept := audio_file(self._config.log, digest)).is_file():
            return kept
        raise Refusal(404, f"the recording of {name} is no longer among the references")

    def target(self, file: str, *, replace: bool) -> Path:
        """Where a new file belongs, having checked all that can be before it is received."""
        target = folders.place_in(self.folder, file)
        if not (is_catalogue(file) or AUDIO_SUFFIX.fullmatch(target.suffix)):
            raise Refusal(400, f"{target.name}: its extension is not that of an audio file or a catalogue")
        if not replace:
            folders.refuse_to_replace(self._rivals(target))
        return target

    def take(self, draft: Path, target: Path, *, replace: bool = False) -> None:
        if is_catalogue(target.name):
            Catalogue.load(draft.parent)
        else:
            with Recording(draft):
                pass
        digest = digest_of(draft)
        folders.put(self.folder, draft, target, partial(self._rivals, target), replace=replace)
        self._note_added(digest)
        self.update.start()

    def _note_added(self, digest: str) -> None:
        if not self.update.is_running and time.monotonic() > self._added_at + TOGETHER_S:
            self._added = set()
        self._added, self._added_at = self._added | {digest}, time.monotonic()

    def make(self, name: str, suffix: str, content: bytes, before: Callable[[str, Path], object] | None = None) -> str:
        """Add audio as a reference, and give its name. `before` gets that and the file, and may refuse."""
        target = self.target(f"{name.strip()}{suffix}", replace=False)
        name = target.relative_to(self.folder).as_posix().removesuffix(suffix)
        with folders.draft_of(self.folder, target) as draft:
            draft.write_bytes(content)
            if before:
                before(name, draft)
            self.take(draft, target)
        return name

    def remove(self, file: str) -> str:
        """Gives the file's digest."""
        path = folders.inside(self.folder, file)
        if not path.is_file() or is_catalogue(path.name) or any(part.startswith(".") for part in Path(file).parts):
            raise Refusal(404, f"there is no reference in the file {file!r}")
        digest = digest_of(path)
        folders.set_aside(self.folder, path)
        self.update.start()
        return digest

    def _rivals(self, target: Path) -> list[Path]:
        """Two files that differ only in their extension or their case would be one reference."""
        if is_catalogue(target.name):
            return folders.files_beside(target, lambda path: is_catalogue(path.name))
        stem = target.stem.casefold()
        return folders.files_beside(
            target, lambda path: path.stem.casefold() == stem and bool(AUDIO_SUFFIX.fullmatch(path.suffix))
        )

    def _current(self) -> tuple[Manifest, Catalogue, list[str]]:
        index = self._config.index
        stamp = entry_of(index / FILENAME, FILENAME), catalogue_stamp(self.folder)
        if stamp != self._read[0]:
            manifest, catalogue, troubles = Manifest("", {}), Catalogue(), []
            with suppress(MonitorError):  # the next update makes it, or says why not
                manifest = Manifest.read(index)
            try:
                catalogue = Catalogue.load(self.folder)
            except MonitorError as error:
                troubles.append(str(error))
            self._indexed = {reference.name: reference for reference in manifest.references}
            self._read = stamp, manifest, catalogue, troubles
        return self._read[1:]

    def _update(self) -> list[str]:
        """Files that are uploaded together may be taken up by several runs, so `found` counts for all of them."""
        self.found, before = None, {each.digest for each in self.references}
        messages = self._commands.run("index", flags=("config", "index")).messages
        self._added |= {each.digest for each in self.references} - before  # some may have been copied into the folder
        if self._config.archive:
            messages += self._commands.run("search").messages
            with LogReader(self._config.log) as log:
                self.found = count_found_late(log, self._added)
        return messages
