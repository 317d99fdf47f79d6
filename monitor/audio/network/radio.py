"""Internet radio as a source: Icecast, Shoutcast, HLS, and the playlists that lead to them."""

import zlib
from contextlib import closing, suppress
from pathlib import Path
from threading import Event

from monitor.audio import containers
from monitor.audio.network import hls, http, playlists
from monitor.audio.network.bookmark import Bookmark
from monitor.audio.network.intake import Intake
from monitor.audio.pcm import AudioError, Lookahead, Readable
from monitor.audio.source import Begin, Stopped
from monitor.audio.sources import RELAY
from monitor.audio.streaming import Warner
from monitor.audio.tracks import Track, choose
from monitor.audio.uptime import uptime
from monitor.errors import UsageError

MAX_ADDRESSES = 20  # tried in one attempt, through all nested playlists
READ_EVERY_S = 0.25  # a server sends every few milliseconds; waking that often for a hundred streams would fill a core
HEARD_ALREADY = "it is a recording, not a live stream, and it has been heard to its end"


class RadioSource:
    """The station at `url`."""

    endless = repeats = is_live = True
    is_local = False
    heard_until: float | None = None
    bookmark_file: Path | None = None
    """Where an HLS stream notes its place for the next run."""
    read_every_s = READ_EVERY_S

    def __init__(self, url: str, channel: int | None, track: str | None = None) -> None:
        try:
            self.name = http.public_name(url)
        except AudioError as error:
            raise UsageError(str(error)) from None
        self.label = f"{http.split(url).scheme}://{self.name}"
        if self.name.lower().endswith(".mpd"):
            raise UsageError(f"{self.label}: DASH cannot be heard directly; {RELAY}")
        self._url, self._channel, self._track = url, channel, track
        self._warn = Warner(self.name)
        self._bookmark: Bookmark | None = None
        self._finished: tuple[int, int] | None = None  # the length and a checksum of a file that was heard whole
        self._hangs = 0  # moves the first choice in a playlist on, or a server that hangs would use up every attempt

    def check(self) -> None:
        """A server that is down now may be up later."""

    def capture(self, begin: Begin, stop: Event) -> None:
        if self._bookmark:
            stop.wait(max(0.0, self._bookmark.reload_at - uptime()))
        session = http.Session(stop)
        with suppress(Stopped):
            self._play(session, self._url, self._track, Intake(session, begin, stop, self._channel), set())
            raise AudioError("the stream ended")

    def tracks(self) -> tuple[list[Track], list[Track]]:
        session, url = http.Session(Event()), self._url
        for _ in range(MAX_ADDRESSES):
            with closing(session.get(url)) as body:
                reader = Lookahead(_without_titles(body))
                if not playlists.is_playlist(reader, body.url, body.headers.get_content_type()):
                    return containers.list_tracks(reader)
                lines = playlists.read_lines(reader)
            if tracks := list(playlists.renditions(lines)):
                return tracks, [choose(tracks, None)]
            if playlists.is_media_playlist(lines):
                segments = playlists.parse_media_playlist(lines).segments
                addresses = [(each.init or each.media).uri for each in segments[-1:]]
            else:
                addresses = playlists.entries(lines, None, lambda _: None)[0]
            if not addresses:
                break
            url = http.resolve(body.url, addresses[0])
        raise AudioError("the playlist leads to no stream")

    def _play(self, session: http.Session, url: str, track: str | None, intake: Intake, tried: set[str]) -> None:
        tried.add(url)
        with closing(session.get(url)) as body:
            reader = Lookahead(_without_titles(body))
            if not playlists.is_playlist(reader, body.url, body.headers.get_content_type()):
                self._play_bytes(body, reader, track, intake)
                return
            lines = playlists.read_lines(reader)
        if playlists.is_media_playlist(lines):
            self._bookmark = self._bookmark or Bookmark(self._warn, self.heard_until, self.bookmark_file)
            follower = hls.Follower(session, body.url, self._bookmark, hls.segment_decoder(track, self._warn))
            for item in follower.blocks(lines, body.age_s):
                intake.take_dated(item)
        else:
            self._play_first(session, body.url, *playlists.entries(lines, track, self._warn), intake, tried)

    def _play_bytes(self, body: http.Body, reader: Lookahead, track: str | None, intake: Intake) -> None:
        content_type = body.headers.get_content_type()
        if content_type == "text/html" and reader.peek(32).lstrip().startswith(b"<"):
            raise AudioError("the server sent a web page, not audio")
        start = reader.peek(containers.TRANSPORT_BYTES)
        if "dash" in content_type or b"<MPD" in start:
            raise AudioError(f"DASH cannot be heard directly; {RELAY}")
        file = body.length and (body.length, zlib.crc32(start))
        if file and file == self._finished:
            raise AudioError(HEARD_ALREADY)
        body.read_seldom(lambda: self.read_every_s)
        intake.take_stream(reader, track, self._warn, is_file=bool(file))
        self._finished = file or None

    def _play_first(
        self, session: http.Session, base: str, entries: list[str], track: str | None, intake: Intake, tried: set[str]
    ) -> None:
        """Play the first entry of a list that gives audio."""
        failure = AudioError("the playlist leads to no stream")
        choices = entries[:MAX_ADDRESSES]
        first = self._hangs % max(1, len(choices))
        for entry in choices[first:] + choices[:first]:
            try:
                url = http.resolve(base, entry)
                if url not in tried and len(tried) <= MAX_ADDRESSES:
                    self._play(session, url, track, intake, tried)
            except AudioError as error:
                failure = error
                if intake.has_audio or isinstance(error, http.Stalled):
                    self._hangs += len(choices) > 1 and not intake.has_audio
                    raise
            if intake.has_audio:
                return
        raise failure


def _without_titles(body: http.Body) -> Readable:
    interval = body.headers.get("icy-metaint", "").strip()
    return _TitleFilter(body, int(interval)) if interval.isdecimal() and int(interval) else body


class _TitleFilter:
    """Drops the song titles that some servers put between every `interval` bytes, although none were asked for."""

    def __init__(self, reader: Readable, interval: int) -> None:
        self._reader = Lookahead(reader)
        self._interval = self._left = interval

    def read(self, size: int) -> bytes:
        if not self._left:
            title_bytes = 1 + 16 * int.from_bytes(self._reader.peek(1))
            self._reader.read(len(self._reader.peek(title_bytes)))
            self._left = self._interval
        data = self._reader.read(min(size, self._left))
        self._left -= len(data)
        return data
