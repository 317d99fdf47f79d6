"""A station's day, and any stretch of what it played."""

import time
from datetime import date, timedelta
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from monitor.ledger.airing import VERDICTS
from monitor.ledger.airings import Filter, airings
from monitor.reports.outages import History
from monitor.reports.periods import parse_period
from monitor.reports.rows import Span
from monitor.web.api.common import AUDIO, Json, TheConsole, TheLog, audio_reply
from monitor.web.console import Console
from monitor.web.live import hosts_only
from monitor.web.refusal import Refusal

router = APIRouter()

LONGEST_S = 3600


@router.get("/day")
def read_day(
    console: TheConsole,
    log: TheLog,
    stream: str,
    day: Annotated[date | None, Query(alias="date", ge=date(1971, 1, 1), le=date(2999, 1, 1))] = None,
    at: Annotated[str | None, Query(description="A time within the day. Default: when it was last heard.")] = None,
) -> Json:
    """One broadcast day: when the stream was `heard`, its `gaps`, `dead_air` and `airings`."""
    if stream not in log.streams():
        raise Refusal(404, f"the log has no station named {stream[:100]!r}")
    clock, history = console.clock, History(log, [stream])
    on_record = history.on_record.get(stream, Span(time.time(), time.time()))
    day = day or clock.day(parse_period(at, None, clock).start if at else on_record.end)
    span = clock.days(day, day)

    def placed(start: float, end: float, **more: object) -> dict[str, Any]:
        start, end = max(start, span.start), min(end, span.end)
        return {"started_at": clock.iso(start), "duration": round(end - start, 3), **more}

    hearing = history.hearings({stream: Span(max(span.start, on_record.start), span.end)}).get(stream)
    aired = airings(log, Filter(*span, [stream], verdicts=set(VERDICTS) - {"fragment"}), console.known(log).versions)
    return Json(
        {
            "date": day,
            "previous": day - timedelta(1),
            "next": day + timedelta(1),
            "from": clock.iso(span.start),
            "to": clock.iso(span.end),
            "heard": [placed(*each) for each in log.heard(stream, *span)],
            "gaps": [
                placed(*each.span, reason=hosts_only(each.reason)) for each in (hearing.outages if hearing else ())
            ],
            "dead_air": [placed(*each) for each in log.dead_air(stream, *span)],
            "airings": [
                placed(start, start + each.duration, id=each.id, reference=each.reference, verdict=each.standing)
                for each in aired
                if (start := each.started_at) is not None
            ],
        }
    )


@router.get("/audio", response_class=Response, responses=AUDIO)
def hear_station(
    console: TheConsole,
    stream: str,
    since: Annotated[str, Query(alias="from")],
    until: Annotated[str, Query(alias="to")],
    format: Literal["wav", "mp3", "flac", "ogg"] = "wav",
) -> Response:
    """Up to an hour from the archive. What it lacks is silent."""
    return audio_reply(
        excerpt(console, stream, since, until, format), format, f"{stream}-{since[:19].replace(':', '')}"
    )


def excerpt(console: Console, stream: str, since: str, until: str, format: str) -> bytes:
    if (span := parse_period(since, until, console.clock)).seconds > LONGEST_S:
        raise Refusal(400, "a stretch may last at most an hour; `monitor excerpt` saves longer ones")
    return console.archive.excerpt(stream, *span, format)
