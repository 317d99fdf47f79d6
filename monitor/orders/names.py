"""Turning a file's names for stations and spots into ours, and pointing out those that are not known."""

from collections.abc import Callable

from monitor.orders.context import Context
from monitor.reports.lines import Copy, Line
from monitor.tables.choices import Choices
from monitor.tables.findings import Findings, Place
from monitor.tables.names import fold

_MOST_HINTS = 10  # each takes long in a large library, and a station's whole log may have hundreds of unknown carts


class NameFinder:
    def __init__(self, context: Context, choices: Choices, findings: Findings) -> None:
        self._context, self._findings = context, findings
        self._stations = {fold(typed): name for typed, name in choices.stations.items() if name}
        self._spots = tuple((fold(typed), name) for typed, name in choices.spots.items() if name)
        self._streams: dict[str, str | None] = {}
        self._hints: dict[str, str] = {}

    def is_stream(self, typed: str) -> bool:
        if typed not in self._streams:
            self._streams[typed] = self._context.stream_names.find(self._stations.get(fold(typed), typed))
        return self._streams[typed] is not None

    def stream(self, typed: str, place: Place) -> str:
        if not self.is_stream(typed):
            hint = self._hint(typed, self._context.stream_names.hint)
            self._findings.doubt(place, f"unknown stream {typed!r}{hint}", "stations", typed)
        return self._streams[typed] or self._stations.get(fold(typed), typed)

    def copies(self, text: str, shares: str | None, is_name: bool) -> tuple[Copy, ...]:
        """The copy in a cell. Raises ValueError with the cause."""
        return self._context.copies.rotation(text, shares, is_name, self._spots)

    def check_copies(self, line: Line, kind: str) -> None:
        """Point out the line's copy that is not known, or has no audio. `kind` is what the file calls it."""
        for copy in line.copies:
            if not copy.cuts:
                what = f"pattern for {line.length_s:g} s" if line.length_s and copy.is_pattern else kind
                self.point_out(line.place, what, copy.text)
            elif self._context.known.with_audio.isdisjoint(copy.references):
                self._findings.doubt(line.place, f"there is no audio for {copy.text!r}")

    def point_out(self, place: Place, kind: str, typed: str) -> None:
        hint = self._hint(typed, self._context.copies.hint)
        self._findings.doubt(place, f"unknown {kind} {typed!r}{hint}", "spots", typed)

    def _hint(self, typed: str, find: Callable[[str], str]) -> str:
        if typed not in self._hints:
            self._hints[typed] = find(typed) if len(self._hints) < _MOST_HINTS else ""
        return self._hints[typed]
