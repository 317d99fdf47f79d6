"""Serve the web console and the API, beside a running `listen` or without one. Runs until Ctrl-C or SIGTERM.

Any address but loopback needs users (see `monitor users --help`), and TLS or a proxy in the config's [web].
"""

import argparse
from dataclasses import replace
from importlib.util import find_spec

from monitor.cli.flags import add_flags, config_from
from monitor.config.settings import Config, check_flag
from monitor.config.web import Web
from monitor.errors import MonitorError
from monitor.text import logger

EXAMPLES = """
monitor serve                         then open http://127.0.0.1:8556
monitor serve --address 0.0.0.0:8556
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address_flag(parser)
    add_flags(parser, "config", "index", "log", "timezone")
    add_flags(parser, "publish", help="where the monitor publishes (default: the config's)")


def run(args: argparse.Namespace) -> int:
    config = with_address(config_from(args), args.address)
    require_extra()
    from monitor.web.server import serve

    flags = {name: getattr(args, name) for name in ("config", "index", "log")}
    serve(config, flags, lambda url: logger.info("the console is at %s", url))
    return 0


def add_address_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--address", metavar="HOST:PORT", help="where the console listens (default: 127.0.0.1:8556)")


def with_address(config: Config, address: str | None) -> Config:
    if address is None:
        return config
    check_flag(Web, "address", address)
    return replace(config, web=replace(config.web, address=address))


def require_extra() -> None:
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise MonitorError("the console needs the extra `web`: pip install 'broadcast-monitor[web]'")
