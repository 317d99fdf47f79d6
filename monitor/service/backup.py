"""Saving an installation to one file while it runs, and making an installation of that file again."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from monitor.config.settings import DEFAULT_FILE, Config
from monitor.config.toml_file import read_text
from monitor.errors import MonitorError
from monitor.ledger.database import SIDE_FILES, beside
from monitor.ledger.snapshot import copy_log
from monitor.ledger.versions import audio_folder
from monitor.library.manifest import Manifest
from monitor.library.references import references_folder
from monitor.service.backup_file import BackupWriter, looks_like_backup, open_backup
from monitor.service.folder_state import state_folder
from monitor.service.places import Place, places_of, restored_config

DRAFT_PREFIX = ".monitor-draft-"
_INDEX, _LOG, _REFS, _ARCHIVE, _BACKUPS = ("index",), ("log",), ("refs",), ("archive", "folder"), ("backup", "folder")


def make_backup(config: Config, config_file: Path, target: Path, *, with_archive: bool = False) -> int:
    """Gives the number of files saved. The target appears whole or not at all, and only its owner can read it."""
    if target.exists() and not (target.is_file() and (not target.stat().st_size or looks_like_backup(target))):
        raise MonitorError(f"{target}: this is not an earlier backup, so it is not replaced; choose another name")
    if not target.parent.is_dir():
        raise MonitorError(f"{target.parent}: no such folder")
    config = replace(config, refs=references_folder(config, named=False))
    if not config.refs.is_dir() and config.index.exists():
        raise MonitorError(f"{config.refs}: the folder of references is missing, so a backup would not be whole")
    if not (config_file.exists() or config.log.exists() or config.refs.exists()):
        raise MonitorError("there is nothing to back up here: no config.toml, log or references; see --config")
    places = places_of(config, config_file.parent)
    with TemporaryDirectory(prefix=DRAFT_PREFIX, dir=target.parent) as drafts:
        draft = Path(drafts, "backup")
        with open(os.open(draft, os.O_RDWR | os.O_CREAT, 0o600), "w+b") as file, closing(BackupWriter(file)) as writer:
            saver = _Saver(writer, Path(drafts), places, target)
            saver.add_config(config_file)
            folders = saver.add_places(with_archive)
            writer.finish(folders=folders, method=_method_of(config.index))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    return len(writer.entries)


def restore_backup(source: Path, folder: Path) -> str | None:
    """Fill an empty or new folder. Gives the fingerprint method with which to make the index again."""
    if folder.exists() and (not folder.is_dir() or any(each.name != "lost+found" for each in folder.iterdir())):
        raise MonitorError(f"{folder}: this is not an empty folder, and nothing is ever restored over other files")
    with open_backup(source) as backup:
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        if (needed := sum(entry.size for entry in backup.entries)) > shutil.disk_usage(nearest).free:
            raise MonitorError(f"{folder}: its disk lacks room for the backup's {needed / 1e6:,.0f} MB")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=DRAFT_PREFIX, dir=folder) as name:
            for each in backup.facts["folders"]:
                Path(name, each).mkdir(parents=True, exist_ok=True)
            for entry in backup.entries:
                backup.extract(entry, Path(name))
            for path in sorted(Path(name).iterdir(), key=lambda path: path.name == DEFAULT_FILE.name):  # config last
                path.rename(folder / path.name)
        return backup.facts["method"]


class _Saver:
    def __init__(self, writer: BackupWriter, drafts: Path, places: list[Place], target: Path) -> None:
        self._writer, self._drafts = writer, drafts
        self._places = {place.key: place for place in places}
        log = self._places[_LOG].path
        # One folder may lie inside another, as when `refs` is the config's own folder.
        apart = [place.path for place in places if place.key in (_INDEX, _LOG, _ARCHIVE, _BACKUPS)]
        apart += [target, drafts, *(beside(log, ending) for ending in SIDE_FILES)]
        self._apart = set(map(os.path.realpath, apart))

    def add_config(self, file: Path) -> None:
        """Scheduled backups go on to the same folder, so that setting is kept as it is."""
        exists, draft = file.exists(), self._drafts / "config"
        text = read_text(file) if exists else ""
        restored = restored_config(text, [place for key, place in self._places.items() if key != _BACKUPS])
        draft.write_text(restored, encoding="utf-8")
        self._writer.add(DEFAULT_FILE.name, file if exists and restored == text else draft, file if exists else None)
        if exists and restored != text:
            self._writer.add(f"{DEFAULT_FILE.name}.original", file)

    def add_places(self, with_archive: bool) -> list[str]:
        """Gives the folders among them. What the log refers to is saved after the log, so that it is all there."""
        self._add_log(self._places[_LOG])
        left_out = {_INDEX, _LOG, _BACKUPS} | (set() if with_archive else {_ARCHIVE})
        saved = [place for key, place in self._places.items() if key not in left_out]
        for place in saved:
            self._add_all(place.name, place.path)
        return [place.name for place in saved if place.key == _REFS or place.path.is_dir()]

    def _add_log(self, log: Place) -> None:
        # The list of replayed files goes first, so that it never names a file which the log's copy lacks.
        self._add_beside_log(log, state_folder)
        if log.path.exists():
            copy_log(log.path, copy := self._drafts / "log")
            self._writer.add(log.name, copy, like=log.path)
            copy.unlink()
        self._add_beside_log(log, audio_folder)

    def _add_beside_log(self, log: Place, folder_of: Callable[[Path], Path]) -> None:
        """The folder is named after the log, whose restored name may differ from that of the file it links to."""
        name = PurePosixPath(log.name)
        self._add_all(str(name.with_name(folder_of(self._drafts / name.name).name)), folder_of(log.path))

    def _add_all(self, name: str, path: Path) -> None:
        for file in self._files_in(path, ()):
            with suppress(FileNotFoundError):  # it has just expired, or was a draft
                self._writer.add(str(PurePosixPath(name, file.relative_to(path))), file)

    def _files_in(self, path: Path, above: tuple[str, ...]) -> Iterator[Path]:
        """Links are followed, as they are for references, unless they lead in a circle."""
        real = os.path.realpath(path)
        if above and (real in self._apart or real in above):
            return
        if path.is_file():
            yield path
        elif path.is_dir():
            with suppress(FileNotFoundError):
                for each in sorted(path.iterdir()):
                    if each.name != "lost+found":
                        yield from self._files_in(each, (*above, real))


def _method_of(index: Path) -> str | None:
    with suppress(MonitorError):
        return Manifest.read(index).method
    return None
