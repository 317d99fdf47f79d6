"""Cuts bare MP3 or MP2 into runs of whole frames, without decoding it. What is damaged keeps its length."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

HEADER_BYTES = 4
FRAMES_IN_A_ROW = 4  # fewer may be chance
LONGEST_RUN_S = 1.0
# Kilobits a second, by layer and whether it is MPEG 1.
BIT_RATES = {
    (3, True): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (2, True): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    **dict.fromkeys([(3, False), (2, False)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
ID3_HEADER = re.compile(rb"(?:TAG.{125})?ID3[\2-\4]..([\0-\x7f]{4})", re.DOTALL)  # perhaps after a version 1 tag
OLD_TAG_BYTES, LONGEST_ID3_HEADER = 128, 138
_FRAME_OR_TAG = re.compile(rb"\xff|ID3|TAG")


class Form(NamedTuple):
    rate: int
    channels: int
    samples: int
    """In each frame."""


class Frame(NamedTuple):
    size: int
    form: Form


class Run(NamedTuple):
    """Consecutive frames of one form."""

    data: bytes
    frames: int
    form: Form
    lost: int
    """Frames before it."""


@lru_cache(maxsize=4096)
def frame_of(header: bytes) -> Frame | None:
    """The frame that begins with these four bytes, if one can."""
    if len(header) < HEADER_BYTES or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    bit_rate, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer not in (2, 3) or bit_rate in (0, 15) or rate == 3:
        return None
    samples = 576 if layer == 3 and version != 3 else 1152
    hertz = (44_100, 48_000, 32_000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    size = samples * 125 * BIT_RATES[layer, version == 3][bit_rate - 1] // hertz + padding
    return Frame(size, Form(hertz, 1 if header[3] >> 6 == 3 else 2, samples))


def frames_of(data: bytes) -> Iterator[bytes]:
    """Those of a run."""
    at = 0
    while frame := frame_of(data[at : at + HEADER_BYTES]):
        yield data[at : at + frame.size]
        at += frame.size


def id3_bytes(data: bytes | memoryview) -> int:
    """The length of the ID3 tags that `data` begins with, if any."""
    header = ID3_HEADER.match(data)
    return header.end() + sum(byte << 7 * place for place, byte in enumerate(header[1][::-1])) if header else 0


def runs(reads: Iterable[bytes]) -> Iterator[Run]:
    """Each frame is given as soon as it is whole. Damage counts as so many frames as the last run's would fill it."""
    data, at = b"", 0
    form: Form | None = None  # None until frames have been found again
    last, damaged_bytes = None, 0
    for more in chain(reads, [b""]):
        data, at = data[at:] + more, max(0, at - len(data))  # a tag may reach beyond what has come
        while at + HEADER_BYTES <= len(data):
            if form is None:
                at, skipped, form = _find_frames(data, at, is_all=not more)
                damaged_bytes += skipped
                if form is None:
                    break
            end, count, is_broken = _walk(data, at, form, int(LONGEST_RUN_S * form.rate / form.samples))
            if count:
                lost = round(damaged_bytes * last.frames / len(last.data)) if last else 0
                yield (last := Run(data[at:end], count, form, lost))
                at, damaged_bytes = end, 0
            if is_broken:
                form = None
            elif not count:
                break


def _walk(data: bytes, at: int, form: Form, most: int) -> tuple[int, int, bool]:
    """The end and the count of the whole frames from `at` on, and whether something else follows them."""
    size = len(data)
    for count in range(most):
        frame = frame_of(data[at : at + HEADER_BYTES])
        if frame is None or frame.form != form:
            return at, count, at + HEADER_BYTES <= size
        if at + frame.size > size:
            return at, count, False
        at += frame.size
    return at, most, False


def _find_frames(data: bytes, at: int, *, is_all: bool) -> tuple[int, int, Form | None]:
    """Where frames begin again, how many bytes before that were neither audio nor tags, and their form.

    Without a form, more must come first, and the search goes on from that place.
    """
    skipped = 0
    while found := _FRAME_OR_TAG.search(data, at):
        skipped, at = skipped + found.start() - at, found.start()
        start = data[at : at + LONGEST_ID3_HEADER]
        if len(start) < LONGEST_ID3_HEADER and not is_all:
            return at, skipped, None
        if tag_bytes := id3_bytes(start) or OLD_TAG_BYTES * start.startswith(b"TAG"):
            at += tag_bytes
            continue
        if frame := frame_of(start[:HEADER_BYTES]):
            _, count, is_broken = _walk(data, at, frame.form, FRAMES_IN_A_ROW)
            if count == FRAMES_IN_A_ROW or not is_broken:
                return at, skipped, frame.form if count == FRAMES_IN_A_ROW or is_all else None
        skipped, at = skipped + 1, at + 1
    end = max(at, len(data) - len(b"ID"))
    return end, skipped + end - at, None
