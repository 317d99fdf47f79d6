"""Uploading a catalogue: seeing how it is read, and merging it into the one that there is."""

import threading
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from monitor.library.catalogue import COLUMNS, Catalogue, catalogue_files, read_catalogue, reference_names
from monitor.orders.preview import catalogue_preview
from monitor.reports.export import write_csv
from monitor.reports.sheets import Sheet
from monitor.tables.choices import Choices, offer_again, offered_choices
from monitor.tables.findings import in_words
from monitor.web import folders
from monitor.web.api.book import GivenChoices
from monitor.web.api.common import FILE_BODY, Json, TheConsole, receive_file
from monitor.web.console import Console

router = APIRouter()

_OFFERED_COLUMNS = (*COLUMNS, "cart", "album", "label", "composer", "publisher")
_turn = threading.Lock()  # or one of two uploads at the same moment would be lost


@router.put("/catalogue/{name}", status_code=201, openapi_extra=FILE_BODY)
async def upload_catalogue(
    name: str,
    request: Request,
    console: TheConsole,
    choices: GivenChoices,
    preview: Annotated[bool, Query(description="Only show what would change, and store nothing.")] = False,
    whole: Annotated[bool, Query(description="Drop the rows and cells that the file does not have.")] = False,
) -> Json:
    """The file's filled cells are laid over the catalogue. The earlier one is kept in the hidden folder `.removed`."""
    folder = console.shelf.folder
    with folders.draft_of(folder, folders.place_in(folder, name.rpartition("/")[2])) as draft:
        await receive_file(request, draft)
        return await run_in_threadpool(_take, draft, console, choices, preview, whole)


def _take(draft: Path, console: Console, choices: Choices | None, preview: bool, whole: bool) -> Json:
    folder = console.shelf.folder
    present = reference_names(folder)
    file = read_catalogue(draft, present, Choices())
    signature, choices = file.signature, offered_choices(folder, file.signature) if choices is None else choices
    if choices.made():
        file = read_catalogue(draft, present, choices)
    if not (file.catalogue.rows or file.findings.of_kind("mistake")):
        file.findings.extend(file.findings.of_mistake("there are headings, but no rows below them"))
    with _turn:
        current = Catalogue() if whole and not preview else Catalogue.load(folder)
        shown = catalogue_preview(draft.name, file, current)
        shown |= {"choices": choices.made(), "offered": {"columns": _OFFERED_COLUMNS}}
        if preview:
            return Json(shown)
        if mistakes := in_words(draft.name, file.findings.of_kind("mistake"), "row"):
            return Json(shown | {"error": "; ".join(mistakes[:100])}, 400)
        _store(current.updated_by(file.catalogue), console)
    offer_again(folder, signature, choices)
    return Json(shown, 201)


def _store(catalogue: Catalogue, console: Console) -> None:
    folder = console.shelf.folder
    columns = [name for name in catalogue.headings if name != "reference"]
    lines = ([name, *map(cells.get, columns)] for name, cells in catalogue.rows.items())
    with folders.draft_of(folder, target := folder / "catalogue.csv") as draft:
        with draft.open("w", encoding="utf-8", newline="") as out:
            write_csv(Sheet(["reference", *columns], lines), out)
        folders.put(folder, draft, target, lambda: catalogue_files(folder), replace=True)
    console.shelf.update.start()
