"""Following an HLS playlist (RFC 8216). FFmpeg could, but it would trust any certificate and hide missing segments."""

import io
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from monitor.audio import containers
from monitor.audio.decoder import Decoder
from monitor.audio.demuxer import decrypt_aes
from monitor.audio.mpeg import id3_bytes
from monitor.audio.network import http, playlists
from monitor.audio.network.bookmark import Bookmark, Heard, digest_of
from monitor.audio.network.playlists import MediaPlaylist, Resource, Segment
from monitor.audio.pcm import AudioError, Block, Hole, Lookahead
from monitor.audio.streaming import GATHER_S, LOOK_AHEAD_S
from monitor.audio.tracks import Warn
from monitor.audio.uptime import STALL_S

EDGE_SEGMENTS = 3  # how far before the end of a live list listening begins, as in players
MOST_BACK_S = 1800.0  # and how far at most after a restart of the monitor
STALL_SEGMENTS = 3
TRIES = 3  # for each request: a list may name a segment a moment before its server has it
RETRY_S = 0.3
SEARCHED_SEGMENTS = 6  # how many are downloaded in search of the last one that was heard
RESUMING_SEGMENTS = 3  # how much longer the first audio may take when the place in the list is not known
MAX_EXPIRED_SEGMENTS = 100  # a longer jump in the numbers is a restart, not a loss
MAX_SEGMENT_BYTES = 64 << 20

Decode = Callable[[bytes, bool], Iterator[Block | Hole]]
"""Decodes a segment, given whether its timestamps follow on from the last one's."""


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
        self._init: tuple[object, bytes] = (None, b"")
        self._lines: list[str] = []
        self._age_s = 0.0

    def blocks(self, lines: list[str], age_s: float = 0.0) -> Iterator[Block | Hole]:
        """The audio of the playlist `lines` and of its later versions, until it ends.

        A segment that cannot be had is lost once a later one can. Until then the next connection tries it again.
        `age_s` is how long ago the list last changed, as far as its server says.
        """
        mark, missed = self._mark, list[_Due]()
        playlist = self._take_playlist(lines, age_s)
        for due in self._dues(playlist, missed):
            segment = due.segment
            spans = [due.lost_s, *(each.lost_s for each in missed), *(each.segment.seconds for each in missed)]
            lost_s = None if None in spans else sum(filter(None, spans))
            try:
                digest, items = self._audio(segment, follows_on=lost_s == 0 and not segment.discontinuous)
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
            mark.opening_number = playlist.segments[0].number if playlist.segments else segment.number
            mark.note(Heard(_identity(segment)[0], digest, mark.dates.take(0, self._session.now())))
            for item in rest:
                date = mark.dates.take(item.seconds, self._session.now())
                yield item if isinstance(item, Hole) else item._replace(dated=date)

    def _audio(self, segment: Segment, follows_on: bool) -> tuple[str, Iterator[Block | Hole]]:
        """The segment's digest and its audio. Raises AudioError unless there is some."""
        if segment.is_gap:
            raise AudioError("the HLS stream has a gap")
        data = self._download(segment.media)
        if (self._url, segment.init) != self._init[0]:
            self._init = (self._url, segment.init), self._download(segment.init) if segment.init else b""
        digest = digest_of(data)
        while tag_bytes := id3_bytes(data):  # bare AAC and MP3 segments each begin with a timestamp in a tag
            data = data[tag_bytes:]
        items = self._decode(self._init[1] + data, follows_on)
        if (first := next(items, None)) is None:
            raise AudioError("the HLS segments hold no audio")
        return digest, chain([first], items)

    def _dues(self, playlist: MediaPlaylist, missed: list[_Due]) -> Iterator[_Due]:
        session, mark = self._session, self._mark
        usual_patience_s = session.patience_s = max(STALL_S, STALL_SEGMENTS * playlist.target_s)
        is_dated = mark.dates.judge(playlist, session.now())
        is_timed_by_us = not (is_dated or playlist.ended)  # its dates come from when its segments appear
        loaded_at = session.now()[0] - self._age_s
        resume_at: float | None = None  # while this is set, segments that seem to begin sooner may have been heard
        if self._has_lost_place(playlist) and is_timed_by_us:
            session.patience_s += RESUMING_SEGMENTS * playlist.target_s
            playlist, resume_at = self._await_news(playlist), (mark.dates.next_at or 0) + playlist.target_s
            loaded_at = session.now()[0] - self._age_s
        elif is_timed_by_us and not mark.passed and mark.heard_until is not None:
            loaded_at, resume_at = self._rejoin(playlist, loaded_at, mark.heard_until)
            session.patience_s += RESUMING_SEGMENTS * playlist.target_s * (resume_at is not None)
        joining = True
        while True:
            new, lost_s = self._unheard(playlist, [each.segment for each in missed], joining)
            if not (mark.passed or missed or playlist.ended):
                new = self._opening(playlist.segments, session.now()[1], is_dated)
            left_s = sum(each.seconds for each in new)
            for segment in new:
                seen_at = loaded_at if playlist.ended and mark.dates.next_at is None else loaded_at - left_s
                if resume_at is not None and seen_at < resume_at:
                    mark.passed.append(segment)
                else:
                    lost_s, resume_at = None if resume_at is not None else lost_s, None
                    yield _Due(segment, seen_at, lost_s, segment is new[-1] and not joining)
                    session.patience_s = usual_patience_s
                left_s, lost_s = left_s - segment.seconds, 0.0
            if playlist.ended:
                if missed and not mark.passed:
                    self._audio(missed[-1].segment, False)  # for its reason
                return
            playlist, joining = self._reload(playlist), False
            loaded_at = session.now()[0] - self._age_s

    def _has_lost_place(self, playlist: MediaPlaylist) -> bool:
        """Some servers number the segments afresh for each listener, and name them by those numbers.

        Such a list begins no further on than the last connection's did. Only the audio itself can then show where we
        were. If it does not, the names and numbers that were passed are forgotten.
        """
        mark, segments = self._mark, playlist.segments
        if not (mark.passed and segments) or segments[0].number > mark.opening_number:
            return False
        last = mark.passed[-1]
        if any(_identity(each) == _identity(last) and each.number != last.number for each in segments):
            return False  # the names do not depend on the numbers
        found = self._find_latest(segments)
        mark.passed.clear()
        mark.passed.append(found or replace(last, number=-(2**62), media=Resource("")))
        return found is None

    def _find_latest(self, segments: list[Segment]) -> Segment | None:
        """The one that was heard last, told by its content."""
        if latest := self._mark.latest:
            named = [each for each in segments if _identity(each)[0] == latest.name][-SEARCHED_SEGMENTS:]
            for segment in dict.fromkeys([*named, *segments[-SEARCHED_SEGMENTS:]]):
                with suppress(AudioError):
                    if digest_of(self._download(segment.media)) == latest.digest:
                        return segment
        return None

    def _rejoin(self, playlist: MediaPlaylist, loaded_at: float, heard_until: float) -> tuple[float, float | None]:
        """After a restart of the monitor: the uptime of the list's end, and the one at which to resume if in doubt."""
        uptime, wall = self._session.now()
        if (latest := self._mark.latest) and (found := self._find_latest(playlist.segments)):
            since_s = sum(each.seconds for each in playlist.segments if each.number >= found.number)
            by_last_run = latest.started_at + since_s + uptime - wall
            if by_last_run < loaded_at + playlist.target_s + 1:  # it is earlier if the list is late or stands still
                is_plausible = by_last_run > loaded_at - MOST_BACK_S
                return (by_last_run, None) if is_plausible else (loaded_at, loaded_at)
        return loaded_at, min(heard_until + uptime - wall, loaded_at) + playlist.target_s

    def _await_news(self, playlist: MediaPlaylist) -> MediaPlaylist:
        """A list that stands still says nothing about the age of its segments."""
        first = playlist.segments[-1:]
        while not playlist.ended and playlist.segments[-1:] == first:
            playlist = self._reload(playlist)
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
            is_recent = segments[-1].dated > last.dated - sum(each.seconds for each in segments)
            if new or is_recent or not joining:  # otherwise the encoder's clock has been set back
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

    def _reload(self, playlist: MediaPlaylist) -> MediaPlaylist:
        """The list's later version. If it is redirected, its segments are sought at the new address."""
        session = self._session
        session.wait(max(0.0, self._mark.reload_at - session.now()[0]))
        try:
            body = session.get(self._url)
        except AudioError:
            session.wait(playlist.target_s / 2)
            body = session.get(self._url)
        with closing(body):
            self._url = body.url
            return self._take_playlist(playlists.read_lines(body), body.age_s)

    def _take_playlist(self, lines: list[str], age_s: float) -> MediaPlaylist:
        """RFC 8216, 6.3.4: a list is loaded again after its target duration, or half of that if it had not changed."""
        playlist = playlists.parse_media_playlist(lines)
        self._mark.reload_at = self._session.now()[0] + playlist.target_s / (2 if lines == self._lines else 1)
        self._lines, self._age_s = lines, age_s if age_s <= playlist.target_s + 1 else 0.0
        return playlist

    def _download(self, resource: Resource) -> bytes:
        data = self._fetch(http.resolve(self._url, resource.uri), resource.span, MAX_SEGMENT_BYTES)
        if resource.key_uri is None:
            return data
        if self._key[0] != (key_url := http.resolve(self._url, resource.key_uri)):
            self._key = key_url, self._fetch(key_url, None, playlists.MAX_PLAYLIST_BYTES)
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
            data = playlists.read_whole(body, limit_bytes, "HLS segment or key")
        return data[span.start : span.stop] if span and not body.is_partial else data


def _identity(segment: Segment) -> tuple[str, range | None]:
    """A query often holds a token of the listener's."""
    return segment.media.uri.partition("?")[0].rpartition("/")[2], segment.media.span
