"""The audio that a page carries: each airing's evidence clip, or else the same stretch of the archive."""

import base64
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.ledger.airing import Airing
from monitor.ledger.reader import LogReader
from monitor.reports.rows import Row
from monitor.text import logger

MAX_MEGABYTES = 200  # browsers struggle with a larger page
MAX_EXCERPT_HOURS = 4  # of the archive, which takes time to encode


class Clip(NamedTuple):
    url: str
    lead_s: float
    """From its start to the airing's."""

    def place(self, airing: Airing, difference: Mapping[str, Any]) -> tuple[float, float]:
        """The seconds of the clip in which this span of the reference was due."""
        start, end = (
            self.lead_s + (difference[edge] - airing.ref_start) / airing.tempo for edge in ("ref_start", "ref_end")
        )
        end_s = self.lead_s + airing.duration
        return min(max(start, 0), end_s), max(end, self.lead_s)


def gather_clips(rows: Iterable[Row], config: Config, log: LogReader) -> dict[Row, Clip]:
    """If there is no room for all, the airings that something is wrong with come first."""
    airings = {
        row: row.airing for row in rows if row.airing and (row.airing.clip or (config.archive and row.started_at))
    }
    source, clips, causes = _Source(config, log), {}, Counter[str]()
    for row in sorted(
        airings, key=lambda row: not (airings[row].differences or row.reason or row.related or row.breaches)
    ):
        if isinstance(found := source.clip(airings[row]), Clip):
            clips[row] = found
        else:
            causes[found] += 1
    if causes:
        logger.warning(f"{causes.total()} of {len(airings)} clips left out: {'; '.join(causes)}")
    return clips


def evidence_lead_s(start_s: float, duration_s: float) -> float:
    """From the start of an airing's evidence clip to its own."""
    from monitor.analysis.evidence import LONGEST_CLIP_S, MARGIN_S

    return min(MARGIN_S, start_s, LONGEST_CLIP_S - duration_s)


class _Source:
    def __init__(self, config: Config, log: LogReader) -> None:
        self._evidence, self._archive, self._log = config.evidence.folder, config.archive, log
        self._room_bytes, self._room_s = MAX_MEGABYTES * 2**20, MAX_EXCERPT_HOURS * 3600.0

    def clip(self, airing: Airing) -> Clip | str:
        """The clip, or why there is none."""
        found = self._kept(airing) if self._room_bytes > 0 else (b"", 0.0)
        if isinstance(found, str) and self._archive and airing.started_at:
            found = self._excerpt(airing, airing.started_at)
        if isinstance(found, str):
            return found
        data, lead_s = found
        self._room_bytes -= len(data)
        if self._room_bytes <= 0:
            return f"a page holds {MAX_MEGABYTES} MB of them; report a shorter period"
        return Clip(f"data:audio/ogg;base64,{base64.b64encode(data).decode()}", lead_s)

    def _kept(self, airing: Airing) -> tuple[bytes, float] | str:
        if not (self._evidence and airing.clip):
            return "the config names no evidence folder"
        try:
            data = (self._evidence / airing.clip).read_bytes()
        except OSError:
            return f"they are not in {self._evidence}"
        return data, evidence_lead_s(airing.start, airing.duration)

    def _excerpt(self, airing: Airing, started_at: float) -> tuple[bytes, float] | str:
        from monitor.archive.ownership import labels_of
        from monitor.archive.retrieval import CLIP_MARGIN_S, ArchiveReader

        assert self._archive
        archive, seconds = ArchiveReader(self._archive.folder, labels_of(self._log, airing)), airing.duration
        if seconds > self._room_s:
            return f"a page takes {MAX_EXCERPT_HOURS} hours from the archive; report a shorter period"
        try:
            held = archive.stretches(airing.stream, started_at - CLIP_MARGIN_S, started_at + seconds + CLIP_MARGIN_S)
            if data := archive.clip(airing.stream, started_at, seconds):
                self._room_s -= seconds
                return data, started_at - held[0][0]
        except (MonitorError, OSError) as error:
            return str(error)
        return "the archive does not hold them"
