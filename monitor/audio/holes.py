"""Telling how much audio is missing between two frames: from timestamps, or from the bytes between them."""

from collections import deque
from collections.abc import Callable, Iterable

import av

from monitor.audio.mpeg import id3_bytes
from monitor.audio.tracks import Warn

MIN_HOLE_S = 0.015  # less is the rounding of timestamps, or a change of Vorbis block size
SAME_CLOCK_S = 1.0  # a larger jump may be to another clock
MAX_HOLE_S = 600.0  # and one larger than this is
WRAP_S = 2**33 / 90_000  # MPEG's timestamps begin again from 0 after so long
MAX_SKIPPED_TAG_BYTES = 160  # FFmpeg passes silently over the timestamp tags in AAC that was saved from HLS
BIT_RATE_MEMORY = 0.95  # kept at each frame: the bit rate of the last half second is the best guess for a hole


class Timestamps:
    """Finds lost audio from the jumps in timestamps.

    A spot that was spliced in may bring its own clock, ahead of the programme's or behind it. What tells that from a
    hole is that the programme's clock comes back: where it was left, or where it would be by then.

    upcoming: gives the timestamps of the next minutes, in seconds, if they can be looked at.
    """

    def __init__(self, upcoming: Callable[[], Iterable[float]], warn: Warn) -> None:
        self.tick_s = 0.0
        self.least_hole_s = MIN_HOLE_S
        self.expected_s: float | None = None
        """None when any timestamp may come."""
        self._upcoming, self._warn = upcoming, warn
        self._position_s = 0.0
        self._overlap_s = 0.0  # by which small steps back have put us ahead of the timestamps
        self._left: deque[tuple[float, float]] = deque(maxlen=32)  # (timestamp, position) where a clock was left

    def admits(self, packet: av.Packet) -> bool:
        return True

    def forget(self) -> None:
        """The next timestamp is known to be of another clock."""
        if self.expected_s is not None:
            self._left.append((self.expected_s, self._position_s))
        self.expected_s = None

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        timestamp, expected_s, hole_s = frame.pts, self.expected_s, 0.0
        start_s = expected_s if timestamp is None else timestamp * self.tick_s
        if start_s is None:
            return 0.0
        if expected_s is not None and abs(start_s - expected_s) > self.least_hole_s:
            hole_s = self._judge(expected_s, start_s)
        seconds = frame.samples / frame.sample_rate
        self.expected_s = start_s + seconds
        self._position_s += hole_s + seconds
        return hole_s

    def _judge(self, expected_s: float, start_s: float) -> float:
        jump_s = _between(expected_s, start_s)
        if abs(jump_s) <= SAME_CLOCK_S:
            jump_s -= self._overlap_s
            self._overlap_s = min(max(0.0, -jump_s), SAME_CLOCK_S)
            return jump_s if jump_s > self.least_hole_s else 0.0
        if self._is_return(start_s, self._position_s):
            return 0.0
        self._left.append((expected_s, self._position_s))
        if self._comes_back(start_s):
            return 0.0
        if 0 < jump_s < MAX_HOLE_S:
            self._left.pop()
            return jump_s
        self._warn("its timestamps jump to another clock; the audio is taken to follow straight on")
        return 0.0

    def _is_return(self, start_s: float, position_s: float) -> bool:
        return any(
            min(abs(_between(left_s, start_s)), abs(_between(left_s + position_s - left_at_s, start_s))) < SAME_CLOCK_S
            for left_s, left_at_s in self._left
            if position_s - left_at_s < MAX_HOLE_S
        )

    def _comes_back(self, start_s: float) -> bool:
        position_s, previous_s = self._position_s, start_s
        for next_s in self._upcoming():
            step_s, previous_s = _between(previous_s, next_s), next_s
            if abs(step_s) <= SAME_CLOCK_S:
                position_s += step_s
            elif self._is_return(next_s, position_s):
                return True
        return False


def _between(earlier_s: float, later_s: float) -> float:
    return (later_s - earlier_s + WRAP_S / 2) % WRAP_S - WRAP_S / 2


class ByteCount:
    """Finds lost audio from the bytes between good frames: exact at a constant bit rate, else an estimate."""

    def __init__(self, sync_byte: int) -> None:
        self._sync_byte = sync_byte
        self._good_bytes = self._good_frames = 0.0
        self._expected_byte = self._packet_end_byte = self._tag_end_byte = 0

    def admits(self, packet: av.Packet) -> bool:
        """Whether it is a frame. Tags, as between files that were joined, are not, and neither are they lost time."""
        data, position = memoryview(packet), packet.pos or 0
        if position - self._expected_byte < MAX_SKIPPED_TAG_BYTES and position > self._packet_end_byte:
            self._expected_byte = position
        self._packet_end_byte = position + packet.size
        if position < self._tag_end_byte:
            return False
        if data[0] == self._sync_byte:
            return True
        tag_bytes = id3_bytes(data)
        self._tag_end_byte = position + tag_bytes
        self._expected_byte += tag_bytes
        return False

    def hole_before(self, frame: av.AudioFrame, packet: av.Packet | None) -> float:
        if packet is None or packet.pos is None:
            return 0.0
        lost_bytes = packet.pos - self._expected_byte
        lost_frames = round(lost_bytes * self._good_frames / self._good_bytes) if self._good_bytes else 0
        self._expected_byte = packet.pos + packet.size
        self._good_bytes = BIT_RATE_MEMORY * self._good_bytes + packet.size
        self._good_frames = BIT_RATE_MEMORY * self._good_frames + 1
        return max(0, lost_frames) * frame.samples / frame.sample_rate
