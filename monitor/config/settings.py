"""Every setting, with its default and its limits. A field here is a key of `config.toml`."""

import os
import re
from collections import Counter
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from types import NoneType
from typing import Any, get_args, get_origin

from monitor.config.alerts import Alerts
from monitor.config.limits import between, check_address, checked
from monitor.config.reporting import Reports
from monitor.config.web import Web
from monitor.errors import UsageError
from monitor.events.endpoints import DEFAULT_ENDPOINT, check_endpoint
from monitor.fingerprints.registry import METHODS
from monitor.text import suggestion

DEFAULT_FILE = Path("config.toml")
FOLDER = "folder:"  # how the source of a watched folder begins
_NOT_A_PATH = re.compile(r"-$|\s*\w\w+:")  # standard input, a device or a URL


def _check_method(name: str) -> None:
    if name not in METHODS:
        raise UsageError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")


def _check_zone(name: str) -> None:
    from monitor.tables.typed_times import load_zone

    load_zone(name)


@dataclass(frozen=True)
class Matching:
    method: str | None = checked(None, _check_method)
    """None is the index's own method, or the default for a new index."""
    step: float = between(0.25, 0.02, 5)
    """Seconds between look-ups."""
    max_shift: float = between(10, 0, 30)
    """Percent by which tempo and pitch may be off."""
    sensitivity: float = between(0, -1, 1)
    grace: float = between(0.3, 0, 5)
    """Seconds that may be lost at either edge of an airing that is still complete."""


@dataclass(frozen=True)
class StreamSettings:
    source: str
    name: str | None = None
    """None is the source's own name."""
    channel: int | None = between(None, 1, 256)
    """Counted from 1. None mixes all."""
    track: str | None = field(default=None, metadata={"written_as": int | str})
    """A number, a language or a programme, as `--track` takes it. None is the main track."""
    priority: int = between(0, -1_000, 1_000)
    """When the machine cannot keep up, the streams with the lowest are dropped first."""
    name_time: str | None = None
    """For a watched folder: how its files' names give their start, as in `%Y%m%d-%H%M`."""
    timezone: str | None = checked(None, _check_zone)
    """For a watched folder: the zone of the times in its files' names. None is the config's, when it was first read."""
    settle: float = between(10, 0, 86_400)
    """For a watched folder: the seconds for which a file must stay unchanged to count as finished."""
    overdue: float = between(900, 0, 31 * 86_400)
    """For a watched folder: the seconds by which a file may be late before anyone is told. 0 is never."""

    @property
    def folder(self) -> Path | None:
        """The folder of logger files, if this is a watched folder and not a live source."""
        return Path(self.source[len(FOLDER) :].strip()) if self.source.lower().startswith(FOLDER) else None


@dataclass(frozen=True)
class Silence:
    seconds: float = between(10, 0, 86_400)
    """0 is off."""
    level: float = between(-60, -120, 0)
    """Decibels below full scale under which audio is dead air."""


@dataclass(frozen=True)
class Evidence:
    folder: Path | None = None
    """None is off."""
    days: float = between(90, 0, 36_500)
    megabytes: float = between(2_000, 0, 1_000_000_000)


@dataclass(frozen=True)
class Archive:
    folder: Path = Path("state/archive")
    days: float = between(30, 0, 36_500)
    """How long audio is kept, from when it was stored."""
    megabytes: float | None = between(None, 1, 1_000_000_000)
    """None is no limit."""


@dataclass(frozen=True)
class Backup:
    folder: Path = Path("backups")
    hours: float = between(24, 0.001, 8_784)
    """The time between two backups."""
    keep: int = between(7, 1, 10_000)
    archive: bool = False
    """Whether they hold the archive's audio too."""


@dataclass(frozen=True)
class Metrics:
    address: str | None = checked(None, check_address)
    """HOST:PORT of the Prometheus endpoint. None is off."""


@dataclass(frozen=True)
class Security:
    key: Path | None = None
    """The monitor's secret key file. It turns CURVE on."""
    clients: tuple[Path, ...] = ()
    """The public key files of those who may listen."""
    allow_unencrypted: bool = False
    """Whether to bind beyond loopback without CURVE."""


@dataclass(frozen=True)
class Config:
    refs: Path = Path("refs")
    index: Path = Path("state/index")
    log: Path = Path("state/airings.db")
    publish: str = checked(DEFAULT_ENDPOINT, check_endpoint)
    history: str | None = checked(None, check_endpoint)
    """None is the next port up from `publish`."""
    timezone: str | None = checked(None, _check_zone)
    """None is the machine's."""
    matching: Matching = Matching()
    streams: tuple[StreamSettings, ...] = ()
    silence: Silence = Silence()
    evidence: Evidence = Evidence()
    archive: Archive | None = None
    """None is off. The section's presence switches it on."""
    reports: Reports = field(default_factory=Reports)
    web: Web = field(default_factory=Web)
    alerts: Alerts = field(default_factory=Alerts)
    backup: Backup | None = None
    """None is off. With the section, `monitor run` makes backups on a schedule."""
    metrics: Metrics = Metrics()
    security: Security = Security()


def load_config(path: Path | None = None) -> Config:
    """Read a config file. With no path: `./config.toml` if it exists, or else the defaults."""
    if path is None and not DEFAULT_FILE.exists():
        return Config()
    from monitor.config.toml_file import read_toml

    path = path or DEFAULT_FILE
    try:
        config = _anchor(_section(Config, read_toml(path), ""), path.parent)
        _check_names(config.streams)
        _check_folders(config.streams)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    return config


def sections(parent: Any = Config, prefix: str = "") -> dict[str, Any]:
    """The class of each section, by its heading in the file."""
    found = {}
    for each in fields(parent):
        name = prefix + each.name
        for kind in filter(is_dataclass, (each.type, *get_args(each.type))):
            found[f"[[{name}]]" if get_origin(each.type) is tuple else f"[{name}]"] = kind
            found |= sections(kind, f"{name}.")
    return found


def check_flag(section: type, key: str, value: Any) -> None:
    """Hold a flag's value to the limits of the key that it overrides."""
    _check(section, key, value, "--" + key.replace("_", "-"))


def _check(section: Any, key: str, value: Any, label: str) -> None:
    try:
        if check := section.__dataclass_fields__[key].metadata.get("check"):
            check(value)
    except UsageError as error:
        raise UsageError(f"{label}: {error}") from None


def _section(section: Any, table: dict[str, Any], prefix: str) -> Any:
    known = {each.name: each for each in fields(section)}
    values = {}
    for key, value in table.items():
        if key not in known:
            raise UsageError(f"unknown key {prefix + key!r}{_hint(key, list(known))}")
        values[key] = _convert(known[key].metadata.get("written_as", known[key].type), value, prefix + key)
        _check(section, key, values[key], prefix + key)
    for key, each in known.items():
        if each.default is each.default_factory is MISSING and key not in values:
            raise UsageError(f"{prefix}{key} is missing")
    return section(**values)


def _hint(key: str, siblings: list[str]) -> str:
    """Where a misplaced key belongs, or else the nearest known key."""
    homes = {each.name: ["at the top, above the first [section]"] for each in fields(Config)}
    for heading, section in sections().items():
        for each in fields(section):
            homes.setdefault(each.name, []).append(f"under {heading}")
    if key in homes:
        return f"; {key!r} belongs {' or '.join(homes[key])}"
    key = key.lower()
    return suggestion(key, siblings) or suggestion(key, homes) or f"; the keys here are {', '.join(siblings)}"


# For each type of field: the TOML values that it takes, and what to call them.
_KINDS: dict[Any, tuple[tuple[type, ...], str]] = {
    bool: ((bool,), "true or false, without quotes"),
    int: ((int,), "a whole number, without quotes"),
    float: ((int, float), "a number, without quotes"),
    str: ((str,), "text in quotes"),
    Path: ((str,), "a path in quotes"),
    int | str: ((int, str), "a whole number, or text in quotes"),
}


def _convert(kind: Any, value: Any, key: str) -> Any:
    if NoneType in get_args(kind):  # `X | None`, and TOML has no None
        kind = get_args(kind)[0]
    if get_origin(kind) is dict:
        if not isinstance(value, dict):
            raise UsageError(f"{key} must be a section, with a line for each name")
        return {name: _convert(get_args(kind)[1], each, f"{key}.{name}") for name, each in value.items()}
    if get_origin(kind) is tuple:
        item = get_args(kind)[0]
        if not isinstance(value, list):
            form = f"written [[{key}]], with double brackets" if is_dataclass(item) else "a list in [brackets]"
            raise UsageError(f"{key} must be {form}")
        return tuple(_convert(item, each, f"{key}[{number}]") for number, each in enumerate(value, 1))
    if is_dataclass(kind):
        if not isinstance(value, dict):
            raise UsageError(f"{key} must be a section, with the keys {', '.join(each.name for each in fields(kind))}")
        return _section(kind, value, f"{key}.")
    accepted, description = _KINDS[kind]
    if type(value) not in accepted:
        raise UsageError(f"{key} must be {description}")
    if isinstance(value, str):
        if not value.strip():
            raise UsageError(f"{key} is empty")
        if any(character < " " for character in value):  # "C:\new\temp" is valid TOML, with a newline and a tab
            raise UsageError(f"{key} holds a control character, as a backslash makes; write / or use 'single quotes'")
    if kind == int | str:
        return str(value)
    return Path(value) if kind is Path else value


def _anchor(value: Any, folder: Path) -> Any:
    """The same settings with every path, defaults too, taken from the config's folder."""
    if isinstance(value, Path):
        return Path(_anchored(value, folder))
    if isinstance(value, StreamSettings) and value.folder:
        path = _anchored(value.folder, folder)
        return replace(value, source=FOLDER + path, name=value.name or os.path.basename(os.path.abspath(path)))
    if isinstance(value, StreamSettings):
        return value if _NOT_A_PATH.match(value.source) else replace(value, source=_anchored(value.source, folder))
    if isinstance(value, str) and value.startswith("ipc://") and not value.startswith("ipc://@"):  # @ is no file
        return "ipc://" + _anchored(value.removeprefix("ipc://"), folder)
    if isinstance(value, tuple):
        return tuple(_anchor(each, folder) for each in value)
    if hasattr(value, "__dataclass_fields__"):
        return replace(value, **{key: _anchor(each, folder) for key, each in vars(value).items()})
    return value


def _anchored(path: str | Path, folder: Path) -> str:
    return str(folder / os.path.expanduser(path))


def _check_names(streams: tuple[StreamSettings, ...]) -> None:
    for name, count in Counter(stream.name for stream in streams if stream.name).items():
        if count > 1:
            raise UsageError(f"{count} streams are named {name!r}; each needs a name of its own")


def _check_folders(streams: tuple[StreamSettings, ...]) -> None:
    for number, stream in enumerate(streams, 1):
        if stream.folder and not stream.name_time:
            raise UsageError(f'streams[{number}].name_time is missing; a folder needs one, as in "%Y%m%d-%H%M"')
        if stream.folder and stream.channel:
            raise UsageError(f"streams[{number}].channel cannot be used with a folder, whose channels are mixed")
        if stream.name_time and not stream.folder:
            raise UsageError(f"streams[{number}].name_time is only for a source that begins with {FOLDER}")
        if stream.timezone and not stream.folder:
            raise UsageError(f"streams[{number}].timezone is only for a folder; for all, it belongs at the top")
