"""The job that makes backups on a schedule, and keeps the last few."""

import re
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

from monitor.config.settings import DEFAULT_FILE, Backup
from monitor.errors import MonitorError
from monitor.service.messages import Ready, Report, Setup
from monitor.text import logger
from monitor.workers.child import Parent

FIRST_PAUSE_S = 5.0  # listening starts first
LOOK_EVERY_S = 60.0
RETRY_S = 600.0
ABANDONED_S = 600.0  # a draft that has not been written to for so long is from a process that was killed
_NAME = "monitor-%Y%m%dT%H%M%SZ.zip"
_IS_OURS = re.compile(r"monitor-\d{8}T\d{6}Z\.zip")


def work(parent: Parent, setup: Setup) -> None:
    settings = setup.config.backup
    assert settings
    parent.send(Ready())
    pause_s = FIRST_PAUSE_S
    while not parent.stop.wait(pause_s):
        try:
            pause_s = min(back_up_if_due(setup, time.time()), LOOK_EVERY_S)
            parent.offer(Report())
        except (MonitorError, OSError) as error:
            cause = f"{error.filename or settings.folder}: {error.strerror}" if isinstance(error, OSError) else error
            logger.error("%s", alarm := f"the scheduled backup failed: {cause}")
            parent.offer(Report((alarm,)))
            pause_s = min(RETRY_S, 3600 * settings.hours)


def back_up_if_due(setup: Setup, now: float) -> float:
    """Gives the seconds until the next is due. Old backups are deleted only once a new one is whole."""
    settings = setup.config.backup
    assert settings
    every_s = 3600 * settings.hours
    earlier = [(made_at, path) for made_at, path in _backups(settings) if made_at <= now]
    if earlier and (left_s := earlier[-1][0] + every_s - now) > 0:
        return left_s
    from monitor.service.backup import DRAFT_PREFIX, make_backup

    settings.folder.mkdir(0o700, parents=True, exist_ok=True)
    for drafts in settings.folder.glob(f"{DRAFT_PREFIX}*"):
        if max(each.stat().st_mtime for each in (drafts, *drafts.iterdir())) < now - ABANDONED_S:
            shutil.rmtree(drafts, ignore_errors=True)
    target = settings.folder / datetime.fromtimestamp(now, UTC).strftime(_NAME)
    config_file = Path(str(setup.flags.get("config") or DEFAULT_FILE))
    make_backup(setup.config, config_file, target, with_archive=settings.archive)
    logger.info("saved a backup as %s", target)
    for _, path in earlier[: max(0, len(earlier) + 1 - settings.keep)]:
        path.unlink(missing_ok=True)
    return every_s


def _backups(settings: Backup) -> list[tuple[float, Path]]:
    """The scheduled ones with their times, oldest first. No other file in the folder is ever touched."""
    paths = sorted(path for path in settings.folder.glob("monitor-*") if _IS_OURS.fullmatch(path.name))
    return [(datetime.strptime(path.name, _NAME).replace(tzinfo=UTC).timestamp(), path) for path in paths]
