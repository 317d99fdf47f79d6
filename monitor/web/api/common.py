"""What the routes share: the caller, and the forms of replies."""

import base64
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBasic
from pydantic import BaseModel, ConfigDict
from starlette.requests import HTTPConnection

from monitor.errors import MonitorError
from monitor.ledger.reader import LogReader
from monitor.reports.formats import MEDIA_TYPES, write_report
from monitor.reports.report import Report
from monitor.reports.view import View
from monitor.web.console import Console
from monitor.web.refusal import Refusal
from monitor.web.users import User

_BYTES = {"schema": {"type": "string", "format": "binary"}}
FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}}


class Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        """In ASCII, since a file's name may hold what is not valid Unicode."""
        return json.dumps(content, separators=(",", ":"), default=str).encode()


class Problem(BaseModel):
    error: str


class Body(BaseModel):
    """A misspelt field must not be passed over."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Basic(HTTPBasic):
    """FastAPI's own reads only ASCII."""

    async def __call__(self, request: HTTPConnection) -> Any:
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        try:
            return base64.b64decode(encoded).decode().partition(":")[::2] if scheme.lower() == "basic" else None
        except ValueError:
            raise Refusal(401, "the Authorization header is not base64 of UTF-8") from None


async def _console(request: Request) -> Console:
    return request.app.state.console


TheConsole = Annotated[Console, Depends(_console)]
Login = Annotated[tuple[str, str] | None, Depends(_Basic(scheme_name="basic"))]


def cookie_name(request: Request) -> str:
    """Browsers share cookies among the ports of a host, where there may be several consoles."""
    return f"monitor-{request.scope['server'][1]}"


def address_of(request: Request) -> str:
    return request.scope["client"][0]


def caller(request: Request, console: TheConsole, login: Login) -> User | None:
    door = console.door
    user = door.anyone() or door.session(request.cookies.get(cookie_name(request), ""))
    return user or (door.check(*login, address_of(request)) if login else None)


def authorised(request: Request, user: Annotated[User | None, Depends(caller)]) -> User:
    """Anyone who is let in may read. Whatever else there is to do takes an editor."""
    if user is None:
        is_browser = "sec-fetch-site" in request.headers  # which would cover the page's own form with its dialog
        raise Refusal(401, "sign in first", None if is_browser else {"WWW-Authenticate": 'Basic realm="monitor"'})
    if request.method != "GET" and user.role != "editor":
        raise Refusal(403, f"{user.name} is a viewer, and only an editor may change things")
    return user


TheUser = Annotated[User, Depends(authorised)]


def _log(console: TheConsole) -> Iterator[LogReader]:
    with console.log() as log:
        yield log


TheLog = Annotated[LogReader, Depends(_log)]


Since = Annotated[str | None, Query(alias="from", description="A date, a date and time, `today` or `yesterday`.")]
Until = Annotated[str | None, Query(alias="to", description="Up to this time, and not including it.")]
Patterns = Annotated[list[str], Query(default_factory=list, description="Repeatable; `*` is any text.")]
AUDIO: dict[int | str, dict[str, Any]] = {200: {"content": {"audio/wav": {}}}}


def audio_reply(data: bytes, format: str = "wav", name: str = "audio") -> Response:
    return Response(
        data, media_type=f"audio/{'mpeg' if format == 'mp3' else format}", headers=attachment(f"{name}.{format}")
    )


def report_reply(report: Report, view: View, format: str, console: Console, name: str) -> Response:
    write_report(report, view, format, out := io.BytesIO(), console.config)
    return Response(out.getvalue(), media_type=MEDIA_TYPES[format], headers=attachment(f"{name}.{format}"))


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}"}


async def receive_file(request: Request, path: Path) -> None:
    """The guard ends it at the limit."""
    with path.open("wb") as file:
        async for chunk in request.stream():
            await run_in_threadpool(file.write, chunk)


@contextmanager
def refused_as(status: int) -> Iterator[None]:
    """For code whose plain failures are the request's fault, and not the log's or the disk's."""
    try:
        yield
    except MonitorError as error:
        if type(error) is not MonitorError:
            raise
        raise Refusal(status, str(error)) from None
