"""Uploaded orders: delivered against ordered, and the affidavit."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from monitor.ledger.reader import LogReader
from monitor.orders.report import report_against
from monitor.reports import wording
from monitor.reports.lines import Terms
from monitor.reports.report import Report, Selection
from monitor.reports.rows import Row
from monitor.reports.totals import grouped, total
from monitor.reports.view import View
from monitor.text import warnings_of_thread
from monitor.web import folders
from monitor.web.api.common import FILE_BODY, Json, TheConsole, TheLog, receive_file, refused_as, report_reply
from monitor.web.console import Console
from monitor.web.live import hosts_only
from monitor.web.refusal import Refusal

router = APIRouter()

MOST_SHORTFALLS = 500


class Reading:
    """What a file may leave unsaid, as the flags of `monitor report` give it."""

    def __init__(
        self, stream: str | None = None, layout: str | None = None, date_order: Literal["dmy", "mdy"] | None = None
    ) -> None:
        self.stream, self.layout, self.date_order = stream, layout, date_order

    def check(self, console: Console, log: LogReader, path: Path, advertiser: str | None = None) -> Report:
        selection = Selection(
            streams=[self.stream] if self.stream else [], advertisers=[advertiser] if advertiser else []
        )
        terms = Terms([path], date_order=self.date_order, layout=self.layout)
        with refused_as(400):
            return report_against(log, console.config, selection, terms, named_index=console.named_index)


TheReading = Annotated[Reading, Depends()]


@router.get("/orders")
def list_orders(console: TheConsole) -> Json:
    """Newest first."""
    files = sorted(((path.stat().st_mtime, path.name) for path in _files(console)), reverse=True)
    return Json({"orders": [{"name": name, "uploaded_at": console.clock.iso(at)} for at, name in files]})


@router.put("/orders/{name}", status_code=201, openapi_extra=FILE_BODY)
async def upload_order(name: str, request: Request, console: TheConsole, replace: bool = False) -> dict[str, Any]:
    """An order, a schedule or a traffic log. It is read when it is asked for."""
    folder = console.config.web.orders
    target = folders.place_in(folder, name)
    with folders.draft_of(folder, target) as draft:
        await receive_file(request, draft)
        await run_in_threadpool(folders.put, folder, draft, target, lambda: [target] * target.exists(), replace=replace)
    return {"name": target.name}


@router.delete("/orders/{name}", status_code=204)
def remove_order(name: str, console: TheConsole) -> None:
    """The file is kept in the hidden folder `.removed`."""
    folders.set_aside(console.config.web.orders, _existing(console, name))


@router.get("/orders/{name}")
def check_order(name: str, console: TheConsole, log: TheLog, reading: TheReading) -> Json:
    """The `total`, the same for each of its `lines`, and the first 500 `shortfalls`."""
    with warnings_of_thread() as warnings:
        report = reading.check(console, log, _existing(console, name))
    ordered = [row for row in report.rows if row.lot]
    short = [row for row in ordered if row.status != "aired"]
    lines = [
        {"line": key[0], "stream": line.stream, "copy": line.copy, "hours": line.hours, **_sums(rows)}
        for key, rows in list(grouped(ordered, ["line"], report.clock).items())[:MOST_SHORTFALLS]
        if (line := rows[0].lot and rows[0].lot.line)
    ]
    return Json(
        {
            "total": _sums(ordered) | {"currency": report.orders and report.orders.currency, "short": len(short)},
            "advertisers": sorted({line.advertiser for line in report.lines if line.advertiser}),
            "lines": lines,
            "shortfalls": [_shortfall(row, report) for row in short[:MOST_SHORTFALLS]],
            "warnings": warnings,
        }
    )


@router.get("/orders/{name}/affidavit", response_class=Response)
def download_affidavit(
    name: str,
    console: TheConsole,
    log: TheLog,
    reading: TheReading,
    advertiser: str | None = None,
    format: Literal["html", "xlsx", "csv", "json"] = "html",
) -> Response:
    """The file that `monitor report --against` writes."""
    report = reading.check(console, log, path := _existing(console, name), advertiser)
    return report_reply(report, View(), format, console, f"{path.stem}-affidavit")


def _files(console: Console) -> list[Path]:
    return [path for path in console.config.web.orders.glob("[!.]*") if path.is_file()]


def _existing(console: Console, name: str) -> Path:
    for path in _files(console):
        if path.name == name:
            return path
    raise Refusal(404, f"there is no order named {name[:200]!r}")


def _sums(rows: list[Row]) -> dict[str, Any]:
    sums = total(rows)
    return {"ordered": sums.ordered, "delivered": sums.delivered, "amount": sums.amount}


def _shortfall(row: Row, report: Report) -> dict[str, Any]:
    """`at` is where to listen, and `id` the airing that fell short or that explains it."""
    assert row.lot
    clock, at = report.clock, row.dead_air.start if row.dead_air else row.booked_at or row.lot.slots[0].booked_at
    return {
        "line": row.lot.line.name,
        "stream": row.stream,
        "reference": row.reference,
        "ordered_for": wording.ordered_for(row, clock),
        "status": row.status,
        "reason": row.reason,
        "in_words": wording.REASONS.get(row.reason or ""),
        "note": hosts_only(wording.note(row, clock) or ""),
        "id": row.id or (row.related and row.related.id),
        "at": clock.iso(at),
    }
