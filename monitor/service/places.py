"""The files and folders that a config names, and where each belongs in a restored installation.

A restored installation must never write to the original's files. So whatever lay outside the config's folder moves
inside it, and the restored config says so.
"""

import os
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import tomlkit

from monitor.config.settings import Config, StreamSettings

Key = tuple[str | int, ...]
"""Where a setting is in the config, as in ("web", "users")."""


class Place(NamedTuple):
    key: Key
    path: Path
    name: str
    """Its path within the restored folder."""


def places_of(config: Config, home: Path) -> list[Place]:
    """Every path in the config, so that a new setting is backed up without being listed here."""
    found = [(key, Path(os.path.abspath(path)), default) for key, path, default in _paths(config, (), None)]
    home = Path(os.path.abspath(home))
    names = {path: path.relative_to(home).as_posix() for _, path, _ in found if path.is_relative_to(home)}
    for key, path, default in found:
        if path not in names:
            is_free = default and default.as_posix() not in names.values() and not (home / default).exists()
            label = "-".join(map(str, key))
            names[path] = default.as_posix() if default and is_free else f"moved/{label}/{path.name or label}"
    return [Place(key, path, names[path]) for key, path, _ in found]


def restored_config(text: str, places: list[Place]) -> str:
    """The config's text with each path set to its restored place. Comments and all else are kept."""
    document = tomlkit.parse(text)
    for place in places:
        table: Any = document
        for step in place.key[:-1]:
            table = table[step] if isinstance(step, int) else table.get(step, {})
        last = place.key[-1]
        written = table[last] if isinstance(last, int) else table.get(last)
        if written is not None and PurePosixPath(written) != PurePosixPath(place.name):
            table[last] = place.name
        elif written is None and place.key == ("refs",) and place.name != str(Config.refs):
            table[last] = place.name  # the references were those of `monitor index FOLDER`
    return tomlkit.dumps(document)


def _paths(value: Any, key: Key, default: Any) -> Iterator[tuple[Key, Path, Path | None]]:
    if isinstance(value, Path):
        yield key, value, default if isinstance(default, Path) else None
    elif isinstance(value, StreamSettings):
        if value.source.lower().endswith(".sdp") and os.path.isfile(value.source):
            yield (*key, "source"), Path(value.source), None
    elif isinstance(value, tuple):
        for number, item in enumerate(value):
            yield from _paths(item, (*key, number), None)
    elif is_dataclass(value):
        for field in fields(value):
            yield from _paths(getattr(value, field.name), (*key, field.name), field.default)
