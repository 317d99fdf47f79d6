"""Noticing changes to the config file, and refusing a config that `monitor run` cannot work with."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from monitor.config.settings import Config, StreamSettings
from monitor.errors import MonitorError, UsageError
from monitor.replay.name_times import NamePattern
from monitor.tables.typed_times import load_zone
from monitor.text import logger


class ConfigWatch:
    """`load` reads the file, and applies the flags. `config` is the latest that was usable."""

    def __init__(self, path: Path, load: Callable[[], Config]) -> None:
        self.alarm: str | None = None
        self._path, self._load = path, load
        self._seen = self._read = self._stamp()
        self.config = check_config(load())

    def has_changed(self, *, is_forced: bool) -> bool:
        """Look at the file. It is read once two looks find it the same, since an editor may be half way through."""
        stamp, before = self._stamp(), self._seen
        self._seen = stamp
        if not is_forced and (stamp != before or stamp == self._read):
            return False
        self._read = stamp
        try:
            if not (stamp and stamp[0]):  # the defaults, which it would otherwise stand for, have no streams
                raise UsageError(f"{self._path} is missing or empty")
            config = check_config(self._load())
            if config.log != self.config.log:
                raise UsageError(f"{self._path}: another log can only be taken up by a restart")
        except MonitorError as error:
            self.alarm = f"{error}; going on with the config as it was"
            logger.error("%s", self.alarm)
            return False
        self.config, self.alarm = config, None
        logger.info("read the config again")
        return True

    def _stamp(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
        return None


def check_config(config: Config) -> Config:
    for number, stream in enumerate(config.streams, 1):
        if stream.name_time:
            NamePattern(stream.name_time, load_zone(config.timezone), f"streams[{number}].name_time")
        elif stream.source == "-" or (os.path.isfile(stream.source) and not stream.source.lower().endswith(".sdp")):
            raise UsageError(
                f"streams[{number}].source comes to an end, so `monitor run` cannot keep it running;"
                " use a named pipe or a folder, or `monitor listen`"
            )
    for name, count in Counter(map(_name_of, config.streams)).items():
        if count > 1:
            raise UsageError(f"two streams would be named {name!r}; give each a name of its own in the config")
    return config


def _name_of(stream: StreamSettings) -> str:
    if stream.name:
        return stream.name
    from monitor.audio.sources import make_source, without_secrets  # loads the decoders

    try:
        return make_source(stream.source).name
    except UsageError:  # such a stream is merely down
        return without_secrets(stream.source)
