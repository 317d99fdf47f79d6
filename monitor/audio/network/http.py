"""HTTP and HTTPS as radio servers speak them. Certificates are verified, and no error repeats a URL."""

import base64
import functools
import http.client
import io
import queue
import re
import socket
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import SplitResult, quote, unquote, unquote_to_bytes, urljoin, urlsplit

from monitor.audio.looks import Look
from monitor.audio.network.wire import Wire
from monitor.audio.pcm import AudioError
from monitor.audio.source import STOP_POLL_S, Stopped
from monitor.audio.uptime import STALL_S, Patience, uptime
from monitor.text import printable

MAX_REDIRECTS = 10
REDIRECTS = (301, 302, 303, 307, 308)
URL_PUNCTUATION = "%/:=&?~+!$,;'@()*[]"


class Stalled(AudioError):
    """The connection's time is up."""


def split(url: str) -> SplitResult:
    """The parts of a URL. Only HTTP and HTTPS pass, so nothing that a server says can open a local file."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https"):
            raise AudioError("refused an address that is not http or https")
        if parts.hostname and parts.port != 0:
            return parts
    raise AudioError("the URL has no valid host and port (in a password, write / ? # as %2F %3F %23)")


def resolve(base: str, reference: str) -> str:
    """Where a link leads from `base`. The password goes along only to the same server."""
    try:
        target = split(urljoin(base, reference))
    except ValueError:
        raise AudioError("the server gave a malformed address") from None
    origin = split(base)
    if (target.scheme, target.netloc) == (origin.scheme, _host(origin)):
        target = target._replace(netloc=origin.netloc)
    return target.geturl()


def public_name(url: str) -> str:
    """The host and path, without what may be secret: the user, password, query, and parameters within the path."""
    parts = split(url)
    return _host(parts) + public_path(parts.path)


def public_path(path: str) -> str:
    return printable(unquote(re.sub(r"[^/]*=[^/]*", "…", re.sub(r";.*|&[^/]*=.*", "", path)))).rstrip("/")


def _host(parts: SplitResult) -> str:
    return parts.netloc.rpartition("@")[2]


class Session:
    """The requests of one attempt to listen. Each of its waits ends at `stop`, or when audio is overdue."""

    def __init__(self, stop: threading.Event) -> None:
        self.patience_s = STALL_S
        self.before_looking: Callable[[], None] = lambda: None
        """Called when all that was taken from a socket has been read."""
        self.arrived, self.look = uptime(), Look()
        """Of the bytes that were last taken from a socket."""
        self._stop, self._patience = stop, Patience()
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.UnknownHandler())  # raises for a proxy of a kind that urllib lacks
        self._opener.add_handler(urllib.request.HTTPCookieProcessor())
        self._opener.add_handler(_Handler(self))

    def note_audio(self) -> None:
        self._patience.renew()

    def check(self) -> None:
        if self._stop.is_set():
            raise Stopped
        if self._patience.waited_s() > self.patience_s:
            raise Stalled(f"no audio from the server for {self.patience_s:g} s")

    def wait(self, seconds: float) -> None:
        for _ in range(steps := int(seconds) + 1):
            self._stop.wait(seconds / steps)
            self.check()

    def now(self) -> tuple[float, float]:
        """The uptime, and the seconds since 1970."""
        return uptime(), time.time()

    def get(self, url: str, headers: dict[str, str] | None = None) -> "Body":
        """Follow redirects to a successful answer."""
        for _ in range(MAX_REDIRECTS + 1):
            response = self._answer(_request(url, headers or {}))
            if 200 <= response.status < 300:
                return Body(url, response)
            response.close()
            if response.status not in REDIRECTS or "location" not in response.headers:
                phrase = http.client.responses.get(response.status, "")
                raise AudioError(f"the server answered {response.status} {phrase}".strip())
            url = resolve(url, quote(response.headers["location"], URL_PUNCTUATION + "#", "latin-1"))
        raise AudioError(f"more than {MAX_REDIRECTS} redirects")

    def _answer(self, request: urllib.request.Request) -> "_Response":
        """Looking a name up and connecting cannot be interrupted, so they happen on a thread that can be left."""
        outcome: queue.SimpleQueue[_Response | Exception] = queue.SimpleQueue()

        def ask() -> None:
            try:
                outcome.put(self._opener.open(request, timeout=STALL_S / 2))  # time to try a host's second address
            except Exception as error:
                outcome.put(error)

        self.check()
        threading.Thread(target=ask, name="connect", daemon=True).start()
        while True:
            try:
                answer = outcome.get(timeout=STOP_POLL_S)
            except queue.Empty:
                self.check()
                continue
            if isinstance(answer, Exception):
                raise _explained(answer)
            return answer


class Body:
    """What a server sends. `url` is where it came from in the end."""

    def __init__(self, url: str, response: "_Response") -> None:
        self.url = url
        self.headers = response.headers
        self.is_partial = response.status == http.HTTPStatus.PARTIAL_CONTENT
        self.length = response.length
        """As the server states it. A live stream has none."""
        self._response = response

    @property
    def age_s(self) -> float:
        """How long ago it was last changed, to about a second, by the server's own clock. 0 if that is not known."""
        with suppress(TypeError, ValueError):
            sent, changed = (parsedate_to_datetime(self.headers[name]) for name in ("date", "last-modified"))
            return max(0.0, (sent - changed).total_seconds())
        return 0.0

    def read_seldom(self, every_s: Callable[[], float]) -> None:
        """Let data gather between reads."""
        self._response.wire.look_every_s = every_s

    def read(self, size: int) -> bytes:
        try:
            data = self._response.read1(size)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise _explained(error) from None
        if not data and self._response.length:
            raise AudioError("the connection was closed early")
        return data

    def close(self) -> None:
        self._response.close()


def _request(url: str, headers: dict[str, str]) -> urllib.request.Request:
    parts = split(url)
    headers = {"User-Agent": "broadcast-monitor", "Accept": "*/*", **headers}
    if parts.username is not None:
        secret = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        headers["Authorization"] = "Basic " + base64.b64encode(secret).decode()
    target = quote((parts.path or "/") + (f"?{parts.query}" if parts.query else ""), URL_PUNCTUATION)
    return urllib.request.Request(f"{parts.scheme}://{_host(parts)}{target}", headers=headers)


def _explained(error: Exception) -> Exception:
    """The error in words of our own: the library's may quote the URL or the server."""
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    match cause:
        case AudioError() | Stopped():
            return cause
        case ssl.SSLCertVerificationError():
            return AudioError(f"the server's certificate is not trusted: {cause.verify_message}")
        case ssl.SSLError():
            return AudioError(f"TLS failed: {cause.reason or 'the connection was closed'}")
        case TimeoutError():
            return Stalled("the server does not answer")
        case OSError() if cause.strerror:
            return AudioError.of(cause)
        case http.client.IncompleteRead() | ConnectionError():
            return AudioError("the connection was closed early")
    return AudioError("the server's address or its answer is not valid HTTP")


class _ShoutcastReader(io.BufferedReader):
    """Shoutcast 1 greets with "ICY 200 OK", and then speaks HTTP."""

    def readline(self, size: int | None = -1, /) -> bytes:
        line = super().readline(size)
        return b"HTTP/1.0" + line[3:] if line.startswith(b"ICY ") else line


class _Response(http.client.HTTPResponse):
    def __init__(self, session: Session, connection: socket.socket) -> None:
        super().__init__(connection, method="GET")
        self.fp.close()
        self.wire = Wire(connection, session)
        self.fp = _ShoutcastReader(self.wire, 1 << 16)


class _Handler(urllib.request.AbstractHTTPHandler):
    """Makes urllib answer with a `_Response`."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self._open(http.client.HTTPConnection, request)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self._open(http.client.HTTPSConnection, request, context=_tls_context(ssl.get_default_verify_paths()))

    def _open(self, kind: type, request: urllib.request.Request, **options: Any) -> http.client.HTTPResponse:
        def respond(connection: socket.socket, **_: Any) -> http.client.HTTPResponse:
            from_proxy = kind is http.client.HTTPSConnection and not isinstance(connection, ssl.SSLSocket)
            return http.client.HTTPResponse(connection) if from_proxy else _Response(self._session, connection)

        def connect(*args: Any, **kwargs: Any) -> Any:
            connection = kind(*args, **kwargs)
            connection.response_class = respond
            return connection

        return self.do_open(connect, request, **options)


@functools.lru_cache(maxsize=1)
def _tls_context(_: ssl.DefaultVerifyPaths) -> ssl.SSLContext:
    """One for all streams: loading the authorities takes tens of milliseconds and a megabyte."""
    return ssl.create_default_context()
