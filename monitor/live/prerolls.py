"""Notices spots that a stream's server plays to each new listener. They never went out over the air."""

from collections import deque

from monitor.events.event import Event

NEAR_S = 1.5
DOUBT = "it began just as we connected, so the server may have played it to us alone"


class Prerolls:
    """An airing is in doubt if it begins with a connection's audio, or straight after another that does."""

    def __init__(self) -> None:
        self._is_new = False
        self._openings: deque[float] = deque(maxlen=20)  # the positions at which one would begin

    def connect(self) -> None:
        self._is_new = True

    def hear(self, position_s: float) -> None:
        """Audio is about to be analysed from this position on."""
        if self._is_new:
            self._openings.append(position_s)
            self._is_new = False

    def judge(self, event: Event) -> Event:
        """The event, with a `doubt` if it is the end of such an airing."""
        if event.type != "airing.ended" or event.ref_start > NEAR_S:
            return event
        if not any(abs(event.start - position_s) <= NEAR_S for position_s in self._openings):
            return event
        self._openings.append(event.end)
        return event.replace(doubt=event.get("doubt") or DOUBT)
