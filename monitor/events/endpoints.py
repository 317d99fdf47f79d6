"""ZeroMQ addresses, and what both ends agree on."""

import re

from monitor.errors import UsageError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
PAGE = 1_000  # events in one catch-up reply

_LAST_PORT = 65_535
_TCP = re.compile(r"tcp://(?P<host>[^\s/]+):(?P<port>[0-9]{1,5})")
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|\[::1\]")


def check_endpoint(endpoint: str) -> None:
    tcp = _TCP.fullmatch(endpoint)
    if not (0 < int(tcp["port"]) <= _LAST_PORT if tcp else re.fullmatch("ipc://.+", endpoint)):
        raise UsageError(f"{endpoint!r} is not an endpoint; write it as in {DEFAULT_ENDPOINT} or ipc:///run/monitor")


def history_endpoint(endpoint: str) -> str:
    """Where a monitor that publishes on `endpoint` answers catch-up requests, unless told otherwise."""
    if not (tcp := _TCP.fullmatch(endpoint)):
        return f"{endpoint}-history"
    if int(tcp["port"]) == _LAST_PORT:
        raise UsageError(f"{endpoint} leaves no next port up for catching up; choose a lower one")
    return f"tcp://{tcp['host']}:{int(tcp['port']) + 1}"


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach it."""
    tcp = _TCP.fullmatch(endpoint)
    return not tcp or bool(_LOOPBACK.fullmatch(tcp["host"]))
