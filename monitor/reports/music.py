"""Music returns: how often and how long each recording was played."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TextIO

from monitor.errors import UsageError
from monitor.reports.report import Report
from monitor.reports.rows import LONGEST_SPOT_S, Row
from monitor.reports.sheets import Sheet
from monitor.reports.totals import grouped
from monitor.reports.view import MusicReturn
from monitor.text import counted, logger

_HEADINGS = {
    "title": ("title", "song", "song_title", "track", "track_title"),
    "artist": ("artist", "featured_artist"),
    "isrc": ("isrc", "isrc_code"),
    "album": ("album", "album_title"),
    "label": ("label", "marketing_label", "record_label"),
}
_CREDITS = {
    "composer": ("composer", "composers", "composer_s", "writer", "writers", "writer_s", "songwriter", "songwriters"),
    "publisher": ("publisher", "publishers", "publisher_s", "music_publisher"),
}
_ISRC = re.compile(r"[A-Z]{2}[A-Z0-9]{3}\d{7}")
_SOUNDEXCHANGE = (
    *("NAME_OF_SERVICE", "TRANSMISSION_CATEGORY", "FEATURED_ARTIST", "SOUND_RECORDING_TITLE", "ISRC", "ALBUM_TITLE"),
    *("MARKETING_LABEL", "ACTUAL_TOTAL_PERFORMANCES", "AGGREGATE_TUNING_HOURS", "CHANNEL_OR_PROGRAM_NAME"),
    "PLAY_FREQUENCY",
)
_MOST_WARNINGS = 10


@dataclass
class _Recording:
    """The airings of one recording, of which there may be several files."""

    reference: str = ""
    details: dict[str, str] = field(default_factory=dict)
    plays: list[float] = field(default_factory=list)
    short: list[float] = field(default_factory=list)
    in_spots: list[float] = field(default_factory=list)

    @property
    def missing(self) -> list[str]:
        """A recording is known by its title and artist, and by its ISRC or else its album and label."""
        lacking = [name for name in _HEADINGS if name not in self.details]
        if "isrc" not in lacking or {"album", "label"}.isdisjoint(lacking):
            return [name for name in lacking if name in ("title", "artist")]
        return lacking


def music_sheet(report: Report, wanted: MusicReturn, by: Sequence[str]) -> Sheet:
    by = {"general": by, "soundexchange": ["stream"], "missing": []}[wanted.form]
    music = [row for row in report.rows if is_played(row, report) and is_music(row.meta)]
    found = [
        (key, recording)
        for key, rows in grouped(music, by, report.clock).items()
        for recording in _recordings(report, rows, wanted)
    ]
    if wanted.form == "missing":
        lines = [[each.reference, *map(each.details.get, _HEADINGS), each.missing] for _, each in found if each.missing]
        return Sheet(["reference", *_HEADINGS, "missing"], lines)
    if wanted.form == "soundexchange":
        found = [(key, each) for key, each in found if each.plays]
    _warn_of_missing([each for _, each in found])
    return _soundexchange(found, wanted) if wanted.form == "soundexchange" else _general(found, by)


def write_report_of_use(sheet: Sheet, out: TextIO) -> None:
    """SoundExchange's text file: bars between the fields, and carets around text.

    The regulation allows a header of 14 rows or none, so it has none.
    """
    for line in sheet.lines:
        cells = ("" if value is None else f"^{value}^" if isinstance(value, str) else str(value) for value in line)
        out.write("|".join(cells) + "\r\n")


def is_played(row: Row, report: Report) -> bool:
    """A fragment counts only if the report was asked for everything."""
    if row.airing and row.airing.conflict:
        return False
    return row.counts or bool(report.selection.everything and row.airing and not row.airing.retracted)


def is_music(meta: Mapping[str, str]) -> bool:
    """Whatever is not known to be a spot, so that a song without tags is listed and not lost."""
    return not ("advertiser" in meta or ("code" in meta and "artist" not in meta and "isrc" not in meta))


def is_in_spot(row: Row) -> bool:
    """Music in a show is a play like any other."""
    host = row.host
    return host is not None and host.counts and (host.duration or 0) <= LONGEST_SPOT_S


def details_of(meta: Mapping[str, str]) -> dict[str, str]:
    """An ISRC that cannot be one counts as empty."""
    found = {name: next(filter(None, map(meta.get, others)), "") for name, others in (_HEADINGS | _CREDITS).items()}
    isrc = re.sub(r"^ISRC[ :]|[\s.-]", "", found["isrc"].upper())
    return {name: text for name, text in (found | {"isrc": isrc * bool(_ISRC.fullmatch(isrc))}).items() if text}


def identity_of(row: Row, report: Report) -> object:
    """It is the same for all files of one recording."""
    return _identity(report.known.current(row.reference), tuple(row.meta.items()))


@lru_cache(maxsize=2**14)
def _identity(name: str, meta: tuple[tuple[str, str], ...]) -> object:
    details = details_of(dict(meta))
    return details.get("isrc") or (name, *(details.get(each) for each in _HEADINGS))


def _recordings(report: Report, rows: list[Row], wanted: MusicReturn) -> Iterator[_Recording]:
    """By artist and title."""
    found: dict[object, _Recording] = defaultdict(_Recording)
    described: set[tuple[object, int]] = set()
    for row in rows:
        assert row.airing
        key, seconds = identity_of(row, report), row.airing.duration
        if row.host and row.host.counts and identity_of(row.host, report) == key:
            continue  # an edit, heard in its own full version
        recording = found[key]
        if (key, id(row.meta)) not in described:
            described.add((key, id(row.meta)))
            recording.reference = recording.reference or report.known.current(row.reference)
            recording.details = details_of(row.meta) | recording.details
        # SoundExchange excuses a brief part of a recording, but never a whole one, however short it is.
        is_whole = wanted.form == "soundexchange" and row.airing.standing == "complete"
        if is_in_spot(row) and not is_whole:
            recording.in_spots.append(seconds)
        else:
            (recording.plays if seconds >= wanted.min_play_s or is_whole else recording.short).append(seconds)

    def place(each: _Recording) -> list[str]:
        return [each.details.get("artist", "").casefold(), each.details.get("title", each.reference).casefold()]

    return iter(sorted((each for each in found.values() if each.plays or each.short or each.in_spots), key=place))


def _general(found: list[tuple[tuple[str, ...], _Recording]], by: Sequence[str]) -> Sheet:
    sums = ("plays", "duration", "short_plays", "plays_in_spots", "duration_in_spots")
    named = [] if "reference" in by else ["reference"]

    def line(key: tuple[str, ...], each: _Recording) -> list[object]:
        plays = len(each.plays), round(sum(each.plays, 0.0), 3), len(each.short)
        in_spots = len(each.in_spots), round(sum(each.in_spots, 0.0), 3)
        return [
            *key,
            *[each.reference] * len(named),
            *map(each.details.get, _HEADINGS),
            *plays,
            *in_spots,
            each.missing,
            *map(each.details.get, _CREDITS),
        ]

    lines = (line(key, each) for key, each in found)
    return Sheet([*by, *named, *_HEADINGS, *sums, "missing", *_CREDITS], lines, frozenset(("day", "week")))


def _soundexchange(found: list[tuple[tuple[str, ...], _Recording]], wanted: MusicReturn) -> Sheet:
    if not wanted.service:
        raise UsageError("SoundExchange needs the name of the service: give --service, or `issuer` under [reports]")
    if not wanted.category:
        raise UsageError("SoundExchange needs the transmission --category, such as B for a broadcast's simulcast")
    if wanted.tuning_hours is None:
        logger.warning("SoundExchange also needs audience figures: give --tuning-hours, or fill in the performances")
    elif len({key for key, _ in found}) > 1:
        raise UsageError("--tuning-hours are those of one channel; choose it with --stream")
    hours = wanted.tuning_hours
    lines = (
        [
            *(_ascii(wanted.service), wanted.category),
            *(_ascii(each.details.get(name)) for name in ("artist", "title", "isrc", "album", "label")),
            *(None, int(hours) if hours is not None and hours % 1 == 0 else hours, _ascii(stream), len(each.plays)),
        ]
        for (stream,), each in found
    )
    return Sheet(_SOUNDEXCHANGE, lines)


def _ascii(text: str | None) -> str | None:
    """In upper-case ASCII on one line, without the signs that part the fields."""
    from anyascii import anyascii

    return text and " ".join(re.sub(r"[^ -~]|[|^]", " ", anyascii(text)).upper().split())


def _warn_of_missing(recordings: list[_Recording]) -> None:
    lacking = {each.reference: each.missing for each in recordings if each.missing}
    for name, missing in list(lacking.items())[:_MOST_WARNINGS]:
        logger.warning(f"{name} has no {', '.join(missing).replace('isrc', 'valid ISRC')}")
    if lacking:
        logger.warning(f"required fields are empty for {counted(len(lacking), 'recording')}; see --music missing")
