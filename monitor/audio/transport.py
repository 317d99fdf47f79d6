"""Following one audio track through a transport stream.

PyAV shows only the tracks that a stream had when it was opened, with the codecs that they had then. So the tables are
read here, and FFmpeg is given the chosen track alone, as a new stream at each change.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.audio.pcm import READ_BYTES, AudioError, Lookahead
from monitor.audio.tracks import Track, Warn, choose, warn_of_choice
from monitor.audio.transport_tables import PACKET_BYTES, Entry, Tables, payload_of, tables_for

SYNC = 0x47
STRIDES = (PACKET_BYTES, 192, 204)  # bare, with a time code as on Blu-ray, and with room for error correction
SYNCS_IN_A_ROW = 5
TICKS_A_SECOND = 90_000
# Maps come round about ten times a second, and at least twice. How many rounds to wait:
ROUNDS_FOR_MAPS = 4
ROUNDS_FOR_NAMES = 30
ROUNDS_FOR_SOUND = 50  # before a track that is listed but empty yields to another
MOST_BYTES_WITHOUT_MAP = 4 << 20
MOST_BYTES_WITHOUT_CHOICE = 48 << 20


class Beginning(NamedTuple):
    """What is known of the packets that follow."""

    is_new_clock: bool = False
    picture_at_s: float | None = None
    """The timestamp of the programme's first picture."""


def stride_of(start: bytes) -> int | None:
    """The distance between packets, if these bytes are of a transport stream."""
    return next((stride for stride in STRIDES if 0 <= _find_packet(start, stride) < stride), None)


def _find_packet(data: bytes, stride: int) -> int:
    at = data.find(SYNC)
    while at >= 0 and data[at : at + SYNCS_IN_A_ROW * stride : stride] != bytes([SYNC]) * SYNCS_IN_A_ROW:
        at = data.find(SYNC, at + 1)
    return at


class TransportStream:
    """At each turn of `parts`, `read` gives a transport stream that holds one track with one codec."""

    def __init__(self, reader: Lookahead, stride: int, wanted: str | None, warn: Warn) -> None:
        self._reader, self._stride, self._wanted, self._warn = reader, stride, wanted, warn
        self._tables = Tables()
        self._rest = b""
        self._undecided: list[np.ndarray] | None = []  # all packets, until a track is chosen
        self._undecided_bytes = 0
        self._pids_seen: set[int] = set()
        self._entry: Entry | None = None
        self._other_pids: set[int] = set()  # of the tracks that were listed beside ours
        self._is_unlisted = False  # the tables name no audio, so FFmpeg gets everything, to make of it what it can
        self._clock_breaks = False
        self._out: deque[bytes | Beginning] = deque()

    def parts(self) -> Iterator[Beginning]:
        while self._out or self._pump():
            if self._out and isinstance(item := self._out.popleft(), Beginning):
                yield item

    def read(self, size: int) -> bytes:
        while not self._out:
            if not self._pump():
                return b""
        data = self._out[0]
        if isinstance(data, Beginning):
            return b""
        self._out.popleft()
        if len(data) > size:
            self._out.appendleft(data[size:])
        return data[:size]

    def tracks(self) -> list[Track]:
        """Read only as far as it takes to list them."""
        while self._tables.rounds < (ROUNDS_FOR_MAPS if self._tables.names else ROUNDS_FOR_NAMES):
            if self._undecided_bytes > MOST_BYTES_WITHOUT_CHOICE or (packets := self._packets()) is None:
                break
            self._survey(packets)
        return [entry.track for entry in self._tables.entries()]

    def _pump(self) -> bool:
        """Read on. False at the end."""
        packets = self._packets()
        if self._undecided is not None:
            if packets is not None:
                self._survey(packets)
            self._try_to_begin(is_last_chance=packets is None or self._undecided_bytes > MOST_BYTES_WITHOUT_CHOICE)
        elif packets is not None:
            self._sift(packets)
        return packets is not None or bool(self._out)

    def _packets(self) -> np.ndarray | None:
        """The next whole packets, (count, 188), passing over damage. None at the end."""
        stride, data = self._stride, self._reader.read(READ_BYTES)
        if not data:
            last, self._rest = self._rest[:PACKET_BYTES], b""
            return np.frombuffer(last, np.uint8)[None] if len(last) == PACKET_BYTES and last[0] == SYNC else None
        data, runs = self._rest + data, [np.empty((0, PACKET_BYTES), np.uint8)]
        while len(data) >= stride:
            rows = np.frombuffer(data, np.uint8, len(data) // stride * stride).reshape(-1, stride)
            bad = np.flatnonzero(rows[:, 0] != SYNC)
            good = int(bad[0]) if len(bad) else len(rows)
            runs.append(rows[:good, :PACKET_BYTES])
            data = data[good * stride :]
            if len(bad):
                at = _find_packet(data, stride)
                data = data[at:] if at >= 0 else data[-SYNCS_IN_A_ROW * stride :]
                if at < 0:
                    break
        self._rest = data
        return np.concatenate(runs)

    def _survey(self, packets: np.ndarray) -> None:
        """Learn the tables. Only the first of each counts here, since all these packets are sifted later."""
        assert self._undecided is not None
        self._undecided.append(packets)
        self._undecided_bytes += packets.size
        pids, tables = _pids(packets), self._tables
        for row, pid in enumerate(pids.tolist()):
            self._pids_seen.add(pid)
            if pid in tables.pids:
                programmes, numbers = dict(tables.programmes), tables.numbers
                tables.take(pid, packets[row].tobytes())
                if any(each.audio and tables.programmes.get(n) != each for n, each in programmes.items()):
                    tables.programmes, tables.numbers, tables.rounds = programmes, numbers, ROUNDS_FOR_SOUND
                    return

    def _try_to_begin(self, is_last_chance: bool) -> None:
        tables, entries = self._tables, self._tables.entries()
        rounds = ROUNDS_FOR_SOUND if is_last_chance else tables.rounds
        has_all_maps = tables.programmes and len(tables.programmes) == len(tables.numbers)
        has_no_maps = not tables.programmes and self._undecided_bytes > MOST_BYTES_WITHOUT_MAP
        if not (has_all_maps or has_no_maps or rounds >= ROUNDS_FOR_MAPS):
            return
        if not entries:
            if is_last_chance or not any(each.video_pids for each in tables.programmes.values()):
                self._begin(None)
            return
        sounding = [entry for entry in entries if entry.pid in self._pids_seen]
        try:
            entry = _choose(entries, self._wanted)
        except AudioError:
            if tables.names or rounds >= ROUNDS_FOR_NAMES:
                raise
            return
        if entry not in sounding and not (rounds >= ROUNDS_FOR_SOUND and (sounding or is_last_chance)):
            return
        if self._wanted is None:
            entry = _choose(sounding or entries, None)
            warn_of_choice([each.track for each in entries], entry.track, self._warn)
        self._begin(entry)

    def _begin(self, entry: Entry | None) -> None:
        packets = np.concatenate([np.empty((0, PACKET_BYTES), np.uint8), *(self._undecided or ())])
        self._undecided, self._is_unlisted = None, entry is None
        if entry is None:
            self._out.append(Beginning())
        else:
            self._other_pids = {each.pid for each in self._tables.entries()} - {entry.pid}
            video_pids = self._tables.programmes[entry.track.programme or 0].video_pids
            self._switch(entry, Beginning(picture_at_s=_first_timestamp(packets, video_pids)))
        self._tables.start_again()
        self._sift(packets)

    def _switch(self, entry: Entry, beginning: Beginning) -> None:
        self._entry, self._clock_breaks = entry, False
        self._out += beginning, tables_for(entry)

    def _sift(self, packets: np.ndarray) -> None:
        if self._is_unlisted:
            self._out += [packets.tobytes()] if len(packets) else []
            return
        pids, done = _pids(packets), 0
        while done < len(packets):  # up to each change of the tables
            table_pids, end, changed = self._tables.pids, len(packets), False
            is_table = np.zeros(1 << 13, bool)
            is_table[list(table_pids)] = True
            for row in (done + np.flatnonzero(is_table[pids[done:]])).tolist():
                changed = self._tables.take(int(pids[row]), packets[row].tobytes())
                if changed or self._tables.pids != table_pids:
                    end = row + 1
                    break
            self._pass_on(packets[done:end], pids[done:end])
            if changed:
                self._follow()
            done = end

    def _pass_on(self, packets: np.ndarray, pids: np.ndarray) -> None:
        """Queue the track's packets, with a new beginning wherever the stream announces another clock."""
        assert self._entry
        is_ours, done = pids == self._entry.pid, 0
        programme = self._tables.programmes.get(self._entry.track.programme or 0)
        is_flagged = (packets[:, 3] & 0x20 > 0) & (packets[:, 4] > 0) & (packets[:, 5] > 0x7F)
        breaks = np.flatnonzero(is_flagged & (is_ours | (pids == (programme.clock_pid if programme else -1)))).tolist()
        for row in [0] * self._clock_breaks + breaks:
            starts = row + np.flatnonzero(is_ours[row:] & (packets[row:, 1] & 0x40 > 0))
            self._clock_breaks = not len(starts)
            if len(starts) and starts[0] >= done:
                self._queue(packets[done : starts[0]][is_ours[done : starts[0]]])
                self._switch(self._entry, Beginning(is_new_clock=True))
                done = int(starts[0])
        self._queue(packets[done:][is_ours[done:]])

    def _queue(self, packets: np.ndarray) -> None:
        if len(packets):
            self._out.append(packets.tobytes())

    def _follow(self) -> None:
        """Find our track again after a change of the tables."""
        assert self._entry
        old, entries = self._entry, self._tables.entries()
        if old.track.programme in self._tables.numbers:
            if old.track.programme not in self._tables.programmes:
                return
            entries = [entry for entry in entries if entry.track.programme == old.track.programme]
        elif self._wanted is not None and len(self._tables.numbers) > 1:
            entries = []
        if self._wanted is not None:  # a track that was passed over may be another station, and must not stand in
            entries = [entry for entry in entries if entry.pid not in self._other_pids or _is_named_alike(entry, old)]
        if not entries:
            self._warn(f"track {old.track} has left the stream, and nothing is heard until it is back")
            return
        kind = old.track.language, old.track.role
        alike = [entry for entry in entries if (entry.track.language, entry.track.role) == kind]
        new = next((entry for entry in alike if entry.pid == old.pid), None)
        try:
            new = new or _choose(alike or entries, None if alike else self._wanted)
        except AudioError:
            new = _choose(entries, None)
        is_a_guess = len(entries) > 1 and len(alike) != 1 and new.pid != old.pid
        is_a_guess |= len(self._tables.numbers) > 1 and new.track.programme != old.track.programme
        if not alike and self._wanted is not None:
            self._warn(f"track {old.track} has left the stream; hearing track {new.track}")
        elif is_a_guess:
            self._warn(f"the tracks have changed; hearing track {new.track}")
        if (new.pid, new.track.codec, new.listing[0]) != (old.pid, old.track.codec, old.listing[0]):
            self._switch(new, Beginning(self._clock_breaks))
        self._entry = new


def _choose(entries: list[Entry], wanted: str | None) -> Entry:
    tracks = [entry.track for entry in entries]
    return entries[tracks.index(choose(tracks, wanted))]


def _is_named_alike(entry: Entry, other: Entry) -> bool:
    one, two = entry.track, other.track
    return one.language is not None and (one.language, one.role) == (two.language, two.role)


def _pids(packets: np.ndarray) -> np.ndarray:
    return (packets[:, 1].astype(np.intp) & 0x1F) << 8 | packets[:, 2]


def _first_timestamp(packets: np.ndarray, pids: list[int]) -> float | None:
    for packet in packets[np.isin(_pids(packets), pids) & (packets[:, 1] & 0x40 > 0)]:
        header = payload_of(packet.tobytes())
        if len(header) >= 14 and header.startswith(b"\0\0\1") and header[7] & 0x80:
            bits = int.from_bytes(header[9:14])  # 33 of them, in three groups between marks
            return ((bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF) / TICKS_A_SECOND
    return None
