"""The routes put together, with the pages' files and one form for every error."""

from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from monitor import __version__
from monitor.archive.retrieval import NotArchived
from monitor.errors import MonitorError, UsageError
from monitor.ledger.corrections import UnknownAiring
from monitor.ledger.recordings import UnknownRecording
from monitor.web.api import airings, discoveries, events, orders, recordings, references, session, stations
from monitor.web.api.common import Json, Problem, authorised
from monitor.web.console import Console
from monitor.web.guard import Guard

PREFIX = "/api/v1"
_STATUSES = {UnknownAiring: 404, UnknownRecording: 404, NotArchived: 404, UsageError: 400, ClientDisconnect: 400}


def make_app(console: Console) -> ASGIApp:
    app = FastAPI(
        title="monitor",
        version=__version__,
        summary="Whatever the console's pages do.",
        openapi_url=f"{PREFIX}/openapi.json",
        docs_url=None,  # FastAPI's viewers load their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        default_response_class=Json,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": Problem}},
    )
    app.state.console = console
    guarded = APIRouter(dependencies=[Depends(authorised)])
    for subject in (events, airings, stations, recordings, references, discoveries, orders):
        guarded.include_router(subject.router, tags=[subject.__name__.rpartition(".")[2]])
    app.include_router(session.router, prefix=PREFIX, tags=["session"])
    app.include_router(guarded, prefix=PREFIX)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    for kind in (MonitorError, OSError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _answer)
    return Guard(app, console.config.web)


async def _answer(request: Request, error: Exception) -> Json:
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
    status, message = getattr(error, "status", status), str(error)
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        status, message = 400, "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()[:5])
    elif isinstance(error, OSError):
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror)
    return Json({"error": message}, status, getattr(error, "headers", None))
