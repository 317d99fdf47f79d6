"""Puts a station's audio into rings, each piece with the stamp of the bytes that it came in."""

from threading import Event

from monitor.audio import containers, mpeg
from monitor.audio.looks import Look
from monitor.audio.mpeg_ring import MpegRing
from monitor.audio.network.http import Session
from monitor.audio.network.wire import READ_BYTES
from monitor.audio.pcm import Block, Hole, Lookahead
from monitor.audio.source import STOP_POLL_S, Begin, Feeder, Stopped
from monitor.audio.streaming import LiveDecoder
from monitor.audio.tracks import Track, Warn, choose


class Intake:
    """For one attempt to listen. The latest piece is kept back until it is known whether it ends what had come."""

    def __init__(self, session: Session, begin: Begin, stop: Event, channel: int | None) -> None:
        self.has_audio = False
        self._session, self._begin, self._stop, self._channel = session, begin, stop, channel
        self._feeder = Feeder(begin, stop, channel)
        self._ring: MpegRing | None = None
        self._latest: Block | Hole | mpeg.Run | None = None
        self._decoder: LiveDecoder | None = None

    def take_dated(self, item: Block | Hole) -> None:
        self._feeder.feed(item, self._session.arrived)
        self._note_audio()

    def take_stream(self, reader: Lookahead, track: str | None, warn: Warn, *, is_file: bool) -> None:
        """Read to the end. Bare MP3 is only cut into frames here, which leaves this thread free to watch the socket."""
        session = self._session
        session.before_looking = self._flush
        try:
            if containers.is_bare_mpeg(reader):
                choose([Track(1)], track)
                for run in mpeg.runs(iter(lambda: reader.read(READ_BYTES), b"")):
                    self._take(run)
            else:
                self._decoder = LiveDecoder(self._take, track, warn)
                self._decoder.run(reader, remote=True)
            if is_file:  # there is no more of it, however late we were
                session.look = Look()
        finally:
            session.before_looking = lambda: None
            self._flush()

    def _take(self, piece: Block | Hole | mpeg.Run) -> None:
        if self._latest:
            self._pass_on(self._session.look._replace(is_drained=False))
        self._latest = piece
        self._note_audio()

    def _flush(self) -> None:
        if self._decoder:
            self._decoder.flush()
        self._pass_on(self._session.look)

    def _pass_on(self, look: Look) -> None:
        piece, self._latest = self._latest, None
        if self._stop.is_set():
            raise Stopped
        if isinstance(piece, mpeg.Run):
            self._ring_for(piece).write(piece, self._session.arrived, look)
        elif piece:
            self._feeder.feed(piece, self._session.arrived, look)

    def _ring_for(self, run: mpeg.Run) -> MpegRing:
        while self._ring and not self._ring.has_room:
            if self._stop.wait(STOP_POLL_S / 4):
                raise Stopped
        if self._ring is None or self._ring.form != run.form:
            self._ring = MpegRing(run.form, self._channel)
            self._begin(self._ring)
        return self._ring

    def _note_audio(self) -> None:
        self.has_audio = True
        self._session.note_audio()
