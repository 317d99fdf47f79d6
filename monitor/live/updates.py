"""What passes between the service and a stream, in this process or on another machine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.analysis.tap import DatedAudio
from monitor.events.event import Event
from monitor.events.status import Status
from monitor.ledger.checkpoint import Checkpoint


class Outage(NamedTuple):
    since: float
    """In seconds since 1970."""
    reason: str


class Handover(NamedTuple):
    """What a stream must know of those that listened to its source before it."""

    outage: Outage | None = None


class Update(NamedTuple):
    """All that a stream has to tell since its previous update."""

    status: Status
    events: Sequence[Event] = ()
    checkpoints: Sequence[Checkpoint] = ()
    clips: Sequence[tuple[str, np.ndarray]] = ()
    audio: Sequence[DatedAudio] = ()
    """For the archive."""
    is_last: bool = False
    done_s: float = 0.0
    """The work done, in seconds of audio. Taking it in counts for one half, and analysing it for the other."""

    def cut_off(self, reason: str) -> "Update":
        """The last update of a stream that failed after this one."""
        status = self.status._replace(state="down", reason=reason, level=None, on_air=())
        on_air = self.checkpoints[-1].on_air if self.checkpoints else ()
        return Update(status, [*on_air, Event("stream.down", stream=status.name, reason=reason)], is_last=True)
