"""Asking a running monitor whether it is alive."""

import time

from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.events.event import Event
from monitor.web.live import Live

WAIT_S = 6.0  # a monitor gives its status each second


def latest_status(config: Config) -> Event:
    """A station that is down does not make the monitor unhealthy, since a restart would not help it."""
    live, deadline = Live(config), time.monotonic() + WAIT_S
    live.start()
    while not (status := live.status):
        if time.monotonic() > deadline:
            raise MonitorError(f"no monitor is publishing its status at {config.publish}")
        time.sleep(0.05)
    return Event(**status)
