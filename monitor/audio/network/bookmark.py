"""Where an HLS stream has got to, so that no segment is heard twice or passed over."""

import hashlib
import json
import math
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.audio.network.playlists import Segment
from monitor.audio.network.segment_dates import SegmentDates
from monitor.audio.tracks import Warn

REMEMBERED = 64


class Heard(NamedTuple):
    """The latest segment that gave audio."""

    name: str
    digest: str
    started_at: float
    """The date that it was given, in seconds since 1970."""


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


class Bookmark:
    """It outlives a connection. With a `file`, its latest segment outlives the process too.

    A list without dates tells the time only to within a segment. The file lets the next run give the same audio the
    same dates, without which an airing that both runs hear would be taken for two.
    """

    def __init__(self, warn: Warn, heard_until: float | None = None, file: Path | None = None) -> None:
        self.dates, self.heard_until = SegmentDates(warn), heard_until
        self.passed: deque[Segment] = deque(maxlen=REMEMBERED)
        self.opening_number = -math.inf
        """The number at which the list began when the last connection that gave audio was made."""
        self.reload_at = -math.inf
        """The uptime before which the list must not be loaded again."""
        self.latest: Heard | None = None
        self._file, self._writer = file, threading.Thread()
        with suppress(OSError, ValueError, TypeError):
            if file and heard_until is not None:
                name, digest, started_at = json.loads(file.read_bytes())
                self.latest = Heard(str(name), str(digest), float(started_at))

    def note(self, heard: Heard) -> None:
        self.latest = heard
        if self._file and not self._writer.is_alive():  # a disk that hangs must not hold the stream up
            self._writer = threading.Thread(target=_write, args=(self._file, heard), name="bookmark", daemon=True)
            self._writer.start()


def _write(file: Path, heard: Heard) -> None:
    with suppress(OSError):  # without it, a restart only leaves a longer gap
        file.parent.mkdir(exist_ok=True)
        file.write_text(json.dumps(heard))
