"""Serving the console, if it is safe to at the address given."""

import logging
import os
import signal
import socket
import ssl
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from types import FrameType

import uvicorn

from monitor.config.settings import Config
from monitor.config.web import Web, is_loopback, split_address
from monitor.errors import MonitorError, UsageError
from monitor.text import logger
from monitor.web.app import make_app
from monitor.web.console import Console
from monitor.web.users import read_users

NICENESS = 5  # monitoring comes first
CONNECTIONS = 500
LAST_CALL_S = 3


def serve(
    config: Config,
    flags: Mapping[str, object],
    on_ready: Callable[[str], None],
    on_tick: Callable[[], None] = lambda: None,
) -> None:
    """Run until Ctrl-C or SIGTERM. `flags` go to the commands that it starts, and `on_ready` gets the URL.

    `on_tick` is called several times a second for as long as the server can take requests.
    """
    web = config.web
    check_safety(web)
    with closing(_bind(web.address)) as listener, closing(Console(config, flags)) as console:

        class Server(uvicorn.Server):
            def handle_exit(self, sig: int, frame: FrameType | None) -> None:
                console.close()  # ends the streams of events, which would otherwise be waited for
                super().handle_exit(sig, frame)

            async def on_tick(self, counter: int) -> bool:
                on_tick()
                return await super().on_tick(counter)

        settings = uvicorn.Config(
            make_app(console),
            ssl_certfile=web.certificate,
            ssl_keyfile=web.key,
            log_config=None,
            log_level=logging.ERROR,
            ws="none",
            lifespan="off",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=CONNECTIONS,
            timeout_graceful_shutdown=LAST_CALL_S,
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        os.nice(NICENESS)
        with suppress(KeyboardInterrupt):
            console.live.start()
            on_ready(f"{'https' if web.certificate else 'http'}://{web.address}/")
            Server(settings).run([listener])
    logger.info("the console has stopped")


def check_safety(web: Web) -> None:
    if web.key and not web.certificate:
        raise UsageError("web.key needs web.certificate")
    lacking = []
    if web.is_exposed and not read_users(web.users):
        lacking.append("add a user with `monitor users NAME --role editor`")
    if not (is_loopback(split_address(web.address)[0]) or web.certificate or web.proxy):
        lacking.append("set web.certificate and web.key, or web.proxy, in the config")
    if lacking:
        raise UsageError(f"{web.address} would be open to the network; {', and '.join(lacking)}")
    if web.certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(web.certificate, web.key, password="")
        except OSError as error:
            is_content = isinstance(error, ssl.SSLError)
            cause = "not a certificate and its own key, in PEM and without a password" if is_content else error.strerror
            raise UsageError(f"{web.certificate} and {web.key or 'the key in it'}: {cause}") from None


def _bind(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0].lower()
        raise MonitorError(f"cannot serve on {address}: {cause}; choose another address") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a reply in two writes waits 40 ms
    return listener
