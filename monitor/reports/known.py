"""What a report knows of the references, from their folder, the catalogue, the index and the log."""

import json
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from monitor.errors import MonitorError
from monitor.ledger.airings import Airing, references_aired, select_airings
from monitor.ledger.reader import LogReader
from monitor.ledger.schema import FORMAT
from monitor.library.catalogue import Catalogue, reference_names
from monitor.library.manifest import Manifest, Reference
from monitor.reports.rows import Span
from monitor.tables.names import fold
from monitor.text import logger

_MIXED_FOLDERS = {"", "ads", "adverts", "commercials", "jingles", "music", "promos", "songs", "spots"}


class Known:
    """Each source is read when first needed, and none but the log need exist. `span` bounds what is read of it."""

    def __init__(self, log: LogReader, refs: Path, index: Path, span: Span, catalogue: Catalogue | None = None) -> None:
        self._log, self._refs, self._index, self._span = log, refs, index, span
        self._descriptions: dict[tuple[object, ...], dict[str, str]] = {}
        try:
            self.catalogue = catalogue or Catalogue.load(refs)
        except MonitorError as error:
            logger.warning("%s; reporting the titles that were logged", error)
            self.catalogue = Catalogue()

    @cached_property
    def present(self) -> set[str]:
        """The references that there is audio for today."""
        try:
            return reference_names(self._refs) | self.indexed.keys()
        except MonitorError:  # the catalogue's warning has said so
            return set(self.indexed)

    @cached_property
    def indexed(self) -> dict[str, Reference]:
        try:
            return {reference.name: reference for reference in Manifest.read(self._index).references}
        except MonitorError:
            return {}

    @cached_property
    def with_audio(self) -> set[str]:
        """The references that there is or was audio for."""
        return self.present | self._last_airings.keys() | self._sought.keys()

    @cached_property
    def names(self) -> set[str]:
        return self.with_audio | self.catalogue.rows.keys()

    def current(self, name: str) -> str:
        """The name that a reference has today. It differs if its file was renamed."""
        return self._renamed.get(name, name)

    def describe(self, name: str, logged: Mapping[str, str] | None = None) -> dict[str, str]:
        """The catalogue's row over what was `logged`, by default with the last airing. Do not change it."""
        if logged is None:
            logged = self._last_airings[name].meta if name in self._last_airings else {}
        if (key := (name, *logged.items())) not in self._descriptions:
            listed = name if name in self.catalogue.rows or not self.catalogue.rows else self.current(name)
            self._descriptions[key] = self.catalogue.revise(listed, logged)
        return self._descriptions[key]

    def seconds(self, name: str) -> float | None:
        if reference := self.indexed.get(name):
            return reference.sound_end - reference.sound_start
        airing = self._last_airings.get(name)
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

    @cached_property
    def _last_airings(self) -> dict[str, Airing]:
        if self._span == Span() and self._log.format < FORMAT:
            found = select_airings(self._log, "SELECT max(seq) FROM airings GROUP BY reference", ())
        elif self._span == Span():
            last = "SELECT seq FROM airings WHERE reference = value ORDER BY started_at DESC LIMIT 1"
            found = select_airings(
                self._log, f"SELECT ({last}) FROM json_each(?)", [json.dumps(references_aired(self._log))]
            )
        else:
            sql = "SELECT max(seq) FROM airings WHERE started_at >= ? AND started_at < ? GROUP BY +reference"
            found = select_airings(self._log, sql, self._span)
        return {airing.reference: airing for airing in found}

    @cached_property
    def _sought(self) -> dict[str, set[str]]:
        digests = defaultdict(set)
        for name, digest in self._log.query("SELECT name, digest FROM sought"):
            digests[name].add(digest)
        return digests

    @cached_property
    def _renamed(self) -> dict[str, str]:
        today = {reference.digest: name for name, reference in self.indexed.items()}
        gone = {name: {today.get(digest) for digest in each} for name, each in self._sought.items()}
        return {
            name: heir
            for name, heirs in gone.items()
            if name not in self.present and len(heirs) == 1 and (heir := heirs.pop())
        }
