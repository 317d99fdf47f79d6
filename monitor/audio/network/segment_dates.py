"""When the segments of an HLS stream aired: by the list's dates, or else at a steady offset from when they appear."""

from collections import deque

from monitor.audio.network.playlists import MediaPlaylist, Segment
from monitor.audio.tracks import Warn

MOST_DATE_ERROR_S = 900.0  # a live list that is further from our clock than this has a wrong one, or a wrong zone
LEAST_JUMP_S = 1.0  # dates are often given to the second
SIGHTINGS, SLEW = 6, 1e-3  # the least delay of so many segments moves the offset, by at most this share of the time
LEAST_STALL_S = 3.0


class SegmentDates:
    """It reads no clock: `now` is an uptime and the seconds since 1970. Its own line runs on the first of those."""

    def __init__(self, warn: Warn) -> None:
        self.next_at: float | None = None
        """The uptime at which the next sample aired."""
        self._warn = warn
        self._believes_dates = False
        self._unseen_s = 0.0  # how long a segment may stand in the list before the next reload finds it
        self._next_date: float | None = None
        self._delays: deque[float] = deque(maxlen=SIGHTINGS)

    def judge(self, playlist: MediaPlaylist, now: tuple[float, float]) -> bool:
        """Whether a list's dates are to be used. That is decided once for each connection."""
        segments, is_live, self._unseen_s = playlist.segments, not playlist.ended, playlist.target_s
        dated = segments[-1].dated if segments else None
        error_s = 0.0 if dated is None or not is_live else dated - now[1]
        self._believes_dates = dated is not None and abs(error_s) < MOST_DATE_ERROR_S
        if dated is not None and not self._believes_dates:
            self._warn("its dates are more than 15 minutes from this machine's clock, so they are not used")
        return self._believes_dates

    def place(self, segment: Segment, seen_at: float, lost_s: float | None, hole_s: float, is_fresh: bool) -> float:
        """Move to a segment's start, and give the seconds that were lost before it.

        seen_at: by the list in which it first stood, the latest uptime at which it can have begun.
        lost_s: in segments that were passed over, or None if the numbers cannot tell.
        hole_s: by its timestamps.
        is_fresh: that list was new, so `seen_at` is not much later than the truth.
        """
        date, expected = segment.dated if self._believes_dates else None, self._next_date
        self._next_date = date
        if self.next_at is None:
            self.next_at = seen_at
            return 0.0
        lost, late_s = (lost_s or 0.0) + hole_s, seen_at - self.next_at - (lost_s or 0.0) - hole_s
        if date is not None and expected is not None:
            lost = max(date - expected, 0.0) if lost_s != 0 or date - expected > LEAST_JUMP_S else hole_s
        elif lost_s is None or (segment.discontinuous and late_s > LEAST_STALL_S + self._unseen_s):
            self._delays.clear()
            self.next_at = seen_at
            return max(lost + late_s, 0.0)
        elif is_fresh:
            lost += self._follow(late_s, segment.seconds)
        self.next_at += lost
        return lost

    def take(self, seconds: float, now: tuple[float, float]) -> float:
        """The date of the next audio, which lasts so long."""
        assert self.next_at is not None
        date = self.next_at + now[1] - now[0] if self._next_date is None else self._next_date
        self.next_at += seconds
        self._next_date = self._next_date and self._next_date + seconds
        return date

    def _follow(self, late_s: float, seconds: float) -> float:
        """Follow the drift of the encoder's clock. Segments that all stay far behind have left audio out."""
        assert self.next_at is not None
        self._delays.append(late_s)
        least, is_full = min(self._delays), len(self._delays) == SIGHTINGS
        if is_full and least > LEAST_STALL_S + self._unseen_s and self._delays[0] - least < LEAST_JUMP_S:
            self._delays.clear()
            return least
        if is_full:
            error_s = least if least < 0 else max(least - self._unseen_s, 0.0)
            self.next_at += min(max(error_s, -SLEW * seconds), SLEW * seconds)
        return 0.0
