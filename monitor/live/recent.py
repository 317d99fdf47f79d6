"""The latest records of each stream, by which a stream that starts again knows the airings that have one."""

from collections import defaultdict, deque
from collections.abc import Iterable

from monitor.analysis.repeats import REMEMBERED, shifted
from monitor.events.event import Event


class RecentRecords:
    """They stand as corrected, and are dated by the system clock as it was last set."""

    def __init__(self) -> None:
        self._by_stream: dict[str, deque[Event]] = defaultdict(lambda: deque(maxlen=REMEMBERED))

    def of(self, stream: str) -> list[Event]:
        return list(self._by_stream[stream])

    def note(self, events: Iterable[Event]) -> None:
        """Take events in the order of the log."""
        for event in events:
            if event.type == "airing.ended" and event.started_at:
                self._by_stream[event.stream].append(event)
            elif event.type == "airing.corrected":
                records = self._by_stream[event.stream]
                for at in [at for at, each in enumerate(records) if each.id == event.id]:
                    records[at] = records[at].replace(**event.changes)
            elif event.type == "clock.stepped":
                self._by_stream.update({name: shifted(each, event.seconds) for name, each in self._by_stream.items()})
