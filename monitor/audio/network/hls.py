"""Following an HLS playlist (RFC 8216). FFmpeg could, but it would trust any certificate and hide missing segments."""

import io
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from itertools import chain
from typing import NamedTuple

from monitor.audio import containers
from monitor.audio.decoder import Decoder
from monitor.audio.demuxer import decrypt_aes
from monitor.audio.mpeg import id3_bytes
from monitor.audio.network import http, playlists
from monitor.audio.network.playlists import MediaPlaylist, Resource, Segment
from monitor.audio.network.segment_dates import SegmentDates
from monitor.audio.pcm import AudioError, Block, Hole, Lookahead
from monitor.audio.streaming import GATHER_S, LOOK_AHEAD_S
from monitor.audio.tracks import Warn
from monitor.audio.uptime import STALL_S

EDGE_SEGMENTS = 3  # how far before the end of a live list listening begins, as in players
MOST_BACK_S = 1800.0  # and how far at most after a restart of the monitor
STALL_SEGMENTS = 3
TRIES = 3  # for each request: a list may name a segment a moment before its server has it
RETRY_S = 0.3
QUICK_POLL_S, QUICK_FOR_S, MAX_POLL_S = 0.25, 1.5, 2.0  # the list is read often only when a segment is due
MAX_EXPIRED_SEGMENTS = 100  # a longer jump in the numbers is a restart, not a loss
MAX_SEGMENT_BYTES = 64 << 20
REMEMBERED = 64

Decode = Callable[[bytes, bool], Iterator[Block | Hole]]
"""Decodes a segment, given whether its timestamps follow on from the last one's."""


class Bookmark:
    """Where a stream has got to. It outlives a connection, so that no segment is heard twice or passed over."""

    def __init__(self, warn: Warn, heard_until: float | None = None) -> None:
        self.dates, self.heard_until = SegmentDates(warn), heard_until
        self.passed: deque[Segment] = deque(maxlen=REMEMBERED)


class _Due(NamedTuple):
    segment: Segment
    seen_at: float
    lost_s: float | None
    is_fresh: bool


def segment_decoder(track: str | None, warn: Warn) -> Decode:
    """Each segment is a container of its own, so nothing grows, and its tracks may differ from the last one's."""
    decoder = Decoder(warn, LOOK_AHEAD_S, GATHER_S)

    def decode(data: bytes, follows_on: bool) -> Iterator[Block | Hole]:
        if not follows_on:
            decoder.forget_clock()
        return decoder.blocks(containers.items(Lookahead(io.BytesIO(data)), track, warn, remote=True), segment=True)

    return decode


class Follower:
    """One connection to a list of segments. Every block is dated, and every loss is a hole."""

    def __init__(self, session: http.Session, url: str, bookmark: Bookmark, decode: Decode) -> None:
        self._session, self._url, self._mark, self._decode = session, url, bookmark, decode
        self._key = ("", b"")  # the latest key's address, and the key
        self._init: tuple[Resource | None, bytes] = (None, b"")

    def blocks(self, lines: list[str]) -> Iterator[Block | Hole]:
        """The audio of the playlist `lines` and of its later versions, until it ends.

        A segment that cannot be had is lost once a later one can. Until then the next connection tries it again.
        """
        mark, missed = self._mark, list[_Due]()
        for due in self._dues(playlists.parse_media_playlist(lines), missed):
            segment = due.segment
            spans = [due.lost_s, *(each.lost_s for each in missed), *(each.segment.seconds for each in missed)]
            lost_s = None if None in spans else sum(filter(None, spans))
            try:
                items = self._audio(segment, follows_on=lost_s == 0 and not segment.discontinuous)
            except AudioError:
                self._session.check()
                missed.append(due)
                is_hopeless = due.is_fresh or not mark.passed
                if is_hopeless and sum(not each.segment.is_gap for each in missed) >= STALL_SEGMENTS:
                    raise
                continue
            mark.passed += (each.segment for each in (*missed, due))
            missed.clear()
            first = next(items)
            hole_s, rest = (first.seconds, items) if isinstance(first, Hole) else (0.0, chain([first], items))
            if hole_s := mark.dates.place(segment, due.seen_at, lost_s, hole_s, due.is_fresh):
                yield Hole(hole_s)
            for item in rest:
                date = mark.dates.take(item.seconds, self._session.now())
                yield item if isinstance(item, Hole) else item._replace(dated=date)

    def _audio(self, segment: Segment, follows_on: bool) -> Iterator[Block | Hole]:
        """Raises AudioError unless there is some."""
        if segment.is_gap:
            raise AudioError("the HLS stream has a gap")
        data = self._download(segment.media)
        if segment.init != self._init[0]:
            self._init = segment.init, self._download(segment.init) if segment.init else b""
        while tag_bytes := id3_bytes(data):  # bare AAC and MP3 segments each begin with a timestamp in a tag
            data = data[tag_bytes:]
        items = self._decode(self._init[1] + data, follows_on)
        if (first := next(items, None)) is None:
            raise AudioError("the HLS segments hold no audio")
        return chain([first], items)

    def _dues(self, playlist: MediaPlaylist, missed: list[_Due]) -> Iterator[_Due]:
        session, mark = self._session, self._mark
        session.patience_s = max(STALL_S, STALL_SEGMENTS * playlist.target_s)
        is_dated = mark.dates.judge(playlist.segments, not playlist.ended, session.now())
        earlier = None
        if not (is_dated or playlist.ended) and self._unheard(playlist, [], joining=True)[1] is None:
            earlier, playlist = playlist, self._await_news(playlist)
        joining = True
        while True:
            now, wall = session.now()
            new, lost_s = self._unheard(playlist, [each.segment for each in missed], joining)
            if not (mark.passed or missed or playlist.ended):
                new = self._opening(_merged(earlier, playlist), wall, is_dated)
            left_s = sum(each.seconds for each in new)
            for segment in new:
                seen_at = now if playlist.ended and mark.dates.next_at is None else now - left_s
                yield _Due(segment, seen_at, lost_s, segment is new[-1] and not joining)
                left_s, lost_s = left_s - segment.seconds, 0.0
            if playlist.ended:
                if missed and not mark.passed:
                    self._audio(missed[-1].segment, False)  # for its reason
                return
            session.wait(self._pause_s(playlist))
            playlist, joining = self._reload(), False

    def _pause_s(self, playlist: MediaPlaylist) -> float:
        usual_s, next_at = min(playlist.target_s / 2, MAX_POLL_S), self._mark.dates.next_at
        if next_at is None or not playlist.segments:
            return usual_s
        until_s = next_at + playlist.segments[-1].seconds - QUICK_POLL_S - self._session.now()[0]
        return min(max(until_s, QUICK_POLL_S), usual_s) if until_s > -QUICK_FOR_S else usual_s

    def _await_news(self, playlist: MediaPlaylist) -> MediaPlaylist:
        """Without dates, only the moment at which a segment appears tells how old the list is."""
        last = playlist.segments[-1:]
        for _ in range(round(1.5 * playlist.target_s / QUICK_POLL_S)):
            self._session.wait(QUICK_POLL_S)
            playlist = self._reload()
            if playlist.ended or list(map(_identity, playlist.segments[-1:])) != list(map(_identity, last)):
                break
        return playlist

    def _opening(self, segments: list[Segment], wall: float, is_dated: bool) -> list[Segment]:
        """The last few; and after a restart, those from a little before where the last run stopped."""
        first, since = max(len(segments) - EDGE_SEGMENTS, 0), self._mark.heard_until
        if since is not None and segments:
            end = (segments[-1].dated or 0) + segments[-1].seconds if is_dated else wall
            back_s = min(end - since + 2 * segments[-1].seconds, MOST_BACK_S)
            back_s -= sum(each.seconds for each in segments[first:])
            while first and back_s > 0:
                first -= 1
                back_s -= segments[first].seconds
        return segments[first:]

    def _unheard(
        self, playlist: MediaPlaylist, missed: list[Segment], joining: bool
    ) -> tuple[list[Segment], float | None]:
        """The segments to come, and the seconds before them that left the list unheard; None if that is unknown.

        A segment is known by its name or its date before its number, since some servers count afresh for each listener.
        """
        segments, passed = playlist.segments, [*self._mark.passed, *missed]
        if not (segments and passed):
            return segments, None if segments else 0.0
        last, identities = passed[-1], list(map(_identity, segments))
        if len(set(identities)) == len(identities):
            if _identity(last) in identities:
                at = identities.index(_identity(last))
                if not missed:
                    self._mark.passed[-1] = segments[at]  # with the number that it has now
                return segments[at + 1 :], 0.0
            if identities[-1] in map(_identity, passed) and not (joining and segments[-1].number < last.number - 9):
                return [], 0.0  # from a stale cache
        if last.dated and segments[-1].dated and abs(segments[-1].dated - last.dated) < 86_400:
            new = [each for each in segments if (each.dated or 0) > last.dated + last.seconds / 2]
            if new or not joining:
                follows = bool(new) and abs((new[0].dated or 0) - last.dated - last.seconds) < last.seconds / 2
                return new, 0.0 if follows or not new else None
        skipped = segments[0].number - last.number - 1
        is_renumbered = segments[0].number == 0 and joining and last.number > 0
        if not is_renumbered and -len(segments) <= skipped <= MAX_EXPIRED_SEGMENTS:
            mean_s = sum(each.seconds for each in segments) / len(segments)
            return segments[max(-skipped, 0) :], max(skipped, 0) * mean_s
        if not joining and -2 * len(segments) <= skipped < 0 < segments[0].number:
            return [], 0.0
        return segments, None

    def _reload(self) -> MediaPlaylist:
        text = self._fetch(self._url, None, playlists.MAX_PLAYLIST_BYTES)
        return playlists.parse_media_playlist(playlists.read_lines(io.BytesIO(text)))

    def _download(self, resource: Resource) -> bytes:
        data = self._fetch(http.resolve(self._url, resource.uri), resource.span, MAX_SEGMENT_BYTES)
        if resource.key_uri is None:
            return data
        if self._key[0] != resource.key_uri:
            key = self._fetch(http.resolve(self._url, resource.key_uri), None, playlists.MAX_PLAYLIST_BYTES)
            self._key = resource.key_uri, key
        return decrypt_aes(data, self._key[1], resource.iv)

    def _fetch(self, url: str, span: range | None, limit_bytes: int) -> bytes:
        for _ in range(TRIES - 1):
            with suppress(AudioError):
                return self._fetch_once(url, span, limit_bytes)
            self._session.wait(RETRY_S)
        return self._fetch_once(url, span, limit_bytes)

    def _fetch_once(self, url: str, span: range | None, limit_bytes: int) -> bytes:
        headers = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
        with closing(self._session.get(url, headers)) as body:
            data = playlists.read_whole(body, limit_bytes, "HLS playlist or segment")
        return data[span.start : span.stop] if span and not body.is_partial else data


def _identity(segment: Segment) -> tuple[str, range | None]:
    """A query often holds a token of the listener's."""
    return segment.media.uri.partition("?")[0].rpartition("/")[2], segment.media.span


def _merged(earlier: MediaPlaylist | None, playlist: MediaPlaylist) -> list[Segment]:
    first = playlist.segments[0].number if playlist.segments else 0
    before = [each for each in earlier.segments if each.number < first] if earlier else []
    return (before if before and before[-1].number == first - 1 else []) + playlist.segments
