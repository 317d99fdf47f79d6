"""The folder of orders: seeing how a file is read, accepting it, and its earlier versions."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from monitor.orders import folder as orders_folder
from monitor.orders.book import Book
from monitor.orders.context import Context
from monitor.orders.headings import COLUMNS
from monitor.orders.preview import order_preview, order_totals
from monitor.orders.reading import OrderFile
from monitor.tables.choices import Choices
from monitor.tables.findings import in_words
from monitor.tables.fixed_width import LAYOUTS
from monitor.web import folders
from monitor.web.api import delivery, statements
from monitor.web.api.book import ContextWithFlags, GivenChoices, TheContext, book_of, order_named
from monitor.web.api.common import FILE_BODY, Json, TheConsole, attachment, receive_file
from monitor.web.console import Console
from monitor.web.refusal import Refusal

router = APIRouter()
router.include_router(delivery.router)
router.include_router(statements.router)


@router.get("/orders")
def list_orders(console: TheConsole, context: TheContext) -> Json:
    """Newest first. `total` is what was ordered, and `trouble` says why a file does not count as it is."""
    book = book_of(console, context)
    counted, troubles = {file.path: file for file in book.files}, book.troubles(lambda path: path.name)
    paths = sorted((path.stat().st_mtime, path) for path in orders_folder.order_files(console.config.web.orders))
    listed = []
    for uploaded_at, path in reversed(paths):
        file = counted.get(path) or OrderFile(path, Choices())
        listed.append(
            {
                "name": path.name,
                "uploaded_at": console.clock.iso(uploaded_at),
                "advertisers": sorted({line.advertiser for line in file.lots if line.advertiser}),
                "total": order_totals(file),
                "trouble": troubles.get(path),
            }
        )
    return Json({"orders": listed})


@router.put("/orders/{name}", status_code=201, openapi_extra=FILE_BODY)
async def upload_order(
    name: str,
    request: Request,
    console: TheConsole,
    context: ContextWithFlags,
    choices: GivenChoices,
    preview: Annotated[bool, Query(description="Only show how it would be read, and store nothing.")] = False,
    replace: bool = False,
    replaces: Annotated[str | None, Query(description="The order, under another name, that this revises.")] = None,
) -> Json:
    """An order, a schedule or a traffic log. The reply says how it was read. One with mistakes is refused with 400.

    One that only leaves open its station, its layout or the order of its dates is stored, unless it would displace
    another, but it does not count until that is chosen.
    """
    folder = console.config.web.orders
    target = folders.place_in(folder, name)
    with folders.draft_of(folder, target) as draft:
        await receive_file(request, draft)

        def take() -> Json:
            earlier = order_named(console, replaces) if replaces and replaces != target.name else None
            file = orders_folder.read_as_chosen(draft, context, choices, known_as=target)
            if earlier:
                file = orders_folder.read_as_chosen(
                    draft, context, orders_folder.as_revision_of(earlier, file.choices), target
                )
            shown = _preview(file, console, context, earlier)
            if preview:
                return Json(shown)
            if file.has_mistakes and (not file.only_asks or target.exists() or earlier):
                return _refusal(file, shown)
            if not replace:
                folders.refuse_to_replace([target] * target.exists())
            orders_folder.accept(draft, file, context, earlier)
            return Json(shown, 201)

        return await run_in_threadpool(take)


@router.get("/orders/{name}/reading")
def read_order(name: str, console: TheConsole, context: TheContext, choices: GivenChoices) -> Json:
    """How a stored order is read, or how it would be with other choices."""
    return Json(_preview(orders_folder.read_as_chosen(order_named(console, name), context, choices), console, context))


@router.put("/orders/{name}/choices")
def keep_choices(
    name: str, choices: Annotated[dict[str, Any], Body()], console: TheConsole, context: TheContext
) -> Json:
    """They are refused if the order could not be read with them."""
    file = orders_folder.read_as_chosen(order_named(console, name), context, Choices.of(choices))
    shown = _preview(file, console, context)
    if file.has_mistakes:
        return _refusal(file, shown)
    orders_folder.choose(file, context)
    return Json(shown)


@router.delete("/orders/{name}", status_code=204)
def remove_order(name: str, console: TheConsole) -> None:
    """The file is kept in the hidden folder `.removed`, with its earlier versions."""
    path = order_named(console, name)
    orders_folder.forget(path, kept_in=folders.set_aside(console.config.web.orders, path).parent)


@router.get("/orders/{name}/versions/{id}", response_class=Response)
def download_version(name: str, id: str, console: TheConsole) -> Response:
    for version in orders_folder.versions(order_named(console, name)):
        if version.id == id:
            headers = attachment(version.path.name)
            return Response(version.path.read_bytes(), media_type="application/octet-stream", headers=headers)
    raise Refusal(404, f"{name} has no such version")


def _preview(file: OrderFile, console: Console, context: Context, replaces: Path | None = None) -> dict[str, Any]:
    """With what the page needs to offer choices. `revises` names the order that this one seems to be a revision of."""
    others = [each for each in book_of(console, context).files if each.path != file.path]
    book = Book([*(each for each in others if each.path != replaces), file])
    offered = {
        "columns": list(COLUMNS),
        "streams": sorted(context.streams),
        "layouts": [*LAYOUTS, *console.config.reports.layouts],
        "orders": [each.path.name for each in others],
    }
    about = {"exists": file.path.exists(), "revises": _revised_by(file, others), "offered": offered}
    return order_preview(file, book.findings(file), context.clock) | about


def _revised_by(file: OrderFile, others: list[OrderFile]) -> str | None:
    def numbers(each: OrderFile) -> set[object]:
        return {(line.advertiser, line.order) for line in each.lots if line.kind == "order"}

    own = numbers(file)
    return next((each.path.name for each in others if own and numbers(each) == own), None)


def _refusal(file: OrderFile, preview: dict[str, Any]) -> Json:
    mistakes = in_words(file.path.name, file.findings.of_kind("mistake"), "row")
    return Json(preview | {"error": "; ".join(mistakes[:100])}, 400)
