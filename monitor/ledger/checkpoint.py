"""What the log keeps about a stream besides its events."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.events.event import Event


class Checkpoint(NamedTuple):
    """How far a stream has been heard. Reports learn its outages from this, and a restart its open airings."""

    stream: str
    heard_from: float | None
    """When the present unbroken stretch began, in seconds since 1970. It stays the same until the next gap."""
    heard_until: float | None
    """Both times are None in an undated replay."""
    on_air: Sequence[Event] = ()
    """For each airing under way, the `airing.ended` that it would get if listening stopped now."""
    recording: str | None = None
    """In a replay, the id of its recording. None is live."""
    sought: Mapping[str, str] | None = None
    """The references that were looked for (name: digest). The journal fills this in for a live stream."""
    sought_from: float | None = None
    """Since when, if that is later than `heard_from`."""
    run: str = ""
    """Names the pass of a live stream, from its start to its stop."""
    repeats_until: float | None = None
    """Up to when an earlier run had heard the stream live."""
