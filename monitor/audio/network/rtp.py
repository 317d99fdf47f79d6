"""Making one orderly run of RTP packets (RFC 3550) out of whatever arrives. It has no socket and reads no clock.

Packets may come late, twice or over redundant legs (RFC 7104, SMPTE ST 2022-7), and a sender may restart with other
numbers. FFmpeg by itself drops all that follows a restart with a lower number, and hears two legs as two tracks.
"""

import struct
from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import NamedTuple

HEADER = struct.Struct("!BBHI4x")  # flags, marker and payload type, sequence number, timestamp, sender
NUMBERS, TICKS = 1 << 16, 1 << 32
REORDER_S = 0.15  # how long a missing packet is waited for
SWITCH_S = 0.25  # how long the sender must be silent before packets with other numbers are followed
DUPLICATE_S = 2.0  # how far one leg may lag behind another
SLACK_S = 1.0  # by which a timestamp may differ from what its number and its arrival imply
MOST_STRAYS = 2000


class Packet(NamedTuple):
    payload_type: int
    number: int
    timestamp: int
    data: bytes
    """All of it, with its header."""
    arrived: float
    is_restart: bool = False
    """It is the first from a sender that has taken over."""

    @classmethod
    def parse(cls, data: bytes, arrived: float) -> "Packet | None":
        if len(data) <= HEADER.size or data[0] >> 6 != 2:
            return None
        _, kind, number, timestamp = HEADER.unpack_from(data)
        return None if 192 <= kind <= 223 else cls(kind & 0x7F, number, timestamp, data, arrived)  # those are RTCP

    @property
    def payload(self) -> bytes:
        data = self.data
        start = HEADER.size + 4 * (data[0] & 0x0F)
        if data[0] & 0x10:  # an extension of the header
            start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
        return data[start : len(data) - data[-1] if data[0] & 0x20 else None]

    def packed(self, payload_type: int) -> bytes:
        """With its present number and timestamp in its header."""
        fields = struct.pack("!BHI", self.data[1] & 0x80 | payload_type, self.number, self.timestamp)
        return self.data[:1] + fields + self.data[8:]


class Sequencer:
    """Gives each packet once and in order. Numbers and timestamps run on across a restart, which leaves a hole."""

    def __init__(self, clock_rate: int) -> None:
        self._rate = clock_rate
        self._last: Packet | None = None  # the last that was given, with the sender's own numbers
        self._step = 0  # the ticks from one packet to the next
        self._shift = 0, 0  # what is added to the present sender's numbers and timestamps
        self._early: dict[int, Packet] = {}  # those that wait for a missing one, in the order of their arrival
        self._strays: deque[Packet] = deque(maxlen=MOST_STRAYS)  # those that did not fit, since the last that did
        self._seen: OrderedDict[tuple[int, int, int], float] = OrderedDict()

    def push(self, packet: Packet) -> Iterator[Packet]:
        if self._is_duplicate(packet):
            return
        if not self._last:
            yield self._give(packet)
        elif self._follows(self._last, packet):
            self._strays.clear()
            self._early[packet.number] = packet
            yield from self._release(packet.arrived - REORDER_S)
        else:
            self._strays.append(packet)
            heard_at = max(each.arrived for each in (self._last, *self._early.values()))
            if packet.arrived > heard_at + SWITCH_S:
                yield from self._switch(packet)

    def _is_duplicate(self, packet: Packet) -> bool:
        while self._seen and next(iter(self._seen.values())) < packet.arrived - DUPLICATE_S:
            self._seen.popitem(last=False)
        key = packet.number, packet.timestamp, hash(packet.data[HEADER.size :])
        is_known = key in self._seen
        self._seen.setdefault(key, packet.arrived)
        return is_known

    def _follows(self, earlier: Packet, later: Packet) -> bool:
        """Whether both are from one run of a sender, in this order, however many were lost between them."""
        count = _difference(later.number, earlier.number, NUMBERS)
        seconds = _difference(later.timestamp, earlier.timestamp, TICKS) / self._rate
        implied_s = max(later.arrived - earlier.arrived, count * self._step / self._rate)
        return count > 0 and -SLACK_S < seconds < implied_s + SLACK_S

    def _release(self, overdue_at: float) -> Iterator[Packet]:
        """Give the packets that are next, passing over missing ones for those that came before `overdue_at`."""
        while self._early and (last := self._last):
            number = (last.number + 1) % NUMBERS
            if number not in self._early:
                if next(iter(self._early.values())).arrived > overdue_at:
                    return
                number = min(self._early, key=lambda each: (each - last.number) % NUMBERS)
            yield self._give(self._early.pop(number))

    def _switch(self, newest: Packet) -> Iterator[Packet]:
        """Follow the sender of the newest packet, unless that is a lone stray."""
        earlier = [each for each in self._strays if self._follows(each, newest)]
        if not earlier:
            return
        yield from self._release(newest.arrived)
        first = max(earlier, key=lambda each: (newest.number - each.number) % NUMBERS)
        last = self._last
        assert last
        ticks = max(round((first.arrived - last.arrived) * self._rate), self._step)
        self._shift = (
            self._shift[0] + last.number + 1 - first.number,
            self._shift[1] + last.timestamp + ticks - first.timestamp,
        )
        self._last = None
        yield self._give(first)._replace(is_restart=True)
        self._early = {each.number: each for each in (*earlier, newest) if each.number != first.number}
        self._strays.clear()
        yield from self._release(newest.arrived - REORDER_S)

    def _give(self, packet: Packet) -> Packet:
        if self._last and packet.number == (self._last.number + 1) % NUMBERS:
            self._step = min(max(_difference(packet.timestamp, self._last.timestamp, TICKS), 0), self._rate // 5)
        self._last = packet
        if self._shift == (0, 0):
            return packet
        number, timestamp = (packet.number + self._shift[0]) % NUMBERS, (packet.timestamp + self._shift[1]) % TICKS
        return packet._replace(number=number, timestamp=timestamp)


def _difference(later: int, earlier: int, modulus: int) -> int:
    return (later - earlier + modulus // 2) % modulus - modulus // 2
