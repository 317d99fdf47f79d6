"""What passes between `monitor run` and the processes of its jobs."""

from collections.abc import Mapping
from typing import NamedTuple

from monitor.alerts.alert import Alert
from monitor.config.settings import Config
from monitor.events.status import Status


class Setup(NamedTuple):
    """What each job is started with."""

    config: Config
    flags: Mapping[str, object]
    """Those of `monitor run` that say where things are, for jobs that start commands."""


class Ready:
    """From a job: it has started, so its config works."""


class Report(NamedTuple):
    """From a job: how things stand, until its next report. The listener gets all of them as one, to publish."""

    alarms: tuple[str, ...] = ()
    streams: tuple[Status, ...] = ()


class OneOffAlerts(NamedTuple):
    """From a job: alerts to send, unless their ids have been sent before."""

    alerts: tuple[Alert, ...]
