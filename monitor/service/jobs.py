"""The jobs of `monitor run`. Each runs in a process of its own, so none can disturb another.

To add a job, write a function `work(parent, setup)` and list it in JOBS. The function sends `Ready` once it has
started, sends a `Report` whenever its alarms change, and works until `parent.stop` is set. It imports what is heavy
itself, since the supervising process imports its module too.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import NamedTuple

from monitor.config.alerts import Alerts
from monitor.config.settings import Config
from monitor.service import console, folders, listening, orders, schedule
from monitor.service.messages import Setup
from monitor.workers.child import Parent


class Job(NamedTuple):
    name: str
    """In lists of processes."""
    subject: str
    """In alarms."""
    work: Callable[[Parent, Setup], None]
    settings: Callable[[Config], object]
    """The part of the config that it depends on. It is restarted when that changes, and does not run if it is None."""
    niceness: int = 10
    patience_s: float | None = None
    stop_within_s: float = 0.0
    """A job that can be killed at any moment without harm needs no time."""


def _for_listening(config: Config) -> object:
    """It follows changes of the streams by itself."""
    sections = config.matching, config.silence, config.evidence, config.archive, config.metrics, config.security
    return config.refs, config.index, config.publish, config.history, sections


def _for_console(config: Config) -> object:
    has_extra = find_spec("fastapi") and find_spec("uvicorn")
    return replace(config, streams=(), alerts=Alerts(), backup=None) if has_extra else None


def _for_folders(config: Config) -> object:
    watched = [stream for stream in config.streams if stream.folder]
    sections = config.matching, config.silence, config.evidence, config.archive
    return (watched, config.refs, config.index, config.timezone, sections) if watched else None


LISTENING = Job("listening", "listening", listening.work, _for_listening, niceness=0, patience_s=10, stop_within_s=30)
CONSOLE = Job("console", "the console", console.work, _for_console, niceness=0, patience_s=15, stop_within_s=5)
JOBS = (
    LISTENING,
    CONSOLE,
    Job("folders", "the watching of folders", folders.work, _for_folders),
    Job("orders", "the watching of orders", orders.work, lambda config: config),
    Job("backups", "the scheduled backup", schedule.work, lambda config: config if config.backup else None),
)
