"""An airing's audio and its reference's, cut so that one position is one moment in both."""

import io
from pathlib import Path

import numpy as np

from monitor.analysis.tap import RATE
from monitor.archive.retrieval import ArchiveReader, NotArchived, encode
from monitor.audio.conditioner import Conditioner
from monitor.audio.files import Recording
from monitor.config.settings import Config
from monitor.ledger.airings import Airing
from monitor.reports.clips import evidence_lead_s

WINDOW_S = 120.0  # of a long reference, shown at a time
LEAD_IN_S = 10.0


def window_of(airing: Airing, at: float | None) -> dict[str, float | None]:
    """The part of the reference to show, in its own seconds: from `at`, or else where the first difference lies."""
    edges = [
        airing.ref_start,
        airing.ref_end,
        *(each[edge] for each in airing.differences for edge in ("ref_start", "ref_end")),
    ]
    first, last = min(edges), max(max(edges), min(edges) + 0.1)
    if at is None:
        at = max(airing.differences[0]["ref_start"], airing.ref_start) - LEAD_IN_S if airing.differences else first
    start = max(first, min(at, last - WINDOW_S))
    end = min(last, start + WINDOW_S)
    return {
        "from": start,
        "to": end,
        "earlier": start - WINDOW_S if start > first else None,
        "later": end if end < last else None,
    }


def aired(config: Config, airing: Airing, ref_from: float, ref_to: float, format: str = "wav") -> bytes:
    """From the archive, or else from the evidence clip."""
    start_s, end_s = ((each - airing.ref_start) / airing.tempo for each in (ref_from, ref_to))
    if config.archive and (at := airing.started_at) is not None:
        archive = ArchiveReader(config.archive.folder)
        if archive.stretches(airing.stream, at + start_s, at + end_s):
            return archive.excerpt(airing.stream, at + start_s, at + end_s, format)
    if config.evidence.folder and airing.clip and (clip := config.evidence.folder / airing.clip).is_file():
        lead_s = evidence_lead_s(airing.start, airing.duration)
        return part_of(clip, lead_s + start_s, lead_s + end_s, format)
    raise NotArchived("this audio was not kept, or has expired; [archive] in the config says for how long it is")


def part_of(path: Path, start_s: float, end_s: float, format: str = "wav") -> bytes:
    """What lies outside the file is silent."""
    first = round(start_s * RATE)
    samples, at = np.zeros(round(end_s * RATE) - first, np.float32), -first
    with Recording(path) as recording:
        conditioner = Conditioner(recording.rate, RATE)
        for block in map(conditioner.push, recording.blocks()):
            wanted = block[max(-at, 0) : len(samples) - at]
            samples[max(at, 0) :][: len(wanted)] = wanted
            if (at := at + len(block)) >= len(samples):
                break
    encode([(samples.clip(-1, 1) * 32767).astype(np.int16)], out := io.BytesIO(), format)
    return out.getvalue()


def as_aired(airing: Airing) -> tuple[float, float]:
    """The reference's seconds that span all of an altered airing, with whatever replaced its edges."""
    replaced = [each for each in airing.differences if each["kind"] == "replaced"]
    head = min([airing.ref_start, *(each["ref_start"] for each in replaced)])
    tail_s = max([airing.ref_end, *(each["ref_end"] for each in replaced)]) - airing.ref_end
    return head, airing.ref_start + airing.duration * airing.tempo + tail_s
