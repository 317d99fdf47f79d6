"""What every request passes first: who sent it, for which host, from which page, and how large it is."""

import re
from ipaddress import ip_address, ip_network

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.config.web import Web, split_address
from monitor.web.refusal import Refusal

LARGEST_JSON = 64_000  # bytes. Only PUT carries a file.
HEADERS = {
    # Trusted Types make the browser itself refuse to turn any string into markup.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "media-src 'self' blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)


class Guard:
    def __init__(self, app: ASGIApp, settings: Web) -> None:
        self._app, self._settings = app, settings
        self._names = {name.lower() for name in ("localhost", split_address(settings.address)[0], *settings.hosts)}
        self._proxy = ip_network(settings.proxy) if settings.proxy else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_sender(scope, headers)
            self._check_host(headers)
            self._check_page(scope, headers)
            receive = self._limited(scope, headers, receive)
        except Refusal as refusal:
            await JSONResponse({"error": str(refusal)}, refusal.status)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive, send_with_headers)

    def _check_sender(self, scope: Scope, headers: Headers) -> None:
        """Behind a proxy, the caller is the last address that the proxy added."""
        if self._proxy is None:
            if any(name in headers for name in ("forwarded", "x-forwarded-for", "x-real-ip")):
                raise Refusal(403, "this came through a proxy that the config does not state; set web.proxy")
        elif ip_address(scope["client"][0]) not in self._proxy:
            raise Refusal(403, "this console answers only its proxy")
        else:
            caller = ",".join(headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
            scope.update(scheme="https", client=(caller if _is_address(caller) else scope["client"][0], 0))

    def _check_host(self, headers: Headers) -> None:
        """Another site can point a name of its own at this machine, but it cannot pass as a bare address."""
        host, _ = _split_host(headers.get("host", "").lower())
        if host.removesuffix(".") not in self._names and not _is_address(host):
            raise Refusal(403, f"this console is not known as {host[:100]!r}; if it should be, list that in web.hosts")

    def _check_page(self, scope: Scope, headers: Headers) -> None:
        """Another site may link to the console's page, and do no more. Programs send neither of these headers."""
        is_link = (scope["method"], scope["path"], headers.get("sec-fetch-dest")) == ("GET", "/", "document")
        is_ours = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if not (is_ours or is_link) or ("origin" in headers and not self._is_own_origin(scope, headers)):
            raise Refusal(403, "this came from another site's page")

    def _is_own_origin(self, scope: Scope, headers: Headers) -> bool:
        """A proxy may put the console's own address in `Host`, or leave out the port that the browser used."""
        origin, host = headers["origin"].lower(), headers["host"].lower()
        if origin == f"{scope['scheme']}://{host}".removesuffix(":443" if scope["scheme"] == "https" else ":80"):
            return True
        if not (self._proxy and origin.startswith("https://")):
            return False
        if headers.get("sec-fetch-site") == "same-origin":  # the browser's own word, which no page can forge
            return True
        page_name, _ = _split_host(origin.removeprefix("https://"))
        name, port = _split_host(host)
        if port == str(split_address(self._settings.address)[1]):
            return page_name in self._names
        return port is None and page_name == name

    def _limited(self, scope: Scope, headers: Headers, receive: Receive) -> Receive:
        megabytes, is_file = self._settings.upload_megabytes, scope["method"] == "PUT"
        room = round(megabytes * 1e6) if is_file else LARGEST_JSON
        too_large = f"a file may have at most {megabytes:g} MB (web.upload_megabytes)"
        too_large = too_large if is_file else f"a request may have at most {LARGEST_JSON:,} bytes"
        if int(headers.get("content-length", 0)) > room:
            raise Refusal(413, too_large)

        async def counting() -> Message:
            nonlocal room
            message = await receive()
            if (room := room - len(message.get("body", b""))) < 0:
                raise HTTPException(413, too_large)  # the one kind that FastAPI lets out of its reading of a body
            return message

        return counting


def _split_host(text: str) -> tuple[str, str | None]:
    """The name or address, and the port. The name is empty if the text is malformed."""
    found = _HOST.fullmatch(text)
    return (found[1] or found[2], found[3]) if found else ("", None)


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
