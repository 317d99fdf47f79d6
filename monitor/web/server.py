"""Serving the console, if it is safe to at the address given."""

import logging
import os
import signal
import socket
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from types import FrameType

import uvicorn

from monitor.config.settings import Config
from monitor.config.web import split_address
from monitor.errors import MonitorError
from monitor.text import logger
from monitor.web.app import make_app
from monitor.web.console import Console
from monitor.web.safety import check_safety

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


def _bind(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0].lower()
        raise MonitorError(f"cannot serve on {address}: {cause}; choose another address") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a reply in two writes waits 40 ms
    return listener
