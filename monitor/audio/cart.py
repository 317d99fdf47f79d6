"""The cart chunk (AES46), in which playout systems keep a WAV file's title, cut number and marks."""

import math
import os
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from monitor.audio.wav import START

TEXTS = {"title": 4, "artist": 68, "code": 132}  # where each begins; the code is the chunk's CutID
TEXT_BYTES = 64
TIMERS_AT, TIMERS = 684, 8  # each is a name of four letters and a count of samples
MOST_CHUNKS = 100  # a damaged file could seem to hold millions


class Cart(NamedTuple):
    tags: dict[str, str]
    start_s: float = 0.0
    end_s: float = math.inf
    """A playout system airs only what lies between these two marks."""


def read_cart(path: Path, rate: int, seconds: float | None) -> Cart:
    """A file without the chunk gives no tags and no marks. Marks that enclose none of its audio are ignored."""
    with path.open("rb") as file:
        chunk = _find_chunk(file).ljust(TIMERS_AT + 8 * TIMERS, b"\0")
    tags = {name: text for name, at in TEXTS.items() if (text := _text(chunk[at : at + TEXT_BYTES]))}
    timers = {name.upper(): count / rate for name, count in struct.iter_unpack("<4sI", chunk[TIMERS_AT:])}
    start_s, end_s = timers.get(b"AUDS", 0.0), timers.get(b"AUDE") or math.inf
    start_s = start_s if start_s < (seconds or math.inf) else 0.0
    return Cart(tags, start_s, end_s) if start_s < end_s else Cart(tags)


def _find_chunk(file: BinaryIO) -> bytes:
    """As much of the chunk as is used. It may come before or after the samples, which may be compressed."""
    for _ in range(MOST_CHUNKS) if START.match(file.read(12)) else ():
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", header)
        if name == b"cart":
            return file.read(min(size, TIMERS_AT + 8 * TIMERS))
        file.seek(size, os.SEEK_CUR)
        if size % 2 and file.read(1) not in (b"\0", b""):  # some writers forget the padding
            file.seek(-1, os.SEEK_CUR)
    return b""


def _text(field: bytes) -> str:
    """The standard asks for ASCII. Real files hold UTF-8 or the Windows code page."""
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip()
