"""Audio in any container, from bytes that can be read only once and in order."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from monitor.audio import mpeg, transport
from monitor.audio.pcm import READ_BYTES, Lookahead, UnknownFormat
from monitor.audio.tracks import Track, Warn, choose

if TYPE_CHECKING:
    from monitor.audio.decoder import Item
    from monitor.audio.demuxer import Demuxer

OGG_MARK = b"OggS"
OGG_HEADER_BYTES = 27
OGG_FIRST_PAGE = 2  # a flag in the header's sixth byte
RESYNC_BYTES = 4096
MP4_PREAMBLE_BYTES = 1 << 16
TRANSPORT_BYTES = 1224  # six of its longest packets
# The starts of containers that may hold frames of MP3 or AAC, but are not bare runs of them.
KNOWN_START = re.compile(
    rb"ID3|RIFF|RF64|BW64|FORM|FLV|fLaC|caff|\x1aE\xdf\xa3|0&\xb2u|\0\0\x01|\x06\x0e\+4|....(ftyp|moov)", re.DOTALL
)
FILE_NOTE, FILE_NOTE_BYTES = re.compile(rb"Xing|Info|VBRI"), 42  # in the first frame of a file: what to leave out
MOST_JOINING_BYTES = 12_000  # in which a stream that was joined in mid-frame shows some whole ones


def items(reader: Lookahead, track: str | None, warn: Warn, *, remote: bool = False) -> Iterator["Item"]:
    """What a Decoder takes: each container that the input consists of, followed by its packets.

    What is `remote` is never stored on disk.
    """
    for demuxer, wanted in _demuxers(reader, track, warn, remote):
        with closing(demuxer):
            demuxer.select(wanted, warn)
            yield demuxer
            yield from demuxer.packets()


def list_tracks(reader: Lookahead) -> tuple[list[Track], list[Track]]:
    """All the tracks, and those that are heard unless another is asked for."""
    if stride := transport_stride(reader):
        tracks = transport.TransportStream(reader, stride, None, lambda _: None).tracks()
        if not tracks:
            raise UnknownFormat("lists no audio tracks")
        return tracks, [choose(tracks, None)]
    for demuxer, _ in _demuxers(reader, None, lambda _: None, remote=True):
        with closing(demuxer):
            return demuxer.tracks, demuxer.main_tracks()
    raise UnknownFormat("holds no audio")


def transport_stride(reader: Lookahead) -> int | None:
    return transport.stride_of(reader.peek(TRANSPORT_BYTES))


def is_bare_mpeg(reader: Lookahead) -> bool:
    """Whether it is MP3 or MP2 as a station sends it, frames and no more. If so, move to the first whole one."""
    if reader.peek(4) == OGG_MARK or transport_stride(reader) or _join_bare_frames(reader) != "mp3":
        return False
    return not FILE_NOTE.search(reader.peek(FILE_NOTE_BYTES))


def _demuxers(reader: Lookahead, track: str | None, warn: Warn, remote: bool) -> Iterator[tuple["Demuxer", str | None]]:
    """The input, in pieces that FFmpeg can follow to their ends; and the track to take from each."""
    from monitor.audio.demuxer import Demuxer

    if reader.peek(4) == OGG_MARK:
        yield from ((demuxer, track) for demuxer in _ogg_links(reader))
    elif stride := transport_stride(reader):
        yield from _transport_parts(transport.TransportStream(reader, stride, track, warn))
    elif not remote and _is_mp4_with_index_last(reader):
        with tempfile.TemporaryFile() as file:
            while data := reader.read(READ_BYTES):
                file.write(data)
            file.flush()
            yield Demuxer.open(file.fileno()), track
    else:
        yield Demuxer.open(reader, _join_bare_frames(reader)), track


def _ogg_links(reader: Lookahead) -> Iterator["Demuxer"]:
    from monitor.audio.demuxer import Demuxer

    failure, has_audio = None, False
    while reader.peek(4) == OGG_MARK:
        link = _OggLink(reader)
        try:
            demuxer = Demuxer.open(link)
        except UnknownFormat as error:  # two changes of title in a row leave a link with headers only
            failure = error
        else:
            demuxer.is_new_clock = has_audio = True
            yield demuxer
        while link.read(RESYNC_BYTES):
            pass
    if failure and not has_audio:
        raise failure


def _transport_parts(stream: transport.TransportStream) -> Iterator[tuple["Demuxer", None]]:
    from monitor.audio.demuxer import Demuxer

    failure, has_audio = None, False
    for beginning in stream.parts():
        try:
            # FFmpeg would make up timestamps for the frames within a packet, at the rate that AAC had at the start.
            demuxer = Demuxer.open(stream, "mpegts", fflags="nofillin")
        except UnknownFormat as error:  # it ended before its first frame
            failure = error
            continue
        demuxer.is_new_clock, has_audio = beginning.is_new_clock, True
        if beginning.picture_at_s is not None:
            demuxer.picture_at_s = beginning.picture_at_s
        yield demuxer, None
    if failure and not has_audio:
        raise failure


def _join_bare_frames(reader: Lookahead) -> str | None:
    """Move to the first whole frame of bare MP3 or AAC, and name the format.

    From the middle of a frame, FFmpeg is sure of it only after many seconds of a live stream.
    """
    data: bytes | None = reader.peek(TRANSPORT_BYTES)
    if KNOWN_START.match(data or b""):
        return None
    while data:
        for sync in re.finditer(rb"\xff(?=[\xe2-\xfd])", data[:MOST_JOINING_BYTES]):
            at, count, kind = sync.start(), 0, data[sync.start() + 1]
            while count < mpeg.FRAMES_IN_A_ROW and data[at : at + 2] == bytes([0xFF, kind]):
                if not (size := _frame_bytes(data[at : at + 6])):
                    break
                at, count = at + size, count + 1
            if count == mpeg.FRAMES_IN_A_ROW:
                reader.read(sync.start())
                return "mp3" if kind & 6 else "aac"
        data = reader.peek_more(RESYNC_BYTES) if len(data) < MOST_JOINING_BYTES else None
    return None


def _frame_bytes(header: bytes) -> int:
    """The length of the MPEG audio or ADTS frame that begins so, or 0."""
    if len(header) < 6:
        return 0
    if header[1] & 0xF6 == 0xF0:
        size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
        return size if size > 7 else 0
    frame = mpeg.frame_of(header[: mpeg.HEADER_BYTES])
    return frame.size if frame else 0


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
