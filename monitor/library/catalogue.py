"""What is known about each reference beyond its sound: `catalogue.csv` in the folder of references."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from monitor.errors import MonitorError
from monitor.library.folder import list_folder
from monitor.tables.choices import Choices
from monitor.tables.files import TABLE_SUFFIXES
from monitor.tables.findings import Findings, Place, in_words
from monitor.tables.headers import Vocabulary
from monitor.tables.names import Names, fold
from monitor.tables.reading import Column, read_spreadsheet
from monitor.tables.worksheet import cell_fault
from monitor.text import logger

if TYPE_CHECKING:
    from monitor.library.library import Reference

COLUMNS = {
    "reference": ("ref", "file", "filename", "file_name", "path", "name", "track"),
    "title": (),
    "advertiser": ("client",),
    "artist": ("performer",),
    "isrc": (),
    "code": ("spot_code", "isci", "ad_id"),
}
_TAGS = ("title", "artist", "album", "isrc", "composer", "publisher")  # the others describe the file, not the recording
_FILE_NAME = re.compile(r"catalog(ue)?\.(csv|tsv|xlsx|xls|ods)", re.IGNORECASE)
_MOST_WARNINGS = 10  # a catalogue of another library would give one for each row


@dataclass(frozen=True)
class Catalogue:
    rows: Mapping[str, dict[str, str]] = field(default_factory=dict)
    """The filled cells of each reference's row, by the reference's name."""
    headings: tuple[str, ...] = ()
    """Its columns, filled or not. There are none if there is no catalogue."""

    @classmethod
    def load(cls, folder: Path) -> "Catalogue":
        """The catalogue in a folder of references, empty if there is none. Warns of whatever is doubtful in it."""
        paths = catalogue_files(folder)
        if not paths:
            return cls()
        if len(paths) > 1:
            raise MonitorError(f"{folder}: both {paths[0].name} and {paths[1].name} are catalogues; keep one")
        found = read_catalogue(paths[0], reference_names(folder), Choices())
        if mistakes := in_words(paths[0], found.findings.of_kind("mistake")):
            raise MonitorError("; ".join(mistakes[:_MOST_WARNINGS]))
        for doubt in in_words(paths[0], found.findings.of_kind("doubt"))[:_MOST_WARNINGS]:
            logger.warning(doubt)
        return found.catalogue

    def updated_by(self, other: "Catalogue") -> "Catalogue":
        """This catalogue with the other's filled cells laid over it. Nothing is deleted."""
        rows = {**self.rows, **{name: self.rows.get(name, {}) | cells for name, cells in other.rows.items()}}
        return Catalogue(rows, tuple(dict.fromkeys((*self.headings, *other.headings))))

    def describe(self, reference: "Reference") -> dict[str, str]:
        """The reference's row, with audio tags filling what it leaves out."""
        tags = {tag: reference.tags[tag] for tag in (*_TAGS, "code") if reference.tags.get(tag)}
        return tags | self.rows.get(reference.name, {})

    def revise(self, name: str, logged: Mapping[str, str]) -> dict[str, str]:
        """What was once logged of a reference, as this catalogue would have it: a deleted cell or column is gone."""
        if name in self.rows:
            return {key: text for key, text in logged.items() if key in _TAGS} | self.rows[name]
        kept = (*self.headings, *COLUMNS, *_TAGS) if self.headings else logged
        return {key: text for key, text in logged.items() if key in kept}


class CatalogueFile(NamedTuple):
    """A catalogue, and how its file was read."""

    catalogue: Catalogue
    places: Mapping[str, Place]
    columns: list[Column]
    findings: Findings
    signature: str


def read_catalogue(path: Path, present: Collection[str], choices: Choices) -> CatalogueFile:
    """`present` has the names of the references. Raises `UnreadableFile`, and reports all else as findings."""
    tables, findings, signature = read_spreadsheet(path, Vocabulary(COLUMNS, ["reference"]), choices, present)
    names, chosen = Names(present), {fold(typed): name for typed, name in choices.spots.items()}
    rows: dict[str, dict[str, str]] = {}
    places, unknown = dict[str, Place](), 0
    for table in tables:
        for place, _ in table.above:
            findings.note(place, "not used: it stands above the header")
        for record in table.records:
            for column, fault in [(column, cell_fault(text)) for column, text in record.cells.items()]:
                if fault:
                    findings.doubt(record.place, f"its {column} is read as empty, since it {fault}")
                    del record.cells[column]
            cells = {column: str(text) for column, text in record.cells.items()}
            if not (typed := cells.pop("reference", None)):
                findings.note(record.place, "not used: it names no reference")
                continue
            if (name := names.find(chosen.get(fold(typed), typed))) is None:
                hint = names.hint(typed) if (unknown := unknown + 1) <= _MOST_WARNINGS else ""  # a hint takes long
                findings.doubt(record.place, f"there is no reference {typed!r}{hint}", "spots", typed)
            if rows.setdefault(name or typed, cells) != cells:
                findings.doubt(record.place, f"{typed!r} has a row already; using the first")
            places.setdefault(name or typed, record.place)
    if not rows:
        findings.note(Place(), "there are no rows below the headings")
    headings = tuple(dict.fromkeys(name for table in tables for name in table.names))
    columns = [column for table in tables for column in table.columns]
    return CatalogueFile(Catalogue(rows, headings), places, columns, findings, signature)


def catalogue_stamp(folder: Path) -> tuple[object, ...]:
    """A cheap value that changes whenever the folder's catalogue does."""
    try:
        return tuple((path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in catalogue_files(folder))
    except OSError:  # it is being replaced at this moment
        return ()


def reference_names(folder: Path) -> set[str]:
    """The name that each file under the folder would have as a reference."""
    entries = list_folder(folder, Path(os.devnull)) if folder.is_dir() else []
    return {entry.name for entry in entries if not is_catalogue(entry.file)}


def is_named_like_a_catalogue(filename: str) -> bool:
    """As an upload may be, such as `catalogue (1).csv` or `Catalog March.xlsx`."""
    return "catalog" in filename.lower() and Path(filename).suffix.lower() in TABLE_SUFFIXES


def is_catalogue(filename: str) -> bool:
    return bool(_FILE_NAME.fullmatch(filename))


def catalogue_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[cC][aA][tT]*") if is_catalogue(path.name))
