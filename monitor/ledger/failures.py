"""The ways in which a log fails that call for different remedies."""

from pathlib import Path

from monitor.errors import MonitorError


class DamagedLog(MonitorError):
    """The file does not hold what was written to it."""

    def __init__(self, path: Path, how: object) -> None:
        super().__init__(f"log {path}: it is damaged ({how}); `monitor check --repair` salvages it")
        self.how = str(how)


class UnwritableLog(MonitorError):
    """A trouble that may pass, such as a full disk."""


def doubt_in_words(path: Path, doubt: str) -> str:
    return f"log {path}: {doubt}. `monitor check --repair` ends this warning"
