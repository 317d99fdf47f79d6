"""The versions of the references: what each audio file was called, and which catalogue row was written for it.

A version is a name together with a digest of its audio. Editing its row reaches its past airings. New audio, or a new
name with a row of its own, begins a new version. The same audio under a new name without such a row is a rename.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.ledger import fact_store
from monitor.ledger.airing import Airing
from monitor.ledger.database import real_file
from monitor.ledger.facts import Cut, Version
from monitor.ledger.reader import LogReader
from monitor.text import logger

ONE_CHANGE_S = 86_400.0  # changes to a reference that are this close in time are steps of one change
Key = tuple[str, str]
Meta = Mapping[str, str]


class Listed(NamedTuple):
    """A reference as the library has it now."""

    name: str
    digest: str
    seconds: float
    meta: Meta
    has_row: bool
    is_unchanged: Callable[[], bool] = lambda: True
    """Whether its file still holds this audio. If not, the row may have been written for the new audio."""


class VersionState(NamedTuple):
    """All that the facts say of one version."""

    name: str
    digest: str
    number: int
    """That of its first fact."""
    meta: Meta
    has_row: bool = False
    seconds: float | None = None
    removed: int = 0
    """The number of the fact that removed it, if it is gone."""
    edits: tuple[tuple[float, Meta], ...] = ()
    """The latest edits of its row: the time of each, and the row before it."""
    cut: Cut | None = None


class Versions:
    """Use `copy` before `apply`: readers share these."""

    def __init__(self) -> None:
        self.all: dict[Key, VersionState] = {}
        self.latest: dict[str, Key] = {}
        """For each name, the version that had it last."""
        self.cuts: tuple[Cut, ...] = ()
        self._by_digest: dict[str, tuple[Key, ...]] = {}
        self._revise: Callable[[VersionState], Meta] = lambda known: known.meta
        self._shown: dict[Key, tuple[str, Meta]] = {}

    def copy(self) -> "Versions":
        other = self.revised(self._revise)
        other.all, other.latest, other._by_digest = dict(self.all), dict(self.latest), dict(self._by_digest)
        return other

    def revised(self, revise: Callable[[VersionState], Meta]) -> "Versions":
        """The same versions, with rows as a catalogue has them that the log has not been told of."""
        other = Versions()
        other.all, other.latest, other.cuts, other._by_digest = self.all, self.latest, self.cuts, self._by_digest
        other._revise = revise
        return other

    def apply(self, fact: Version | Cut) -> None:
        key = fact.name, fact.digest
        self._shown.clear()
        if (known := self.all.get(key)) is None:
            known = VersionState(*key, fact.number, {})
            self._by_digest[fact.digest] = (*self._by_digest.get(fact.digest, ()), key)
            self.latest[fact.name] = self.latest.get(fact.name, key) if isinstance(fact, Cut) else self._succeed(fact)
        if isinstance(fact, Cut):
            self.cuts += (fact,)
            known = known._replace(cut=fact)
        elif fact.is_removed:
            known = known._replace(removed=fact.number)
        else:
            if fact.seconds is not None:
                self.latest[fact.name] = self._succeed(fact)
            known = known._replace(seconds=fact.seconds or known.seconds, removed=0)
            if fact.has_row or not known.has_row:  # deleting a row does not take the advertiser off past airings
                recent = tuple(edit for edit in known.edits if edit[0] > fact.time - ONE_CHANGE_S)
                edit = ((fact.time, known.meta),) if known.has_row and known.meta != fact.meta else ()
                known = known._replace(meta=fact.meta, has_row=fact.has_row, edits=recent + edit)
        self.all[key] = known

    def _succeed(self, fact: Version) -> Key:
        """People who reuse a name often change its row before its audio. That edit was meant for the new audio."""
        key = fact.name, fact.digest
        if (before := self.latest.get(fact.name, key)) != key:
            old = self.all[before]
            unedited = next((meta for time, meta in old.edits if time > fact.time - ONE_CHANGE_S), old.meta)
            if _is_draft_of(old.meta, unedited, fact.meta):
                self.all[before] = old._replace(meta=unedited, edits=())
        return key

    def news(self, library: Sequence[Listed]) -> list[Version]:
        """The facts by which these versions come to agree with the library."""
        present = {(each.name, each.digest) for each in library}
        news = [Version(*key, is_removed=True) for key, old in self.all.items() if not (old.removed or key in present)]
        for each in library:
            known = self.all.get((each.name, each.digest))
            is_edited = not known or (known.meta != each.meta and (each.has_row or not known.has_row))
            if is_edited and each.is_unchanged():
                news.append(Version(each.name, each.digest, dict(each.meta), each.has_row, each.seconds))
            elif not known or known.removed or known.seconds is None:
                meta, has_row = (dict(known.meta), known.has_row) if known else ({}, False)
                news.append(Version(each.name, each.digest, meta, has_row, each.seconds))
        return news

    def implied_by(self, name: str, digest: str | None, meta: Meta) -> Version | None:
        """The fact that an event's `meta` amounts to, if no library has described its reference."""
        known = self.all.get((name, digest or ""))
        if known and (known.seconds is not None or known.cut or not meta or known.meta == meta):
            return None
        return Version(name, digest or "", dict(meta), has_row=bool(meta))

    def number(self, name: str, digest: str | None) -> int:
        return known.number if (known := self.all.get((name, digest or ""))) else 0

    def has_row(self, name: str, digest: str | None) -> bool:
        return bool((known := self.all.get((name, digest or ""))) and known.has_row)

    def shown(self, name: str, digest: str | None) -> tuple[str, Meta]:
        """The name and the catalogue row under which a version's airings are reported."""
        key = name, digest or ""
        if (shown := self._shown.get(key)) is None:
            known = self.all.get(key)
            heir = known and self._heir(known)
            shown = self._shown[key] = (heir.name, self._row(heir)) if heir else (name, {})
        return shown

    def described(self, airing: Airing, **more: object) -> Airing:
        name, meta = self.shown(airing.reference, airing.digest)
        return airing.replace(reference=name, meta=meta, **more)

    def each_shown(self) -> Iterator[tuple[VersionState, str, Meta]]:
        return ((known, *self.shown(*key)) for key, known in self.all.items())

    def _heir(self, known: VersionState) -> VersionState:
        """The version that this one was renamed to, or else itself."""
        for other in reversed(self._alike(known)) if known.removed else ():
            is_later = not other.removed or other.removed > known.removed
            if is_later and (not other.has_row or self._revise(other) == self._row(known)):
                return self._heir(other)
        return known

    def _row(self, known: VersionState, seen: frozenset[int] = frozenset()) -> Meta:
        """A version without a row of its own has that of its former name, or of the reference that it was cut from."""
        own = self._revise(known)
        if known.has_row or own != known.meta:
            return own
        sources = [other for other in reversed(self._alike(known)) if other.removed]
        if known.cut and (source := self.all.get((known.cut.source.reference, known.cut.source.digest or ""))):
            sources.append(source)
        seen |= {known.number}
        rows = (self._row(source, seen) for source in sources if source.number not in seen)
        return {**own, **next(filter(None, rows), {})}

    def _alike(self, known: VersionState) -> list[VersionState]:
        """The other names that its audio has had."""
        keys = self._by_digest[known.digest] if known.digest else ()
        return [self.all[key] for key in keys if key[0] != known.name]


def _is_draft_of(edited: Meta, unedited: Meta, final: Meta) -> bool:
    """Whether an edited row was on its way to the final one. A single cell that was mended is no sign of that."""
    changed = [name for name, text in edited.items() if unedited.get(name) != text]
    return edited == final or (len(changed) > 1 and any(edited[name] == final.get(name) for name in changed))


_cached: tuple[object, Versions] = None, Versions()


def versions_of(log: LogReader) -> Versions:
    """They are read again only when there is a new fact about a reference."""
    global _cached
    with log.snapshot():
        sql = "SELECT number, json FROM facts WHERE number = (SELECT max(number) FROM versions)"
        newest, versions = _cached
        if newest != (now := (log.path, log.query(sql))):
            versions = Versions()
            for fact in fact_store.select(log, "SELECT number FROM versions"):
                versions.apply(fact)
            _cached = now, versions
    return versions


def audio_folder(log_path: Path) -> Path:
    """Where the audio of every version is kept, so that it can be played after its file has gone."""
    return real_file(log_path).with_suffix(".references")


def audio_file(log_path: Path, digest: str) -> Path:
    return audio_folder(log_path) / f"{digest}.sound"


def keep_audio(log_path: Path, sounds: Iterable[tuple[str, Path]]) -> None:
    """`sounds` has the digest of each reference, and its audio in the index. On one disk this takes no room."""
    folder = audio_folder(log_path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        kept = set(os.listdir(folder))
        for digest, sound in sounds:
            if f"{digest}.sound" not in kept:
                with suppress(FileExistsError, FileNotFoundError):  # another process was quicker, or changed the index
                    _link_or_copy(sound, folder / f"{digest}.sound")
    except OSError as error:
        logger.warning("%s: cannot keep the references' audio: %s", folder, error.strerror)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except FileExistsError:
        raise
    except OSError:
        draft = target.with_suffix(f".{os.getpid()}.draft")
        shutil.copyfile(source, draft)
        draft.replace(target)
