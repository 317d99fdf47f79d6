"""Adding and removing references, and the search back that follows."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from monitor.archive.progress import search_progress
from monitor.ledger.corrections import withdraw_new_cut
from monitor.library.catalogue import is_catalogue, is_named_like_a_catalogue
from monitor.tables.names import fold
from monitor.web import folders, listening
from monitor.web.api import catalogue
from monitor.web.api.common import AUDIO, FILE_BODY, Body, Json, TheConsole, TheUser, audio_reply, receive_file
from monitor.web.api.stations import excerpt

router = APIRouter()
router.include_router(catalogue.router)


class Stretch(Body):
    name: str
    stream: str
    since: str = Field(alias="from")
    until: str = Field(alias="to")


@router.get("/references")
def list_references(
    console: TheConsole,
    search: Annotated[str, Query(description="A part of the name, or of any catalogue cell.")] = "",
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Json:
    """Those that are listened for, by name. `same_as` names an identical file."""
    references, describe, words = console.shelf.references, console.shelf.catalogue.describe, fold(search)
    found = [each for each in references if not words or words in fold(" ".join([each.name, *describe(each).values()]))]
    first = {each.digest: each.name for each in reversed(references)}
    rows = [
        {"name": each.name, "file": each.file, "digest": each.digest, "seconds": each.seconds, "meta": describe(each)}
        | {"same_as": None if first[each.digest] == each.name else first[each.digest]}
        for each in found[offset : offset + limit]
    ]
    return Json({"references": rows, "matching": len(found), "total": len(references)})


@router.put("/references/{file:path}", status_code=201, openapi_extra=FILE_BODY)
async def upload_reference(file: str, request: Request, console: TheConsole, replace: bool = False) -> Json:
    """An audio file, or the catalogue. Without `replace`, one that would take another's place is refused with 409."""
    if is_named_like_a_catalogue(file) and not is_catalogue(file):
        return await catalogue.upload_catalogue(file, request, console, None)
    shelf = console.shelf
    target = shelf.target(file, replace=replace)
    with folders.draft_of(shelf.folder, target) as draft:
        await receive_file(request, draft)
        await run_in_threadpool(shelf.take, draft, target, replace=replace)
    return Json({"file": target.relative_to(shelf.folder).as_posix()}, 201)


@router.post("/references", status_code=201)
def make_reference(given: Stretch, console: TheConsole) -> dict[str, Any]:
    """Make a reference of a stretch of the archive."""
    audio = excerpt(console, given.stream, given.since, given.until, "flac")
    return {"name": console.shelf.make(given.name, ".flac", audio)}


@router.delete("/references/{file:path}", status_code=204)
def remove_reference(file: str, console: TheConsole, user: TheUser) -> None:
    """The file is kept in the hidden folder `.removed`. Removing a cut that was made today undoes its making."""
    digest = console.shelf.remove(file)
    if console.config.log.exists():
        with console.writing() as log:
            withdraw_new_cut(log, digest, by=user.name)


@router.get("/reference-audio", response_class=Response, responses=AUDIO)
def hear_reference(name: str, console: TheConsole) -> Response:
    """Its first two minutes."""
    named = console.shelf.named(name)
    seconds = next(each.seconds for each in console.shelf.references if each.name == named.name)
    return audio_reply(listening.part_of(console.shelf.file_of(named.name), 0, min(seconds, listening.WINDOW_S)))


@router.get("/search")
def read_search(console: TheConsole) -> Json:
    """How far indexing and the search back have come, and what is wrong with any of the files."""
    shelf, archive = console.shelf, console.config.archive
    progress = archive and search_progress(archive.folder)
    state = {"is_busy": shelf.update.is_running, "searching": progress and progress._asdict(), "found": shelf.found}
    return Json(state | {"warnings": shelf.warnings()})


@router.post("/search", status_code=202)
def start_search(console: TheConsole) -> dict[str, Any]:
    """Index whatever has changed in the folder, and search the archive for it."""
    console.shelf.update.start()
    return {}
