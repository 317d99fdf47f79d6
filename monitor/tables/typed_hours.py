"""Times of day, windows and days of the week as people type them. Each parser raises ValueError with the cause."""

import re
from functools import lru_cache
from typing import NamedTuple

from monitor.tables.names import fold

DAY_S = 86_400
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = frozenset(range(7))

_DASHES = re.compile(r"\s*(?:[-‐‑‒–—−~]+|\b(?:to|thru|through|until)\b)\s*")
_CLOCK = re.compile(
    r"(?:(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?)?|(?P<packed>\d{3,4}))"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|(?P<twelve>n|noon|m|mid|midnight|mn|md|xm)|h|hrs?|uhr)?"
)
_ANY_TIME = {"ros", "r.o.s.", "run of station", "run of schedule", "any", "anytime", "any time", "all day", "24h"}
_LATEST_HOUR = 30  # a broadcast day runs past midnight: 25:30

_DAY_SETS = {
    **dict.fromkeys(("daily", "all", "any", "every day", "everyday", "all week", "7 days"), EVERY_DAY),
    **dict.fromkeys(("weekdays", "weekday", "wkdy", "mf"), frozenset(range(5))),
    **dict.fromkeys(("weekends", "weekend", "wknd", "ss", "s-s", "s/s"), frozenset((5, 6))),
}
_DAY_NAMES = {name[:letters]: day for day, name in enumerate(WEEKDAYS) for letters in range(2, 10)}
_DAY_NAMES |= {f"{name}s": day for day, name in enumerate(WEEKDAYS)} | {"m": 0, "w": 2, "weds": 2, "r": 3, "f": 4}
_DAY_NAME = re.compile("|".join(sorted([*_DAY_NAMES, "t", "s", "-"], key=len, reverse=True)))
_DAY_MASK = re.compile("".join(f"[{letter}{day}xy1n0._-]" for day, letter in enumerate("mtwtfss", 1)))


class Window(NamedTuple):
    """Part of a day by the clock on the wall, in seconds from its midnight. The end may lie in the next day."""

    start: int
    end: int

    def __str__(self) -> str:
        if self.end - self.start == DAY_S:
            return "any time"
        return f"{clock_text(self.start)}-{'24:00' if self.end == DAY_S else clock_text(self.end)}"

    def holds(self, clock_s: float) -> bool:
        return (clock_s - self.start) % DAY_S < self.end - self.start


class _Clock(NamedTuple):
    seconds: int
    """As written, with 12 for both noon and midnight."""
    half: str | None

    def in_half(self, half: str | None) -> int:
        return self.seconds % (DAY_S // 2) + (half == "p") * DAY_S // 2 if half else self.seconds

    @property
    def is_open(self) -> bool:
        """Whether it could be in the morning or the afternoon."""
        return self.half is None and 3600 <= self.seconds < 13 * 3600


def clock_text(seconds: int) -> str:
    minutes, second = divmod(seconds % DAY_S, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * bool(second)


def parse_clock(text: str) -> int:
    """Seconds from midnight, for 6a, 615A, 6:15 pm, 12n, 0615, 18h30 or 25:30."""
    clock = _clock(fold(text))
    return clock.in_half(clock.half)


def parse_windows(text: str) -> tuple[Window, ...]:
    """One window or several: 6a-10a, 0600-1000, 7p-12m, 22:00-02:00, or ROS for any time."""
    if fold(text) in _ANY_TIME:
        return (Window(0, DAY_S),)
    try:
        return tuple(_window(part) for part in re.split(r" ?(?:[,;&+/]|\band\b) ?", _dashed(text)))
    except ValueError as error:
        raise ValueError(f"{text!r} is not a window ({error}); write it like 6a-10a or 06:00-10:00") from None


@lru_cache(maxsize=1024)
def parse_days(text: str) -> frozenset[int]:
    """Days of the week, where Monday is 0: M-F, Sa-Su, Mon Wed Fri, MWF, MTWTF--, 1234500, 1-5 or weekends."""
    plain = fold(text)
    if days := _DAY_SETS.get(plain) or _masked_days(plain) or _listed_days(_dashed(plain)):
        return days
    raise ValueError(f"{text!r} does not name days of the week; write them like M-F, Sa-Su or Mon Wed Fri")


def days_text(days: frozenset[int]) -> str:
    names = [WEEKDAYS[day][:2].title() for day in sorted(days)]
    return f"{names[0]}-{names[-1]}" if 1 < len(days) == max(days) - min(days) + 1 else " ".join(names)


@lru_cache(maxsize=1024)
def parse_hours(text: str) -> tuple[frozenset[int], tuple[Window, ...]]:
    """Windows that may have their days before them, as in M-F 6a-10a."""
    if led := re.fullmatch(r"([^\W\d]\D*?)[ ,:]+(\d.*|ros)", fold(text)):
        return parse_days(led[1]), parse_windows(led[2])
    return EVERY_DAY, parse_windows(text)


@lru_cache(maxsize=1024)
def split_daypart(text: str) -> tuple[str | None, str]:
    """The name and the hours in a cell that gives both, as in `AM Drive (6a-10a)` or `6-10a Breakfast`.

    If it gives only one of them, the name is None and the text is left whole.
    """
    bracketed = re.fullmatch(r"(.*?) ?[(\[](.+)[)\]]", text)
    splits = [(bracketed[1], bracketed[2]), (bracketed[2], bracketed[1])] if bracketed else []
    words = text.split()[:12]
    for at in range(1, len(words)):
        splits.append((" ".join(words[:at]), " ".join(words[at:])))
    for at in reversed(range(1, len(words))):
        splits.append((" ".join(words[at:]), " ".join(words[:at])))
    if _are_hours(text):
        return None, text
    for name, hours in splits:
        if _are_hours(f"{name} {hours}"):  # the name is really its days, as in M-F (6a-10a)
            return None, f"{name} {hours}"
        if _are_hours(hours) and _is_only_a_name(name, has_days=parse_hours(hours)[0] != EVERY_DAY):
            return name.strip(" :,-–"), hours
    return None, text


def _are_hours(text: str) -> bool:
    try:
        parse_hours(text)
    except ValueError:
        return False
    return True


def _is_only_a_name(text: str, has_days: bool) -> bool:
    """Whether the words can be dropped without changing when a spot is owed. `has_days` is about the hours."""
    words = re.findall(r"[^\s,:()]+", fold(text))
    says_when = re.search(r"\d|\b(not?|except|excl\w*|outside|without|before|after|only|and|or)\b|[&+]", fold(text))
    names_days = any(word in _DAY_SETS or _listed_days(_dashed(word)) for word in words)
    return bool(words) and not says_when and (has_days or not names_days)


def _dashed(text: str) -> str:
    return _DASHES.sub("-", fold(text))


def _clock(text: str) -> _Clock:
    if found := _CLOCK.fullmatch({"noon": "12n", "midnight": "12m", "mid": "12m"}.get(text, text)):
        hour, minute = divmod(int(found["packed"]), 100) if found["packed"] else (found["hour"], found["minute"])
        hour, minute, second = int(hour), int(minute or 0), int(found["second"] or 0)
        half = found["half"] or (found["twelve"] and ("p" if found["twelve"].startswith("n") else "a"))
        hours = (
            (12,)
            if found["twelve"]
            else range(13)
            if half == "a"
            else range(1, 24)
            if half
            else range(_LATEST_HOUR + 1)
        )
        if hour in hours and minute < 60 and second < 60:
            return _Clock(3600 * hour + 60 * minute + second, half)
    raise ValueError(f"{text!r} is not a time of day")


def _window(text: str) -> Window:
    if text.count("-") != 1:
        raise ValueError("it needs a start and an end")
    first, last = map(_clock, text.split("-"))
    if first.is_open and last.is_open and last.seconds < first.seconds and not re.search(r"(^|-)0", text):
        raise ValueError("it could end in the afternoon or at night")
    marked = first.half or last.half  # in 6-10a and 10-3p, the unmarked time is the one that gives the shorter window
    starts, ends = (
        [clock.in_half(half) for half in (("a", "p") if marked and clock.is_open else (clock.half,))]
        for clock in (first, last)
    )
    seconds, start = min(((end - start) % DAY_S or DAY_S, start) for start in starts for end in ends)
    if last.seconds % 3600 in (59 * 60, 3599) and seconds < DAY_S:  # until 9:59 means up to 10:00
        seconds += -last.seconds % 3600
    return Window(start, start + seconds)


def _masked_days(text: str) -> frozenset[int] | None:
    """Seven places, one for each day."""
    if not _DAY_MASK.fullmatch(text := text.replace(" ", "") if len(text) > 7 else text.replace(" ", "-")):
        return None
    absent = "n0._-" + "x" * bool(re.search("[mtwfs2-7]", text))  # x is a tick, unless it stands among letters
    return frozenset(day for day, mark in enumerate(text) if mark not in absent)


def _listed_days(text: str) -> frozenset[int] | None:
    text = re.sub(r"[ ,;/&+.]|\band\b", " ", text)
    if re.fullmatch(r"[1-7 -]+", text):
        marks = re.findall(r"\S", text)
        if len(set(digits := re.findall(r"\d", text))) < len(digits) or len(digits) == 1:
            return None  # a mask that has lost its zeros, or a number of days
    elif "".join(marks := _DAY_NAME.findall(text)) != text.replace(" ", ""):
        return None
    days: list[int] = []
    for at, mark in enumerate(marks):
        if mark == "-":
            if not days or at + 1 == len(marks):
                return None
        elif (day := int(mark) - 1 if mark.isdigit() else _day_named(mark, marks[:at], marks[at + 1 :], days)) is None:
            return None
        else:
            first = days[-1] + 1 if at and marks[at - 1] == "-" else day
            days += [(first + step) % 7 for step in range((day - first) % 7 + 1)]
    return frozenset(days)


def _day_named(mark: str, before: list[str], after: list[str], days: list[int]) -> int | None:
    """A bare T or S is known by its neighbours, or not at all."""
    if mark not in ("t", "s"):
        return _DAY_NAMES[mark]
    early, late = (1, 3) if mark == "t" else (5, 6)
    if before[-1:] == ["-"]:
        return None
    if days and days[-1] >= early:
        return late
    following = next((each for each in after if each != "-"), None)
    return early if following == mark or early < _DAY_NAMES.get(following or "", 0) <= late else None
