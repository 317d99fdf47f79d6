"""Events as a monitor makes them, for tests of what comes after the detector."""

from monitor.events.event import Event
from monitor.events.times import iso

NOON = 1_772_452_800.0  # 2026-03-02T12:00:00Z


def started(id, at=NOON, stream="city-fm", reference="acme/spring", **changes):
    fields = {"id": str(id), "stream": stream, "reference": reference, "digest": "9c41d07be2a6f358", "meta": {}}
    fields |= {"start": 10.0, "position": 11.0, "started_at": at and iso(at), "ref_start": 0.0, "score": 0.9}
    return Event("airing.started", **fields | {"tempo": 1.0, "pitch": 1.0, "alternatives": []} | changes)


def ended(id, at=NOON, **changes):
    fields = {"type": "airing.ended", "end": 40.0, "position": 41.0, "ref_end": 30.0, "coverage": 1.0}
    return started(id, at).replace(**fields | {"interrupted": False} | changes)


def ticks(count):
    """So many events of a plain kind."""
    return [Event("stream.up", stream="city-fm") for _ in range(count)]
