"""Listing, hearing and correcting airings."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field

from monitor.ledger import corrections
from monitor.ledger.airing import Airing
from monitor.ledger.airings import find_airing, page
from monitor.ledger.announcements import events_of
from monitor.ledger.history import Step, history_of
from monitor.ledger.reader import LogReader
from monitor.library.folder import digest_of
from monitor.library.removing import remove_cut
from monitor.reports import export
from monitor.reports.known import Known
from monitor.reports.periods import parse_period
from monitor.reports.report import build_report, listing
from monitor.reports.selection import Selection, filter_for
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

Revision = Annotated[
    int | None, Field(description="The row's `revision`. If that has changed since, the answer is 409.")
]


class Correction(Body):
    reason: str
    retract: bool = False
    confirm: bool = False
    verdict: Verdict | None = None
    reference: str | None = None
    undo: bool = False
    revision: Revision = None


class Addition(Body):
    stream: str
    reference: str
    started_at: str
    reason: str
    verdict: Verdict = "complete"
    exact: bool = False


class NewCut(Body):
    name: str
    reason: str
    revision: Revision = None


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
    known = console.known(log)
    wanted = filter_for(log, known, selection, warn=False)._replace(to_review=review)
    found = page(log, wanted, cursor, limit, newest_first=newest, versions=known.versions)
    return Json({"airings": _rows(console, log, known, found.airings), "next": found.next})


@router.get("/export", response_class=Response)
def export_airings(
    console: TheConsole, log: TheLog, selection: TheSelection, format: Literal["csv", "xlsx", "html", "json"] = "csv"
) -> Response:
    """The file that `monitor report` writes."""
    report = build_report(log, console.config, selection, named_index=console.named_index)
    return report_reply(report, View(), format, console, "airings")


@router.get("/airings/{id}")
def read_airing(id: str, console: TheConsole, log: TheLog, at: Seconds = None) -> Json:
    """Its row, its `history`, its `corrections` as events, and the `window` of its reference to listen to."""
    known = console.known(log)
    with log.snapshot():
        airing = _existing(log, id, known)
        corrections = [dict(each) for each in events_of(log, id) if each.type == "airing.corrected"]
        history = [_step(each, console) for each in history_of(log, known.versions, airing)]
    [row], window = _rows(console, log, known, [airing]), listening.window_of(airing, at)
    return Json({"airing": row, "history": history, "corrections": corrections, "window": window})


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
    span = window["from"], window["to"]
    if side == "aired":
        return audio_reply(listening.aired_lane(console.config, log, airing, *span))
    return audio_reply(listening.reference_lane(console.shelf.file_of(airing.reference, airing.digest), airing, *span))


@router.post("/airings/{id}/corrections", status_code=201)
def correct_airing(id: str, given: Correction, console: TheConsole, log: TheLog, user: TheUser) -> dict[str, Any]:
    """Gives the `airing.corrected` event. `undo` takes back the latest decision."""
    if not events_of(log, id):
        _existing(log, id)
    how = given.model_dump(exclude={"reference", "undo"})
    if given.undo:
        return _undo(id, given, console, user.name)
    reference = console.shelf.named(given.reference) if given.reference else None
    with console.writing() as writer, refused_as(409):
        return dict(corrections.correct(writer, id, by=user.name, reference=reference, **how))


def _undo(id: str, given: Correction, console: Console, by: str) -> dict[str, Any]:
    if given.retract or given.confirm or given.verdict or given.reference:
        raise Refusal(400, "undo takes back the latest decision, and cannot make another at the same time")
    with console.writing() as writer, refused_as(409):
        event, cut = corrections.undo(writer, id, reason=given.reason, by=by, revision=given.revision)
    if cut and remove_cut(console.shelf.folder, cut):
        console.shelf.update.start()
    return dict(event)


@router.post("/airings", status_code=201)
def add_airing(given: Addition, console: TheConsole, user: TheUser) -> dict[str, Any]:
    """Enter an airing that was not detected. Gives its `id`."""
    what = given.stream, console.shelf.named(given.reference), parse_period(given.started_at, None, console.clock).start
    with console.writing() as log, refused_as(409):
        events = corrections.add_airing(
            log, *what, reason=given.reason, by=user.name, verdict=given.verdict, is_exact=given.exact
        )
    return {"id": events[-1].id}


@router.post("/airings/{id}/reference", status_code=201)
def make_reference_of_airing(id: str, given: NewCut, console: TheConsole, log: TheLog, user: TheUser) -> dict[str, Any]:
    """What aired becomes a reference, and the airing a complete one of it. The reference inherits the catalogue row."""
    airing = _existing(log, id)
    if airing.standing != "altered":
        raise Refusal(409, "only an altered airing can become a new cut")

    def reassign(name: str, file: Path) -> None:
        reference = corrections.Named(name, digest_of(file), airing.duration)
        with console.writing() as writer:
            said: dict[str, Any] = {"reason": given.reason, "by": user.name, "revision": given.revision}
            with refused_as(409):
                corrections.correct(writer, id, verdict="complete", reference=reference, is_new_cut=True, **said)

    audio = listening.as_aired(console.config, log, airing)
    return {"name": console.shelf.make(given.name, ".flac", audio, reassign)}


def _step(step: Step, console: Console) -> dict[str, Any]:
    recording = step.recording and {"id": step.recording.id, "file": Path(step.recording.path).name}
    return step._asdict() | {"time": console.clock.iso(step.time), "recording": recording}


def _existing(log: LogReader, id: str, known: Known | None = None) -> Airing:
    if airing := find_airing(log, id, known.versions if known else None):
        return airing
    if events := events_of(log, id):
        raise corrections.UnknownAiring(
            f"this airing has no record now: {events[-1].get('reason', 'it is still on air')}"
        )
    raise corrections.UnknownAiring(f"no airing has the id {id[:40]!r}")


def _rows(console: Console, log: LogReader, known: Known, found: list[Airing]) -> list[dict[str, Any]]:
    return list(export.records(export.sheet(listing(log, console.config, found, known), View())))
