"""What passes between the service and a stream, in this process or on another machine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.events.checkpoint import Checkpoint
from monitor.events.event import Event


class Outage(NamedTuple):
    since: float
    """In seconds since 1970."""
    reason: str


class Handover(NamedTuple):
    """What a stream must know of those that listened to its source before it."""

    recorded: Sequence[Event] = ()
    """The latest `airing.ended` events."""
    outage: Outage | None = None


class Status(NamedTuple):
    """A stream's entry in `status` events."""

    name: str
    source: str
    state: str = "connecting"
    reason: str | None = None
    position: float = 0.0
    heard_until: str | None = None
    level: float | None = None
    lag: float = 0.0
    clipping: bool = False
    quiet: bool = False
    silent: bool = False
    on_air: Sequence[dict[str, Any]] = ()


class Report(NamedTuple):
    """All that a stream has to tell since its previous report."""

    status: Status
    events: Sequence[Event] = ()
    checkpoints: Sequence[Checkpoint] = ()
    clips: Sequence[tuple[str, np.ndarray]] = ()
    is_last: bool = False
