"""Audio in any container, from bytes that can be read only once and in order."""

import tempfile
from collections.abc import Iterator
from contextlib import closing

from monitor.audio import wav
from monitor.audio.pcm import READ_BYTES, Block, Lookahead, Readable

OGG_MARK = b"OggS"
OGG_HEADER_BYTES = 27
OGG_FIRST_PAGE = 2  # a flag in the header's sixth byte
RESYNC_BYTES = 4096
MP4_PREAMBLE_BYTES = 1 << 16


def blocks(source: Readable, block_s: float, *, remote: bool = False) -> Iterator[Block]:
    """Decode to the end. What is `remote` is never stored on disk, and jumps in its timestamps are ignored."""
    reader = Lookahead(source)
    if not reader.peek(1):
        return
    if header := wav.read_header(reader):
        yield from wav.blocks(reader, header)
        return
    from monitor.audio.decoder import Decoder

    for part in _parts(reader, remote):
        with closing(Decoder(part)) as decoder:
            yield from decoder.blocks(block_s, trust_timestamps=not remote)


def _parts(reader: Lookahead, remote: bool) -> Iterator[Readable | int]:
    """The input, in pieces that one decoder each can take."""
    if reader.peek(4) == OGG_MARK:
        while reader.peek(4) == OGG_MARK:
            link = _OggLink(reader)
            yield link
            while link.read(RESYNC_BYTES):
                pass
    elif not remote and _is_mp4_with_index_last(reader):
        with tempfile.TemporaryFile() as file:
            while data := reader.read(READ_BYTES):
                file.write(data)
            file.flush()
            yield file.fileno()
    else:
        yield reader


def _is_mp4_with_index_last(reader: Lookahead) -> bool:
    offset = 0
    while offset < MP4_PREAMBLE_BYTES and reader.peek(4, offset + 4) in (b"ftyp", b"free", b"wide"):
        offset += max(8, int.from_bytes(reader.peek(4, offset), "big"))
    return 0 < offset < MP4_PREAMBLE_BYTES and reader.peek(4, offset + 4) == b"mdat"


class _OggLink:
    """Reads one link of a chain. Icecast begins one at each track, and FFmpeg cannot follow a change of format."""

    def __init__(self, reader: Lookahead) -> None:
        self._reader = reader
        self._left = 0  # of the current page
        self._past_first_pages = False

    def read(self, size: int) -> bytes:
        self._left = self._left or self._next_page_bytes()
        data = self._reader.read(min(size, self._left)) if self._left else b""
        self._left -= len(data)
        return data

    def _next_page_bytes(self) -> int:
        header = self._reader.peek(OGG_HEADER_BYTES)
        if len(header) < OGG_HEADER_BYTES:
            return len(header)
        if not header.startswith(OGG_MARK):  # damage: pass it on, up to the next page
            found = self._reader.peek(RESYNC_BYTES + len(OGG_MARK)).find(OGG_MARK)
            return found if found > 0 else RESYNC_BYTES
        if not header[5] & OGG_FIRST_PAGE:
            self._past_first_pages = True
        elif self._past_first_pages:
            return 0
        segment_sizes = self._reader.peek(header[-1], OGG_HEADER_BYTES)
        return OGG_HEADER_BYTES + len(segment_sizes) + sum(segment_sizes)
