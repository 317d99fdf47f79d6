"""The thread that keeps one source connected."""

import random
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from monitor.audio.ring import Buffer, Chunk, Ring
from monitor.audio.source import Source
from monitor.errors import MonitorError
from monitor.live.decode_queue import TurnTakingStop

TURN_S = 4.0  # of audio that is taken at once: a burst must not hold up the other streams
FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 4.0
STEADY_S = 10.0  # after a connection that lasted this long, the pauses start afresh
MOST_NEWS = 4  # unread connections and failures; a source that flaps faster than it is read has to wait
NEWS_POLL_S = 0.05


class Began(NamedTuple):
    """The format of the chunks that follow."""

    rate: int


class Ended(NamedTuple):
    """The end of a connection. Only a source that is not endless can end without a reason."""

    reason: str | None


News = Began | Chunk | Ended


class Capture:
    """Connects to a source again and again, with growing pauses, until it is stopped."""

    def __init__(self, name: str, source: Source) -> None:
        self.is_pressed = False
        """The last `take` left audio waiting, or found a ring half full, whose source may be waiting for room."""
        self._source = source
        self._news: deque[Buffer | Ended] = deque()
        self._ring: Buffer | None = None
        self._stop = TurnTakingStop()
        self._thread = threading.Thread(target=self._run, name=f"capture {name}", daemon=True)
        self._thread.start()

    @property
    def has_news(self) -> bool:
        return bool(self._news or (self._ring and not self._ring.is_empty))

    def take(self) -> Iterator[News]:
        """What has happened since the last call, in order."""
        left_s, self.is_pressed = TURN_S, False
        while left_s > 0:
            ring, is_complete = self._ring, bool(self._news)
            if ring and (chunk := ring.read()):
                left_s -= len(chunk.samples) / ring.rate
                self.is_pressed |= isinstance(ring, Ring) and 2 * len(chunk.samples) >= ring.capacity
                yield chunk
            elif is_complete:
                news = self._news.popleft()
                self._ring = None if isinstance(news, Ended) else news
                yield news if isinstance(news, Ended) else Began(news.rate)
            else:
                return
        self.is_pressed = True

    def stop(self) -> None:
        self._stop.set()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def _run(self) -> None:
        pause_s = FIRST_PAUSE_S
        while not self._stop.is_set():
            began = time.monotonic()
            reason = self._connect()
            if self._stop.is_set():
                return
            self._tell(Ended(reason))
            if not self._source.endless:
                return
            if time.monotonic() - began > STEADY_S:
                pause_s = FIRST_PAUSE_S
            self._stop.wait(pause_s * random.uniform(0.75, 1))  # streams of one server should not all return at once
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _connect(self) -> str | None:
        try:
            self._source.capture(self._begin, self._stop)
        except MonitorError as error:
            return str(error)
        except Exception as error:  # a stream must outlive whatever a server sends; the text might hold a password
            return f"unexpected {type(error).__name__}"
        finally:
            self._stop.take_turns(False)
        return None

    def _begin(self, ring: Buffer) -> None:
        self._tell(ring)
        self._stop.take_turns(self._source.repeats and isinstance(ring, Ring))  # only then does this thread decode
        self._stop.wait(0)

    def _tell(self, news: Buffer | Ended) -> None:
        while len(self._news) >= MOST_NEWS and not self._stop.wait(NEWS_POLL_S):
            pass
        self._news.append(news)
