"""Listing, hearing and correcting airings."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response

from monitor.ledger import corrections
from monitor.ledger.airings import Airing, find_airing, page
from monitor.ledger.reader import LogReader
from monitor.library.folder import digest_of
from monitor.reports import export
from monitor.reports.paging import filter_for
from monitor.reports.periods import parse_period
from monitor.reports.report import Selection, build_report, listing
from monitor.reports.view import View
from monitor.web import listening
from monitor.web.api.common import (
    AUDIO,
    Body,
    Json,
    Patterns,
    Since,
    TheConsole,
    TheLog,
    TheUser,
    Until,
    audio_reply,
    refused_as,
    report_reply,
)
from monitor.web.console import Console
from monitor.web.refusal import Refusal

router = APIRouter()

Verdict = Literal["complete", "partial", "altered", "fragment"]
Seconds = Annotated[float | None, Query(ge=-1e6, le=1e6, description="In the reference's seconds.")]


class Correction(Body):
    reason: str
    retract: bool = False
    confirm: bool = False
    verdict: Verdict | None = None
    reference: str | None = None


class Addition(Body):
    stream: str
    reference: str
    started_at: str
    reason: str
    verdict: Verdict = "complete"


class NewCut(Body):
    name: str
    reason: str


def _selection(
    console: TheConsole,
    stream: Patterns,
    reference: Patterns,
    advertiser: Patterns,
    verdict: Annotated[list[Verdict], Query(default_factory=list)],
    since: Since = None,
    until: Until = None,
    all: Annotated[bool, Query(description="With fragments and retracted airings.")] = False,
) -> Selection:
    return Selection(parse_period(since, until, console.clock), stream, reference, advertiser, (), all, verdict)


TheSelection = Annotated[Selection, Depends(_selection)]


@router.get("/airings")
def list_airings(
    console: TheConsole,
    log: TheLog,
    selection: TheSelection,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    newest: Annotated[bool, Query(description="Newest first.")] = False,
    review: Annotated[bool, Query(description="Only those that wait for review.")] = False,
) -> Json:
    """`airings` has the rows of `monitor report --json`. `next` is null on the last page."""
    wanted = filter_for(log, console.known(log), selection)._replace(to_review=review)
    found = page(log, wanted, cursor, limit, newest_first=newest)
    return Json({"airings": _rows(console, log, found.airings), "next": found.next})


@router.get("/export", response_class=Response)
def export_airings(
    console: TheConsole, log: TheLog, selection: TheSelection, format: Literal["csv", "xlsx", "html", "json"] = "csv"
) -> Response:
    """The file that `monitor report` writes."""
    report = build_report(log, console.config, selection, named_index=console.named_index)
    return report_reply(report, View(), format, console, "airings")


@router.get("/airings/{id}")
def read_airing(id: str, console: TheConsole, log: TheLog, at: Seconds = None) -> Json:
    """Its row, its corrections, and the `window` of its reference to listen to, from `at` on."""
    airing = _existing(log, id)
    [row], window = _rows(console, log, [airing]), listening.window_of(airing, at)
    return Json({"airing": row, "corrections": list(map(dict, airing.corrections)), "window": window})


@router.get("/airings/{id}/audio", response_class=Response, responses=AUDIO)
def hear_airing(
    id: str,
    console: TheConsole,
    log: TheLog,
    side: Literal["aired", "reference"] = "aired",
    at: Annotated[float | None, Query(alias="from", ge=-1e6, le=1e6)] = None,
) -> Response:
    """The `window` that begins at `from`, as it aired or as the reference has it."""
    airing = _existing(log, id)
    window = listening.window_of(airing, at)
    span = window["from"] or 0, window["to"] or 0
    if side == "aired":
        return audio_reply(listening.aired(console.config, airing, *span))
    return audio_reply(listening.part_of(console.shelf.file_of(airing.reference, airing.digest), *span))


@router.post("/airings/{id}/corrections", status_code=201)
def correct_airing(id: str, given: Correction, console: TheConsole, log: TheLog, user: TheUser) -> dict[str, Any]:
    """Gives the `airing.corrected` event."""
    _existing(log, id)
    how = given.model_dump(exclude={"reference"})
    reference = console.shelf.named(given.reference) if given.reference else None
    with console.writing() as writer, refused_as(409):
        return dict(corrections.correct(writer, id, by=user.name, reference=reference, **how))


@router.post("/airings", status_code=201)
def add_airing(given: Addition, console: TheConsole, user: TheUser) -> dict[str, Any]:
    """Enter an airing that was not detected. Gives its `id`."""
    what = given.stream, console.shelf.named(given.reference), parse_period(given.started_at, None, console.clock).start
    with console.writing() as log, refused_as(409):
        events = corrections.add_airing(log, *what, reason=given.reason, by=user.name, verdict=given.verdict)
    return {"id": events[0].id}


@router.post("/airings/{id}/reference", status_code=201)
def make_reference_of_airing(id: str, given: NewCut, console: TheConsole, log: TheLog, user: TheUser) -> dict[str, Any]:
    """What aired becomes a reference, and the airing a complete one of it. It keeps its advertiser, and no code."""
    airing = _existing(log, id)
    if airing.standing != "altered":
        raise Refusal(409, "only an altered airing can become a new cut")
    meta = {
        key: text
        for key, text in console.known(log).describe(airing.reference, airing.meta).items()
        if key == "advertiser"
    }

    def reassign(name: str, file: Path) -> None:
        reference = corrections.Named(name, digest_of(file), airing.duration, meta)
        with console.writing() as writer:
            corrections.correct(writer, id, reason=given.reason, by=user.name, verdict="complete", reference=reference)

    audio = listening.aired(console.config, airing, *listening.as_aired(airing), "flac")
    return {"name": console.shelf.make(given.name, ".flac", audio, reassign)}


def _existing(log: LogReader, id: str) -> Airing:
    if airing := find_airing(log, id):
        return airing
    raise corrections.UnknownAiring(f"no airing has the id {id[:40]!r}")


def _rows(console: Console, log: LogReader, found: list[Airing]) -> list[dict[str, Any]]:
    return list(export.records(export.sheet(listing(log, console.config, found, console.known(log)), View())))
