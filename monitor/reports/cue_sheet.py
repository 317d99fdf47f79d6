"""A cue sheet: each use of music in one programme, in order."""

import math

from monitor.errors import UsageError
from monitor.reports.music import details_of, identity_of, is_in_spot, is_music, is_played
from monitor.reports.report import Report
from monitor.reports.rows import Span
from monitor.reports.sheets import Sheet
from monitor.text import counted, logger

LONGEST_CUE_S = 3600
"""Music that began this long before the programme may still run into it."""
_COLUMNS = ("cue", "timecode", "timecode_out", "duration", "title", "writers", "publisher", "artist", "isrc", "use")


def cue_sheet(report: Report, programme: Span) -> Sheet:
    """Timecodes count from the programme's start, or in a replay without a date from the start of its file."""
    played = [row for row in report.rows if is_played(row, report) and is_music(row.meta)]
    if len({row.stream for row in played}) > 1:
        raise UsageError("a cue sheet is for one programme; choose its station with --stream")
    if not math.isfinite(programme.start) and any(row.started_at for row in played):
        raise UsageError("a cue sheet is for one programme; give its start with --from, and its end with --to")
    lines, lacking = list[list[object]](), set()
    for row in played:
        assert row.airing
        if row.host and row.host.counts and identity_of(row.host, report) == identity_of(row, report):
            continue  # an edit, heard in its own full version
        start_s = row.started_at - programme.start if row.started_at else row.airing.start
        start_s, end_s = max(start_s, 0), min(start_s + row.airing.duration, programme.seconds)
        if end_s - start_s < 0.5:
            continue
        details = details_of(row.meta)
        if not {"title", "composer", "publisher"} <= details.keys():
            lacking.add(row.reference)
        named = [details.get("title", row.reference), *map(details.get, ("composer", "publisher", "artist", "isrc"))]
        use = "in a spot" if is_in_spot(row) else "programme"
        times = _timecode(start_s), _timecode(end_s), round(end_s - start_s, 3)
        lines.append([len(lines) + 1, *times, *named, use, row.reference])
    if lacking:
        names = ", ".join(sorted(lacking)[:10])
        logger.warning(
            "a title, writers or a publisher is missing for %s: %s", counted(len(lacking), "recording"), names
        )
    return Sheet([*_COLUMNS, "reference"], lines)


def _timecode(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
