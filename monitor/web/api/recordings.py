"""The recordings that were replayed into the log."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from monitor.archive.from_replay import withdraw_replay
from monitor.ledger.recordings import recordings
from monitor.web.api.common import Body, Json, TheConsole, TheLog, TheUser

router = APIRouter()


class Withdrawal(Body):
    reason: str


@router.get("/recordings")
def list_recordings(
    console: TheConsole,
    log: TheLog,
    stream: str | None = None,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Json:
    """The rows of `monitor recordings --json`, the last to be replayed first. `more` says that there are others."""
    found = recordings(log, stream=stream, newest=(offset, limit + 1))
    return Json({"recordings": [each.row(console.clock.iso) for each in found[:limit]], "more": len(found) > limit})


@router.post("/recordings/{id}/withdrawal", status_code=201)
def withdraw_recording(id: str, given: Withdrawal, console: TheConsole, user: TheUser) -> dict[str, Any]:
    """The replay no longer counts. Gives the `corrections` that follow from that."""
    with console.writing() as log:
        _, events = withdraw_replay(log, console.config.archive, id, reason=given.reason, by=user.name)
    return {"corrections": list(map(dict, events))}
