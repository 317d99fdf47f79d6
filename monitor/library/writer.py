"""Changing an index on disk, so that it opens whole at every moment."""

import fcntl
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.errors import MonitorError
from monitor.fingerprints.method import Method
from monitor.library.manifest import DRAFT, FILENAME, SPARE, Manifest, Reference
from monitor.library.prints import Print
from monitor.library.segment import CAPACITY, Segment
from monitor.library.sounds import SOUND_FILE, save_sound

LOCK = "lock"
_SEGMENT_FILE = re.compile(r"([0-9a-f]{16})\.(\w+\.npy|checked)")

# Every segment costs every stream a look-up, so a new one absorbs those that are not much bigger than itself. That
# keeps their number logarithmic, and most additions cheap.
ABSORB_RATIO = 2
ALWAYS_ABSORB = 200_000  # frames that merge within a few hundredths of a second
LARGE_S = 5 * 3600  # from here on, short references have segments of their own, which songs do not dilute
MOST_FRAMES, MOST_VALUE_BYTES = 1 << 24, 400 << 20  # what a build holds in memory before it writes
LARGE_FRAMES = 1 << 21  # segments of so many, about 19 hours, are joined into one when an update ends


@contextmanager
def locked(index: Path) -> Iterator[None]:
    """Wait until no other process is changing the index. Makes its folder, but takes over none with other files."""
    index.mkdir(parents=True, exist_ok=True)
    if not (index / FILENAME).exists() and not all(_is_ours(path.name) for path in index.iterdir()):
        raise MonitorError(f"{index}: this folder holds other files, so the index cannot go here")
    with open(index / LOCK, "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _is_ours(filename: str) -> bool:
    return (
        filename in (LOCK, DRAFT, SPARE, "sounds.checked", "lost+found")
        or filename.startswith(".")
        or bool(_owner_of(filename))
    )


def _owner_of(filename: str) -> str | None:
    """The segment or the sound that a file belongs to."""
    found = _SEGMENT_FILE.fullmatch(filename) or SOUND_FILE.fullmatch(filename)
    return found[1] if found else None


class Writer:
    """Collects changes to a locked index. They take effect at `commit`, or sooner when memory fills up."""

    def __init__(self, index: Path, manifest: Manifest, method: Method) -> None:
        self.manifest, self.method = manifest, method
        self.references = {reference.name: reference for reference in manifest.references}
        self._index = index
        self._pending: list[tuple[Reference, Print]] = []
        self._frames = self._value_bytes = 0

    def add(self, reference: Reference, print_: Print, sound: bytes = b"") -> None:
        """Add a reference, or replace the one of that name."""
        if self._frames + len(print_.frames) > MOST_FRAMES or self._value_bytes > MOST_VALUE_BYTES:
            self._write_pending()
        if sound:
            save_sound(self._index, sound)
        self.references.pop(reference.name, None)
        self._hold(reference, print_)

    def commit(self) -> None:
        self._write_pending()
        self._join_large()

    def _write_pending(self) -> None:
        is_large = (
            sum(each.seconds for each in (*self.references.values(), *(each for each, _ in self._pending))) > LARGE_S
        )
        self._absorb(is_large)
        for kind in (False, True):
            if chosen := [each for each in self._pending if (is_large and each[0].is_short) == kind]:
                self._write(chosen)
        self._pending, self._frames, self._value_bytes = [], 0, 0
        self._publish()

    def _write(self, members: list[tuple[Reference, Print]]) -> None:
        name, checksums = Segment.write(self._index, [print_ for _, print_ in members], self.method.grain)
        self.manifest.checksums[name] = checksums
        for place, (reference, _) in enumerate(members):
            self.references[reference.name] = reference._replace(segment=name, place=place)

    def _publish(self) -> None:
        self.manifest.references = sorted(self.references.values())
        sums = self.manifest.checksums
        self.manifest.checksums = {name: sums[name] for name in self.manifest.segment_names() if name in sums}
        self.manifest.write(self._index)
        self._sweep()

    def _hold(self, reference: Reference, print_: Print) -> None:
        self._pending.append((reference, print_))
        self._frames += len(print_.frames)
        self._value_bytes += print_.values.nbytes

    def _absorb(self, is_large: bool) -> None:
        """Move into the new segment what is left in small ones, and in ones whose references are mostly gone."""
        for segment, members, alive in self._stored():
            small = bool(self._pending) and alive <= max(ALWAYS_ABSORB, ABSORB_RATIO * self._frames)
            fits = self._frames + alive <= MOST_FRAMES and self._value_bytes + segment.values.nbytes <= MOST_VALUE_BYTES
            is_mixed = is_large and len({reference.is_short for reference in members}) > 1
            if fits and (small or is_mixed or 2 * alive < segment.starts[-1] - segment.starts[0]):
                for reference in members:
                    self._hold(reference, segment.print_at(reference.place))

    def _join_large(self) -> None:
        """From file to file, the smallest first, as many of a kind as one segment can number."""
        large = [(segment, members, alive) for segment, members, alive in self._stored() if alive >= LARGE_FRAMES]
        for kind in (False, True):
            chosen, frames = [], 0
            for segment, members, alive in large:
                is_of_kind = all(reference.is_short for reference in members) == kind
                if is_of_kind and (frames := frames + alive) <= CAPACITY:
                    chosen.append((segment, members))
            if len(chosen) > 1:
                self._write([(each, segment.print_at(each.place)) for segment, members in chosen for each in members])
                self._publish()

    def _stored(self) -> Iterator[tuple[Segment, list[Reference], int]]:
        """Each segment, the smallest first, with its references and the number of their frames."""
        members: dict[str, list[Reference]] = {}
        for reference in self.references.values():
            members.setdefault(reference.segment, []).append(reference)
        segments = (Segment.load(self._index, name, self.manifest.checksums.get(name)) for name in members)
        for segment in sorted(segments, key=lambda each: len(each.frames)):
            places = [reference.place for reference in members[segment.name]]
            yield segment, members[segment.name], int((segment.starts[1:] - segment.starts[:-1])[places].sum())

    def _sweep(self) -> None:
        """Delete segments and sounds that are no longer listed. A mapped segment stays readable."""
        listed = {*self.manifest.segment_names(), *(reference.sound for reference in self.manifest.references)}
        for path in self._index.iterdir():
            if (owner := _owner_of(path.name)) and owner not in listed:
                path.unlink()
