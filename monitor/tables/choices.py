"""What a user has said about how to read a file, and where that is kept: in `.choices/` beside the file."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from monitor.errors import MonitorError, UsageError
from monitor.tables.typed_hours import parse_hours
from monitor.tables.typed_times import DATE_ORDERS

FOLDER = ".choices"


class UnreadableChoices(MonitorError):
    """A file of saved choices is damaged."""


@dataclass(frozen=True)
class Choices:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The name of a column, by its heading. An empty name leaves the column out."""
    stations: Mapping[str, str] = field(default_factory=dict)
    """Our name for a station, by the file's."""
    spots: Mapping[str, str] = field(default_factory=dict)
    """Our name or code for a spot, by the file's."""
    dayparts: Mapping[str, str] = field(default_factory=dict)
    """The hours of a named part of the day."""
    date_order: str | None = None
    layout: str | None = None
    """That of a traffic log."""
    currency: str | None = None
    """For rates that name none."""
    stream: str | None = None
    """The station, if the file names none."""
    order: str | None = None
    """The order's name, if the file gives none. By default it is the file's name."""
    year: int | None = None
    """That of a media plan's first column, if its headings give none."""
    skipped_sheets: Sequence[str] = ()
    skip_hidden_rows: bool = False

    @classmethod
    def of(cls, given: object) -> "Choices":
        """From JSON. Raises `UsageError` if it is not valid."""
        if not isinstance(given, dict):
            raise UsageError("the choices must be a JSON object")
        for name, value in given.items():
            if name not in _KINDS:
                raise UsageError(f"there is no choice {name!r}; choose from {', '.join(_KINDS)}")
            parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
            if value is not None and not (isinstance(value, _KINDS[name]) and all(isinstance(x, str) for x in parts)):
                raise UsageError(f"the choice {name!r} cannot be {json.dumps(value)[:100]}")
        choices = cls(**{name: value for name, value in given.items() if value})
        if choices.date_order not in (None, *DATE_ORDERS):
            raise UsageError(f"the order of dates must be one of {', '.join(DATE_ORDERS)}")
        if choices.year is not None and not 1900 <= choices.year < 3000:
            raise UsageError(f"{choices.year} is an unlikely year")
        for name, hours in choices.dayparts.items():
            try:
                parse_hours(hours)
            except ValueError as error:
                raise UsageError(f"the daypart {name!r}: {error}") from None
        return choices

    def made(self) -> dict[str, Any]:
        """Those that were made, for JSON."""
        return {name: value for name, value in asdict(self).items() if value}

    def over(self, others: "Choices") -> "Choices":
        """These choices, with the others filling in what they leave open."""
        merged = others.made()
        for name, value in self.made().items():
            merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
        return Choices(**merged)

    def reusable(self) -> "Choices":
        """Those that also hold for another file with the same headings."""
        return replace(self, stream=None, order=None, year=None, skipped_sheets=(), skip_hidden_rows=False)


_KINDS: dict[str, Any] = {each.name: dict if each.default_factory is dict else str for each in fields(Choices)}
_KINDS |= {"year": int, "skipped_sheets": list | tuple, "skip_hidden_rows": bool}


def choices_file(path: Path) -> Path:
    return path.parent / FOLDER / f"{path.name}.json"


def kept_choices(file: Path) -> Choices | None:
    """The choices in a `choices_file`, or None if there is no such file."""
    try:
        return Choices.of(json.loads(file.read_bytes()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, UsageError) as error:
        raise UnreadableChoices(f"the saved choices {file.name} cannot be read ({error}); make them again") from None


def keep_choices(file: Path, choices: Choices) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with NamedTemporaryFile("w", dir=file.parent, prefix=".", delete=False) as draft:
        json.dump(choices.made(), draft, indent=1)
        draft.flush()
        os.fsync(draft.fileno())
    os.chmod(draft.name, 0o644)
    os.replace(draft.name, file)


def offered_choices(folder: Path, signature: str) -> Choices:
    """The choices that were last made in a folder for a file with the same headings."""
    with suppress(UnreadableChoices):  # an offer that cannot be read is no offer
        return kept_choices(_offer_file(folder, signature)) or Choices()
    return Choices()


def offer_again(folder: Path, signature: str, choices: Choices) -> None:
    if choices.reusable().made() or _offer_file(folder, signature).exists():
        keep_choices(_offer_file(folder, signature), choices.reusable())


def _offer_file(folder: Path, signature: str) -> Path:
    return folder / FOLDER / "by-headings" / f"{signature}.json"
