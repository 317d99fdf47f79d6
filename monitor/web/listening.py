"""An airing's audio and its reference's as two lanes, cut so that one position is one moment in both.

A position on the lanes is a position in the reference, plus whatever the station put in before it. Where one side has
less audio than the other, as after an insertion or a cut, it is filled with silence.
"""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.analysis.tap import RATE
from monitor.archive.ownership import labels_of
from monitor.archive.retrieval import ArchiveReader, NotArchived, encode
from monitor.audio.conditioner import Conditioner
from monitor.audio.files import Recording
from monitor.config.settings import Config
from monitor.ledger.airing import Airing
from monitor.ledger.reader import LogReader
from monitor.reports.clips import evidence_lead_s

WINDOW_S = 120.0  # of a long reference, shown at a time
LEAD_IN_S = 10.0
_EDIT_S = 0.2  # a difference that moves what follows by less is no edit
_FAR_S = 1e6  # beyond any airing


class _Piece(NamedTuple):
    """A stretch in which neither side jumps."""

    at: float
    """Where it begins on the lanes."""
    ref_from: float
    ref_to: float
    aired_from: float
    aired_to: float
    """These two are seconds after the airing's start, stretched to the reference's tempo."""


def window_of(airing: Airing, at: float | None) -> dict[str, Any]:
    """The part of the lanes to show, from `at` or else from the first difference, and where the differences lie."""
    pieces = _pieces(airing)

    def on_lanes(ref_s: float) -> float:
        piece = next(each for each in reversed(pieces) if each.ref_from <= ref_s)
        return round(piece.at + ref_s - piece.ref_from, 3) if piece is not pieces[0] else ref_s

    marks = [
        each | {"from": on_lanes(each["ref_start"]), "to": on_lanes(each["ref_end"])} for each in airing.differences
    ]
    edges = [
        on_lanes(airing.ref_start),
        on_lanes(airing.ref_end),
        *(each[edge] for each in marks for edge in ("from", "to")),
    ]
    first, last = min(edges), max(max(edges), min(edges) + 0.1)
    if at is None:
        at = max(marks[0]["from"], airing.ref_start) - LEAD_IN_S if marks else first
    start = max(first, min(at, last - WINDOW_S))
    end = min(last, start + WINDOW_S)
    earlier, later = start - WINDOW_S if start > first else None, end if end < last else None
    return {"from": start, "to": end, "earlier": earlier, "later": later, "marks": marks}


def aired_lane(config: Config, log: LogReader, airing: Airing, since: float, until: float) -> bytes:
    def read(start: float, end: float) -> np.ndarray:
        return _aired(config, log, airing, start / airing.tempo, end / airing.tempo)

    stretches = [(each.at, each.aired_from, each.aired_to) for each in _pieces(airing)]
    return _encoded(_lane(stretches, since, until, read, RATE / airing.tempo))


def reference_lane(path: Path, airing: Airing, since: float, until: float) -> bytes:
    stretches = [(each.at, each.ref_from, each.ref_to) for each in _pieces(airing)]
    return _encoded(_lane(stretches, since, until, lambda start, end: _samples_of(path, start, end), RATE))


def part_of(path: Path, start_s: float, end_s: float) -> bytes:
    return _encoded(_samples_of(path, start_s, end_s))


def as_aired(config: Config, log: LogReader, airing: Airing) -> bytes:
    """All of an altered airing as FLAC, with whatever replaced its edges."""
    replaced = [each for each in airing.differences if each["kind"] == "replaced"]
    head_s = airing.ref_start - min([airing.ref_start, *(each["ref_start"] for each in replaced)])
    tail_s = max([airing.ref_end, *(each["ref_end"] for each in replaced)]) - airing.ref_end
    return _encoded(
        _aired(config, log, airing, -head_s / airing.tempo, airing.duration + tail_s / airing.tempo), "flac"
    )


def _pieces(airing: Airing) -> list[_Piece]:
    pieces = [_Piece(-_FAR_S, -_FAR_S, _FAR_S, -_FAR_S - airing.ref_start, _FAR_S)]
    for each in airing.differences:
        if "start" not in each or not airing.ref_start < each["ref_start"] <= each["ref_end"] < airing.ref_end:
            continue
        aired_from, aired_to = ((each[edge] - airing.start) * airing.tempo for edge in ("start", "end"))
        ref_s, aired_s, last = each["ref_end"] - each["ref_start"], aired_to - aired_from, pieces[-1]
        if abs(ref_s - aired_s) > _EDIT_S:
            at = last.at + each["ref_start"] - last.ref_from + max(ref_s, aired_s)
            pieces[-1] = last._replace(ref_to=each["ref_end"], aired_to=aired_to)
            pieces.append(_Piece(at, each["ref_end"], _FAR_S, aired_to, _FAR_S))
    return pieces


def _lane(
    stretches: list[tuple[float, float, float]],
    since: float,
    until: float,
    read: Callable[[float, float], np.ndarray],
    rate: float,
) -> np.ndarray:
    """Each stretch has its place on the lane, and its start and end in the audio that `read` gives."""
    samples = np.zeros(round((until - since) * rate), np.float32)
    for at, start, end in stretches:
        first, last = max(since, at), min(until, at + end - start)
        if first < last:
            room = samples[round((first - since) * rate) :]
            piece = read(start + first - at, start + last - at)[: len(room)]
            room[: len(piece)] = piece
    return samples


def _aired(config: Config, log: LogReader, airing: Airing, start_s: float, end_s: float) -> np.ndarray:
    """So many seconds after its start, from the archive or else from the evidence clip."""
    if config.archive and (at := airing.started_at) is not None:
        archive = ArchiveReader(config.archive.folder, labels_of(log, airing))
        if archive.stretches(airing.stream, at + min(start_s, 0), at + max(end_s, airing.duration)):
            samples = np.zeros(round((end_s - start_s) * RATE), np.float32)
            for first, block in archive.audio(airing.stream, at + start_s, at + end_s):
                samples[first : first + len(block)] = block[: len(samples) - first] / 32768
            return samples
    if config.evidence.folder and airing.clip and (clip := config.evidence.folder / airing.clip).is_file():
        lead_s = evidence_lead_s(airing.start, airing.duration)
        return _samples_of(clip, lead_s + start_s, lead_s + end_s)
    raise NotArchived("this audio was not kept, or has expired; [archive] in the config says for how long it is")


def _samples_of(path: Path, start_s: float, end_s: float) -> np.ndarray:
    """What lies outside the file is silent."""
    if path.suffix == ".sound":  # the form in which the index and the ledger keep a reference
        from monitor.waveform import sound

        kept = sound.Sound.from_bytes(path.read_bytes()).samples(round(start_s * sound.RATE), round(end_s * sound.RATE))
        conditioner = Conditioner(sound.RATE, RATE)
        return np.concatenate([conditioner.push(kept), conditioner.flush()])
    first = round(start_s * RATE)
    samples, at = np.zeros(round(end_s * RATE) - first, np.float32), -first
    with Recording(path) as recording:
        conditioner = Conditioner(recording.rate, RATE)
        for block in map(conditioner.push, recording.blocks()):
            wanted = block[max(-at, 0) : len(samples) - at]
            samples[max(at, 0) :][: len(wanted)] = wanted
            if (at := at + len(block)) >= len(samples):
                break
    return samples


def _encoded(samples: np.ndarray, format: str = "wav") -> bytes:
    encode([(samples.clip(-1, 1) * 32767).astype(np.int16)], out := io.BytesIO(), format)
    return out.getvalue()
