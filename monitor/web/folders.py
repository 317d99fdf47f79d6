"""Putting files into a folder on behalf of a browser: never outside it, never half written, and none lost."""

import os
import re
import threading
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.errors import MonitorError
from monitor.library.folder import JUNK_FOLDERS
from monitor.library.removing import set_aside
from monitor.text import printable
from monitor.web.refusal import Refusal

DEEPEST, LONGEST_NAME = 8, 200  # folders, and bytes
_UNUSABLE = re.compile(r'^[.~ ]|[. ]$|^$|[\\:*?"<>|]')  # hidden, or what a Windows share cannot hold
_turn = threading.Lock()


def place_in(folder: Path, name: str) -> Path:
    """Where a file with this name, which may hold folders, belongs."""
    parts = unicodedata.normalize("NFC", name).split("/")
    for part in parts:
        if _UNUSABLE.search(part) or printable(part) != part or part in JUNK_FOLDERS:
            rule = 'no part may be empty, begin with . or ~, or hold \\ : * ? " < > |'
            raise Refusal(400, f"{printable(name)[:200]!r} cannot be a file's name: {rule}")
    if len(parts) > DEEPEST or max(len(part.encode()) for part in parts) > LONGEST_NAME:
        raise Refusal(400, f"a name may have at most {DEEPEST} parts, of {LONGEST_NAME} bytes each")
    return inside(folder, "/".join(parts))


def inside(folder: Path, file: str) -> Path:
    """The path, unless it or a link among its folders leads elsewhere."""
    path = folder / file
    if not path.parent.resolve().is_relative_to(folder.resolve()) or path.name == "..":
        raise Refusal(400, f"{file!r} lies outside {folder.name}/")
    return path


@contextmanager
def draft_of(folder: Path, target: Path) -> Iterator[Path]:
    """A hidden place on the same drive, with the target's name. What is said of it is said of that name."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".upload-", dir=folder) as drafts:
        try:
            yield Path(drafts, target.name)
        except MonitorError as error:
            said = re.sub(
                rf"({re.escape(str(folder))}|{re.escape(os.path.abspath(folder))})/\.upload-\w+/", "", str(error)
            )
            raise Refusal(getattr(error, "status", 400), said) from None


def refuse_to_replace(rivals: list[Path]) -> None:
    if rivals:
        raise Refusal(409, f"there is a {rivals[0].name} already")


def put(folder: Path, draft: Path, target: Path, rivals: Callable[[], list[Path]], *, replace: bool) -> None:
    """Make a draft the target. `rivals` gives the files whose place it would take."""
    with open(draft, "rb") as file:
        os.fsync(file.fileno())
    with _turn:
        displaced = rivals()
        if not replace:
            refuse_to_replace(displaced)
        if target.is_dir() or any(parent.is_file() for parent in target.parents):
            raise Refusal(400, f"{target.name} cannot go there: a file and a folder would share a name")
        target.parent.mkdir(parents=True, exist_ok=True)
        for path in displaced:
            set_aside(folder, path)
        draft.rename(target)


def files_beside(target: Path, alike: Callable[[Path], bool]) -> list[Path]:
    return [path for path in target.parent.glob("*") if not path.is_dir() and alike(path)]
