"""What a report knows of the references, from their folder, the catalogue, the index and the log."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from monitor.errors import MonitorError
from monitor.ledger.airing import Airing
from monitor.ledger.airings import last_airing
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import FORMAT
from monitor.ledger.searched import names_sought
from monitor.ledger.versions import Versions, VersionState, versions_of
from monitor.library.catalogue import Catalogue, reference_names
from monitor.library.manifest import Manifest, Reference
from monitor.library.references import is_unchanged, keep_audio, listing
from monitor.tables.names import fold
from monitor.text import logger

_MIXED_FOLDERS = {"", "ads", "adverts", "commercials", "jingles", "music", "promos", "songs", "spots"}


class Known:
    """Each source is read when first needed, and none but the log need exist."""

    def __init__(
        self,
        log: LogReader,
        refs: Path,
        index: Path,
        catalogue: Catalogue | None = None,
        indexed: Mapping[str, Reference] | None = None,
    ) -> None:
        """A caller that has the catalogue and the index at hand passes them."""
        self.log, self._refs, self._index = log, refs, index
        self.indexed = _read_index(index) if indexed is None else indexed
        try:
            self.catalogue = catalogue or Catalogue.load(refs)
        except MonitorError as error:
            logger.warning("%s; reporting the titles that were logged", error)
            self.catalogue = Catalogue()
        self.describe = cache(self._describe)
        self._last_airing = cache(self._find_last_airing)

    def record_changes(self) -> None:
        """Tell the log of edits to the catalogue, so that past airings keep them when the row is used again.

        A report must work without writing, so this gives up on a log that is old, busy or read-only.
        """
        from monitor.ledger.log import EventLog

        versions, references = versions_of(self.log), list(self.indexed.values())
        digests = {digest for _, digest in versions.all}
        if self.log.format < FORMAT or not any(each.digest in digests for each in references):
            return
        library = listing(references, self._refs, lambda name: self.catalogue.describe(self.indexed[name]))
        if versions.news(library):
            with suppress(MonitorError), EventLog(self.log.path, live=False) as log, log.writing() as entries:
                keep_audio(log.path, self._index, references)
                entries.note_library(library)

    @cached_property
    def versions(self) -> Versions:
        """Those of the log, each with today's row if that was written for it."""
        logged = versions_of(self.log)

        def revise(version: VersionState) -> Mapping[str, str]:
            if version.name in self.catalogue.rows and not self._is_described_by_row(version, logged):
                return version.meta
            return self.catalogue.revise(version.name, version.meta)

        return logged.revised(revise)

    def _is_described_by_row(self, version: VersionState, logged: Versions) -> bool:
        """A row is written for the audio that has its name now, or else for the audio that had it last."""
        if reference := self.indexed.get(version.name):
            is_same_row = self.catalogue.describe(reference) == version.meta
            return reference.digest == version.digest and (is_same_row or is_unchanged(self._refs, reference))
        has_new_audio = bool(version.removed) and version.name in self.present
        return logged.latest.get(version.name) == (version.name, version.digest) and not has_new_audio

    @cached_property
    def present(self) -> set[str]:
        """The references that there is audio for today."""
        try:
            return reference_names(self._refs) | self.indexed.keys()
        except MonitorError:  # the catalogue's warning has said so
            return set(self.indexed)

    @cached_property
    def with_audio(self) -> set[str]:
        """The references that there is or was audio for."""
        return self.present | self.versions.latest.keys() | names_sought(self.log)

    @cached_property
    def names(self) -> set[str]:
        return self.with_audio | self.catalogue.rows.keys()

    def current(self, name: str) -> str:
        """The name that a reference has today. It differs if its file was renamed."""
        key = self.versions.latest.get(name)
        return self.versions.shown(*key)[0] if key else name

    def _describe(self, name: str) -> Mapping[str, str]:
        """The catalogue row of the audio that has this name, or that had it last."""
        key = (name, self.indexed[name].digest) if name in self.indexed else self.versions.latest.get(name)
        if key and self.versions.number(*key) and name not in self.catalogue.rows:
            return self.versions.shown(*key)[1]
        return self.catalogue.revise(name, self.versions.all[key].meta if key in self.versions.all else {})

    def seconds(self, name: str) -> float | None:
        if reference := self.indexed.get(name):
            return reference.sound_end - reference.sound_start
        if (key := self.versions.latest.get(name)) and (seconds := self.versions.all[key].seconds):
            return seconds
        airing = self._last_airing(name)
        return airing.duration * airing.tempo / airing.coverage if airing and airing.coverage else None

    def advertiser(self, name: str) -> str | None:
        """Without the differences of spelling that people do not mean."""
        return fold(self.describe(name).get("advertiser", "")) or None

    def owner(self, name: str, advertiser: str | None = None) -> str | None:
        """What one advertiser's spots have in common: its name, or failing that their folder."""
        if advertiser := self.advertiser(name) or advertiser:
            return fold(advertiser)
        folder = fold(name).rpartition("/")[0]
        return None if folder.rpartition("/")[2] in _MIXED_FOLDERS else f"{folder}/"

    def _find_last_airing(self, name: str) -> Airing | None:
        key = self.versions.latest.get(name)
        return last_airing(self.log, self.versions.number(*key)) if key else None


def _read_index(index: Path) -> dict[str, Reference]:
    try:
        return {reference.name: reference for reference in Manifest.read(index).references}
    except MonitorError:
        return {}
