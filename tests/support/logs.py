"""Logs with made-up records, written as the monitor writes them."""

import hashlib
import itertools

from monitor.events.event import Event
from monitor.events.times import epoch
from monitor.ledger.checkpoint import Checkpoint
from monitor.ledger.corrections import correct
from monitor.ledger.log import EventLog

_ids = itertools.count(1)


def digest_of(reference):
    return hashlib.sha256(reference.encode(errors="replace")).hexdigest()[:16]


def airing(started_at, stream="fm", reference="acme/spring", seconds=30.0, **fields):
    """An `airing.ended`. Times here are ISO 8601 with an offset."""
    usual = {"id": f"{next(_ids):016x}", "digest": digest_of(reference), "coverage": 1.0, "score": 0.9, "meta": {}}
    fields = usual | {"alternatives": [], "interrupted": False, "start": 100.0, "end": 100.0 + seconds} | fields
    return Event("airing.ended", stream=stream, reference=reference, started_at=started_at, **fields)


def gap(started_at, ended_at, reason, stream="fm"):
    return Event("stream.gap", stream=stream, start=1, end=2, started_at=started_at, ended_at=ended_at, reason=reason)


def silence(started_at, ended_at, stream="fm"):
    """The two events of some dead air."""
    began = Event("silence.started", stream=stream, start=1, started_at=started_at)
    return [began, began.replace(type="silence.ended", end=2, ended_at=ended_at)]


def write_log(path, events, heard=(), sought=None):
    """`heard` has (stream, from, until) for each stretch of listening, in which `sought` was looked for.

    That is a digest for each name. By default the log is not told, and every reference counts as looked for.
    """
    checkpoints = [Checkpoint(stream, epoch(start), epoch(end), sought=sought) for stream, start, end in heard]
    with EventLog(path) as log:
        log.append(events, checkpoints)
    return path


def correct_in(path, id, reason="the station's log shows it", by="pat", **how):
    """`how` is as for `correct`."""
    with EventLog(path, live=False) as log:
        return correct(log, id, reason=reason, by=by, **how)
