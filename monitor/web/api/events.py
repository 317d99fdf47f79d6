"""What is happening now."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from monitor.errors import MonitorError
from monitor.events.endpoints import PAGE
from monitor.ledger.airings import Filter, count_airings
from monitor.web.api.common import Json, Login, TheConsole, TheLog, caller
from monitor.web.live import shown

router = APIRouter()

POLL_S = 0.5
MOST_COUNTED = 1_000
RESET = '{"v": 1, "type": "reset"}'


@router.get("/status")
def read_status(console: TheConsole, log: TheLog) -> Json:
    """`status` is the monitor's latest, or null if none is running. `to_review` counts up to 1,000."""
    waiting = count_airings(log, Filter(to_review=True, undated=True), MOST_COUNTED)
    place = {"seq": log.newest_seq(), "log": log.about("identity"), "doubt": log.about("doubt")}
    return Json({"status": console.live.status, "streams": log.streams(), "to_review": waiting, **place})


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
def follow_events(
    request: Request,
    console: TheConsole,
    login: Login,
    since: Annotated[int | None, Query(ge=0, lt=2**63, description="Begin after this `seq`. Default: now.")] = None,
    log: Annotated[str | None, Query(description="The `log` that `since` belongs to.")] = None,
    last_event_id: Annotated[int | None, Header(ge=0, lt=2**63, description="Overrides `since`.")] = None,
) -> StreamingResponse:
    """Server-sent events: each logged event once and in order, with its `seq` as the id, and `status` between them.

    An event of type `reset` says that the log is no longer the same one, and that events go on from its end.
    """
    with console.log() as reader:
        last = next(each for each in (last_event_id, since, reader.newest_seq()) if each is not None)
        identity = log or reader.about("identity")

    def news() -> list[str] | None:
        nonlocal last, identity
        try:
            if not caller(request, console, login):
                return None
            with console.log() as reader, reader.snapshot():
                known, identity = identity, reader.about("identity")
                if known not in (None, identity) or last > reader.newest_seq():
                    return [f"id: {(last := reader.newest_seq())}\ndata: {RESET}\n\n"]
                events = reader.events_after(last, PAGE)
        except MonitorError:  # the client connects again, and is then told the cause
            return None
        last = events[-1].seq if events else last
        return [f"id: {event.seq}\ndata: {json.dumps(shown(event))}\n\n" for event in events]

    async def stream() -> AsyncIterator[str]:
        yield f"retry: 2000\nid: {last}\n\n"
        told: dict[str, Any] | None = None
        while not console.is_closed and (messages := await run_in_threadpool(news)) is not None:
            is_behind, status = len(messages) == PAGE, console.live.status
            if status and status is not told and not is_behind:
                messages.append(f"data: {json.dumps(told := status)}\n\n")
            yield "".join(messages) or ":\n\n"
            await asyncio.sleep(0 if is_behind else POLL_S)

    return StreamingResponse(stream(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
