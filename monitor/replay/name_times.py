"""Start times from the names that loggers give their files."""

import contextlib
import filecmp
import re
from datetime import datetime, tzinfo
from os.path import abspath
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError, UsageError
from monitor.tables.typed_times import parse_time
from monitor.text import logger

_FIELDS = {
    "%Y": r"\d{4}",
    "%j": r"\d{3}",
    "%b": "[A-Za-z]{3}",
    "%z": r"(?:Z|[+-]\d\d:?\d\d)",
    **dict.fromkeys(("%y", "%m", "%d", "%H", "%M", "%S"), r"\d\d"),
}
WRITTEN_WITHIN_S = 300.0  # a logger's file was last changed this near to the end of its audio


class _Name(NamedTuple):
    """A path, cut at the time in it."""

    before: str
    moment: datetime
    after: str


class NamePattern:
    """A `strftime` pattern such as `%Y%m%d-%H%M`, to be found anywhere in a path. `*` stands for any text."""

    def __init__(self, pattern: str, zone: tzinfo, label: str = "--name-time") -> None:
        self._pattern, self._zone = pattern, zone
        tokens = re.findall("%.?|.", pattern)
        self._fields = [token for token in tokens if token.startswith("%")]
        used = set(self._fields)
        if not used <= _FIELDS.keys() or len(used) < len(self._fields):
            raise UsageError(f"{label} {pattern}: use each of {' '.join(_FIELDS)} at most once, and no others")
        if not (used & {"%Y", "%y"} and ("%j" in used or ("%d" in used and used & {"%m", "%b"}))):
            raise UsageError(f"{label} {pattern}: it needs a whole date, as in %Y%m%d-%H%M")
        meanings = {"*": "[^/]*?"} | {field: f"({digits})" for field, digits in _FIELDS.items()}
        body = "".join(meanings.get(token) or re.escape(token) for token in tokens)
        self._regex = re.compile(rf"(?<!\d)(?=({body})(?!\d))")  # a match within a longer number would be a misreading

    def start_of(self, path: Path) -> float:
        """The last valid time in the path, in seconds since 1970."""
        name = self._cut(path)
        if not name:
            raise UsageError(f"{path}: its name holds no time of the form {self._pattern}")
        first, second = self._occurrences(name.moment)
        if first < second:
            return second if self._is_second(path, name, first, second) else first
        return parse_time(name.moment.isoformat(), self._zone).timestamp()

    def rough_start(self, path: Path) -> float | None:
        """The same without looking at any file, so it is an hour early in the second of two hours with one name."""
        return self._occurrences(name.moment)[0] if (name := self._cut(path)) else None

    def _cut(self, path: Path) -> _Name | None:
        text = Path(abspath(path)).as_posix()
        for found in reversed(list(self._regex.finditer(text))):
            with contextlib.suppress(ValueError, OverflowError):
                moment = datetime.strptime(" ".join(found.groups()[1:]), " ".join(self._fields))
                parse_time(f"{moment:%Y-%m-%d}T12:00Z", self._zone)  # it refuses an unlikely year
                return _Name(text[: found.start(1)], moment, text[found.end(1) :])
        return None

    def _occurrences(self, moment: datetime) -> tuple[float, float]:
        """When the clocks showed this time. The second is the later only in the hour that comes twice."""
        first, second = (moment.replace(tzinfo=moment.tzinfo or self._zone, fold=n).timestamp() for n in (0, 1))
        return first, second

    def _is_second(self, path: Path, name: _Name, first: float, second: float) -> bool:
        """Whether a file whose time came twice, when the clocks went back, is of the second hour.

        The time at which a logger last wrote the file tells. A copy may have lost that. Then the names must tell:
        a logger that finds a name taken adds something to it, as in `0200_1.wav`.
        """
        if (written := _written_at_start(path)) is not None:
            for start in first, second:
                if abs(written - start) < WRITTEN_WITHIN_S:
                    return start == second
        beside = {
            each: cut for each in path.parent.glob("*") if each.suffix == path.suffix and (cut := self._cut(each))
        }
        series = {each: cut for each, cut in beside.items() if cut.before == name.before}
        usual_endings = {path.suffix} | {cut.after for cut in series.values() if not self._comes_twice(cut)}
        twins = [each for each, cut in series.items() if cut.moment == name.moment and cut.after != name.after]
        if name.after in usual_endings:
            if not twins:
                logger.warning("%s: the clocks went back, so its time came twice; taking it as the first", path)
            return False
        plain = [each for each in twins if series[each].after in usual_endings]
        if any(filecmp.cmp(path, each, shallow=False) for each in plain):  # it is only a copy
            return any(self.start_of(each) == second for each in plain)
        others = [each for each in twins if each not in plain and not filecmp.cmp(path, each, shallow=False)]
        if len(plain) == 1 and not others and self.start_of(plain[0]) == first:
            return True
        raise UsageError(
            f"{path}: the clocks went back, so its time came twice, and nothing tells which is meant;"
            " replay it by itself, with an offset in --start-time"
        )

    def _comes_twice(self, name: _Name) -> bool:
        first, second = self._occurrences(name.moment)
        return first < second


def _written_at_start(path: Path) -> float | None:
    """When the file was begun, if it was written as its audio aired and has not been changed since."""
    from monitor.audio.files import Recording  # loads numpy

    with contextlib.suppress(MonitorError, OSError), Recording(path) as recording:
        return path.stat().st_mtime - recording.seconds if recording.seconds else None
    return None
