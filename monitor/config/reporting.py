"""The `[reports]` section: the broadcast day, and what clients see."""

from dataclasses import dataclass, field
from pathlib import Path

from monitor.errors import UsageError
from monitor.tables.fixed_width import load_layout
from monitor.tables.typed_hours import DAY_S, parse_clock, parse_hours


def _check_day_start(text: str) -> None:
    try:
        if parse_clock(text) >= DAY_S // 2:
            raise ValueError(f"a broadcast day starts before noon, not at {text}")
    except ValueError as error:
        raise UsageError(str(error)) from None


def _check_dayparts(dayparts: dict[str, str]) -> None:
    for name, hours in dayparts.items():
        try:
            parse_hours(hours)
        except ValueError as error:
            raise UsageError(f"{name}: {error}") from None


def _check_layouts(layouts: dict[str, str]) -> None:
    for offsets in layouts.values():
        load_layout(offsets)


def _check_paper(paper: str) -> None:
    if paper.lower() not in ("a4", "letter"):
        raise UsageError(f"the paper must be a4 or letter, not {paper!r}")


@dataclass(frozen=True)
class Reports:
    day_starts: str = field(default="00:00", metadata={"check": _check_day_start})
    """The time of day at which a broadcast day begins."""
    columns: tuple[str, ...] = ("title", "advertiser", "artist", "isrc", "code")
    """The catalogue's columns that pages show."""
    issuer: str | None = None
    """Who signs an affidavit, or files a music return."""
    logo: Path | None = None
    """The issuer's logo, for PDFs: a PNG, JPEG or SVG file."""
    paper: str = field(default="a4", metadata={"check": _check_paper})
    currency: str | None = None
    """That of rates which name none."""
    dayparts: dict[str, str] = field(default_factory=dict, metadata={"check": _check_dayparts})
    """The hours of each named part of the day, as in `6a-10a` or `M-F 6a-10a`."""
    layouts: dict[str, str] = field(default_factory=dict, metadata={"check": _check_layouts})
    """The offsets of each named layout of traffic logs."""
